"""Saving, loading and forking a simulator.

A snapshot is the line `devsmarkov snapshot 1`, a line of JSON with a checksum, and a run of pickles that
share one memo: a shell for every model, the contents of each, and the simulator's own record.
"""

from __future__ import annotations

import functools
import io
import json
import os
import pickle
import sys
import types
import weakref
import zlib
from pathlib import Path
from typing import Any

import cloudpickle

from devsmarkov.kernel._copying import contents_of, fill, make_shell, port_at, shell_of
from devsmarkov.kernel._errors import InputError, ModelError
from devsmarkov.kernel._files import PathLike, path_name, replace_file
from devsmarkov.kernel._tree import place_of, walk

_MAGIC = b"devsmarkov snapshot "
_VERSION = 1
_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
_known_classes: weakref.WeakSet[type] = weakref.WeakSet()  # saved or loaded by this process


def shared(index: int) -> Any:
    """Stands, in a pickle, for an object that the reader supplies. The first is the simulator itself."""
    raise InputError("Only Simulator.load can read a snapshot.")


class _Writer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, simulator: Any, forking: bool) -> None:
        super().__init__(file, protocol=5)
        self.shared: list[Any] = [simulator]
        self.forking = forking
        self.holds_code = False
        self.models = {id(model): model for model in walk(simulator.model)}
        self.ports = {id(port): k for model in self.models.values() for k, port in enumerate(model._dm_ports)}

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self.models:
            return make_shell, shell_of(value)
        if id(value) in self.ports:
            return port_at, (value.model, self.ports[id(value)])
        if value is self.shared[0]:
            return shared, (0,)
        if self.forking and (isinstance(value, type) or type(value) is object):
            self.shared.append(value)
            return shared, (len(self.shared) - 1,)
        if isinstance(value, type):
            _known_classes.add(value)
        self.holds_code |= isinstance(value, types.CodeType)
        return super().reducer_override(value)

    def write_all(self) -> None:
        simulator = self.shared[0]
        model = simulator.model
        try:
            self.dump(list(self.models.values()))
            for model in self.models.values():
                self.dump(contents_of(model))
            model = simulator.model
            self.dump(simulator.__getstate__())
        except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
            raise ModelError(
                f"{place_of(model)}: cannot be saved or forked: {error}. Leave that out with __getstate__."
            ) from error


class _Reader(pickle.Unpickler):
    def __init__(self, payload: bytes, supplied: list[Any]) -> None:
        super().__init__(io.BytesIO(payload))
        self.supplied = supplied

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if found is shared:
            return self.supplied.__getitem__
        if module.startswith("cloudpickle") and name == "_class_setstate":
            # cloudpickle finds a class that is still alive and overwrites its methods with copies, whose
            # globals are copies too. That would change the model that was saved, which may still run.
            return functools.partial(_fill_new_class, found)
        return found

    def read_all(self) -> None:
        for model in self.load():
            fill(model, self.load())
        self.supplied[0].__setstate__(self.load())


def _fill_new_class(set_state: Any, kind: type, state: Any) -> None:
    if kind not in _known_classes:
        set_state(kind, state)
        _known_classes.add(kind)


def fork(simulator: Any, twin: Any) -> None:
    """Fill `twin` with a copy that shares only classes and sentinels. It follows closures too."""
    writer = _Writer(buffer := io.BytesIO(), simulator, forking=True)
    writer.write_all()
    _Reader(buffer.getvalue(), [twin, *writer.shared[1:]]).read_all()


def save(simulator: Any, path: PathLike) -> None:
    writer = _Writer(buffer := io.BytesIO(), simulator, forking=False)
    writer.write_all()
    header = {"crc32": zlib.crc32(buffer.getbuffer()), "python": _PYTHON if writer.holds_code else None}
    with replace_file(path) as file:
        file.write(b"%s%d\n%s\n" % (_MAGIC, _VERSION, json.dumps(header).encode()))
        file.write(buffer.getbuffer())


def load(path: PathLike, simulator: Any) -> None:
    payload = _checked_payload(path)
    try:
        _Reader(payload, [simulator]).read_all()
    except Exception as error:
        raise InputError(
            f"{os.fspath(path)}: cannot restore the models: {type(error).__name__}: {error}. "
            "The modules that define them must be importable, as they were when it was saved."
        ) from error


def _checked_payload(path: PathLike) -> bytes:
    name = path_name(path)
    try:
        with Path(path).open("rb") as file:
            first = file.readline(100)
            version = first.removeprefix(_MAGIC).strip()
            if not first.startswith(_MAGIC) or not version.isdigit():
                raise InputError(
                    f"{name}: not a devsmarkov snapshot{'' if first else ': the file is empty'}."
                )
            if int(version) > _VERSION:
                raise InputError(
                    f"{name}: format {int(version)} is newer than format {_VERSION}. Upgrade devsmarkov."
                )
            second, payload = file.readline(1000), file.read()
    except OSError as error:
        raise InputError(f"{name}: cannot read: {error.strerror}.") from error
    try:
        header = json.loads(second)
        whole, python = header["crc32"] == zlib.crc32(payload), header["python"]
    except (ValueError, KeyError, TypeError):
        whole, python = False, None
    if not whole:
        raise InputError(f"{name}: the snapshot is damaged or cut short.")
    if python not in (None, _PYTHON):  # byte code of another version can crash the interpreter
        raise InputError(
            f"{name}: holds lambdas or a script's own classes, compiled by {python!s:.40}. "
            f"Load it with that, not {_PYTHON}. Models whose code is all in modules move between versions."
        )
    return payload
