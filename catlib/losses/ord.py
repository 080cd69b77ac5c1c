"""Exceedance and average loss tables in the conventions of Open Results Data (ORD).

docs/conventions.md lists the conventions, and where they part from `tvar`.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from catlib._checks import InputError, remark
from catlib.losses.catalog import LossCatalog, LossRun, ranked_columns
from catlib.losses.measures import Vector, tail

Curve = tuple[Vector, Vector, Vector]  # return periods, VaR, TVaR


def exceedance_table(
    run: LossRun | LossCatalog, return_periods: ArrayLike | None = None
) -> pd.DataFrame:
    """ORD's exceedance probability table (EPT).

    Parameters
    ----------
    run
        The losses. A catalog counts as mean losses.
    return_periods
        In years; by default every rank with a loss. Those beyond the data are left out.

    Returns
    -------
    pandas.DataFrame
        ``SummaryId``; ``EPCalc`` (1 mean loss, 2 pooled samples, 3 mean of the samples' curves,
        4 mean of the samples); ``EPType`` (1 OEP, 2 its TVaR, 3 AEP, 4 its TVaR);
        ``ReturnPeriod``; ``Loss``.

    Examples
    --------
    >>> exceedance_table(LossCatalog([[30], [10]], [1, 1], 4), [2]).Loss.tolist()
    [0.0, 15.0, 0.0, 20.0]
    """
    run = run if isinstance(run, LossRun) else LossRun(run)
    periods = None if return_periods is None else valid_periods(return_periods)
    ids, blocks = summary_ids(run.catalog), [np.empty((0, 5))]
    for ep_type, largest in ((1, True), (3, False)):
        for calc, curves in _curves(run, largest, periods):
            for summary, (period, *measures) in zip(ids, curves, strict=True):
                for offset, loss in enumerate(measures):
                    keys = np.tile([summary, calc, ep_type + offset], (len(period), 1))
                    blocks.append(np.column_stack([keys, period, loss]))
    names = ["SummaryId", "EPCalc", "EPType"]
    table = pd.DataFrame(np.vstack(blocks), columns=[*names, "ReturnPeriod", "Loss"])
    if periods is not None and (beyond := np.setdiff1d(periods, table["ReturnPeriod"])).size:
        listed = ", ".join(f"{period:,g}" for period in beyond)
        remark(f"Return periods beyond the data are left out, not extrapolated: {listed} years.")
    table = table.astype(dict.fromkeys(names, int))
    return table.sort_values(names, kind="stable", ignore_index=True)


def average_loss_table(run: LossRun | LossCatalog) -> pd.DataFrame:
    """ORD's average loss table (ALT).

    Returns
    -------
    pandas.DataFrame
        ``SummaryId``, ``SampleType`` (1 mean losses, 2 sampled), and the annual total's
        ``MeanLoss`` and ``SDLoss``, which divides by n − 1. The sampled SD is missing where only
        the events' means over samples are known. For events with rates, both are exact.
    """
    run = run if isinstance(run, LossRun) else LossRun(run)
    parts = [(1, *_moments((run.mean,)))] if run.mean else []
    if run.samples:
        parts.append((2, *_moments(run.samples)))
    elif run.sample_mean:
        mean = run.sample_mean.aal().to_numpy()
        parts.append((2, mean, np.full_like(mean, np.nan)))
    if run.rates:
        parts = [(kind, *run.rates.moments().to_numpy().T) for kind, *_ in parts]
    ids = summary_ids(run.catalog)
    return pd.concat(
        [
            pd.DataFrame({"SummaryId": ids, "SampleType": kind, "MeanLoss": mean, "SDLoss": sd})
            for kind, mean, sd in parts
        ],
        ignore_index=True,
    )


def summary_ids(catalog: LossCatalog) -> np.ndarray:
    """The regions' own numbers if they are counted from 1, otherwise 1, 2, … in their order."""
    regions = catalog.regions
    own = pd.api.types.is_integer_dtype(regions) and regions.min() >= 1
    return regions.to_numpy() if own else np.arange(1, len(regions) + 1)


def valid_periods(return_periods: ArrayLike) -> Vector:
    """Return the distinct return periods, the longest first."""
    periods = np.unique(np.asarray(return_periods, dtype=float))[::-1]
    if not periods.size or not (np.isfinite(periods) & (periods >= 1)).all():
        raise InputError(f"return_periods must be years, each 1 or more, not {return_periods!r}.")
    return periods


def _pooled(samples: tuple[LossCatalog, ...], largest: bool) -> tuple[sparse.csc_array, Vector]:
    """The samples' year loss tables end to end, and the probability of each row."""
    annual = sparse.vstack([sample.annual(largest) for sample in samples], format="csc")
    return annual, np.tile(samples[0].weights, len(samples)) / len(samples)


def _moments(samples: tuple[LossCatalog, ...]) -> tuple[Vector, Vector]:
    annual, weights = _pooled(samples, largest=False)
    mean, n = weights @ annual, len(weights)
    # About the mean, not by E[X²] - mean², which cancels when the years are nearly alike.
    square = [
        weights[years] @ (losses - centre) ** 2
        + (len(years) < n) * (1 - weights[years].sum()) * centre**2
        for (years, losses), centre in zip(ranked_columns(annual), mean, strict=True)
    ]
    return mean, np.sqrt(np.maximum(square, 0) * (n / (n - 1) if n > 1 else np.nan))


def _curves(
    run: LossRun, largest: bool, periods: Vector | None
) -> Iterator[tuple[int, list[Curve]]]:
    """Yield each EPCalc that the run can give, with a curve for each region."""
    catalog = run.catalog
    n, weighted = catalog.n_years, catalog.weighted

    def each(annual: sparse.csc_array, weights: Vector, at: Vector | None = periods) -> list[Curve]:
        return [
            _curve(losses, weights[years] if weighted else None, len(weights), at)
            for years, losses in ranked_columns(sparse.csc_array(annual))
        ]

    if run.mean:
        yield 1, each(run.mean.annual(largest), catalog.weights)
    if run.samples:
        yield 2, each(*_pooled(run.samples, largest))
        tables = [sample.annual(largest) for sample in run.samples]
        if weighted:  # the samples' ranks have different return periods, so average at given ones
            at = n / np.arange(1, n + 1) if periods is None else periods
            curves = zip(*(each(table, catalog.weights, at) for table in tables), strict=True)
            yield 3, [_mean_curve(region) for region in curves]
        else:
            yield 3, each(sum(map(_by_rank, tables)) / len(tables), catalog.weights)
        yield 4, each(sum(tables) / len(tables), catalog.weights)
    elif run.sample_mean and not largest:  # a mean of maxima cannot be had from events' means
        yield 4, each(run.sample_mean.annual(), catalog.weights)


def _by_rank(annual: sparse.csc_array) -> sparse.csc_array:
    """The table with each column sorted, the largest loss in the first row."""
    column = np.repeat(np.arange(annual.shape[1]), np.diff(annual.indptr))
    rank = np.arange(annual.nnz) - annual.indptr[column]
    losses = annual.data[np.lexsort((-annual.data, column))]
    return sparse.csc_array((losses, rank, annual.indptr), annual.shape)


def _mean_curve(curves: tuple[Curve, ...]) -> Curve:
    """The mean of curves, over the return periods that all of them reach."""
    shared = min(len(curve[0]) for curve in curves)
    ends = np.array([np.array(curve)[:, len(curve[0]) - shared :] for curve in curves])
    return ends[0, 0], ends[:, 1].mean(axis=0), ends[:, 2].mean(axis=0)


def _curve(losses: Vector, chances: Vector | None, n: int, periods: Vector | None) -> Curve:
    """One curve from ranked positive losses, out of ``n`` years that are equal or have chances."""
    if chances is None:
        own = n / np.arange(1, len(losses) + 1)
    else:
        losses, chances = losses[chances > 0], chances[chances > 0]
        own = 1 / np.cumsum(chances)
    periods = own if periods is None else periods
    # Oasis prints return periods to six decimals: 3.333333 means 10/3, on either side of it.
    periods = periods[periods * (1 - 1e-9) - 1e-6 <= (own[0] if len(own) else n)]
    generous = periods * (1 + 1e-9) + 1e-6
    longer = np.searchsorted(-own, -generous)  # how many losses have a longer return period

    value = np.zeros(len(periods))  # Oasis does not interpolate towards a year without loss
    if (within := longer < len(losses)).any():
        at, rank = periods[within], own[longer[within]]
        value[within] = np.interp(np.where(at - rank < 1e-6, rank, at), own[::-1], losses[::-1])
    if chances is not None:
        rest = max(1 - chances.sum(), 0)
        return periods, value, tail(np.append(losses, 0), np.append(chances, rest), 1 / periods)[1]
    above = np.concatenate([[0], np.cumsum(losses)])[longer]
    return periods, value, (above + value) / np.ceil(n / generous)
