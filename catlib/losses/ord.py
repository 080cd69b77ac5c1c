"""A model's run, and its exceedance and average loss tables in Open Results Data (ORD).

docs/conventions.md lists the conventions, and where they part from `tvar`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from catlib._checks import InputError, remark
from catlib.losses.catalog import LossCatalog, ranked_columns
from catlib.losses.measures import ROUNDING, Vector, sparse_tail
from catlib.losses.rates import EventRates

# ORD's codes. An EPType's TVaR has the next number.
_OEP, _AEP = 1, 3
_MEAN_LOSS, _POOLED_SAMPLES, _MEAN_OF_CURVES, _MEAN_OF_SAMPLES = 1, 2, 3, 4
ANALYTICAL, SAMPLED = 1, 2  # SampleType
_PRINTED = 1e-6  # Oasis prints return periods to six decimals: 3.333333 means 10/3


@dataclass(frozen=True)
class LossRun:
    """What a catastrophe model reports of one run. Any part may be absent.

    Parameters
    ----------
    mean
        Each event's mean loss, or its only loss in a plain table.
    samples
        One catalog for each sample of the damage uncertainty, all with the same events.
    sample_mean
        Each event's mean over samples, for files that give it in place of the samples.
    rates
        The event loss table with rates that the years were simulated from.
    """

    mean: LossCatalog | None = None
    samples: tuple[LossCatalog, ...] = ()
    sample_mean: LossCatalog | None = None
    rates: EventRates | None = None

    def __post_init__(self) -> None:
        if not (self.mean or self.samples or self.sample_mean):
            raise InputError("A LossRun needs mean, samples or sample_mean.")

    @property
    def catalog(self) -> LossCatalog:
        """One loss an event: the mean, or failing that the mean over samples."""
        if given := self.mean or self.sample_mean:
            return given
        total = sum(sample.losses for sample in self.samples)
        return self.samples[0]._with_losses(total / len(self.samples))

    def total(self) -> LossRun:
        """The same run with all regions added into one."""
        return LossRun(
            self.mean and self.mean.total(),
            tuple(sample.total() for sample in self.samples),
            self.sample_mean and self.sample_mean.total(),
            self.rates and self.rates.total(),
        )


class Curve(NamedTuple):
    """An exceedance curve, from the longest return period."""

    return_period: Vector
    var: Vector
    tvar: Vector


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
    for ep_type in _OEP, _AEP:
        for calc, curves in _curves(run, ep_type == _OEP, periods):
            for summary, curve in zip(ids, curves, strict=True):
                for own_type, loss in (ep_type, curve.var), (ep_type + 1, curve.tvar):
                    keys = np.tile([summary, calc, own_type], (len(loss), 1))
                    blocks.append(np.column_stack([keys, curve.return_period, loss]))
    names = ["SummaryId", "EPCalc", "EPType"]
    table = pd.DataFrame(np.vstack(blocks), columns=[*names, "ReturnPeriod", "Loss"])
    if periods is not None and (beyond := np.setdiff1d(periods, table["ReturnPeriod"])).size:
        listed = ", ".join(f"{period:,g}" for period in beyond)
        remark(f"Return periods beyond the data are left out, not extrapolated: {listed} years.")
    table = table.astype(dict.fromkeys(names, int))
    return table.sort_values(names, kind="stable", ignore_index=True)


def average_loss_table(run: LossRun | LossCatalog) -> pd.DataFrame:
    """ORD's average loss table (ALT).

    Parameters
    ----------
    run
        The losses, in any unit of money. A catalog counts as mean losses.

    Returns
    -------
    pandas.DataFrame
        ``SummaryId``, ``SampleType`` (1 mean losses, 2 sampled), and the annual total's
        ``MeanLoss`` and ``SDLoss``, which divides by n − 1. The sampled SD is missing where only
        the events' means over samples are known. For events with rates, both are exact.
    """
    run = run if isinstance(run, LossRun) else LossRun(run)
    moments = {}
    if run.mean:
        moments[ANALYTICAL] = _moments((run.mean,))
    if run.samples:
        moments[SAMPLED] = _moments(run.samples)
    elif run.sample_mean:
        mean = run.sample_mean.aal().to_numpy()
        moments[SAMPLED] = mean, np.full_like(mean, np.nan)
    if run.rates:
        exact = run.rates.moments()
        moments = dict.fromkeys(moments, (exact["aal"].to_numpy(), exact["sd"].to_numpy()))

    ids = summary_ids(run.catalog)
    parts = [
        pd.DataFrame({"SummaryId": ids, "SampleType": kind, "MeanLoss": mean, "SDLoss": sd})
        for kind, (mean, sd) in moments.items()
    ]
    return pd.concat(parts, ignore_index=True)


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
    variances = []
    for (years, losses), centre in zip(ranked_columns(annual), mean, strict=True):
        no_loss = 1 - weights[years].sum() if len(years) < n else 0
        variances.append(weights[years] @ (losses - centre) ** 2 + no_loss * centre**2)
    unbiased = n / (n - 1) if n > 1 else np.nan
    return mean, np.sqrt(np.maximum(variances, 0) * unbiased)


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
        yield _MEAN_LOSS, each(run.mean.annual(largest), catalog.weights)
    if run.samples:
        yield _POOLED_SAMPLES, each(*_pooled(run.samples, largest))
        tables = [sample.annual(largest) for sample in run.samples]
        if weighted:  # the samples' ranks have different return periods, so average at given ones
            at = n / np.arange(1, n + 1) if periods is None else periods
            curves = zip(*(each(table, catalog.weights, at) for table in tables), strict=True)
            yield _MEAN_OF_CURVES, [_mean_curve(region) for region in curves]
        else:
            yield _MEAN_OF_CURVES, each(sum(map(_by_rank, tables)) / len(tables), catalog.weights)
        yield _MEAN_OF_SAMPLES, each(sum(tables) / len(tables), catalog.weights)
    elif run.sample_mean and not largest:  # a mean of maxima cannot be had from events' means
        yield _MEAN_OF_SAMPLES, each(run.sample_mean.annual(), catalog.weights)


def _by_rank(annual: sparse.csc_array) -> sparse.csc_array:
    """The table with each column sorted, the largest loss in the first row."""
    column = np.repeat(np.arange(annual.shape[1]), np.diff(annual.indptr))
    rank = np.arange(annual.nnz) - annual.indptr[column]
    losses = annual.data[np.lexsort((-annual.data, column))]
    return sparse.csc_array((losses, rank, annual.indptr), annual.shape)


def _mean_curve(curves: tuple[Curve, ...]) -> Curve:
    """The mean of curves, over the return periods that all of them reach."""
    n_shared = min(len(curve.return_period) for curve in curves)
    ends = [np.array(curve)[:, len(curve.return_period) - n_shared :] for curve in curves]
    periods, var, tvar = np.swapaxes(ends, 0, 1)
    return Curve(periods[0], var.mean(axis=0), tvar.mean(axis=0))


def _curve(losses: Vector, weights: Vector | None, n: int, periods: Vector | None) -> Curve:
    """One curve from ranked positive losses, out of ``n`` years that are equal or have weights."""
    if weights is None:
        own_periods = n / np.arange(1, len(losses) + 1)
    else:
        losses, weights = losses[weights > 0], weights[weights > 0]
        own_periods = 1 / np.cumsum(weights)
    if periods is None:
        periods = own_periods
    longest = own_periods[0] if len(own_periods) else n
    periods = periods[periods * (1 - ROUNDING) - _PRINTED <= longest]

    # The longest that the return periods may have been before they were rounded and printed.
    generous = periods * (1 + ROUNDING) + _PRINTED
    n_longer = np.searchsorted(-own_periods, -generous)

    # The VaR lies on a straight line between the ranks on either side.
    var = np.zeros(len(periods))  # Oasis does not interpolate towards a year without loss
    has_loss = n_longer < len(losses)
    if has_loss.any():
        wanted, next_rank = periods[has_loss], own_periods[n_longer[has_loss]]
        wanted = np.where(wanted - next_rank < _PRINTED, next_rank, wanted)
        var[has_loss] = np.interp(wanted, own_periods[::-1], losses[::-1])
    if weights is not None:
        return Curve(periods, var, sparse_tail(losses, weights, 1 / periods).tvar)

    # For equal years Oasis has a TVaR of its own: the plain mean of the VaR and all rarer losses.
    sum_of_longer = np.append(0, np.cumsum(losses))[n_longer]
    return Curve(periods, var, (sum_of_longer + var) / np.ceil(n / generous))
