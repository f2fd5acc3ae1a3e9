"""Population models: exact simulation, the mean field and its refinements, from one definition."""

from devsmarkov.population._atomic import PopulationAtomic
from devsmarkov.population._cache import RandomCache, zipf
from devsmarkov.population._expansion import Expansion
from devsmarkov.population._field import Solution
from devsmarkov.population._functions import exp, indicator, log, maximum, minimum, sqrt, where
from devsmarkov.population._library import central_server, infection, pull_push, sirs, supermarket
from devsmarkov.population._limits import Cycle, FixedPoint, SteadyStateError
from devsmarkov.population._model import PopulationModel
from devsmarkov.population._objects import ObjectModel
from devsmarkov.population._resource import ResourceModel
from devsmarkov.population._simulation import Simulation

__all__ = [
    "Cycle",
    "Expansion",
    "FixedPoint",
    "ObjectModel",
    "PopulationAtomic",
    "PopulationModel",
    "RandomCache",
    "ResourceModel",
    "Simulation",
    "Solution",
    "SteadyStateError",
    "central_server",
    "exp",
    "indicator",
    "infection",
    "log",
    "maximum",
    "minimum",
    "pull_push",
    "sirs",
    "sqrt",
    "supermarket",
    "where",
    "zipf",
]
