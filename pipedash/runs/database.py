"""The tables of the store, and how a database is created or brought up to date. Times are Unix seconds."""

import secrets
from collections.abc import Callable
from typing import Any

import sqlalchemy as sql
from sqlalchemy import Column, Double, ForeignKey, Integer, LargeBinary, String, Table, Text

from pipedash.errors import InputError

# MIGRATIONS[0] turns format 1 into format 2, and so on. To change a table or the encoding of results, append one.
MIGRATIONS: list[Callable[[sql.Connection], None]] = []

_schema = sql.MetaData()

meta = Table("meta", _schema, Column("key", String(64), primary_key=True), Column("value", Text, nullable=False))

# A file's bytes are kept once, under their SHA-256, however many uploads and runs use them.
contents = Table(
    "contents",
    _schema,
    Column("digest", String(64), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

uploads = Table(
    "uploads",
    _schema,
    Column("id", String(32), primary_key=True),
    Column("owner", Text, nullable=False, index=True),
    Column("name", Text, nullable=False),
    Column("digest", ForeignKey(contents.c.digest), nullable=False, index=True),
    Column("created", Double, nullable=False),
)

runs = Table(
    "runs",
    _schema,
    Column("id", String(32), primary_key=True),
    Column("owner", Text, nullable=False, index=True),
    Column("name", Text, nullable=False),
    Column("kind", String(64), nullable=False),
    Column("study", sql.JSON, nullable=False),
    Column("state", String(16), nullable=False, index=True),
    Column("created", Double, nullable=False),
    Column("launch_after", Double, nullable=False),  # until then, a job is taken to be on its way
    Column("launches", Integer, nullable=False, default=0),
    Column("slot", Integer, unique=True),  # held while running: the constraint is what limits concurrent jobs
    Column("worker", sql.JSON),
    Column("started", Double),
    Column("heartbeat", Double),
    Column("finished", Double),
    Column("cancel_requested", sql.Boolean, nullable=False, default=False),
    Column("stop_requested", sql.Boolean, nullable=False, default=False),  # end the search, and keep its best
    Column("fraction", Double),
    Column("message", Text, nullable=False, default=""),  # progress, then the answer or the cause of failure
    Column("alerts", Integer, nullable=False, default=0),
    Column("curves", sql.JSON, nullable=False, default=dict),
)

run_files = Table(
    "run_files",
    _schema,
    Column("run_id", ForeignKey(runs.c.id, ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("digest", ForeignKey(contents.c.digest), nullable=False, index=True),
)

results = Table(
    "results",
    _schema,
    Column("run_id", ForeignKey(runs.c.id, ondelete="CASCADE"), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)


def connect(url: str) -> sql.Engine:
    """An engine on a database of the current format. It pools no connections, so none can cross a fork."""
    engine = sql.create_engine(url, poolclass=sql.NullPool, hide_parameters=True)
    if engine.dialect.name == "sqlite":
        sql.event.listen(engine, "connect", _configure_sqlite)
    with engine.begin() as connection:
        _upgrade(connection)
    return engine


def _configure_sqlite(connection: Any, _record: Any) -> None:
    for pragma in ("busy_timeout = 30000", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _upgrade(connection: sql.Connection) -> None:
    current = len(MIGRATIONS) + 1
    if connection.dialect.name == "sqlite":
        # Servers that start together take turns, and a failed migration is undone whole.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    if not sql.inspect(connection).has_table(meta.name):
        _schema.create_all(connection)
        first = {"format": str(current), "secret_key": secrets.token_hex(32)}
        connection.execute(meta.insert(), [{"key": key, "value": value} for key, value in first.items()])
    found = int(connection.execute(sql.select(meta.c.value).where(meta.c.key == "format")).scalar_one())
    if found > current:
        raise InputError(
            f"The stored runs are in format {found}, and this version of pipedash reads up to format {current}. "
            "Upgrade pipedash, or set PIPEDASH_HOME to another folder."
        )
    if found < current:
        for migrate in MIGRATIONS[found - 1 :]:
            migrate(connection)
        connection.execute(meta.update().where(meta.c.key == "format").values(value=str(current)))
