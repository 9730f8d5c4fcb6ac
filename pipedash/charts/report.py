"""A result as one HTML file that opens without a connection."""

from collections.abc import Mapping
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import tomli_w
from plotly.offline import get_plotlyjs

from pipedash.charts.present import present
from pipedash.charts.presentation import Chart, KeyFigure, Section, Table
from pipedash.charts.theme import CONFIG, FONT
from pipedash.studies.result import Result
from pipedash.units import System, render

_MOST_ROWS = 2000
_MOST_UNFOLDED_ROWS = 40


def _key_figure(figure: KeyFigure) -> str:
    label, value, note = map(escape, (figure.label, figure.value, figure.note))
    return f"<div><small>{label}</small><strong>{value}</strong><small>{note}</small></div>"


def _item(item: Chart | Table, section: Section) -> str:
    title = escape(item.title)
    if isinstance(item, Chart):
        chart = item.figure.to_html(
            full_html=False, include_plotlyjs=False, config=CONFIG, default_height="440px", auto_play=False
        )
        heading = "" if item.title == section.title else f"<h3>{title}</h3>"
        return f"<figure>{heading}{chart}<figcaption>{escape(item.caption)}</figcaption></figure>"
    rows = len(item.frame)
    table = item.frame.head(_MOST_ROWS).to_html(index=False, na_rep="", border=0, escape=True)
    count = f"first {_MOST_ROWS:,} of {rows:,}; the CSV file has them all" if rows > _MOST_ROWS else f"{rows:,}"
    unfolded = " open" if rows <= _MOST_UNFOLDED_ROWS else ""
    return f"<details{unfolded}><summary>{title} ({count})</summary>{table}</details>"


def _section(section: Section) -> str:
    return f"<h2>{escape(section.title)}</h2>{''.join(_item(item, section) for item in section.items)}"


def html_report(
    result: Result, study: Mapping[str, Any], system: System = "metric", other: tuple[str, Result] | None = None
) -> str:
    """`other` is the name and result of a run to overlay."""
    presentation = present(result, system, other=other[1] if other else None)
    warnings = [("alert", text) for text in result.alerts] + [("note", text) for text in result.notes]
    warnings += [("note", f"Dotted lines are the other run: {other[0]}.")] if other else []
    template = Template(files("pipedash.charts").joinpath("report.html").read_text(encoding="utf-8"))
    return template.substitute(
        title=escape(study.get("name") or f"{result.kind.capitalize()} study"),
        font=FONT,
        plotly=get_plotlyjs(),
        headline=escape(render(result.answer, system)),
        figures="".join(map(_key_figure, presentation.figures)),
        warnings="".join(f'<p class="{level}">{escape(render(text, system))}</p>' for level, text in warnings),
        sections="".join(map(_section, presentation.sections)),
        study=escape(tomli_w.dumps({key: value for key, value in study.items() if value is not None})),
    )
