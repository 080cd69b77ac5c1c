"""Compression by sampling: keep events by chance, and give each other event a kept stand-in.

The constants were chosen on a simulated catalog (seed 7) and portfolios that no report uses.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from catlib._checks import checked_seed
from catlib._tasks import chosen, run_tasks
from catlib.flood.correction import Yardstick
from catlib.flood.mapping import Compression, regions_hit
from catlib.losses.measures import Vector

_POWERS = {"uniform": 0, "importance": 1.25, "unscaled": 1.25, "matched": 4}  # of an event's merit
_EVENING = 0.25  # losses are matched over this power of their region's TVaR
_SIZE_PENALTY = 0.1  # of cosine, for each factor of e in size; it matters under deductibles
_LEADING, _WINDOW = 20, 200  # an event's largest regions, and the kept events tried in each
_BLOCK, _ROUNDS = 40_000, 8


def sample(
    sticks: list[Yardstick], method: str, work_removed: float, seed: int, client: Any
) -> Compression:
    """Compress the first yardstick's catalog; shapes are matched in the last one's regions."""
    catalog, finest = sticks[0].catalog, sticks[-1]
    work, n = regions_hit(catalog), len(catalog.years)
    merit = sum(s.catalog.losses @ _over(s.tvar) / len(s.tvar) for s in sticks)
    merit = merit / np.sqrt(work.clip(1))
    weight = np.maximum(merit / merit.max(), 1e-30) ** _POWERS[method]

    def chances(level: float) -> Vector:
        return np.minimum(np.exp(level) * weight, 1)

    wanted = (1 - work_removed) * work.sum()
    chance = chances(optimize.brentq(lambda x: chances(x) @ work - wanted, -50, 300, xtol=1e-6))
    # Systematic sampling, in order of place, gives every place its due number of kept events.
    hits = catalog.losses.indices[catalog.losses.indptr[:-1].clip(max=catalog.losses.nnz - 1)]
    order = np.lexsort((merit, hits))
    order = order[work[order] > 0]
    steps = np.floor(np.cumsum(chance[order]) + np.random.default_rng(checked_seed(seed)).random())
    kept = (np.diff(steps, prepend=0) > 0) | (chance[order] == 1)
    kept[merit[order].argmax()] = True
    pool, dropped = order[kept], order[~kept]
    reference, scale = np.arange(n), np.ones(n)
    if not len(dropped):
        return Compression(catalog, reference, scale)
    if method == "matched":
        shapes, size = _shapes(finest)
        best = _match(shapes, size, pool, dropped, client)
        dropped, best = dropped[best >= 0], best[best >= 0]  # one that overlaps none is kept
        factor = size[dropped] / size[pool[best]]
        shortfall = _shortfall(finest.catalog.losses, shapes, pool, dropped)
        for _ in range(_ROUNDS):
            factor *= shortfall(np.bincount(best, factor, len(pool)))[best]
        reference[dropped], scale[dropped] = pool[best], factor
        return Compression(catalog, reference, scale)
    due = 1 / chance[pool] - 1 + 1e-9  # one kept with chance π stands for 1/π − 1 others
    if method == "unscaled":
        shapes, size = _shapes(finest)
        shortfall = _shortfall(finest.catalog.losses, shapes, pool, dropped)
        for _ in range(_ROUNDS):
            due = due * shortfall(due) + 1e-9
            give = due * _over(size[pool]) + 1e-300  # the smallest events make the count come out
            due = np.maximum(due + (len(dropped) - due.sum()) * give / give.sum(), 1e-9)
    places = (np.arange(len(dropped)) + 0.5) / len(dropped) * due.sum()
    reference[dropped] = pool[np.searchsorted(due.cumsum(), places)]
    return Compression(catalog, reference, scale)


def _shapes(stick: Yardstick) -> tuple[sparse.csr_array, Vector]:
    """The losses on which events are compared, and each event's length."""
    shapes = stick.catalog.losses @ sparse.diags_array(_over(stick.tvar) ** _EVENING)
    return shapes, np.sqrt(shapes.power(2).sum(axis=1))


def _shortfall(
    losses: sparse.csr_array, shapes: sparse.csr_array, pool: NDArray, dropped: NDArray
) -> Callable[[NDArray], Vector]:
    """A step of Richardson and Lucy's iteration, which brings the regions' AALs to the truth.

    Given how much each of the pool is used, the step returns a factor on that use.
    """
    wanted = np.bincount(dropped, minlength=losses.shape[0]) @ losses
    kept, kept_shapes = losses[pool], shapes[pool]
    over_totals = _over(kept_shapes.sum(axis=1))
    return lambda use: kept_shapes @ (wanted * _over(use @ kept)) * over_totals


def _over(values: Vector) -> Vector:
    return 1 / np.where(values > 0, values, np.inf)


def _match(
    shapes: sparse.csr_array, size: Vector, pool: NDArray, dropped: NDArray, client: Any
) -> NDArray:
    """The position in the pool of the event nearest each dropped one, or −1 if it overlaps none."""
    by_size = np.argsort(size[pool], kind="stable")
    columns, tasks = shapes[pool[by_size]].tocsc(), []
    for block in np.array_split(dropped, len(dropped) // _BLOCK + 1):
        rows = shapes[block]
        used = np.flatnonzero(np.bincount(rows.indices))
        tasks.append((rows[:, used], columns[:, used], size[pool[by_size]]))
    best = np.concatenate(run_tasks(_match_block, tasks, "Matching events", chosen(client)))
    return np.where(best < 0, -1, by_size[best])


def _match_block(task: tuple) -> NDArray:
    rows, columns, sizes = task
    arrays = [(m.indptr.astype(int), m.indices.astype(np.int32), m.data) for m in (rows, columns)]
    return _nearest(arrays[0], arrays[1], sizes)


@numba.njit(cache=True, nogil=True)
def _nearest(rows: tuple, columns: tuple, sizes: NDArray) -> NDArray:
    """For each row, the kept event with the largest cosine, less a penalty on size."""
    (starts, regions, values), (first, events, losses) = rows, columns
    dot, seen = np.zeros(len(sizes)), np.zeros(len(sizes) + 1, np.int32)
    best, logs = np.full(len(starts) - 1, -1), np.log(sizes)
    for i in range(len(best)):
        own, n, top = values[starts[i] : starts[i + 1]], 0, -np.inf
        size = np.sqrt(np.sum(own * own))
        rank, log = np.searchsorted(sizes, size), np.log(size)
        for j in np.argsort(-own)[:_LEADING]:
            low, high = first[regions[starts[i] + j]], first[regions[starts[i] + j] + 1]
            if high - low > _WINDOW:  # a crowded region: only those nearest in size
                middle = low + np.searchsorted(events[low:high], rank)
                low = max(low, min(middle - _WINDOW // 2, high - _WINDOW))
                high = low + _WINDOW
            for m in range(low, high):
                seen[n] = events[m]
                n += dot[events[m]] == 0 and own[j] * losses[m] > 0
                dot[events[m]] += own[j] * losses[m]
        for k in seen[:n]:
            fit = dot[k] / (sizes[k] * size) - _SIZE_PENALTY * abs(logs[k] - log)
            if fit > top:
                top, best[i] = fit, k
            dot[k] = 0
    return best
