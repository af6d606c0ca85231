"""What the flows share."""

import numpy as np

import sem_ale as sa

WATER = 1e-6
G = 9.81


def tank(mesh, **special):
    """Slip walls under a free top, but for the boundaries named."""
    return dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"top": sa.FreeSurface()} | special


def raised(mesh, depth, height):
    """The mesh, whose top was at 0, with its surface at height(x[, y])."""
    return mesh.mapped(lambda *x: (*x[:-1], x[-1] + (1 + x[-1] / depth) * height(*x[:-1])))


def run(flow, until):
    sim = sa.Simulation(flow)
    sim.run(until)
    return sim


def points_on(flow, name):
    return flow.mesh.to_nodes(flow.mesh.coords)[:, flow.mesh.boundary_nodes(name)]


def off(value, right):
    return abs(value / right - 1)


def creep_rate(k, depth, viscosity, stiffness):
    """Of a wave on a creeping layer over a no-slip bed; `stiffness` is rho g + tension k^2."""
    kh = k * depth
    return stiffness / (2 * k * viscosity) * (np.sinh(2 * kh) / 2 - kh) / (np.cosh(kh) ** 2 + kh**2)
