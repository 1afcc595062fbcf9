"""The database's format, and reading it without writing anything."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge_agent.store.spool import Spool
from hw.errors import CapwatchError

NAME = "capwatch.db"
FORMAT = 1
APPLICATION_ID = int.from_bytes(b"capw")
TABLES = {
    "agent": """(id INTEGER PRIMARY KEY CHECK (id = 1), store_id TEXT, seq INTEGER,
        reserved_seq INTEGER, batches_done INTEGER, dropped INTEGER, document BLOB)""",
    "parts": "(name TEXT PRIMARY KEY, body BLOB)",
    "history": """(seq INTEGER PRIMARY KEY, elapsed_s REAL, time TEXT, state TEXT,
        soh_percent REAL, capacitance_f REAL, capacitance_low_f REAL, capacitance_high_f REAL,
        esr_ohm REAL, esr_low_ohm REAL, esr_high_ohm REAL, fractional_order REAL, seconds REAL,
        volt_seconds REAL, temperature_seconds REAL, celsius_seconds REAL, delivered_ah REAL,
        learnt_s REAL, cells BLOB)""",
    "events": "(seq INTEGER, place INTEGER, body TEXT, PRIMARY KEY (seq, place))",
    "outbox": "(number INTEGER PRIMARY KEY, documents INTEGER, body BLOB)",
}
# What reading a damaged file can raise, besides SQLite's own errors: a value of the wrong type.
DAMAGE = (sqlite3.Error, zlib.error, TypeError, ValueError)


class Damaged(CapwatchError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"{path} is damaged ({cause})")
        self.cause = str(cause)


@dataclass(frozen=True, slots=True)
class Saved:
    spool: Spool  # as it was at the last save
    reserved_seq: int  # no document with a higher seq has left the agent
    batch_sizes: dict[int, tuple[int, int]]  # number: (documents, bytes)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of a database of our format, for a user who may not write to it."""
    if not os.access(path, os.R_OK):
        raise CapwatchError(f"{path}: this user may not read it")
    try:
        with contextlib.closing(connect_read_only(path)) as connection:
            connection.execute("BEGIN")
            _check_format(connection, path)
            yield connection
    except DAMAGE as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise CapwatchError(f"{path}: another program has locked it") from None
        raise Damaged(path, error) from None


def connect_read_only(path: Path) -> sqlite3.Connection:
    """Without a log file the database is whole, and SQLite must not try to make one."""
    address = f"{path.absolute().as_uri()}?mode=ro"
    if Path(f"{path}-wal").exists():
        connection = sqlite3.connect(address, uri=True, isolation_level=None)
        try:
            connection.execute("PRAGMA schema_version")
            return connection
        except sqlite3.Error as error:
            connection.close()
            # The log's index is missing only for an instant, while the log is empty or applied.
            if error.sqlite_errorcode & 0xFF not in (
                sqlite3.SQLITE_CANTOPEN,
                sqlite3.SQLITE_READONLY,
            ):
                raise
    return sqlite3.connect(f"{address}&immutable=1", uri=True, isolation_level=None)


def read_saved(path: Path, check: bool = False) -> Saved | None:
    """None if nothing was ever saved. `check` reads every page."""
    if not exists(path):
        return None
    with reading(path) as connection:
        if check and (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise Damaged(path, verdict.splitlines()[-1])
        agent = connection.execute("SELECT * FROM agent").fetchone()
        _, store_id, seq, reserved_seq, batches_done, dropped, document = agent
        parts = connection.execute("SELECT name, body FROM parts")
        sizes = connection.execute("SELECT number, documents, length(body) FROM outbox")
        spool = Spool(
            store_id=store_id,
            seq=int(seq),
            document=document and zlib.decompress(document).decode(),
            parts={name: zlib.decompress(body) for name, body in parts},
            batches_done=int(batches_done),
            dropped=int(dropped),
        )
        return Saved(spool, int(reserved_seq), {row[0]: (int(row[1]), row[2]) for row in sizes})


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, never takes a closed folder for an empty one."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise CapwatchError(f"{path}: {error.strerror}") from None
    return True


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise Damaged(path, "it is empty, or not a capwatch store")
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        raise CapwatchError(
            f"{path} has format {found}, from a newer capwatch (this one reads format {FORMAT}): "
            "upgrade, or use another state_dir"
        )
