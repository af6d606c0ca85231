# %% [markdown]
# # 4. Curved elements and Newton inversion
#
# An element's shape is a polynomial too: x(r) maps the square [-1, 1]^2 to it. Integrals pick up
# the Jacobian J = det(dx/dr), which must stay positive. Here one element is bent into a quarter
# ring.

# %%
import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa


def quarter_ring(order):
    square = sa.Mesh.box([(1, 2), (0, np.pi / 2)], elements=1, order=order)
    return square.mapped(lambda radius, angle: (radius * np.cos(angle), radius * np.sin(angle)))


for order in (1, 2, 4, 8):
    print(
        f"order {order}: the area is off by {abs(quarter_ring(order).volume - 3 * np.pi / 4):.1e}"
    )

# %% [markdown]
# To evaluate a field at a point we need the inverse map, which has no formula. Newton's method
# repeats r <- r + (dx/dr)^-1 (point - x(r)), and doubles its correct digits each time.

# %%
ring, point = quarter_ring(8), np.array([0.25, 1.85])
iterates = ring.newton_history(element=0, point=point, steps=6)
location = ring.locate([point])
errors = np.linalg.norm(iterates - location.reference, axis=1)
print("Newton's errors:", *(f"{error:.0e}" for error in errors))
print("The radius there:", location.interpolate(np.hypot(*ring.coords)), "of", np.hypot(*point))

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
sa.plot.mesh(ring, sa.plot.field(ring, ring.jacobian, left), nodes=True)
left.plot(*point, "r*")
left.set_title("The Jacobian, the nodes and the point")
right.semilogy(np.maximum(errors, 1e-16), "o-")
right.set(xlabel="Newton step", ylabel="error in r")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Bend the element through 300 degrees at order 14. Find a point for which plain Newton fails but
#    `locate` does not. What safeguards would you add?
# 2. Take a flat `Mesh.box` and bend its top with `mesh.curved`. How far can the side sag before
#    `mesh.quality` shows a Jacobian of zero?
