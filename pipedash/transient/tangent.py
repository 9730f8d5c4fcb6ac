"""Derivatives of a transient by a friction parameter, by direct differentiation.

The steady state's derivative is exact, and so is the march. The coefficients in between are smooth algebra of that
state; their derivatives are central differences of two assemblies, a small step either way along it.
"""

from typing import Any

import numpy as np

from pipedash.arrays import Floats
from pipedash.transient import records
from pipedash.transient.assembly import Assembly
from pipedash.transient.records import Recorder, Records, System
from pipedash.transient.simulate import check_march, control_values, marches
from pipedash.transient.tangent_march import CAVITY_OPENED, march_with_rates
from pipedash.transient.tangent_sweep import Drift


class NoTangent(Exception):
    """No derivative is written for something in this simulation. Use differences."""


def _difference(ahead: Floats, behind: Floats, step: float) -> Floats:
    if ahead.shape != behind.shape:
        raise NoTangent
    finite = np.isfinite(ahead) & np.isfinite(behind)
    return (np.where(finite, ahead, 0.0) - np.where(finite, behind, 0.0)) / (2 * step)


def _record_rates(base: Records, ahead: Records, behind: Records, step: float, shared: tuple[str, ...]) -> Records:
    """Whole numbers and the `shared` fields are the solution's own, and must not depend on the parameter."""
    rates = base.copy()
    for name in base.dtype.names:
        if name in shared or base.dtype[name].kind == "i":
            if name != "bound" and not (
                np.array_equal(ahead[name], base[name]) and np.array_equal(behind[name], base[name])
            ):
                raise NoTangent
        else:
            rates[name] = _difference(ahead[name], behind[name], step)
    return rates


def _rates(base: System, ahead: System, behind: System, step: float) -> tuple[System, Drift]:
    def arrays(part: str, names: str) -> dict[str, Any]:
        pairs = {name: [getattr(getattr(each, part), name) for each in (ahead, behind)] for name in names.split()}
        return {name: _difference(one, other, step) for name, (one, other) in pairs.items()}

    at, later, earlier = base.boundaries, ahead.boundaries, behind.boundaries
    branches = _record_rates(at.branches, later.branches, earlier.branches, step, ())
    branches["low"], branches["high"] = -np.inf, np.inf
    rates = System(
        base.time_step,
        _record_rates(base.pipes, ahead.pipes, behind.pipes, step, ("admittance", "lag")),
        base.points._replace(**arrays("points", "plus minus cavity"), vapour=np.full(len(base.points.vapour), -np.inf)),
        base.friction._replace(**arrays("friction", "quadratic scale roughness history last_u last_head change loss")),
        at._replace(
            nodes=_record_rates(at.nodes, later.nodes, earlier.nodes, step, ("conductance", "storage")),
            branches=branches,
            **arrays("boundaries", "matrix knot_flow knot_head"),
        ),
    )
    drift = Drift(**arrays("friction", "decay weight"))
    return rates, drift if drift.weight.any() else Drift(np.zeros(0), np.zeros(0))


def simulate_rates(
    base: Assembly, ahead: Assembly, behind: Assembly, step: float, recorders: tuple[Recorder, Recorder]
) -> None:
    """Fill the recorders with the solution of `base` and its derivative, or raise `NoTangent`.

    `ahead` and `behind` are assembled at the parameter plus and minus `step`.
    """
    scenario = base.scenario
    if scenario.devices or scenario.rundowns or base.system.friction.law > records.SWAMEE_JAIN:
        raise NoTangent
    rates, drift = _rates(base.system, ahead.system, behind.system, step)
    for first, times in marches(base, len(recorders[0].node_head) - 1):
        values = [control_values(each.signals, times) for each in (base, ahead, behind)]
        controls = (values[0], _difference(values[1], values[2], step))
        last, outcome = march_with_rates((base.system, rates), drift, recorders, first, controls)
        branches = base.system.boundaries.branches
        if outcome == CAVITY_OPENED or branches["most_volume"].any():
            raise NoTangent
        check_march(base, last, outcome)
