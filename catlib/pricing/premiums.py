"""The standard-deviation premium of several risks, and its allocation, from their moments."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, nearest
from catlib.losses.measures import Vector

_RULES = ("sd", "euler")
_ROUNDING = 1e-8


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

    Examples
    --------
    >>> premium([1, 2], [3, 4], 0)
    8.0
    """
    means, _, covariance = _moments(mean, sd, correlation)
    return float(means.sum() + _checked(loading) * np.sqrt(max(covariance.sum(), 0)))


def allocate(
    mean: ArrayLike, sd: ArrayLike, correlation: ArrayLike, rule: str = "sd", loading: float = 1.0
) -> Vector:
    """Share `premium`, whose parameters these are, among the risks.

    The rule ``"sd"`` shares all of it in proportion to the SDs (equation 11), or to the means if no
    risk varies. ``"euler"`` charges each risk its mean, and a loading in proportion to its
    covariance with the total (Tasche 2007, arXiv:0708.2542); that is never more than it pays alone.

    Examples
    --------
    >>> [allocate([0, 100], [10, 10], 0, rule).round().tolist() for rule in ("sd", "euler")]
    [[57.0, 57.0], [7.0, 107.0]]
    """
    if rule not in _RULES:
        raise InputError(f"There is no rule {rule!r}. {nearest(str(rule), _RULES)}")
    return shares(*_moments(mean, sd, correlation), loading)[f"premium_{rule}"]


def price_risks(risks: pd.DataFrame, correlation: ArrayLike, loading: float = 1.0) -> pd.DataFrame:
    """Price a table of ``mean`` and ``sd``, each ``unit`` alone if it has units.

    The result has those two, the ``standalone`` premium, and ``premium_sd`` and ``premium_euler``
    from `allocate`.
    """
    given = _correlation(correlation, len(risks), risks.index, "unit" in risks)
    parts = []
    for rows in by_unit(risks.get("unit"), len(risks)):
        own, rho = risks.iloc[rows], given[np.ix_(rows, rows)] if given.ndim else given
        parts.append(pd.DataFrame(shares(*_moments(own["mean"], own["sd"], rho), loading), rows))
    return pd.concat(parts).sort_index().set_axis(risks.index)


def by_unit(units: Any, n: int) -> list[NDArray[np.intp]]:
    """The positions of each unit's risks."""
    labels = pd.Series(np.zeros(n) if units is None else np.asarray(units))
    if len(labels) != n:
        raise InputError(f"There are {len(labels):,} units for {n:,} risks; give one a risk.")
    return list(labels.groupby(labels, dropna=False).indices.values())


def shares(mean: Vector, sd: Vector, covariance: Vector, loading: float) -> dict[str, Vector]:
    """Premiums by risk, given each one's covariance with their total."""
    spread = np.sqrt(max(covariance.sum(), 0))
    total, hedged = mean.sum() + _checked(loading) * spread, spread <= _ROUNDING * sd.sum()
    return {
        "mean": mean,
        "sd": sd,
        "standalone": mean + loading * sd,
        "premium_sd": total * sd / sd.sum() if sd.any() else mean,
        "premium_euler": mean + loading * (spread / len(sd) if hedged else covariance / spread),
    }


def _checked(loading: float) -> float:
    if not 0 <= loading < np.inf:
        raise InputError(f"loading must be 0 or more, not {loading}.")
    return loading


def _moments(mean: Any, sd: Any, correlation: Any) -> tuple[Vector, Vector, Vector]:
    labels = next((each.index for each in (mean, sd) if isinstance(each, pd.Series)), None)
    if (
        isinstance(mean, pd.Series)
        and isinstance(sd, pd.Series)
        and not mean.index.equals(sd.index)
    ):
        raise InputError("mean and sd are labelled differently; give the risks in one order.")
    means, sds = (np.array(each, dtype=float, ndmin=1) for each in (mean, sd))
    if means.ndim != 1 or means.shape != sds.shape or not means.size:
        raise InputError(f"Give one mean and one sd a risk, not {means.size} and {sds.size}.")
    if (bad := np.flatnonzero(~np.isfinite(means + sds) | (sds < 0))).size:
        raise InputError(f"Risk {bad[0]}: the mean and sd must be finite, and the sd 0 or more.")
    rho = _correlation(correlation, len(sds), labels)
    return means, sds, sds * (rho @ sds if rho.ndim else rho * sds.sum() + (1 - rho) * sds)


def _correlation(given: Any, n: int, labels: pd.Index | None, in_parts: bool = False) -> NDArray:
    if isinstance(given, pd.DataFrame):
        labels = given.index if labels is None else labels
        for side in given.index, given.columns:
            if len(odd := side.symmetric_difference(labels, sort=False)) or side.has_duplicates:
                which = f"{odd[0]!r} is in only one of them" if len(odd) else "an id is repeated"
                raise InputError(
                    f"The correlation matrix is labelled differently from the risks: {which}."
                )
        given = given.loc[labels, labels]
    rho, names = np.asarray(given, dtype=float), range(n) if labels is None else labels
    if rho.shape not in ((), (n, n)):
        raise InputError(f"correlation must be a number or {n} × {n}, not {rho.shape}.")
    if not (np.abs(rho) <= 1 + _ROUNDING).all():
        raise InputError("Every correlation must be a number from −1 to 1.")
    if not rho.ndim:
        if not in_parts and rho * (n - 1) < -1 - 1e-12:
            raise InputError(
                f"{n:,} risks cannot all have the correlation {rho:g}; the least is −1/(n−1), "
                f"{-1 / (n - 1):.4g}."
            )
        return rho
    if len(bad := np.argwhere(np.abs(rho - rho.T) > _ROUNDING)):
        i, j = bad[0]
        raise InputError(
            f"The correlation matrix is not symmetric: it has {rho[i, j]:g} and {rho[j, i]:g} for "
            f"the risks {names[i]} and {names[j]}. Make them equal."
        )
    if len(off := np.flatnonzero(np.abs(rho.diagonal() - 1) > _ROUNDING)):
        raise InputError(f"The correlation of risk {names[off[0]]} with itself must be 1.")
    if (least := np.linalg.eigvalsh(rho)[0]) < -_ROUNDING * n:
        raise InputError(
            f"The correlation matrix is not positive semi-definite (an eigenvalue is {least:.3g}), "
            "so no losses can have it. Use more decimals, or shrink it towards zero."
        )
    return rho
