"""The one way in which independent tasks are run side by side: on local cores, or on Dask."""

import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from threading import current_thread
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from catlib._checks import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

SCHEDULER_VARIABLE = "CATLIB_SCHEDULER"  # how --scheduler reaches a notebook's kernel
_WORKER = "catlib"  # the start of a pool thread's name
_PATIENCE = 5  # seconds to wait for a scheduler, and for its first worker


def run_tasks(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    progress: str | None = None,
    client: Any = None,
) -> list[Result]:
    """Return ``work(task)`` for each task, in order, with a bar if ``progress`` labels one.

    A task carries its own slice of the data and its own seed, so that results do not depend on
    who runs it. Without a Dask ``client`` threads suffice, because the work is in numpy, or in
    numba without the GIL.
    """
    tasks = list(tasks)
    hidden = None  # tqdm then shows the bar only on a terminal
    if not progress or os.environ.get("TQDM_DISABLE"):
        hidden = True
    if client is not None and len(tasks) > 1:
        # The scheduler keeps each task's data, so it can run the task again if a worker dies.
        # Dask would rather have it scattered, but then it would be lost with the worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Inside a partial, Dask does not read the task's tuples as parts of a graph.
            futures = [client.submit(partial(work, task), pure=False) for task in tasks]
        return [future.result() for future in tqdm(futures, progress, leave=False, disable=hidden)]
    if current_thread().name.startswith(_WORKER):  # the cores are busy with the outer tasks
        return [work(task) for task in tasks]
    # One task a core is faster than several threads inside each matrix operation.
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count(), _WORKER) as pool:
        return list(tqdm(pool.map(work, tasks), progress, len(tasks), leave=False, disable=hidden))


def chosen(client: Any) -> Any:
    """The given client, or else one for the scheduler that the environment names, if any."""
    address = os.environ.get(SCHEDULER_VARIABLE)
    return connect(address) if client is None and address else client


@cache
def connect(address: str) -> Any:
    """A client of a scheduler whose workers can run catlib."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. In the clone: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, or start one."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
        client.run(exec, "import catlib")
    except (TimeoutError, ImportError):
        client.close()
        raise InputError(
            f"The scheduler at {address} has no worker, or one without catlib. Start workers "
            "where catlib is installed."
        ) from None
    return client
