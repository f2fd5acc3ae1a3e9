"""Reading the tree of models. Nothing here recurses, so nesting may be as deep as memory allows."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from devsmarkov.kernel._errors import ModelError

if TYPE_CHECKING:
    from devsmarkov.kernel._atomic import Atomic
    from devsmarkov.kernel._model import Model, Port

_T = TypeVar("_T")


class Shadowable(Generic[_T]):
    """A property that gives way to an attribute of the same name, which a user's model is free to have."""

    def __init__(self, getter: Callable[[Any], _T]) -> None:
        self._getter = getter
        self.__doc__ = getter.__doc__

    def __get__(self, model: object, owner: type | None = None) -> _T:
        return on_class(self, owner) if model is None else self._getter(model)


class Name:
    """The name given, or else one made from the class's."""

    def __get__(self, model: Any, owner: type | None = None) -> str:
        if model is None:
            return on_class(self, owner)  # type: ignore[no-any-return]
        name: str = model._dm_name
        return name if name is not None else model._dm_label or type(model).__name__

    def __set__(self, model: Any, name: str) -> None:
        model._dm_name = name


def on_class(descriptor: object, owner: Any) -> Any:
    """What a descriptor gives when read on a class. `dataclass` must not take it for a field's default."""
    if "__dataclass_params__" in vars(owner) and "__dataclass_fields__" not in vars(owner):
        raise AttributeError
    return descriptor


def initialize_mixins(model: Any, base: type) -> None:
    """Call the `__init__` that follows ours in a subclass's order, unless it needs arguments."""
    if type(model).__mro__[-2] is base:
        return
    following = super(base, model).__init__  # type: ignore[arg-type]
    if inspect.ismethod(following):
        try:
            inspect.signature(following).bind()
        except TypeError:
            return
        following()


def parent_of(model: Model) -> Any:
    """The coupled model that holds this one, or None."""
    return model._dm_parent


def given_name(model: Model) -> str:
    """What a model asks to be called, before any number is added to tell it from its siblings."""
    name = model.name
    return type(model).__name__ if name is None or name == "" else str(name)


def path_of(model: Model) -> str:
    """The names from the root down to this model, joined by dots."""
    labels = []
    while model is not None:
        labels.append(model._dm_label or given_name(model))
        model = model._dm_parent
    return ".".join(reversed(labels))


def place_of(model: Model) -> str:
    """The path and the time, as every error about a model begins."""
    clock = model._dm_clock
    return f"{path_of(model)} " + ("before t=0" if clock is None else f"at t={clock.now:.12g}")


def ports_of(model: Model) -> tuple[Port, ...]:
    """A model's inputs and outputs, in the order made."""
    require_model(model)
    return tuple(model._dm_ports)


def require_model(model: Any) -> None:
    """Refuse what is not a model, or is one whose constructor skipped ours."""
    if isinstance(model, type):
        raise ModelError(f"{model.__name__} is a class: make a model from it, as in {model.__name__}().")
    if not hasattr(type(model), "_dm_ports"):
        raise ModelError(f"{model!r} is not an Atomic or a Coupled model.")
    if model._dm_ports is None:
        name = type(model).__name__
        raise ModelError(f"{name} before t=0: {name}.__init__ must call super().__init__() first.")


def is_heap_type(kind: type) -> bool:
    """Whether a class was made by Python code, and not compiled."""
    return bool(kind.__flags__ & 1 << 9)


def is_coupled(model: Model) -> bool:
    return model._dm_children is not None


def walk(model: Model) -> Iterator[Any]:
    """The model and all those inside it, parents first and siblings in the order added."""
    pending: list[Any] = [model]
    while pending:
        model = pending.pop()
        yield model
        if model._dm_children:
            pending.extend(reversed(model._dm_children.values()))


def atomics_of(model: Model) -> list[Atomic]:
    """The atomic models inside `model`, depth first in the order added. An atomic gives itself."""
    require_model(model)
    return [part for part in walk(model) if not is_coupled(part)]
