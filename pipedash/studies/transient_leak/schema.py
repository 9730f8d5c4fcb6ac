"""The keys of a `transient-leak` study."""

from typing import Literal

from pydantic import Field

from pipedash.studies.friction.schema import Fitted
from pipedash.studies.measured import MeasuredKeys
from pipedash.studies.schema import Id, Positive
from pipedash.studies.transient.schema import TransientKeys


class TransientLeakStudy(MeasuredKeys, TransientKeys):
    kind: Literal["transient-leak"]
    discharge_coefficient: float = Field(0.75, ge=0.01, le=1, description="Of the leak, taken as an orifice.")
    fit: list[Fitted] = Field(["friction_factor", "wave_speed"], description="What to fit beside the leak.")
    candidates: list[Id] | None = Field(None, min_length=1, description="The pipes to search. All if left out.")
    duration: Positive | None = Field(None, description="Not used: it follows from the measurements.")
    probes: list[Id] | None = Field(None, description="Not used: they follow from the measurements.")
