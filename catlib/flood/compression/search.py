"""Catalog compression from start to end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catlib._checks import InputError, note, one_of
from catlib._limits import COMPRESSION_METHODS
from catlib.flood.compression.clustering import choose_references, cluster_events
from catlib.flood.compression.correction import correct
from catlib.flood.compression.important import PAPERS_SHARE, entry_shares
from catlib.flood.compression.mapping import Compression, regions_hit
from catlib.flood.compression.sampling import Sampler
from catlib.flood.compression.yardstick import Yardstick
from catlib.losses import LossCatalog

METHODS = COMPRESSION_METHODS
# Shares of the work to remove before correction. The best result varies little between two.
_STARTS = (0.15, 0.3, 0.45, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.94, 0.97, 0.99)
_FIRST_START = 0.8
_WITHOUT_LIMITS = 0.75  # of the work is removed when no limit says where to stop
_FOR_SINGLES = 0.8  # of the published method's work; the rest is left for clusters' references
_SINGLES_PRECISION = 1e-4  # of all events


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
    return_periods: Sequence[float] = (),
    terms: Sequence[tuple[float, float]] = (),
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
        (2016), for losses in USD. ``"importance"`` and ``"uniform"`` are plain sampling, in which
        an event kept with chance π counts 1/π times.
    work_removed
        The share of work to remove before errors are corrected. By default it is searched for, so
        that the least work is left in the end; with no limit on error it is 75%. The published
        method's default is the paper's important events.
    finer, finer_errors
        The same events by smaller regions, such as ZIP codes, and the two limits there. The
        paper's are (0.10, 0.15).
    clusters
        A result of `cluster_events`, to spare the published method that step.
    p
        Exceedance probability of the TVaR.
    return_periods
        Further tails, in years, whose TVaR is held too, as far as the catalog reaches.
    terms
        Pairs of a deductible and a limit, under each of which the errors are held too. See
        `Yardstick.after_terms`.
    seed
        Random seed.
    client
        A Dask client to run the tasks on; local cores by default.

    Returns
    -------
    Compression
        Its ``kept`` lists the events to run, and its ``table()`` is the event map to save.

    Examples
    --------
    >>> catalog = LossCatalog([[8, 4], [2, 1], [4, 2]], [1, 2, 3], n_years=4)
    >>> small = compress(catalog)
    >>> small.reference.tolist(), small.scale.round(2).tolist()
    ([0, 0, 0], [1.0, 0.25, 0.5])
    """
    one_of("method", method, METHODS)
    if work_removed is not None and not 0 < work_removed < 1:
        raise InputError(f"work_removed must lie between 0 and 1, not {work_removed}.")
    for name, limit in ("max_tvar_error", max_tvar_error), ("max_aal_error", max_aal_error):
        if not limit >= 0:
            raise InputError(f"{name} must be a share of 0 or more, such as 0.05, not {limit}.")
    if not regions_hit(catalog).any():
        raise InputError("The catalog has no losses to compress.")

    ground_up = Yardstick(catalog, p, return_periods)
    insured = [ground_up.after_terms(*pair) for pair in terms]
    limits = {}
    if finer is not None:
        finer.check(catalog)
        limits[finer] = finer_errors
    for yardstick in [ground_up, *insured]:
        limits[yardstick] = (max_tvar_error, max_aal_error)

    if method == "published":
        best = correct(_published(catalog, work_removed, clusters, p, seed, client), limits)
    else:
        sample = Sampler(ground_up, finer or ground_up, method, seed, client)
        if work_removed is None and np.isfinite(list(limits.values())).any():
            best = _least_work(lambda start: correct(sample(start), limits))
        else:
            best = correct(sample(work_removed or _WITHOUT_LIMITS), limits)
    if best.work_removed == 0:
        note("Only the full catalog meets these limits on error, so every event is kept.")
    return best


def _least_work(corrected: Callable[[float], Compression]) -> Compression:
    """Climb through the starts to the one that has removed most work after its correction.

    A bolder start removes more, but needs more correction, which is a dear way to keep events.
    """
    middle = _STARTS.index(_FIRST_START)
    first = best = corrected(_FIRST_START)
    for starts in _STARTS[middle + 1 :], _STARTS[:middle][::-1]:  # the bolder, then the milder
        for start in starts:
            # Correction only gives work back, so a start below the best result cannot beat it.
            if start <= best.work_removed:
                break
            trial = corrected(start)
            if trial.work_removed < best.work_removed:
                break
            best = trial
        if best is not first:
            break
    return best


def _published(
    catalog: LossCatalog,
    work_removed: float | None,
    clusters: NDArray[np.intp] | None,
    p: float,
    seed: int,
    client: Any,
) -> Compression:
    """The paper's method before correction, with as many important events as the work allows."""
    entry = entry_shares(catalog, p)
    singles = entry < PAPERS_SHARE
    if work_removed is not None:
        singles = singles_for(catalog, entry, work_removed)
    if clusters is None:
        clusters = cluster_events(catalog, singles, seed=seed, client=client)
    if work_removed is None:
        return choose_references(catalog, clusters, singles)

    # Take events out of their clusters, in order of entry, while enough work is still removed.
    rank = np.argsort(np.argsort(entry, kind="stable"))
    n_that_fit, n_too_many = 0, len(rank)
    while n_too_many - n_that_fit > 1 + _SINGLES_PRECISION * len(rank):
        middle = (n_that_fit + n_too_many) // 2
        if choose_references(catalog, clusters, rank < middle).work_removed >= work_removed:
            n_that_fit = middle
        else:
            n_too_many = middle
    return choose_references(catalog, clusters, rank < n_that_fit)


def singles_for(catalog: LossCatalog, entry: NDArray, work_removed: float) -> NDArray[np.bool_]:
    """The events to set aside before clustering, by their `entry_shares`, to leave this work."""
    order, work = np.argsort(entry, kind="stable"), regions_hit(catalog)
    singles = np.zeros(len(order), bool)
    singles[order] = np.cumsum(work[order]) <= _FOR_SINGLES * (1 - work_removed) * work.sum()
    return singles
