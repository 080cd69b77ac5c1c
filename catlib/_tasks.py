"""The one way in which independent tasks are run side by side."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(
    work: Callable[[Task], Result], tasks: Iterable[Task], progress: str | None = None
) -> list[Result]:
    """Return ``work(task)`` for each task, in order, with a bar if ``progress`` labels one.

    A task carries its own slice of the data and its own seed, so that results do not depend on
    who runs it. Threads suffice because the work is in numpy, or in numba without the GIL.
    """
    tasks = list(tasks)
    # One task a core is faster than several threads inside each matrix operation.
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        hidden = not progress or bool(os.environ.get("TQDM_DISABLE")) or None
        return list(tqdm(pool.map(work, tasks), progress, len(tasks), leave=False, disable=hidden))
