"""The data that the kernels work on.

Notation: B = a/(gA) is a pipe's impedance and u = B·Q its flow as a head. The characteristics are `plus` = H + u, which
travels towards the pipe's end, and `minus` = H − u, which travels towards its start.

Everything that is not an elastic pipe is a *branch*: a flow between two nodes, within bounds, whose head loss rises
with the flow. Outlets, cavities and protection devices are branches to a ground node at head 0. Nodes that branches
join form a *cluster*, and are solved together.
"""

from typing import Any, NamedTuple

import numpy as np

from pipedash.arrays import Floats, Ints

Records = Any  # a structured array, or one row of it, whose fields are attributes inside kernels


def _record(whole: str, real: str) -> np.dtype[np.void]:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()], align=True)


def blank(count: int, dtype: np.dtype[np.void]) -> Records:
    return np.zeros(count, dtype)


# Grid points `first` to `last`. A wave arrives `lag` of a step after it reaches the last of them, by interpolation with
# the value `held` from the step before. `mismatch` is the steady head loss that the friction law leaves unexplained.
PIPE = _record(
    "start end first last first_term last_term history",
    "admittance lag mismatch held_plus held_minus k1 k2",
)

# Continuity reads: source + storage × last head − outflow − conductance × head = flow into branches.
# While the head is in the calm range, a lone node's branches stay at their bounds and take `calm_flow` in all.
NODE = _record(
    "cluster first_column diagonal",
    "head source conductance storage outflow calm_low calm_high calm_flow highest lowest highest_at lowest_at step",
)

CLUSTER = _record("first_node last_node first_branch last_branch can_rest", "")

RESISTOR, SHORT_PIPE, POWER_OUTLET, PUMP, CAVITY, SURGE_TANK, AIR_VESSEL, AIR_VALVE, RELIEF_VALVE = range(9)
AT_LOW, FREE, AT_HIGH = -1, 0, 1

BRANCH = _record(
    "kind start end entry bound first_knot last_knot",
    "flow last_flow low high datum resistance reverse_resistance linear inertia exponent "  # the law
    "quadratic scale reynolds roughness "  # a short pipe's friction
    "speed speed_drag flow_drag "  # a pump
    "volume last_volume base_volume capacity area gas inflow_area outflow_area threshold "  # devices
    "most_volume least_volume passed loss excess slope",  # results and work space
)

SET_RESISTANCE, SET_OUTFLOW, SET_HEAD, SET_SPEED = range(4)
UNPOWERED = -1.0  # as a speed: the pump coasts
CONTROL = _record("action target", "value")

QUADRATIC, HAZEN_WILLIAMS, SWAMEE_JAIN, HAALAND, COLEBROOK = range(5)
NO_UNSTEADY, CONVOLUTION, ACCELERATION = range(3)
TERMS_PER_PASS = 4


class Points(NamedTuple):
    """The grid points of all pipes, end to end.

    `plus` and `minus` are longer than the rest. Each step views them one place further along, so that the waves travel
    without being copied.
    """

    plus: Floats
    minus: Floats
    highest: Floats
    lowest: Floats
    vapour: Floats  # the head at which a cavity opens; −inf where none may
    cavity: Floats  # volume × B / (2 Δt)
    largest_cavity: Floats


class Friction(NamedTuple):
    """The loss over one reach is u × (quadratic × |u| + scale × law(reynolds × |u|, roughness)) + the unsteady part."""

    law: int
    unsteady: int
    quadratic: Floats
    scale: Floats
    reynolds: Floats
    roughness: Floats
    decay: Floats  # per term of each pipe's weighting function
    weight: Floats
    history: Floats  # per term and point
    last_u: Floats
    last_head: Floats
    change: Floats
    loss: Floats


class Boundaries(NamedTuple):
    nodes: Records  # lone nodes, then those of larger clusters, then fixed heads
    branches: Records
    clusters: Records  # cluster i is node i for each lone node
    controls: Records
    lone_nodes: int
    free_nodes: int
    matrix: Floats  # the rows of each cluster's lower triangle, from their first non-zero
    pending: Ints
    knot_flow: Floats  # pump curves
    knot_head: Floats


class System(NamedTuple):
    time_step: float
    pipes: Records
    points: Points
    friction: Friction
    boundaries: Boundaries


class Recorder(NamedTuple):
    """What to record, and a row per step to record it in. The film has a row per `film_stride` steps."""

    nodes: Ints
    node_head: Floats
    node_outflow: Floats
    points: Ints
    point_head: Floats
    point_u: Floats
    branches: Ints
    branch_flow: Floats
    branch_state: Floats  # a pump's speed, or else the volume
    film_nodes: Ints
    film_points: Ints
    film: Floats
    film_start: int
    film_stride: int
