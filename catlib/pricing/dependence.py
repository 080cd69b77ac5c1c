"""Correlation against distance, and copulas."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from catlib._checks import InputError, checked_seed, require_integer
from catlib._labels import aligned, column_labels
from catlib.pricing.years import checked_years

_RANGES = np.geomspace(0.3, 3000, 9)  # km
_EARTH_KM = 6371
_MAX_RISKS = 2_000  # two million pairs
_MAX_CELLS = 200_000_000  # years × risks


@dataclass(frozen=True, eq=False)
class DistanceCurve:
    """Correlation as a sum of exponentials in distance, which always gives a valid matrix.

    Parameters
    ----------
    pairs
        The ``km`` and ``correlation`` of the pairs that it was fitted to.
    weights
        Of each range, from 0.3 to 3,000 km.
    """

    pairs: pd.DataFrame = field(repr=False)
    weights: NDArray[np.float64]

    def __call__(self, km: ArrayLike) -> NDArray[np.float64]:
        """The correlation of two different risks this far apart.

        Parameters
        ----------
        km
            Distances in kilometres.
        """
        return np.exp(-np.asarray(km)[..., None] / _RANGES) @ self.weights

    def matrix(self, places: pd.DataFrame) -> NDArray[np.float64]:
        """The matrix of correlations among some risks.

        Parameters
        ----------
        places
            A row for each risk, with its ``longitude`` and ``latitude`` in degrees.
        """
        return np.where(np.eye(len(places)), 1, self(_km(places)))


def correlation_by_distance(losses: ArrayLike, places: pd.DataFrame) -> DistanceCurve:
    """Fit a `DistanceCurve` to the correlations between risks' annual losses.

    Risks that never vary, or have no position, are left out.

    Parameters
    ----------
    losses
        Annual losses in any unit of money, with a row for each year and a column for each risk.
    places
        A row for each risk, with its ``longitude`` and ``latitude`` in degrees.
    """
    table = checked_years(losses)
    places = aligned("places", places, column_labels(losses))
    require_integer("The number of risks", table.shape[1], most=_MAX_RISKS)
    used = (np.ptp(table, axis=0) > 0) & places[["longitude", "latitude"]].notna().all(axis=1)
    if used.sum() < 2:
        raise InputError("A curve needs two risks that have positions, and losses that vary.")
    upper = np.triu_indices(used.sum(), 1)
    km = _km(places[used])[upper]
    rho = np.asarray(np.corrcoef(table[:, used].T))[upper]
    weights, _ = optimize.nnls(np.exp(-km[:, None] / _RANGES), rho)
    pairs = pd.DataFrame({"km": km, "correlation": rho})
    return DistanceCurve(pairs, weights / max(weights.sum(), 1))


def copula_years(
    losses: ArrayLike, correlation: float, dof: float | None, n_years: int, seed: int = 0
) -> NDArray[np.float64]:
    """Redraw years in which each risk keeps its own distribution, joined by a copula.

    Parameters
    ----------
    losses
        Annual losses in any unit of money, with a row for each year and a column for each risk.
    correlation
        That of the copula's latent variables, and not of the losses. It runs from 0 to 1.
    dof
        The degrees of freedom of a Student's t copula, or None for a Gaussian copula.
    n_years, seed
        Years to draw, and the random seed.
    """
    if not 0 <= correlation <= 1 or not (dof is None or dof > 0):
        raise InputError("A copula needs a correlation from 0 to 1, and dof above 0 or None.")
    ranked, rng = np.sort(checked_years(losses), axis=0), np.random.default_rng(checked_seed(seed))
    n_given, n_risks = ranked.shape
    n_years = require_integer("n_years", n_years, most=_MAX_CELLS // n_risks)
    shared = np.sqrt(correlation) * rng.normal(size=(n_years, 1))
    latent = shared + np.sqrt(1 - correlation) * rng.normal(size=(n_years, n_risks))

    # Cut the latent variable's range into as many equally likely parts as there are given years.
    levels = np.arange(1, n_given) / n_given
    if dof is None:
        edges = special.ndtri(levels)
    else:
        latent /= np.sqrt(rng.chisquare(dof, (n_years, 1)) / dof)
        edges = special.stdtrit(dof, levels)
    return np.take_along_axis(ranked, np.searchsorted(edges, latent), axis=0)


def _km(places: pd.DataFrame) -> NDArray[np.float64]:
    from sklearn.metrics.pairwise import haversine_distances  # here, as it is slow to load

    radians = np.radians(places[["latitude", "longitude"]].to_numpy(float))
    return _EARTH_KM * haversine_distances(radians)
