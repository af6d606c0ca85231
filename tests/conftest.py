import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(2006)
