"""The classes that models are built from. `import *` also gives the names that scripts expect with them."""

import pickle
import time
from collections import defaultdict

from devsmarkov.pypdevs._models import AtomicDEVS, BaseDEVS, CoupledDEVS, Port
from devsmarkov.pypdevs.logger import debug, error, info, warn
from devsmarkov.pypdevs.util import EPSILON, DEVSException, runTraceAtController, toStr

__all__ = [
    "EPSILON",
    "AtomicDEVS",
    "BaseDEVS",
    "CoupledDEVS",
    "DEVSException",
    "Port",
    "debug",
    "defaultdict",
    "error",
    "info",
    "pickle",
    "runTraceAtController",
    "time",
    "toStr",
    "warn",
]
