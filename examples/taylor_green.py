"""Large-eddy simulation of the Taylor-Green vortex at a Reynolds number of 1600. A minute.

By symmetry, an eighth of the periodic box with slip walls holds the whole flow. Four elements of
order 8 along each of its sides match 64^3 nodes in the whole box.
"""

import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa

PEAK = 0.01286  # of the 512^3 spectral run of the High-Order CFD Workshop, at t = 9


def vortex(x, y, z):
    return np.sin(x) * np.cos(y) * np.cos(z), -np.cos(x) * np.sin(y) * np.cos(z), 0


def run(elements=4, order=8, until=12.0, **models):
    box = sa.Mesh.box([(0, np.pi)] * 3, elements, order)
    walls = dict.fromkeys(box.boundary_names, sa.Slip())
    sim = sa.Simulation(sa.Flow(box, 1 / 1600, walls, velocity=vortex, **models), "adaptive")
    history = sim.add(sa.Diagnostics(), sa.Interval(0.1))
    sim.run(until)
    decay = -np.gradient(history["kinetic_energy"], history.time) / box.volume
    return history.time, decay, history["dissipation"] / box.volume


if __name__ == "__main__":
    figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for name, model in (("relaxation", None), ("relaxation and Vreman", sa.Vreman())):
        time, decay, _ = run(eddy_viscosity=model)
        peak, when = decay.max(), time[decay.argmax()]
        print(f"{name}: peak dissipation {peak:.5f} at t = {when:.1f}, {peak / PEAK - 1:+.1%}")
        ax.plot(time, decay, label=name)
    ax.plot(9, PEAK, "k*", label="peak of the 512^3 run")
    ax.set(xlabel="time", ylabel="-dE/dt")
    ax.legend()
    figure.savefig("taylor_green.png")
