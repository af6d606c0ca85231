"""The die swell and Hysing's bubble in pyoomph, at the cheapest settings found for their bounds.

Each function sets its problem up, which compiles it, and returns the work that is to be timed.
"""

import numpy as np
import pyoomph
from pyoomph import DirichletBC
from pyoomph.equations import ALE, navier_stokes
from pyoomph.expressions import var, vector
from pyoomph.meshes.remesher import Remesher2d


def _started(problem, folder):
    problem.set_output_directory(folder)
    problem.ignore_command_line = True
    problem.quiet()
    problem.set_c_compiler("system").optimize_for_max_speed()
    problem.initialise()
    return problem


def _split(breaks, parts=3):
    return np.interp(np.arange((len(breaks) - 1) * parts + 1) / parts, range(len(breaks)), breaks)


class _Die(pyoomph.MeshTemplate):
    """The example's mesh, with each element split into 3 x 3 quadratic ones."""

    def define_geometry(self):
        radii = _split([0, 0.5, 0.85, 0.97, 1])
        along = _split([-3, -1.5, -0.5, -0.15, -0.03, 0, 0.03, 0.15, 0.5, 1.2, 2.5, 5])
        nodes = np.array([[self.add_node_unique(r, z) for z in along] for r in radii], object)
        domain = self.new_domain("jet")
        for i, j in np.ndindex(len(radii) - 1, len(along) - 1):
            domain.add_quad_2d_C1(*nodes[i : i + 2, j : j + 2].T.ravel())
        for j, z in enumerate(along[:-1]):
            self.add_facet_to_boundary("axis", list(nodes[0, j : j + 2]))
            self.add_facet_to_boundary("die" if z < -1e-9 else "free", list(nodes[-1, j : j + 2]))
        for i in range(len(radii) - 1):
            self.add_facet_to_boundary("inlet", list(nodes[i : i + 2, 0]))
            self.add_facet_to_boundary("outlet", list(nodes[i : i + 2, -1]))


def die_swell(folder):
    class Jet(pyoomph.Problem):
        def define_problem(self):
            self.set_coordinate_system("axisymmetric")
            self.add_mesh(_Die())
            profile = 2 * (1 - var("coordinate_x") ** 2)
            jet = navier_stokes.StokesEquations() + pyoomph.InitialCondition(velocity_y=1)
            jet += ALE.SingleDirectionLaplaceSmoothedMesh("x") + DirichletBC(mesh_y=True)
            jet += DirichletBC(mesh_x=0, velocity_x=0) @ "axis"
            jet += DirichletBC(mesh_x=True, velocity_x=0, velocity_y=0) @ "die"
            jet += DirichletBC(mesh_x=True, velocity_x=0, velocity_y=profile) @ "inlet"
            jet += DirichletBC(velocity_x=0) @ "outlet"
            jet += navier_stokes.NavierStokesFreeSurface(surface_tension=0) @ "free"
            self.add_equations(jet @ "jet")

    problem = _started(Jet(), folder)

    def solve():
        problem.solve(max_newton_iterations=30)
        return max(node.x(0) for node in problem.get_mesh("jet/free").nodes())

    return solve


class _HalfBox(pyoomph.GmshTemplate):
    def define_geometry(self, size=0.055):
        self.default_resolution = 2.5 * size
        self.mesh_mode = "tris"
        a, b, c, d = (self.point(*at) for at in ((0, 0), (0.5, 0), (0.5, 2), (0, 2)))
        low, high, side = (self.point(*at, size=size) for at in ((0, 0.25), (0, 0.75), (0.25, 0.5)))
        centre = self.point(0, 0.5)
        lines = {"ends": [(a, b), (c, d)], "sides": [(b, c), (d, high), (low, a)]}
        for name, pairs in (lines | {"middle": [(low, high)]}).items():
            for pair in pairs:
                self.line(*pair, name=name)
        self.circle_arc(low, side, center=centre, name="skin")
        self.circle_arc(side, high, center=centre, name="skin")
        self.plane_surface("middle", "skin", name="bubble")
        self.plane_surface("ends", "sides", "skin", name="liquid")


def rising_bubble(folder, steps=100):
    def fluid(viscosity, density):
        return ALE.LaplaceSmoothedMesh() + navier_stokes.NavierStokesEquations(
            dynamic_viscosity=viscosity, mass_density=density, gravity=vector(0, -0.98)
        )

    class Box(pyoomph.Problem):
        def define_problem(self):
            mesh = _HalfBox()
            mesh.remesher = Remesher2d(mesh)
            self.add_mesh(mesh)
            liquid = fluid(10, 1000) + pyoomph.AverageConstraint(pressure=0)
            liquid += DirichletBC(mesh_x=True, velocity_x=0) @ "sides"
            liquid += DirichletBC(mesh_y=True, velocity_x=0, velocity_y=0) @ "ends"
            limits = {"max_expansion": 3, "min_expansion": 0.3, "min_quality_decrease": 0.3}
            liquid += pyoomph.RemeshWhen(pyoomph.RemeshingOptions(**limits))
            skin = navier_stokes.NavierStokesFreeSurface(surface_tension=24.5)
            skin += ALE.ConnectMeshAtInterface() + navier_stokes.ConnectVelocityAtInterface()
            skin += ALE.EnforcedInterfacialLaplaceSmoothing().with_corners("middle")
            skin += pyoomph.IntegralObservables(length=1)
            bubble = fluid(1, 100) + DirichletBC(mesh_x=True, velocity_x=0) @ "middle"
            bubble += pyoomph.IntegralObservables(A=1, y=var("coordinate_y"), v=var("velocity_y"))
            self.add_equations(liquid @ "liquid" + (bubble + skin @ "skin") @ "bubble")

    problem = _started(Box(), folder)

    def rise():
        rows = []
        for _ in range(steps):
            problem.solve(timestep=3 / steps)
            area, y, v = (float(problem.get_mesh("bubble").evaluate_observable(k)) for k in "Ayv")
            length = float(problem.get_mesh("bubble/skin").evaluate_observable("length"))
            rows.append((np.sqrt(2 * np.pi * area) / length, v / area, y / area))
        circularity, speed, centre = np.transpose(rows)
        return circularity.min(), speed.max(), centre[-1]

    return rise
