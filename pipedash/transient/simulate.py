"""Running an assembled system."""

from collections.abc import Iterator

import numpy as np

from pipedash.arrays import Floats
from pipedash.errors import UnsolvableError, listing
from pipedash.progress import SILENT, Progress
from pipedash.transient.assembly import Assembly
from pipedash.transient.march import march
from pipedash.transient.records import Recorder
from pipedash.transient.scenario import Signal


def control_values(signals: list[Signal], times: Floats) -> Floats:
    values = np.empty((len(times), len(signals)))
    for column, signal in enumerate(signals):
        values[:, column] = signal(times)
    return values


def marches(assembly: Assembly, steps: int) -> Iterator[tuple[int, Floats]]:
    """The first step and the times of each stretch that one call of a kernel takes, from step 0 to `steps`."""
    for first in range(0, steps + 1, assembly.steps_per_march):
        yield (
            first,
            np.arange(first, min(first + assembly.steps_per_march, steps + 1), dtype=float) * assembly.grid.time_step,
        )


def simulate(assembly: Assembly, recorder: Recorder, progress: Progress = SILENT) -> None:
    """Fill `recorder`, whose first row is the steady state. The envelopes are left in `assembly.system`."""
    steps = len(recorder.node_head) - 1
    for first, times in marches(assembly, steps):
        progress.update(first / (steps + 1), f"Simulating: {times[0]:.3g} s of {steps * assembly.grid.time_step:.3g} s")
        check_march(assembly, *march(assembly.system, recorder, first, control_values(assembly.signals, times)))


def check_march(assembly: Assembly, step: int, failed_cluster: int) -> None:
    time, nodes = step * assembly.grid.time_step, assembly.system.boundaries.nodes[assembly.node]
    lost = ~(np.abs(nodes["head"]) < 1e30)
    if failed_cluster >= 0 or lost.any():
        ids = assembly.start.network.nodes.ids
        names = listing(ids[node] for node in np.flatnonzero(lost | (nodes["cluster"] == failed_cluster)))
        raise UnsolvableError(
            f"The heads at {names or 'a check valve'} have no solution at {time:.4g} s. "
            "Check the events, pumps and devices there, or try a shorter time step."
        )
