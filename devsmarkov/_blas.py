"""Keeping linear algebra on one thread."""

import contextlib
import functools
import sys
from typing import Any


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """Threads crowd the cores, wait for each other on small matrices, and round by how many they are."""
    limit: contextlib.AbstractContextManager[object] = _thread_pools(len(sys.modules)).limit(limits=1)
    return limit


@functools.lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Finding the libraries takes milliseconds, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
