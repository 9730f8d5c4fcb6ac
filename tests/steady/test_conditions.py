import pytest

from pipedash.network.model import Status
from pipedash.steady.conditions import conditions_at
from pipedash.steady.solver import SteadySolver
from tests.steady.small_networks import line_with_valve, network_of

HOUR = 3600


def town(controls="", pump="", **sections):
    return network_of(
        junctions="A 0 10 D",
        reservoirs="R 20 D",
        tanks="T 40 3 0 6 10 0",
        pipes="P A T 100 200 100",
        pumps=f"U R A HEAD C {pump}",
        curves="C 30 40",
        patterns="D 1 2 0.5|S 0 0.8",
        controls=controls,
        **sections,
    )


def test_patterns_start_late_and_wrap_round():
    now = conditions_at(town(options="DEMAND MULTIPLIER 3", times="PATTERN START 1:00"), 3.5 * HOUR)
    assert now.demand[0] == pytest.approx(0.06) and now.head[1:] == pytest.approx([40, 43])


def test_speed_pattern_stops_and_starts_a_pump():
    network = town(pump="PATTERN S")
    assert conditions_at(network).status[1] == Status.CLOSED
    assert (conditions_at(network, HOUR).status[1], conditions_at(network, HOUR).setting[1]) == (Status.OPEN, 0.8)


@pytest.mark.parametrize(("hour", "is_open"), [(0, True), (2, False), (3, False), (5, True), (27, False), (30, True)])
def test_the_latest_time_control_holds(hour, is_open):
    network = town("LINK U OPEN AT CLOCKTIME 11 AM|LINK U CLOSED AT CLOCKTIME 8 AM", times="START CLOCKTIME 6 AM")
    assert conditions_at(network, hour * HOUR).status[1] == is_open


def test_level_controls_see_a_measured_level_and_yield_to_a_measured_status():
    network = town("LINK U CLOSED IF NODE T ABOVE 5")
    assert conditions_at(network).status[1] == Status.OPEN
    assert conditions_at(network, head={2: 45.0}).status[1] == Status.CLOSED
    assert conditions_at(network, head={2: 45.0}, status={1: Status.OPEN}).status[1] == Status.OPEN


def test_an_overridden_link_ignores_pressure_controls():
    network = network_of(**line_with_valve("PRV 30", controls="LINK V 45 IF NODE C BELOW 35"))
    solver = SteadySolver(network)
    assert solver.solve(conditions_at(network)).head[1] == pytest.approx(45)
    assert solver.solve(conditions_at(network, setting={2: 25.0})).head[1] == pytest.approx(25)
