"""Feeding items to an executor in chunks, and running again those whose worker died."""

import pickle
import queue
import threading
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

from devsmarkov import __version__
from devsmarkov.frames import _dask, _local_pool
from devsmarkov.frames._worker import CHUNK_SECONDS, Outcome, pack, run_chunk, run_packed
from devsmarkov.kernel import Error, warn

# An item is blamed only after it has been in a dying pool once, and then has died alone twice.
_MOST_DEATHS = 3


class Dispatch:
    """The items of one call that are still `waiting`, and the chunks that are running.

    With no `executor`, it borrows the local pool at first need. Call `close` at the end.
    """

    def __init__(
        self, function: Callable[[Any], Any] | bytes, items: Sequence[Any], executor: Executor | None
    ) -> None:
        self.waiting = deque(range(len(items)))
        self._function, self._items = function, items
        self._executor, self._borrowed = executor, executor is None
        self._running: dict[Future[Any], list[int]] = {}
        self._done: queue.SimpleQueue[Future[Any] | None] = queue.SimpleQueue()
        self._recalled = threading.Event()
        self._deaths: Counter[int] = Counter()
        self._broken = False
        self._seconds_each = CHUNK_SECONDS

    @property
    def started(self) -> bool:
        """Whether it has an executor."""
        return self._executor is not None

    def outcomes(self) -> Iterator[tuple[int, Outcome]]:
        """Run every waiting item, and yield its index and outcome when it ends."""
        if not self.waiting and not self._running:
            return  # Counting the cores would import loky.
        width = _local_pool.cores() if self._executor is None else _width(self._executor)
        while self.waiting or self._running:
            yield from self._turn(2 * width)

    def outcomes_meanwhile(self, delay: float) -> Iterator[tuple[int, Outcome]]:
        """`outcomes` on all local cores but one, for a second thread: from `delay` seconds until `recall`."""
        if not self._recalled.wait(delay) and (width := _local_pool.cores() - 1):
            while (self.waiting or self._running) and not self._recalled.is_set():
                yield from self._turn(width)

    def recall(self) -> None:
        """End `outcomes_meanwhile`. What is running goes on."""
        self._recalled.set()
        self._done.put(None)

    def close(self) -> None:
        """Abandon what is running, and put its items back among those waiting."""
        if not self._borrowed:
            for future in self._running:
                future.cancel()
        elif self._executor is not None:
            idle = not self._running and not self._broken
            (_local_pool.give_back if idle else _local_pool.discard)(self._executor)
            self._executor = None
        self.waiting.extend(index for chunk in self._running.values() for index in chunk)
        self._running.clear()

    def _turn(self, window: int) -> Iterator[tuple[int, Outcome]]:
        if self._broken and not self._running:
            self._replace_executor()
        self._submit(window)
        if self._running and (future := self._done.get()) is not None:
            yield from self._collect(future)

    def _submit(self, window: int) -> None:
        """Top the running chunks up to `window`. An item that may have killed a worker runs alone."""
        if self._executor is None:
            self._executor = _local_pool.take()
        while self.waiting and len(self._running) < window and not self._broken:
            suspect = self._deaths[self.waiting[0]] > 0
            if self._running and (suspect or self._deaths[next(iter(self._running.values()))[0]]):
                return
            # Chunks shrink toward the end, so that the workers finish together.
            size = min(CHUNK_SECONDS / 2 / self._seconds_each, len(self.waiting) / window)
            chunk = [self.waiting[k] for k in range(1 if suspect else max(1, int(size)))]
            try:
                future = self._send(self._executor, [self._items[index] for index in chunk])
            except BrokenExecutor:
                self._broken = True
            else:
                self._running[future] = [self.waiting.popleft() for _ in chunk]
                future.add_done_callback(self._done.put)

    def _send(self, executor: Executor, items: list[Any]) -> Future[Any]:
        try:
            if isinstance(self._function, bytes):
                return executor.submit(run_packed, self._function, pack(items), __version__, uuid.uuid4().hex)
            return executor.submit(run_chunk, self._function, items)
        except (BrokenExecutor, Error):
            raise
        except Exception as error:
            raise Error(f"The executor takes no work: {error}") from error

    def _collect(self, future: Future[Any]) -> Iterator[tuple[int, Outcome]]:
        if future.cancelled():
            raise Error("The executor cancelled the work: it was shut down, or its scheduler was lost.")
        error = future.exception()
        if isinstance(error, BrokenExecutor) or _dask.is_killed_worker(error):
            yield from self._mourn(self._running.pop(future), broken=isinstance(error, BrokenExecutor))
            return
        if isinstance(error, Exception) and not isinstance(error, Error):
            raise Error(f"The executor could not run the work: {error!r}") from error
        result = future.result()
        outcomes: list[Outcome] = pickle.loads(result) if isinstance(result, bytes) else result
        chunk = self._running.pop(future)
        self.waiting.extend(chunk[len(outcomes) :])
        self._seconds_each = max(1e-6, sum(outcome.seconds for outcome in outcomes) / len(outcomes))
        yield from zip(chunk, outcomes, strict=False)

    def _mourn(self, chunk: list[int], *, broken: bool) -> Iterator[tuple[int, Outcome]]:
        """Queue a lost chunk again. A pool breaks at its first death; Dask has tried other workers."""
        self._broken |= broken
        for index in chunk:
            self._deaths[index] += 1 if broken else _MOST_DEATHS - 1
            if self._deaths[index] < _MOST_DEATHS:
                self.waiting.appendleft(index)
            else:
                yield index, Outcome(error=Error("Its worker died each time: a crash, or too little memory."))

    def _replace_executor(self) -> None:
        if self._borrowed:
            _local_pool.discard(self._executor)
        else:
            warn("The executor lost a worker and takes no more work, so the rest runs on the local cores.")
        self._executor, self._borrowed, self._broken = None, True, False


def shares_memory(executor: Executor) -> bool:
    """Whether work reaches the executor without being pickled."""
    return type(executor) is ThreadPoolExecutor


def _width(executor: Executor) -> int:
    """How many chunks the executor runs at once. The interface does not say, so the last resort is ample."""
    return int(getattr(executor, "_max_workers", 0) or _dask.threads(executor) or 256)
