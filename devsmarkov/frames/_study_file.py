"""The results file: an SQLite database that gains a row as each replication ends."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from devsmarkov._plain import plain
from devsmarkov.frames._fingerprint import EMPTY
from devsmarkov.frames._records import Curve, Record
from devsmarkov.kernel import InputError
from devsmarkov.kernel._files import PathLike

_APPLICATION = int.from_bytes(b"DVMK")
_VERSION = 1
_SMALLEST_DATABASE = 512
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {_VERSION}",
    "CREATE TABLE study (design TEXT NOT NULL, code TEXT NOT NULL)",
    "CREATE TABLE replications (point INTEGER, replication INTEGER, seed INTEGER NOT NULL, "
    "parameters TEXT NOT NULL, measures TEXT NOT NULL, drifts TEXT NOT NULL, "
    "PRIMARY KEY (point, replication))",
)


class StudyFile:
    """The file of one study, known by its `design` (seed, horizon, parameters) and its `code`'s fingerprint.

    A file with results of another design is refused; so is one of other code, unless `force` is set.
    """

    def __init__(
        self, path: PathLike, design: Mapping[str, Any], code: Mapping[str, str], force: bool
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not path:
            raise InputError(f"results must be the path of a file, not {path!r}.")
        self._name = os.fspath(path)
        with self._explained():
            self._check_size(Path(path))
            # An absolute path, since SQLite takes ":memory:" for a database that is not kept.
            self._database = sqlite3.connect(
                Path(path).absolute(), timeout=30, isolation_level=None, check_same_thread=False
            )
            try:
                self._open(json.loads(json.dumps(design)), code, force)
            except BaseException:
                self._database.close()
                raise

    def read(self, point: int, replication: int) -> Record | None:
        with self._explained():
            query = "SELECT measures, drifts FROM replications WHERE point = ? AND replication = ?"
            row = self._database.execute(query, (point, replication)).fetchone()
            if row is None:
                return None
            measures, drifts = map(json.loads, row)
            return Record({name: _decoded(value) for name, value in measures.items()}, dict(drifts))

    def write(self, point: int, replication: int, seed: int, parameters: object, record: Record) -> None:
        measures = {name: _encoded(value) for name, value in record.measures.items()}
        row = point, replication, seed, *map(json.dumps, [plain(parameters), measures, record.drifts])
        with self._explained():
            self._database.execute("INSERT OR REPLACE INTO replications VALUES (?, ?, ?, ?, ?, ?)", row)

    def close(self) -> None:
        self._database.close()

    def _check_size(self, path: Path) -> None:
        """SQLite would write over a very short file of another kind."""
        if path.exists() and path.stat().st_size in range(1, _SMALLEST_DATABASE):
            raise sqlite3.DatabaseError("file is not a database")

    def _open(self, design: dict[str, Any], code: Mapping[str, str], force: bool) -> None:
        execute = self._database.execute
        execute("BEGIN IMMEDIATE")
        if not execute("SELECT 1 FROM sqlite_master").fetchone():
            for statement in _SCHEMA:
                execute(statement)
        if execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise InputError(f"{self._name}: this database is not a devsmarkov results file.")
        if (version := execute("PRAGMA user_version").fetchone()[0]) > _VERSION:
            raise InputError(
                f"{self._name}: a results file of version {version} is newer than this devsmarkov, "
                f"which reads up to version {_VERSION}."
            )
        # A file with no results yet, as after a first try at a faulty model, belongs to no study.
        if execute("SELECT 1 FROM replications").fetchone():
            old_design, old_code = map(json.loads, execute("SELECT design, code FROM study").fetchone())
            self._compare_design(old_design, design)
            if not force:
                self._compare_code(old_code, code)
                code = old_code
        execute("DELETE FROM study")
        execute("INSERT INTO study VALUES (?, ?)", (json.dumps(design), json.dumps(code)))
        execute("COMMIT")
        # With a write-ahead log a row is safe from a killed process without waiting for the disk.
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = NORMAL")

    def _compare_design(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
        for key, value in new.items():
            if old.get(key) != value:
                raise InputError(
                    f"{self._name} holds a different study, with {key} {old.get(key)!s:.200} "
                    f"rather than {value!s:.200}. Give another file."
                )

    def _compare_code(self, old: Mapping[str, str], new: Mapping[str, str]) -> None:
        changed = [name for name, digest in old.items() if digest != EMPTY and new.get(name) != digest]
        if changed:
            raise InputError(
                f"{self._name} holds a different study: {', '.join(changed[:3])} changed since. "
                "Give another file or, if the stored results still hold, force_resume=True (--force-resume)."
            )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{self._name}: cannot be used as a results file: {error}.") from error
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{self._name}: the results file is damaged ({error}).") from error


def _encoded(value: float | Curve) -> object:
    if isinstance(value, Curve):
        return {"label": value.label, "axis": value.axis.tolist(), "values": value.values.tolist()}
    return value


def _decoded(value: Any) -> float | Curve:
    if isinstance(value, dict):
        return Curve(np.array(value["axis"], float), np.array(value["values"], float), value["label"])
    return float(value)
