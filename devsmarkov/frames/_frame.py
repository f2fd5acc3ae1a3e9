"""The experimental frame, and the experiment that couples one to a model."""

import copy
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from devsmarkov.frames._levels import TimeAverage, Trajectory
from devsmarkov.frames._tallies import Tally
from devsmarkov.frames._transducer import Transducer, Warmup, checked_warmup
from devsmarkov.kernel import Atomic, Coupled, Input, InputError, Model, ModelError, Output, Port, checks
from devsmarkov.kernel._coupled import children_of
from devsmarkov.kernel._tree import atomics_of, given_name, is_coupled, parent_of, path_of, ports_of

_M = TypeVar("_M", bound=Model)
_Part = TypeVar("_Part", bound=Model | Port)
_P = TypeVar("_P", bound=Port)


class ExperimentalFrame(Coupled):
    """The generators, transducers and acceptors of a study, wired to the ports of any model by name.

    Transducers that have no `warmup` of their own take the frame's. A frame is also an ordinary coupled
    model, with an output for each port that it feeds and an input for each that it observes.
    """

    def __init__(self, name: str | None = None, *, warmup: Warmup = 0.0) -> None:
        super().__init__(name)
        self._warmup = checked_warmup(warmup)

    def add(self, model: _M) -> _M:
        """Add a part that needs no port of the model, such as `StopAt`."""
        for part in atomics_of(model):
            if isinstance(part, Transducer) and part.warmup is None:
                part.warmup = self._warmup
        return super().add(model)

    def feed(self, port: str, generator: _Part) -> _Part:
        """Send what `generator` (a model with one output, or an output) emits to the model's input `port`."""
        source = self._end(generator, Output)
        self.connect(source, self._own(Output, port))
        return generator

    def observe(self, port: str, part: _Part) -> _Part:
        """Send the messages of the model's `port` to `part`: a transducer, an acceptor, or an input of one.

        The port is an output, an input that the frame feeds, or an output deeper down, as in "lathe.done".
        """
        destination = self._end(part, Input)
        self.connect(self._own(Input, port), destination)
        return part

    def couple(self, model: _M) -> "Experiment[_M]":
        """Join a copy of this frame to `model`. The frame itself stays as it is, ready for another."""
        if parent_of(self) is not None:
            raise ModelError(
                f"{path_of(self)} is already inside a model, so it cannot be coupled to another."
            )
        return Experiment(copy.deepcopy(self), model)

    def _own(self, kind: type[Port], name: str) -> Port:
        if not isinstance(name, str):
            raise InputError(f"A frame knows the model's ports by name, such as 'done', not as {name!r}.")
        port = _find(self, kind, name)
        if port is None:
            return self.add_input(name) if kind is Input else self.add_output(name)
        return port

    def _end(self, part: Model | Port, kind: type[_P]) -> _P:
        model = part.model if isinstance(part, Port) else part
        ports = [
            port for port in ([part] if isinstance(part, Port) else ports_of(part)) if isinstance(port, kind)
        ]
        if len(ports) > 1:
            ports = [port for port in ports if port.name == "messages"] or ports
        if len(ports) != 1:
            raise ModelError(
                f"{path_of(model)}: give one {kind.__name__.lower()} of it. It has {_listed(model, kind)}."
            )
        if parent_of(model) is not self:
            self.add(model)
        return ports[0]


class Experiment(Coupled, Generic[_M]):
    """A `model` under a `frame`, ready for a simulator. `experiment[name]` is a part of the frame."""

    def __init__(self, frame: ExperimentalFrame, model: _M) -> None:
        super().__init__("experiment")
        self.model, self.frame = self.add(model), self.add(frame)
        for port in ports_of(frame):
            if isinstance(port, Output):
                self.connect(port, _require(model, Input, port.name))
            else:
                fed = None if _find(model, Output, port.name) else _find(frame, Output, port.name)
                self.connect(fed or _brought_out(model, port.name), port)
        for part in atomics_of(frame):
            if isinstance(part, Trajectory):
                part._subject = model

    def __getitem__(self, name: str) -> Any:
        parts = {given_name(part): part for part in reversed(children_of(self.frame))}
        return parts[checks.one_of("A part of the frame", name, sorted(parts))]

    def measures(self) -> dict[str, Any]:
        """The measures of every transducer, by name."""
        return _transducer_measures(self)


def declared_measures(model: Model) -> Mapping[str, Any]:
    """The model's own `measures()`, or else its transducers'."""
    own = getattr(model, "measures", None)
    found: Mapping[str, Any] = own() if callable(own) else _transducer_measures(model)
    return found


def measures(model: Model) -> Mapping[str, Any]:
    """What `replicate` measures by default."""
    found = declared_measures(model)
    if isinstance(found, Mapping) and not found:
        raise InputError(
            f"{path_of(model)} has nothing to measure: give it a transducer or a measures() method, "
            "or give a measure function."
        )
    return found


def drifts(model: Model, measured: Mapping[str, object]) -> dict[str, float]:
    """The drift of each measure that is a transducer's average, under whatever name it was given."""
    found: dict[str, float] = {}
    for part in atomics_of(model):
        if isinstance(part, Tally | TimeAverage):
            mean = part.mean
            names = [name for name, value in measured.items() if value == mean or name == part.name]
            if names:
                found.update(dict.fromkeys(names, part._drift()))
    return found


def checked_model(model: object) -> Atomic | Coupled:
    """What `build` returned, if it can be run."""
    if not isinstance(model, Atomic | Coupled):
        raise InputError(f"build must return an atomic or coupled model, not {model!r:.80}.")
    if isinstance(model, ExperimentalFrame) and any(isinstance(port, Input) for port in ports_of(model)):
        raise InputError("build returned a frame with no model to observe. Return frame.couple(model).")
    return model


def _transducer_measures(model: Model) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for part in atomics_of(model):
        if isinstance(part, Transducer):
            for name, value in part.measures().items():
                if name in found:
                    raise ModelError(
                        f"{path_of(part)}: another transducer has the measure {name!r}. Rename one."
                    )
                found[name] = value
    return found


def _brought_out(model: Any, path: str) -> Output:
    """The output at `path`. One that lies deeper is led out through a new port on each level."""
    if is_coupled(model) and not _find(model, Output, path):
        for child in children_of(model):
            prefix = path_of(child).removeprefix(f"{path_of(model)}.") + "."
            if path.startswith(prefix):
                model.connect(_brought_out(child, path.removeprefix(prefix)), model.add_output(path))
                break
    return _require(model, Output, path)


def _find(model: Model, kind: type[_P], name: str) -> _P | None:
    return next((port for port in ports_of(model) if isinstance(port, kind) and port.name == name), None)


def _require(model: Model, kind: type[_P], name: str) -> _P:
    port = _find(model, kind, name)
    if port is None:
        side = kind.__name__.lower()
        raise ModelError(
            f"{path_of(model)}: the frame needs an {side} {name!r}. It has {_listed(model, kind)}."
        )
    return port


def _listed(model: Model, kind: type[Port]) -> str:
    return ", ".join(repr(port.name) for port in ports_of(model) if isinstance(port, kind)) or "none"
