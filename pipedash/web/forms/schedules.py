"""The `times` and `values` of an event: a single ramp in plain words, or a table of points."""

from pipedash.units import Unit
from pipedash.web.forms.draft import Keys
from pipedash.web.forms.fields import Choice, Number, Numbers, equals
from pipedash.web.forms.groups import Derived, Group

PER_CENT = Unit("%", 0.01)


def _pack(fields: Keys) -> Keys:
    if fields["shape"] == "points":
        return {"times": fields["times"], "values": fields["values"]}
    end = float(f"{fields['start'] + fields['over']:.14g}")  # 0.1 + 0.2 is to be 0.3
    return {"times": [fields["start"], max(end, fields["start"])], "values": [1.0, fields["final"]]}


def _unpack(keys: Keys) -> Keys:
    times, values = keys.get("times", []), keys.get("values", [])
    if len(times) == len(values) == 2 and values[0] == 1:
        ramp = {"shape": "ramp", "start": times[0], "over": times[1] - times[0], "final": values[1]}
        if _pack(ramp) == keys:
            return ramp
    return {"shape": "points", **keys}


def schedule(quantity: str, time_label: str, help: str, lowest: float | None = 0.0) -> Derived:
    """A schedule of `quantity` (such as "opening"), relative to its value at the start."""
    seconds: Keys = {"required": True, "half": True, "quantity": "time", "at_least": 0}
    ramp = [
        Number("start", "Starts at", "After the run begins.", 1.0, **seconds),
        Number("over", time_label, "0 is instantaneous.", 2.0, **seconds),
        Number("final", f"Final {quantity}", help, 0.0, required=True, quantity=PER_CENT, at_least=lowest),
    ]
    points = [
        Numbers("times", "Times", "In order, with spaces between.", [1.0, 2.0, 6.0], required=True, quantity="time"),
        Numbers(
            "values",
            f"{quantity.capitalize()}s",
            f"One for each time. {help}",
            [1.0, 0.2, 0.0],
            True,
            quantity=PER_CENT,
        ),
    ]
    shapes = {"ramp": "At an even rate", "points": "Point by point"}
    items = [
        Choice("shape", "Schedule", "", "ramp", options=shapes, buttons=True),
        Group(ramp, when=equals("shape", "ramp")),
        Group(points, when=equals("shape", "points")),
    ]
    return Derived(items, gives=("times", "values"), pack=_pack, unpack=_unpack)
