"""Quick runs of the bundled studies, two at a time.

At a small size a study uses one core. At full size it uses them all, and sharing gains nothing.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from catlib.reports import runner
from catlib.reports.memory import GB, free_memory
from catlib.reports.studies import Job, papers

_AT_ONCE = 2
_ENOUGH_MEMORY = 3 * GB


def can_share(jobs: list[Job]) -> bool:
    """Whether the jobs may run side by side.

    A user's own notebook may need another's output, and other parameters may need more memory.
    """
    known = [path.resolve() for path in papers()]
    are_plain = all(job.study.path in known and job.changes == {"quick": True} for job in jobs)
    has_room = (os.cpu_count() or 1) >= _AT_ONCE and free_memory() >= _ENOUGH_MEMORY
    return len(jobs) > 1 and are_plain and has_room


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
