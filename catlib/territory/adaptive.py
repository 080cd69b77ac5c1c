"""The paper's blend, with the refinements that it asks for: a reach and weights that are learnt."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, spatial, special

from catlib.losses.measures import Vector
from catlib.territory.credibility import FULL_CREDIBILITY, Blend, blended
from catlib.territory.estimate import Estimate, experience, ratio
from catlib.territory.places import EARTH_MILES, on_sphere, standard_terms

_NEIGHBOURS = 200  # the most that a complement draws on
_LEAST_RADIUS_MILES = 0.1


class _Trial(NamedTuple):
    """The settings, in the form in which they are searched."""

    log_reach: float  # over the usual radius that gathers full credibility
    adaptation: float
    log_complement_k: float
    log_own_k: float


# Where the search starts, and its bounds: all judgements. The reach may be from 1/150 to 7 times
# the usual radius, and each k from 1 to 160,000 claims.
_START = _Trial(log_reach=-1, adaptation=0.5, log_complement_k=3, log_own_k=5)
_LOWEST = _Trial(log_reach=-5, adaptation=0, log_complement_k=0, log_own_k=0)
_HIGHEST = _Trial(log_reach=2, adaptation=1, log_complement_k=12, log_own_k=12)


def adaptive_model(zones: pd.DataFrame, measure: str, terms: ArrayLike | None = None) -> Estimate:
    """The paper's blend, with a reach and credibilities that are learnt from the data.

    A log-linear regression is corrected by the neighbours' ratio of actual to expected, weighted
    by exp(−distance / reach). A zone's own weight is Bühlmann's n / (n + k). The reach, how it
    grows where claims are sparse, and both credibilities maximise the likelihood of each zone's
    experience given only the other zones'. `spatial_model` predicts better.

    Parameters
    ----------
    zones, measure, terms
        As for `mixed_model`.

    Returns
    -------
    Estimate
        Its ``settings`` has the median ``reach_miles``, its ``adaptation`` from 0 (one reach) to 1
        (in step with the distance that gathers 1,082 claims), and the claims that earn a weight of
        half: ``own_k`` and ``complement_k``.
    """
    amount, volume = experience(zones, measure)
    is_frequency, known = measure == "frequency", volume > 0
    observed = ratio(amount, volume)
    model = _poisson_regression(standard_terms(terms, zones), observed, volume)
    relative = observed / model
    size = volume * model if is_frequency else volume  # in claims
    neighbours = _Neighbours(zones, relative, size)

    def negative_log_likelihood(values: Vector) -> float:
        trial = _Trial(*values)
        nearby, credibility = neighbours.complement(trial)
        level = _level(nearby, credibility)
        loss = _negative_binomial_loss if is_frequency else _quasi_likelihood_loss
        return loss(relative[known], size[known], level[known], np.exp(trial.log_own_k))

    bounds = optimize.Bounds(_LOWEST, _HIGHEST)
    found = optimize.minimize(negative_log_likelihood, _START, method="L-BFGS-B", bounds=bounds)
    best = _Trial(*found.x)
    settings = {
        "reach_miles": neighbours.usual_radius * np.exp(best.log_reach),
        "adaptation": best.adaptation,
        "complement_k": np.exp(best.log_complement_k),
        "own_k": np.exp(best.log_own_k),
    }
    nearby, credibility = neighbours.complement(best)
    claims = size * _level(nearby, credibility) if is_frequency else size
    own_weight = claims / (claims + settings["own_k"])
    blend = Blend(observed, nearby * model, model, own_weight, (1 - own_weight) * credibility)
    return blended(zones, measure, blend, settings)


def _level(nearby: Vector, credibility: Vector) -> Vector:
    """The neighbours' ratio as far as it is trusted, and for the rest the regression's, of 1."""
    return credibility * nearby + 1 - credibility


def _poisson_regression(design: NDArray, observed: Vector, volume: Vector) -> Vector:
    # Here, because every study loads this module, and scikit-learn takes a second to load.
    from sklearn.linear_model import PoissonRegressor

    mean = np.average(observed, weights=volume)
    if not design.size:
        return np.full(len(observed), mean)
    regression = PoissonRegressor(alpha=1 / np.count_nonzero(volume), solver="newton-cholesky")
    return mean * regression.fit(design, observed / mean, volume).predict(design)


def _negative_binomial_loss(relative: Vector, size: Vector, level: Vector, k: float) -> float:
    """Minus the mean log of the negative binomial likelihood, but for a constant."""
    claims, expected = size * relative, size * level
    gammas = special.gammaln(claims + k) - special.gammaln(k)
    return -np.mean(gammas - k * np.log1p(expected / k) + claims * np.log(level / (expected + k)))


def _quasi_likelihood_loss(relative: Vector, size: Vector, level: Vector, k: float) -> float:
    """Only a zone's total is known, so severity is judged by its mean and variance alone."""
    variance = level**2 * (1 / k + 1 / size)
    dispersion = np.mean((relative - level) ** 2 / variance)
    return np.log(variance).mean() + np.log(dispersion + 1e-12)


class _Neighbours:
    """Each zone's nearest others, with their expected and actual claims."""

    def __init__(self, zones: pd.DataFrame, relative: Vector, size: Vector) -> None:
        other, self.miles = _nearest(zones)
        self.expected = size[other] * np.isfinite(self.miles)
        self.actual = (size * relative)[other]
        is_needed = self.expected.cumsum(axis=1) - self.expected < FULL_CREDIBILITY
        radius = np.where(is_needed & np.isfinite(self.miles), self.miles, 0).max(axis=1)
        self.radius = radius.clip(_LEAST_RADIUS_MILES)
        self.usual_radius = np.median(self.radius)

    def complement(self, trial: _Trial) -> tuple[Vector, Vector]:
        """The neighbours' ratio of actual to expected, and its credibility."""
        sparseness = (self.radius / self.usual_radius) ** trial.adaptation
        reach = np.exp(trial.log_reach) * self.usual_radius * sparseness
        weights = np.exp(-self.miles / reach[:, None])
        expected = np.einsum("ij,ij->i", weights, self.expected)
        actual = np.einsum("ij,ij->i", weights, self.actual)
        return ratio(actual, expected), expected / (expected + np.exp(trial.log_complement_k))


def _nearest(zones: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """Each zone's nearest zones, and the miles to them: infinite to itself, or if unplaced."""
    points = on_sphere(zones)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    k = int(np.clip(len(placed), 1, _NEIGHBOURS))
    other, miles = np.zeros((len(points), k), int), np.full((len(points), k), np.inf)
    if len(placed):
        chord, found = spatial.KDTree(points[placed]).query(points[placed], range(1, k + 1))
        other[placed] = placed[found]
        miles[placed] = 2 * EARTH_MILES * np.arcsin(chord.clip(max=2) / 2)
    is_itself = other == np.arange(len(points))[:, None]
    return other, np.where(is_itself, np.inf, miles)
