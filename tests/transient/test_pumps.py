"""Pumps that trip, start and change speed."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pipedash.units import GRAVITY, WATER_DENSITY
from tests.transient.rigs import AREA, IMPEDANCE, Bench, event, pumped, told, trace


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def trip(at="U", inertia=0.0, **more):
    return {"type": "pump-trip", "at": at, "inertia": inertia, "speed_rpm": 1500, **more}


def test_trip_follows_the_rigid_column_and_the_rotor(bench):
    result = bench.ideal(pumped(50), events=[trip(inertia=40)], duration=8, probes=["J", "U@0"])
    omega = 1500 * np.pi / 30
    torque = WATER_DENSITY * GRAVITY * 0.1 * 30 / 0.75 / omega

    def rates(_, state):
        flow, speed = max(state[0], 0), state[1]
        push = (40 * speed**2 - 1000 * flow**2 - 30) * GRAVITY * AREA / 50
        return push if flow > 0 else 0, -torque * (speed**2 + speed * flow / 0.1) / 2 / (40 * omega)

    times = trace(result, "heads", "time_s")
    flow, speed = solve_ivp(rates, (0, times[-1]), [0.1, 1], t_eval=times, rtol=1e-8, atol=1e-10).y
    assert trace(result, "pump_speeds", "U") == pytest.approx(speed, abs=1e-3)
    assert trace(result, "flows", "U@0") == pytest.approx(flow, abs=1e-3)
    assert trace(result, "flows", "U@0")[-1] == 0


def test_trip_without_inertia_gives_the_joukowsky_fall(bench):
    text = pumped(reservoirs="S 100,R 139")
    result = bench.ideal(text, events=[trip(times=[1])], duration=4)
    rise = IMPEDANCE * np.sqrt(1e-3)
    assert trace(result, "heads", "J", [0.9, 2, 3.9]) == pytest.approx([139, 139 - rise, 139 + rise], abs=0.02)


def test_start_meets_the_pipes_characteristic(bench):
    result = bench.ideal(pumped(status="U CLOSED"), events=[event("pump", "U", [0, 0.5], [0, 1])], duration=60)
    flow = brentq(lambda flow: 40 - 1000 * flow**2 - 30 - IMPEDANCE * flow, 0, 1)
    assert trace(result, "heads", "J", 1.5) == pytest.approx(30 + IMPEDANCE * flow, abs=1e-3)
    assert trace(result, "flows", "J", 60) == pytest.approx(0.1, rel=1e-3)


def test_booster_holds_back_a_downhill_flow_until_it_starts(bench):
    text = pumped(reservoirs="S 50,R 30", status="U CLOSED")
    result = bench.ideal(text, events=[event("pump", "U", [2, 3], [0, 1])], duration=60)
    assert trace(result, "flows", "J", [1.9, 60]) == pytest.approx([0, np.sqrt(60 / 1000)], abs=1e-4)


def test_speed_change_obeys_the_affinity_laws(bench):
    result = bench.ideal(pumped(), events=[event("pump", "U", [0, 5], [1, 1.2])], duration=60)
    assert trace(result, "flows", "J", 60) == pytest.approx(np.sqrt((40 * 1.2**2 - 30) / 1000), rel=1e-4)


@pytest.mark.parametrize(
    "twins",
    [
        {"pumps": "U S J HEAD C,V S J HEAD C", "curves": "C 0 40,C 50 30,C 100 0"},
        {"pumps": "U S M HEAD C,V M J HEAD C", "curves": "C 0 20,C 100 15,C 200 0", "junctions": "J 0 0,M 0 0"},
    ],
    ids=["parallel", "series"],
)
def test_two_half_pumps_act_as_one(bench, twins):
    keys = {"time_step": 0.01, "probes": ["J"], "cavitation": False}
    one = bench.run(pumped(), events=[trip(inertia=4)], **keys)
    two = bench.run(pumped(**twins), events=[trip("U", 2), trip("V", 2)], **keys)
    assert trace(two, "heads", "J") == pytest.approx(trace(one, "heads", "J"), abs=1e-4)


def test_assumed_inertia_is_stated(bench):
    assert "inertia of" in told(bench.run(pumped(), events=[{"type": "pump-trip", "at": "U"}]))
    assert "inertia of" not in told(bench.run(pumped(), events=[trip(inertia=1)]))
