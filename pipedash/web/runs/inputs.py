"""A run's inputs, as a table that needs no knowledge of its kind."""

from collections.abc import Iterator
from typing import Any

import dash_mantine_components as dmc
from dash import html

from pipedash.runs.store import Run


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _entries(label: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _entries(f"{label} · {key}", item)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _entries(f"{label.removesuffix('s')} {number}", item)
    else:
        yield label, _text(value)


def inputs(run: Run) -> html.Section:
    given = {
        key.replace("_", " ").capitalize(): value for key, value in run.study.items() if key not in ("kind", "name")
    }
    pairs = [html.Div([html.Dt(label), html.Dd(text)]) for each in given.items() for label, text in _entries(*each)]
    note = dmc.Text("In SI units: m, s, m³/s. Settings that are not listed had their defaults.", className="caption")
    return html.Section([html.H2("Inputs"), html.Dl(pairs, className="inputs"), note], className="card")
