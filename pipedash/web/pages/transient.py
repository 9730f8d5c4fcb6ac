"""The Transient simulation page."""

from functools import partial
from typing import Any

from dash.development.base_component import Component

from pipedash.charts.schedules import schedule_chart
from pipedash.web.components import graph
from pipedash.web.forms import wiring
from pipedash.web.forms.draft import Context
from pipedash.web.forms.fields import Choice, Number, Text
from pipedash.web.forms.form import Form, Panel, Step
from pipedash.web.forms.groups import Folded, Rows, RowType
from pipedash.web.forms.map_panel import MAP
from pipedash.web.forms.network_step import network_source
from pipedash.web.forms.pickers import NODES, PIPES, MultiPicker, Picker, Targets, has_outflow
from pipedash.web.forms.schedules import schedule
from pipedash.web.forms.widgets import card
from pipedash.web.page import Page

_OUTLETS = Targets("a junction with outflow", nodes=has_outflow)
_VALVES = Targets("a valve or a junction with outflow", has_outflow, lambda network: network.links.is_valve)

_EVENTS = {
    "valve": RowType(
        "A valve closes or opens",
        [
            Picker("at", "Valve", "A valve, or a junction whose outflow is throttled.", required=True, targets=_VALVES),
            schedule("opening", "Closing time", "Of the opening at the start: 0 is shut, 100 is unchanged."),
        ],
    ),
    "demand": RowType(
        "A demand changes",
        [
            Picker("at", "Junction", "Its outflow is imposed, whatever the pressure.", required=True, targets=_OUTLETS),
            schedule("demand", "Time taken", "Of the outflow at the start: 0 stops it, 200 doubles it.", lowest=None),
        ],
    ),
}

_FRICTION = {
    "auto": "Automatic (recommended)",
    "steady": "Steady",
    "quasi-steady": "Quasi-steady",
    "zielke": "Zielke (laminar flow)",
    "vardy-brown": "Vardy-Brown (turbulent flow)",
    "brunone": "Brunone",
    "brunone-two": "Brunone, two coefficients",
}

_PIPE_OVERRIDES = [
    Picker("id", "Pipe", "The pipe that differs from the rest.", required=True, targets=PIPES),
    Number("wave_speed", "Its wave speed", "Empty: as the others.", half=True, quantity="velocity"),
    Number("friction_factor", "Its friction factor", "Empty: as the others.", half=True),
]

_EXPERT = [
    Choice("friction", "Friction model", "Unsteady models damp the waves as real pipes do.", "auto", options=_FRICTION),
    Number(
        "time_step", "Time step", "Smaller is finer but slower.", placeholder="Automatic", half=True, quantity="time"
    ),
    Number(
        "viscosity", "Viscosity", "About 1 for water.", placeholder="From the model", half=True, quantity="viscosity"
    ),
    Number("friction_factor", "Friction factor", "One constant Darcy f for every pipe.", placeholder="From the model"),
    Rows("pipes", "pipe setting", _PIPE_OVERRIDES, keyed_by="id", help="For a pipe of another material."),
]

_SETTINGS = [
    Number("duration", "Duration", "Long enough for the waves to come back.", 20.0, True, half=True, quantity="time"),
    Number(
        "wave_speed",
        "Wave speed",
        "Iron about 1,100 m/s (3,600 ft/s); plastic a third.",
        1000.0,
        half=True,
        quantity="velocity",
    ),
    MultiPicker(
        "probes",
        "Probes",
        "Where to record traces: nodes, or PIPE@metres along a pipe. Select this box, then click the map.",
        placeholder="Chosen for you if empty",
        targets=NODES,
        along_pipes=True,
    ),
    Text("name", "Name", "To find it again in My runs.", placeholder="Optional"),
    Folded(_EXPERT),
]


def _schedules(context: Context) -> tuple[list[dict[str, Any]], float]:
    events = [
        each for each in context.keys.get("events", []) if 0 < len(each.get("times", [])) == len(each.get("values", []))
    ]
    return events if context.network else [], context.keys.get("duration", 0.0)


def _schedule_preview(context: Context) -> Component | None:
    events, duration = _schedules(context)
    if not events or duration <= 0:
        return None
    return card("Schedule", graph(schedule_chart(events, duration, context.dark), height=150))


FORM = Form(
    kind="transient",
    title="Transient simulation",
    intro="Close a valve or change a demand, and see the pressure waves that follow.",
    steps=[
        Step("Network", [network_source()]),
        Step("What happens", [Rows("events", "event", types=_EVENTS, start_with=1)]),
        Step("Settings", _SETTINGS),
    ],
    panels=[MAP, Panel(_schedule_preview, _schedules)],
    run_label="Run simulation",
)

PAGE = Page(
    path="/transient",
    title=FORM.title,
    icon="transient",
    kinds=(FORM.kind,),
    question="What happens when I close this valve?",
    blurb="See how high and how low the pressure goes, and where, before anyone turns a wheel.",
    example="valve-closure",
    layout=partial(wiring.layout, FORM),
    register=partial(wiring.register, FORM),
)
