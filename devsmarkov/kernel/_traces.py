"""Writing transitions as text, CSV or JSON Lines."""

from __future__ import annotations

import csv
import dataclasses
import json
import math
import os
import sys
import weakref
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from devsmarkov.kernel import checks
from devsmarkov.kernel._atomic import Atomic
from devsmarkov.kernel._errors import InputError
from devsmarkov.kernel._files import PathLike
from devsmarkov.kernel._listeners import ModelListener, Transition
from devsmarkov.kernel._model import Model
from devsmarkov.kernel._text import printable
from devsmarkov.kernel._tree import path_of

if TYPE_CHECKING:
    from devsmarkov.kernel._network import Network

_SUFFIXES = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl"}
_COLUMNS = ("time", "model", "event", "port", "value", "state", "next_time")


class Trace(ModelListener):
    """Writes each atomic as it is now, and then every transition."""

    def __init__(
        self,
        network: Network,
        top: Model,
        file: PathLike | TextIO | None,
        format: str | None,
        state: Callable[[Any], object] | None,
    ) -> None:
        is_path = isinstance(file, str | os.PathLike)
        if format is None:
            format = _SUFFIXES.get(Path(str(file)).suffix.lower(), "text") if is_path else "text"
        self._write = _WRITERS[checks.one_of("format", format, _WRITERS)]
        if state is not None and not callable(state):
            raise InputError(f"state must be a function of an atomic model, not {state!r}.")
        self._state = state or (lambda model: getattr(model, "state", None))
        self._file = _opened(file)
        self._release = weakref.finalize(self, self._file.close) if is_path else self._flush
        if format == "csv":
            csv.writer(self._file, lineterminator="\n").writerow(_COLUMNS)
        try:
            super().__init__(
                network, top, lambda change: self._write(self._file, change, self._state(change.model))
            )
        except BaseException:
            self.close()
            raise
        self._flush()

    def _watch(self, model: Atomic) -> None:
        super()._watch(model)
        self._function(Transition(self._network.now, model, "start", {}, {}, model._dm_next))

    def _flush(self) -> None:
        if hasattr(self._file, "flush") and not getattr(self._file, "closed", False):
            self._file.flush()

    def _detach(self) -> None:
        super()._detach()
        self._function = lambda change: None  # it may be closed by another listener of the same transition
        self._release()


def _opened(file: PathLike | TextIO | None) -> TextIO:
    if isinstance(file, str | os.PathLike):
        try:
            return Path(file).open("w", encoding="utf-8", errors="backslashreplace", newline="")
        except OSError as error:
            raise InputError(f"{os.fspath(file)}: cannot write: {error.strerror}.") from error
    if file is not None and not hasattr(file, "write"):
        raise InputError(f"file must be a path or an open text file, not {file!r}.")
    return sys.stdout if file is None else file


def _messages(change: Transition) -> Iterator[tuple[str, str, Any]]:
    for event, bags in (("output", change.outputs), ("input", change.inputs)):
        for port, values in bags.items():
            for value in values:
                yield event, port.name, value


def _write_text(file: TextIO, change: Transition, state: object) -> None:
    parts = [f"t={change.time:<10.9g}", path_of(change.model), change.kind]
    parts += [
        f"{port} {'<-' if event == 'input' else '->'} {value!r}" for event, port, value in _messages(change)
    ]
    if state is not None:
        parts.append(f"state={state!r}")
    parts.append("passive" if change.next_time == math.inf else f"next={change.next_time:.9g}")
    file.write(printable("  ".join(parts)) + "\n")


def _write_csv(file: TextIO, change: Transition, state: object) -> None:
    start = (change.time, _cell(path_of(change.model)))
    rows: list[tuple[Any, ...]] = [
        (*start, event, _cell(port), _cell(value), "", "") for event, port, value in _messages(change)
    ]
    rows.append(
        (*start, change.kind, "", "", _cell(state), "" if change.next_time == math.inf else change.next_time)
    )
    csv.writer(file, lineterminator="\n").writerows(rows)


def _cell(value: Any) -> Any:
    """Numbers as they are; text with an apostrophe wherever a spreadsheet would take it for a formula."""
    plain = value if isinstance(value, float) else _plain(value)
    if isinstance(plain, list | dict):
        return json.dumps(plain, ensure_ascii=False)
    if isinstance(plain, str):
        plain = printable(plain)
        return "'" + plain if plain.lstrip().startswith(("=", "+", "-", "@")) else plain
    return plain


def _write_jsonl(file: TextIO, change: Transition, state: object) -> None:
    bags: dict[str, dict[str, list[Any]]] = {"input": {}, "output": {}}
    for event, port, value in _messages(change):
        bags[event].setdefault(port, []).append(_plain(value))
    record = {
        "time": change.time,
        "model": path_of(change.model),
        "event": change.kind,
        "inputs": bags["input"],
        "outputs": bags["output"],
        "state": _plain(state),
        "next_time": None if change.next_time == math.inf else change.next_time,
    }
    file.write(json.dumps(record, allow_nan=False) + "\n")


def _plain(value: Any, around: tuple[int, ...] = ()) -> Any:
    """A value as strict JSON can hold it. What it cannot hold becomes its `repr`, and a cycle "..."."""
    if id(value) in around or len(around) > 50:
        return "..."
    around = (*around, id(value))
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item, around) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, around) for item in value]
    return repr(value)


_WRITERS = {"text": _write_text, "csv": _write_csv, "jsonl": _write_jsonl}
