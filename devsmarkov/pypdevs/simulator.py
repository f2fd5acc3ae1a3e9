"""The simulator. `import *` also gives all of `DEVS`."""

from devsmarkov.pypdevs import DEVS
from devsmarkov.pypdevs._simulator import Simulator, loadCheckpoint
from devsmarkov.pypdevs.DEVS import *  # noqa: F403

__all__ = ["Simulator", "loadCheckpoint"]
__all__ += DEVS.__all__
