"""Compiling the solvers, or loading them from numba's cache, before anyone waits for them."""

import contextlib
import logging

from pipedash.errors import Cancelled
from pipedash.progress import Progress
from pipedash.studies.examples import examples
from pipedash.studies.files import MemoryFiles
from pipedash.studies.running import execute, parse_study


class _UntilUnderWay(Progress):
    def update(self, fraction: float | None, message: str) -> None:
        if fraction:
            raise Cancelled


def warm_up() -> None:
    """Begin the smallest example of each kind."""
    largest_first = sorted(examples().values(), key=lambda example: -sum(map(len, example.files().values())))
    for example in {example.kind: example for example in largest_first}.values():
        try:
            with contextlib.suppress(Cancelled):
                execute(parse_study(example.keys()), MemoryFiles(example.files()), _UntilUnderWay())
        except Exception:
            logging.getLogger(__name__).exception("Could not warm up with the example %s", example.slug)
