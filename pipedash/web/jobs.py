"""Starting jobs: Dash's background callback for a run just submitted, and a dispatcher for runs that had to wait."""

import logging
import os
import sys
import threading
import time
from typing import Any

import diskcache
import flask
import multiprocess
from dash import Dash, DiskcacheManager, Input, Output

from pipedash.runs import queue
from pipedash.runs.job import execute_run
from pipedash.runs.store import Store
from pipedash.runs.warmup import warm_up

_TICK = 0.5  # seconds
_log = logging.getLogger(__name__)


class JobManager(DiskcacheManager):
    """Starts jobs and then lets go of them: what becomes of a run is in the store, and belongs to no page load."""

    def __init__(self, store: Store) -> None:
        folder = store.settings.home / "jobs"
        folder.mkdir(mode=0o700, exist_ok=True)
        folder.chmod(0o700)  # diskcache unpickles what it finds here
        super().__init__(diskcache.Cache(str(folder)), expire=60)
        self.store = store
        self.ready = threading.Event()  # set once the solvers are compiled
        self._lock = threading.Lock()
        self._dispatching_in: int | None = None

    def terminate_job(self, job: Any) -> None:
        """Dash would kill a job when its page submits another."""

    def job_running(self, job: Any) -> bool:
        """Ends the browser's own polling, and never asks psutil about a process that may be vanishing."""
        return False

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> int:
        if not self.ready.is_set():
            return 0  # starting would block until the fork server has compiled; the dispatcher will do it then
        with self._lock:
            return int(super().call_job_fn(key, job_fn, args, context))

    def start(self) -> None:
        """Start this process's dispatcher, unless it has one or is itself a job importing the main module."""
        if self._dispatching_in == os.getpid() or multiprocess.current_process().name != "MainProcess":
            return
        with self._lock:
            if self._dispatching_in != os.getpid():
                self._dispatching_in = os.getpid()
                threading.Thread(target=self._warm_up, name="warm-up", daemon=True).start()
                threading.Thread(target=self._dispatch, name="dispatcher", daemon=True).start()

    def _warm_up(self) -> None:
        # Forking a threaded server leaves locks held for good in the child.
        method = "forkserver" if "forkserver" in multiprocess.get_all_start_methods() else "spawn"
        multiprocess.set_start_method(method, force=True)
        if method == "forkserver":
            # Each job imports the main module again, which is quick only if the pages are loaded already.
            loaded = [name for name in list(sys.modules) if name.startswith("pipedash.web.")]
            multiprocess.set_forkserver_preload([*loaded, "pipedash.runs.preload"])
        try:
            first = multiprocess.Process(target=warm_up, daemon=True)
            first.start()
            first.join()
        except (OSError, EOFError) as error:
            _log.warning("The solvers were not prepared in advance: %s", error)
        finally:
            self.ready.set()
        warm_up()  # pages solve networks too; by now this only reads the cache

    def _dispatch(self) -> None:
        job_fn = self.make_job_fn(execute_run, progress=False)
        while threading.main_thread().is_alive():
            try:
                queue.reap(self.store)
                for run_id in queue.due(self.store) if self.ready.is_set() else []:
                    self.call_job_fn(run_id, job_fn, [run_id], {})
            except Exception:
                _log.exception("Could not dispatch queued runs")
                time.sleep(10 * _TICK)
            time.sleep(_TICK)


def job_manager(server: flask.Flask | None = None) -> JobManager:
    manager: JobManager = (server or flask.current_app).extensions["pipedash.jobs"]
    return manager


def register(app: Dash, store: Store) -> None:
    manager = app.server.extensions["pipedash.jobs"] = JobManager(store)
    app.server.before_request(manager.start)
    app.callback(
        Output("executed", "data"),
        Input("submitted", "data"),
        background=True,
        manager=manager,
        prevent_initial_call=True,
    )(execute_run)
