"""What can go wrong, and the wording that messages share."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from pipedash.units import render


@dataclass(frozen=True)
class Problem:
    """One fault in the input, and where it is."""

    message: str  # may hold `units.say` marks
    key: str | None = None  # dotted path into the study, such as "events.0.times"
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = [self.file, f"line {self.line}" if self.line else None] if self.line else [self.file, self.key]
        prefix = ", ".join(part for part in place if part)
        return render(f"{prefix}: {self.message}" if prefix else self.message)


class InputError(ValueError):
    """Input that cannot be used. `problems` lists every fault that was found."""

    def __init__(
        self,
        problems: str | Iterable[Problem],
        *,
        key: str | None = None,
        file: str | None = None,
        line: int | None = None,
    ) -> None:
        self.problems = [Problem(problems, key, file, line)] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


class UnsolvableError(InputError):
    """Well-formed input whose equations have no solution that the solver can find."""


class Cancelled(Exception):
    """The user stopped the run."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the known names nearest to `name`; empty if none is near."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(repr(by_lower[match]) for match in nearest)}?" if nearest else ""


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names for a sentence: "a, b and c", or "a, b and 40 more"."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
