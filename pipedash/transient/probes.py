"""Traces at nodes and along pipes, as weighted sums of what the kernels record."""

from typing import NamedTuple

import numpy as np

from pipedash.arrays import Floats, Ints
from pipedash.transient import records
from pipedash.transient.assembly import Assembly
from pipedash.transient.records import Recorder


class Probe(NamedTuple):
    """A node, or a distance along a link."""

    node: int | None = None
    link: int = -1
    distance: float = 0.0


class Tap(NamedTuple):
    field: str  # of the `Recorder`
    column: int
    weight: float = 1.0
    lead: float = 0.0  # see `Grid.lead`


class Film(NamedTuple):
    """Heads to record in a few frames only."""

    nodes: Ints  # of the network
    points: Ints
    start: int
    stride: int
    frames: int


NO_FILM = Film(np.zeros(0, np.int64), np.zeros(0, np.int64), 0, 1, 0)


class Taps:
    """Ask for traces before a run, make the `recorder`, and `read` them from it afterwards."""

    def __init__(self, assembly: Assembly) -> None:
        self._of = assembly
        self._columns: dict[str, dict[int, int]] = {"node": {}, "point": {}, "branch": {}}

    def tap(self, field: str, index: int | np.integer, weight: float = 1.0) -> Tap:
        family = field.split("_")[0]
        columns = self._columns[family]
        lead = self._of.grid.lead[index] if family == "point" else 0.0
        return Tap(field, columns.setdefault(int(index), len(columns)), weight, lead)

    def head(self, probe: Probe) -> list[Tap]:
        of, links = self._of, self._of.start.network.links
        if probe.node is not None:
            return [self.tap("node_head", of.node[probe.node])]
        if probe.link in of.grid.row:
            return [self.tap("point_head", point, weight) for point, weight in self._between(probe)]
        share = self._fraction(probe)
        ends = ((links.start[probe.link], 1 - share), (links.end[probe.link], share))
        return [self.tap("node_head", of.node[node], weight) for node, weight in ends]

    def flow(self, probe: Probe, sign: float = 1.0) -> list[Tap]:
        """Along a link; out of a reservoir or tank; out at a junction that has an outflow, and else through it."""
        of = self._of
        if probe.node is not None:
            return self._node_flow(probe.node)
        if probe.link in of.grid.row:
            scale = sign / of.grid.impedance[of.grid.row[probe.link]]
            return [self.tap("point_u", point, scale * weight) for point, weight in self._between(probe)]
        branch = of.link_branch[probe.link]
        return [self.tap("branch_flow", branch, sign)] if branch >= 0 else []

    def _node_flow(self, node: int) -> list[Tap]:
        of, start = self._of, self._of.start
        links, at = start.network.links, of.system.boundaries
        if start.network.nodes.is_junction[node]:
            mine = (at.branches["start"] == of.node[node]) & (at.branches["end"] == of.ground)
            outlets = np.flatnonzero(mine & (at.branches["kind"] < records.CAVITY))
            if len(outlets) or node in of.scenario.outflows or abs(start.outflow[node]) > 1e-12:
                return [self.tap("node_outflow", of.node[node]), *(self.tap("branch_flow", k) for k in outlets)]
        inward = [(Probe(None, k, links.length[k]), 1.0) for k in np.flatnonzero(links.end == node).tolist()]
        inward += [(Probe(None, k), -1.0) for k in np.flatnonzero(links.start == node).tolist()]
        if start.network.nodes.is_junction[node]:
            chosen = [(end, sign) for end, sign in inward if sign * start.state.flow[end.link] > 1e-9] or inward[:1]
        else:
            chosen = [(end, -sign) for end, sign in inward]
        return [tap for end, sign in chosen for tap in self.flow(end, sign)]

    def _fraction(self, probe: Probe) -> float:
        length = self._of.start.network.links.length[probe.link]
        return probe.distance / length if length else 0.0

    def _between(self, probe: Probe) -> list[tuple[int, float]]:
        grid = self._of.grid
        row = grid.row[probe.link]
        points = np.arange(grid.first[row], grid.first[row] + grid.reaches[row] + 1)
        before, share = divmod(float(np.interp(self._fraction(probe), grid.fraction[points], points)), 1)
        return [(int(before) + k, weight) for k, weight in enumerate((1 - share, share)) if weight > 0]

    def recorder(self, steps: int, film: Film = NO_FILM) -> Recorder:
        def group(family: str) -> tuple[Ints, Floats, Floats]:
            shape = (steps + 1, len(self._columns[family]))
            return np.array(list(self._columns[family]), np.int64), np.zeros(shape), np.zeros(shape)

        frames = np.zeros((film.frames, len(film.nodes) + len(film.points)))

        return Recorder(
            *group("node"),
            *group("point"),
            *group("branch"),
            self._of.node[film.nodes],
            film.points,
            frames,
            film.start,
            film.stride,
        )


def read(recorder: Recorder, taps: list[Tap]) -> Floats:
    trace = np.zeros(len(recorder.node_head))
    for tap in taps:
        values = getattr(recorder, tap.field)[:, tap.column]
        trace += tap.weight * values
        if tap.lead:
            trace[1:] -= tap.weight * tap.lead * np.diff(values)
    return trace
