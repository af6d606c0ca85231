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
# diverges. Its count of iterations hardly depends on the number of elements.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for elements in (2, 4, 8):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], elements, order=6)
    walls = dict.fromkeys(mesh.boundary_names, (0, 0))
    cavity = sa.solvers.solve_stokes(
        mesh, walls | {"top": lambda x, y: (np.sin(np.pi * x) ** 2, 0)}
    )
    right.semilogy(cavity.residuals, label=f"{elements} x {elements} elements")
sa.plot.field(mesh, cavity.pressure, left).set_title("Pressure under a sliding lid")
right.set(xlabel="Uzawa iteration", ylabel="residual")
right.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Plot the spurious modes of degree N on the GLL points. Which of them is the checkerboard?
# 2. Write Uzawa's iteration yourself with `stress`, `divergence` and `mass`. From `spectrum`, which
#    step length is best, and what rate does it give?
