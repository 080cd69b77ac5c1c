"""The paper's clustering of events (section IV-A)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, checked_seed
from catlib._tasks import chosen, run_tasks
from catlib.flood.diffusion import embed
from catlib.flood.kernel import gaussian_kernel
from catlib.flood.mapping import Compression
from catlib.losses import LossCatalog

_BANDS = 10 ** np.r_[5.5, np.arange(6, 10.1, 0.25)]
# Table I, as the share kept below 1m, 10m, 100m, 1bn and 10bn USD, and above. The paper leaves out
# the third and fourth, which are set here on a geometric scale.
_DECADES, _KEPT = 10.0 ** np.arange(6, 11), np.r_[0.005, np.geomspace(0.01, 0.25, 4), 1]
_MAX_EVENTS, _MAX_PAIRS = 60_000, 100_000_000  # of one subcatalog; that many overlaps take 2 GB


def cluster_events(
    catalog: LossCatalog,
    singles: ArrayLike | None = None,
    *,
    flood_regions: ArrayLike | None = None,
    seed: int = 0,
    client: Any = None,
) -> NDArray[np.intp]:
    """Each event's cluster, by k-means on the Jaccard diffusion map of its subcatalog.

    Parameters
    ----------
    catalog
        Losses in USD, the unit of Table I's rates.
    singles
        Whether each event stays alone, such as `important_events`.
    flood_regions
        A flood region for each of the catalog's regions. With it, a subcatalog holds the events
        that hit one combination of flood regions; without it, those in one band of loss.
    seed
        Random seed.
    client
        A Dask client to run the subcatalogs on; local cores by default.
    """
    total = catalog.losses.sum(axis=1)
    kept = _KEPT[np.searchsorted(_DECADES, total)]
    free = (kept < 1) & (total > 0) & ~np.asarray(False if singles is None else singles, bool)
    part = np.searchsorted(_BANDS, total)
    if flood_regions is not None:
        code = pd.factorize(np.asarray(flood_regions), use_na_sentinel=False)[0]
        if len(code) != len(catalog.regions) or code.max() > 61:
            raise InputError("flood_regions needs a label for each region, and at most 62 kinds.")
        hits = catalog.losses @ sparse.eye_array(code.max() + 1, format="csr")[code]
        part = (hits > 0) @ 2 ** np.arange(code.max() + 1)
    order = np.flatnonzero(free)[np.lexsort((total[free], part[free]))]
    waiting, parts = np.split(order, np.flatnonzero(np.diff(part[order])) + 1), []
    while waiting:
        events = waiting.pop()
        pairs = min(len(events) ** 2, np.square(np.bincount(catalog.losses[events].indices)).sum())
        if len(events) > _MAX_EVENTS or pairs > _MAX_PAIRS:
            waiting += np.array_split(events, 2)
        elif len(events):
            parts.append(events)
    tasks = [(catalog.losses[events], round(kept[events].sum()), seed) for events in parts]
    labels = np.arange(len(total))
    for events, own in zip(
        parts, run_tasks(cluster_rows, tasks, "Subcatalogs", chosen(client)), strict=True
    ):
        labels[events] = events[own]
    return labels


def cluster_rows(task: tuple[sparse.csr_array, int, int]) -> NDArray[np.intp]:
    """Labels below k for the rows of a subcatalog, given with k and a seed."""
    rows, k, seed = task
    if k < 2:
        return np.zeros(rows.shape[0], np.intp)
    kernel = gaussian_kernel(rows)
    _, first, twins = np.unique(kernel.rows, return_index=True, return_counts=True)
    if len(first) <= k:
        return kernel.rows
    points = embed(kernel, 50, None, True, seed).coordinates[first]
    return _k_means(points, twins, k, np.random.default_rng(checked_seed(seed)))[kernel.rows]


def _k_means(points: NDArray, weights: NDArray, k: int, rng: np.random.Generator) -> NDArray:
    """k-means++ and ten of Lloyd's steps.

    scikit-learn's takes three times as long to place thousands of centres, and its sums vary with
    the number of threads.
    """
    points = (points / (np.abs(points).max() or 1)).astype(np.float32)
    squares, away = np.square(points).sum(axis=1), np.full(len(points), np.float32(1e6))
    centres = np.empty((k, points.shape[1]), np.float32)
    for j in range(k):
        reach = np.cumsum(away * weights)
        i = np.searchsorted(reach, rng.random() * reach[-1])
        centres[j] = points[i]
        away = np.minimum(away, np.maximum(squares - 2 * (points @ points[i]) + squares[i], 0))
    for _ in range(10):
        half = np.square(centres).sum(axis=1) / 2
        blocks = np.array_split(points, len(points) // 500 + 1)
        label = np.concatenate([(block @ centres.T - half).argmax(axis=1) for block in blocks])
        member = sparse.csr_array((weights, (label, np.arange(len(label)))), (k, len(label)))
        size = member.sum(axis=1)
        centres[size > 0] = (member @ points)[size > 0] / size[size > 0, None]
    return label


def choose_references(
    catalog: LossCatalog, labels: ArrayLike, singles: ArrayLike | None = None
) -> Compression:
    """In each cluster, keep the event whose total loss is nearest the cluster's mean.

    ``labels`` are whole numbers of 0 or more. Events marked in ``singles`` leave their clusters.
    """
    total, label = catalog.losses.sum(axis=1), np.asarray(labels)
    if singles is not None:
        label = np.where(singles, label.max() + 1 + np.arange(len(label)), label)
    away = np.abs(total - (np.bincount(label, total) / np.bincount(label).clip(1))[label])
    least, best = np.full(label.max() + 1, np.inf), np.zeros(label.max() + 1, np.intp)
    np.minimum.at(least, label, away)
    nearest = np.flatnonzero(away == least[label])
    np.maximum.at(best, label[nearest], nearest)
    return Compression(catalog, best[label], np.ones(len(label)))
