"""Whole-file work on the database: making one, setting a damaged one aside, and archiving."""

from __future__ import annotations

import contextlib
import itertools
import os
import sqlite3
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

from edge_agent.store import schema
from edge_agent.store.folders import share

_PAGE_BYTES = 1024  # a save rewrites whole pages, so small ones spare the card
_COMPANIONS = ("-wal", "-shm", "-journal")


def create(path: Path) -> None:
    with _draft(path) as draft, contextlib.closing(_blank(draft)):
        pass


def set_aside(path: Path) -> None:
    """Keep a damaged database under another name, and put what can be read in a new one."""
    aside = _unused(path.with_name(f"{path.name}.corrupt-{_stamp()}"))
    with _draft(path) as draft:
        with contextlib.closing(_blank(draft)) as new:
            _salvage(path, new)
        for suffix in ("", *_COMPANIONS):
            with contextlib.suppress(FileNotFoundError):
                os.rename(f"{path}{suffix}", f"{aside}{suffix}")


def newest_aside(path: Path) -> Path | None:
    with contextlib.suppress(OSError):
        found = path.parent.glob(f"{path.name}.corrupt-*")
        return max((each for each in found if not each.name.endswith(_COMPANIONS)), default=None)
    return None


def archive(path: Path) -> Path:
    """Copy the database, less its outbox, to a new folder that can itself be a state_dir."""
    folder = _unused(path.parent / "archive" / _stamp())
    for new in (folder.parent, folder):
        new.mkdir(exist_ok=True)
        share(new, path.parent)
    try:
        with (
            _draft(folder / path.name) as draft,
            contextlib.closing(sqlite3.connect(draft, isolation_level=None)) as copy,
            contextlib.closing(schema.connect_read_only(path)) as original,
        ):
            original.backup(copy)
            copy.executescript("DELETE FROM outbox; VACUUM;")
    finally:
        with contextlib.suppress(OSError):  # empty only if the copy failed
            folder.rmdir()
    return folder


@contextlib.contextmanager
def _draft(path: Path) -> Iterator[Path]:
    """A database takes its name only when it is whole, so an empty one is always damage."""
    draft = path.with_name(f"{path.name}.new")
    _remove(draft, "", *_COMPANIONS)
    try:
        yield draft
        share(draft, path.parent)
        _remove(path, *_COMPANIONS)  # left by a database that was deleted by hand
        draft.replace(path)
    finally:
        _remove(draft, "", *_COMPANIONS)
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _blank(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path)
    tables = "".join(f"CREATE TABLE {name} {columns};" for name, columns in schema.TABLES.items())
    try:
        connection.executescript(
            f"""PRAGMA page_size = {_PAGE_BYTES}; BEGIN;
            PRAGMA application_id = {schema.APPLICATION_ID}; PRAGMA user_version = {schema.FORMAT};
            {tables} INSERT INTO agent VALUES (1, '{uuid.uuid4().hex}', 0, 0, 0, 0, NULL);
            COMMIT; PRAGMA journal_mode = WAL;"""
        )
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _salvage(path: Path, new: sqlite3.Connection) -> None:
    with new:
        for table in schema.TABLES:
            for row in _readable_rows(path, table):
                with contextlib.suppress(sqlite3.IntegrityError):
                    marks = ",".join("?" * len(row))
                    new.execute(f"REPLACE INTO {table} VALUES ({marks})", row)
        if not all(_inflates(body) for (body,) in new.execute("SELECT body FROM parts").fetchall()):
            new.execute("DELETE FROM parts")  # half a snapshot is none
        if not _inflates(new.execute("SELECT document FROM agent").fetchone()[0]):
            new.execute("UPDATE agent SET document = NULL")
        for column in ("seq", "reserved_seq", "batches_done", "dropped"):
            new.execute(f"UPDATE agent SET {column} = 0 WHERE typeof({column}) != 'integer'")
        new.execute("DELETE FROM outbox WHERE typeof(documents) || typeof(body) != 'integerblob'")


def _readable_rows(path: Path, table: str) -> Iterator[tuple[object, ...]]:
    """From each end of the table, as far as the damage."""
    with contextlib.closing(sqlite3.connect(":memory:")) as sample:
        sample.execute(f"CREATE TABLE t {schema.TABLES[table]}")
        columns = ",".join(row[1] for row in sample.execute("PRAGMA table_info(t)"))
    for order in ("ASC", "DESC"):
        with (
            contextlib.suppress(*schema.DAMAGE),
            contextlib.closing(schema.connect_read_only(path)) as old,
        ):
            old.execute("PRAGMA writable_schema = ON")  # or a file cut short is refused outright
            yield from old.execute(f"SELECT {columns} FROM {table} ORDER BY rowid {order}")
            return


def _inflates(body: bytes) -> bool:
    try:
        zlib.decompress(body)
    except (zlib.error, TypeError):
        return False
    return True


def _remove(path: Path, *suffixes: str) -> None:
    for suffix in suffixes:
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _stamp() -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())


def _unused(path: Path) -> Path:
    """A Pi without a clock can give the same stamp at each boot."""
    numbered = (Path(f"{path}-{count}") for count in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not name.exists())
