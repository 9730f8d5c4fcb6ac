"""Uploads, runs and results, as their users see them. A run's id lets anyone read it; only its owner can change it."""

import functools
import hashlib
import re
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sql
from sqlalchemy.dialects import postgresql, sqlite

from pipedash.errors import InputError
from pipedash.runs.database import connect, contents, meta, results, run_files, runs, uploads
from pipedash.runs.encoding import decode_result
from pipedash.runs.settings import MEGABYTE, Settings
from pipedash.studies.result import Result

NAME_LENGTH = 200
_BROWSER_START = 2.0  # seconds for which starting a new run is left to the page that submitted it


class State(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


class Upload(NamedTuple):
    name: str
    content: bytes


@dataclass(frozen=True)
class Run:
    id: str
    owner: str
    name: str
    kind: str
    study: dict[str, Any]
    state: str
    created: float
    started: float | None
    finished: float | None
    cancel_requested: bool
    stop_requested: bool
    fraction: float | None
    message: str  # may hold `units.say` marks
    alerts: int

    @property
    def active(self) -> bool:
        return self.state in (State.QUEUED, State.RUNNING)


_RUNS = sql.select(*(runs.c[field.name] for field in fields(Run)))


def _new_id() -> str:
    return secrets.token_hex(16)


def _is_id(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{32}", value) is not None


def _one_line(text: str) -> str:
    return " ".join(re.sub("[\x00-\x1f\ud800-\udfff]", " ", text).split())[:NAME_LENGTH]


class Store:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        try:
            settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.engine = connect(settings.database_url)
        except (OSError, sql.exc.DatabaseError) as error:
            cause = getattr(error, "strerror", None) or getattr(error, "orig", error)
            raise InputError(
                f"Cannot keep runs in {settings.home}: {cause}. Set PIPEDASH_HOME to a folder that you can write to."
            ) from None

    def rows(self, query: sql.Executable) -> list[Any]:
        with self.engine.connect() as connection:
            return list(connection.execute(query))

    def change(self, statement: sql.Executable) -> bool:
        """Whether the statement, which is a transaction of its own, met any row."""
        with self.engine.begin() as connection:
            return connection.execute(statement).rowcount > 0

    def secret_key(self) -> str:
        return str(self.rows(sql.select(meta.c.value).where(meta.c.key == "secret_key"))[0].value)

    def save_upload(self, owner: str, name: str, content: bytes) -> str:
        name = _one_line(re.split(r"[/\\]", name)[-1]) or "file"
        if len(content) > self.settings.max_upload:
            raise InputError(
                f"The file is {len(content) / MEGABYTE:.3g} MB, and this server takes up to "
                f"{self.settings.max_upload / MEGABYTE:g} MB. PIPEDASH_MAX_UPLOAD_MB raises the limit.",
                file=name,
            )
        same = {"owner": owner, "name": name, "digest": hashlib.sha256(content).hexdigest()}
        if earlier := self.rows(sql.select(uploads.c.id).filter_by(**same)):
            return str(earlier[0].id)
        upload_id = _new_id()
        with self.engine.begin() as connection:
            _keep(connection, content)
            connection.execute(uploads.insert().values(id=upload_id, created=time.time(), **same))
        return upload_id

    def load_upload(self, owner: str, upload_id: str) -> Upload:
        query = sql.select(uploads.c.name, contents.c.content).join(contents).where(uploads.c.owner == owner)
        if _is_id(upload_id) and (found := self.rows(query.where(uploads.c.id == upload_id))):
            return Upload(*found[0])
        raise InputError("That file is no longer on the server. Upload it again.")

    def add_run(self, owner: str, name: str, study: Mapping[str, Any], files: Mapping[str, bytes]) -> str:
        """Queue a study, with the files that it names."""
        run_id, now = _new_id(), time.time()
        new = {"id": run_id, "owner": owner, "name": _one_line(name), "kind": study["kind"], "study": dict(study)}
        with self.engine.begin() as connection:
            # Writing first takes SQLite's lock, so that the count cannot be overtaken.
            connection.execute(
                runs.insert().values(**new, state=State.QUEUED, created=now, launch_after=now + _BROWSER_START)
            )
            queued = connection.execute(sql.select(sql.func.count()).where(runs.c.state == State.QUEUED)).scalar_one()
            if queued > self.settings.max_queue:
                raise InputError(f"The server's queue is full, with {queued - 1} waiting. Try again in a few minutes.")
            for file, content in files.items():
                digest = _keep(connection, content)
                connection.execute(run_files.insert().values(run_id=run_id, name=file, digest=digest))
        return run_id

    def run(self, run_id: str) -> Run | None:
        found = self.rows(_RUNS.where(runs.c.id == run_id)) if _is_id(run_id) else []
        return Run(*found[0]) if found else None

    def runs_of(self, owner: str) -> list[Run]:
        """Newest first."""
        return [Run(*row) for row in self.rows(_RUNS.where(runs.c.owner == owner).order_by(runs.c.created.desc()))]

    def files(self, run_id: str) -> dict[str, bytes]:
        query = sql.select(run_files.c.name, contents.c.content).join(contents).where(run_files.c.run_id == run_id)
        return dict(self.rows(query))

    def curves(self, run_id: str) -> dict[str, list[list[float]]]:
        """The [x, y] points that the job has recorded, by series."""
        found = self.rows(sql.select(runs.c.curves).where(runs.c.id == run_id))
        return found[0].curves if found else {}

    def result(self, run_id: str) -> Result | None:
        found = self.rows(sql.select(results.c.content).where(results.c.run_id == run_id))
        return decode_result(found[0].content) if found else None

    def rename(self, owner: str, run_id: str, name: str) -> bool:
        if not _one_line(name):
            raise InputError("Give the run a name.", key="name")
        return self.change(runs.update().filter_by(id=run_id, owner=owner).values(name=_one_line(name)))

    def cancel(self, owner: str, run_id: str) -> bool:
        """A queued run ends at once; a running one when its job sees the flag."""
        update = runs.update().filter_by(id=run_id, owner=owner).values(cancel_requested=True)
        return self.change(
            update.filter_by(state=State.QUEUED).values(state=State.CANCELLED, finished=time.time())
        ) or self.change(update.filter_by(state=State.RUNNING))

    def request_stop(self, owner: str, run_id: str) -> bool:
        """Ask a running search for its best answer so far."""
        running = runs.update().filter_by(id=run_id, owner=owner, state=State.RUNNING)
        return self.change(running.values(stop_requested=True))

    def delete(self, owner: str, run_id: str) -> bool:
        """End the link. A job that finds its run gone stops."""
        with self.engine.begin() as connection:
            digests = connection.scalars(sql.select(run_files.c.digest).filter_by(run_id=run_id)).all()
            if not connection.execute(runs.delete().filter_by(id=run_id, owner=owner)).rowcount:
                return False
            unused = [contents.c.digest.not_in(sql.select(table.c.digest)) for table in (run_files, uploads)]
            connection.execute(contents.delete().where(contents.c.digest.in_(digests), *unused))
        return True


def _keep(connection: sql.Connection, content: bytes) -> str:
    digest = hashlib.sha256(content).hexdigest()
    dialect: Any = postgresql if connection.dialect.name == "postgresql" else sqlite
    connection.execute(dialect.insert(contents).values(digest=digest, content=content).on_conflict_do_nothing())
    return digest


_open = functools.cache(Store)


def current_store() -> Store:
    """The store that the environment names."""
    return _open(Settings.from_environment())
