"""Each kernel's share of the machine's limits: DGEMM for arithmetic, a dot product for memory.

Operations are those really done, with the even-odd saving. Bytes are the least that must move.
"""

import numpy as np
import workloads
from measuring import seconds

from sem_ale._core import kernels
from sem_ale.space.constraints import fixing
from sem_ale.space.convection import convection_kernel


def best(work):
    return min(seconds(work) for _ in range(40))


def line(rows, cols):
    """Operations of an even-odd matrix on one line of points."""
    return (rows + 1) // 2 * (2 * cols - 2) + cols + rows


def tensor(rows, cols, dim):
    return line(rows, cols) * sum(rows**a * cols ** (dim - 1 - a) for a in range(dim))


def cases(d):
    """Name, work, and the operations and bytes for each element."""
    mesh = workloads.warped_box(d, 1)
    geometry, n = mesh.geometry, mesh.order + 1
    metric, p, m = geometry.metric, n**d, (3 * n - 1) // 2
    nodes, slope = 8 * mesh.n_nodes / mesh.n_elements, line(n, n) * n ** (d - 1)
    u, out = np.random.default_rng(0).random((2, d, mesh.n_nodes))
    laplacian = kernels.Helmholtz(metric, kernels.stiffness_factors(geometry.metric))
    stress = kernels.Stress(metric, fixing(geometry.nodes, np.arange(0), d), 1.0)
    divergence, gradient = kernels.Divergence(metric), kernels.Gradient(metric)
    convection, q = convection_kernel(geometry.nodes), divergence(u)
    vector = 8 * d * d * p + d * nodes
    mixed = d * d * (slope + 2 * p) + tensor(n - 2, n, d)
    # A field has one more slope after each axis. The carriers go out, and the integrals come back.
    slopes = line(m, n) * sum(min(a + 2, d) * m**a * n ** (d - 1 - a) for a in range(d))
    fine = d * (2 * tensor(m, n, d) + slopes + 2 * d * m**d)
    return [
        (
            "Laplacian",
            lambda: laplacian(u[0], out[0]),
            2 * d * (slope + d * p),
            24 * (d - 1) * p + 2 * nodes,
        ),
        (
            "stress",
            lambda: stress(u, out),
            2 * d * d * (slope + 2 * d * p),
            vector + 8 * p + d * nodes,
        ),
        ("divergence", lambda: divergence(u, q), mixed, vector + 8 * (n - 2) ** d),
        ("gradient", lambda: gradient(q, out), mixed, vector + 8 * (n - 2) ** d),
        ("convection", lambda: convection(metric, u, u, out), fine, vector + 8 * p + 2 * d * nodes),
    ], mesh.n_elements


def report():
    square = np.random.default_rng(0).random((600, 600))
    peak = 2 * 600**3 / best(lambda: square @ square)
    print(f"DGEMM: {peak / 1e9:.0f} GFLOP/s")
    for dim in (2, 3):
        listed, elements = cases(dim)
        for name, work, operations, traffic in listed:
            time, stream = best(work), np.ones(int(traffic * elements / 8))
            memory = best(lambda stream=stream: stream @ stream) / time
            rate = operations * elements / time
            print(
                f"{name + f', {dim}D':<18}{1e3 * time:7.2f} ms {rate / 1e9:5.1f} GFLOP/s"
                f"{rate / peak:6.0%} of DGEMM{memory:6.0%} of streaming its bytes"
            )
