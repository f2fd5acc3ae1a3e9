"""Atomic and coupled models, and the simulator that runs them."""

from devsmarkov.kernel._atomic import Atomic
from devsmarkov.kernel._compiled import COMPILED
from devsmarkov.kernel._coupled import Coupled, Coupling
from devsmarkov.kernel._errors import (
    ConvergenceError,
    DevsmarkovWarning,
    Error,
    InputError,
    LimitError,
    ModelError,
    warn,
)
from devsmarkov.kernel._graphviz import draw, to_dot
from devsmarkov.kernel._listeners import Listener, Transition
from devsmarkov.kernel._model import Input, Model, Output, Port
from devsmarkov.kernel._simulator import Simulator
from devsmarkov.kernel._stream import Stream
from devsmarkov.kernel._tree import atomics_of, path_of, ports_of
from devsmarkov.kernel._wiring import Route, routes_of

__all__ = [
    "COMPILED",
    "Atomic",
    "ConvergenceError",
    "Coupled",
    "Coupling",
    "DevsmarkovWarning",
    "Error",
    "Input",
    "InputError",
    "LimitError",
    "Listener",
    "Model",
    "ModelError",
    "Output",
    "Port",
    "Route",
    "Simulator",
    "Stream",
    "Transition",
    "atomics_of",
    "draw",
    "path_of",
    "ports_of",
    "routes_of",
    "to_dot",
    "warn",
]
