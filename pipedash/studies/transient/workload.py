"""The limits on a transient's work and memory, checked before anything is allocated."""

import math
from typing import NamedTuple

import numpy as np

from pipedash.errors import InputError
from pipedash.studies.transient.setup import Setup
from pipedash.transient.grid import travel_times

MOST_POINTS = 2_000_000
MOST_UPDATES = 5e10  # grid points × steps, over all friction models
MOST_RECORDED = 3e7  # numbers in the traces
_NODE_COST = 10  # in grid points


class Workload(NamedTuple):
    travel_time: float  # through every pipe in turn
    nodes: int
    traces: int
    runs: int

    def excess(self, duration: float, step: float) -> str | None:
        points, steps = self.travel_time / step, duration / step
        if points > MOST_POINTS:
            return f"{points:,.0f} grid points, and the limit is {MOST_POINTS:,}"
        if (updates := (points + _NODE_COST * self.nodes) * steps * self.runs) > MOST_UPDATES:
            return f"{updates:.2g} grid-point updates, and the limit is {MOST_UPDATES:.2g}"
        if (recorded := steps * self.traces * self.runs) > MOST_RECORDED:
            return f"{recorded:.2g} recorded values, and the limit is {MOST_RECORDED:.2g}"
        return None


def _two_figures(value: float) -> float:
    return float(f"{value:.2g}")


def check_workload(setup: Setup, duration: float, step: float, traces: int, runs: int = 1) -> None:
    travel = travel_times(setup.start, setup.scenario)
    load = Workload(float(travel.sum()), len(setup.start.network.nodes), traces, runs)
    if step > duration:
        raise InputError(f"The time step is longer than the duration of {duration:g} s.", key="time_step")
    if (excess := load.excess(duration, step)) is None:
        return
    factors = 1.05 ** np.arange(1, math.ceil(math.log(duration / step) / math.log(1.05)) + 1)
    steps = (longer for factor in factors if not load.excess(duration, longer := _two_figures(step * factor)))
    durations = (shorter for factor in factors if not load.excess(shorter := _two_figures(duration / factor), step))
    mends = [f"a time step of {longer:g} s or more" for longer in [next(steps, None)] if longer]
    mends += [f"a duration of {shorter:g} s or less" for shorter in [next(durations, None)] if shorter]
    raise InputError(
        f"At a time step of {step:.3g} s this needs {excess}. It would fit with {', or '.join(mends) or 'less to do'}.",
        key="time_step" if setup.study.time_step else "duration",
    )
