"""A floating hemisphere's added mass, damping and heave, against Hulme (1982). 6 seconds."""

import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa

VOLUME = 2 * np.pi / 3
HULME = 0.4284, 0.2484  # at ka = 1, over the displaced mass and over that times the frequency


def run(ka=(1.0,), order=6):
    radii = [1, 1.2, 1.8, 3, *np.arange(5, 28, 2.5)]
    mesh = sa.Mesh.ball(2, radii, elements=4, order=order, part=["+x", "-y"])
    boundaries = {"left": sa.Axis(), "surface": sa.Slip(), "top": sa.FreeSurface()}
    boundaries["hole"] = sa.RigidBody(VOLUME, ["z"], (0, 0))
    beach = sa.WaveZone(4, radii[-1])
    flow = sa.Flow(mesh, 0, boundaries, gravity=(0, -1), terms=[beach], axisymmetric=True)
    found = sa.response(flow, np.sqrt(ka), wave=1)
    added_mass = found.added_mass[:, 0, 0] / VOLUME
    damping = found.damping[:, 0, 0] / (VOLUME * found.frequencies)
    return added_mass, damping, abs(found.motion["hole"]["z"])


if __name__ == "__main__":
    ka = np.linspace(0.6, 1.8, 13)
    added_mass, damping, heave = run(ka)
    print(f"At ka = 1: added mass {added_mass[4]:.4f} and damping {damping[4]:.4f}; Hulme: {HULME}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    left.plot(ka, np.transpose([added_mass, damping]), label=["added mass", "damping"])
    left.plot([1, 1], HULME, "ko", label="Hulme")
    left.set(xlabel="ka")
    left.legend()
    right.plot(ka, heave)
    right.set(xlabel="ka", ylabel="heave over the wave's amplitude")
    figure.savefig("heave_response.png")
