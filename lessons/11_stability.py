# %% [markdown]
# # 11. Steady states and their stability
#
# A layer of fluid is heated from below. Rest is a solution at any Rayleigh number Ra, but above a
# threshold it is unstable, and rolls appear. Stepping in time can find that threshold only by
# trial, and never shows an unstable state. Here we do without it.
#
# Write the discrete equations as $M \, dx/dt = F(x)$. A steady state solves $F(x) = 0$, and
# Newton's method finds it by solving $J \, \delta x = -F$ again and again, where $J = dF/dx$ is the
# Jacobian. A small disturbance $v \, e^{\lambda t}$ then obeys $J v = \lambda M v$. It grows if the
# real part of $\lambda$ is positive.

# %%
import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa

K = np.pi / np.sqrt(2)  # between slip plates, rolls of this wavenumber are the first to grow
mesh = sa.Mesh.box([(0, np.pi / K), (0, 1)], 2, order=6)


def layer(rayleigh):
    heat = sa.Scalar(1, lambda x, y: 1 - y, {"bottom": 1, "top": 0}, expansion=rayleigh)
    walls = dict.fromkeys(mesh.boundary_names, sa.Slip())
    return sa.Flow(mesh, 1, walls, gravity=(0, -1), scalars={"T": heat})


# %% [markdown]
# Rayleigh solved this case by hand. With a Prandtl number of 1, and $q^2 = k^2 + \pi^2$, the rolls
# grow at the rate $k \sqrt{\mathrm{Ra}} / q - q^2$. That is zero at $\mathrm{Ra} = 27 \pi^4 / 4$.


# %%
def exact_rate(rayleigh, k=K):
    q = np.hypot(k, np.pi)
    return k * np.sqrt(rayleigh) / q - q * q


found = sa.modes(layer(900), count=3)
rate_error = abs(found.eigenvalues[0] - exact_rate(900))
print(found, f"\nRayleigh's rate is {exact_rate(900):.8f}")

# %% [markdown]
# The pressure has no time derivative, so $M$ is singular, and some eigenvalues are infinite.
# `modes` therefore works with $(J - \sigma M)^{-1} M$, whose eigenvalues are $1 / (\lambda -
# \sigma)$. The infinite ones become zero, and those nearest to the shift $\sigma$ become the
# largest, which a Krylov method finds first.
#
# `continuation` follows a steady state as a parameter changes, and watches those eigenvalues. Where
# a real one passes through zero, $J$ is singular, and a second branch of steady states crosses the
# first. It leaves along the eigenvector.

# %%
nusselt = {"Nusselt number": lambda flow: flow.scalar_flux("T", "top") / flow.area_of("top")}
rest = sa.continuation(layer, 500, 1200, nusselt)
onset = rest.events[0]
rolls = rest.switch(onset)
print(rest, f"\nRayleigh's threshold is {27 * np.pi**4 / 4:.5f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
rolls.plot(ax=rest.plot(ax=left)).set_xlabel("Ra")
sa.plot.field(rolls.flows[-1], "T", right).set_title("the temperature at Ra = 1200")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Rolls may also vary across the plane. Give `modes` a `wavenumber` for that, and find the
#    fastest growth at Ra = 900 of rolls that do not vary along x. Compare with `exact_rate`.
# 2. Add a little of the growing mode to the layer at Ra = 900, with `add_to`. Where does
#    `steady_state` take it, and where does `settle`? Why do they differ?
