import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipedash.errors import InputError
from pipedash.network.model import Curve, Pump
from pipedash.steady.headloss import darcy_friction, loss_slopes, pipe_headloss
from pipedash.steady.pumps import PumpLaw, pump_curve
from tests.steady.small_networks import network_of


@settings(derandomize=True, deadline=None)
@given(st.floats(-20, 5))
def test_tabulated_power_is_exact(decade):
    assert loss_slopes(0, 1.0, 0.0, 0.0, 1.0, 10.0**decade)[0] == pytest.approx(
        (10.0**decade) ** 0.852, rel=1e-13, abs=0
    )


@settings(derandomize=True, deadline=None)
@given(st.sampled_from([0, 1, 2]), st.floats(-4, 0), st.sampled_from([-1, 1]))
def test_tangent_matches_differences(law, decade, sign):
    flow = sign * 10.0**decade
    low, high = (q * loss_slopes(law, 50.0, 3.0, 1e-3, 5e6, q)[0] for q in (flow * (1 - 1e-6), flow * (1 + 1e-6)))
    assert loss_slopes(law, 50.0, 3.0, 1e-3, 5e6, flow)[1] == pytest.approx((high - low) / (2e-6 * flow), rel=1e-5)


@pytest.mark.parametrize("reynolds", [2000.0, 4000.0])
def test_friction_is_smooth_across_regimes(reynolds):
    assert darcy_friction(reynolds - 1e-6, 1e-3) == pytest.approx(darcy_friction(reynolds + 1e-6, 1e-3), rel=1e-6)


def test_pipe_headloss_is_hazen_williams():
    network = network_of(junctions="A 0 0", reservoirs="R 50", pipes="P R A 1000 200 100 9")
    expected = 10.667 * 1000 * 0.03**1.852 / (100**1.852 * 0.2**4.871)
    loss = pipe_headloss(network, np.zeros(3, dtype=int), np.array([0.03, 0, -0.03]), minor_losses=False)
    assert loss == pytest.approx([expected, 0, -expected], rel=1e-4)


@pytest.mark.parametrize(
    ("points", "law"),
    [
        ([(0.1, 30)], PumpLaw.POWER_FUNCTION),
        ([(0, 50), (0.1, 40), (0.2, 15)], PumpLaw.POWER_FUNCTION),
        ([(0.05, 50), (0.1, 40), (0.2, 15)], PumpLaw.MULTI_POINT),
    ],
)
def test_pump_curves_pass_through_their_points_at_any_speed(points, law):
    curve = pump_curve(Pump(Curve(*np.array(points, dtype=float).T)))
    assert curve.law == law
    assert [curve.head(0.5 * flow, 0.5) for flow, _ in points] == pytest.approx([head / 4 for _, head in points])


def test_a_rising_pump_curve_is_refused():
    with pytest.raises(InputError, match="must fall"):
        pump_curve(Pump(Curve(np.array([0.0, 1.0]), np.array([10.0, 20.0]))))
