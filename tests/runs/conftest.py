import pytest

from pipedash.runs.store import current_store


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("PIPEDASH_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PIPEDASH_MAX_JOBS", "2")
    monkeypatch.setenv("PIPEDASH_MAX_QUEUE", "6")
    monkeypatch.setenv("PIPEDASH_MAX_UPLOAD_MB", "0.001")
    return current_store()


@pytest.fixture
def add(store):
    def add(owner="ann", content=b"network"):
        return store.add_run(owner, "A run", {"kind": "steady", "network": "a.inp"}, {"a.inp": content})

    return add
