"""Correlation against distance, and copulas."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special
from sklearn.metrics.pairwise import haversine_distances

from catlib._checks import InputError, checked_seed, whole
from catlib.pricing.years import checked

_RANGES = np.geomspace(0.3, 3000, 9)  # km


@dataclass(frozen=True, eq=False)
class DistanceCurve:
    """Correlation as a sum of exponentials in distance, which always gives a valid matrix.

    Attributes
    ----------
    pairs
        The ``km`` and ``correlation`` of the pairs that it was fitted to.
    weights
        Of each range, from 0.3 to 3,000 km.
    """

    pairs: pd.DataFrame = field(repr=False)
    weights: NDArray[np.float64]

    def __call__(self, km: ArrayLike) -> NDArray[np.float64]:
        """The correlation of two different risks this far apart."""
        return np.exp(-np.asarray(km)[..., None] / _RANGES) @ self.weights

    def matrix(self, places: pd.DataFrame) -> NDArray[np.float64]:
        """The correlations among risks with a ``longitude`` and ``latitude``."""
        return np.where(np.eye(len(places)), 1, self(_km(places)))


def correlation_by_distance(losses: ArrayLike, places: pd.DataFrame) -> DistanceCurve:
    """Fit a `DistanceCurve` to years × risks, with a row of ``places`` for each risk.

    Risks that never vary, or have no position, are left out.
    """
    table = checked(losses)
    whole("The number of risks", table.shape[1], most=2_000)
    used = (np.ptp(table, axis=0) > 0) & places[["longitude", "latitude"]].notna().all(axis=1)
    if used.sum() < 2:
        raise InputError("A curve needs two risks that have positions, and losses that vary.")
    upper = np.triu_indices(used.sum(), 1)
    km, rho = _km(places[used])[upper], np.asarray(np.corrcoef(table[:, used].T))[upper]
    weights = optimize.nnls(np.exp(-km[:, None] / _RANGES), rho)[0]
    pairs = pd.DataFrame({"km": km, "correlation": rho})
    return DistanceCurve(pairs, weights / max(weights.sum(), 1))


def copula_years(
    losses: ArrayLike, correlation: float, dof: float | None, n_years: int, seed: int = 0
) -> NDArray[np.float64]:
    """Redraw years in which each risk keeps its own distribution, joined by a copula.

    It is Gaussian if ``dof`` is None, and otherwise Student's t with those degrees of freedom.
    ``correlation``, from 0 to 1, is that of the copula's hidden variables, not of the losses.
    """
    if not 0 <= correlation <= 1 or not (dof is None or dof > 0):
        raise InputError("A copula needs a correlation from 0 to 1, and dof above 0 or None.")
    ranked, rng = np.sort(checked(losses), axis=0), np.random.default_rng(checked_seed(seed))
    n, risks = whole("n_years", n_years, most=2e8 // ranked.shape[1]), ranked.shape[1]
    hidden = np.sqrt(correlation) * rng.normal(size=(n, 1))
    hidden = hidden + np.sqrt(1 - correlation) * rng.normal(size=(n, risks))
    levels = np.arange(1, len(ranked)) / len(ranked)
    if dof is not None:
        hidden /= np.sqrt(rng.chisquare(dof, (n, 1)) / dof)
    edges = special.ndtri(levels) if dof is None else special.stdtrit(dof, levels)
    return np.take_along_axis(ranked, np.searchsorted(edges, hidden), axis=0)


def _km(places: pd.DataFrame) -> NDArray[np.float64]:
    return 6371 * haversine_distances(np.radians(places[["latitude", "longitude"]].to_numpy(float)))
