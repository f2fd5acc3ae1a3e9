"""What is kept of a model when it is copied, pickled or saved.

Snapshots hold these records and name these functions, so neither may change without a new format version.
A model is restored in two stages, a shell with ports and then its contents, so that references between
models never make the copy recurse. Routes and the schedule are not kept: they are rebuilt.
"""

from __future__ import annotations

import copy
import copyreg
from types import GetSetDescriptorType, MemberDescriptorType
from typing import TYPE_CHECKING, Any

from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._tree import is_coupled, is_heap_type, place_of, require_model, walk
from devsmarkov.kernel._wiring import add_link

if TYPE_CHECKING:
    from devsmarkov.kernel._model import Model, Port


def shell_of(model: Any) -> tuple[Any, ...]:
    """The arguments of `make_shell`."""
    require_model(model)
    return type(model), model._dm_label, [(type(port), port.name) for port in model._dm_ports]


def make_shell(kind: Any, label: str | None, ports: list[tuple[type, str]]) -> Any:
    model = next(base for base in kind.__mro__ if not is_heap_type(base)).__new__(kind)
    model._dm_prepare()
    model._dm_label = label
    for port_kind, name in ports:
        port_kind(model, name)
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
        fill(memo[id(model)], copy.deepcopy(contents_of(model), memo))
    return memo[id(top)]


def _state_of(model: Any) -> Any:
    """The model's own attributes, in one form whether it is compiled or not."""
    kind: Any = type(model)
    if kind.__getstate__ is not object.__getstate__:
        state = model.__getstate__()
    else:
        names = [*copyreg._slotnames(kind), *_compiled_fields(model)]  # type: ignore[attr-defined]
        state = {name: getattr(model, name) for name in names if hasattr(model, name)}
        state.update(getattr(model, "__dict__", {}))
    if type(state) is dict:
        return {name: value for name, value in state.items() if not str(name).startswith("_dm_")}
    return state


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
