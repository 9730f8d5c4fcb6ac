"""The steady state that a transient starts from, and which links take part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipedash.arrays import Bools, Floats
from pipedash.errors import UnsolvableError
from pipedash.network.model import HeadlossLaw, LinkKind, Network, NodeKind, Status
from pipedash.steady.conditions import Conditions
from pipedash.steady.headloss import DARCY_FACTOR, Resistances, resistances
from pipedash.steady.solver import SteadySolver
from pipedash.steady.state import SteadyState
from pipedash.transient.records import COLEBROOK, HAALAND, SWAMEE_JAIN
from pipedash.transient.wall_laws import wall_law
from pipedash.units import GRAVITY

FORMULAS = {"swamee-jain": SWAMEE_JAIN, "haaland": HAALAND, "colebrook": COLEBROOK}


@dataclass(frozen=True, eq=False)
class Start:
    network: Network
    conditions: Conditions
    state: SteadyState
    resistances: Resistances

    @cached_property
    def pressure(self) -> Floats:
        return self.state.head - self.node_elevation

    @cached_property
    def node_elevation(self) -> Floats:
        nodes = self.network.nodes
        return np.where(nodes.kind == NodeKind.RESERVOIR, self.state.head, nodes.elevation)

    @cached_property
    def outflow(self) -> Floats:
        return np.where(self.network.nodes.is_junction, self.state.demand + self.state.leakage, 0.0)

    @cached_property
    def drop(self) -> Floats:
        links = self.network.links
        return self.state.head[links.start] - self.state.head[links.end]

    @cached_property
    def is_wet(self) -> Bools:
        """Links with water at a known head at both ends."""
        links = self.network.links
        return self.state.connected[links.start] & self.state.connected[links.end]

    @cached_property
    def is_open(self) -> Bools:
        return self.is_wet & (self.state.status != Status.CLOSED)

    @cached_property
    def is_live_pipe(self) -> Bools:
        """Open pipes, and those that only the pressure on their check valve keeps shut."""
        links = self.network.links
        held = (links.kind == LinkKind.CHECK_PIPE) & (self.conditions.status != Status.CLOSED) & (self.drop <= 1e-3)
        return links.is_pipe & (self.is_open | (self.is_wet & held))

    @cached_property
    def end_elevations(self) -> tuple[Floats, Floats]:
        """Of each link. A model gives only a reservoir's surface, so a pipe is taken to meet it level."""
        links, level = self.network.links, self.node_elevation
        is_reservoir = self.network.nodes.kind == NodeKind.RESERVOIR
        lower = np.minimum(level[links.start], level[links.end])
        first, second = (np.where(is_reservoir[end], lower, level[end]) for end in (links.start, links.end))
        return first, second


def steady_start(
    solver: SteadySolver,
    conditions: Conditions,
    friction_factor: Floats,
    formula: str,
    roughness: Floats | None = None,
    orifice: Floats | None = None,
) -> Start:
    network = solver.network
    of = resistances(network, roughness, friction_factor=friction_factor)
    state = solver.solve(conditions, roughness=roughness, friction_factor=friction_factor, orifice=orifice)
    if FORMULAS[formula] == SWAMEE_JAIN or network.options.headloss != HeadlossLaw.DARCY_WEISBACH:
        return Start(network, conditions, state, of)

    # The steady solver knows only Swamee-Jain, so hold f at the other formula's value until the flows stop changing.
    own = np.flatnonzero(network.links.is_pipe & np.isnan(friction_factor))
    held, same_gravity = friction_factor.copy(), DARCY_FACTOR * np.pi**2 * GRAVITY / 8
    for _ in range(200):
        reynolds = np.maximum(np.abs(state.flow) * of.reynolds_per_flow, 1e-3)
        held[own] = [wall_law(FORMULAS[formula], reynolds[k], of.relative_roughness[k]) / reynolds[k] for k in own]
        held[own] *= same_gravity
        last, state = state, solver.solve(conditions, friction_factor=held, orifice=orifice, start=state)
        if np.allclose(state.flow, last.flow, rtol=1e-8, atol=1e-8):
            return Start(network, conditions, state, of)
    raise UnsolvableError(f"The steady state does not settle with the {formula} formula.", key="friction_formula")
