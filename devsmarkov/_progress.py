"""A progress bar on standard error, shown only on a terminal and only once the work proves long."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 1.0
_one_bar = threading.Lock()


@contextlib.contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Give a function that advances the bar by an amount. Work nested in other work shows no bar."""
    wanted = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("DEVSMARKOV_PROGRESS") != "0"
    if not wanted or not _one_bar.acquire(blocking=False):
        yield lambda amount: None
        return
    try:
        with _bar(description, total) as advance:
            yield advance
    finally:
        _one_bar.release()


@contextlib.contextmanager
def _bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(text_format_no_percentage="{task.completed:,.0f}"),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(description, total=total)
    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield lambda amount: bar.advance(task, amount)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
