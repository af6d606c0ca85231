"""A capillary wave between two like fluids, against Prosperetti (1981). 4 seconds."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erfcx

import sem_ale as sa

VISCOSITY, K, AMPLITUDE = 0.0182571749236, 2 * np.pi, 1e-5
OMEGA = np.sqrt(K**3 / 2)


def prosperetti(time, share=0.25):
    """The amplitude over its first value. `share` is rho_1 rho_2 / (rho_1 + rho_2)^2."""
    rate = VISCOSITY * K**2
    powers = [1, -4 * share, 2 * (1 - 6 * share), 4 * (1 - 3 * share), 1 - 4 * share]
    roots = np.roots(powers * np.sqrt(rate) ** np.arange(5) + [0, 0, 0, 0, OMEGA**2])
    others = (roots[None] - roots[:, None] + np.eye(4)).prod(axis=1)
    factors = roots / others * OMEGA**2 / (roots**2 - rate)
    steady = 4 * (1 - 4 * share) * rate**2
    first = steady / (2 * steady + OMEGA**2) * erfcx(np.sqrt(rate * time))
    return np.exp(-rate * time) * (first + erfcx(np.outer(np.sqrt(time), roots)) @ factors).real


def run(order=7, until=25 / OMEGA):
    heights = np.array([0, 0.15, 0.6, 1.5])
    mesh = sa.Mesh.from_breaks([[0, 0.5], np.union1d(-heights, heights)], order)
    mesh = mesh.with_regions({"lower": lambda x, y: y < 0, "upper": lambda x, y: y > 0})
    mesh = mesh.curved("lower|upper", lambda x, y: (x, AMPLITUDE * np.cos(K * x)))
    boundaries = dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"lower|upper": sa.Interface(1)}
    sim = sa.Simulation(sa.Flow(mesh, VISCOSITY, boundaries))
    gauges = sim.add(sa.Gauges([0, 0.5]))
    sim.run(until)
    return gauges.time, np.subtract(*gauges.values.T) / 2 / AMPLITUDE, prosperetti(gauges.time)


if __name__ == "__main__":
    time, wave, exact = run()
    print(f"The wave is within {abs(wave - exact).max():.1e} of its amplitude")
    figure, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
    ax.plot(time, wave, label="sem_ale")
    ax.plot(time[::12], exact[::12], "k.", label="Prosperetti")
    ax.set(xlabel="time", ylabel="amplitude")
    ax.legend()
    figure.savefig("two_fluid_wave.png")
