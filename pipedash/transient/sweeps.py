"""The loops over grid points: envelopes, friction and vapour cavities. Each is free of branches, so that it vectorises.

Friction at a point lowers `plus` and raises `minus` by the loss over one reach, which leaves the head there unchanged.
The steady part is capped at stopping the flow, so no time step can make it unstable.
"""

from pipedash.arrays import Floats
from pipedash.compiled import inline_kernel
from pipedash.transient.records import (
    ACCELERATION,
    CONVOLUTION,
    HAALAND,
    HAZEN_WILLIAMS,
    NO_UNSTEADY,
    QUADRATIC,
    SWAMEE_JAIN,
    TERMS_PER_PASS,
    Friction,
    Points,
    Records,
)
from pipedash.transient.wall_laws import colebrook, haaland, hazen_williams, swamee_jain

_NO_DENORMALS = 1e-150  # keeps a decaying history out of the range where processors are slow


@inline_kernel
def _larger(a: float, b: float) -> float:
    """Unlike `max`, one vector instruction."""
    return a if a > b else b


@inline_kernel
def _smaller(a: float, b: float) -> float:
    return a if a < b else b


@inline_kernel
def _steady_sweep(plus: Floats, minus: Floats, quadratic: Floats, envelope: tuple[Floats, Floats, Floats]) -> int:
    highest, lowest, vapour = envelope
    boiling = 0
    for i in range(len(plus)):
        p, m = plus[i], minus[i]
        head, u = 0.5 * (p + m), 0.5 * (p - m)
        loss = u * _smaller(quadratic[i] * abs(u), 1.0)
        plus[i] = p - loss
        minus[i] = m + loss
        highest[i] = _larger(head, highest[i])
        lowest[i] = _smaller(head, lowest[i])
        boiling += head < vapour[i]
    return boiling


@inline_kernel
def _survey(plus: Floats, minus: Floats, friction: Friction, envelope: tuple[Floats, Floats, Floats]) -> int:
    highest, lowest, vapour = envelope
    last_u, change = friction.last_u, friction.change
    boiling = 0
    for i in range(len(plus)):
        head, u = 0.5 * (plus[i] + minus[i]), 0.5 * (plus[i] - minus[i])
        change[i] = u - last_u[i] + _NO_DENORMALS
        last_u[i] = u
        highest[i] = _larger(head, highest[i])
        lowest[i] = _smaller(head, lowest[i])
        boiling += head < vapour[i]
    return boiling


@inline_kernel
def _wall_friction(friction: Friction) -> None:
    u, loss, quadratic, scale = friction.last_u, friction.loss, friction.quadratic, friction.scale
    reynolds, roughness = friction.reynolds, friction.roughness
    if friction.law == QUADRATIC:
        for i in range(len(u)):
            loss[i] = u[i] * _smaller(quadratic[i] * abs(u[i]), 1.0)
        return
    if friction.law == HAZEN_WILLIAMS:
        for i in range(len(u)):
            loss[i] = hazen_williams(reynolds[i] * abs(u[i]))
    elif friction.law == SWAMEE_JAIN:
        for i in range(len(u)):
            loss[i] = swamee_jain(reynolds[i] * abs(u[i]), roughness[i])
    elif friction.law == HAALAND:
        for i in range(len(u)):
            loss[i] = haaland(reynolds[i] * abs(u[i]), roughness[i])
    else:
        for i in range(len(u)):
            loss[i] = colebrook(reynolds[i] * abs(u[i]), roughness[i])
    for i in range(len(u)):
        loss[i] = u[i] * _smaller(quadratic[i] * abs(u[i]) + scale[i] * loss[i], 1.0)


@inline_kernel
def convolve(pipes: Records, friction: Friction) -> None:
    """Advance each pipe's history by `friction.change`, and add it to `friction.loss`."""
    for pipe in pipes:
        size = pipe.last + 1 - pipe.first
        change, loss = friction.change[pipe.first : pipe.last + 1], friction.loss[pipe.first : pipe.last + 1]
        for k in range(pipe.first_term, pipe.last_term, TERMS_PER_PASS):
            history = friction.history[pipe.history + (k - pipe.first_term) * size :]
            y0, y1, y2, y3 = history, history[size:], history[2 * size :], history[3 * size :]
            d0, d1, d2, d3 = friction.decay[k], friction.decay[k + 1], friction.decay[k + 2], friction.decay[k + 3]
            w0, w1, w2, w3 = friction.weight[k], friction.weight[k + 1], friction.weight[k + 2], friction.weight[k + 3]
            for i in range(size):
                du = change[i]
                a, b, c, d = d0 * y0[i] + w0 * du, d1 * y1[i] + w1 * du, d2 * y2[i] + w2 * du, d3 * y3[i] + w3 * du
                y0[i], y1[i], y2[i], y3[i] = a, b, c, d
                loss[i] += (a + b) + (c + d)


@inline_kernel
def _accelerate(pipes: Records, plus: Floats, minus: Floats, friction: Friction) -> None:
    """Brunone's terms. By continuity a·∂u/∂x = −∂H/∂t, so both are differences in time at one point."""
    for pipe in pipes:
        span = slice(pipe.first, pipe.last + 1)
        p, m, last_head = plus[span], minus[span], friction.last_head[span]
        u, change, loss = friction.last_u[span], friction.change[span], friction.loss[span]
        k1, k2 = pipe.k1, pipe.k2
        for i in range(len(p)):
            head = 0.5 * (p[i] + m[i])
            convective = k2 * abs(head - last_head[i])
            last_head[i] = head
            # The term opposes the flow and may at most stop it; a bare sign(u) would chatter around rest.
            loss[i] += k1 * change[i] + _larger(-convective, _smaller(convective, u[i] - 0.5 * change[i]))


@inline_kernel
def _cavitate(plus: Floats, minus: Floats, points: Points) -> int:
    """Hold the head at vapour while a cavity lasts. One that closes within the step takes just the water it needs."""
    vapour, cavity, largest = points.vapour, points.cavity, points.largest_cavity
    highest, lowest = points.highest, points.lowest
    still_open = 0
    for i in range(len(plus)):
        free = 0.5 * (plus[i] + minus[i])
        size = _larger(vapour[i] - free + cavity[i], 0.0)
        lift = size - cavity[i]
        plus[i] += 2.0 * lift
        minus[i] += 2.0 * lift
        cavity[i] = size
        largest[i] = _larger(size, largest[i])
        highest[i] = _larger(free + lift, highest[i])
        lowest[i] = _smaller(free + lift, lowest[i])
        still_open += size > 0.0
    return still_open


@inline_kernel
def sweep(pipes: Records, plus: Floats, minus: Floats, points: Points, friction: Friction, cavities: int) -> int:
    """One step at every grid point. Takes and returns the number of open cavities."""
    if cavities:  # the heads are not final until the cavities have acted
        envelope = (points.spare_highest, points.spare_lowest, points.vapour)
    else:
        envelope = (points.highest, points.lowest, points.vapour)
    if friction.law == QUADRATIC and friction.unsteady == NO_UNSTEADY:
        boiling = _steady_sweep(plus, minus, friction.quadratic, envelope)
    else:
        boiling = _survey(plus, minus, friction, envelope)
        _wall_friction(friction)
        if friction.unsteady == CONVOLUTION:
            convolve(pipes, friction)
        elif friction.unsteady == ACCELERATION:
            _accelerate(pipes, plus, minus, friction)
        loss = friction.loss
        for i in range(len(plus)):
            plus[i] -= loss[i]
            minus[i] += loss[i]
    return _cavitate(plus, minus, points) if boiling or cavities else 0
