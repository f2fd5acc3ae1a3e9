"""Atomic and coupled models and their ports, with PythonPDEVS's names.

Users keep any attribute on these, so they have no public name that PythonPDEVS lacks, and hold no reference
to a simulator.
"""

import contextvars
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from devsmarkov.pypdevs.util import DEVSException

_LINKS = ("inline", "outline", "z_functions")
_Model = TypeVar("_Model", bound="BaseDEVS")

# Set while `modelTransition` is being asked, to what makes a change of structure take effect.
editor: contextvars.ContextVar[Any] = contextvars.ContextVar("editor", default=None)


class Port:
    """An input or output of the model `host_DEVS`. Make one with `addInPort` or `addOutPort`."""

    def __init__(self, is_input: bool, name: str | None = None) -> None:
        self.is_input, self.name = is_input, name
        self.host_DEVS: Any = None
        self.port_id = 0
        self.inline: list[Port] = []
        self.outline: list[Port] = []
        self.z_functions: dict[Port, Callable[[Any], Any] | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {name: value for name, value in vars(self).items() if name not in _LINKS}
        return type(self), (self.is_input,), kept

    def __repr__(self) -> str:
        return f"{self.type()} ({self.getPortFullName()})"

    def getPortName(self) -> str | None:
        return self.name

    getPortname = getPortName  # as the minimal kernel spells it

    def getPortFullName(self) -> str:
        return f"{self.host_DEVS.getModelFullNameRec()}.{self.name}"

    def type(self) -> str:
        return "INPORT" if self.is_input else "OUTPORT"


class _Wiring:
    """Carries a root's couplings through pickling and copying, in one flat list.

    If ports carried their own, pickle would recurse along them, and fail on a line of some hundred models.
    Checkpoints name this class, so it must keep its name and its module.
    """

    def __init__(self, model: Any) -> None:
        self.model = model

    def __getstate__(self) -> tuple[Any, list[Any]]:
        models = [self.model] if self.model.parent is None else []
        known = set(map(id, models))
        for model in models:  # a run leaves only atomics under the root, so parents are followed too
            for other in (
                *getattr(model, "component_set", ()),
                model if model.parent is None else model.parent,
            ):
                if id(other) not in known:
                    known.add(id(other))
                    models.append(other)
        ports = [port for model in models for port in model.ports]
        return self.model, [(port, {name: getattr(port, name) for name in _LINKS}) for port in ports]

    def __setstate__(self, state: tuple[Any, list[Any]]) -> None:
        self.model = state[0]
        for port, links in state[1]:
            vars(port).update(links)


class BaseDEVS:
    """What atomic and coupled models share. A simulator adds `full_name`, and to an atomic `model_id`."""

    full_name: str
    model_id: int
    _dm_placed = False  # whether a simulator has taken the model

    def __init__(self, name: Any = None) -> None:
        if type(self) in (BaseDEVS, AtomicDEVS, CoupledDEVS):
            raise DEVSException(f"{type(self).__name__} is abstract: make a subclass of it.")
        self.name = name
        self.parent: Any = None
        self.location: int | None = None
        self.IPorts: list[Port] = []
        self.OPorts: list[Port] = []
        self.ports: list[Port] = []
        self.time_last: tuple[float, int] = (0.0, 0)
        self.time_next: tuple[float, int] = (0.0, 1)
        self.my_input: dict[Port, Any] = {}
        self.my_output: dict[Port, Any] = {}

    def addInPort(self, name: str | None = None) -> Port:
        return self.addPort(name, True)

    def addOutPort(self, name: str | None = None) -> Port:
        return self.addPort(name, False)

    def addPort(self, name: str | None, is_input: bool) -> Port:
        require_initialized(self)
        port = Port(is_input, f"port{len(self.ports)}" if name is None else name)
        port.host_DEVS, port.port_id = self, len(self.ports)
        self.ports.append(port)
        (self.IPorts if is_input else self.OPorts).append(port)
        return port

    def removePort(self, port: Port) -> None:
        """Remove a port and its couplings. Only in `modelTransition`."""
        _editor_for(self, "removePort").rewire()
        if port not in self.ports:
            raise DEVSException(f"{self.full_name}: cannot remove {port!r}, which is not one of its ports.")
        self.ports.remove(port)
        (self.IPorts if port.is_input else self.OPorts).remove(port)
        _isolate(port)

    def getModelName(self) -> str:
        return str(getattr(self, "model_id", type(self).__name__) if self.name is None else self.name)

    def getModelFullName(self) -> str:
        return self.full_name if hasattr(self, "full_name") else self.getModelFullNameRec()

    def getModelFullNameRec(self) -> str:
        names, model = [], self
        while model is not None:
            names.append(model.getModelName())
            model = model.parent
        return ".".join(reversed(names))

    def simSettings(self, simulator: Any) -> None:
        """Called on the root at the end of the simulator's constructor."""

    def modelTransition(self, state: dict[Any, Any]) -> Any:
        """With dynamic structure: change this model's, and return True to have the parent asked too."""
        return False

    def setLocation(self, location: int | None, force: bool = False) -> None:
        """Accepted and of no effect: the run is sequential."""


class AtomicDEVS(BaseDEVS):
    """A model whose transitions return its new `state`."""

    def __init__(self, name: Any = None) -> None:
        BaseDEVS.__init__(self, name)
        self.state: Any = None
        self.elapsed: Any = 0.0

    def timeAdvance(self) -> float:
        return math.inf

    def outputFnc(self) -> dict[Port, Any]:
        return {}

    def intTransition(self) -> Any:
        return self.state

    def extTransition(self, inputs: dict[Port, Any]) -> Any:
        return self.state

    def confTransition(self, inputs: dict[Port, Any]) -> Any:
        self.state = self.intTransition()
        self.state = self.extTransition(inputs)
        return self.state

    def getState(self, request_time: object = None, first_call: bool = True) -> Any:
        """The state now, for termination conditions that were written for distributed runs."""
        return self.state


class CoupledDEVS(BaseDEVS):
    """A network of models."""

    def __init__(self, name: Any = None) -> None:
        BaseDEVS.__init__(self, name)
        self.component_set: list[Any] = []
        self._dm_wiring = _Wiring(self)

    def select(self, imm_children: Sequence[Any]) -> Any:
        """In Classic DEVS, which of the children with an event now, sorted by name, goes first."""
        return imm_children[0]

    def forceSequential(self) -> None:
        """Accepted and of no effect: the run is sequential."""

    def addSubModel(self, model: _Model, location: int | None = None) -> _Model:
        require_initialized(self)
        require_initialized(model)
        running = _editor_for(self, "addSubModel") if self._dm_placed else None
        model.parent = self
        if running:
            running.add(model)
        else:
            self.component_set.append(model)
        return model

    def removeSubModel(self, model: BaseDEVS) -> None:
        """Remove a child and its couplings. Only in `modelTransition`."""
        _editor_for(self, "removeSubModel").remove(model)
        for port in model.ports:
            _isolate(port, outside_only=True)

    def connectPorts(self, p1: Port, p2: Port, z: Callable[[Any], Any] | None = None) -> None:
        """Carry messages from `p1` to `p2`, each replaced by `z(message)` if given."""
        self._check_coupling(p1, p2)
        if self._dm_placed:
            _editor_for(self, "connectPorts").rewire()
        if p2 not in p1.z_functions:
            p1.outline.append(p2)
            p2.inline.append(p1)
        p1.z_functions[p2] = z

    def disconnectPorts(self, p1: Port, p2: Port) -> None:
        """Undo `connectPorts`. Only in `modelTransition`."""
        _editor_for(self, "disconnectPorts").rewire()
        _unlink(p1, p2)

    def _check_coupling(self, p1: Port, p2: Port) -> None:
        for port in (p1, p2):
            if not hasattr(port, "host_DEVS"):
                raise DEVSException(f"{self.getModelFullName()}: connectPorts takes ports, not {port!r}.")
        source, target = p1.host_DEVS, p2.host_DEVS
        if source is target:
            problem = "a model cannot be coupled directly to itself"
        elif (source if p1.is_input else source.parent) is not self:
            problem = "a coupling starts at an input of this model or at an output of its child"
        elif (target.parent if p2.is_input else target) is not self:
            problem = "a coupling ends at an input of a child or at an output of this model"
        else:
            return
        raise DEVSException(f"{self.getModelFullName()}: cannot connect {p1!r} to {p2!r}: {problem}.")


for _public in (Port, BaseDEVS, AtomicDEVS, CoupledDEVS):
    _public.__module__ = "devsmarkov.pypdevs.DEVS"  # checkpoints name the classes, so give the public place


def require_initialized(model: Any) -> None:
    """Refuse what is not a model of this package or of PythonPDEVS itself, or one that was never set up."""
    if isinstance(model, type) or not hasattr(model, "addInPort"):
        raise DEVSException(
            f"{model!r} is not an AtomicDEVS or CoupledDEVS model. Wrap one of devsmarkov's in to_pypdevs()."
        )
    if not hasattr(model, "IPorts"):
        raise DEVSException(f"{type(model).__name__}.__init__ must first call that of its base class.")


def _editor_for(model: BaseDEVS, call: str) -> Any:
    if not model._dm_placed or editor.get() is None:
        raise DEVSException(
            f"{model.getModelFullName()}: {call} belongs in modelTransition, in a run with setDSDEVS()."
        )
    return editor.get()


def _isolate(port: Port, outside_only: bool = False) -> None:
    if port.is_input or not outside_only:
        for source in list(port.inline):
            _unlink(source, port)
    if not port.is_input or not outside_only:
        for target in list(port.outline):
            _unlink(port, target)


def _unlink(source: Port, target: Port) -> None:
    if target in source.z_functions:
        del source.z_functions[target]
        source.outline.remove(target)
        target.inline.remove(source)
