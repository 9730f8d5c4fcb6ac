"""The `[[devices]]` of a transient study."""

from typing import Annotated, Literal

from pydantic import Field

from pipedash.studies.schema import Id, Positive, Section

Bore = Annotated[float, Field(ge=1e-4, le=20)]
LossCoefficient = Annotated[float, Field(ge=0, le=1e9)]
DischargeCoefficient = Annotated[float, Field(ge=0.01, le=1)]


class Connected(Section):
    """A device at a junction, behind a connection that may throttle it."""

    at: Id
    connection_diameter: Bore | None = Field(None, description="m. Without it the connection loses nothing.")
    inflow_loss: LossCoefficient | None = Field(None, description="K of the connection when filling; 1.5 if left out.")
    outflow_loss: LossCoefficient | None = Field(None, description="K when emptying; 1.5 if left out.")


class SurgeTankDevice(Connected):
    type: Literal["surge-tank"]
    area: float = Field(ge=1e-6, le=1e9, description="Of the water surface, m².")
    height: Positive | None = Field(None, description="Of the rim above the junction, m. It never spills if left out.")


class AirVesselDevice(Connected):
    type: Literal["air-vessel"]
    air_volume: float = Field(ge=1e-9, le=1e6, description="At the steady pressure, m³.")
    total_volume: Positive | None = Field(None, description="m³. It never runs dry if left out.")
    polytropic_exponent: float = Field(1.2, ge=1, le=1.4)


class AirValveDevice(Section):
    type: Literal["air-valve"]
    at: Id
    inflow_diameter: Bore = Field(description="Of the orifice that admits air, m.")
    outflow_diameter: float | None = Field(
        None, ge=0, le=20, description="m; the inflow's if left out. 0 traps the air."
    )
    discharge_coefficient: DischargeCoefficient = 0.6


class ReliefValveDevice(Section):
    type: Literal["relief-valve"]
    at: Id
    set_pressure: float = Field(gt=0, le=1e5, description="At which it starts to lift, m.")
    diameter: Bore
    overpressure: float = Field(0.1, ge=0, le=1, description="It is fully open this fraction above the set pressure.")
    discharge_coefficient: DischargeCoefficient = 0.6


class CheckValveDevice(Section):
    """In a valve link, or at the first node of a pipe. It lets the steady flow through."""

    type: Literal["check-valve"]
    at: Id


AnyDevice = SurgeTankDevice | AirVesselDevice | AirValveDevice | ReliefValveDevice | CheckValveDevice
Device = Annotated[AnyDevice, Field(discriminator="type")]
