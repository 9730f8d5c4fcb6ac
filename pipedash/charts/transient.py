"""How a transient is shown."""

import pandas as pd

from pipedash.arrays import Floats
from pipedash.charts.network_map import Colouring, Element, Mark, network_map
from pipedash.charts.presentation import Chart, KeyFigure, Presentation, Section, Table
from pipedash.charts.tables import Columns, display_frame
from pipedash.charts.theme import palette
from pipedash.charts.traces import trace_chart
from pipedash.studies.result import Result
from pipedash.units import System, show, unit

_EXTREMES: Columns = {
    "pressure_min_m": ("Lowest pressure", "pressure"),
    "pressure_max_m": ("Highest pressure", "pressure"),
}
_NODES: Columns = {
    "id": ("Node", None),
    "pressure_steady_m": ("Steady pressure", "pressure"),
    **_EXTREMES,
    "head_steady_m": ("Steady head", "head"),
    "head_min_m": ("Lowest head", "head"),
    "head_max_m": ("Highest head", "head"),
}
_PIPES: Columns = {
    "id": ("Pipe", None),
    **_EXTREMES,
    "wave_speed_ms": ("Wave speed", "velocity"),
    "wave_speed_used_ms": ("Wave speed used", "velocity"),
    "reaches": ("Reaches", None),
}


def _key_figures(result: Result, system: System) -> list[KeyFigure]:
    metrics = result.metrics
    figures = [
        KeyFigure(
            label,
            show(float(metrics[f"{name}_m"]), "pressure", system),
            f"at {metrics[f'{name}_at']}"
            + (f", t = {show(float(metrics[f'{name}_time_s']), 'time')}" if f"{name}_time_s" in metrics else ""),
        )
        for label, name in (("Highest pressure", "pressure_max"), ("Lowest pressure", "pressure_min"))
    ]
    nodes = result.tables["nodes"].set_index("id")
    rise = (nodes["head_max_m"] - nodes["head_steady_m"]).dropna()
    grid = f"{metrics['steps']:,} steps, {metrics['grid_points']:,} points"
    return [
        *figures,
        KeyFigure("Largest rise at a node", show(round(rise.max(), 4), "pressure", system), f"at {rise.idxmax()}"),
        KeyFigure("Time step", show(float(metrics["time_step_s"]), "time"), grid),
    ]


def _series(table: pd.DataFrame) -> dict[str, Floats]:
    return {str(probe): table[probe].to_numpy(float) for probe in table.columns[1:]}


def _traces(result: Result, system: System, dark: bool) -> list[Chart | Table]:
    times = result.tables["heads"]["time_s"].to_numpy(float)
    heads, flows = _series(result.tables["heads"]), _series(result.tables["flows"])
    pressures = {probe: head - result.details["probe_elevations"][probe] for probe, head in heads.items()}
    pressure = trace_chart(times, pressures, "Pressure", "pressure", system, dark)
    vapour = result.details["vapour_pressure"]
    if any((values < 0).any() for values in pressures.values()):
        pressure.add_scatter(
            x=times[[0, -1]],
            y=[vapour / unit("pressure", system).size] * 2,
            name="Vapour pressure",
            mode="lines",
            line={"color": palette(dark).accent, "dash": "dash", "width": 1.2},
            hoverinfo="skip",
        )
    return [
        Chart("Pressure", pressure, "Gauge pressure at each probe."),
        Chart("Head", trace_chart(times, heads, "Head", "head", system, dark), "Head is pressure plus elevation."),
        Chart("Flow", trace_chart(times, flows, "Flow", "flow", system, dark)),
    ]


def _maps(result: Result, system: System, dark: bool) -> list[Chart | Table]:
    nodes, links = result.drawing["map_nodes"], result.drawing["map_links"]
    valves = set(links["id"][~links["kind"].isin(["pipe", "check-pipe", "pump"])])
    marks = [
        Mark(
            Element("link" if event["type"] == "valve" and event["at"] in valves else "node", event["at"]), event["at"]
        )
        for event in result.details["events"]
    ]
    by_node = result.tables["nodes"].set_index("id").reindex(nodes["id"].where(nodes["kind"] == "junction"))
    caption = "At each junction over the whole run." + (" Rings mark the events." if marks else "")
    charts: list[Chart | Table] = []
    for column, (name, _) in reversed(list(_EXTREMES.items())):
        colouring = Colouring("node", name, "pressure", by_node[column].to_numpy(float))
        charts.append(Chart(name, network_map(result.drawing, system, dark, colouring=colouring, marks=marks), caption))
    return charts


def present(result: Result, system: System, dark: bool) -> Presentation:
    tables: list[Chart | Table] = [
        Table("Nodes", display_frame(result.tables["nodes"], _NODES, system)),
        Table("Pipes", display_frame(result.tables["pipes"], _PIPES, system)),
    ]
    sections = [
        Section("Traces", _traces(result, system, dark), tabs=True),
        Section("Map", _maps(result, system, dark), tabs=True),
        Section("Tables", tables, tabs=True),
    ]
    return Presentation(_key_figures(result, system), sections)
