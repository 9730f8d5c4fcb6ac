"""The keys of a `friction` study."""

from typing import Literal

from pydantic import Field

from pipedash.studies.groups import Groups, groups_file
from pipedash.studies.measured import MeasuredKeys
from pipedash.studies.schema import Id, Positive
from pipedash.studies.transient.schema import TransientKeys

Fitted = Literal["friction_factor", "roughness", "wave_speed", "k", "k1", "k2", "closure_time", "time_offset"]


class FrictionStudy(MeasuredKeys, TransientKeys):
    kind: Literal["friction"]
    fit: list[Fitted] = Field(["friction_factor", "wave_speed"], min_length=1, description="What to fit.")
    groups: Groups = "all"
    method: Literal["lm", "ga", "hybrid"] = "lm"
    robust: bool = Field(False, description="Give spikes and other outliers less weight.")
    compare: Literal["methods", "models"] | None = Field(None, description="LM against GA, or all friction models.")
    duration: Positive | None = Field(None, description="Not used: it follows from the measurements.")
    probes: list[Id] | None = Field(None, description="Not used: they follow from the measurements.")

    def file_names(self) -> dict[str, str]:
        return super().file_names() | groups_file(self.groups)
