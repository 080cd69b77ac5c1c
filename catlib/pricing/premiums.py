"""The standard-deviation premium of several risks, and its allocation, from their moments."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, one_of
from catlib.losses.measures import Vector
from catlib.pricing._correlations import ROUNDING, checked_correlation

_RULES = ("sd", "euler")


def premium(mean: ArrayLike, sd: ArrayLike, correlation: ArrayLike, loading: float = 1.0) -> float:
    """The premium of all the risks together: Σμ + loading × √(Σρσσ), equation 10.

    Parameters
    ----------
    mean, sd
        Of each risk's annual loss, in any unit of money.
    correlation
        One number for all pairs, or a matrix. A DataFrame is matched to a Series by its labels.
    loading
        Standard deviations that are added to the mean.

    Returns
    -------
    float
        The premium for one year, in the unit of ``mean``.

    Examples
    --------
    >>> premium([1, 2], [3, 4], 0)
    8.0
    """
    means, _, covariance = _moments(mean, sd, correlation)
    return float(means.sum() + _checked_loading(loading) * np.sqrt(max(covariance.sum(), 0)))


def allocate(
    mean: ArrayLike, sd: ArrayLike, correlation: ArrayLike, rule: str = "sd", loading: float = 1.0
) -> Vector:
    """Share the `premium` of a group of risks among them.

    Parameters
    ----------
    mean, sd, correlation
        As for `premium`.
    rule
        The rule ``"sd"`` shares all of the premium in proportion to the SDs (equation 11), or to
        the means if no risk varies. ``"euler"`` charges each risk its mean, and a loading in
        proportion to its covariance with the total (Tasche 2007, arXiv:0708.2542). Euler allocation
        never charges a risk more than its stand-alone premium.
    loading
        As for `premium`.

    Returns
    -------
    numpy.ndarray
        Each risk's premium, in the unit of ``mean``. They add up to the group's.

    Examples
    --------
    >>> [allocate([0, 100], [10, 10], 0, rule).round().tolist() for rule in ("sd", "euler")]
    [[57.0, 57.0], [7.0, 107.0]]
    """
    one_of("rule", rule, _RULES)
    return premium_columns(*_moments(mean, sd, correlation), loading)[f"premium_{rule}"]


def price_risks(risks: pd.DataFrame, correlation: ArrayLike, loading: float = 1.0) -> pd.DataFrame:
    """Price a table of risks from their means and SDs.

    Parameters
    ----------
    risks
        A row for each risk, with the ``mean`` and ``sd`` of its annual loss in any unit of money.
        If it has a column ``unit``, each business unit is priced alone.
    correlation, loading
        As for `premium`.

    Returns
    -------
    pandas.DataFrame
        Each risk's ``mean``, ``sd`` and ``standalone`` premium, and its ``premium_sd`` and
        ``premium_euler`` from `allocate`.
    """
    given = checked_correlation(correlation, len(risks), risks.index, in_parts="unit" in risks)
    parts = []
    for rows in by_unit(risks.get("unit"), len(risks)):
        own = risks.iloc[rows]
        rho = given[np.ix_(rows, rows)] if given.ndim else given
        mean, sd, covariance = _moments(own["mean"], own["sd"], rho)
        parts.append(pd.DataFrame(premium_columns(mean, sd, covariance, loading), rows))
    return pd.concat(parts).sort_index().set_axis(risks.index)


def by_unit(units: Any, n: int) -> list[NDArray[np.intp]]:
    """The positions of each unit's risks."""
    labels = pd.Series(np.zeros(n) if units is None else np.asarray(units))
    if len(labels) != n:
        raise InputError(f"There are {len(labels):,} units for {n:,} risks; give one a risk.")
    return list(labels.groupby(labels, dropna=False).indices.values())


def premium_columns(
    mean: Vector, sd: Vector, covariance: Vector, loading: float
) -> dict[str, Vector]:
    """Premiums by risk, given each one's covariance with their total."""
    total_sd = np.sqrt(max(covariance.sum(), 0))
    total = mean.sum() + _checked_loading(loading) * total_sd
    is_hedged = total_sd <= ROUNDING * sd.sum()  # the total never varies, so no risk adds to its SD
    marginal_sd = total_sd / len(sd) if is_hedged else covariance / total_sd
    return {
        "mean": mean,
        "sd": sd,
        "standalone": mean + loading * sd,
        "premium_sd": total * sd / sd.sum() if sd.any() else mean,
        "premium_euler": mean + loading * marginal_sd,
    }


def _checked_loading(loading: float) -> float:
    if not 0 <= loading < np.inf:
        raise InputError(f"loading must be 0 or more, not {loading}.")
    return loading


def _moments(mean: Any, sd: Any, correlation: Any) -> tuple[Vector, Vector, Vector]:
    """Checked means and SDs, and each risk's covariance with their total."""
    indexes = [each.index for each in (mean, sd) if isinstance(each, pd.Series)]
    labels = indexes[0] if indexes else None
    if not all(index.equals(labels) for index in indexes):
        raise InputError("mean and sd are labelled differently; give the risks in one order.")
    means, sds = (np.array(each, dtype=float, ndmin=1) for each in (mean, sd))
    if means.ndim != 1 or means.shape != sds.shape or not means.size:
        raise InputError(f"Give one mean and one sd a risk, not {means.size} and {sds.size}.")
    if (bad := np.flatnonzero(~np.isfinite(means + sds) | (sds < 0))).size:
        raise InputError(f"Risk {bad[0]}: the mean and sd must be finite, and the sd 0 or more.")
    rho = checked_correlation(correlation, len(sds), labels)
    if rho.ndim:
        covariances = sds * (rho @ sds)
        if covariances.sum() < -ROUNDING * sds.sum() ** 2:
            raise InputError("The correlation matrix gives these risks a negative variance.")
        return means, sds, covariances
    return means, sds, sds * (rho * sds.sum() + (1 - rho) * sds)
