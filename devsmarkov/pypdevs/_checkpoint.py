"""The file of a checkpoint: a kernel snapshot of an empty model, which carries what is to be saved.

So it has the snapshot's version, checksum and safe write, and names nothing of how a run is carried out.
"""

import random
from pathlib import Path
from typing import Any

from devsmarkov import kernel
from devsmarkov.pypdevs.util import DEVSException

_VERSION = 1


def save(name: str, simulator: object) -> None:
    carrier: Any = kernel.Coupled("checkpoint")
    carrier.checkpoint = {"version": _VERSION, "simulator": simulator, "random": random.getstate()}
    kernel.Simulator(carrier).save(_file(name))


def load(name: str) -> Any:
    """The simulator that was saved, or None if there is no file. It restores the global `random` too."""
    if not _file(name).exists():
        return None
    saved = getattr(kernel.Simulator.load(_file(name)).model, "checkpoint", None)
    if not isinstance(saved, dict) or "version" not in saved:
        raise DEVSException(f"{_file(name)} is a snapshot, but not of a PythonPDEVS model.")
    if saved["version"] > _VERSION:
        raise DEVSException(
            f"{_file(name)}: format {saved['version']} is newer than format {_VERSION}. Upgrade devsmarkov."
        )
    random.setstate(saved["random"])
    return saved["simulator"]


def _file(name: str) -> Path:
    return Path(f"{name}_SIM.pdc")
