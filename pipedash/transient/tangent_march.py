"""The characteristic equations differentiated by one parameter, marched beside the solution.

Arrival, reflection and recording are linear, so the solution's own kernels serve for the rates. In a cluster, the rates
solve the linear system of the solution's last Newton step.
"""

import math

from pipedash.arrays import Floats
from pipedash.compiled import inline_kernel, lean_kernel
from pipedash.transient.clusters import newton_step, solve_nodes
from pipedash.transient.march import apply_controls, arrive, record, reflect, rewind
from pipedash.transient.records import (
    FREE,
    POWER_OUTLET,
    PUMP,
    SET_OUTFLOW,
    SET_RESISTANCE,
    SHORT_PIPE,
    Boundaries,
    Recorder,
    Records,
    System,
)
from pipedash.transient.sweeps import sweep
from pipedash.transient.tangent_sweep import Drift, tangent_sweep, wall_partials

CAVITY_OPENED = -2


@lean_kernel
def _pump_rate(pump: Records, rate: Records, knots: tuple[Floats, Floats, Floats, Floats]) -> float:
    x, y, dx, dy = knots
    flow, speed, k = pump.flow, pump.speed, pump.last_knot
    if flow >= speed * x[k]:
        run_out = rate.resistance * (flow**2 - (speed * x[k]) ** 2) - 2.0 * pump.resistance * speed**2 * x[k] * dx[k]
        return run_out - speed**2 * dy[k]
    if pump.exponent > 0.0:
        return speed**2 * (rate.scale * (max(flow, 1e-12) / speed) ** pump.exponent - dy[pump.first_knot])
    while k > pump.first_knot + 1 and flow < speed * x[k - 1]:
        k -= 1
    slope, share = (y[k] - y[k - 1]) / (x[k] - x[k - 1]), (flow / speed - x[k - 1]) / (x[k] - x[k - 1])
    return -(speed**2) * ((1.0 - share) * (dy[k - 1] - slope * dx[k - 1]) + share * (dy[k] - slope * dx[k]))


@lean_kernel
def _loss_rate(branch: Records, rate: Records, law: int) -> float:
    """Of the head loss at a fixed flow. `rate.flow` is still the last step's."""
    flow = branch.flow
    if branch.kind == POWER_OUTLET:
        size = max(flow, 1e-30)
        return size**branch.exponent * (rate.resistance + branch.resistance * math.log(size) * rate.exponent)
    resistance = rate.resistance
    if branch.kind == SHORT_PIPE and branch.scale > 0.0:
        last, resistance = max(abs(branch.last_flow), 1e-9), rate.quadratic
        wall, by_flow, by_roughness = wall_partials(law, branch.reynolds * last, branch.roughness, rate.roughness != 0)
        if branch.scale * wall > branch.linear:
            resistance += (rate.scale * wall + branch.scale * by_roughness * rate.roughness - rate.linear) / last
            if last > 1e-9:
                resistance += (branch.scale * (by_flow - wall) + branch.linear) * rate.flow / (last * branch.last_flow)
    return (resistance * abs(flow) + rate.linear) * flow - branch.inertia * rate.flow


@inline_kernel
def _solve_rates(at: Boundaries, rates: Boundaries, law: int) -> None:
    for k, branch in enumerate(at.branches):
        rate = rates.branches[k]
        rate.bound, rate.slope, rate.excess = branch.bound, branch.slope, 0.0
        if branch.bound == FREE:
            if branch.kind == PUMP:
                direct = _pump_rate(branch, rate, (at.knot_flow, at.knot_head, rates.knot_flow, rates.knot_head))
            else:
                direct = _loss_rate(branch, rate, law)
            rate.excess = rates.nodes[branch.start].head - rates.nodes[branch.end].head - rate.datum - direct
        rate.flow = 0.0
    for cluster in rates.clusters:
        newton_step(rates, cluster, rates.branches[cluster.first_branch : cluster.last_branch], 1.0)


@lean_kernel
def march_with_rates(
    systems: tuple[System, System],
    drift: Drift,
    recorders: tuple[Recorder, Recorder],
    first_step: int,
    control_values: tuple[Floats, Floats],
) -> tuple[int, int]:
    """As `march`, for the solution and its rates. Stops with `CAVITY_OPENED` if one does."""
    dt, pipes, points, friction, at = systems[0]
    _, d_pipes, d_points, d_friction, rates = systems[1]
    size, steps = len(points.highest), len(control_values[0])
    slack = len(points.plus) - size
    for shift in range(1, steps + 1):
        step, ahead, behind = (
            first_step + shift - 1,
            slice(slack - shift, slack - shift + size),
            slice(shift, shift + size),
        )
        plus, minus, d_plus, d_minus = (
            points.plus[ahead],
            points.minus[behind],
            d_points.plus[ahead],
            d_points.minus[behind],
        )
        apply_controls(at, control_values[0][shift - 1])
        for k, control in enumerate(at.controls):
            if control.action == SET_RESISTANCE:
                rates.branches[control.target].resistance = control_values[1][shift - 1, k]
            elif control.action == SET_OUTFLOW:
                rates.nodes[control.target].outflow = control_values[1][shift - 1, k]
        arrive(pipes, at.nodes, plus, minus)
        arrive(d_pipes, rates.nodes, d_plus, d_minus)
        failed = solve_nodes(at, dt, friction.law)
        if failed >= 0:
            return step, failed
        _solve_rates(at, rates, friction.law)
        reflect(pipes, at.nodes, plus, minus)
        reflect(d_pipes, rates.nodes, d_plus, d_minus)
        record(recorders[0], step, at, plus, minus, points)
        record(recorders[1], step, rates, d_plus, d_minus, d_points)
        tangent_sweep((pipes, d_pipes), (plus, minus, d_plus, d_minus), friction, d_friction, drift)
        if sweep(pipes, plus, minus, points, friction, int(failed >= 0)):
            return step, CAVITY_OPENED
    rewind(points.plus, points.minus, size, steps)
    rewind(d_points.plus, d_points.minus, size, steps)
    return first_step + steps - 1, -1
