"""A solved steady state."""

from dataclasses import dataclass

from pipedash.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class SteadyState:
    head: Floats  # finite everywhere, but meaningless where not `connected`
    connected: Bools  # nodes with an open path to a reservoir or tank
    demand: Floats  # delivered to consumers; at a reservoir or tank, its net inflow
    leakage: Floats  # through emitters and leaks, on top of `demand`
    flow: Floats  # from a link's start to its end; exactly 0 when closed
    status: Ints  # as solved: a shut check valve, or a pump that cannot lift, is CLOSED
    setting: Floats  # after controls
    iterations: int
    commanded: Ints | None = None  # the status that the conditions and controls ask for
