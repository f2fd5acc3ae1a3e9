"""What runs where the work is done: one item, or a packed chunk of items."""

import contextvars
import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

from devsmarkov import __version__
from devsmarkov._blas import one_blas_thread
from devsmarkov.kernel import InputError

# A chunk hands back what it has after this long, so that results are recorded soon after they are ready.
CHUNK_SECONDS = 0.2

working = contextvars.ContextVar("working", default=False)


class TransferError(InputError):
    """Work or its result could not be carried between processes."""


@dataclass(frozen=True)
class Outcome:
    """What one item gave: a value, or an exception with the text of its traceback."""

    value: Any = None
    error: BaseException | None = None
    traceback: str = ""
    seconds: float = 0.0

    def exception(self) -> BaseException | None:
        """The error. Pickling strips its traceback, so one from a worker gets the text as its cause."""
        if self.error is not None and self.error.__traceback__ is None and self.traceback:
            self.error.__cause__ = RuntimeError(f"On a worker:\n{self.traceback}")
        return self.error


def attempt(function: Callable[[Any], Any], item: Any) -> Outcome:
    """Call `function(item)`. Work that it starts in turn stays in this process."""
    token, start = working.set(True), time.perf_counter()
    try:
        return Outcome(function(item), seconds=time.perf_counter() - start)
    except (Exception, SystemExit) as error:
        return Outcome(None, error, traceback.format_exc(), time.perf_counter() - start)
    finally:
        working.reset(token)


def run_chunk(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Outcome]:
    """The outcomes of the first items: at least one, and as many as there is time for."""
    deadline, outcomes = time.perf_counter() + CHUNK_SECONDS, []
    for item in items:
        outcomes.append(attempt(function, item))
        if time.perf_counter() > deadline:
            break
    return outcomes


def run_packed(function: bytes, items: bytes, version: str, ticket: str) -> bytes:
    """`run_chunk` in another process. The `ticket` keeps Dask from taking two calls for the same task."""
    if version != __version__:
        raise TransferError(f"A worker has devsmarkov {__version__}, and this process has {version}.")
    try:
        work = pickle.loads(function), pickle.loads(items)
    except Exception as error:
        raise TransferError(
            f"A worker cannot load the work: {error}. Install the same modules on every worker."
        ) from error
    with one_blas_thread():
        return pack([_portable(outcome) for outcome in run_chunk(*work)])


def pack(value: object) -> bytes:
    """Pickle anything, lambdas and a notebook's classes included, so that any executor can carry it."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise TransferError(f"The work cannot be sent to another process: {error}.") from error


def _portable(outcome: Outcome) -> Outcome:
    """Many exceptions do not survive pickling; those travel as their text."""
    if outcome.error is not None:
        try:
            pickle.loads(pack(outcome.error))
        except Exception:
            error = RuntimeError(f"{type(outcome.error).__name__}: {outcome.error}")
            return Outcome(None, error, outcome.traceback, outcome.seconds)
    return outcome
