# %% [markdown]
# # 3. Tensor products and sum factorisation
#
# In d dimensions an element has n^d points, and its basis functions are products of 1D ones. An
# operator such as interpolation is then a Kronecker product A x A x A, with n^6 entries in 3D.
# Applying A along one axis at a time gives the same result in 3 n^4 products.

# %%
import timeit

import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa
from sem_ale import basis

rng = np.random.default_rng(0)
sizes, times, difference = range(3, 15), [], 0.0
for n in sizes:
    matrix = basis.interpolation_matrix(basis.gauss_lobatto(n)[0], basis.gauss_legendre(n)[0])
    whole, fields = np.kron(np.kron(matrix, matrix), matrix), rng.random((64, n, n, n))
    ways = (
        lambda whole=whole, fields=fields: fields.reshape(64, -1) @ whole.T,
        lambda matrix=matrix, fields=fields: basis.tensor_apply(matrix, fields, dim=3),
    )
    difference = max(difference, abs(ways[0]().ravel() - ways[1]().ravel()).max())
    times.append([min(timeit.repeat(way, number=1, repeat=5)) for way in ways])
print(f"The two ways differ by {difference:.0e}")

# %% [markdown]
# So a spectral element code never stores its matrices. It gathers the nodes of each element,
# applies 1D matrices, and adds the results back. For a small mesh we can still assemble one and
# look. In 2D, each node of a rectangle couples only to its own row and column; a skewed element is
# dense.

# %%
square = sa.Mesh.box([(0, 1), (0, 1)], elements=(2, 1), order=4)
skewed = square.mapped(lambda x, y: (x + y / 2, y))
patterns = [abs(sa.Laplacian(mesh).matrix().toarray()) > 1e-12 for mesh in (square, skewed)]
print("Entries of the stiffness matrix:", [int(pattern.sum()) for pattern in patterns])

# %%
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
left.semilogy(sizes, times, "o-", label=["Kronecker matrix", "sum factorisation"])
left.set(xlabel="points along each axis", ylabel="seconds for 64 elements")
left.legend()
for ax, pattern, title in zip((middle, right), patterns, ("rectangles", "skewed")):
    ax.spy(pattern)
    ax.set_xlabel(title)
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Use `basis.apply_along` and `basis.differentiation_matrix` to apply the Laplacian of [-1, 1]^2
#    without forming it. Check against `sa.Laplacian` on a mesh of one element.
# 2. At order 7 in 3D, how many bytes does an element's dense stiffness matrix take? How many do its
#    six geometric factors at each point take?
