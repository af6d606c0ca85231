"""Every lesson runs, draws, and finds what its text says. So do the solutions."""

import re
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT

CHECKS = {
    1: lambda v: v["worst"]["GLL"] < 0.03 and v["worst"]["evenly spaced"] > 5,
    2: lambda v: v["errors"]["smooth"][-1] < 1e-13 and v["errors"]["rough"][-1] > 1e-4,
    3: lambda v: v["difference"] < 1e-13 and v["patterns"][0].sum() == 2 * 25 * 9 - 25,
    4: lambda v: v["errors"][-1] < 1e-13 and v["errors"][4] < 10 * v["errors"][3] ** 2,
    5: lambda v: (
        list(v["unseen"].values()) == [8, 2, 1]
        and 0.05 < v["spectrum"][1] < v["spectrum"][-1] < 0.51
        and v["rate"] == pytest.approx(1 - v["step"] * v["spectrum"][1], 0.02)
    ),
    6: lambda v: (
        v["law_error"] < 1e-9 and v["change"]["isochoric"] < 1e-3 < 0.1 < v["change"]["stretching"]
    ),
    7: lambda v: (np.diff(np.log10([e[-1] for e in v["errors"].values()])) < -1).all(),
    8: lambda v: (
        v["errors"][16] < 1e-13
        and v["flow"].mesh.quality.spacing.min() > 0.99 > v["worn"].quality.spacing.min()
    ),
    9: lambda v: v["difference"] < 1e-6 and v["scheme_error"] > 1e-4,
    10: lambda v: (
        max(v["squeezed"].pop("Stokes"), v["spoiled"].pop("Stokes"), np.ptp(v["heights"])) < 3e-5
        and min(v["squeezed"].values()) > 0.1
        and min(v["spoiled"].values()) > 1e-3
    ),
    11: lambda v: (
        v["rate_error"] < 1e-6 and v["onset"].parameter == pytest.approx(27 * np.pi**4 / 4, 1e-6)
    ),
}
LESSONS = sorted((ROOT / "lessons").glob("*.py"))


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_lesson(path, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf().canvas.draw()))
    values = runpy.run_path(str(path))
    plt.close("all")
    assert CHECKS[int(path.name.partition("_")[0])](values) and len(shown) == 1
    assert not re.search(r"\._[a-z]", path.read_text()), "lessons use only the public interface"


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore::sem_ale.ResolutionWarning")
@pytest.mark.thorough
def test_solutions(lesson, monkeypatch):
    """Each asserts its own answers."""
    path = lesson.parent / "solutions" / lesson.name
    exercises = re.findall(r"^# \d\. ", lesson.read_text().partition("## Exercises")[2], re.M)
    assert exercises and re.findall(r"^# \d\. ", path.read_text(), re.M) == exercises
    monkeypatch.setattr(plt, "show", plt.close)
    monkeypatch.syspath_prepend(path.parent)
    runpy.run_path(str(path))
