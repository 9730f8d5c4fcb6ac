"""Events against the first wave that they send, and against the steady state that they lead to."""

import numpy as np
import pytest
from scipy.optimize import brentq

from pipedash.units import GRAVITY
from tests.transient.rigs import AREA, IMPEDANCE, Bench, event, line, model, stop, trace


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def outlet_head(opening):
    """Allievi's equation, before any reflection."""
    return brentq(lambda head: 100 + IMPEDANCE * 0.1 * (1 - opening * np.sqrt(head / 100)) - head, 0, 200)


def test_burst(bench):
    result = bench.ideal(line(demand=0), events=[event("burst", "J", [0.5], [0.002])])
    head = brentq(lambda head: 100 - IMPEDANCE * 0.75 * 0.002 * np.sqrt(2 * GRAVITY * head) - head, 0, 100)
    assert trace(result, "heads", "J", [0.4, 1]) == pytest.approx([100, head])
    assert trace(result, "flows", "J", 1) == pytest.approx((100 - head) / IMPEDANCE)


def test_head_step_doubles_at_a_dead_end(bench):
    result = bench.ideal(line(demand=0), events=[event("head", "R", [0], [105])], probes=["J"])
    assert trace(result, "heads", "J", [0.9, 2, 4]) == pytest.approx([100, 110, 100])


def test_opening_a_closed_valve(bench):
    text = model(
        reservoirs="R 100,D 0",
        junctions="J 0 0",
        pipes="P R J 1000 500 120",
        valves="V J D 100 TCV 8",
        status="V CLOSED",
    )
    result = bench.ideal(text, events=[event("valve", "V", [0, 0.5], [0, 1], loss_coefficient=8)])
    head = brentq(lambda head: 100 - IMPEDANCE * AREA / 25 * np.sqrt(2 * GRAVITY * head / 8) - head, 0, 100)
    assert trace(result, "heads", "J", 1) == pytest.approx(head, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "opening"),
    [
        ({}, 0.5),
        ({"characteristic": "gate"}, np.sqrt(0.1 / 2.06)),
        ({"characteristic": "gate", "start_position": 0.5}, np.sqrt(2.06 / 17)),
        ({"characteristic": "butterfly"}, (np.sqrt(0.2 / 10.8) + np.sqrt(0.2 / 32.6)) / 2),
        ({"curve": [[0, 0], [0.5, 0.2], [1, 1]]}, 0.2),
    ],
)
def test_characteristic_at_half_stroke(bench, keys, opening):
    result = bench.ideal(line(), events=[event("valve", "J", [0, 0.5], [1, 0.5], **keys)])
    assert trace(result, "heads", "J", 1) == pytest.approx(outlet_head(opening))


def test_two_stage_closure_as_one_event_or_two(bench):
    whole = [event("valve", "J", [0, 0.4, 0.8, 1.8], [1, 0.2, 0.2, 0])]
    parts = [event("valve", "J", [0.8, 1.8], [0.2, 0]), event("valve", "J", [0, 0.4], [1, 0.2])]
    for events in (whole, parts):
        result = bench.ideal(line(), events=events, time_step=0.01)
        expected = [outlet_head(opening) for opening in (0.6, 0.2, 0.1, 0)]
        assert trace(result, "heads", "J", [0.2, 0.6, 1.3, 1.9]) == pytest.approx(expected)


def test_events_at_different_places_add_up(bench):
    events = [stop(within=0.3), event("head", "R", [0.2, 1], [100, 110])]
    first, second, both = (
        trace(bench.ideal(line(), events=chosen, probes=["P@400"], time_step=0.01), "heads", "P@400") - 100
        for chosen in (events[:1], events[1:], events)
    )
    assert both == pytest.approx(first + second, abs=1e-6)


@pytest.mark.parametrize("demands", ["DDA", "PDA,REQUIRED PRESSURE 60,PRESSURE EXPONENT 0.7"])
@pytest.mark.parametrize(("law", "roughness"), [("H-W", 110), ("D-W", 0.5), ("C-M", 0.012)])
def test_settles_at_the_new_steady_state(bench, law, roughness, demands):
    def network(head, speed):
        pipes = ["1 A B 400 200", "2 B C 330 150", "3 A D 510 150", "4 D C 270 100", "5 C R 600 150", "6 B E 2 100"]
        return model(
            reservoirs=f"S 5,R {head}",
            junctions="A 0 0,B 5 12,C 3 8,D 8 10,E 5 1",
            pipes=",".join(f"{pipe} {roughness}" for pipe in pipes),
            pumps=f"U S A HEAD K SPEED {speed}",
            curves="K 50 45",
            emitters="D 0.8",
            leakage="2 20 0.5",
            options=f"HEADLOSS {law},EMITTER EXPONENT 0.8,DEMAND MODEL {demands}",
        )

    events = [event("head", "R", [0, 20], [40, 41]), event("pump", "U", [0, 20], [1, 1.03])]
    result = bench.run(network(40, 1), events=events, duration=150, time_step=0.03, probes=list("ABCDE"))
    expected = bench.steady(network(41, 1.03)).tables["nodes"].set_index("id").head_m[list("ABCDE")]
    assert result.tables["heads"].iloc[-1, 1:].to_numpy() == pytest.approx(expected.to_numpy(), abs=2e-3)
