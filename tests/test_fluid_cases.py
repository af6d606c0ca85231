"""Case files of round flows, fluids, bubbles and properties give what the same Python gives."""

import math

import numpy as np
import pytest
from test_tank_cases import assert_alike, loaded

import sem_ale as sa

BOX = "breaks = [[0, 1], [-1, -0.5, 0]]"
REGIONS = '\nregions = { oil = "y > -0.5", water = "y < -0.5" }'
WALLS = 'bottom = "NoSlip"\nright = "Slip"\n'
SIDES = WALLS + 'left = "Slip"\n'
HEAT = 'scalars.T = { diffusivity = 0.1, initial = "x" }\nforce = ["y", 0]\n'


def box():
    return sa.Mesh.from_breaks([[0, 1], [-1, -0.5, 0]], 4)


def heated(mesh=None, viscosity=1e-3, density=1, **others):
    sides = {"left": sa.Slip(), "right": sa.Slip(), "bottom": sa.NoSlip(), "top": sa.Slip()}
    return sa.Flow(
        mesh or box(),
        viscosity,
        sides | others,
        (0, -9.81),
        density,
        force=lambda t, x, y: (y, 0),
        scalars={"T": sa.Scalar(0.1, lambda x, y: x)},
    )


@pytest.mark.parametrize(
    ("text", "viscosity"),
    [
        ('"0.1 + x * t"', lambda t, x, y: 0.1 + x * t),
        ('{ of = "T", value = "exp(-T)" }', sa.FunctionOf("T", lambda T: np.exp(-T))),
        (
            '{ of = "shear_rate", value = "1 + shear_rate" }',
            sa.FunctionOf("shear_rate", lambda g: 1 + g),
        ),
        ('{ type = "carreau", at_rest = 1, time = "4 / 2", index = 0.5 }', sa.Carreau(1, 2, 0.5)),
    ],
)
def test_viscosities(tmp_path, text, viscosity):
    found = loaded(tmp_path, mesh=BOX, viscosity=text, flow=HEAT, sides=SIDES + 'top = "Slip"')
    assert_alike(found, heated(viscosity=viscosity))


def test_two_fluids_with_a_tension_that_follows_the_heat(tmp_path):
    found = loaded(
        tmp_path,
        mesh=BOX + REGIONS,
        viscosity='{ water = 0.1, oil = { of = "T", value = "1 + T" } }',
        flow=HEAT + 'density = { water = 1, oil = "4 / 5" }',
        sides=SIDES + 'top = "Slip"\n"oil|water" = { type = "Interface", tension.of = "T", '
        'tension.value = "0.1 - 0.05 * T" }',
    )
    mesh = box().with_regions({"oil": lambda x, y: y > -0.5, "water": lambda x, y: True})
    viscosity = {"water": 0.1, "oil": sa.FunctionOf("T", lambda T: 1 + T)}
    skin = {"oil|water": sa.Interface(sa.FunctionOf("T", lambda T: 0.1 - 0.05 * T))}
    assert_alike(found, heated(mesh, viscosity, {"water": 1, "oil": 0.8}, **skin))


def test_swirl_and_a_term_that_sees_it(tmp_path):
    found = loaded(
        tmp_path,
        mesh=BOX,
        flow='axisymmetric = true\nvelocity = [0, 0, "x"]\nterms.drag.acceleration = [0, 0, "-w"]',
        sides=WALLS + 'left = "axis"\ntop = "FreeSurface"',
    )
    sides = {"left": sa.Axis(), "right": sa.Slip(), "bottom": sa.NoSlip(), "top": sa.FreeSurface()}
    options = {"velocity": lambda r, z: (0, 0, r), "terms": [lambda at: (0, 0, -at.swirl)]}
    assert_alike(found, sa.Flow(box(), 1e-3, sides, (0, -9.81), axisymmetric=True, **options))


@pytest.mark.parametrize(("text", "exponent"), [("1.4", 1.4), ("inf", math.inf)])
def test_a_bubble(tmp_path, text, exponent):
    hole = f'hole = {{ type = "FreeSurface", pressure = 5, gas.exponent = {text} }}\n'
    found = loaded(
        tmp_path,
        mesh="ball = { dim = 2, radius = [1, 3], elements = 2 }",
        gravity="[0, -1]",
        sides=hole + 'surface = "FreeSurface"',
    )
    sides = {"hole": sa.FreeSurface(pressure=5, gas=sa.Gas(exponent)), "surface": sa.FreeSurface()}
    assert_alike(found, sa.Flow(sa.Mesh.ball(2, [1, 3], 2, 4), 1e-3, sides, (0, -1)))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"viscosity": '{ of = "salt", value = "salt" }'}, "salt"),
        ({"viscosity": '{ of = "shear_rate", value = "g" }'}, "viscosity.value.*'g'"),
        ({"viscosity": '{ type = "PowerLaw", index = 1 }'}, "'consistency' is missing"),
        ({"viscosity": "{ oil = 1, watr = 2 }", "mesh": BOX + REGIONS}, "watr"),
        ({"viscosity": "{ Oil = 1, Water = 2 }", "mesh": BOX + REGIONS}, "oil"),
        ({"flow": "density = { oil = 1 }"}, "region"),
        ({"flow": 'axisymmetric = "yes"'}, "axisymmetric"),
    ],
)
def test_refusals(tmp_path, parts, message):
    with pytest.raises(sa.InputError, match=message):
        loaded(tmp_path, **parts)
