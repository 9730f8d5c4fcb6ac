import numpy as np
import pytest

from tests.steady.small_networks import line_with_valve, solved

LIFT = {"junctions": "A 0 0", "pipes": "P A R 100 300 100", "pumps": "U W A HEAD C", "curves": "C 30 40"}
CASES = {
    "Negative pressure at junction C": line_with_valve("TCV 0", junctions="A 0 0|B 0 0|C 70 5"),
    "PSV V cannot hold its setting": line_with_valve("PSV 59.9"),
    "FCV V cannot hold its setting of 4 L/s": line_with_valve("FCV 4"),
    "FCV V is fully open but cannot deliver its setting of 40 L/s: it passes 10 L/s": line_with_valve("FCV 40"),
    "behind closed link V: 2 junctions (C and B)": line_with_valve("PSV 70"),
    "too low for the full demand at junction C": line_with_valve("FCV 4", options="DEMAND MODEL PDA"),
    "Pump U is closed because it cannot deliver the head": LIFT | {"reservoirs": "W 0|R 80"},
    "beyond the end of its curve at 60 L/s": LIFT | {"reservoirs": "W 50|R 10"},
    "below the first point of its curve": LIFT
    | {"reservoirs": "W 0|R 35", "pipes": "P A R 2000 150 100", "curves": "C 30 40|C 60 20"},
    "Pump U is on, but delivers nothing": LIFT | {"reservoirs": "W 0|R 9", "status": "P CLOSED"},
    "constant power, and nowhere to deliver": LIFT
    | {"reservoirs": "W 0|R 9", "status": "P CLOSED", "pumps": "U W A POWER 5"},
    "Tank R is full, and nothing flows in link P": LIFT | {"reservoirs": "W 0", "tanks": "R 10 5 0 5 10 0"},
    "backwards through PBV V": line_with_valve("PBV 5", demand=-10),
}


@pytest.mark.parametrize("phrase", CASES)
def test_trouble_is_named_and_heads_stay_sane(phrase):
    _, state, warnings = solved(**CASES[phrase])
    assert phrase in warnings
    assert np.abs(state.head).max() < 100


def test_a_sound_network_has_no_warnings():
    assert solved(**line_with_valve("PRV 30"))[2] == ""


def test_demand_is_not_drawn_through_a_closed_link():
    _, state, warnings = solved(**line_with_valve("TCV 0", status="V CLOSED"))
    assert list(state.connected) == [True, False, False, True]
    assert not state.flow.any() and not state.demand.any()
    assert "A demand of 10 L/s there is not served" in warnings
