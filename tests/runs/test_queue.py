import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import sqlalchemy as sql

from pipedash.runs import queue
from pipedash.runs.database import runs
from pipedash.runs.store import State
from pipedash.studies.result import Result


def rewind(store, column, seconds):
    store.change(runs.update().values({column: runs.c[column] - seconds}))


def move_worker(store, **changes):
    store.change(runs.update().values(worker=store.rows(sql.select(runs.c.worker))[0].worker | changes))


def test_racing_jobs_claim_each_run_once_and_only_as_slots_allow(store, add):
    ids = [add() for _ in range(4)]
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda run_id: queue.claim(store, run_id) and run_id, ids * 6))
    assert sorted(filter(None, won)) == sorted(ids[:2])
    assert [queue.place(store, store.run(run_id)) for run_id in ids] == [0, 0, 1, 2]
    queue.stop(store, ids[0], State.CANCELLED)
    assert not queue.claim(store, ids[3])
    assert queue.claim(store, ids[2])


def test_a_run_that_no_page_starts_is_launched_and_fails_if_it_never_can_be(store, add):
    run_id = add()
    launches = []
    for _ in range(6):
        rewind(store, "launch_after", 60)
        launches += queue.due(store)
        assert queue.due(store) == []
    assert launches == [run_id] * 4
    assert store.run(run_id).state == State.FAILED


@pytest.mark.parametrize(
    ("worker", "silence", "state"),
    [
        ({}, 300, State.RUNNING),  # alive, as when compiling
        ({"born": 0}, 5, State.FAILED),  # its process id now belongs to another
        ({"host": "elsewhere"}, 5, State.RUNNING),
        ({"host": "elsewhere"}, 21, State.FAILED),
    ],
)
def test_silent_jobs_fail_only_when_dead(store, add, worker, silence, state):
    queue.claim(store, run_id := add())
    move_worker(store, **worker)
    rewind(store, "heartbeat", silence)
    queue.reap(store)
    assert store.run(run_id).state == state


def test_a_frozen_job_is_killed_at_the_time_limit(store, add):
    queue.claim(store, run_id := add())
    with subprocess.Popen([sys.executable, "-c", "import time; time.sleep(20)"]) as frozen:
        move_worker(store, pid=frozen.pid, born=psutil.Process(frozen.pid).create_time())
        store.change(runs.update().values(started=time.time() - 4000, heartbeat=time.time() - 30))
        queue.reap(store)
        assert frozen.wait() != 0
    assert "time limit" in store.run(run_id).message


def test_a_run_ends_only_once(store, add):
    queue.claim(store, run_id := add())
    queue.stop(store, run_id, State.FAILED, "gone")
    queue.finish(store, run_id, Result("steady", "late", {}, {}))
    assert (store.run(run_id).message, store.result(run_id)) == ("gone", None)
    assert not queue.beat(store, run_id)
