"""All that is particular to Dask, which is imported only to connect."""

import contextlib
import sys
from collections.abc import Iterator
from concurrent.futures import Executor

from devsmarkov.kernel import InputError, checks, warn

# A cluster may grow after the work starts, so it is always offered at least this many chunks' worth.
_FEWEST_THREADS = 16


@contextlib.contextmanager
def connect(address: str, *, timeout: float = 5.0) -> Iterator[Executor]:
    """Give an executor on the Dask scheduler at `address`, or fail after `timeout` seconds."""
    timeout = checks.positive("timeout", timeout)
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"The scheduler's address must be like 'tcp://127.0.0.1:8786', not {address!r}.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'devsmarkov[dask]'.") from None
    try:
        client = Client(address.strip(), timeout=timeout, set_as_default=False)
    except OSError as error:
        raise InputError(
            f"No Dask scheduler answered at {address} within {timeout:g} s. Is `dask scheduler` running?"
        ) from error
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{address}: cannot connect to a Dask scheduler: {error}") from error
    try:
        if not client.nthreads():
            warn(f"The scheduler has no workers yet, so the work waits. Start one: dask worker {address}")
        yield client.get_executor()
    finally:
        client.close()


def threads(executor: Executor) -> int | None:
    """How many tasks a Dask executor can be expected to run at once; None for any other executor."""
    client = getattr(executor, "_client", None)
    if client is None or not type(executor).__module__.startswith("distributed."):
        return None
    return max(_FEWEST_THREADS, sum(client.nthreads().values()) if client.status == "running" else 0)


def is_killed_worker(error: BaseException | None) -> bool:
    """Whether Dask gave a task up because every worker that tried it died."""
    return "distributed" in sys.modules and isinstance(error, sys.modules["distributed"].KilledWorker)
