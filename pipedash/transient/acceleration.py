"""The coefficients of Brunone's friction, whose slope is (k1·∂V/∂t + k2·a·sign(V)·|∂V/∂x|)/g."""

from typing import NamedTuple

import numpy as np

from pipedash.arrays import Floats
from pipedash.transient.scenario import Scenario
from pipedash.transient.start import Start
from pipedash.transient.wall_laws import LAMINAR_LIMIT


class Acceleration(NamedTuple):
    """Per link. The grid is laid for waves `boost` times as fast as the pipe's own, at 1/`boost` of its impedance."""

    k1: Floats
    k2: Floats
    boost: Floats


def brunone_coefficient(reynolds: Floats) -> Floats:
    """k = √C*/2, with Vardy's shear decay coefficient C* = 0.00476 if laminar, else 7.41/Re^log₁₀(14.3/Re^0.05)."""
    turbulent = np.maximum(reynolds, LAMINAR_LIMIT)
    shear_decay = 7.41 / turbulent ** np.log10(14.3 / turbulent**0.05)
    return np.sqrt(np.where(reynolds < LAMINAR_LIMIT, 0.00476, shear_decay)) / 2


def acceleration(start: Start, scenario: Scenario) -> Acceleration:
    """With k2 above k1 some fronts outrun the wave speed, which no grid at Courant number 1 can follow stably.

    The same equations are then written for the speed of the fastest front, where the two coefficients are equal.
    """
    default = brunone_coefficient(np.abs(start.state.flow) * start.resistances.reynolds_per_flow)
    k1, k2 = (default if k is None else np.full(len(default), k) for k in (scenario.k1, scenario.k2))
    outruns = (k2 > k1) & (scenario.friction == "brunone-two")
    boost = np.where(outruns, (k2 + np.sqrt(k2**2 + 4 * (1 + k1))) / (2 * (1 + k1)), 1.0)
    return Acceleration(np.where(outruns, k2 * boost, k1), k2 * boost, boost)
