"""Small parts of forms."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from pipedash.errors import listing
from pipedash.web.forms.draft import KEPT, Scope

_MOST_MESSAGES = 500


def action_button(label: str, action: Mapping[str, Any], name: str | None = None, **props: Any) -> Component:
    """A button that sends `action` to `exchange.respond`. `name` is what a screen reader says."""
    return dmc.Button(label, **props, **{"data-action": json.dumps(action), "aria-label": name or label})


def messages(title: str, texts: Sequence[str], colour: str = "red") -> Component | None:
    if not texts:
        return None
    items = [html.Li(text) for text in texts[:_MOST_MESSAGES]]
    if len(texts) > _MOST_MESSAGES:
        items.append(html.Li(f"And {len(texts) - _MOST_MESSAGES:,} more."))
    return dmc.Alert(html.Ul(items, className="form-messages", tabIndex=0), title=title, color=colour)


def kept_note(scope: Scope) -> Component | None:
    """Tells of keys that have no field, since they still change the result."""
    if not scope.get(KEPT):
        return None
    discard = {"type": "set", "entries": {scope.path + KEPT: {}}}
    return html.Div(
        [
            html.Span(f"Also kept from the original study: {listing(scope.get(KEPT))}."),
            action_button("Discard", discard, variant="subtle", size="compact-xs"),
        ],
        className="form-kept",
    )


def card(title: str, *children: Component | None) -> Component:
    return html.Section([html.Header(html.H2(title)), *children], className="card form-card")
