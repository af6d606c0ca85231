"""A creeping jet with no tension swells by 1.127 as it leaves a round die. 1 second."""

import matplotlib.pyplot as plt

import sem_ale as sa

ALONG = [-3, -1.5, -0.5, -0.15, -0.03, 0, 0.03, 0.15, 0.5, 1.2, 2.5, 5]  # graded to the lip


def jet(order, radii=(0, 0.5, 0.85, 0.97, 1), along=ALONG):
    mesh = sa.Mesh.from_breaks([radii, along], order)
    mesh = mesh.with_names({"die": lambda r, z: (r > 0.999) & (z < 0)}, rename=True)
    boundaries = {"left": sa.Axis(), "die": sa.NoSlip(), "right": sa.FreeSurface()}
    boundaries |= {"bottom": sa.Velocity(lambda t, r, z: (0, 2 * (1 - r * r))), "top": sa.Outflow()}
    return sa.Flow(mesh, 1e4, boundaries, axisymmetric=True)


def run(order=5):
    flow = jet(order)
    sa.steady_state(flow)
    return flow, flow.mesh.coords[0].max()


if __name__ == "__main__":
    flow, swell = run()
    print(f"It swells by {swell:.4f}")
    ax = sa.plot.field(flow, "speed", mirror=True)
    ax.vlines([-1.127, 1.127], 0, 5, "r", ":")
    ax.set(xlim=(-1.4, 1.4), title=f"swell {swell:.4f}; dotted, 1.127")
    plt.savefig("die_swell.png")
