"""Every flow in `flows`, on default settings. Those that take some seconds are slow tests."""

import inspect

import pytest
from flows import coastal, coating, geodynamic, process, trials

QUICK = {"v_channel", "squeezing", "draining", "ice_age", "ice_shelf", "crater", "planet"}


def flows_of(module):
    for name, function in inspect.getmembers(module, inspect.isfunction):
        is_flow = not name.startswith("_") and not inspect.signature(function).parameters
        if is_flow and function.__module__ == module.__name__:
            quick = module is trials or name in QUICK
            yield pytest.param(function, id=name, marks=[] if quick else [pytest.mark.slow])


@pytest.mark.parametrize(
    "flow", [f for m in (trials, coastal, coating, geodynamic, process) for f in flows_of(m)]
)
@pytest.mark.figure
def test_flow(flow):
    rows = flow()
    assert rows and [row for row in rows if not row[1] <= row[2]] == []
