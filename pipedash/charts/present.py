"""The register of how each kind of result is shown."""

from collections.abc import Callable

from pipedash.charts import friction, roughness, steady, transient
from pipedash.charts.presentation import Presentation
from pipedash.studies.result import Result
from pipedash.units import System

_PRESENTERS: dict[str, Callable[[Result, System, bool], Presentation]] = {
    "steady": steady.present,
    "transient": transient.present,
    "friction": friction.present,
    "roughness": roughness.present,
}
# The kinds whose charts can also draw another run of the same kind.
OVERLAYS: dict[str, Callable[[Result, System, bool, Result], Presentation]] = {"transient": transient.present}


def present(result: Result, system: System = "metric", dark: bool = False, other: Result | None = None) -> Presentation:
    if other is not None:
        return OVERLAYS[result.kind](result, system, dark, other)
    return _PRESENTERS[result.kind](result, system, dark)
