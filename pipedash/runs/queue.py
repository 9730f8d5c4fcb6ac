"""How runs move from queued to running to an end. Each move is one conditional update, so processes may race."""

import contextlib
import logging
import os
import socket
import time
from typing import Any

import psutil
import sqlalchemy as sql

from pipedash.runs.database import results, runs
from pipedash.runs.encoding import encode_result
from pipedash.runs.store import Run, State, Store
from pipedash.studies.result import Result

SILENCE = 20.0  # seconds without a heartbeat, after which a job that cannot be seen is dead
_SILENCE_IF_GONE = 4.0  # the same, when its process should be on this machine and is not
_RELAUNCH = 15.0  # seconds that a launched job has to claim its run
_MOST_LAUNCHES = 4

_log = logging.getLogger(__name__)
_QUEUED = runs.c.state == State.QUEUED
_RUNNING = runs.c.state == State.RUNNING


def _line(store: Store) -> tuple[list[Any], list[int]]:
    """The queued runs, oldest first, and the free slots. One query reads both, so that they agree."""
    query = sql.select(runs.c.id, runs.c.slot, runs.c.launch_after, runs.c.launches).where(_QUEUED | _RUNNING)
    active = store.rows(query.order_by(runs.c.created, runs.c.id))
    taken = {row.slot for row in active if row.slot is not None}
    free = [slot for slot in range(store.settings.max_jobs) if slot not in taken]
    return [row for row in active if row.slot is None], free[: max(0, store.settings.max_jobs - len(taken))]


def place(store: Store, run: Run) -> int:
    """1 for the run that gets the next slot to come free; 0 if it need not wait for one."""
    waiting, free = _line(store)
    return next((number for number, row in enumerate(waiting[len(free) :], 1) if row.id == run.id), 0)


def claim(store: Store, run_id: str) -> bool:
    """Take a slot for this process, if it is the run's turn. One caller at most succeeds."""
    (waiting, free), now = _line(store), time.time()
    update = runs.update().where(runs.c.id == run_id, _QUEUED)
    worker = {"host": socket.gethostname(), "pid": os.getpid(), "born": psutil.Process().create_time()}
    if run_id in [row.id for row in waiting[: len(free)]]:
        running = update.values(state=State.RUNNING, worker=worker, started=now, heartbeat=now, message="Starting")
        for slot in free:
            with contextlib.suppress(sql.exc.IntegrityError):
                return store.change(running.values(slot=slot))
    store.change(update.values(launch_after=now, launches=0))
    return False


def due(store: Store) -> list[str]:
    """The runs whose turn it is and to which no job is on its way. The caller must launch one for each."""
    now, chosen = time.time(), []
    waiting, free = _line(store)
    for row in waiting[: len(free)]:
        if row.launch_after > now:
            continue
        update = runs.update().where(runs.c.id == row.id, _QUEUED, runs.c.launch_after == row.launch_after)
        if row.launches >= _MOST_LAUNCHES:
            message = "The server could not start the calculation. Its log gives the cause."
            store.change(update.values(state=State.FAILED, finished=now, message=message))
        elif store.change(update.values(launch_after=now + _RELAUNCH, launches=row.launches + 1)):
            chosen.append(row.id)
    return chosen


def beat(store: Store, run_id: str, **progress: Any) -> bool:
    """Record that the job lives, and how far it is. False if the run is no longer wanted."""
    wanted = runs.update().where(runs.c.id == run_id, _RUNNING, ~runs.c.cancel_requested)
    return store.change(wanted.values(heartbeat=time.time(), **progress))


def stop_requested(store: Store, run_id: str) -> bool:
    return bool(store.rows(sql.select(runs.c.id).filter_by(id=run_id, stop_requested=True)))


def _ending(run_id: str, state: State, message: str) -> sql.Update:
    update = runs.update().where(runs.c.id == run_id, _RUNNING)
    return update.values(state=state, message=message, slot=None, finished=time.time())


def stop(store: Store, run_id: str, state: State, message: str = "") -> None:
    if store.change(_ending(run_id, state, message)):
        _log.info("Run %s %s. %s", run_id, state, message)


def finish(store: Store, run_id: str, result: Result) -> None:
    content = encode_result(result)
    with store.engine.begin() as connection:
        if connection.execute(_ending(run_id, State.DONE, result.answer).values(alerts=len(result.alerts))).rowcount:
            connection.execute(results.insert().values(run_id=run_id, content=content))


def overtime(store: Store) -> str:
    return (
        f"The run was stopped at this server's time limit of {store.settings.time_limit:g} s. "
        "Make the study smaller, or raise PIPEDASH_JOB_SECONDS."
    )


def _process(worker: dict[str, Any]) -> psutil.Process | None:
    """The job's process, unless it has ended or its number has gone to another."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(worker["pid"])
        if abs(process.create_time() - worker["born"]) < 2 and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None


def reap(store: Store) -> None:
    """End the runs whose jobs have died. A job that is silent but alive may be compiling, or short of CPU."""
    now = time.time()
    for row in store.rows(sql.select(runs).where(_RUNNING, runs.c.heartbeat < now - _SILENCE_IF_GONE)):
        here, silent = row.worker["host"] == socket.gethostname(), now - row.heartbeat > SILENCE
        message = "The calculation stopped unexpectedly: it was killed, ran out of memory, or the server went down."
        if here and (process := _process(row.worker)):
            if not (silent and (row.cancel_requested or now - row.started > store.settings.time_limit)):
                continue
            with contextlib.suppress(psutil.Error):
                process.kill()
            message = overtime(store)
        elif not (here or silent):
            continue
        if row.cancel_requested:
            stop(store, row.id, State.CANCELLED)
        else:
            stop(store, row.id, State.FAILED, message)
