"""Loading the user's `path.py:factory`, and reading its parameters from the command line."""

import ast
import contextlib
import re
import sys
import traceback
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import devsmarkov as dm

_TARGET = re.compile(r"(?P<path>.*\.py)(?::(?P<name>[^/\\]*))?", re.IGNORECASE | re.DOTALL)
# Not the file's own name, which may be that of a module in use: queue.py, say.
_MODULE = "devsmarkov_model"


def split_target(target: str) -> tuple[Path, str] | None:
    """The file and the name in `path.py:factory`, or None if `target` is not of that form."""
    match = _TARGET.fullmatch(target)
    return None if match is None else (Path(match["path"]), match["name"] or "")


@contextlib.contextmanager
def loaded(path: Path) -> Iterator[types.ModuleType]:
    """Run the file. It and the modules that it imports from its folder travel to the workers by value."""
    import cloudpickle

    folder, before = path.resolve().parent, set(sys.modules)
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = str(path.resolve())
    with contextlib.ExitStack() as undo:
        undo.callback(sys.modules.pop, _MODULE)
        sys.path.append(str(folder))
        undo.callback(sys.path.remove, str(folder))
        _execute(path, module)
        for name in set(sys.modules) - before:
            if name == _MODULE or _lies_in(folder, name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield module


def function_in(module: types.ModuleType, path: Path, name: str) -> Any:
    """The function or class called `name`."""
    if callable(found := vars(module).get(name)):
        return found
    own = [key for key, value in vars(module).items() if callable(value) and _is_defined_in(module, value)]
    if not name:
        problem = f"name the function that builds the model, as in {path}:{own[-1] if own else 'build'}"
    elif name in vars(module):
        problem = f"{name} must be a function or class that makes a new model each time"
    else:
        problem = f"there is no {name!r}"
    raise dm.InputError(f"{path}: {problem}. It defines {', '.join(own) or 'no function'}.")


def parse_parameters(assignments: Iterable[str]) -> dict[str, Any]:
    """`--param NAME=VALUE` options. A value is a Python literal, or else text."""
    return {name: _literal(text) for name, text in _split("--param", assignments).items()}


def parse_sweep(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """`--sweep NAME=A,B,C` options."""
    sweep = {}
    for name, text in _split("--sweep", assignments).items():
        values = _literal(f"[{text}]")
        sweep[name] = values if isinstance(values, list) else [_literal(part) for part in text.split(",")]
    return sweep


def _split(option: str, assignments: Iterable[str]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for assignment in assignments:
        name, sign, text = (part.strip() for part in assignment.partition("="))
        if not sign or not name.isidentifier():
            raise dm.InputError(f"{option} takes NAME=VALUE, such as rate=0.5, not {assignment!r}.")
        if name in texts:
            raise dm.InputError(f"{option} gives {name} twice.")
        texts[name] = text
    return texts


def _literal(text: str) -> Any:
    word = text.strip()
    try:
        return ast.literal_eval(word)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        # "false" as text would count as true.
        return {"true": True, "false": False, "inf": float("inf")}.get(word.lower(), word)


def _execute(path: Path, module: types.ModuleType) -> None:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise dm.InputError(f"{path}: cannot read: {error.strerror}.") from error
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        place = f"{path}, line {line}" if line else path
        cause = error.msg if isinstance(error, SyntaxError) and not lines else error
        raise dm.InputError(f"{place}: {type(error).__name__}: {cause}") from error


def _lies_in(folder: Path, name: str) -> bool:
    """Whether a module is one of the user's, in `folder` or a package there."""
    from devsmarkov.frames._user_code import is_library

    file = getattr(sys.modules[name], "__file__", None) or ""
    return file.endswith(".py") and Path(file).is_relative_to(folder) and not is_library(name)


def _is_defined_in(module: types.ModuleType, value: object) -> bool:
    return getattr(value, "__module__", None) == module.__name__
