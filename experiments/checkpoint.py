"""A sweep's finished rows in a SQLite file, so that a kill at any moment loses or corrupts none of them.

A row is kept under its point, its trial and its method, so a sweep can grow in all three.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import NamedTuple

from v2vopt.experiments.checkpoint_1 import rows_of_format_1
from v2vopt.formulations.support.atomic import PathLike, check_writable
from v2vopt.formulations.support.errors import InputError

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"v2vo")
_ROWS_TABLE = (
    "CREATE TABLE results (point TEXT, trial INTEGER, method TEXT, row TEXT, PRIMARY KEY (point, trial, method))"
)
_ADD_ROW = "INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)"


class Key(NamedTuple):
    point: str  # a fingerprint
    trial: int
    method: str  # the fingerprint of its label and what it does


class Checkpoint:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def finished(self) -> dict[Key, str]:
        """Each row as JSON."""
        return {Key(*key): row for *key, row in self._database.execute("SELECT point, trial, method, row FROM results")}

    def add(self, rows: Mapping[Key, str]) -> None:
        with self._database:
            self._database.execute("BEGIN")
            self._database.executemany(_ADD_ROW, [(*key, row) for key, row in rows.items()])


@contextmanager
def open_checkpoint(path: PathLike | None, settings: dict[str, str]) -> Iterator[Checkpoint]:
    """The `settings` are what may not change once it is stored. With no path, the rows are kept in memory."""
    location = ":memory:" if path is None else check_writable(path).absolute()
    try:
        with closing(sqlite3.connect(location, isolation_level=None, timeout=1)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            if database.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,):
                _create(database, settings)
            stored = _checked_settings(database, settings, path)
            if _version(database) == 1:
                _upgrade(database, stored)
            database.execute("COMMIT")
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")
            yield Checkpoint(database)
    except sqlite3.Error as error:
        why = "another sweep is using it" if "locked" in str(error) else error
        raise InputError(f"cannot use {path} as a checkpoint: {why}") from None


def _create(database: sqlite3.Connection, settings: dict[str, str]) -> None:
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    database.execute(_ROWS_TABLE)
    database.execute("CREATE TABLE sweep (settings TEXT)")
    database.execute("INSERT INTO sweep VALUES (?)", (json.dumps(settings),))


def _upgrade(database: sqlite3.Connection, stored: dict[str, str]) -> None:
    """Within the transaction that opens the file, so it happens wholly or not at all."""
    database.execute(_ROWS_TABLE)
    database.executemany(
        _ADD_ROW, rows_of_format_1(database.execute("SELECT job, rows FROM trials").fetchall(), stored)
    )
    database.execute("DROP TABLE trials")
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _version(database: sqlite3.Connection) -> int:
    return database.execute("PRAGMA user_version").fetchone()[0]


def _checked_settings(database: sqlite3.Connection, settings: dict[str, str], path: PathLike | None) -> dict[str, str]:
    if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise InputError(f"{path} is not a sweep's checkpoint")
    if _version(database) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later v2vopt; upgrade to resume it")
    stored = json.loads(database.execute("SELECT settings FROM sweep").fetchone()[0])
    changed = [name for name, value in settings.items() if stored.get(name, value) != value]
    if changed:
        raise InputError(
            f"{path} belongs to a sweep with a different {' and '.join(changed)}; "
            "repeat that sweep, or use another checkpoint file"
        )
    database.execute("UPDATE sweep SET settings = ?", (json.dumps(stored | settings),))
    return stored
