"""The worker processes used when no executor is given. They stay for a while, ready for the next call."""

import atexit
import functools
import multiprocessing
import os
import signal
import sys
import threading
import time
import weakref
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from devsmarkov.frames._user_code import edited_since
from devsmarkov.frames._worker import TransferError

_IDLE_SECONDS = 120
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

_lock = threading.Lock()
_origins: weakref.WeakKeyDictionary[Executor, tuple[object, float]] = weakref.WeakKeyDictionary()
_spare: dict[int, Executor] = {}
# A pool that is collected only while the modules are being torn down makes loky print an error.
atexit.register(_spare.clear)


@functools.cache
def cores() -> int:
    """The cores that this process may start workers on, within its container's quota."""
    import loky

    return 1 if multiprocessing.current_process().daemon else int(loky.cpu_count())


def is_warm() -> bool:
    """Whether workers are likely to be up already."""
    return bool(_spare)


def take() -> Executor:
    """A pool for the caller alone, who must `give_back` or `discard` it."""
    import loky

    with _lock:
        spare = _spare.pop(os.getpid(), None)  # After a fork, the parent's pool is not ours to use.
    if spare is not None:
        surroundings, born = _origins[spare]
        if surroundings == _surroundings() and not edited_since(born):
            return spare
        discard(spare)
    try:
        pool: Executor = loky.ProcessPoolExecutor(
            cores(), timeout=_IDLE_SECONDS, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
        )
    except (OSError, NotImplementedError) as error:  # Some sandboxes have no semaphores.
        raise TransferError(f"No worker process can be started here: {error}.") from error
    _origins[pool] = _surroundings(), time.time()
    return pool


def give_back(pool: Executor) -> None:
    """Keep an idle pool for the next call, unless another thread has left one."""
    with _lock:
        kept = _spare.setdefault(os.getpid(), pool)
    if kept is not pool:
        discard(pool)


def discard(pool: Any) -> None:
    """End a pool, and whatever it is running."""
    pool.shutdown(wait=True, kill_workers=True)


def _surroundings() -> object:
    """What workers inherit when they start. Once it changes, they would compute something else."""
    return Path.cwd(), list(sys.path), dict(os.environ)


def _serve(driver: int) -> None:
    """Leave Ctrl-C to the driver, and do not outlive it even if it is killed."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == driver:  # On Windows a launcher may stand between the two.
        threading.Thread(target=watch, daemon=True).start()
