"""The register of how each kind of result is shown."""

from collections.abc import Callable

from pipedash.charts import design, friction, leak, roughness, sensors, steady, transient, transient_leak
from pipedash.charts.presentation import Presentation
from pipedash.studies.result import Result
from pipedash.units import System

_PRESENTERS: dict[str, Callable[[Result, System, bool], Presentation]] = {
    "steady": steady.present,
    "transient": transient.present,
    "friction": friction.present,
    "roughness": roughness.present,
    "transient-leak": transient_leak.present,
    "sensors": sensors.present,
    "leak": leak.present,
    "design": design.present,
}
# The kinds whose charts can also draw another run of the same kind.
OVERLAYS: dict[str, Callable[[Result, System, bool, Result], Presentation]] = {"transient": transient.present}


def present(result: Result, system: System = "metric", dark: bool = False, other: Result | None = None) -> Presentation:
    if other is not None:
        return OVERLAYS[result.kind](result, system, dark, other)
    return _PRESENTERS[result.kind](result, system, dark)
