"""Dynamic structure: asking `modelTransition` up the tree, and making the changes that it asks for."""

from collections.abc import Callable
from typing import Any

from devsmarkov.pypdevs import _models, _tree
from devsmarkov.pypdevs._solver import Solver
from devsmarkov.pypdevs.util import DEVSException


class Editor:
    """Changes a running model. The root's `component_set` lists all atomics, and any other's its children."""

    def __init__(
        self, root: Any, solver: Solver, started: Callable[[Any], None], shared: dict[Any, Any], next_id: int
    ) -> None:
        self.root, self.solver, self.started = root, solver, started
        self.shared, self.next_id = shared, next_id

    def ask(self, models: list[Any]) -> None:
        """Ask the atomics that made a transition, and then once each the parents that a true answer wakes."""
        asked: set[int] = set()
        token = _models.editor.set(self)
        try:
            for model in models:  # the list grows by parents
                if model is not None and id(model) not in asked and getattr(model, "_dm_placed", False):
                    asked.add(id(model))
                    self.solver.active = model
                    if model.modelTransition(self.shared):
                        models.append(model.parent)
        finally:
            _models.editor.reset(token)
        self.solver.active = None

    def rewire(self) -> None:
        self.solver.routes.clear()

    def add(self, model: Any) -> None:
        if getattr(model, "_dm_placed", False):
            raise DEVSException(f"{model.full_name} at t={self.solver.now:.12g}: the model is added twice.")
        asking, atomics = self.solver.active, _tree.place(model, self.next_id)
        self.next_id += len(atomics)
        if model.parent is not self.root:
            model.parent.component_set.append(model)
        self.root.component_set += atomics
        for atomic in atomics:
            self.solver.enrol(atomic, self.solver.now)
            self.started(atomic)
        self.solver.active = asking

    def remove(self, model: Any) -> None:
        if not getattr(model, "_dm_placed", False) or model is self.root:
            raise DEVSException(
                f"At t={self.solver.now:.12g}: cannot remove {model!r}, which is not in the run."
            )
        if model.parent is not self.root:
            model.parent.component_set.remove(model)
        for part in _tree.depth_first(model):
            part._dm_placed = False
            if not _tree.is_coupled(part):
                self.solver.dismiss(part)
                self.root.component_set.remove(part)
        self.rewire()
