"""A turning frame, against exact solutions."""

import numpy as np
import pytest
import workloads
from support import everywhere

import sem_ale as sa


@pytest.mark.parametrize("expansion", [0, 2e-4])
def test_a_spinning_bucket_stays_at_rest_in_its_own_frame(figure, expansion):
    def paraboloid(x, y):
        return 10**2 / (2 * 9.81) * (x * x + y * y - 0.005)

    mesh = sa.Mesh.read(workloads.MESHES / "cylinder_tank.msh", 4)
    mesh = mesh.mapped(
        lambda x, y, z: (x / 10, y / 10, z / 10 + (1 + z) * paraboloid(x / 10, y / 10))
    )
    scalars = {"T": sa.Scalar(1e-7, 300, expansion=expansion)}
    flow = workloads.tank(
        mesh,
        "surface",
        viscosity=1e-6,
        gravity=(0, 0, -9.81),
        density=1000,
        rotation=(0, 0, 10),
        scalars=scalars,
    )
    sa.Simulation(flow, "adaptive").run(2 * np.pi / 10)
    figure("speed", abs(flow.velocity).max(), 1e-13)
    assert abs(flow.mesh.coords - mesh.coords).max() < 1e-13
    x, y, z = mesh.gauss_coords
    weight = 1000 * 9.81 * (1 - 300 * expansion)
    assert np.allclose(flow.pressure, weight * (paraboloid(x, y) - z), 0, 1e-9)


def test_wrinkles_do_not_grow_on_a_bucket_that_spins_past_its_nodes():
    """With aliased metric terms, they grow a hundredfold."""

    def paraboloid(x, y):
        return 10**2 / (2 * 9.81) * (x * x + y * y - 0.005)

    def wrinkled(x, y):
        return paraboloid(x / 10, y / 10) + 1e-7 * np.sin(977 * x * y + 313 * x)

    mesh = sa.Mesh.ball(2, 1, 2, 8).extruded([-1, -0.3, 0])
    mesh = mesh.mapped(lambda x, y, z: (x / 10, y / 10, z / 10 + (1 + z) * wrinkled(x, y)))
    flow = workloads.tank(
        mesh, viscosity=1e-6, gravity=(0, 0, -9.81), velocity=lambda x, y, z: (-10 * y, 10 * x, 0)
    )
    sa.Simulation(flow).run(0.12)
    x, y, z = mesh.to_nodes(flow.mesh.coords)[:, mesh.boundary_nodes("top")]
    assert abs(z - paraboloid(x, y)).max() < 1e-6


def test_a_flat_surface_in_a_turning_frame_does_not_stay_at_rest():
    mesh = workloads.unit_tank(3, 1, 4)
    flow = workloads.tank(mesh, viscosity=0.3, rotation=(0, 0, 0.3))
    sa.Simulation(flow, 0.1).run(60)
    x = np.array([0, 0.5, 1])
    assert flow.elevation(x, x) == pytest.approx(0.3**2 / 2 * (2 * x * x - 2 / 3), abs=1e-4)


@pytest.mark.parametrize("omega", [0.7, (0.2, -0.5, 0.4)])
def test_a_uniform_stream_turns_at_twice_the_rate(omega):
    from scipy.spatial.transform import Rotation

    dim = 3 if np.ndim(omega) else 2
    mesh = sa.Mesh.box([(0, 1)] * dim, 1, 3, periodic=range(dim))
    flow = sa.Flow(mesh, 0.01, {}, velocity=np.eye(dim)[0], rotation=omega)
    sa.Simulation(flow, 0.005).run(1)
    axis = omega if dim == 3 else (0, 0, omega)
    expected = Rotation.from_rotvec(-2 * np.array(axis)).apply([1, 0, 0])[:dim]
    assert np.allclose(flow.velocity.T, expected, 0, 1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_fluid_that_no_wall_drags_stays_at_rest_in_the_laboratory(dim):
    """Its frame spins up about it, so all three forces act, and they leave no pressure."""
    axis = np.array([0, 0, 1.0]) if dim == 2 else np.array([1, 2, 2]) / 3
    ball = sa.Mesh.ball(dim, 1, 2 if dim == 2 else 1, 8)
    rotation = np.sin if dim == 2 else lambda t: np.sin(t) * axis
    flow = sa.Flow(ball, 0.1, {"surface": sa.Slip()}, rotation=rotation)
    sa.Simulation(flow, 0.01).run(0.5)
    points = np.concatenate([ball.coords, 0 * ball.coords])[:3]
    expected = -np.sin(0.5) * np.cross(axis, points, axisb=0, axisc=0)[:dim]
    bound = 1e-6 if dim == 2 else 1e-3
    assert np.allclose(flow.velocity, expected, 0, bound) and abs(flow.pressure).max() < 10 * bound


def test_the_energy_budget_closes_in_a_turning_frame():
    flow = workloads.tank(
        workloads.wave(workloads.unit_tank(2, 2, 8), 0.03), viscosity=0.02, rotation=0.25
    )
    sim = sa.Simulation(flow, 0.01)
    record = sim.add(sa.Diagnostics())
    sim.run(2)
    energy = record["kinetic_energy"] + record["potential_energy"]
    lost = np.sum(
        (record["dissipation"][1:] + record["dissipation"][:-1]) / 2 * np.diff(record.time)
    )
    assert energy[0] - energy[-1] == pytest.approx(lost, 1e-3)


def test_the_coriolis_force_limits_the_step():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 1, 3, periodic=(0, 1))
    flow = sa.Flow(mesh, 1e-6, {}, velocity=(1e-3, 0), rotation=50)
    sa.Simulation(flow, "adaptive").run(1)
    assert abs(flow.velocity).max() <= 1e-3
    with pytest.warns(sa.SemAleWarning, match="Coriolis"):
        sa.Simulation(flow, 0.02).step()


SQUARE = workloads.unit_tank(2, 1, 3)
CUBE = workloads.unit_tank(3, 1, 3)
CHANNEL = sa.Mesh.box([(0, 1), (-1, 0)], 1, 3, periodic=[0])
PIPE = sa.Mesh.box([(0, 1)] * 3, 1, 3, periodic=[0])


@pytest.mark.parametrize(
    ("mesh", "rotation", "top", "message"),
    [
        (SQUARE, (0, 0, 1), sa.Slip(), "rotation in 2D must be a finite number"),
        (SQUARE, lambda t: np.nan, sa.Slip(), r"rotation\(t\)"),
        (SQUARE, lambda: 1, sa.Slip(), "rotation is called with 1"),
        (CUBE, 1.0, sa.Slip(), "3 components"),
        (CHANNEL, 1.0, sa.FreeSurface(), "not periodic"),
        (CHANNEL, lambda t: t * t, sa.Slip(), "not periodic"),
        (PIPE, lambda t: (0, t, 0), sa.Slip(), "not periodic"),
    ],
)
def test_refused_at_set_up(mesh, rotation, top, message):
    with pytest.raises(sa.InputError, match=message):
        sa.Flow(mesh, 0.1, everywhere(mesh, sa.Slip(), top=top), rotation=rotation)


def test_a_periodic_pipe_may_spin_up_about_its_axis():
    flow = sa.Flow(PIPE, 0.1, everywhere(PIPE, sa.Slip()), rotation=lambda t: (t, 0, 0))
    sa.Simulation(flow, 0.01).run(0.01)
    assert flow.mesh.integrate(flow.vorticity)[0] == pytest.approx(-0.02, 0.2)


@pytest.mark.parametrize("side", [sa.Slip(), sa.Outflow()], ids=repr)
@pytest.mark.parametrize("gravity", [None, (0, -1)])
def test_layers_that_follow_gravity_and_the_centrifugal_force_stay_at_rest(side, gravity):
    def height(r, z):
        return z * bool(gravity) - 0.8**2 * r * r / 2

    mesh = sa.Mesh.box([(1, 2), (0, 1)], 2, 7)
    heat = {"T": sa.Scalar(0, lambda r, z: 20 + height(r, z), expansion=0.01)}
    sides = everywhere(mesh, sa.Slip(), top=side)
    flow = sa.Flow(mesh, 1e-3, sides, gravity, scalars=heat, rotation=0.8, axisymmetric=True)
    sa.Simulation(flow, 0.1).run(1)
    assert abs(flow.velocity).max() < 1e-7
    # The pressure is the integral of the density along the head.
    heights = height(*mesh.gauss_coords)
    assert np.ptp(flow.pressure + 0.8 * heights - 0.01 * heights**2 / 2) < 1e-6
