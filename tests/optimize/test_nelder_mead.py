import numpy as np
import pytest
from scipy.optimize import rosen

from pipedash.optimize.nelder_mead import nelder_mead


def test_follows_a_curved_valley():
    point, value = nelder_mead(rosen, np.array([-1.2, 1.0, 0.5]), 0.5, tolerance=1e-14)
    assert point == pytest.approx(1, abs=1e-4)
    assert value == rosen(point)


def test_restarts_when_the_simplex_ends_away_from_a_minimum():
    def bowl(x):  # equally high at all three corners of the first simplex
        return float(((x - 0.5) ** 2).sum())

    assert nelder_mead(bowl, np.zeros(2), 1.0, restarts=0)[1] > 0.4
    assert nelder_mead(bowl, np.zeros(2), 1.0)[1] < 1e-6
