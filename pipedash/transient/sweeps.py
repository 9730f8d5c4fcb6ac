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
from pipedash.transient.vector_math import larger, smaller
from pipedash.transient.wall_laws import colebrook, haaland, hazen_williams, swamee_jain, swamee_jain_term

_BLOCK = 256  # points whose envelope is widened together, and only if one of them has left it
_NO_DENORMALS = 1e-150  # keeps a decaying history out of the range where processors are slow


@inline_kernel
def _steady_friction(plus: Floats, minus: Floats, quadratic: Floats, highest: Floats, lowest: Floats) -> int:
    """Returns the number of points outside their envelope."""
    outside = 0
    for i in range(len(plus)):
        p, m = plus[i], minus[i]
        head, u = 0.5 * (p + m), 0.5 * (p - m)
        loss = u * smaller(quadratic[i] * abs(u), 1.0)
        plus[i] = p - loss
        minus[i] = m + loss
        outside += (head > highest[i]) | (head < lowest[i])
    return outside


@inline_kernel
def _given_friction(plus: Floats, minus: Floats, loss: Floats, highest: Floats, lowest: Floats) -> int:
    outside = 0
    for i in range(len(plus)):
        p, m = plus[i], minus[i]
        plus[i] = p - loss[i]
        minus[i] = m + loss[i]
        outside += (0.5 * (p + m) > highest[i]) | (0.5 * (p + m) < lowest[i])
    return outside


@inline_kernel
def _widen_envelope(plus: Floats, minus: Floats, highest: Floats, lowest: Floats, vapour: Floats) -> int:
    """Returns the number of points below vapour pressure."""
    boiling = 0
    for i in range(len(plus)):
        head = 0.5 * (plus[i] + minus[i])
        highest[i] = larger(head, highest[i])
        lowest[i] = smaller(head, lowest[i])
        boiling += head < vapour[i]
    return boiling


@inline_kernel
def _note_flows(plus: Floats, minus: Floats, friction: Friction) -> None:
    """Also sets the loss, as it is under the quadratic law."""
    last_u, change, loss, quadratic = friction.last_u, friction.change, friction.loss, friction.quadratic
    for i in range(len(plus)):
        u = 0.5 * (plus[i] - minus[i])
        change[i] = u - last_u[i] + _NO_DENORMALS
        last_u[i] = u
        loss[i] = u * smaller(quadratic[i] * abs(u), 1.0)


@inline_kernel
def _wall_friction(friction: Friction) -> None:
    u, loss, quadratic, scale = friction.last_u, friction.loss, friction.quadratic, friction.scale
    reynolds, roughness = friction.reynolds, friction.roughness
    if friction.law == HAZEN_WILLIAMS:
        for i in range(len(u)):
            loss[i] = hazen_williams(reynolds[i] * abs(u[i]))
    elif friction.law == SWAMEE_JAIN:
        for i in range(len(u)):
            loss[i] = swamee_jain_term(reynolds[i] * abs(u[i]))
        for i in range(len(u)):
            loss[i] = swamee_jain(reynolds[i] * abs(u[i]), roughness[i], loss[i])
    elif friction.law == HAALAND:
        for i in range(len(u)):
            loss[i] = haaland(reynolds[i] * abs(u[i]), roughness[i])
    else:
        for i in range(len(u)):
            loss[i] = colebrook(reynolds[i] * abs(u[i]), roughness[i])
    for i in range(len(u)):
        loss[i] = u[i] * smaller(quadratic[i] * abs(u[i]) + scale[i] * loss[i], 1.0)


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
            loss[i] += k1 * change[i] + larger(-convective, smaller(convective, u[i] - 0.5 * change[i]))


@inline_kernel
def _cavitate(plus: Floats, minus: Floats, points: Points) -> int:
    """Hold the head at vapour while a cavity lasts. One that closes within the step takes just the water it needs."""
    vapour, cavity, largest = points.vapour, points.cavity, points.largest_cavity
    highest, lowest = points.highest, points.lowest
    still_open = 0
    for i in range(len(plus)):
        free = 0.5 * (plus[i] + minus[i])
        size = larger(vapour[i] - free + cavity[i], 0.0)
        lift = size - cavity[i]
        plus[i] += 2.0 * lift
        minus[i] += 2.0 * lift
        cavity[i] = size
        largest[i] = larger(size, largest[i])
        highest[i] = larger(free + lift, highest[i])
        lowest[i] = larger(smaller(free + lift, lowest[i]), vapour[i])
        still_open += size > 0.0
    return still_open


@inline_kernel
def sweep(pipes: Records, plus: Floats, minus: Floats, points: Points, friction: Friction, cavities: int) -> int:
    """One step at every grid point. Takes and returns the number of open cavities."""
    is_steady = friction.law == QUADRATIC and friction.unsteady == NO_UNSTEADY
    if not is_steady:
        _note_flows(plus, minus, friction)
        if friction.law != QUADRATIC:
            _wall_friction(friction)
        if friction.unsteady == CONVOLUTION:
            convolve(pipes, friction)
        elif friction.unsteady == ACCELERATION:
            _accelerate(pipes, plus, minus, friction)
    boiling = 0
    for first in range(0, len(plus), _BLOCK):
        block = slice(first, first + _BLOCK)
        p, m, highest, lowest = plus[block], minus[block], points.highest[block], points.lowest[block]
        if is_steady:
            outside = _steady_friction(p, m, friction.quadratic[block], highest, lowest)
        else:
            outside = _given_friction(p, m, friction.loss[block], highest, lowest)
        if outside and not cavities:  # with cavities open, the heads are not final yet
            boiling += _widen_envelope(p, m, highest, lowest, points.vapour[block])
    return _cavitate(plus, minus, points) if boiling or cavities else 0
