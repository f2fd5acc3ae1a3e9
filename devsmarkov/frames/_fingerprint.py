"""Digests of a user's code and of the values that it reads, which are the same in every process."""

import functools
import hashlib
import numbers
import pathlib
import types
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from devsmarkov.frames._user_code import is_library

# An empty container is a log or a cache, whose contents later say nothing about the study.
EMPTY = "empty"

_DEEPEST = 150


def fingerprint(**roots: object) -> dict[str, str]:
    """A digest, by name, of each root and of every function, class and value that it reaches.

    Installed libraries count by name alone, and files that the code opens are not seen.
    """
    walk = _Walk()
    walk.ahead.extend(roots.items())
    parts: dict[str, str] = {}
    while walk.ahead:
        name, value = walk.ahead.popleft()
        while name in parts:
            name += "'"
        empty = isinstance(value, list | dict | set | deque) and not value
        parts[name] = EMPTY if empty else _digest(walk.describe(value).encode(errors="backslashreplace"))
    return parts


class _Walk:
    """Describes values as text, and notes in `ahead` the named values that their code reads."""

    def __init__(self) -> None:
        self.ahead: deque[tuple[str, object]] = deque()
        self._seen: dict[int, object] = {}

    def describe(self, value: Any, depth: int = 0) -> str:
        if value is None or isinstance(value, numbers.Number | str | bytes | range | pathlib.PurePath):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{_digest(value.tobytes())}"
        kind = value.__name__ if isinstance(value, type | types.FunctionType) else type(value).__name__
        if id(value) in self._seen or depth > _DEEPEST or isinstance(value, types.ModuleType):
            return kind
        # Whether equal tuples are one object differs from process to process.
        if not isinstance(value, tuple | frozenset | types.CodeType):
            self._seen[id(value)] = value
        texts = [self.describe(part, depth + 1) for part in self._parts(value)]
        return f"{kind}({','.join(sorted(texts) if isinstance(value, set | frozenset) else texts)})"

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, list | tuple | set | frozenset | deque):
            return list(value)
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, type | types.FunctionType):
            return self._definition(value)
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if not isinstance(value, types.BuiltinFunctionType) and hasattr(type(value), "__get__"):
            return [getattr(value, "__wrapped__", None), getattr(value, "func", None)]
        return [type(value), *_state(value)]

    def _definition(self, value: type | types.FunctionType) -> list[Any]:
        if is_library(str(value.__module__)):
            # A library's function may be a decorator's wrapper around the user's.
            cells = _closure(value) if isinstance(value, types.FunctionType) else ()
            return [item for _, item in cells if isinstance(item, types.FunctionType | float)]
        if isinstance(value, type):
            self.ahead.extend(
                (f"{value.__name__}.{name}", member)
                for name, member in sorted(vars(value).items())
                if isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc_"))
            )
            return list(value.__bases__)
        names = sorted(set(_names(value.__code__)))
        read = [
            *_closure(value),
            *((name, value.__globals__[name]) for name in names if name in value.__globals__),
        ]
        self.ahead.extend(read)
        for label, module in read:
            if isinstance(module, types.ModuleType) and not is_library(module.__name__):
                self.ahead.extend(
                    (f"{label}.{name}", vars(module)[name]) for name in names if name in vars(module)
                )
        return [value.__code__, value.__defaults__, value.__kwdefaults__]


def _state(value: Any) -> list[Any]:
    """What pickle would keep of an object. One that cannot be pickled, such as a file, has no say."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def _closure(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # The variable has no value yet.
            continue


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=12).hexdigest()
