"""Case files of wave tanks give what the same Python gives."""

import numpy as np
import pytest
from support import everywhere

import sem_ale as sa
from sem_ale.case.building import load

REGULAR = sa.waves.Regular(0.05, 2, 1)
FLUME = "flume = { bed = [[0, -1], [6, -1]], size = 3 }"
SIDES = 'top = "FreeSurface"\nbottom = "Slip"\nright = "Slip"\n'
CASE = """
[waves]
w = {{ {wave} }}
[mesh]
order = 4
{mesh}
[flow]
viscosity = {viscosity}
gravity = {gravity}
{flow}
[flow.boundaries]
{sides}
[run]
until = 1
"""


def loaded(folder, **parts):
    defaults = {
        "wave": 'type = "regular", height = 0.05, period = "1 + 1", depth = 1',
        "mesh": FLUME,
        "gravity": "[0, -9.81]",
        "viscosity": "1e-3",
        "flow": "",
        "sides": SIDES + 'left = "Slip"',
    }
    (folder / "case.toml").write_text(CASE.format(**defaults | parts))
    return load(folder / "case.toml").sim.flow


def assert_alike(first, second):
    for flow in (first, second):
        sa.Simulation(flow, 0.05).run(0.3)
    assert first.kinetic_energy > 0 and np.allclose(first.velocity, second.velocity, 0, 1e-12)


def flume(mapped=None, left=None, **options):
    mesh = sa.Mesh.flume([(0, -1), (6, -1)], 3, 4)
    boundaries = everywhere(mesh, sa.Slip(), top=sa.FreeSurface(), left=left or sa.Slip())
    return sa.Flow(mesh.mapped(mapped) if mapped else mesh, 1e-3, boundaries, (0, -9.81), **options)


def test_a_wave_starts_a_flow_fills_a_zone_and_drives_an_inlet_or_a_piston(tmp_path):
    start = loaded(tmp_path, mesh=FLUME + '\nmapped.wave = "w"', flow='velocity.wave = "w"')
    assert_alike(start, flume(REGULAR.first_shape, velocity=REGULAR.first_velocity))
    zone = loaded(tmp_path, flow='zones.a = { start = 3, end = 0, wave = "w", strength = 5 }')
    assert_alike(zone, flume(terms=[sa.WaveZone(3, 0, REGULAR, strength=5)]))
    inlet = loaded(tmp_path, sides=SIDES + 'left = { type = "Velocity", fn.wave = "w" }')
    assert_alike(inlet, flume(left=sa.Velocity(REGULAR.ramped().velocity)))
    wall = 'left = { type = "MovingWall", slip = true, displacement = { wave = "w", ramp = 1 } }'
    piston = sa.MovingWall(REGULAR.ramped(1).piston(), slip=True)
    assert_alike(loaded(tmp_path, sides=SIDES + wall), flume(left=piston))


def test_the_other_waves(tmp_path):
    times = np.linspace(0, 10, 101)
    np.savetxt(tmp_path / "gauge.txt", np.transpose([times, 0.02 * np.sin(3 * times)]))
    kinds = {
        'type = "Solitary", height = 0.1, crest = 0': sa.waves.Solitary(0.1, 1, crest=0),
        'type = "Irregular", height = 0.1, period = 3, seed = 4': sa.waves.Irregular(
            0.1, 3, 1, seed=4
        ),
        'Type = "recorded", file = "gauge.txt", at = 2': sa.waves.Recorded.read(
            tmp_path / "gauge.txt", 1, at=2
        ),
    }
    for text, wave in kinds.items():
        flow = loaded(
            tmp_path, wave=text + ", depth = 1", flow='zones.a = {start=3, end=0, wave="w"}'
        )
        assert_alike(flow, flume(terms=[sa.WaveZone(3, 0, wave)]))


def test_a_body_with_a_force_of_its_own(tmp_path):
    hole = (
        'surface = "Slip"\n[flow.boundaries.hole]\ntype = "RigidBody"\nmass = 2\ninertia = 1\n'
        'free = ["x", "Y", "rz"]\ncentre = [0, 0]\nstiffness = { y = "2 * 5" }\n'
        'force = ["t - x", "-v * abs(v)"]\nmoment = "1 - rz - wz"'
    )
    found = loaded(tmp_path, mesh="ball = { dim = 2, radius = [1, 3], elements = 2 }", sides=hole)
    body = sa.RigidBody(
        2,
        ["x", "y", "rz"],
        (0, 0),
        1,
        stiffness=[0, 10, 0],
        force=lambda t, b: (t - b.displacement[0], -b.velocity[1] * abs(b.velocity[1])),
        moment=lambda t, b: 1 - b.rotation - b.angular_velocity,
    )
    mesh = sa.Mesh.ball(2, [1, 3], 2, 4)
    expected = sa.Flow(mesh, 1e-3, {"surface": sa.Slip(), "hole": body}, (0, -9.81))
    assert_alike(found, expected)
    assert found.bodies["hole"].rotation == pytest.approx(expected.bodies["hole"].rotation)


@pytest.mark.parametrize(
    ("text", "names", "volume"),
    [
        ('cylinder = { radius = 1, depth = 2, elements = 2, part = "+x" }',
         "wall left bottom", np.pi),
        ('flume = { bed = "x*x - 1", span = [-2, 2], size = 1 }\nextruded = { breaks = [0, 3], '
         'along = "y", periodic = true }', "bottom", 4),
        ('outline = { size = 1, sizes.top = 0.5, curves = { top = [[-1, 0], [2, 0]], bed = '
         '[["-cos(pi*s/2)", "-sin(pi*s/2)"], [[0, "-1"], [2, 0]]] } }', "bed", 1 + np.pi / 4),
    ],
)  # fmt: skip
def test_mesh_builders(tmp_path, text, names, volume):
    sides = "\n".join(f'{name} = "NoSlip"' for name in [*names.split(), "top"])
    gravity = "[0, -1]" if "outline" in text else "[0, 0, -1]"
    flow = loaded(tmp_path, mesh=text, sides=sides, gravity=gravity)
    assert flow.mesh.volume == pytest.approx(volume, 1e-4)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"wave": 'type = "Regular", height = 5, period = 2, depth = 1'}, "line 3.*would break"),
        ({"wave": 'type = "Stokes"'}, "line 3.*'Regular'"),
        ({"flow": 'zones.a = { start = 3, end = 0, wave = "v" }'}, "zones.a.wave.*not one of 'w'"),
        ({"flow": "zones.a = { start = 3 }"}, "'end' is missing"),
        ({"mesh": FLUME + "\nbreaks = [[0, 1], [0, 1]]"}, "give either"),
        ({"mesh": 'outline = { size = 1, curves.a = ["s", "q"] }'}, "curves.a.*'q'"),
        ({"mesh": 'outline = { size = 1, curves.a = [[0, 0], [1, "q"]] }'}, "curves.a.*'q'"),
        ({"mesh": 'file = "tank.geo"'}, "can run programs"),
    ],
)
def test_refusals(tmp_path, parts, message):
    with pytest.raises(sa.InputError, match=message):
        loaded(tmp_path, **parts)


def test_the_keys_of_rivers_and_coasts(tmp_path):
    sides = """
    top = { type = "FreeSurface", Wind_Stress = [0.01, 0] }
    bottom = { type = "slip", manning = "0.01 * 3" }
    left = { type = "Inflow", discharge = 0.2, absorbs = 2 }
    right = { type = "Outflow", ABSORBS = 2 }
    """
    wave = 'type = "regular", height = 0.05, period = 2, depth = 1, Current = 0.2'
    ours = loaded(tmp_path, wave=wave, sides=sides, flow='velocity = { wave = "w" }')
    mesh = sa.Mesh.flume([(0, -1), (6, -1)], 3, 4)
    given = {"top": sa.FreeSurface(wind_stress=(0.01, 0)), "bottom": sa.Slip(manning=0.03)}
    given |= {"left": sa.Inflow(0.2, absorbs=2), "right": sa.Outflow(absorbs=2)}
    first = REGULAR.on_current(0.2).first_velocity
    assert_alike(ours, sa.Flow(mesh, 1e-3, given, (0, -9.81), velocity=first))


def test_the_keys_of_a_vented_gas_and_a_dynamic_angle(tmp_path):
    sides = """
    top = { type = "FreeSurface", tension = 1, gas = { exponent = inf, feed = "t", vent = 2 } }
    bottom = { type = "Outflow", pressure = 9.81 }
    left = { type = "Slip", contact_angle = { type = "coxvoinov", angle = 1.4, ratio = 100 } }
    right = "Slip"
    """
    mesh = sa.Mesh.flume([(0, -1), (6, -1)], 3, 4)
    gas = sa.Gas(np.inf, feed=lambda t: t, vent=2)
    given = {"top": sa.FreeSurface(1, gas=gas), "bottom": sa.Outflow(9.81), "right": sa.Slip()}
    given["left"] = sa.Slip(contact_angle=sa.CoxVoinov(1.4, 100))
    assert_alike(loaded(tmp_path, sides=sides), sa.Flow(mesh, 1e-3, given, (0, -9.81)))
