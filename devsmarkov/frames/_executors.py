"""Mapping a function over items on any executor, or on the local cores once that pays."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

from devsmarkov._blas import one_blas_thread
from devsmarkov._progress import progress
from devsmarkov.frames import _local_pool
from devsmarkov.frames._dispatch import Dispatch, shares_memory
from devsmarkov.frames._user_code import WithSettings
from devsmarkov.frames._worker import Outcome, TransferError, attempt, pack, working
from devsmarkov.kernel import InputError, warn

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_Keep: TypeAlias = Callable[[int, Outcome], None]

# Seconds of work ahead that repay starting the local workers, and that repay using them once started.
_COLD_SECONDS, _WARM_SECONDS = 1.0, 0.05
# Work that is held to one core is mentioned only when it has taken this long.
_NOTICEABLE_SECONDS = 10.0


class InProcess(Executor):
    """An executor that does the work at once in the calling thread, where a debugger or profiler sees it."""

    def submit(self, fn: Callable[..., _Value], /, *args: Any, **kwargs: Any) -> Future[_Value]:
        future: Future[_Value] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def parallel_map(
    function: Callable[[_Item], _Value],
    items: Iterable[_Item],
    *,
    executor: Executor | None = None,
    description: str = "Working",
) -> list[_Value]:
    """`[function(item) for item in items]` on `executor`, under a progress bar with that `description`.

    With no executor the work starts in this process, and moves to the local cores if there is enough of it.
    Items whose worker dies are run again. The first exception ends the work and is raised here.
    """
    if not callable(function):
        raise InputError(f"function must be a function of one item, not {function!r:.80}.")
    items = list(items)
    values: list[Any] = [None] * len(items)
    outcomes = Workers(function, executor).outcomes(items)
    with progress(description, len(items)) as advance, contextlib.closing(outcomes):
        for index, outcome in outcomes:
            if (error := outcome.exception()) is not None:
                raise error
            values[index] = outcome.value
            advance(1)
    return values


class Workers:
    """Runs one function on round after round of items, and learns from each where the next should run."""

    def __init__(self, function: Callable[[Any], Any], executor: Executor | None) -> None:
        self._function, self._executor = function, checked_executor(executor)
        self._packed = b""
        self._obstacle: TransferError | None = None
        self._count, self._seconds = 0, 0.0

    def outcomes(
        self, items: Sequence[Any], keep: _Keep = lambda index, outcome: None
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each item's index and outcome. Closing the generator abandons the rest.

        Nothing is yielded while this thread runs an item itself. Those that end meanwhile are given to `keep`
        at once, in another thread, and are yielded later.
        """
        with one_blas_thread():
            for index, outcome in self._route(items, keep):
                self._count, self._seconds = self._count + 1, self._seconds + outcome.seconds
                yield index, outcome

    def _route(self, items: Sequence[Any], keep: _Keep) -> Iterator[tuple[int, Outcome]]:
        executor = self._executor
        if isinstance(executor, InProcess) or (executor is None and (len(items) < 2 or working.get())):
            yield from self._here(items, range(len(items)))
        elif executor is None:
            yield from self._here_or_on_cores(items, keep)
        else:
            function = self._function if shares_memory(executor) else self._pack()
            with contextlib.closing(Dispatch(function, items, executor)) as dispatch:
                yield from dispatch.outcomes()

    def _here_or_on_cores(self, items: Sequence[Any], keep: _Keep) -> Iterator[tuple[int, Outcome]]:
        left: Iterable[int] = range(len(items))
        if self._obstacle is None:
            try:
                with contextlib.closing(Dispatch(self._pack(), items, None)) as dispatch:
                    left = dispatch.waiting
                    if not self._count:
                        yield from self._first_here(items, dispatch, keep)
                    while dispatch.waiting and not dispatch.started and not self._pays(len(dispatch.waiting)):
                        index = dispatch.waiting.popleft()
                        yield index, attempt(self._function, items[index])
                    yield from dispatch.outcomes()
            except TransferError as error:
                self._obstacle = error
        yield from self._here(items, left)

    def _first_here(
        self, items: Sequence[Any], dispatch: Dispatch, keep: _Keep
    ) -> Iterator[tuple[int, Outcome]]:
        """Nothing says how long the first item takes. If it proves long, the other cores start meanwhile."""
        first = dispatch.waiting.popleft()
        ended: list[tuple[int, Outcome]] = []

        def serve_others() -> None:
            for index, outcome in dispatch.outcomes_meanwhile(_COLD_SECONDS / min(len(items) - 1, 4)):
                ended.append((index, outcome))
                keep(index, outcome)

        with ThreadPoolExecutor(1) as thread:
            try:
                others = thread.submit(serve_others)
                outcome = attempt(self._function, items[first])
            finally:
                dispatch.recall()
        yield first, outcome
        yield from ended
        others.result()

    def _here(self, items: Sequence[Any], indices: Iterable[int]) -> Iterator[tuple[int, Outcome]]:
        for index in indices:
            before = self._seconds
            yield index, attempt(self._function, items[index])
            if self._obstacle is not None and before <= _NOTICEABLE_SECONDS < self._seconds:
                warn(f"Only one core is in use. {self._obstacle}")

    def _pays(self, items: int) -> bool:
        # The first item is often slow for its imports, so the mean is believed only after a while.
        if items < 2 or self._seconds <= _COLD_SECONDS / 4:
            return False
        # After many small rounds, the time already spent is the best guess at the time to come.
        warm = self._seconds > 2 * _COLD_SECONDS or _local_pool.is_warm()
        ahead = items * self._seconds / self._count
        return ahead > (_WARM_SECONDS if warm else _COLD_SECONDS) and _local_pool.cores() > 1

    def _pack(self) -> bytes:
        """Done once, before any item has run here and left its marks on what the function refers to."""
        local = self._executor is None
        self._packed = self._packed or pack(WithSettings(self._function) if local else self._function)
        return self._packed


def checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # A Dask client, whose own futures are of another kind.
        executor = executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a concurrent.futures executor or None, not {executor!r}. "
            "For a Dask address, use dm.frames.connect(address)."
        )
    checked: Executor | None = executor
    return checked
