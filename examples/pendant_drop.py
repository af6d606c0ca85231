"""The largest drop that can hang from a rim, at a Bond number of 1. 10 seconds."""

import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa

LARGEST = 5.26175757  # from Young and Laplace's equation
OUTLINE = {
    "axis": [(0, -1), (0, 0)],
    "rim": [(0, 0), (1, 0)],
    "surface": lambda s: (np.sin(np.pi * s / 2), -np.cos(np.pi * s / 2)),
}


def run(order=8):
    hemisphere = sa.Mesh.from_outline(OUTLINE, size=0.5, order=order)

    def drop(volume):
        mesh = hemisphere.mapped(lambda r, z: (r, z * volume / (2 * np.pi / 3)))
        boundaries = {"axis": sa.Axis(), "rim": sa.NoSlip(), "surface": sa.FreeSurface(tension=1)}
        return sa.Flow(mesh, 1, boundaries, gravity=(0, -1), axisymmetric=True)

    return sa.continuation(drop, 4, 6, {"length": lambda flow: -flow.mesh.coords[1].min()})


if __name__ == "__main__":
    branch = run()
    print(branch)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    branch.plot("length", left).set_xlabel("volume")
    for flow, style in (
        (branch.flows[0], "-"),
        (branch.events[0].flow, "-"),
        (branch.flows[-1], "--"),
    ):
        sa.plot.surface(flow, right, mirror=True, linestyle=style)
    right.set(aspect="equal", title="the first drop, the largest and the last")
    figure.savefig("pendant_drop.png")
