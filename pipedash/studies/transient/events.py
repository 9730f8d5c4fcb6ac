"""The `[[events]]` of a transient study."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from pipedash.studies.schema import Id, NonNegative, Section


class Scheduled(Section):
    """A piecewise-linear schedule. Two equal times make a step."""

    at: Id
    times: list[NonNegative] = Field(min_length=1)
    values: list[float]

    @field_validator("times")
    @classmethod
    def _run_forwards(cls, times: list[float]) -> list[float]:
        for earlier, later in pairwise(times):
            if later < earlier:
                raise ValueError(f"The schedule runs backwards: {later:g} s comes after {earlier:g} s.")
        return times

    @field_validator("values")
    @classmethod
    def _match_times(cls, values: list[float], info: ValidationInfo) -> list[float]:
        times = info.data.get("times")
        if times is not None and len(times) != len(values):
            raise ValueError(f"Give one value for each time: there are {len(times)} times and {len(values)} values.")
        return values


class ValveEvent(Scheduled):
    """Opening relative to the start, of a valve link or of a junction's outflow taken as an orifice."""

    type: Literal["valve"]
    values: list[NonNegative]


class DemandEvent(Scheduled):
    """A junction's outflow, imposed as a multiple of its starting value."""

    type: Literal["demand"]


Event = Annotated[ValveEvent | DemandEvent, Field(discriminator="type")]
