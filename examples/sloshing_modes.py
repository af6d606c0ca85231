"""The first sloshing modes of a half-full sphere, from a 2D mesh. 2 seconds."""

import matplotlib.pyplot as plt

import sem_ale as sa

FIRST = 1.560157  # omega^2 R / g of the lowest mode, which has one wave round the axis


def run(order=8):
    mesh = sa.Mesh.ball(2, 1.0, elements=2, order=order, part=["+x", "-y"])
    boundaries = {"left": sa.Axis(), "surface": sa.Slip(), "top": sa.FreeSurface()}
    flow = sa.Flow(mesh, 0, boundaries, gravity=(0, -1), axisymmetric=True)
    return {m: sa.modes(flow, count=1, near=1.5j, wavenumber=m)[0] for m in (0, 1, 2)}


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
    for ax, (m, mode) in zip(axes, run().items()):
        title = f"m = {m}: $\\omega^2 R / g$ = {mode.eigenvalue.imag**2:.6f}"
        print(title)
        mode.plot("pressure", ax, amplitude=0.1, colorbar=False).set_title(title)
    figure.savefig("sloshing_modes.png")
