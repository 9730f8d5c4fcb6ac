"""A job: a process of its own that executes one run of the store, and writes everything back there."""

import logging
import math
import os
import threading
import time

from sqlalchemy.exc import SQLAlchemyError

from pipedash.errors import Cancelled, InputError
from pipedash.progress import Progress
from pipedash.runs import queue
from pipedash.runs.store import State, Store, current_store
from pipedash.studies.files import MemoryFiles
from pipedash.studies.running import execute, parse_study

_BEAT = 0.5  # seconds
_GRACE = 3.0  # seconds that a solver has to notice that it must stop
_CURVE_POINTS = 1000

_log = logging.getLogger(__name__)


class Heartbeat(Progress):
    """Collects a solver's reports, at no cost to it; a thread stores them and brings back Cancel or Stop."""

    def __init__(self, store: Store, run_id: str) -> None:
        self._store, self._run_id = store, run_id
        self._latest: tuple[float | None, str] = (None, "Starting")
        self._curves: dict[str, list[tuple[float, float]]] = {}
        self._lock, self._over = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)
        self._stop_requested = False
        self.verdict: tuple[State, str] | None = None  # how the run must end, once it has to stop

    def __enter__(self) -> "Heartbeat":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()

    def update(self, fraction: float | None, message: str) -> None:
        known = fraction is not None and math.isfinite(fraction)
        self._latest = (min(1.0, max(0.0, float(fraction or 0))) if known else None, message)
        if self.verdict:
            raise Cancelled

    def record(self, series: str, x: float, y: float) -> None:
        if math.isfinite(x) and math.isfinite(y):
            with self._lock:
                points = self._curves.setdefault(series, [])
                if len(points) >= _CURVE_POINTS:
                    del points[1::2]
                points.append((float(x), float(y)))
        if self.verdict:
            raise Cancelled

    def should_stop(self) -> bool:
        return self._stop_requested

    def _beat(self) -> bool:
        fraction, message = self._latest
        with self._lock:
            curves = {series: list(points) for series, points in self._curves.items()}
        try:
            self._stop_requested = queue.stop_requested(self._store, self._run_id)
            return queue.beat(self._store, self._run_id, fraction=fraction, message=message, curves=curves)
        except SQLAlchemyError:
            _log.exception("Run %s missed a heartbeat", self._run_id)
            return True

    def _keep_beating(self) -> None:
        deadline = time.monotonic() + self._store.settings.time_limit
        while not self.verdict:
            if self._over.wait(_BEAT):
                return
            if not self._beat():
                self.verdict = (State.CANCELLED, "")
            elif time.monotonic() > deadline:
                self.verdict = (State.FAILED, queue.overtime(self._store))
        if not self._over.wait(_GRACE):
            # Compiled code cannot be interrupted, so the process has to go.
            try:
                queue.stop(self._store, self._run_id, *self.verdict)
            finally:
                os._exit(1)


def execute_run(run_id: str) -> None:
    """Compute a queued run if it is its turn, and otherwise leave it queued. Safe to call any number of times."""
    store = current_store()
    if not (store.run(run_id) and queue.claim(store, run_id) and (run := store.run(run_id))):
        return
    with Heartbeat(store, run_id) as heartbeat:
        try:
            queue.finish(store, run_id, execute(parse_study(run.study), MemoryFiles(store.files(run_id)), heartbeat))
        except Cancelled:
            queue.stop(store, run_id, *(heartbeat.verdict or (State.CANCELLED, "")))
        except (Exception, KeyboardInterrupt) as error:
            queue.stop(store, run_id, State.FAILED, _explain(run_id, error))


def _explain(run_id: str, error: BaseException) -> str:
    match error:
        case InputError():
            return "\n".join(
                f"{each.file}, line {each.line}: {each.message}" if each.file and each.line else each.message
                for each in error.problems
            )
        case KeyboardInterrupt():
            return "The server was stopped during the calculation."
        case MemoryError():
            return "The server ran out of memory. Make the study smaller."
    _log.error("Run %s failed", run_id, exc_info=error)
    if isinstance(error, SQLAlchemyError):
        return "The result could not be stored. Check that the server's disk is not full."
    return f"pipedash met a fault of its own. The server's log has the details, under run {run_id}."
