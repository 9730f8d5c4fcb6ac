"""The keys of a `transient` study."""

from typing import Annotated, Literal

from pydantic import Field

from pipedash.studies.schema import Id, Positive, Section, Study
from pipedash.studies.transient.events import Event

FrictionModel = Literal["auto", "steady", "quasi-steady", "zielke", "vardy-brown", "brunone", "brunone-two"]
WaveSpeed = Annotated[float, Field(ge=10, le=3000)]
FrictionFactor = Annotated[float, Field(ge=0, le=10)]


class PipeOverride(Section):
    wave_speed: WaveSpeed | None = None
    friction_factor: FrictionFactor | None = None


class TransientStudy(Study):
    kind: Literal["transient"]
    duration: Positive = Field(description="Seconds to simulate.")
    time_step: Positive | None = Field(None, description="Seconds. Chosen from the pipes and events if left out.")
    wave_speed: WaveSpeed | None = Field(None, description="m/s, for every pipe without its own.")
    friction: FrictionModel = "auto"
    friction_factor: FrictionFactor | None = Field(None, description="A constant Darcy f for every pipe.")
    cavitation: bool = True
    probes: list[Id] | None = Field(None, description="Node ids, or PIPE@metres. Chosen from the events if left out.")
    pipes: dict[str, PipeOverride] = {}
    events: list[Event] = []
