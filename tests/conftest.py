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
