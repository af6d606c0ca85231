# %% [markdown]
# # 5. Stokes flow, spurious pressures and Uzawa
#
# Steady Stokes flow is K u - D^T p = f and D u = 0. Eliminating u leaves S p = -D K^-1 f, with the
# Schur complement S = D K^-1 D^T. A pressure for which D^T p = 0 exerts no force, so nothing can
# determine it. In a closed box the constant is one. Any other is spurious.
#
# On one square element we can build D for a pressure of any degree, and count such modes.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import eigh, null_space

import sem_ale as sa
from sem_ale import basis

N = 8
nodes, weights = basis.gauss_lobatto(N + 1)
inner = np.eye(N + 1)[:, 1:-1]  # the velocity is zero on the walls


def unseen_pressures(degree):
    tests = np.polynomial.legendre.legvander(nodes, degree).T * weights
    slope, value = tests @ basis.differentiation_matrix(nodes) @ inner, tests @ inner
    divergence = np.hstack([np.kron(slope, value), np.kron(value, slope)])
    return null_space(divergence.T).shape[1]


unseen = {degree: unseen_pressures(degree) for degree in (N, N - 1, N - 2)}
print("Pressures that exert no force, by degree:", unseen)

# %% [markdown]
# Only degree N - 2 leaves just the constant: hence P_N-P_{N-2}. With it, S is much like the
# pressure's mass matrix: their eigenvalues stay within a small factor of each other, however fine
# the mesh.

# %%
mesh = sa.Mesh.box([(0, 1), (0, 1)], elements=2, order=6)
free = np.tile(~np.isin(np.arange(mesh.n_nodes), mesh.boundary_nodes()), 2)
stress = sa.operators.Stress(mesh).matrix().toarray()[free][:, free]
divergence = sa.operators.Divergence(mesh).matrix().toarray()[:, free]
mass = np.diag(np.tile(basis.tensor_weights(basis.gauss_legendre(5)[1] / 4, 2).ravel(), 4))
spectrum = eigh(divergence @ np.linalg.solve(stress, divergence.T), mass, eigvals_only=True)
print(
    f"After the constant's zero, the eigenvalues run from {spectrum[1]:.3f} to {spectrum[-1]:.3f}"
)

# %% [markdown]
# That is why Uzawa's iteration works: solve for u with the present p, then lower p wherever u
# diverges. With the step 2 / (least + greatest eigenvalue), each pass leaves at most the share
# (greatest - least) / (greatest + least) of the error. Here a lid slides over the box.


# %%
def lid(x, y):
    return np.sin(np.pi * x) ** 2 * (y > 0.999), 0 * y


given = np.ravel(lid(*mesh.to_nodes(mesh.coords)))
load = -(sa.operators.Stress(mesh) @ given)[free]
source = sa.operators.Divergence(mesh) @ given
step = 2 / (spectrum[1] + spectrum[-1])
p = np.zeros(len(mass))
plain = []
for _ in range(31):
    u = np.linalg.solve(stress, load + divergence.T @ p)
    swelling = (divergence @ u + source) / np.diag(mass)
    p -= step * swelling
    plain.append(np.sqrt(swelling @ mass @ swelling))
rate = (plain[30] / plain[20]) ** 0.1
print(f"In the end, each pass leaves {rate:.3f} of the divergence")

# %% [markdown]
# `solve_stokes` makes the same passes, but solves for u only roughly, and takes the combination of
# its passes that leaves the least residual: the generalised conjugate residual method. It needs no
# eigenvalues, and its count hardly depends on the number of elements.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
right.semilogy(np.array(plain) / plain[0], "k:", label="plain Uzawa, 2 x 2 elements")
for elements in (2, 4, 8):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], elements, order=6)
    cavity = sa.solvers.solve_stokes(mesh, dict.fromkeys(mesh.boundary_names, lid))
    right.semilogy(cavity.residuals, label=f"solve_stokes, {elements} x {elements}")
sa.plot.field(mesh, cavity.pressure, left).set_title("Pressure under a sliding lid")
right.set(xlabel="pass", ylabel="relative residual")
right.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Plot the spurious modes of degree N on the GLL points. Which of them is the checkerboard?
# 2. Raise `step` in the plain iteration. From `spectrum`, at which value does it diverge?
