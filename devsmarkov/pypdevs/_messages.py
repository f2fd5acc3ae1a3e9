# cython: binding=False
"""Copying a message as a round trip through pickle does, but several times as fast for plain data."""

import copy
import pickle
from typing import Any

_DEEPEST = 30
_UNUSUAL: Any = object()
_HOOKS = ("__new__", "__reduce__", "__reduce_ex__", "__getstate__", "__getattribute__")
_MORE_HOOKS = ("__setstate__", "__getnewargs__", "__getnewargs_ex__", "__slots__", "__getattr__")
_new = object.__new__
_plain_classes: dict[type, bool] = {}


def copied(value: Any) -> Any:
    """A deep copy. Whatever is more than numbers, text, lists, tuples, dicts and plain objects is pickled."""
    if _is_constant(value):
        return value
    twin = _copy(value, {}, 0)
    if twin is not _UNUSUAL:
        return twin
    try:
        return pickle.loads(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    except (pickle.PicklingError, AttributeError):  # a lambda, or a class made inside a function
        return copy.deepcopy(value)


def _is_constant(value: Any) -> bool:
    kind = type(value)
    return kind is float or kind is int or kind is str or value is None or kind is bool or kind is bytes


def _copy(value: Any, copies: dict[int, Any], depth: int) -> Any:
    """The copy of what is not a constant, or `_UNUSUAL`. `copies` keeps shared parts shared."""
    key = id(value)
    twin = copies.get(key)
    if twin is not None:
        return twin
    kind = type(value)
    if depth > _DEEPEST:
        return _UNUSUAL
    if kind is list:
        copies[key] = twin = list(value)
        return twin if _copy_items(twin, copies, depth) else _UNUSUAL
    if kind is tuple:
        twin = list(value)
        return copies.setdefault(key, tuple(twin)) if _copy_items(twin, copies, depth) else _UNUSUAL
    if kind is dict:
        copies[key] = twin = {}
        return twin if _copy_entries(value, twin, copies, depth) else _UNUSUAL
    if _is_plain(kind):
        copies[key] = twin = _new(kind)
        return twin if _copy_entries(value.__dict__, twin.__dict__, copies, depth) else _UNUSUAL
    return _UNUSUAL


def _copy_items(items: list[Any], copies: dict[int, Any], depth: int) -> bool:
    for position in range(len(items)):
        if not _is_constant(items[position]):
            items[position] = _copy(items[position], copies, depth + 1)
            if items[position] is _UNUSUAL:
                return False
    return True


def _copy_entries(source: dict[Any, Any], target: dict[Any, Any], copies: dict[int, Any], depth: int) -> bool:
    for name, value in source.items():
        if not _is_constant(value):
            value = _copy(value, copies, depth + 1)
        if value is _UNUSUAL or not _is_constant(name):
            return False
        target[name] = value
    return True


def _is_plain(kind: Any) -> bool:
    """Whether all there is to an object of this class is its `__dict__`."""
    plain = _plain_classes.get(kind)
    if plain is None:
        if len(_plain_classes) > 1000:  # a program that makes classes as it runs must not keep them all
            _plain_classes.clear()
        plain = _plain_classes[kind] = kind is not object and not _has_hooks(kind)
    return plain


def _has_hooks(kind: type) -> bool:
    changed = [getattr(kind, name) is not getattr(object, name) for name in _HOOKS]
    return any(changed + [hasattr(kind, name) for name in _MORE_HOOKS])
