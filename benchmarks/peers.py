"""The same work done by other libraries. Each function imports its peer, which may be missing."""

import contextlib
import io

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


def pysemtools_locate(mesh, points):
    """Whether pySEMTools finds each point in a 3D mesh, its index included."""
    from mpi4py import MPI
    from pysemtools.datatypes.msh import Mesh
    from pysemtools.interpolation.probes import Probes

    x, y, z = np.ascontiguousarray(mesh.coords.transpose(0, 1, 4, 3, 2))
    with contextlib.redirect_stdout(io.StringIO()):
        probes = Probes(
            MPI.COMM_SELF,
            probes=points,
            msh=Mesh(MPI.COMM_SELF, x=x, y=y, z=z),
            write_coords=False,
            point_interpolator_type="multiple_point_legendre_numpy",
            max_pts=256,
            find_points_tol=1e-12,
        )
    return probes.itp.err_code != 0


def pyoomph_slosh2d(folder):
    """A function that takes one step of `slosh2d` on 32 x 32 quadratic elements, and returns the
    height at the left wall. pyoomph's other settings are its defaults."""
    import pyoomph
    from pyoomph.equations import ALE, navier_stokes
    from pyoomph.expressions import cos, pi, var, vector

    class Tank(pyoomph.Problem):
        def define_problem(self):
            self.add_mesh(pyoomph.RectangularQuadMesh(N=32, lower_left=[0, -1]))
            x, y = var("lagrangian_x"), var("lagrangian_y")
            equations = navier_stokes.NavierStokesEquations(
                dynamic_viscosity=1e-3, mass_density=1, gravity=vector(0, -1)
            )
            equations += ALE.LaplaceSmoothedMesh() + pyoomph.DirichletBC(mesh_x=True)
            equations += pyoomph.InitialCondition(mesh_y=y + (1 + y) * 0.05 * cos(pi * x))
            equations += pyoomph.DirichletBC(velocity_x=0) @ ["left", "right"]
            equations += pyoomph.DirichletBC(velocity_y=0, mesh_y=-1) @ "bottom"
            equations += navier_stokes.NavierStokesFreeSurface(surface_tension=0) @ "top"
            self.add_equations(equations @ "domain")

    tank = Tank()
    tank.set_output_directory(folder)
    tank.ignore_command_line = True
    tank.quiet()
    tank.initialise()

    def step():
        tank.solve(timestep=0.005)
        return max(node.x(1) for node in tank.get_mesh("domain/left").nodes())

    return step
