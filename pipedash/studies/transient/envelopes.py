"""The extremes of a finished simulation, as tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pipedash.arrays import Bools, Floats
from pipedash.network.model import NodeKind
from pipedash.transient import records
from pipedash.transient.assembly import Assembly
from pipedash.transient.scenario import AirValve, AirVessel, ReliefValve, SurgeTank
from pipedash.units import say

DEVICE_TYPES = {SurgeTank: "surge-tank", AirVessel: "air-vessel", AirValve: "air-valve", ReliefValve: "relief-valve"}
_LEAST_CAVITY = 1e-12  # m³


class Extreme(NamedTuple):
    pressure: float
    at: str  # as a probe would name it
    in_words: str
    time: float | None  # not known inside a pipe


def node_table(of: Assembly) -> pd.DataFrame:
    start, nodes = of.start, of.system.boundaries.nodes[of.node]
    heads = {"steady": start.state.head, "min": nodes["lowest"], "max": nodes["highest"]}
    heads = {name: np.where(start.state.connected, head, np.nan) for name, head in heads.items()}
    is_reservoir = start.network.nodes.kind == NodeKind.RESERVOIR
    return pd.DataFrame(
        {
            "id": start.network.nodes.ids,
            **{f"head_{name}_m": head for name, head in heads.items()},
            **{
                f"pressure_{name}_m": np.where(is_reservoir, 0.0, head - start.node_elevation)
                for name, head in heads.items()
            },
        }
    )


def pipe_table(of: Assembly, rating: Floats) -> pd.DataFrame:
    """The pipes that carry waves. A lumped one has no reaches."""
    start, grid, points = of.start, of.grid, of.system.points
    links, nodes = start.network.links, of.system.boundaries.nodes[of.node]
    columns = {}
    for name, field, pick in (("min", "lowest", np.minimum), ("max", "highest", np.maximum)):
        at_ends = (
            nodes[field][end] - level for end, level in zip((links.start, links.end), start.end_elevations, strict=True)
        )
        columns[f"pressure_{name}_m"] = pressure = pick(*at_ends)
        if grid.size:
            pressure[grid.elastic] = pick.reduceat(getattr(points, field) - of.point_elevation, grid.first)
    used, reaches = of.scenario.wave_speed.copy(), np.zeros(len(links), np.int64)
    used[grid.elastic] *= 1 + grid.speed_change
    reaches[grid.elastic] = grid.reaches
    table = pd.DataFrame(
        {
            "id": links.ids,
            "wave_speed_ms": of.scenario.wave_speed,
            "wave_speed_used_ms": used,
            "reaches": reaches,
            **columns,
        }
    )
    if not np.isnan(rating).all():
        table["pressure_rating_m"], table["over_rating"] = rating, columns["pressure_max_m"] > rating
    return table[start.is_live_pipe].reset_index(drop=True)


def cavity_table(of: Assembly) -> pd.DataFrame:
    """The largest vapour cavity at each junction, and at any one grid point of each pipe. Largest first."""
    network, grid, branches = of.start.network, of.grid, of.system.boundaries.branches
    cavities = branches[branches["kind"] == records.CAVITY]
    at_node = np.bincount(cavities["start"], cavities["most_volume"], len(of.system.boundaries.nodes)).astype(float)
    rows = [
        (network.nodes.ids[k], "junction", at_node[of.node[k]])
        for k in np.flatnonzero(at_node[of.node] > _LEAST_CAVITY)
    ]
    if grid.size:
        in_pipe = np.maximum.reduceat(of.system.points.largest_cavity, grid.first) * 2 * grid.time_step / grid.impedance
        at_node[of.node] = 0  # what is left is behind check valves
        in_pipe = np.maximum(in_pipe, at_node[of.system.pipes["start"]])
        rows += [
            (network.links.ids[grid.elastic[k]], "pipe", in_pipe[k]) for k in np.flatnonzero(in_pipe > _LEAST_CAVITY)
        ]
    rows.sort(key=lambda row: -row[2])
    return pd.DataFrame(rows, columns=["id", "type", "volume_max_m3"]).astype(
        {"id": str, "type": str, "volume_max_m3": float}
    )


def device_table(of: Assembly) -> pd.DataFrame:
    """The volume is of water in a surge tank, and of air in a vessel or at an air valve."""
    rows = []
    for device, branch in zip(of.scenario.devices, of.system.boundaries.branches[of.device_branch], strict=True):
        row = {"at": of.start.network.nodes.ids[device.node], "type": DEVICE_TYPES[type(device)]}
        row |= {"volume_min_m3": branch["least_volume"], "volume_max_m3": branch["most_volume"]}
        rows.append(row | {"discharged_m3": branch["passed"] if isinstance(device, ReliefValve) else 0.0})
    return pd.DataFrame(rows)


def path_table(of: Assembly, along: pd.DataFrame) -> pd.DataFrame:
    network, points, nodes = of.start.network, of.system.points, of.system.boundaries.nodes[of.node]
    node, point = along["node"].to_numpy(), along["point"].to_numpy()

    def pick(at_nodes: Floats, at_points: Floats) -> Floats:
        return np.where(node >= 0, at_nodes[node], np.append(at_points, 0.0)[point])

    return pd.DataFrame(
        {
            "distance_m": along["distance"],
            "link": pd.Series([network.links.ids[link] for link in along["link"]], dtype=str),
            "node": pd.Series([network.nodes.ids[k] if k >= 0 else "" for k in node], dtype=str),
            "elevation_m": along["elevation"],
            "head_steady_m": pick(of.start.state.head, of.point_steady),
            "head_min_m": pick(nodes["lowest"], points.lowest),
            "head_max_m": pick(nodes["highest"], points.highest),
            "head_vapour_m": along["elevation"] + of.scenario.vapour_pressure,
        }
    )


def sound_junctions(of: Assembly) -> Bools:
    return of.start.network.nodes.is_junction & of.start.state.connected & ~of.suspect_nodes


def extreme(of: Assembly, highest: bool) -> Extreme:
    """Over junctions and pipes. A junction is named if it comes within a centimetre; the earliest, among equals."""
    network, grid, nodes = of.start.network, of.grid, of.system.boundaries.nodes[of.node]
    field, sign = ("highest", 1) if highest else ("lowest", -1)
    at_nodes = np.where(sound_junctions(of), sign * (nodes[field] - of.start.node_elevation), -np.inf)
    at_points = sign * (getattr(of.system.points, field) - of.point_elevation)
    # Where a pipe meets a tank or reservoir the pressure is only the depth of water, which is no finding.
    ends = np.stack([network.links.start, network.links.end])[:, grid.elastic]
    is_end = (grid.place == 0) | (grid.place == grid.reaches[grid.owner])
    is_stored = is_end & ~network.nodes.is_junction[ends[(grid.place > 0).astype(int), grid.owner]]
    at_points[of.suspect_points | (is_stored & (not highest))] = -np.inf
    moved = np.abs(getattr(of.system.points, field) - of.point_steady) > 0.01
    in_pipes = np.where(moved | np.isinf(at_nodes.max()), at_points, -np.inf)
    if in_pipes.max(initial=-np.inf) > at_nodes.max() + 0.01:
        point = int(in_pipes.argmax())
        link = grid.elastic[grid.owner[point]]
        name, distance = network.links.ids[link], grid.fraction[point] * network.links.length[link]
        words = f"in pipe {name}, {say(distance, 'length')} from {network.nodes.ids[network.links.start[link]]}"
        return Extreme(sign * float(in_pipes[point]), f"{name}@{distance:.6g}", words, None)
    if np.isinf(at_nodes.max()):
        at_nodes = np.where(of.start.state.connected, sign * (nodes[field] - of.start.node_elevation), -np.inf)
    tied = np.flatnonzero(at_nodes >= at_nodes.max() - 1e-6)
    node = tied[nodes[f"{field}_at"][tied].argmin()]
    name = network.nodes.ids[node]
    return Extreme(sign * float(at_nodes[node]), name, f"at {name}", float(nodes[f"{field}_at"][node]))
