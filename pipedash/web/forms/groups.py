"""Items that hold other items."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dash import html
from dash.development.base_component import Component

from pipedash.web.forms.draft import KEPT, Context, Keys, Scope
from pipedash.web.forms.fields import Choice, Field, Item, load_all, read_all, render_all, reset_all, walk_all
from pipedash.web.forms.widgets import action_button, kept_note

_FILLED_FOR = "*type"  # the type whose values a row holds


@dataclass(frozen=True)
class Group(Item):
    items: Sequence[Item]

    def reset(self, scope: Scope) -> None:
        reset_all(self.items, scope)

    def load(self, scope: Scope, keys: Keys) -> None:
        load_all(self.items, scope, keys)

    def read(self, scope: Scope) -> Keys:
        return read_all(self.items, scope)

    def render(self, scope: Scope) -> Component:
        return render_all(self.items, scope)

    def walk(self, scope: Scope) -> Iterator[tuple[Item, Scope]]:
        yield self, scope
        yield from walk_all(self.items, scope)


@dataclass(frozen=True)
class Folded(Group):
    """Expert settings. They unfold when one is in use or at fault, so that none acts unseen."""

    title: str = "Expert settings"

    def render(self, scope: Scope) -> Component:
        defaults = Scope(Context({}))
        self.reset(defaults)
        paths = [inner.path + item.key for item, inner in self.walk(scope) if isinstance(item, Field)]
        at_fault = any(path in scope.context.errors for path in paths)
        in_use = self.read(Scope(Context(scope.context.draft), scope.path)) != self.read(defaults)
        return html.Details(
            [html.Summary(self.title), super().render(scope)],
            id={"fold": scope.path + self.title},
            open=at_fault or in_use,
            className="form-fold",
        )


@dataclass(frozen=True, kw_only=True)
class Derived(Group):
    """Fields that say in the user's terms what the study says in others."""

    gives: Sequence[str]  # study keys
    pack: Callable[[Keys], Keys]  # the fields' values -> those keys
    unpack: Callable[[Keys], Keys]
    blame: Mapping[str, Sequence[str]] = field(default_factory=dict)  # study key -> fields that may show its faults

    def load(self, scope: Scope, keys: Keys) -> None:
        super().load(scope, self.unpack({key: keys.pop(key) for key in self.gives if key in keys}))

    def read(self, scope: Scope) -> Keys:
        missing = len(scope.context.missing)
        values = super().read(scope)
        places = scope.context.places
        for key, names in self.blame.items():
            for name in names:
                if scope.key + name in places:
                    places.setdefault(scope.key + key, places[scope.key + name])
        own = (item for item, inner in self.walk(scope) if inner is scope and isinstance(item, Field))
        complete = len(scope.context.missing) == missing and all(item.key in values for item in own if item.required)
        return self.pack(values) if complete else {}


@dataclass(frozen=True)
class RowType:
    label: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Rows(Item):
    """A list of tables. Each has `items`, and those of its `type` if there are `types`."""

    key: str
    noun: str
    items: Sequence[Item] = ()
    types: Mapping[str, RowType] = field(default_factory=dict)
    keyed_by: str | None = None  # the study has a table of tables, named by this field
    start_with: int = 0
    help: str = ""

    def _scopes(self, scope: Scope) -> list[Scope]:
        scopes = []
        for number, name in enumerate(scope.get(self.key, [])):
            key = scope.get(f"{self.key}.{name}.{self.keyed_by}") if self.keyed_by else None
            title = f"{self.noun.capitalize()} {number + 1}"
            scopes.append(scope.row(f"{self.key}.{name}", f"{self.key}.{key or number}", title))
        return scopes

    def _items(self, row: Scope) -> list[Item]:
        if not self.types:
            return list(self.items)
        options = {name: each.label for name, each in self.types.items()}
        choice = Choice("type", "Type", f"The kind of {self.noun}.", options=options)
        chosen = self.types.get(row.get("type"))
        return [choice, *self.items, *(chosen.items if chosen else ())]

    def add(self, scope: Scope) -> Scope:
        # Names are never used twice, so that no error or late edit of a removed row lands on another.
        count = scope.get(f"{self.key}.*count", 0)
        scope.set(f"{self.key}.*count", count + 1)
        scope.set(self.key, [*scope.get(self.key, []), f"r{count}"])
        row = self._scopes(scope)[-1]
        reset_all(self.items, row)
        if self.types:
            row.set("type", next(iter(self.types)))
            self._start_type(row)
        return row

    def _start_type(self, row: Scope) -> None:
        reset_all(self.types[row.get("type")].items, row)
        row.set(_FILLED_FOR, row.get("type"))
        row.set(KEPT, {})

    def follow_types(self, scope: Scope) -> list[Scope]:
        """Start afresh the rows whose type has changed: a valve's per cents are not a burst's areas."""
        changed = [row for row in self._scopes(scope) if row.get("type") != row.get(_FILLED_FOR)]
        changed = [row for row in changed if row.get("type") in self.types]
        for row in changed:
            self._start_type(row)
        return changed

    def reset(self, scope: Scope) -> None:
        scope.set(self.key, [])
        scope.set(f"{self.key}.*count", 0)
        for _ in range(self.start_with):
            self.add(scope)

    def load(self, scope: Scope, keys: Keys) -> None:
        scope.set(self.key, [])
        given: Any = keys.pop(self.key, None) or ({} if self.keyed_by else [])
        tables = [{**table, self.keyed_by: name} for name, table in given.items()] if self.keyed_by else given
        for table in map(dict, tables):
            row = self.add(scope)
            row.set("type", table.get("type"))
            row.set(_FILLED_FOR, table.get("type"))
            load_all(self._items(row), row, table)
            row.set(KEPT, table)

    def read(self, scope: Scope) -> Keys:
        tables = [(row, {**row.get(KEPT, {}), **read_all(self._items(row), row)}) for row in self._scopes(scope)]
        for row, _ in tables:  # a fault of the whole row goes beside its first field
            if isinstance(first := self._items(row)[0], Field):
                scope.context.places[row.key.removesuffix(".")] = (first, row)
        if not tables:
            return {}
        if not self.keyed_by:
            return {self.key: [table for _, table in tables]}
        named: dict[str, Keys] = {}
        for row, table in tables:
            name = table.pop(self.keyed_by, None)
            if name in named:
                scope.context.complain(row.path + self.keyed_by, f"{name!r} is already listed above.")
            elif name is not None:
                named[name] = table
        return {self.key: named}

    def _render_row(self, scope: Scope, name: str, row: Scope) -> Component:
        action = {"type": "remove", "path": scope.path + self.key, "row": name}
        remove = action_button(
            "Remove", action, f"Remove {row.title.lower()}", variant="subtle", color="gray", size="compact-xs"
        )
        children = [html.Header([html.H3(row.title), remove]), render_all(self._items(row), row), kept_note(row)]
        return html.Fieldset(children, className="form-row", **{"aria-label": row.title})  # type: ignore[arg-type]

    def _arrange(self, rows: list[Component]) -> list[Component]:
        return rows

    def render(self, scope: Scope) -> Component:
        rows = [
            self._render_row(scope, *each) for each in zip(scope.get(self.key, []), self._scopes(scope), strict=True)
        ]
        action = {"type": "add", "path": scope.path + self.key}
        add = action_button(f"Add {self.noun}", action, variant="light", size="xs")
        footer = html.Div([add, html.Span(self.help)], className="form-add")
        return html.Div([*self._arrange(rows), footer], className="form-rows")

    def walk(self, scope: Scope) -> Iterator[tuple[Item, Scope]]:
        yield self, scope
        for row in self._scopes(scope):
            yield from walk_all(self._items(row), row)
