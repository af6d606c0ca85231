# %% [markdown]
# # 7. Time stepping, and splitting error at a free surface
#
# Each step treats viscosity and pressure implicitly, by a backward difference (BDF). Convection is
# extrapolated (EXT), and the nodes move by Adams-Bashforth (AB).

# %%
import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa
from sem_ale import time_schemes

print("BDF2", time_schemes.backward_difference([1, 1]))
print("EXT2", time_schemes.extrapolation([1, 1]))
print("AB3 ", time_schemes.adams_bashforth([1, 1, 1]) * 12, "/ 12")

# %% [markdown]
# That leaves a Stokes problem in each step. The cheap way is one pressure correction: solve for the
# velocity with the old pressure, then project it to be divergence-free. But the projection knows
# nothing of viscosity, and at a free surface pressure and viscous stress must balance. We measure
# the harm on a small, viscous wave, whose exact solution is known.


# %%
def run(dt, time_order, pressure, viscosity=0.1):
    """The simulation, and its error."""
    tank = sa.Mesh.from_breaks([[0, 0.5, 1], [-1, -0.4, -0.1, 0]], order=8)
    tank = tank.mapped(lambda x, y: (x, y + (1 + y) * 1e-5 * np.cos(np.pi * x)))
    boundaries = {"top": sa.FreeSurface(), **dict.fromkeys(["left", "right", "bottom"], sa.Slip())}
    flow = sa.Flow(tank, viscosity, boundaries, gravity=(0, -1))
    sim = sa.Simulation(flow, dt, time_order, pressure)
    gauges = sim.add(sa.Gauges([0, 1]), sa.Interval(0.2))
    sim.run(2)
    exact = sa.exact.standing_wave(gauges.time, np.pi, 1, viscosity)
    return sim, abs(gauges.values @ [0.5e5, -0.5e5] - exact).max()


steps = [0.04, 0.02, 0.01, 0.005]
schemes = [(2, "correction"), (2, "coupled"), (3, "coupled"), (4, "coupled")]
errors = {scheme: [run(dt, *scheme)[1] for dt in steps] for scheme in schemes}
for scheme, values in errors.items():
    print(scheme, f"has the observed order {np.polyfit(np.log(steps), np.log(values), 1)[0]:.1f}")

# %% [markdown]
# Repeating the correction until both equations hold ("coupled") removes the splitting error, and
# only then is a higher order worth having. By default a run is coupled, and chooses its order.

# %%
figure, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
for (order, pressure), values in errors.items():
    ax.loglog(steps, values, "o-", label=f"order {order}, {pressure}")
ax.set(xlabel="dt", ylabel="error / amplitude")
ax.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Repeat with viscosities of 1e-3 and 1e-4. How does the splitting error depend on viscosity?
# 2. Which of the three schemes reaches an error of 1e-5 in the fewest `sim.iterations["passes"]`?
