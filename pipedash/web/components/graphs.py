"""The one place where a Plotly graph is made."""

from typing import Any

import plotly.graph_objects as go
from dash import dcc

_CONFIG: Any = {
    "showSendToCloud": False,  # that button would upload the user's data
    "displaylogo": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
    "toImageButtonOptions": {"format": "png", "filename": "pipedash-chart", "scale": 2},
}


def graph(figure: go.Figure, id: str | dict[str, Any] | None = None, height: int | str | None = None) -> dcc.Graph:
    named: dict[str, Any] = {} if id is None else {"id": id}
    style = {"height": height or figure.layout.height or 420}
    return dcc.Graph(figure=figure, config=_CONFIG, responsive=True, style=style, **named)
