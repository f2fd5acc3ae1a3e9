"""`plot`: finds the pictures that a result has, and draws one."""

import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from devsmarkov.kernel import InputError, checks
from devsmarkov.report._style import STYLE

_Draw = TypeVar("_Draw", bound=Callable[..., None])


@dataclass(frozen=True)
class _View:
    name: str
    draw: Callable[..., None]
    applies: Callable[[Any], bool]


_VIEWS: dict[type, list[_View]] = {}


def view(kind: type, name: str, when: Callable[[Any], bool] = lambda _: True) -> Callable[[_Draw], _Draw]:
    """Register `draw(result, ax, **options)` as a picture of results of one kind, `when` it suits them."""

    def register(draw: _Draw) -> _Draw:
        _VIEWS.setdefault(kind, []).append(_View(name, draw, when))
        return draw

    return register


def views(result: object) -> list[str]:
    """The names of the pictures that `plot` can draw of `result`; the first is its default."""
    return list(_views_of(result))


def plot(result: object, view: str | None = None, *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw `result` on `ax`, or on a new figure that needs no display, and return the axes.

    Save the picture with `ax.figure.savefig(path)`; in a notebook, `ax.figure` shows it.
    """
    available = _views_of(result)
    if not available:
        raise InputError(f"There is no plot of this {type(result).__name__}.")
    name = next(iter(available)) if view is None else checks.one_of("view", view, available)
    with mpl.rc_context(STYLE):
        if ax is None:
            ax = Figure().add_subplot()
        available[name].draw(result, ax, **options)
    return ax


def _views_of(result: object) -> dict[str, _View]:
    found: dict[str, _View] = {}
    for kind in type(result).__mro__:
        _load_views(kind)
        for candidate in _VIEWS.get(kind, []):
            if candidate.applies(result):
                found.setdefault(candidate.name, candidate)
    return found


def _load_views(kind: type) -> None:
    """Import the module that draws `kind`, and no other subject's.

    For `devsmarkov.SUBJECT` that is `report._SUBJECT`; any other class names its own in a `plots` attribute.
    """
    package, _, rest = kind.__module__.partition(".")
    module = (
        f"{__package__}._{rest.partition('.')[0]}" if package == "devsmarkov" else vars(kind).get("plots")
    )
    if isinstance(module, str) and importlib.util.find_spec(module):
        importlib.import_module(module)
