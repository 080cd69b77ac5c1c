"""How far a measure taken from a finite number of years may lie from the model's true value."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy  # its stats module loads on first use, which saves every command a second
from numpy.typing import ArrayLike

from catlib._checks import InputError, checked_seed, probability, require_integer
from catlib.losses.measures import ROUNDING, Vector, ranked, tail
from catlib.losses.ord import valid_periods

MAX_RESAMPLES = 1_000_000  # a thousand already fix an interval's ends to a few percent of its width


def bootstrap(
    annual_losses: ArrayLike,
    return_periods: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    level: float = 0.9,
    n_resamples: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """VaR and TVaR with percentile intervals, by resampling years (Efron 1979).

    The TVaR at a return period of 1 year is the average annual loss. A resample never exceeds
    the worst year, so intervals are too narrow where few years lie beyond the return period.

    Parameters
    ----------
    annual_losses
        One loss for each year, years without loss included, in any unit of money.
    return_periods
        In years. Those beyond the data are left out.
    weights
        Relative probability of each year; a resampled year keeps its weight.
    level
        Intended coverage of the intervals.
    n_resamples, seed
        Number of resamples, and their random seed.

    Returns
    -------
    pandas.DataFrame
        By return period: ``var``, ``var_low``, ``var_high``, and the same for ``tvar``.

    Examples
    --------
    >>> table = bootstrap(range(1, 1001), [100])
    >>> table.loc[100, ["var", "tvar"]].round(1).tolist()
    [991.0, 995.5]
    >>> bool(table.loc[100, "var_low"] < 991 < table.loc[100, "var_high"])
    True
    """
    losses, probabilities = ranked(annual_losses, weights)
    losses, probabilities = losses[probabilities > 0], probabilities[probabilities > 0]
    periods = valid_periods(return_periods)[::-1]
    periods = periods[periods * probabilities[0] <= 1 + ROUNDING]
    rng, n = np.random.default_rng(checked_seed(seed)), len(losses)
    draws = []
    for _ in range(require_integer("n_resamples", n_resamples, most=MAX_RESAMPLES)):
        drawn = probabilities * np.bincount(rng.integers(n, size=n), minlength=n)
        draws.append(tail(losses, drawn / drawn.sum(), 1 / periods))
    (var_low, tvar_low), (var_high, tvar_high) = np.quantile(draws, _ends(level), axis=0)
    var, tvar = tail(losses, probabilities, 1 / periods)
    columns = {"var": var, "var_low": var_low, "var_high": var_high}
    columns |= {"tvar": tvar, "tvar_low": tvar_low, "tvar_high": tvar_high}
    return pd.DataFrame(columns, pd.Index(periods, name="return_period"))


def var_interval(annual_losses: ArrayLike, p: float, level: float = 0.9) -> tuple[float, float]:
    """An interval that holds the true VaR with probability at least ``level``, for any model.

    The number of independent, equally likely years that exceed the true VaR is binomial, so two
    ranks bracket it (David and Nagaraja 2003, Order Statistics, section 7.1).

    Parameters
    ----------
    annual_losses
        One loss of 0 or more for each year.
    p
        Exceedance probability.
    level
        Least coverage.

    Returns
    -------
    low, high : float
        ``high`` is infinite where the data cannot bound the loss.

    Examples
    --------
    >>> var_interval(range(1, 101), 0.01)
    (97.0, inf)
    """
    losses, _ = ranked(annual_losses, None)
    fewest, most = scipy.stats.binom.ppf(_ends(level), len(losses), probability(p)).astype(int)
    by_rank = np.concatenate([[np.inf], losses, [0]])
    return float(by_rank[most + 1]), float(by_rank[fewest])


def _ends(level: float) -> Vector:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")
    return np.array([1 - level, 1 + level]) / 2
