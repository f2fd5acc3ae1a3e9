"""What is kept of a model when it is copied, pickled or saved.

Snapshots hold these records and name these functions, so neither may change without a new format version.
A model is restored in two stages, a shell with ports and then its contents, so that references between
models never make the copy recurse. Routes and the schedule are not kept: they are rebuilt.
"""

from __future__ import annotations

import copy
import copyreg
from collections.abc import Iterable
from enum import Enum
from numbers import Number
from types import BuiltinMethodType, GetSetDescriptorType, MemberDescriptorType
from typing import TYPE_CHECKING, Any

import numpy as np

from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._stream import Draws
from devsmarkov.kernel._tree import is_coupled, is_heap_type, place_of, require_model, walk
from devsmarkov.kernel._wiring import add_link

if TYPE_CHECKING:
    from devsmarkov.kernel._model import Model, Port


def shell_of(model: Any) -> tuple[Any, ...]:
    """The arguments of `make_shell`."""
    require_model(model)
    shell = type(model), model._dm_label, [(type(port), port.name) for port in model._dm_ports]
    hashed_by: object = type(model).__hash__
    if hashed_by is object.__hash__ or hashed_by is None:
        return shell
    # It may be put in a set before it is filled, so its hash must work from the start.
    attributes = [("_dm_name", model._dm_name), *_attributes_of(model).items()]
    return *shell, [(name, value) for name, value in attributes if _is_constant(value)]


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_constant, value))
    return value is None or isinstance(value, str | bytes | Number | Enum)


def make_shell(
    kind: Any, label: str | None, ports: list[tuple[type, str]], constants: Iterable[tuple[str, Any]] = ()
) -> Any:
    model = next(base for base in kind.__mro__ if not is_heap_type(base)).__new__(kind)
    model._dm_prepare()
    model._dm_label = label
    for port_kind, name in ports:
        port_kind(model, name)
    for name, value in constants:
        _set_field(model, name, value)
    return model


def port_at(model: Model, index: int) -> Port:
    port: Port = model._dm_ports[index]
    return port


def contents_of(model: Any) -> dict[str, Any]:
    contents = {"name": model._dm_name, "state": _state_of(model)}
    if is_coupled(model):
        contents["children"] = list(model._dm_children.values())
        contents["names"] = model._dm_uses
        contents["couplings"] = [tuple(coupling) for coupling in model._dm_couplings()]
    else:
        contents["times"] = (model._dm_last, model._dm_next, model._dm_time())
        contents["started"] = model._dm_started
    return contents


def fill(model: Any, contents: dict[str, Any]) -> None:
    model._dm_name = contents["name"]
    if is_coupled(model):
        model._dm_uses = contents["names"]
        for child in contents["children"]:
            child._dm_parent = model
            model._dm_children[child._dm_label] = child
        for coupling in contents["couplings"]:
            add_link(*coupling)
    else:
        model._dm_last, model._dm_next, model._dm_left = contents["times"]
        model._dm_started = contents["started"]
    if hasattr(type(model), "__setstate__"):
        model.__setstate__(contents["state"])
    else:
        for name, value in contents["state"].items():
            _set_field(model, name, value)


def deep_copy(top: Model, memo: dict[int, Any]) -> Any:
    models = [model for model in walk(top) if id(model) not in memo]
    for model in models:
        memo[id(model)] = twin = make_shell(*shell_of(model))
        memo.update(zip(map(id, model._dm_ports), twin._dm_ports, strict=True))
    for model in models:
        contents = contents_of(model)
        for value in contents["state"].values() if type(contents["state"]) is dict else ():
            _copy_method(value, memo)
        fill(memo[id(model)], copy.deepcopy(contents, memo))
    return memo[id(top)]


def _copy_method(value: Any, memo: dict[int, Any]) -> None:
    """`deepcopy` would leave a compiled method, as in `self.send = port.send`, bound to the original."""
    if isinstance(value, BuiltinMethodType):
        owner = value.__self__
        if id(owner) in memo or isinstance(owner, Draws | np.random.Generator):
            memo[id(value)] = getattr(copy.deepcopy(owner, memo), value.__name__)


def _state_of(model: Any) -> Any:
    kind: Any = type(model)
    if kind.__getstate__ is object.__getstate__:
        return _attributes_of(model)
    state = model.__getstate__()
    return _without_ours(state) if type(state) is dict else state


def _attributes_of(model: Any) -> dict[str, Any]:
    """The model's own attributes, in one form whether it is compiled or not."""
    names = [*copyreg._slotnames(type(model)), *_compiled_fields(model)]  # type: ignore[attr-defined]
    fields = {name: getattr(model, name) for name in names if hasattr(model, name)}
    return _without_ours(fields | getattr(model, "__dict__", {}))


def _without_ours(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if not str(name).startswith("_dm_")}


def _compiled_fields(model: Model) -> list[str]:
    """A compiled class has no `__dict__`, so it lists its fields, which must be `public`, in `_dm_fields`."""
    names: list[str] = []
    for base in type(model).__mro__[:-1]:
        if "_dm_fields" in vars(base):
            names += vars(base)["_dm_fields"]
        elif not is_heap_type(base) and not base.__module__.startswith("devsmarkov.kernel."):
            raise ModelError(f"{place_of(model)}: compiled class {base.__name__} cannot be copied.")
    return names


def _set_field(model: Any, name: str, value: Any) -> None:
    """Like pickle, go past any `__setattr__` or property of the user's."""
    field = getattr(type(model), name, None)
    is_slot = isinstance(field, GetSetDescriptorType | MemberDescriptorType)
    if hasattr(field, "__set__") and not is_slot and name not in _compiled_fields(model):
        vars(model)[name] = value
    else:
        object.__setattr__(model, name, value)  # once `vars` is used, Python reads the attributes slowly
