"""The fields that say which pipes share a fitted value."""

from dataclasses import dataclass

from pipedash.studies.groups import RULES
from pipedash.web.forms.draft import Keys, Scope
from pipedash.web.forms.fields import Choice, Condition, equals
from pipedash.web.forms.files import File
from pipedash.web.forms.groups import Derived

_RULE, _TABLE = "grouping", "groups"
_OPTIONS = {
    "all": "One value for all pipes",
    "diameter": "By diameter",
    "roughness": "By roughness in the model",
    "tag": "By tag",
    "pipe": "Each pipe on its own",
    "file": "From a table",
}


@dataclass(frozen=True, kw_only=True)
class _Grouping(Derived):
    def load(self, scope: Scope, keys: Keys) -> None:
        if isinstance(keys.get(_TABLE, ""), str):  # a table written in the study has no field, and is kept
            super().load(scope, keys)


def _pack(fields: Keys) -> Keys:
    groups = fields.get(_TABLE) or fields.get(_RULE)
    return {_TABLE: groups} if groups else {}


def _unpack(keys: Keys) -> Keys:
    groups = keys.get(_TABLE, "all")
    return {_RULE: groups} if groups in RULES else {_RULE: "file", _TABLE: groups}


def grouping(when: Condition | None = None) -> Derived:
    rule = Choice(_RULE, "Groups", "Fewer groups give surer values.", "all", implied=True, options=_OPTIONS)
    table = File(_TABLE, "Table of groups", "Two columns: pipe and group.", required=True, when=equals(_RULE, "file"))
    return _Grouping([rule, table], gives=(_TABLE,), pack=_pack, unpack=_unpack, blame={_TABLE: (_RULE,)}, when=when)
