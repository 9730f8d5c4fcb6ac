"""The friction models, as coefficients for the sweeps."""

from typing import NamedTuple

import numpy as np

from pipedash.arrays import Floats
from pipedash.network.model import HeadlossLaw
from pipedash.transient import records
from pipedash.transient.acceleration import acceleration
from pipedash.transient.grid import Grid
from pipedash.transient.records import ACCELERATION, CONVOLUTION, NO_UNSTEADY, Friction, Records
from pipedash.transient.scenario import Scenario
from pipedash.transient.start import FORMULAS, Start
from pipedash.transient.wall_laws import LAMINAR_LIMIT, wall_laws
from pipedash.transient.weighting import exponential_terms

UNSTEADY_PART = {
    "steady": NO_UNSTEADY,
    "quasi-steady": NO_UNSTEADY,
    "auto": CONVOLUTION,
    "zielke": CONVOLUTION,
    "vardy-brown": CONVOLUTION,
    "brunone": ACCELERATION,
    "brunone-two": ACCELERATION,
}

# In nearly still water f is huge, and holding it would smother the surge. Such pipes hold their f at a working speed.
STILL_VELOCITY = 0.02
WORKING_VELOCITY = 1.0


class Wall(NamedTuple):
    """Per link: head loss = Q × (quadratic × |Q| + scale × law(reynolds × |Q|, roughness))."""

    law: int
    quadratic: Floats
    scale: Floats
    reynolds: Floats
    roughness: Floats

    def secant(self, flow: Floats) -> Floats:
        size = np.abs(flow)
        return self.quadratic * size + self.scale * wall_laws(self.law, self.reynolds * size, self.roughness)


def wall_friction(start: Start, scenario: Scenario) -> Wall:
    of = start.resistances
    own = (of.law != HeadlossLaw.CHEZY_MANNING) & start.is_live_pipe
    quadratic, zeros = of.minor + np.where(own, 0.0, of.resistance), np.zeros(len(own))
    if not own.any():
        return Wall(records.QUADRATIC, quadratic, zeros, zeros, zeros)
    if start.network.options.headloss == HeadlossLaw.HAZEN_WILLIAMS:
        wall = Wall(records.HAZEN_WILLIAMS, quadratic, of.resistance * own, zeros + 1, zeros)
    else:
        scale = of.resistance * own / of.reynolds_per_flow
        wall = Wall(FORMULAS[scenario.formula], quadratic, scale, of.reynolds_per_flow, of.relative_roughness * own)
    if scenario.friction != "steady":
        return wall
    flow = np.abs(start.state.flow)
    flow = np.where(flow < STILL_VELOCITY * of.area, WORKING_VELOCITY * of.area, flow)
    return Wall(records.QUADRATIC, wall.secant(flow) / flow, zeros, zeros, zeros)


def sweep_friction(start: Start, scenario: Scenario, grid: Grid, wall: Wall, pipes: Records) -> Friction:
    """Coefficients per point, with every history at rest. Fills in the friction fields of `pipes`."""
    links, unsteady = grid.elastic, UNSTEADY_PART[scenario.friction]
    reynolds = (np.abs(start.state.flow) * start.resistances.reynolds_per_flow)[links]
    decay = weight = history = np.zeros(0)
    if unsteady == CONVOLUTION:
        tau_step = 4 * start.network.options.viscosity * grid.time_step / start.network.links.diameter[links] ** 2
        limit = {"zielke": np.inf, "vardy-brown": 0.0}.get(scenario.friction, LAMINAR_LIMIT)
        counts, decay, weight = exponential_terms(tau_step, reynolds, reynolds < limit)
        weight = weight * np.repeat(1 + grid.lag / grid.reaches, counts)
        pipes["last_term"] = np.cumsum(counts)
        pipes["first_term"] = pipes["last_term"] - counts
        sizes = counts * (grid.reaches + 1)
        pipes["history"] = np.cumsum(sizes) - sizes
        history = np.zeros(sizes.sum())
    elif unsteady == ACCELERATION:
        pipes["k1"], pipes["k2"] = (k[links] * (1 + grid.lag / grid.reaches) for k in acceleration(start, scenario)[:2])

    per_reach = 1 / (grid.impedance * grid.reaches)
    return Friction(
        law=wall.law,
        unsteady=unsteady,
        quadratic=(wall.quadratic[links] * per_reach / grid.impedance)[grid.owner],
        scale=(wall.scale[links] * per_reach)[grid.owner],
        reynolds=(wall.reynolds[links] / grid.impedance)[grid.owner],
        roughness=wall.roughness[links][grid.owner],
        decay=decay,
        weight=weight,
        history=history,
        last_u=(start.state.flow[links] * grid.impedance)[grid.owner],
        last_head=np.zeros(grid.size),
        change=np.zeros(grid.size),
        loss=np.zeros(grid.size),
    )
