"""Protection devices against closed forms and rigid-column equations."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import brentq

from pipedash.units import ATMOSPHERE, GRAVITY
from tests.transient.rigs import AREA, IMPEDANCE, Bench, event, line, model, stop, told, trace

TANK = {"type": "surge-tank", "at": "J", "area": 2.0}
VESSEL = {"type": "air-vessel", "at": "J", "air_volume": 1.0}


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def integrate(rates, initial, times):
    return solve_ivp(rates, (0, times[-1]), initial, t_eval=times, rtol=1e-9, atol=1e-11).y


def test_surge_tank_has_the_classical_period_and_amplitude(bench):
    result = bench.ideal(line(200), events=[stop()], devices=[TANK], duration=200)
    times, omega = trace(result, "heads", "time_s"), np.sqrt(GRAVITY * AREA / (200 * 2.0))
    amplitude = 0.1 / (2.0 * omega)
    assert trace(result, "heads", "J") == pytest.approx(100 + amplitude * np.sin(omega * times), abs=0.005 * amplitude)


def test_throttled_surge_tank_follows_the_rigid_column(bench):
    tank = TANK | {"connection_diameter": 0.25, "inflow_loss": 4, "outflow_loss": 1}
    result = bench.ideal(line(200), friction_factor=0.02, events=[stop(within=2)], devices=[tank], duration=150)
    wall, orifice = 0.02 * 400 / (2 * GRAVITY * AREA**2), 1 / (2 * GRAVITY * (AREA / 4) ** 2)

    def rates(time, state):
        flow, level = state
        filling = flow - 0.1 * max(1 - time / 2, 0)
        head = level + orifice * (4 if filling > 0 else 1) * filling * abs(filling)
        return (100 - head - wall * flow * abs(flow)) * GRAVITY * AREA / 200, filling / 2

    level = integrate(rates, [0.1, 100 - wall * 0.01], trace(result, "heads", "time_s"))[1]
    assert trace(result, "device_volumes", "surge-tank J") / 2 == pytest.approx(level, abs=0.003)


def test_air_vessel_follows_the_rigid_column(bench):
    result = bench.ideal(line(100, 300, 30), events=[stop(within=1)], devices=[VESSEL], duration=20)

    def head(volume):
        return (30 + ATMOSPHERE) / volume**1.2 - ATMOSPHERE

    def rates(time, state):
        return (30 - head(state[1])) * GRAVITY * AREA / 100, 0.3 * max(1 - time, 0) - state[0]

    expected = head(integrate(rates, [0.3, 1.0], trace(result, "heads", "time_s"))[1])
    assert trace(result, "heads", "J") == pytest.approx(expected, abs=0.015 * np.ptp(expected))


@pytest.mark.parametrize(
    ("device", "change", "words"),
    [
        (TANK | {"height": 100.3}, 0, "spills over"),
        (TANK | {"area": 1e-4}, 20, "surge tank at J runs dry"),
        (VESSEL | {"total_volume": 1.01}, 2, "air vessel at J runs dry"),
    ],
)
def test_device_that_is_too_small_is_reported(bench, device, change, words):
    result = bench.ideal(line(200), events=[event("demand", "J", [0, 1], [1, change])], devices=[device], duration=30)
    assert words in told(result)
    if "height" in device:
        assert result.metrics["pressure_max_m"] == pytest.approx(100.3, abs=0.01)


@pytest.mark.parametrize(("diameter", "overpressure"), [(0.03, 0.1), (0.2, 0.1), (0.2, 0.0)])
def test_relief_valve_cuts_the_joukowsky_rise(bench, diameter, overpressure):
    valve = {"type": "relief-valve", "at": "J", "set_pressure": 110, "diameter": diameter, "overpressure": overpressure}
    result = bench.ideal(line(), events=[stop()], devices=[valve], duration=1.9, time_step=0.01)

    def discharge(head):
        full = 0.6 * np.pi / 4 * diameter**2 * np.sqrt(2 * GRAVITY * max(head, 110 * (1 + overpressure)))
        return full * min((head - 110) / (110 * overpressure + 1e-9), 1)

    head = brentq(lambda head: 100 + IMPEDANCE * (0.1 - discharge(head)) - head, 110, 200)
    assert trace(result, "heads", "J")[1:] == pytest.approx(head, abs=1e-5)
    assert result.tables["devices"].discharged_m3[0] == pytest.approx(1.9 * (0.1 - (head - 100) / IMPEDANCE), rel=1e-4)


def test_large_air_valve_lets_the_column_coast_and_return(bench):
    valve = {"type": "air-valve", "at": "J", "inflow_diameter": 0.4}
    result = bench.ideal(line(100, -200, 2), events=[stop()], devices=[valve], duration=11, time_step=0.005)
    slowing, times = 2 * GRAVITY * AREA / 100, trace(result, "heads", "time_s")
    volume = np.maximum(0.2 * times - slowing * times**2 / 2, 0)
    early = times < 10.2
    assert trace(result, "device_volumes", "air-valve J")[early] == pytest.approx(volume[early], abs=0.004)
    assert trace(result, "heads", "J")[early].min() > -0.01
    assert result.metrics["pressure_max_m"] == pytest.approx(0.2 * IMPEDANCE, rel=0.05)


def test_small_air_valve_follows_the_rigid_column(bench):
    valve = {"type": "air-valve", "at": "J", "inflow_diameter": 0.03, "outflow_diameter": 0.01}
    result = bench.ideal(line(100, -200, 2), events=[stop()], devices=[valve], duration=7, time_step=0.002)
    gas, pascals = 287.05 * 293.15, 101325

    def nozzle(diameter, upstream, downstream):
        ratio = max(downstream / upstream, 0.528)
        return 0.6 * np.pi / 4 * diameter**2 * upstream * np.sqrt(7 / gas * (ratio ** (2 / 1.4) - ratio ** (2.4 / 1.4)))

    def rates(_, state):
        flow, volume, mass = state
        pressure = mass * gas / volume
        intake = nozzle(0.03, pascals, pressure) if pressure < pascals else -nozzle(0.01, pressure, pascals)
        return ((pressure / pascals - 1) * ATMOSPHERE - 2) * GRAVITY * AREA / 100, flow, intake

    volume = integrate(rates, [0.2, 1e-5, 1e-5 * pascals / gas], trace(result, "heads", "time_s"))[1]
    assert trace(result, "device_volumes", "air-valve J") == pytest.approx(volume, abs=0.02 * volume.max())


def test_trapped_air_is_squeezed_by_boyles_law(bench):
    valve = {"type": "air-valve", "at": "J", "inflow_diameter": 0.1, "outflow_diameter": 0}
    events = [event("head", "R", [0, 0.1, 0.1], [-0.5, -0.5, 50])]
    result = bench.ideal(line(1000, 0, 0.01), events=events, devices=[valve], probes=["J"], time_step=0.1)
    head, volume = trace(result, "heads", "J"), trace(result, "device_volumes", "air-valve J")
    assert ((head + ATMOSPHERE) * volume)[12:25] == pytest.approx(ATMOSPHERE * volume.max(), rel=1e-3)
    assert head.max() > 90 and volume.max() > 1e-5


@pytest.mark.parametrize(("at", "valve"), [("P", "V R A"), ("V", "V R A"), ("V", "V A R")])
def test_check_valve_traps_the_surge(bench, at, valve):
    text = model(reservoirs="R 100", junctions="A 0 0,J 0 100", pipes="P A J 1000 500 120", valves=f"{valve} 500 TCV 0")
    result = bench.ideal(text, events=[stop()], devices=[{"type": "check-valve", "at": at}], duration=10)
    assert trace(result, "heads", "J")[1:] == pytest.approx(100 + 0.1 * IMPEDANCE)


@pytest.mark.parametrize(
    "device", [None, TANK | {"area": 0.01}, VESSEL, {"type": "air-valve", "at": "J", "inflow_diameter": 0.05}]
)
def test_water_is_conserved(bench, device):
    """What has entered the pipe is stored by compression, or in the device, less the room that cavities take."""
    points = [f"P@{distance}" for distance in range(0, 101, 5)]
    result = bench.ideal(
        line(100, 100, 20),
        events=[stop(within=0.05)],
        devices=[device] if device else [],
        probes=["J", *points],
        duration=1,
        time_step=0.005,
    )
    net = trace(result, "flows", "P@0") - trace(result, "flows", "J")
    stored = np.trapezoid(result.tables["heads"][points] - 20, dx=5) * GRAVITY * AREA / 1000**2
    if device:
        volume = result.tables["device_volumes"].iloc[:, 1].to_numpy()
        stored += (volume - volume[0]) * (1 if device["type"] == "surge-tank" else -1)
    else:
        assert result.metrics["cavity_volume_max_m3"] > 1e-3
        stored -= trace(result, "cavity_volumes", "J")
    error = cumulative_trapezoid(net, dx=0.005, initial=0) - stored
    # Cavities inside the pipe are not traced, so count when there are none; the last moments follow their collapse.
    whole = (result.tables["heads"][points[:-1]] > result.details["vapour_pressure"] + 1e-6).all(axis=1)
    assert whole[90:].any()
    assert np.abs(error[whole]).max() < 0.1 * 0.005  # the steady flow of one step
