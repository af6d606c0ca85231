import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(2006)


@pytest.fixture
def gmsh():
    from support import gmsh_or_skip

    module = gmsh_or_skip()
    module.initialize([], False, interruptible=False)
    module.option.setNumber("General.Terminal", 0)
    yield module
    module.finalize()


@pytest.fixture
def figure(record_property):
    """Holds a figure of the manual to its bound, and has it printed at the end of the run."""

    def check(what, value, bound):
        record_property("figure", f"{what} {value:.3g}, bound {bound:g}")
        assert abs(value) <= bound, what

    return check


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "figure" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.figure)


def pytest_terminal_summary(terminalreporter, config):
    if "figure" not in config.option.markexpr:
        return
    terminalreporter.section("figures")
    reports = [r for kind in ("passed", "failed") for r in terminalreporter.getreports(kind)]
    for report in sorted(reports, key=lambda report: report.nodeid):
        for _, text in report.user_properties:
            terminalreporter.line(f"{report.nodeid.partition('::')[2]}: {text}")
