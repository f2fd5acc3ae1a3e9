"""Reading a tree of PythonPDEVS models: names, orders and routes.

Models are known by their attributes, so those built on PythonPDEVS's own classes serve as well as ours.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from devsmarkov.pypdevs._models import require_initialized
from devsmarkov.pypdevs.util import DEVSException

# A port, and the translations that a message passes on its way there.
Route: TypeAlias = tuple[Any, tuple[Callable[[Any], Any], ...]]


def is_coupled(model: Any) -> bool:
    return hasattr(model, "addSubModel")


def depth_first(top: Any) -> list[Any]:
    """`top` and all the models inside it, parents first and siblings in the order added."""
    models: dict[int, Any] = {}
    pending = [top]
    while pending:
        model = pending.pop()
        require_initialized(model)
        if id(model) in models:
            raise DEVSException(f"The model {model.name} is added twice, or inside itself.")
        models[id(model)] = model
        if is_coupled(model):
            pending += reversed(model.component_set)
    return list(models.values())


def atomics_by_level(top: Any) -> list[Any]:
    """The atomics, those nearest to `top` first, as a run leaves them in the root's `component_set`."""
    models = [top]
    for model in models:
        if is_coupled(model):
            models += model.component_set
    return [model for model in models if not is_coupled(model)]


def place(top: Any, first_id: int = 0) -> list[Any]:
    """Give a tree its full names, and its atomics their numbers. Returns the atomics in that order."""
    atomics: list[Any] = []
    for model in depth_first(top):
        if not is_coupled(model):
            model.model_id = first_id + len(atomics)
            atomics.append(model)
        above = "" if model.parent is None else f"{getattr(model.parent, 'full_name', model.parent.name)}."
        model.full_name, model._dm_placed = f"{above}{model.getModelName()}", True
    return atomics


def routes_from(port: Any, *, once: bool = False) -> list[Route]:
    """Every port that a message at `port` passes or ends at, itself too, in PythonPDEVS's order of delivery.

    With `once`, as in the minimal kernel, a port that several routes reach gets the message only one time.
    """
    routes: list[Route] = [(port, ())]
    seen = {port}
    pending = [(route, 1) for route in _onward(routes[0])]
    for route, length in pending:
        if once and route[0] in seen:
            continue
        seen.add(route[0])
        if length > len(seen):
            raise DEVSException(f"The couplings from {port!r} run in a circle.")
        routes.append(route)
        for following in _onward(route) if is_coupled(route[0].host_DEVS) else ():
            if is_coupled(following[0].host_DEVS):
                pending.append((following, length + 1))
            elif not (once and following[0] in seen):
                seen.add(following[0])
                routes.append(following)
    return routes


def _onward(route: Route) -> list[Route]:
    port, passed = route
    translations = getattr(port, "z_functions", {})
    return [
        (target, passed if translations.get(target) is None else (*passed, translations[target]))
        for target in dict.fromkeys(port.outline)
    ]


def line_to(model: Any) -> list[Any]:
    """The root, its child, and so on down to the model."""
    line = [model]
    while line[-1].parent is not None:
        line.append(line[-1].parent)
    return line[::-1]
