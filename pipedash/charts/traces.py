"""Quantities against time."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from pipedash.arrays import Floats, Ints
from pipedash.charts.theme import new_figure, palette, plain, titled
from pipedash.units import System, unit

_DASHES = ("solid", "dash", "dot", "dashdot")
_POINTS_PER_CHART = 60_000


def thin(values: Floats, most: int = 6000) -> Ints:
    """Indices of at most `most` points: both ends, and the highest and lowest of each stretch between."""
    count = len(values)
    if count <= most:
        return np.arange(count)
    width = -(-count // ((most - 2) // 2))
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    missing = np.isnan(stretches)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    return np.unique(np.concatenate([[0, count - 1], highest, lowest]))


def trace_chart(
    times: Floats, series: Mapping[str, Floats], name: str, quantity: str, system: System, dark: bool
) -> go.Figure:
    """One line for each of `series`, which are in SI."""
    label, size = unit(quantity, system)
    colours = palette(dark).series
    figure = new_figure(dark)
    most = int(np.clip(_POINTS_PER_CHART // max(len(series), 1), 600, 6000))
    for number, (title, values) in enumerate(series.items()):
        kept = thin(values, most)
        lap, colour = divmod(number, len(colours))
        figure.add_scatter(
            x=times[kept],
            y=values[kept] / size,
            name=plain(title),
            mode="lines",
            line={"width": 1.8, "color": colours[colour], "dash": _DASHES[lap % len(_DASHES)]},
            hovertemplate=f"%{{y:,.5~r}} {label}",
        )
    return figure.update_layout(
        xaxis={"title": "Time (s)", "hoverformat": ".5~r"},
        yaxis_title=titled(name, quantity, system),
        hovermode="x unified",
        showlegend=True,
    )
