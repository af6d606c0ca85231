"""The same work done by other libraries. Each function imports its peer, which may be missing."""

import numpy as np


def libceed_poisson(mesh):
    """A function that applies libCEED's stiffness operator (BP5) on the mesh to a node vector."""
    import libceed

    ceed = libceed.Ceed("/cpu/self/avx/blocked")
    dim, n, elements, count = mesh.dim, mesh.order + 1, mesh.n_elements, mesh.n_nodes
    points, factors = n**dim, dim * (dim + 1) // 2
    # libCEED's first axis varies fastest.
    numbers = mesh.to_field(np.arange(count)).transpose(0, *range(dim, 0, -1))
    offsets = numbers.astype(np.int32).ravel()
    nodes = ceed.ElemRestriction(elements, points, 1, 1, count, offsets)
    positions = ceed.ElemRestriction(elements, points, dim, count, dim * count, offsets)
    size = elements * points * factors
    layout = np.zeros(3, np.int32)  # the back end's own strides
    data = ceed.StridedElemRestriction(elements, points, factors, size, layout)
    scalar, vector = (
        ceed.BasisTensorH1Lagrange(dim, c, n, n, libceed.GAUSS_LOBATTO) for c in (1, dim)
    )
    x, geometry = ceed.Vector(dim * count), ceed.Vector(size)
    x.set_array(mesh.to_nodes(mesh.coords).ravel())
    functions = [ceed.QFunctionByName(f"Poisson{dim}D{part}") for part in ("Build", "Apply")]
    build, operator = map(ceed.Operator, functions)
    build.set_field("dx", positions, vector, libceed.VECTOR_ACTIVE)
    build.set_field("weights", libceed.ELEMRESTRICTION_NONE, vector, libceed.VECTOR_NONE)
    build.set_field("qdata", data, libceed.BASIS_NONE, libceed.VECTOR_ACTIVE)
    build.apply(x, geometry)
    operator.set_field("du", nodes, scalar, libceed.VECTOR_ACTIVE)
    operator.set_field("qdata", data, libceed.BASIS_NONE, geometry)
    operator.set_field("dv", nodes, scalar, libceed.VECTOR_ACTIVE)
    source, target = ceed.Vector(count), ceed.Vector(count)

    def apply(u=None):
        """With no argument, repeat the last product without copying anything in or out."""
        if u is not None:
            source.set_array(u)
        operator.apply(source, target)
        if u is None:
            return None
        with target.array_read() as result:
            return result.copy()

    apply.keeps_alive = ceed, nodes, data, scalar, geometry, functions
    return apply
