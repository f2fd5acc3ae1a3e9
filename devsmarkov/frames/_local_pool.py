"""The worker processes used when no executor is given. They stay for a while, ready for the next call."""

import functools
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

_IDLE_SECONDS = 120
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

_lock = threading.Lock()
_spare: dict[tuple[object, ...], Executor] = {}


@functools.cache
def cores() -> int:
    """The cores that this process may start workers on, within its container's quota."""
    import loky

    return 1 if multiprocessing.current_process().daemon else int(loky.cpu_count())


def is_warm() -> bool:
    """Whether workers are likely to be up already."""
    return _surroundings() in _spare


def take() -> Executor:
    """A pool for the caller alone, who must `give_back` or `discard` it."""
    import loky

    with _lock:
        pool: Executor | None = _spare.pop(_surroundings(), None)
    return pool or loky.ProcessPoolExecutor(
        cores(), timeout=_IDLE_SECONDS, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def give_back(pool: Executor) -> None:
    """Keep an idle pool for the next call."""
    with _lock:
        stale = [old for (owner, *_), old in _spare.items() if owner == os.getpid()]
        _spare.clear()
        _spare[_surroundings()] = pool
    for old in stale:
        discard(old)


def discard(pool: Any) -> None:
    """End a pool, and whatever it is running."""
    pool.shutdown(wait=True, kill_workers=True)


def _surroundings() -> tuple[object, ...]:
    """What workers inherit when they start. Once it changes, they would find other modules and files."""
    return os.getpid(), Path.cwd(), *sys.path


def _serve(driver: int) -> None:
    """Leave Ctrl-C to the driver, and do not outlive it even if it is killed."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == driver:  # On Windows a launcher may stand between the two.
        threading.Thread(target=watch, daemon=True).start()
