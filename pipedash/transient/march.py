"""The method of characteristics at Courant number 1: the loop over time steps."""

import math

from pipedash.arrays import Floats
from pipedash.compiled import inline_kernel, lean_kernel
from pipedash.transient.clusters import solve_nodes
from pipedash.transient.records import (
    PUMP,
    SET_HEAD,
    SET_OUTFLOW,
    SET_RESISTANCE,
    SET_SPEED,
    UNPOWERED,
    Boundaries,
    Points,
    Recorder,
    Records,
    System,
)
from pipedash.transient.sweeps import sweep

_NEW_EXTREME = 1e-7  # m; rounding on a plateau must not move the time of a peak


@inline_kernel
def apply_controls(at: Boundaries, values: Floats) -> None:
    for i in range(len(values)):
        control, value = at.controls[i], values[i]
        if control.action == SET_SPEED:
            pump = at.branches[control.target]
            if value == UNPOWERED:
                value = pump.speed / (1.0 + pump.speed_drag * pump.speed + pump.flow_drag * pump.flow)
            pump.speed = value
        elif control.action == SET_OUTFLOW:
            at.nodes[control.target].outflow = value
        elif control.action == SET_HEAD:
            at.nodes[control.target].head = value
        elif control.action == SET_RESISTANCE and value != control.value:
            branch = at.branches[control.target]
            branch.resistance = value
            at.nodes[branch.start].calm_low = math.inf
        control.value = value


@inline_kernel
def arrive(pipes: Records, nodes: Records, plus: Floats, minus: Floats) -> None:
    """Bring each pipe's waves to its nodes."""
    for node in nodes:
        node.source = node.storage * node.head - node.outflow
    for pipe in pipes:
        p, m = plus[pipe.last], minus[pipe.first]
        at_end = p + pipe.lag * (pipe.held_plus - p) - pipe.mismatch
        at_start = m + pipe.lag * (pipe.held_minus - m) + pipe.mismatch
        pipe.held_plus, pipe.held_minus = p, m
        plus[pipe.last], minus[pipe.first] = at_end, at_start
        nodes[pipe.end].source += pipe.admittance * at_end
        nodes[pipe.start].source += pipe.admittance * at_start


@inline_kernel
def reflect(pipes: Records, nodes: Records, plus: Floats, minus: Floats) -> None:
    for pipe in pipes:
        minus[pipe.last] = 2.0 * nodes[pipe.end].head - plus[pipe.last]
        plus[pipe.first] = 2.0 * nodes[pipe.start].head - minus[pipe.first]


@inline_kernel
def _note_extremes(nodes: Records, time: float) -> None:
    for node in nodes:
        if node.head > node.highest:
            if node.head > node.highest + _NEW_EXTREME:
                node.highest_at = time
            node.highest = node.head
        if node.head < node.lowest:
            if node.head < node.lowest - _NEW_EXTREME:
                node.lowest_at = time
            node.lowest = node.head


@inline_kernel
def _head_at(i: int, plus: Floats, minus: Floats, points: Points) -> float:
    return max(0.5 * (plus[i] + minus[i]) - points.cavity[i], points.vapour[i])


@inline_kernel
def record(recorder: Recorder, step: int, at: Boundaries, plus: Floats, minus: Floats, points: Points) -> None:
    for k, i in enumerate(recorder.nodes):
        recorder.node_head[step, k] = at.nodes[i].head
        recorder.node_outflow[step, k] = at.nodes[i].outflow
    for k, i in enumerate(recorder.points):
        recorder.point_head[step, k] = _head_at(i, plus, minus, points)
        recorder.point_u[step, k] = 0.5 * (plus[i] - minus[i])
    for k, i in enumerate(recorder.branches):
        branch = at.branches[i]
        recorder.branch_flow[step, k] = branch.flow
        recorder.branch_state[step, k] = branch.speed if branch.kind == PUMP else branch.volume
    elapsed = step - recorder.film_start
    if 0 <= elapsed < len(recorder.film) * recorder.film_stride and elapsed % recorder.film_stride == 0:
        frame = recorder.film[elapsed // recorder.film_stride]
        for k, i in enumerate(recorder.film_nodes):
            frame[k] = at.nodes[i].head
        for k, i in enumerate(recorder.film_points):
            frame[len(recorder.film_nodes) + k] = _head_at(i, plus, minus, points)


@inline_kernel
def rewind(plus: Floats, minus: Floats, size: int, steps: int) -> None:
    """Move the characteristics back to where a march expects them: `plus` at the end, `minus` at the start."""
    slack = len(plus) - size
    for i in range(size - 1, -1, -1):
        plus[slack + i] = plus[slack - steps + i]
    for i in range(size):
        minus[i] = minus[steps + i]


@lean_kernel
def march(system: System, recorder: Recorder, first_step: int, control_values: Floats) -> tuple[int, int]:
    """Take one step per row of `control_values`. Returns the last step, and a cluster that failed in it or −1."""
    dt, pipes, points, friction, at = system
    size, steps = len(points.highest), len(control_values)
    slack = len(points.plus) - size
    cavities = 0
    for volume in points.cavity:
        cavities += volume > 0.0
    for shift in range(1, steps + 1):
        step = first_step + shift - 1
        plus, minus = points.plus[slack - shift : slack - shift + size], points.minus[shift : shift + size]
        apply_controls(at, control_values[shift - 1])
        arrive(pipes, at.nodes, plus, minus)
        failed = solve_nodes(at, dt, friction.law)
        if failed >= 0:
            return step, failed
        reflect(pipes, at.nodes, plus, minus)
        _note_extremes(at.nodes, step * dt)
        record(recorder, step, at, plus, minus, points)
        cavities = sweep(pipes, plus, minus, points, friction, cavities)
    rewind(points.plus, points.minus, size, steps)
    return first_step + steps - 1, -1
