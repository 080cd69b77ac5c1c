"""Prices from a table of losses with a row for every year and a column for each risk."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, checked_seed, probability, require_integer
from catlib._labels import aligned, column_labels
from catlib.losses import var
from catlib.losses.intervals import MAX_RESAMPLES
from catlib.losses.measures import Vector
from catlib.pricing.premiums import by_unit, premium_columns

_TIE = 1e-12  # relative


def price_losses(
    losses: ArrayLike, units: ArrayLike | None = None, loading: float = 1.0, p: float = 0.01
) -> pd.DataFrame:
    """Price risks from their annual losses, at the losses' own correlation.

    No correlation matrix is formed. SDs divide by the number of years.

    Parameters
    ----------
    losses
        Annual losses in any unit of money, with a row for each year and a column for each risk.
    units
        Each risk's business unit. Every unit is priced alone; by default all risks form one.
    loading
        Standard deviations that are added to the mean.
    p
        Exceedance probability of the TVaR.

    Returns
    -------
    pandas.DataFrame
        The columns of `price_risks`, and ``premium_tvar``. That is each risk's mean loss in its
        unit's worst share ``p`` of years, and adds up to the unit's TVaR. Years that tie at the
        boundary count equally.

    Examples
    --------
    >>> prices = price_losses([[0, 0], [0, 2], [2, 0], [6, 2]], p=0.25)
    >>> prices[["mean", "premium_tvar"]].values.tolist()
    [[2.0, 6.0], [1.0, 2.0]]
    """
    table, parts = checked_years(losses), []
    units = aligned("units", units, column_labels(losses))
    for columns in by_unit(units, table.shape[1]):
        own = table[:, columns]
        total, mean = own.sum(axis=1), own.mean(axis=0)
        covariance = (total - total.mean()) @ own / len(own)
        sd = np.where(np.ptp(own, axis=0) > 0, own.std(axis=0), 0)
        prices = premium_columns(mean, sd, covariance * (sd > 0), loading)
        parts.append(pd.DataFrame(prices | {"premium_tvar": tail_weights(total, p) @ own}, columns))
    result = pd.concat(parts).sort_index()
    return result.set_axis(losses.columns) if isinstance(losses, pd.DataFrame) else result


def tail_weights(total: Vector, p: float) -> Vector:
    """Each year's weight in `catlib.losses.tvar`, with years that tie at the VaR weighed alike."""
    edge, count = var(total, p), probability(p) * len(total)
    # Totals that are equal but for the order of their addition tie as well.
    tied = np.abs(total - edge) <= _TIE * abs(edge)
    above = (total > edge) & ~tied
    return (above + tied * (count - above.sum()) / tied.sum()) / count


def premium_probabilities(losses: ArrayLike, premiums: ArrayLike) -> pd.DataFrame:
    """The exceedance probabilities at which each risk's ``var`` and ``tvar`` are its premium.

    This is section 4.2. No TVaR lies below the mean or above the worst year; there it is NaN.

    Parameters
    ----------
    losses
        Annual losses in any unit of money, with a row for each year and a column for each risk.
    premiums
        Each risk's premium, in the same unit.

    Examples
    --------
    >>> premium_probabilities([[0], [0], [2], [6]], [4]).values.tolist()
    [[0.25, 0.5]]
    """
    premiums = aligned("premiums", premiums, column_labels(losses))
    rows = []
    for own, price in zip(checked_years(losses).T, np.asarray(premiums, dtype=float), strict=True):
        rows.append((np.mean(own > price), _years_paid_for(own, price) / len(own)))
    return pd.DataFrame(rows, column_labels(losses), ["var", "tvar"])


def _years_paid_for(losses: Vector, price: float) -> float:
    """How many of the worst years, the last in part, have the price as their mean."""
    # The excess of the worst years over the price is linear between whole years.
    excess = np.cumsum(np.sort(losses)[::-1] - price)
    whole_years = np.count_nonzero(excess > 0)
    if not 0 < whole_years < len(losses):
        return float(np.count_nonzero(excess == 0)) or np.nan
    before, after = excess[whole_years - 1], excess[whole_years]
    return whole_years + before / (before - after)


def standard_error(
    price: Callable[[Any], Any], losses: ArrayLike, n_resamples: int = 100, seed: int = 0
) -> Any:
    """The standard error of ``price(losses)``, in its shape, by resampling years (Efron 1979).

    Parameters
    ----------
    price
        A function from an array of losses to a number, or to an array of numbers.
    losses
        Annual losses in any unit of money, with a row for each year.
    n_resamples, seed
        The number of bootstrap resamples, and their random seed.
    """
    rng, years = np.random.default_rng(checked_seed(seed)), np.asarray(losses)
    draws = [
        price(years[rng.integers(len(years), size=len(years))])
        for _ in range(require_integer("n_resamples", n_resamples, 2, MAX_RESAMPLES))
    ]
    return np.std(np.array(draws, dtype=float), axis=0, ddof=1)


def checked_years(losses: ArrayLike) -> NDArray[np.float64]:
    """The losses as an array of years by risks."""
    table = np.asarray(losses, dtype=float)
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise InputError("losses must be finite, with a row for each year and a column a risk.")
    return table
