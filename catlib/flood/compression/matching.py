"""Finding, for each event that is left out, the kept event whose losses have the nearest shape."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from catlib._compiling import compiled
from catlib._tasks import chosen, run_tasks
from catlib.losses.measures import Vector

NO_MATCH = -1
_SIZE_PENALTY = 0.15  # of cosine, for each factor of e in size; it matters under deductibles
_LEADING = 20  # an event is compared in this many of its largest regions
_WINDOW = 200  # and in each, with this many kept events that are nearest to it in size
_BLOCK = 40_000  # events of one task


class _SparseLines(NamedTuple):
    """A sparse matrix's rows or columns: line i runs from ``starts[i]`` to ``starts[i + 1]``."""

    starts: NDArray
    indices: NDArray
    values: NDArray

    @classmethod
    def of(cls, matrix: sparse.csr_array | sparse.csc_array) -> "_SparseLines":
        """The lines in one type of integer, unsigned so that numba tests for no negative index."""
        return cls(matrix.indptr.astype(int), matrix.indices.astype(np.uint32), matrix.data)


class _Task(NamedTuple):
    dropped: _SparseLines  # by event
    kept: _SparseLines  # by region, with its events from the smallest
    kept_sizes: Vector


def match(
    shapes: sparse.csr_array, size: Vector, kept: NDArray, dropped: NDArray, client: Any
) -> NDArray:
    """The position in ``kept`` of the event nearest each dropped one, or `NO_MATCH`.

    ``shapes`` has a row for each event, and ``size`` is the length of that row.
    """
    by_size = np.argsort(size[kept], kind="stable")
    kept_shapes = shapes[kept[by_size]].tocsc()
    tasks = []
    for block in np.array_split(dropped, len(dropped) // _BLOCK + 1):
        rows = shapes[block]
        used = np.flatnonzero(np.bincount(rows.indices))  # a task carries only its own regions
        lines = _SparseLines.of(rows[:, used]), _SparseLines.of(kept_shapes[:, used])
        tasks.append(_Task(*lines, size[kept[by_size]]))
    best = np.concatenate(run_tasks(_match_block, tasks, "Matching events", chosen(client)))
    return np.where(best == NO_MATCH, NO_MATCH, by_size[best])


def _match_block(task: _Task) -> NDArray:
    """A plain function for Dask to send, since a compiled one would be compiled again."""
    return _nearest(task.dropped, task.kept, task.kept_sizes)


@compiled(error_model="numpy")
def _nearest(dropped: _SparseLines, kept: _SparseLines, sizes: NDArray) -> NDArray:
    """For each dropped event, the kept one with the largest cosine, less a penalty on size."""
    product, log_sizes = np.zeros(len(sizes)), np.log(sizes)
    seen = np.zeros(len(sizes) + 1, np.uint32)
    best = np.full(len(dropped.starts) - 1, NO_MATCH)
    for event in range(len(best)):
        entries = slice(dropped.starts[event], dropped.starts[event + 1])
        regions, losses = dropped.indices[entries], dropped.values[entries]
        size = np.sqrt(np.sum(losses * losses))
        rank, log_size = np.searchsorted(sizes, size), np.log(size)

        n_seen = 0
        for leading in np.argsort(-losses)[:_LEADING]:
            region, loss = regions[leading], losses[leading]
            low, high = kept.starts[region], kept.starts[region + 1]
            middle = low + np.searchsorted(kept.indices[low:high], rank)
            low = max(low, min(middle - _WINDOW // 2, high - _WINDOW))
            for entry in range(np.uint64(low), np.uint64(min(low + _WINDOW, high))):
                other, term = kept.indices[entry], loss * kept.values[entry]
                seen[n_seen] = other
                n_seen += (product[other] == 0) & (term > 0)
                product[other] += term

        best_fit = -np.inf
        for other in seen[:n_seen]:
            cosine = product[other] / (sizes[other] * size)
            fit = cosine - _SIZE_PENALTY * abs(log_sizes[other] - log_size)
            if fit > best_fit:
                best_fit, best[event] = fit, other
            product[other] = 0
    return best
