import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sql
from sqlalchemy.dialects import postgresql

from pipedash.errors import InputError
from pipedash.runs import database
from pipedash.runs.settings import Settings
from pipedash.runs.store import State, Store


def stored_files(store):
    return len(store.rows(sql.select(database.contents.c.digest)))


def test_runs_and_the_secret_key_outlast_the_process(store, add):
    run_id = add()
    reopened = Store(store.settings)
    assert re.fullmatch("[0-9a-f]{32}", run_id)
    assert reopened.run(run_id) == store.run(run_id)
    assert reopened.files(run_id) == {"a.inp": b"network"}
    assert reopened.secret_key() == store.secret_key()
    assert [store.run(other) for other in (run_id[:-1], "0" * 32, None)] == [None] * 3


def test_an_upload_is_private_and_stored_once(store, add):
    upload = store.save_upload("ann", "../../a.inp", b"network")
    assert store.save_upload("ann", "C:\\models\\a.inp", b"network") == upload
    assert store.save_upload("bob", "a.inp", b"network") != upload
    add()
    assert stored_files(store) == 1
    assert store.load_upload("ann", upload) == ("a.inp", b"network")
    with pytest.raises(InputError, match="Upload it again"):
        store.load_upload("bob", upload)


def test_limits_refuse_and_keep_nothing(store, add):
    store.save_upload("ann", "fits.inp", bytes(1000))
    with pytest.raises(InputError, match=r"big\.inp.*PIPEDASH_MAX_UPLOAD_MB"):
        store.save_upload("ann", "big.inp", bytes(1001))
    with ThreadPoolExecutor(5) as pool:
        attempts = [pool.submit(add) for _ in range(10)]
    assert sum("queue is full" in str(attempt.exception()) for attempt in attempts) == 4
    assert len(store.runs_of("ann")) == 6


def test_only_the_owner_lists_renames_cancels_and_deletes(store, add):
    run_id = add("ann")
    before = store.run(run_id)
    assert store.runs_of("bob") == []
    assert not any([store.rename("bob", run_id, "x"), store.cancel("bob", run_id), store.delete("bob", run_id)])
    assert store.runs_of("ann") == [before]
    assert store.rename("ann", run_id, " New\nname ") and store.cancel("ann", run_id)
    assert (store.run(run_id).name, store.run(run_id).state) == ("New name", State.CANCELLED)
    assert store.delete("ann", run_id)
    assert (store.run(run_id), stored_files(store)) == (None, 0)


def test_deleting_a_run_leaves_the_files_of_its_copies(store, add):
    original, copy = add("ann"), add("bob")
    store.delete("ann", original)
    assert store.files(copy) == {"a.inp": b"network"}


def test_migrations_run_once_and_newer_formats_are_refused(store, add, monkeypatch):
    run_id = add()
    with monkeypatch.context() as later:
        shout = database.runs.update().values(name=database.runs.c.name + "!")
        later.setattr(database, "MIGRATIONS", [*database.MIGRATIONS, lambda connection: connection.execute(shout)])
        Store(store.settings)
        assert Store(store.settings).run(run_id).name == "A run!"
    with pytest.raises(InputError, match="Upgrade pipedash"):
        Store(store.settings)


def test_servers_that_start_together_agree(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: Store(Settings(tmp_path)).secret_key(), range(4)))) == 1


def test_the_schema_can_be_stated_for_postgresql():
    tables = database.runs.metadata.sorted_tables
    text = "".join(str(sql.schema.CreateTable(table).compile(dialect=postgresql.dialect())) for table in tables)
    assert "content BYTEA" in text and "created DOUBLE PRECISION" in text


def test_an_unusable_home_is_explained(tmp_path):
    (tmp_path / "runs.sqlite").write_text("not a database " * 100)
    for home in (tmp_path, tmp_path / "runs.sqlite"):
        with pytest.raises(InputError, match="PIPEDASH_HOME"):
            Store(Settings(home))


@pytest.mark.parametrize("value", ["0", "-1", "many", "nan", "inf"])
def test_a_bad_setting_is_named(monkeypatch, value):
    monkeypatch.setenv("PIPEDASH_MAX_JOBS", value)
    with pytest.raises(InputError, match="PIPEDASH_MAX_JOBS"):
        Settings.from_environment()
