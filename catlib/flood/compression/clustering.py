"""The paper's clustering of events (section IV-A)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, checked_seed, note
from catlib._labels import aligned
from catlib._tasks import chosen, run_tasks
from catlib.flood.compression.mapping import Compression, first_region
from catlib.flood.regions.diffusion import embed
from catlib.flood.regions.kernel import gaussian_kernel
from catlib.losses import LossCatalog

_BAND_EDGES = 10 ** np.r_[5.5, np.arange(6, 10.1, 0.25)]  # USD
# Table I, as the share kept below 1m, 10m, 100m, 1bn and 10bn USD, and above. The paper leaves out
# the third and fourth, which are set here on a geometric scale.
_DECADES = 10.0 ** np.arange(6, 11)
_SHARE_KEPT = np.r_[0.005, np.geomspace(0.01, 0.25, 4), 1]
_N_COORDINATES = 50  # the paper's most
_MAX_EVENTS, _MAX_PAIRS = 60_000, 100_000_000  # of one subcatalog; that many overlaps take 2 GB
_MAX_FLOOD_REGIONS = 62  # a combination of them is the bits of one integer
_LLOYD_STEPS = 10
_POINTS_AT_ONCE = 500  # whose distances to all centres fit in the processor's cache


class Subcatalog(NamedTuple):
    """One task of clustering."""

    losses: sparse.csr_array
    n_clusters: int
    seed: int


def cluster_events(
    catalog: LossCatalog,
    singles: ArrayLike | None = None,
    *,
    flood_regions: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    seed: int = 0,
    client: Any = None,
) -> NDArray[np.intp]:
    """Each event's cluster, by k-means on the Jaccard diffusion map of its subcatalog.

    This is section IV-A of Lee et al. (2016).

    Parameters
    ----------
    catalog
        Losses in USD, the unit of Table I's rates.
    singles
        Whether each event stays alone, such as `important_events`.
    flood_regions
        A flood region for each of the catalog's regions. With it, a subcatalog holds the events
        that hit one combination of flood regions; without it, those in one band of loss.
    blocks
        A block for each of the catalog's regions. With it, each subcatalog is split further, and
        an event goes to the block of its largest loss. The paper does not describe this.
    seed
        Random seed.
    client
        A Dask client to run the subcatalogs on; local cores by default.
    """
    total = catalog.losses.sum(axis=1)
    if total.max(initial=0) < _DECADES[0]:
        note(
            "The published method sets its rates by loss in USD, and no event here reaches USD 1m. "
            "If the losses are in thousands or millions, convert them, or use another method."
        )
    share_kept = _SHARE_KEPT[np.searchsorted(_DECADES, total)]
    is_free = (share_kept < 1) & (total > 0)
    if singles is not None:
        is_free &= ~np.asarray(aligned("singles", singles, catalog._event_labels), dtype=bool)
    if flood_regions is None:
        kind = np.searchsorted(_BAND_EDGES, total)
    else:
        kind = _combination_hit(catalog, flood_regions)
    if blocks is not None:
        block = _block_of_largest_loss(catalog, blocks)
        kind = pd.factorize(kind)[0] * (block.max() + 1) + block

    free = np.flatnonzero(is_free)
    free = free[np.lexsort((total[free], kind[free]))]
    by_kind = np.split(free, np.flatnonzero(np.diff(kind[free])) + 1)
    # Events that overlap are put near each other in memory, which makes the map twice as fast.
    place = first_region(catalog)
    parts = [part[np.argsort(place[part], kind="stable")] for part in _halved(catalog, by_kind)]

    tasks = [
        Subcatalog(catalog.losses[part], round(share_kept[part].sum()), seed) for part in parts
    ]
    found = run_tasks(cluster_rows, tasks, "Subcatalogs", chosen(client))
    labels = np.arange(len(total))
    for events, own_labels in zip(parts, found, strict=True):
        labels[events] = events[own_labels]  # an event's row is a number that no other part uses
    return labels


def _combination_hit(catalog: LossCatalog, flood_regions: ArrayLike) -> NDArray:
    """For each event, an integer whose bits are the flood regions that it hits."""
    flood_regions = aligned("flood_regions", flood_regions, catalog._region_labels)
    code, names = pd.factorize(np.asarray(flood_regions), use_na_sentinel=False)
    if len(code) != len(catalog.regions) or len(names) > _MAX_FLOOD_REGIONS:
        raise InputError(
            f"flood_regions needs a label for each region, and at most {_MAX_FLOOD_REGIONS} kinds."
        )
    lies_in = sparse.eye_array(len(names), format="csr")[code]
    return (catalog.losses @ lies_in > 0) @ 2 ** np.arange(len(names))


def _block_of_largest_loss(catalog: LossCatalog, blocks: ArrayLike) -> NDArray[np.intp]:
    blocks = np.asarray(aligned("blocks", blocks, catalog._region_labels))
    if blocks.shape != catalog.regions.shape:
        raise InputError(f"blocks needs a label for each of {len(catalog.regions):,} regions.")
    # SciPy's argmax loops over the rows in Python, and takes fifteen times as long.
    losses = catalog.losses
    rows = np.arange(losses.shape[0]).repeat(np.diff(losses.indptr))
    is_largest = losses.data == losses.max(axis=1).toarray().ravel()[rows]
    region = np.zeros(losses.shape[0], np.intp)
    np.maximum.at(region, rows[is_largest], losses.indices[is_largest])
    return pd.factorize(blocks, use_na_sentinel=False)[0][region]


def _halved(catalog: LossCatalog, parts: list[NDArray]) -> list[NDArray]:
    """Halve the parts until each fits in memory, and leave out empty ones."""
    waiting, done = list(parts), []
    while waiting:
        events = waiting.pop()
        events_by_region = np.bincount(catalog.losses[events].indices)
        most_pairs = min(len(events) ** 2, np.square(events_by_region).sum())
        if len(events) > _MAX_EVENTS or most_pairs > _MAX_PAIRS:
            waiting += np.array_split(events, 2)
        elif len(events):
            done.append(events)
    return done


def cluster_rows(task: Subcatalog) -> NDArray[np.intp]:
    """A label below ``n_clusters`` for each event of a subcatalog."""
    if task.n_clusters < 2:
        return np.zeros(task.losses.shape[0], np.intp)
    kernel = gaussian_kernel(task.losses)
    _, distinct, multiplicity = np.unique(kernel.rows, return_index=True, return_counts=True)
    if len(distinct) <= task.n_clusters:
        return kernel.rows
    mapped = embed(kernel, _N_COORDINATES, t=None, randomized=True, seed=task.seed)
    rng = np.random.default_rng(checked_seed(task.seed))
    return _k_means(mapped.coordinates[distinct], multiplicity, task.n_clusters, rng)[kernel.rows]


def _k_means(points: NDArray, weights: NDArray, k: int, rng: np.random.Generator) -> NDArray:
    """Each point's cluster, by Lloyd's steps from spread-out centres.

    scikit-learn's takes five times as long to place thousands of centres, and its sums vary with
    the number of threads.
    """
    points = (points / (np.abs(points).max() or 1)).astype(np.float32)
    centres = _k_means_plus_plus(points, weights, k, rng)
    blocks = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
    for _ in range(_LLOYD_STEPS):
        # The nearest centre c to a point x has the largest x·c − |c|² / 2.
        half_square = np.square(centres).sum(axis=1) / 2
        label = np.concatenate([(each @ centres.T - half_square).argmax(axis=1) for each in blocks])
        members = sparse.csr_array((weights, (label, np.arange(len(label)))), (k, len(label)))
        size = members.sum(axis=1)
        is_used = size > 0
        centres[is_used] = (members @ points)[is_used] / size[is_used, None]
    return label


def _k_means_plus_plus(
    points: NDArray, weights: NDArray, k: int, rng: np.random.Generator
) -> NDArray:
    """k-means++: draw each centre by the squared distance from those before it."""
    squares = np.square(points).sum(axis=1)
    nearest = np.full(len(points), np.float32(4 * points.shape[1]))  # as far as points can be
    centres = np.empty((k, points.shape[1]), np.float32)
    for centre in range(k):
        cumulative = np.cumsum(nearest * weights)
        drawn = np.searchsorted(cumulative, rng.random() * cumulative[-1])
        centres[centre] = points[drawn]
        distances = squares - 2 * (points @ points[drawn]) + squares[drawn]
        nearest = np.minimum(nearest, distances.clip(0))
    return centres


def choose_references(
    catalog: LossCatalog, labels: ArrayLike, singles: ArrayLike | None = None
) -> Compression:
    """In each cluster, keep the event whose total loss is nearest the cluster's mean.

    Of two events that are equally near, the later is kept.

    Parameters
    ----------
    catalog
        The events' losses, in any unit of money.
    labels
        Each event's cluster, as an integer of 0 or more, such as `cluster_events` returns.
    singles
        Whether each event leaves its cluster and stands for itself.
    """
    total = catalog.losses.sum(axis=1)
    label = np.asarray(aligned("labels", labels, catalog._event_labels))
    if singles is not None:
        singles = np.asarray(aligned("singles", singles, catalog._event_labels))
        label = np.where(singles, label.max() + 1 + np.arange(len(label)), label)
    mean = np.bincount(label, total) / np.bincount(label).clip(1)
    distance = np.abs(total - mean[label])

    least = np.full(len(mean), np.inf)
    np.minimum.at(least, label, distance)
    nearest = np.flatnonzero(distance == least[label])
    reference = np.zeros(len(mean), np.intp)
    np.maximum.at(reference, label[nearest], nearest)
    return Compression(catalog, reference[label], np.ones(len(label)))
