"""Writing transitions as text, CSV or JSON Lines."""

from __future__ import annotations

import csv
import dataclasses
import io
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
from devsmarkov.kernel._cells import escape_cell
from devsmarkov.kernel._errors import InputError
from devsmarkov.kernel._files import PathLike, path_name
from devsmarkov.kernel._listeners import ModelListener, Transition
from devsmarkov.kernel._model import Model
from devsmarkov.kernel._text import printable
from devsmarkov.kernel._trace_file import TraceFile
from devsmarkov.kernel._tree import path_of

if TYPE_CHECKING:
    from devsmarkov.kernel._network import Network

_File = TextIO | TraceFile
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
        if format is None:
            suffix = Path(path_name(file)).suffix if isinstance(file, str | os.PathLike) else ""
            format = _SUFFIXES.get(suffix.lower(), "text")
        self._write = _WRITERS[checks.one_of("format", format, _WRITERS)]
        if state is not None and not callable(state):
            raise InputError(f"state must be a function of an atomic model, not {state!r}.")
        self._state = state or (lambda model: getattr(model, "state", None))
        self._file = _opened(file)
        self._owned = self._file if isinstance(self._file, TraceFile) else None
        self._release = (lambda: None) if self._owned is None else weakref.finalize(self, self._owned.close)
        self._failed = False
        try:
            super().__init__(
                network, top, lambda change: self._write(self._file, change, self._state(change.model))
            )
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise

    def __exit__(self, kind: type | None, *details: object) -> None:
        self._failed |= kind is not None
        self.close()

    def _begin(self) -> None:
        if self._write is _write_csv:
            csv.writer(self._file, lineterminator="\n").writerow(_COLUMNS)
        super()._begin()
        self._flush()

    def _watch(self, model: Atomic) -> None:
        super()._watch(model)
        self._function(Transition(self._network.now, model, "start", {}, {}, model._dm_next))

    def _rested(self, error: BaseException | None) -> None:
        self._failed = error is not None
        self._flush()
        if self._owned is None or self._owned.partial is None:
            return
        if error is None:
            self._owned.commit()
        else:
            error.add_note(f"{self._owned.name} is unchanged. The trace so far is in {self._owned.partial}.")

    def _flush(self) -> None:
        if hasattr(self._file, "flush") and not getattr(self._file, "closed", False):
            self._file.flush()

    def _detach(self) -> None:
        super()._detach()
        self._function = lambda change: None  # it may be closed by another listener of the same transition
        try:
            self._flush()
            if self._owned is not None and not self._failed:
                self._owned.commit()
        finally:
            self._release()


def _opened(file: PathLike | TextIO | None) -> _File:
    if isinstance(file, str | os.PathLike):
        return TraceFile(file)
    if isinstance(file, io.BufferedIOBase | io.RawIOBase) or not (file is None or hasattr(file, "write")):
        raise InputError(f"file must be a path or an open text file, not {file!r}.")
    return sys.stdout if file is None else file


def _messages(change: Transition) -> Iterator[tuple[str, str, Any]]:
    for event, bags in (("output", change.outputs), ("input", change.inputs)):
        for port, values in bags.items():
            for value in values:
                yield event, port.name, value


def _write_text(file: _File, change: Transition, state: object) -> None:
    parts = [f"t={change.time:<10.9g}", path_of(change.model), change.kind]
    parts += [
        f"{port} {'<-' if event == 'input' else '->'} {value!r}" for event, port, value in _messages(change)
    ]
    if state is not None:
        parts.append(f"state={state!r}")
    parts.append("passive" if change.next_time == math.inf else f"next={change.next_time:.9g}")
    file.write(printable("  ".join(parts)) + "\n")


def _write_csv(file: _File, change: Transition, state: object) -> None:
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
    return escape_cell(printable(plain)) if isinstance(plain, str) else plain


def _write_jsonl(file: _File, change: Transition, state: object) -> None:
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
