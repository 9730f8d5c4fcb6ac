"""How a few readings respond to every link and every node: one solve of the transposed system for each reading.

Let K be the inverse of the factorised matrix. Surplus inflows s raise the heads by x = K(s + E·t), where t are flows
that active PRVs and PSVs pass on from the nodes that they hold: t = s_held + D·x + F·t. A reading y = cᵀx + gᵀt has
∂y/∂s = K(c + Dᵀμ) at free nodes and μ at held ones, with (I − DKE − F)ᵀμ = g + EᵀKc.
"""

from typing import NamedTuple

import numpy as np

from pipedash.arrays import Floats, Ints
from pipedash.compiled import lean_kernel
from pipedash.steady.elimination import Plan, substitute
from pipedash.steady.layout import PSV, Layout, Workspace


class Gauges(NamedTuple):
    """Readings as weighted sums of heads and link flows. Each array has an entry per term."""

    size: int  # the number of readings
    reading: Ints
    is_flow: Ints
    element: Ints
    weight: Floats

    def read(self, head: Floats, flow: Floats) -> Floats:
        terms = np.concatenate([head, flow])[self.element + len(head) * self.is_flow]
        return np.bincount(self.reading, self.weight * terms, self.size).astype(float)


class Influence(NamedTuple):
    """A row per reading."""

    by_loss: Floats  # per link: of extra head loss at the present flow
    by_outflow: Floats  # per node


@lean_kernel
def _solve_free(layout: Layout, plan: Plan, work: Workspace, gauges: Gauges, rows: Floats, transfers: Floats) -> None:
    """Fill the rows with Kc for each reading, then KDᵀ for each valve; and `transfers` with g."""
    valves = work.counts[1]
    for term in range(len(gauges.reading)):
        row, element, weight = gauges.reading[term], gauges.element[term], gauges.weight[term]
        if not gauges.is_flow[term]:
            rows[row, element] += weight
            continue
        rows[row, layout.start[element]] += weight * work.conductance[element]
        rows[row, layout.end[element]] -= weight * work.conductance[element]
        for valve in range(valves):
            if work.regulators[valve, 0] == element:
                transfers[row, valve] += weight if layout.kind[element] == PSV else -weight
    for valve in range(valves):
        node = work.regulators[valve, 1]
        for position in range(layout.first_incident[node], layout.first_incident[node + 1]):
            link = layout.incident[position]
            rows[gauges.size + valve, layout.start[link] ^ layout.end[link] ^ node] += work.conductance[link]
    for row in range(len(rows)):
        values = rows[row]
        substitute(plan, plan.columns, work.weight, work.ground, values)
        for node in range(layout.junctions, len(values)):
            values[node] = 0.0


@lean_kernel
def _by_loss(layout: Layout, work: Workspace, gauges: Gauges, by_outflow: Floats, by_loss: Floats) -> None:
    for row in range(gauges.size):
        for link in range(len(work.flow)):
            difference = by_outflow[row, layout.end[link]] - by_outflow[row, layout.start[link]]
            by_loss[row, link] = work.conductance[link] * difference
    for term in range(len(gauges.reading)):
        if gauges.is_flow[term]:
            link = gauges.element[term]
            by_loss[gauges.reading[term], link] -= gauges.weight[term] * work.conductance[link]


def influence(layout: Layout, plan: Plan, work: Workspace, gauges: Gauges) -> Influence:
    """`work` must hold a solution that `sensitivity.factorise_solution` has factorised."""
    valves = int(work.counts[1])
    rows, transfers = np.zeros((gauges.size + valves, len(work.head))), np.zeros((gauges.size, valves))
    _solve_free(layout, plan, work, gauges, rows, transfers)
    by_inflow, drains = rows[: gauges.size], rows[gauges.size :]
    if valves:
        held, other = work.regulators[:valves, 1], work.regulators[:valves, 2]
        coupling = (1 + 1e-13) * np.eye(valves) - drains[:, other] - (held[:, None] == other)
        multipliers = np.linalg.solve(coupling.T, (transfers + by_inflow[:, other]).T).T
        by_inflow += multipliers @ drains
        by_inflow[:, held] = multipliers
    by_outflow, by_loss = -by_inflow, np.empty((gauges.size, len(work.flow)))
    _by_loss(layout, work, gauges, by_outflow, by_loss)
    return Influence(by_loss, by_outflow)
