"""Catalog compression from start to end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from catlib._checks import InputError, nearest, note
from catlib.flood.clustering import choose_references, cluster_events
from catlib.flood.correction import Yardstick, correct
from catlib.flood.events import entry_shares
from catlib.flood.mapping import Compression, regions_hit
from catlib.flood.sampling import sample
from catlib.losses import LossCatalog

METHODS = ("matched", "unscaled", "published", "importance", "uniform")
_STARTS = (0.75, 0.6, 0.45, 0.3, 0.15)


def compress(
    catalog: LossCatalog,
    max_tvar_error: float = 0.05,
    max_aal_error: float = 0.10,
    method: str = "matched",
    *,
    work_removed: float | None = None,
    finer: Yardstick | None = None,
    finer_errors: tuple[float, float] = (np.inf, np.inf),
    clusters: NDArray[np.intp] | None = None,
    p: float = 0.01,
    seed: int = 0,
    client: Any = None,
) -> Compression:
    """Choose the events to run, and a stand-in among them for each of the others.

    Parameters
    ----------
    catalog
        Ground-up losses. Its pairs of event and region are the work to be saved.
    max_tvar_error, max_aal_error
        The largest relative error in any region; infinity for no limit.
    method
        ``"matched"`` keeps events by their share of the regions' tails, and scales the nearest in
        shape to stand in for each other. ``"unscaled"`` repeats kept events as they are, as often
        as keeps the regions' AALs. ``"published"`` is section IV of Lee, Wójcik, Liu and Guin
        (2016), for losses in USD. ``"importance"`` and ``"uniform"`` are plain sampling.
    work_removed
        The share of work to remove before errors are corrected. By default the paper's important
        events for its method; for the others 75%, or less if that leaves less work in the end.
    finer, finer_errors
        The same events by smaller regions, such as ZIP codes, and the two limits there. The
        paper's are (0.10, 0.15).
    clusters
        A result of `cluster_events`, to spare the published method that step.
    p
        Exceedance probability of the TVaR.
    seed
        Random seed.
    client
        A Dask client to run the tasks on; local cores by default.

    Examples
    --------
    >>> catalog = LossCatalog([[8, 4], [2, 1], [4, 2]], [1, 2, 3], n_years=4)
    >>> small = compress(catalog)
    >>> small.reference.tolist(), small.scale.round(2).tolist()
    ([0, 0, 0], [1.0, 0.25, 0.5])
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {nearest(str(method), METHODS)}")
    if work_removed is not None and not 0 < work_removed < 1:
        raise InputError(f"work_removed must lie between 0 and 1, not {work_removed}.")
    for name, limit in ("max_tvar_error", max_tvar_error), ("max_aal_error", max_aal_error):
        if not limit >= 0:
            raise InputError(f"{name} must be a share of 0 or more, such as 0.05, not {limit}.")
    if not regions_hit(catalog).any():
        raise InputError("The catalog has no losses to compress.")
    limits = {finer: finer_errors} if finer else {}
    limits[Yardstick(catalog, p)] = (max_tvar_error, max_aal_error)
    for stick in limits:
        stick.check(catalog)
    if method == "published":
        best = correct(_published(catalog, work_removed, clusters, p, seed, client), limits)
    else:
        tried: list[Compression] = []
        for start in _STARTS if work_removed is None else [work_removed]:
            if all(each.work_removed < start for each in tried):
                tried.append(correct(sample([*limits][::-1], method, start, seed, client), limits))
        best = max(tried, key=lambda each: each.work_removed)
    if best.work_removed == 0:
        note("Only the full catalog meets these limits on error, so every event is kept.")
    return best


def _published(
    catalog: LossCatalog,
    work_removed: float | None,
    clusters: NDArray[np.intp] | None,
    p: float,
    seed: int,
    client: Any,
) -> Compression:
    entry, work = entry_shares(catalog, p), regions_hit(catalog)
    singles, order = entry < 0.95, np.argsort(entry, kind="stable")
    if work_removed is not None:  # leave a fifth of the work for the clusters' references
        singles[order] = np.cumsum(work[order]) <= 0.8 * (1 - work_removed) * work.sum()
    if clusters is None:
        clusters = cluster_events(catalog, singles, seed=seed, client=client)
    if work_removed is None:
        return choose_references(catalog, clusters, singles)
    rank, low, high = np.argsort(order), 0, len(order)
    while high - low > 1 + len(order) // 10_000:  # the most important events that the work allows
        middle = (low + high) // 2
        fits = choose_references(catalog, clusters, rank < middle).work_removed >= work_removed
        low, high = (middle, high) if fits else (low, middle)
    return choose_references(catalog, clusters, rank < low)
