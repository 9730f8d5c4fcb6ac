"""What to simulate: the fluid, the pipes' elasticity, what happens, and what protects. Elements go by number."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from pipedash.arrays import Floats
from pipedash.network.model import Curve

Signal = Callable[[Floats], Floats]  # of time


class Throttle(NamedTuple):
    """A valve link in motion."""

    opening: Signal  # effective area over that at the start, or over the full one if it starts closed
    open_loss: float  # K when fully open; the least that throttling works with


class Outlet(NamedTuple):
    """A junction's outflow through an orifice."""

    opening: Signal
    flow: float  # at opening 1 and the steady pressure


class Rundown(NamedTuple):
    """An unpowered pump: dα/dt = −α·(speed_drag·α + flow_drag·Q), with α the relative speed."""

    speed_drag: float
    flow_drag: float


class SurgeTank(NamedTuple):
    node: int
    area: float
    height: float  # above the node; it spills beyond
    inflow_resistance: float  # head loss over Q²
    outflow_resistance: float


class AirVessel(NamedTuple):
    node: int
    air_volume: float
    total_volume: float
    polytropic_exponent: float
    inflow_resistance: float
    outflow_resistance: float


class AirValve(NamedTuple):
    node: int
    inflow_area: float  # times the discharge coefficient
    outflow_area: float


class ReliefValve(NamedTuple):
    node: int
    area: float  # times the discharge coefficient
    set_pressure: float
    full_pressure: float  # at which it is fully open


Device = SurgeTank | AirVessel | AirValve | ReliefValve


@dataclass(eq=False)
class Scenario:
    wave_speed: Floats  # per link
    friction_factor: Floats  # per link; NaN for the network's own law
    friction: str = "auto"
    formula: str = "swamee-jain"
    k1: float | None = None  # None: from each pipe's Reynolds number
    k2: float | None = None
    vapour_pressure: float = -10.09
    cavitation: bool = True
    orifice_demands: bool = False
    profiles: dict[int, Curve] = field(default_factory=dict)  # distance -> elevation

    throttles: dict[int, Throttle] = field(default_factory=dict)
    outlets: dict[int, Outlet] = field(default_factory=dict)
    outflows: dict[int, Signal] = field(default_factory=dict)
    bursts: dict[int, Signal] = field(default_factory=dict)  # area times discharge coefficient
    heads: dict[int, Signal] = field(default_factory=dict)
    speeds: dict[int, Signal] = field(default_factory=dict)  # `records.UNPOWERED` once tripped
    shut_until: dict[int, float] = field(default_factory=dict)  # pumps that are off at first
    rundowns: dict[int, Rundown] = field(default_factory=dict)

    devices: list[Device] = field(default_factory=list)
    check_valves: set[int] = field(default_factory=set)
