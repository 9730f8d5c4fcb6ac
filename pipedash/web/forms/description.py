"""A study in the words and units of its form."""

from collections.abc import Iterator, Mapping
from typing import Any

from pipedash.web.forms.draft import KEPT, Context, Scope
from pipedash.web.forms.fields import Field, walk_all
from pipedash.web.forms.form import Form
from pipedash.web.forms.network_step import FILE
from pipedash.web.page import Description, View


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _kept(scope: Scope) -> Iterator[tuple[str, str]]:
    for key, value in scope.get(KEPT, {}).items():
        yield key.replace("_", " ").capitalize(), _text(value) + (" (SI)" if isinstance(value, float) else "")


def describe(form: Form, keys: Mapping[str, Any], view: View) -> Description:
    # Files are only named here, so any text that may be one stands in for its own upload.
    named = {value: value for value in keys.values() if isinstance(value, str) and value != keys[FILE]}
    whole = Scope(Context(form.from_study({key: keys[key] for key in keys if key != "name"}, named), view.system))
    groups = {form.steps[0].title: {"Model": str(keys[FILE])}}
    for step in form.steps:
        for item, scope in walk_all(step.items, whole):
            if isinstance(item, Field) and item.key.split(".")[0] != FILE and (text := item.in_words(scope)):
                groups.setdefault(scope.title or step.title, {})[item.label] = text
                groups[scope.title or step.title] |= _kept(scope) if scope.title else {}
    groups["Other keys"] = dict(_kept(whole))
    return {title: entries for title, entries in groups.items() if entries}
