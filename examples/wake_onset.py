"""A cylinder's wake starts to shed vortices at a Hopf point, near Re = 46.5. 45 seconds."""

import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa

OUTLINE = {
    "inlet": [(-20, 20), (-20, -20)],
    "sides": [[(-20, -20), (40, -20)], [(40, 20), (-20, 20)]],
    "outlet": [(40, -20), (40, 20)],
    "cylinder": lambda s: (np.cos(2 * np.pi * s) / 2, np.sin(2 * np.pi * s) / 2),
}


def run(order=5):
    mesh = sa.Mesh.from_outline(OUTLINE, size=10, order=order, sizes={"cylinder": 0.8})
    boundaries = {"inlet": sa.Velocity((1, 0)), "sides": sa.Slip(), "outlet": sa.Outflow()}
    boundaries["cylinder"] = sa.NoSlip()
    branch = sa.continuation(lambda reynolds: sa.Flow(mesh, 1 / reynolds, boundaries), 44, 49)
    return branch.events[0]


if __name__ == "__main__":
    hopf = run()
    result = f"Hopf point at Re = {hopf.parameter:.2f}, St = {hopf.frequency / (2 * np.pi):.4f}"
    print(result)
    (mode,) = sa.modes(hopf.flow, count=1, near=1j * hopf.frequency)
    ax = plt.figure(figsize=(9, 3.4), layout="constrained").add_subplot()
    mode.plot("vorticity", ax, vmin=-1.5, vmax=1.5, cmap="RdBu_r")
    ax.set(xlim=(-1.5, 8), ylim=(-2, 2), title=result)
    plt.savefig("wake_onset.png")
