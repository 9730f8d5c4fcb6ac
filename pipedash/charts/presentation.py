"""A result as a reader sees it. The result page and the report both draw this, whatever the kind of study.

Titles, labels and cells are plain text: whoever draws them escapes them.
"""

from dataclasses import dataclass

import pandas as pd
import plotly.graph_objects as go


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    figure: go.Figure
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    frame: pd.DataFrame  # in the reader's units, with titled columns


@dataclass(frozen=True)
class Section:
    title: str
    items: list[Chart | Table]
    tabs: bool = False  # show one item at a time


@dataclass(frozen=True)
class Presentation:
    figures: list[KeyFigure]
    sections: list[Section]
