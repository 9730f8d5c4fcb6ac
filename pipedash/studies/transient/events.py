"""The `[[events]]` of a transient study."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from pipedash.studies.schema import Id, NonNegative, Positive, Section

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Multiple = Annotated[float, Field(ge=0, le=1e6)]


class Scheduled(Section):
    """A piecewise-linear schedule. Two equal times make a step."""

    at: Id
    times: list[NonNegative] = Field(min_length=1)
    values: list[Annotated[float, Field(ge=-1e6, le=1e6)]]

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
    """Opening relative to the start, of a valve link or of a junction's outflow taken as an orifice.

    Of a valve that starts closed, 1 is fully open.
    """

    type: Literal["valve"]
    values: list[Multiple]
    characteristic: Literal["linear", "gate", "butterfly", "ball"] | None = None
    curve: list[Pair] | None = Field(None, min_length=2, description="[stroke, share of full flow] points, 0 to 1.")
    start_position: float | None = Field(None, ge=0.01, le=1, description="The stroke at the start; 1 if left out.")
    loss_coefficient: float | None = Field(None, ge=1e-3, le=1e9, description="K of a valve link when fully open.")
    flow: float | None = Field(None, ge=1e-12, le=1e4, description="m³/s when open, at a junction with no outflow.")

    @field_validator("curve")
    @classmethod
    def _open_steadily(cls, curve: list[list[float]] | None, info: ValidationInfo) -> list[list[float]] | None:
        if curve is None:
            return None
        if info.data.get("characteristic"):
            raise ValueError("Give a characteristic or a curve, not both.")
        if curve[0] != [0, 0] or curve[-1] != [1, 1]:
            raise ValueError("The curve must run from [0, 0], shut, to [1, 1], fully open.")
        if any(later[0] <= earlier[0] or later[1] < earlier[1] for earlier, later in pairwise(curve)):
            raise ValueError("The strokes must rise from point to point, and the flows must not fall.")
        return curve


class DemandEvent(Scheduled):
    """A junction's outflow, imposed as a multiple of its starting value."""

    type: Literal["demand"]
    flow: float | None = Field(None, ge=-1e4, le=1e4, description="m³/s at value 1, at a junction with no outflow.")


class PumpEvent(Scheduled):
    """A pump's speed, relative to that of its curve."""

    type: Literal["pump"]
    values: list[Annotated[float, Field(ge=0, le=5)]]


class PumpTripEvent(Section):
    """A pump loses power and runs down behind its check valve."""

    type: Literal["pump-trip"]
    at: Id
    times: list[NonNegative] = Field([0.0], min_length=1, description="The time of the trip.")
    values: list[float] | None = Field(None, description="Power at those times: it trips at the first 0.")
    inertia: float | None = Field(None, ge=0, le=1e9, description="kg·m², with the motor. Estimated if left out.")
    speed_rpm: float | None = Field(None, ge=10, le=1e5, description="At relative speed 1; 1,450 if left out.")
    efficiency: float = Field(0.75, ge=0.05, le=1)
    shutoff_power: Positive = Field(0.5, le=1, description="Shaft power at no flow, over that at the duty point.")

    @field_validator("values")
    @classmethod
    def _switch_off(cls, values: list[float] | None, info: ValidationInfo) -> list[float] | None:
        times = info.data.get("times")
        if values is not None and times is not None:
            if len(values) != len(times) or 0 not in values or any(values[values.index(0) :]) or set(values) - {0, 1}:
                raise ValueError("Leave this out, or give the power at each time: 1 until the trip, and then 0.")
            if times != sorted(times):
                raise ValueError("The schedule runs backwards.")
        return values

    @property
    def time(self) -> float:
        return self.times[self.values.index(0) if self.values else 0]


class BurstEvent(Scheduled):
    """The area of a hole at a junction, m²."""

    type: Literal["burst"]
    values: list[Annotated[float, Field(ge=0, le=100)]]
    discharge_coefficient: float = Field(0.75, ge=0.01, le=1)


class HeadEvent(Scheduled):
    """The head of a reservoir or tank, m."""

    type: Literal["head"]


AnyEvent = ValveEvent | DemandEvent | PumpEvent | PumpTripEvent | BurstEvent | HeadEvent
Event = Annotated[AnyEvent, Field(discriminator="type")]
