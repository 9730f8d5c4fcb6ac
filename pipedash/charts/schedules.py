"""The schedules of a transient's events, as a preview."""

from collections.abc import Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from pipedash.charts.theme import new_figure, plain


def schedule_chart(events: Sequence[Mapping[str, Any]], duration: float, dark: bool) -> go.Figure:
    figure = new_figure(dark)
    for event in events:
        times, values = event["times"], [100 * value for value in event["values"]]
        figure.add_scatter(
            x=[0, *times, max(duration, times[-1])],
            y=[values[0], *values, values[-1]],
            name=plain(f"{event['type'].capitalize()} {event.get('at', '')}".strip()),
            mode="lines",
            hovertemplate="%{y:.4~r}% at %{x:.4~r} s<extra></extra>",
        )
    return figure.update_layout(
        xaxis={"title": "Time (s)", "range": [0, duration]},
        yaxis={"title": "Of initial (%)", "rangemode": "tozero"},
        margin={"t": 8, "b": 40},
        showlegend=len(events) > 1,
    )
