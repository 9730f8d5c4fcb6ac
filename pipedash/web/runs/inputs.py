"""A run's inputs, as the page that edits its kind words them."""

from dash import html

from pipedash.runs.store import Run
from pipedash.web.page import View
from pipedash.web.pages import page_for


def inputs(run: Run, view: View) -> html.Section | None:
    page = page_for(run.kind)
    if not (page and page.describe):
        return None
    groups = [
        html.Div([html.H3(title), html.Dl([html.Div([html.Dt(name), html.Dd(text)]) for name, text in pairs.items()])])
        for title, pairs in page.describe(run.study, view).items()
    ]
    note = html.P("Settings that are not listed had their defaults.", className="caption")
    return html.Section([html.H2("Inputs"), html.Div(groups, className="inputs"), note], className="card")
