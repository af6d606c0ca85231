import pickle

import numpy as np
import pytest
import workloads
from support import mutations

import sem_ale as sa
from sem_ale.case._formula import Formula
from sem_ale.case.building import load
from sem_ale.cli import _example_names, main

CASE = """# Côté: a small tank
[constants]
a = "1 / 20"

[mesh]
bounds = [[0, 1], [-1, 0]]
elements = [2, 2]
order = "2 * 2"
mapped = ["x", "y + (1 + y) * a * cos(pi * x)"]

[flow]
viscosity = 1e-3
gravity = [0, -1]

[flow.boundaries]
top = { type = "FreeSurface", motion = "vertical" }
left = "Slip"
right = "Slip"
bottom = "Slip"

[simulation]
dt = 0.02

[run]
until = 0.1

[output.gauges]
path = "out/gauges.csv"
positions = { "côté" = 0 }
"""


def run(folder, text, *options):
    (folder / "case.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return main(["run", str(folder / "case.toml"), *options])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_case_is_the_same_as_its_script(tmp_path, encoding, newline):
    assert run(tmp_path, CASE.replace("\n", newline).encode(encoding)) == 0
    flow = workloads.slosh2d(2, 4)[0]
    sa.Simulation(flow, 0.02).run(0.1)
    header, *rows = (tmp_path / "out" / "gauges.csv").read_text("utf-8").splitlines()
    assert header == "time,côté" and len(rows) == 6
    assert np.array(rows[-1].split(","), float) == pytest.approx([0.1, flow.elevation(0)], 1e-9)


HEATED = (
    CASE.replace("gravity = [0, -1]", 'gravity = [0, -1]\nrotation = "a * sin(t)"')
    + """
[flow.scalars.T]
diffusivity = 0.01
initial = "1 - x"
expansion = "2 * a"
source = 0.2

[flow.scalars.T.boundaries]
left = "1 + t"
right = 0
bottom = { type = "Flux", outward = "-0.01 * x" }
top = { type = "Exchange", coefficient = 0.1, ambient = "2 * t" }

[flow.terms.screen]
acceleration = ["T * y", "-v"]
damping = "hypot(u, v)"
"""
)


def test_scalars_rotation_and_terms_in_a_case(tmp_path):
    class Screen(sa.Term):
        def acceleration(self, at):
            return at.scalars["T"] * at.points[1], -at.velocity[1]

        def damping(self, at):
            return np.hypot(*at.velocity)

    walls = {
        "left": lambda t, x, y: 1 + t,
        "right": 0,
        "bottom": sa.Flux(lambda t, x, y: -0.01 * x),
        "top": sa.Exchange(0.1, lambda t, x, y: 2 * t),
    }
    heat = sa.Scalar(0.01, lambda x, y: 1 - x, walls, 0.1, 0.2)
    flow = workloads.slosh2d(
        2, 4, rotation=lambda t: np.sin(t) / 20, scalars={"T": heat}, terms=[Screen()]
    )[0]
    sa.Simulation(flow, 0.02).run(0.1)
    assert run(tmp_path, HEATED) == 0
    sim = pickle.loads(pickle.dumps(load(tmp_path / "case.toml").sim))
    sim.restore(tmp_path / "case.h5")
    assert np.allclose(sim.flow.velocity, flow.velocity, 0, 1e-9)
    assert np.allclose(sim.flow.scalars["T"], flow.scalars["T"], 0, 1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"a * sin(t)"', "[0, 0, 1]", "flow.rotation: this must be one formula"),
        ("diffusivity = 0.01", "diffusivity = -1", "flow.scalars.T.diffusivity: diffusivity must"),
        ("diffusivity = 0.01", "", "'diffusivity' is missing"),
        ('"1 - x"', '"1 - t"', "flow.scalars.T.initial: the formula"),
        ("right = 0", "rigth = 0", "Did you mean 'right'"),
        ('"Flux"', '"Flx"', "Did you mean 'Flux'"),
        ("outward", "inward", "Did you mean 'outward'"),
        ('"T * y"', '"S * y"', "flow.terms.screen.acceleration: the formula"),
        ("[constants]", "[constants]\nu = 2", "'u' would have two meanings"),
    ],
)
def test_mistakes_in_scalars_and_terms_get_their_place(tmp_path, capsys, old, new, message):
    assert run(tmp_path, HEATED.replace(old, new)) == 1
    assert message in capsys.readouterr().err


def test_a_windows_code_page(tmp_path):
    assert run(tmp_path, CASE.encode("cp1252")) == 0
    assert (tmp_path / "out" / "gauges.csv").read_text("utf-8").startswith("time,côté")


def test_results_are_kept_unless_asked(tmp_path, capsys):
    assert run(tmp_path, CASE, "--resume") == 1
    assert run(tmp_path, CASE) == 0
    first, longer = (
        (tmp_path / "out" / "gauges.csv").read_bytes(),
        CASE.replace("until = 0.1", "until = 0.2"),
    )
    assert run(tmp_path, longer) == 1 and "--resume" in capsys.readouterr().err
    assert (tmp_path / "out" / "gauges.csv").read_bytes() == first
    assert run(tmp_path, longer, "--resume") == 0
    second = (tmp_path / "out" / "gauges.csv").read_bytes()
    assert second.startswith(first) and second.count(b"\n") == 12


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "viscosity",
            "viscocity",
            "line 12, flow.viscocity: unknown key. Did you mean 'viscosity'?",
        ),
        (
            "[simulation]",
            "[simulaton]",
            "line 21, simulaton: unknown key. Did you mean 'simulation'?",
        ),
        ("motion =", "motoin =", "line 16, flow.boundaries.top.motoin: unknown key. Did you mean"),
        ('left = "Slip"', 'left = "Slipp"', "Did you mean 'Slip'?"),
        ("1e-3", ".001", "a digit before its point"),
        ("1e-3", "1.e-3", "a digit after its point"),
        ("1e-3", "0,001", "decimals with a point"),
        ("1e-3", "1/1000", "in quotes"),
        ('left = "Slip"', "left = Slip", "Put a name in quotes"),
        ('"vertical"', "vertical", "Put a name in quotes"),
        ('left = "Slip"', "left = \u201cSlip\u201d", "straight quotes"),
        ("dt = 0.02", "remesh = False", "lower case"),
        ("dt = 0.02", 'dt = "adaptiv"', "Did you mean 'adaptive'?"),
        ("[0, -1]", "(0, -1)", "square brackets"),
        ("cos(pi * x)", "cos(2 pi x)", "write * for each product"),
        ("[flow]", "[flow]\nViscosity = 1", "given twice"),
        ('left = "Slip"', 'lfet = "Slip"', "line 17, flow.boundaries.lfet"),
        ('left = "Slip"', "", "no condition is given for the boundary 'left'"),
        ("1e-3", "-1", "line 12, flow.viscosity: viscosity must not be negative"),
        ("1e-3", '"0,001"', "decimals with a point"),
        ("[0, -1]", "-1", "line 13, flow.gravity"),
        ("cos(pi", "cosine(pi", "line 9, mesh.mapped: the formula"),
        ("until = 0.1", "", "'until' is missing"),
        ("dt = 0.02", "dt = ", "not valid TOML"),
        ("[2, 2]", "[100000, 100000]", "limit"),
        ("[2, 2]", "[4000, 4000]", "memory"),
        ("out/gauges", "out\\table", "use / for"),
        ("out/gauges.csv", "case.toml", "already used"),
        ("= 0 }", "= 7 }", "no free surface above"),
    ],
)
def test_mistakes_get_their_place(tmp_path, capsys, old, new, message):
    assert run(tmp_path, CASE.replace(old, new)) == 1
    error = capsys.readouterr().err
    assert message in error and "case.toml" in error and "Traceback" not in error
    assert [file.name for file in tmp_path.iterdir()] == ["case.toml"]


@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
def test_a_failed_run_keeps_its_last_good_state(tmp_path, capsys):
    assert run(tmp_path, CASE.replace("[0, -1]", "[3, 1]").replace("until = 0.1", "until = 9")) == 1
    assert "case.failed.h5" in capsys.readouterr().err
    sim = load(tmp_path / "case.toml").sim
    sim.restore(tmp_path / "case.failed.h5")
    assert sim.flow.time > 0.1


@pytest.mark.parametrize("name", _example_names())
def test_every_example_is_ready(tmp_path, capsys, name):
    assert main(["example", name, str(tmp_path)]) == 0
    assert main(["example", name, str(tmp_path)]) == 1
    assert main(["check", str(tmp_path / f"{name}.toml")]) == 0
    report = capsys.readouterr().out
    assert (
        "Suggested step" in report
        and "too long" not in report
        and len(list(tmp_path.iterdir())) == 1
    )
    sim = load(tmp_path / f"{name}.toml").sim
    sim.step()
    assert sim.flow.kinetic_energy > 0


@pytest.mark.parametrize(("surface", "remark"), [("auto", "implicit"), ("explicit", "too long")])
def test_checking_a_step_that_only_an_implicit_surface_allows(tmp_path, capsys, surface, remark):
    main(["example", "bubble", str(tmp_path)])
    case = tmp_path / "bubble.toml"
    case.write_text(case.read_text() + f'[simulation]\ndt = 1e-4\nsurface = "{surface}"')
    assert main(["check", str(case)]) == 0
    assert remark in capsys.readouterr().out.splitlines()[-1]


def test_checking_a_mesh(capsys):
    assert main(["check", str(workloads.MESHES / "tank_with_pipe.msh")]) == 0
    report = capsys.readouterr().out
    assert all(
        part in report for part in ("352 elements", "pipe", "1.92931416396", "scaled jacobian")
    )


def test_a_mesh_file_with_names_and_periodic_sides(tmp_path):
    (tmp_path / "m").mkdir()
    (tmp_path / "m" / "tank.msh").write_bytes(
        (workloads.MESHES / "tank_with_pipe.msh").read_bytes()
    )
    (tmp_path / "case.toml").write_text("""
        simulation = { dt = { largest = 0.1 }, remesh = false }
        run.until = 1
        [flow]
        viscosity = 1
        boundaries = { surface = "Slip", pipe = "NoSlip", walls = "NoSlip" }
        [mesh]
        file = 'm\\tank.msh'
        order = 2
        names = { west = "x < 1e-6", east = "x > 1.999 and y < 0" }
        periodic = [["west", "east"]]
    """)
    assert set(load(tmp_path / "case.toml").sim.flow.mesh.boundary_names) == {
        "surface",
        "pipe",
        "walls",
    }


def test_fixed_words_in_any_case_and_a_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert run(tmp_path, CASE.replace("dt = 0.02", "")) == 0
    changes = {
        "dt = 0.02": 'DT = "Adaptive"\npressure = "COUPLED"\nremesh = "True"',
        'type = "FreeSurface"': 'Type = "freesurface"',
        '"vertical"': '"Vertical"',
        '"Slip"': '"slip"',
        "[flow]": '[flow]\nmesh_motion = "Auto"',
        "cos(pi": "COS(Pi",
        "out/": "~/",
    }
    text = CASE
    for old, new in changes.items():
        text = text.replace(old, new)
    assert run(tmp_path, text, "--overwrite") == 0
    first, second = ((tmp_path / name / "gauges.csv").read_bytes() for name in ("out", "home"))
    assert first == second


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1  # one part\n + 5  # another", 5.1),
        ("where(0 < t < 1, 1, 0) + 2 * (1 < 2 <= t) + 4 * (t == 0.5) + 8 * (t != 0.5)", 5),
        ("not t > 1", 1),
        ("\u00b5 \u2212 \u03bc / 3", 2),
    ],
)
def test_formulas_as_people_type_them(text, value):
    assert Formula(text, "t", {"\u00b5": 3})(0.5) == value


@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
def test_a_step_longer_than_the_run_still_runs(tmp_path, capsys):
    assert run(tmp_path, CASE.replace("dt = 0.02", "dt = 1e9")) == 0
    assert "Reached t = 0.1 " in capsys.readouterr().out


def test_formulas_are_arithmetic():
    x = np.linspace(-2, 2, 9)
    formula = Formula(
        "-2**2 + where(x > 0 and t < 2, atan2(x, t), abs(x) % 1.5) / c - (1 - x)", "tx", {"c": 4}
    )
    assert np.allclose(
        formula(1.5, x), -4 + np.where(x > 0, np.arctan2(x, 1.5), abs(x) % 1.5) / 4 - 1 + x
    )
    assert Formula("+".join("1" * 400), (), {})() == 400


@pytest.mark.parametrize(
    "text",
    [
        *(
            "__import__('os').getcwd()",
            "x.real",
            "[1][0]",
            "lambda: 1",
            "'a'",
            "sin(x, x)",
            "sin(x=1)",
        ),
        *(
            "9**9**9**9",
            "1/0",
            "2^3",
            "1j",
            "(y := 1)",
            "f'{x}'",
            "",
            "\0",
            "(" * 900,
            "1+" * 2000 + "1",
        ),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_formulas_are_nothing_else(text):
    with pytest.raises(sa.InputError):
        Formula(text, "x", {})(1.0)


@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
def test_corrupt_cases_give_only_our_errors(tmp_path, rng):
    lines, values = (
        CASE.splitlines(),
        ["[]", "{}", "true", '"x"', "[[1]]", "nan", "1979-05-27", "[{a = 1}]", "0"],
    )
    retyped = [
        "\n".join([*lines[:k], f"{line.split('=')[0]}= {value}", *lines[k + 1 :]]).encode()
        for k, line in enumerate(lines)
        for value in values
        if "=" in line
    ]
    refused = 0
    for data in [*retyped, *mutations(rng, CASE.encode(), 300)]:
        (tmp_path / "case.toml").write_bytes(data)
        try:
            load(tmp_path / "case.toml")
        except sa.SemAleError:
            refused += 1
    assert refused > 300


STUDIED = """
[constants]
depth = 1
[mesh]
bounds = [[0, 1], ["-depth", 0]]
elements = [2, 2]
order = 6
[flow]
viscosity = 1e-3
gravity = [0.1, -1]
[flow.boundaries]
left = "Slip"
right = "Slip"
bottom = "Slip"
top = "FreeSurface"
[output.gauges]
path = "gauges.csv"
positions = { left = 0, right = 1 }
[Modes]
count = 2
Frequency = 2
vtk = "shape.vtu"
[response]
frequencies = [0.01, 1]
shaking = [1, 0]
gauges = { left = 0 }
forces = ["left"]
[continuation]
parameter = "depth"
start = 1
stop = 1.5
stability = false
gauges = { left = 0 }
"""


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_steady_writes_the_output_once_and_a_run_goes_on_from_it(tmp_path, capsys):
    case = tmp_path / "tilted.toml"
    case.write_text(STUDIED)
    assert main(["steady", str(case)]) == 0 and "Steady after" in capsys.readouterr().out
    assert np.allclose(table(tmp_path / "gauges.csv").tolist(), [0, -0.05, 0.05], 0, 1e-9)
    assert main(["steady", str(case)]) == 1 and "already exists" in capsys.readouterr().err
    assert main(["steady", str(case), "--resume"]) == 0
    assert main(["run", str(case), "--resume"]) == 1 and "run" in capsys.readouterr().err
    case.write_text(STUDIED + "[run]\nuntil = 1")
    assert main(["run", str(case), "--resume", "--quiet"]) == 0
    gauges = table(tmp_path / "gauges.csv")
    assert np.allclose(gauges["right"], 0.05, 0, 1e-8) and (np.diff(gauges["time"]) > 0).all()


def test_the_studies_write_their_tables_and_overwrite_none(tmp_path, capsys):
    case = tmp_path / "tilted.toml"
    case.write_text(STUDIED)
    for command in ("modes", "response", "continuation"):
        assert main([command, str(case), "--quiet"]) == 0
        assert main([command, str(case)]) == 1 and "already exists" in capsys.readouterr().err
    assert table(tmp_path / "tilted.modes.csv")["angular_frequency"][0] == pytest.approx(1.77, 0.01)
    assert (tmp_path / "shape_1.vtu").exists() and not (tmp_path / "gauges.csv").exists()
    assert table(tmp_path / "tilted.response.csv")["left_amplitude"][0] == pytest.approx(0.5, 1e-3)
    branch = table(tmp_path / "tilted.continuation.csv")
    assert branch["depth"][-1] == 1.5 and np.allclose(branch["left"], -0.05, 0, 1e-8)


@pytest.mark.parametrize(
    ("command", "old", "new", "message"),
    [
        ("modes", "count = 2", "cuont = 2", "count"),
        ("modes", "count = 2", "path = 'tilted.toml'", "already used"),
        ("continuation", '"depth"\nstart', '"dept"\nstart', "depth"),
        ("response", "shaking = [1, 0]", "", "nothing to respond to"),
        ("steady", "[0.1, -1]", '["sin(t)", -1]', "changing with time"),
    ],
)
def test_a_study_says_what_is_wrong(tmp_path, capsys, command, old, new, message):
    case = tmp_path / "tilted.toml"
    case.write_text(STUDIED.replace(old, new))
    assert main([command, str(case), "--overwrite"]) == 1 and message in capsys.readouterr().err
    assert [*tmp_path.iterdir()] == [case]
