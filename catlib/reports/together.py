"""Running the bundled studies two at a time, since each leaves a core idle for much of its run."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from catlib.reports import runner
from catlib.reports.memory import GB, free_memory
from catlib.reports.studies import Job, papers

_AT_ONCE = 2
_ENOUGH_MEMORY, _ENOUGH_IF_QUICK = 10 * GB, 3 * GB  # the two largest studies, and some to spare
_TIMES_METHODS = "03_split_atom"  # so in a full run it must have the cores to itself


def can_share(jobs: list[Job]) -> list[Job]:
    """Those of the jobs that may run side by side.

    A user's own notebook may need another's output, and other parameters may need more memory.
    """
    known = [path.resolve() for path in papers()]
    if any(job.study.path not in known or set(job.changes) - {"quick"} for job in jobs):
        return []
    is_quick = all(job.changes.get("quick") for job in jobs)
    needed = _ENOUGH_IF_QUICK if is_quick else _ENOUGH_MEMORY
    if (os.cpu_count() or 1) < _AT_ONCE or free_memory() < needed:
        return []
    sharing = [job for job in jobs if is_quick or job.study.name != _TIMES_METHODS]
    return sharing if len(sharing) > 1 else []


@contextmanager
def started(jobs: list[Job], out: Path) -> Iterator[dict]:
    """Start the jobs, and give each one's future by its name. None outlives the block."""
    stop = runner.Stop()
    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        yield {job.study.name: pool.submit(runner.run, job, out, stop) for job in jobs}
    finally:
        with runner.undisturbed():
            pool.shutdown(wait=False, cancel_futures=True)
            stop.now()
            pool.shutdown()
