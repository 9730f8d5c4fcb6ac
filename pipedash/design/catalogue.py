"""The cheapest design from a list of sizes."""

from typing import Literal

import numpy as np

from pipedash.arrays import Floats
from pipedash.design.catalogue_genetic import evolve
from pipedash.design.catalogue_record import Record
from pipedash.design.evaluator import Evaluator
from pipedash.design.problem import Catalogue, Design, DesignProblem
from pipedash.progress import Progress


def search_catalogue(
    problem: DesignProblem,
    catalogue: Catalogue,
    method: Literal["auto", "ga"],
    *,
    seed: int,
    time_limit: float,
    progress: Progress,
    start: Floats | None = None,
) -> Design:
    """`start` is a diameter per sized pipe; the result is no worse than the sizes nearest to it."""
    record = Record(Evaluator(problem, catalogue), time_limit, progress)
    pipes, sizes = record.evaluator.tables.cost.shape
    if start is not None:
        record.evaluate(np.abs(np.subtract.outer(start, catalogue.diameter)).argmin(axis=1)[None])
    record.evaluate(np.repeat(np.arange(sizes)[::-1, None], pipes, axis=1))
    evolve(record, np.random.default_rng(seed))
    reason = record.interruption or "The search no longer found better designs."
    return Design(catalogue.diameter[record.sizes], record.evaluations, record.history, reason)
