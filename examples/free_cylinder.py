"""A cylinder, however light, set free at the centre of a round vessel of water. A few seconds."""

import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa

VESSEL = 4
ADDED_MASS = (VESSEL**2 + 1) / (VESSEL**2 - 1)  # of potential flow, over the displaced mass


def released(density, order=8, viscosity=0):
    mesh = sa.Mesh.ball(2, radius=[1, 2, VESSEL], elements=2, order=order)
    cylinder = sa.RigidBody(density * np.pi, free=["x", "y"], centre=(0, 0))
    return sa.Flow(mesh, viscosity, {"hole": cylinder, "surface": sa.Slip()}, gravity=(0, -1))


def run(density, order=8, until=0.1):
    flow = released(density, order)
    sa.Simulation(flow).run(until)
    acceleration = flow.bodies["hole"].velocity[1] / until
    return (1 - density) / acceleration - density


if __name__ == "__main__":
    for density in (0, 0.1, 10):
        print(f"Density {density}: the added mass is off by {run(density) / ADDED_MASS - 1:.0e}")
    flow = released(0)
    sa.Simulation(flow).run(1.5)
    figure, ax = plt.subplots(figsize=(4.5, 4), layout="constrained")
    sa.plot.field(flow, flow.velocity[1], ax)
    sa.plot.mesh(flow, ax)
    figure.savefig("free_cylinder.png")
