"""Plain NumPy versions of the kernels: dense Kronecker products, element by element."""

from functools import reduce

import numpy as np

import sem_ale as sa
from sem_ale import basis


def power(matrix, dim):
    return reduce(np.kron, [matrix] * dim)


def along(matrix, others, axis, dim):
    return reduce(np.kron, [matrix if a == axis else others for a in range(dim)])


class Twin:
    def __init__(self, mesh):
        self.dim, self.n, self.count = dim, n, _ = mesh.dim, mesh.order + 1, mesh.n_nodes
        self.index = mesh.to_field(np.arange(mesh.n_nodes)).astype(int).reshape(mesh.n_elements, -1)
        self.nodes, weights = sa.gauss_lobatto(n)
        self.d = basis.differentiation_matrix(self.nodes)
        self.slope = np.array([along(self.d, np.eye(n), a, dim) for a in range(dim)])
        self.weights, x = power(weights, dim), mesh.coords.reshape(dim, mesh.n_elements, -1)
        t = np.einsum("rpq,ieq->riep", self.slope, x)
        if dim == 2:
            self.c = np.array([[t[1, 1], -t[1, 0]], [-t[0, 1], t[0, 0]]])
        else:
            m = np.einsum("spq,rieq->sriep", self.slope, self.moments(x, t))
            self.c = np.array([m[r - 2, r - 1] - m[r - 1, r - 2] for r in range(3)])
        self.jacobian = (self.c * t).sum(axis=(0, 1)) / dim
        self.lengths = np.einsum("riep,p->re", t**2, self.weights)

    def moments(self, x, t):
        """x cross t / 2, with the interpolant's slope for that of (x's quadratic part) cross x."""
        modes = basis.modal_matrix(self.nodes)
        quadratic = np.linalg.inv(modes)[:, :3] @ modes[:3]
        moments = []
        for axis, slope in enumerate(self.slope):
            low = x @ along(quadratic, np.eye(self.n), axis, 3).T
            exact = np.cross(low @ slope.T, x, axis=0) + np.cross(low, t[axis], axis=0)
            interpolated = np.cross(low, x, axis=0) @ slope.T
            moments.append(np.cross(x, t[axis], axis=0) - exact + interpolated)
        return np.array(moments) / 2

    def scatter(self, local):
        result = np.zeros((*local.shape[:-2], self.count))
        np.add.at(result, (..., self.index), local)
        return result

    def slopes(self, u):
        return np.einsum("rpq,...eq->r...ep", self.slope, u[..., self.index])

    def gradient(self, u):
        return np.einsum("rjep,r...ep->...jep", self.c, self.slopes(u)) / self.jacobian

    def weak(self, flux):
        reference = np.einsum("rjep,...jep->r...ep", self.c, flux) * self.weights
        return self.scatter(np.einsum("rpq,r...ep->...eq", self.slope, reference))

    def mass(self):
        return self.scatter(self.jacobian * self.weights)

    def laplacian(self, u):
        return self.weak(self.gradient(u))

    def stress(self, u):
        g = self.gradient(u)
        return self.weak(g + g.swapaxes(0, 1))

    def from_gauss(self):
        gauss = sa.gauss_legendre(self.n - 2)[0]
        return power(basis.interpolation_matrix(gauss, self.nodes), self.dim)

    def divergence(self, u):
        trace = np.einsum("iiep->ep", self.gradient(u))
        return (trace * self.jacobian * self.weights) @ self.from_gauss()

    def pressure_force(self, p):
        return self.weak(np.eye(self.dim)[..., None, None] * (p @ self.from_gauss().T))

    def convection(self, u, carrier):
        points, weights = sa.gauss_legendre(2 * self.n)  # more than enough, so both are exact
        fine = power(basis.interpolation_matrix(self.nodes, points), self.dim)
        flux = np.einsum("riep,iep->rep", self.c, carrier[:, self.index]) @ fine.T
        product = (flux[:, None] * (self.slopes(u) @ fine.T)).sum(axis=0)
        return self.scatter((product * power(weights, self.dim)) @ fine)

    def relaxation(self, u, modes, strength, threshold):
        local = u[:, self.index]
        gap = np.sqrt(self.lengths.max(axis=0) * 4 / 2**self.dim) / (self.n - 1)
        speed = np.linalg.norm(local, axis=0).max(axis=1)
        rate = np.maximum(strength * speed / gap - threshold / gap**2, 0)
        rough = local - local @ power(basis.low_pass_matrix(self.nodes, modes), self.dim).T
        return self.scatter(rate[:, None] * rough * self.jacobian * self.weights)

    def vreman(self, u, constant):
        slopes = self.slopes(u) * 2 / (self.n - 1)
        beta = np.einsum("riep,rjep->ijep", slopes, slopes)
        minors = (np.einsum("iiep->ep", beta) ** 2 - (beta**2).sum(axis=(0, 1))) / 2
        return constant * np.sqrt(minors / (self.gradient(u) ** 2).sum(axis=(0, 1)))
