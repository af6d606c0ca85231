# %% [markdown]
# # 8. Transfer and remeshing
#
# A moving mesh wears out. To go on, each field is transferred to a new one: locate every new node
# in the old mesh (lesson 4) and evaluate the old polynomial there. That keeps spectral accuracy.

# %%
import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa


def transfer_error(order):
    old, new = (sa.Mesh.box([(-1, 1), (-1, 1)], elements, order) for elements in (2, 3))
    field = sa.transfer(np.sin(3 * old.coords.sum(axis=0)), old, new)
    return abs(field - np.sin(3 * new.coords.sum(axis=0))).max()


errors = {order: transfer_error(order) for order in (4, 8, 12, 16)}
print(*(f"order {order}: {error:.0e};" for order, error in errors.items()))

# %% [markdown]
# When is a mesh worn out? `mesh.quality` has three measures. Under the paper's rule, surface nodes
# move along the normal, so they crowd together in the troughs of a steep wave. With remeshing off,
# we watch.

# %%
tank = sa.Mesh.from_breaks([np.linspace(0, 1, 7), [-1, -0.4, -0.12, 0]], order=8)
tank = tank.mapped(lambda x, y: (x, y + (1 + y) * 0.15 * np.cos(np.pi * x)))
walls = dict.fromkeys(["left", "right", "bottom"], sa.Slip())
flow = sa.Flow(tank, 1e-3, {"top": sa.FreeSurface(motion="normal"), **walls}, gravity=(0, -1))
sim = sa.Simulation(flow, dt=0.01, remesh=None)
sim.run(4)
worn, energy = flow.mesh, flow.kinetic_energy

# %% [markdown]
# A remesh spreads the nodes along the boundary as they first were, smooths the interior, and
# transfers the last three time levels. It then restores what interpolation does not keep: a
# divergence of zero, and the volume.

# %%
sim.remesh()
print("before:", worn.quality, "\nafter: ", flow.mesh.quality)
print(f"The volume changed by {flow.mesh.volume - worn.volume:.0e}")
print(f"The kinetic energy changed by {flow.kinetic_energy / energy - 1:.0e} of itself")

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
for ax, mesh, title in zip(axes, (worn, flow.mesh), ("worn", "remeshed")):
    sa.plot.mesh(mesh, ax, nodes=True).set(ylim=(-0.45, 0.2), title=title)
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Transfer a field there and back a hundred times. Does the error grow with the count? Is its
#    integral kept?
# 2. Run to t = 10 with `remesh=sa.Remesh(threshold)` for several thresholds. How do the count of
#    remeshes and the final elevation change?
