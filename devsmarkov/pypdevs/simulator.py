"""The simulator. `import *` also gives all of `DEVS`, and the modules that scripts expect with it."""

import os
import sys
import threading

from devsmarkov.pypdevs import DEVS
from devsmarkov.pypdevs._simulator import Simulator, loadCheckpoint
from devsmarkov.pypdevs.DEVS import *  # noqa: F403

__all__ = ["Simulator", "loadCheckpoint", "os", "sys", "threading"]
__all__ += DEVS.__all__
