"""How a long computation reports to whoever started it."""


class Progress:
    """Ignores every report. A job or a terminal overrides the methods, and may raise `Cancelled` from either."""

    def update(self, fraction: float | None, message: str) -> None:
        """`fraction` runs from 0 to 1, or is None when unknown. Call it at least every second or so."""

    def record(self, series: str, x: float, y: float) -> None:
        """Add a point to a live convergence curve."""

    def should_stop(self) -> bool:
        """Whether the user wants the best answer so far. A search that has one asks this as it goes."""
        return False


SILENT = Progress()
