"""The branches that stand for links: short pipes, check valves, valves and pumps."""

from dataclasses import replace

import numpy as np

from pipedash.arrays import Floats, Ints
from pipedash.network.model import LinkKind, Status
from pipedash.steady.headloss import MINOR_FACTOR
from pipedash.steady.pumps import PumpCurve, PumpLaw, pump_curve
from pipedash.transient import records
from pipedash.transient.circuit import Circuit
from pipedash.transient.friction import Wall
from pipedash.transient.grid import Grid
from pipedash.transient.scenario import Rundown, Scenario, Signal, Throttle
from pipedash.transient.start import Start
from pipedash.units import GRAVITY

SHUT = 1e-7  # an opening below this is none


def one_way_bounds(start: Start, scenario: Scenario) -> tuple[Floats, Floats]:
    """The least and greatest flow of each link. An added check valve lets the steady flow through."""
    links = start.network.links
    forward = (links.kind == LinkKind.CHECK_PIPE) | (links.kind == LinkKind.PUMP)
    backward = np.zeros(len(links), bool)
    for link in scenario.check_valves:
        (backward if start.state.flow[link] < -1e-9 else forward)[link] = True
    return np.where(forward, 0.0, -np.inf), np.where(backward, 0.0, np.inf)


def add_links(circuit: Circuit, start: Start, scenario: Scenario, grid: Grid, wall: Wall) -> tuple[Ints, Ints]:
    """Returns each link's branch or −1, and the node at which each elastic pipe starts."""
    links, flow = start.network.links, start.state.flow
    low, high = one_way_bounds(start, scenario)
    branch = np.full(len(links), -1)

    def ends(link: int | Ints) -> dict[str, object]:
        fields = {"start": links.start, "end": links.end, "flow": flow, "low": low, "high": high}
        return {name: column[link] for name, column in fields.items()}

    short = grid.lumped
    branch[short] = circuit.add(
        records.SHORT_PIPE,
        inertia=links.length[short] / (GRAVITY * start.resistances.area[short] * grid.time_step),
        linear=wall.secant(np.zeros(len(links)))[short],
        resistance=wall.quadratic[short],
        **{name: getattr(wall, name)[short] for name in ("quadratic", "scale", "reynolds", "roughness")},
        **ends(short),
    )

    pipe_starts = links.start[grid.elastic]
    for row in np.flatnonzero(np.isfinite(low[grid.elastic]) | np.isfinite(high[grid.elastic])):
        link = grid.elastic[row]
        fed_from = links.start[link] if start.is_open[link] else links.end[link]
        pipe_starts[row] = circuit.add_node(start.state.head[fed_from])
        circuit.add(records.RESISTOR, **ends(link) | {"end": pipe_starts[row]})

    for link in np.flatnonzero(links.is_valve & start.is_wet).tolist():
        resistance = held_resistance(start, link)
        if link in scenario.throttles or np.isfinite(resistance):
            branch[link] = circuit.add(records.RESISTOR, resistance=resistance, **ends(link))[0]
        if link in scenario.throttles:
            signal = _throttled(scenario.throttles[link], resistance, MINOR_FACTOR / links.diameter[link] ** 4)
            circuit.control(records.SET_RESISTANCE, branch[link], signal)

    for link in start.network.pumps:
        speed = pump_speed(start, link)
        if start.is_wet[link] and (speed > 0 or link in scenario.speeds):
            curve, knot_flow, knot_head = _pump_knots(start, link)
            rundown = scenario.rundowns.get(link, Rundown(0.0, 0.0))
            run_out = (knot_head[-2] - knot_head[-1]) / (knot_flow[-1] - knot_flow[-2]) / (2 * knot_flow[-1])
            run_out = max(run_out, 0.1 * knot_head[0] / knot_flow[-1] ** 2)
            branch[link] = circuit.add(
                records.PUMP,
                speed=speed,
                scale=curve.coefficient,
                exponent=curve.exponent if curve.points is None else 0.0,
                resistance=np.inf if link in scenario.shut_until else run_out,
                speed_drag=rundown.speed_drag * grid.time_step,
                flow_drag=rundown.flow_drag * grid.time_step,
                **circuit.add_curve(knot_flow, knot_head) | ends(link),
            )[0]
            if link in scenario.speeds:
                circuit.control(records.SET_SPEED, branch[link], scenario.speeds[link])
            if link in scenario.shut_until:
                circuit.control(records.SET_RESISTANCE, branch[link], _shut_until(scenario.shut_until[link], run_out))
    return branch, pipe_starts


def _shut_until(moment: float, resistance: float) -> Signal:
    """A pump that the model has off is a closed link, even if water would run downhill through it."""
    return lambda time: np.where(time * (1 - 1e-14) > moment, resistance, np.inf)


def held_resistance(start: Start, link: int) -> float:
    """Head loss over Q² of a valve held at its steady opening; infinite if that is shut."""
    links, flow, drop = start.network.links, start.state.flow[link], start.drop[link]
    if not start.is_open[link] or (abs(flow) < 1e-9 and abs(drop) > 1e-3):
        return np.inf
    if abs(drop) > 1e-4 and flow * drop > 0 and abs(flow) >= 1e-9:
        return float(abs(drop) / flow**2)
    throttling = links.kind[link] == LinkKind.TCV and start.state.status[link] == Status.ACTIVE
    loss_coefficient = start.state.setting[link] if throttling else links.minor_loss[link]
    return float(MINOR_FACTOR * loss_coefficient / links.diameter[link] ** 4)


def _throttled(throttle: Throttle, initial: float, per_loss_coefficient: float) -> Signal:
    """K/opening². A valve that the model gives next to no loss would otherwise do nothing until it was shut."""
    least = throttle.open_loss * per_loss_coefficient
    at_one = initial if np.isfinite(initial) else least

    def resistance(time: Floats) -> Floats:
        opening = throttle.opening(time)
        growth = np.maximum(opening, SHUT) ** -2.0 - 1
        return np.where(opening < SHUT, np.inf, at_one + np.where(growth > 0, max(at_one, least), at_one) * growth)

    return resistance


def pump_speed(start: Start, link: int) -> float:
    """The steady relative speed. A pump that cannot lift still turns, against its shut check valve."""
    speed = float(start.state.setting[link])
    if start.is_open[link]:
        return speed
    switched_on = start.state.commanded is not None and start.state.commanded[link] != Status.CLOSED
    shutoff = pump_curve(start.network.pumps[link]).shutoff
    return speed if switched_on and speed > 0 and -start.drop[link] >= speed**2 * shutoff - 1e-3 else 0.0


def _pump_knots(start: Start, link: int) -> tuple[PumpCurve, Floats, Floats]:
    """The curve at full speed, and knots on it from no flow to no head, or past the duty if that is further."""
    curve, speed = pump_curve(start.network.pumps[link]), pump_speed(start, link)
    duty = start.state.flow[link] / speed if speed > 0 else 0.0
    if curve.law == PumpLaw.CONSTANT_POWER:  # its head at rest is infinite: take the parabola tangent at the duty
        duty = max(duty, 1e-9)
        lift = -start.drop[link] / speed**2
        curve = PumpCurve(PumpLaw.POWER_FUNCTION, 1.5 * lift, duty, 3**0.5 * duty, lift / (2 * duty**2), 2.0)
    if curve.points is None:
        flows = np.array([0, 0.99999, 1]) * max(curve.max_flow, 1.2 * duty)
    else:
        x, y = curve.points.x, curve.points.y
        to_zero = y[-1] * (x[-1] - x[-2]) / max(y[-2] - y[-1], 1e-9)
        flows = np.unique([0.0, *x, max(x[-1] + np.clip(to_zero, 0, 2 * x[-1]), 1.2 * duty)])
    if duty > 1e-9 and curve.head(duty) > curve.shutoff:  # running left of a multi-point curve's first point
        curve = replace(curve, shutoff=curve.head(0.0))
    return curve, flows, np.minimum([curve.head(flow) for flow in flows], curve.shutoff)
