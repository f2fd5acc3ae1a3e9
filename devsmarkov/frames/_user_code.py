"""Telling the user's modules from libraries, and keeping local workers in step with them."""

import contextlib
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

_OUR_PACKAGES = ("devsmarkov", "atomic_models", "coupled_models")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_LONGEST_SETTING, _DEEPEST_SETTING = 100, 2


class WithSettings:
    """Unpickles as `function`, and gives the user's modules there the plain values that they have here.

    A worker imports modules afresh. Without this, `model.RATE = 2` in a script would hold only for the
    replications that happened to run in the script's own process.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __reduce__(self) -> tuple[Any, ...]:
        settings = {
            name: {key: value for key, value in vars(module).items() if key[:2] != "__" and _is_plain(value)}
            for name, module in _user_modules()
        }
        return _restore, (self._function, settings)


def is_library(module: str) -> bool:
    """Whether the module of this name is ours, Python's, or an installed package's."""
    package = module.partition(".")[0]
    if package == "__main__":
        return False
    if package in _OUR_PACKAGES or package in sys.builtin_module_names:
        return True
    file = _file_of(sys.modules.get(module))
    return file.startswith(_STANDARD_LIBRARY) or "site-packages" in file or "dist-packages" in file


def edited_since(moment: float) -> bool:
    """Whether the file of any module of the user's has changed, as it does between a notebook's reloads."""
    for _, module in _user_modules():
        with contextlib.suppress(OSError):
            if Path(_file_of(module)).stat().st_mtime > moment:
                return True
    return False


def _restore(function: Callable[[Any], Any], settings: dict[str, dict[str, Any]]) -> Callable[[Any], Any]:
    for name in settings.keys() & sys.modules.keys():
        variables = vars(sys.modules[name])
        for key, value in settings[name].items():
            # An equal value stays, since other objects may share it.
            if not (key in variables and _is_plain(variables[key]) and variables[key] == value):
                variables[key] = value
    return function


def _user_modules() -> Iterator[tuple[str, ModuleType]]:
    """Not the script itself, whose functions travel with the values that they read."""
    for name, module in list(sys.modules.items()):
        if _file_of(module).endswith(".py") and not name.startswith("__") and not is_library(name):
            yield name, module


def _file_of(module: object) -> str:
    """Read without `getattr`, which makes lazy modules load."""
    if not issubclass(type(module), ModuleType):
        return ""
    return str(object.__getattribute__(module, "__dict__").get("__file__") or "")


def _is_plain(value: Any, depth: int = 0) -> bool:
    if type(value) in (dict, list, tuple):
        if len(value) > _LONGEST_SETTING or depth >= _DEEPEST_SETTING:
            return False
        parts = [*value, *value.values()] if type(value) is dict else value
        return all(_is_plain(part, depth + 1) for part in parts)
    return value is None or isinstance(value, float) or type(value) in (bool, int, str)
