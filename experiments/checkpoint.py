"""A sweep's finished trials in a SQLite file, so that a kill at any moment loses or corrupts none of them."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from v2vopt.formulations.support.atomic import PathLike, check_writable
from v2vopt.formulations.support.errors import InputError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"v2vo")


class Checkpoint:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def finished(self) -> dict[int, str]:
        return dict(self._database.execute("SELECT job, rows FROM trials"))

    def add(self, job: int, rows: str) -> None:
        self._database.execute("INSERT INTO trials VALUES (?, ?)", (job, rows))


@contextmanager
def open_checkpoint(path: PathLike | None, settings: dict[str, str]) -> Iterator[Checkpoint]:
    """With no path, the trials are kept in memory."""
    location = ":memory:" if path is None else check_writable(path).absolute()
    try:
        with closing(sqlite3.connect(location, isolation_level=None, timeout=1)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            if database.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,):
                _create(database, settings)
            _check(database, settings, path)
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
    database.execute("CREATE TABLE trials (job INTEGER PRIMARY KEY, rows TEXT)")
    database.execute("CREATE TABLE sweep (settings TEXT)")
    database.execute("INSERT INTO sweep VALUES (?)", (json.dumps(settings),))


def _check(database: sqlite3.Connection, settings: dict[str, str], path: PathLike | None) -> None:
    if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise InputError(f"{path} is not a sweep's checkpoint")
    if database.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later v2vopt; upgrade to resume it")
    stored = json.loads(database.execute("SELECT settings FROM sweep").fetchone()[0])
    changed = [name for name, value in settings.items() if stored.get(name) != value]
    if changed:
        raise InputError(
            f"{path} belongs to a sweep with a different {' and '.join(changed)}; "
            "repeat that sweep, or use another checkpoint file"
        )
