"""A Gaussian process on the log scale, for one patch of zones, by Laplace's approximation.

The equations are those of Rasmussen and Williams (2006), Gaussian Processes for Machine Learning:
Algorithm 3.1 for the mode, and Algorithm 5.1 for the slope of the evidence. As there, ``alpha`` is
the vector that the prior covariance turns into the posterior mean.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special
from scipy.spatial.distance import cdist

from catlib.losses.measures import Vector

_LEVEL_VARIANCE = 1.0  # of the patch's overall log level: so wide that the data decide it
_COMPLEMENT_SD = 0.5  # a complement starts at full weight, and the data may halve that or add half
_MOST_STEPS, _LONGEST_STEP, _CONVERGED = 100, 1.0, 1e-7  # of Newton's method, on the log scale


class Settings(NamedTuple):
    """How much zones differ, as SDs of their logarithms, and why."""

    reach_miles: float  # over which the shared part's correlation falls by a factor of e
    shared_sd: float
    own_sd: float
    regression_sd: float  # of all terms together
    claim_variance: float  # of one claim's size, over its squared mean; for severity only


class Evidence(NamedTuple):
    """How well some settings explain a patch's experience."""

    log_likelihood: float
    gradient: Vector  # in the log of each of the `Settings`, in their order


@dataclass(frozen=True)
class Patch:
    """Some zones' experience, against what is expected of them before any is seen."""

    miles: NDArray  # a position in three dimensions, or blank
    terms: NDArray  # in standard units
    log_complement: Vector  # 0 if no complement was given
    ratio: Vector  # of actual to expected
    size: Vector  # expected claims for frequency, and actual claims for severity
    is_severity: bool

    def part(self, rows: NDArray) -> "Patch":
        """The patch of some of the zones."""
        by_zone = "miles", "terms", "log_complement", "ratio", "size"
        return replace(self, **{name: getattr(self, name)[rows] for name in by_zone})

    @cached_property
    def distance(self) -> NDArray:
        """Miles between zones. One without a position is near no other."""
        distance = np.nan_to_num(cdist(self.miles, self.miles), nan=1e12)
        np.fill_diagonal(distance, 0)
        return distance

    @cached_property
    def linear_kernel(self) -> NDArray:
        """The covariance that a regression with independent coefficients gives."""
        return self.terms @ self.terms.T / max(self.terms.shape[1], 1)


class _Covariance:
    """The covariances between zones' logarithms, before any experience is seen."""

    def __init__(self, patch: Patch, settings: Settings) -> None:
        self.patch, self.reach = patch, settings.reach_miles
        self.shared = settings.shared_sd**2 * np.exp(patch.distance / -self.reach)
        self.own = settings.own_sd**2 * np.eye(len(patch.size))
        self.regression = settings.regression_sd**2 * patch.linear_kernel

    def total(self) -> NDArray:
        complement = _COMPLEMENT_SD * self.patch.log_complement
        fixed = _LEVEL_VARIANCE + np.outer(complement, complement)
        return fixed + self.shared + self.own + self.regression

    def derivatives(self) -> list[NDArray]:
        """The slopes of the total in the logs of the first four settings."""
        by_reach = self.shared * self.patch.distance / self.reach
        return [by_reach, 2 * self.shared, 2 * self.own, 2 * self.regression]


class Posterior:
    """What a patch's experience says of each zone's log ratio, for given settings."""

    def __init__(self, patch: Patch, settings: Settings, start: Vector | None = None) -> None:
        self.patch, self.covariance = patch, _Covariance(patch, settings)
        self.prior = self.covariance.total()
        self.size = patch.size / settings.claim_variance if patch.is_severity else patch.size

        if start is None:  # each zone's own experience, with one claim of the expected added
            start = np.log((self.size * patch.ratio + 1) / (self.size + 1))
        self.mode = start
        for _ in range(_MOST_STEPS):
            step = self._newton() - self.mode
            self.mode = self.mode + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            if np.abs(step).max() < _CONVERGED:
                break

    def _newton(self) -> Vector:
        """The mode if the likelihood were the bell curve that fits it at the present one."""
        if self.patch.is_severity:
            self.curvature = self.size * self.patch.ratio * np.exp(-self.mode)
            slope = self.curvature - self.size
        else:
            self.curvature = self.size * np.exp(self.mode)
            slope = self.size * self.patch.ratio - self.curvature
        self.root = np.sqrt(self.curvature)
        scaled = self.prior * np.outer(self.root, self.root)
        scaled[np.diag_indices_from(scaled)] += 1
        self.factor = linalg.cholesky(scaled, lower=True, overwrite_a=True, check_finite=False)

        target = self.curvature * self.mode + slope
        solved = linalg.cho_solve((self.factor, True), self.root * (self.prior @ target))
        self.alpha = target - self.root * solved
        return self.prior @ self.alpha

    def variance(self, rows: NDArray | slice) -> Vector:
        """Of these zones' log ratios."""
        weighted = self.root[:, None] * self.prior[:, rows]
        explained = linalg.solve_triangular(self.factor, weighted, lower=True, check_finite=False)
        return (self.prior.diagonal()[rows] - np.square(explained).sum(axis=0)).clip(0)

    def evidence(self) -> Evidence:
        """For claim counts, the log marginal likelihood and its gradient in the settings' logs."""
        claims, expected = self.size * self.patch.ratio, self.size * np.exp(self.mode)
        # Less its best possible value, which keeps the sum small and precise.
        fit = -special.kl_div(claims, expected).sum()
        evidence = fit - self.alpha @ self.mode / 2 - np.log(self.factor.diagonal()).sum()

        inverse = _inverse(self.factor)
        precision = inverse * np.outer(self.root, self.root)
        # A setting also moves the mode, and so the curvature there.
        by_mode = (inverse.diagonal() - 1) / 2
        by_push = by_mode - precision @ (self.prior @ by_mode)
        slopes = [
            _slope(change, self.alpha, precision) + by_push @ (change @ self.alpha)
            for change in self.covariance.derivatives()
        ]
        by_claim_variance = 0.0  # counts do not depend on the sizes of claims
        return Evidence(evidence, np.array([*slopes, by_claim_variance]))


def severity_evidence(patch: Patch, settings: Settings) -> Evidence:
    """As `Posterior.evidence`, for severities, which are judged by mean and variance alone.

    Real claims have a longer tail than a gamma distribution. Its likelihood would take a zone's
    one great claim for a lasting difference, and so trust every zone's own experience too much.
    """
    covariance, noise = _Covariance(patch, settings), np.diag(settings.claim_variance / patch.size)
    factor = linalg.cholesky(covariance.total() + noise, lower=True, check_finite=False)
    precision = _inverse(factor)
    alpha = precision @ (patch.ratio - 1)
    evidence = -alpha @ (patch.ratio - 1) / 2 - np.log(factor.diagonal()).sum()
    slopes = [_slope(change, alpha, precision) for change in covariance.derivatives()]
    by_claim_variance = _slope(noise, alpha, precision)
    return Evidence(evidence, np.array([*slopes, by_claim_variance]))


def _inverse(factor: NDArray) -> NDArray:
    lower_half, _ = linalg.lapack.dpotri(factor, lower=True)
    return lower_half + np.tril(lower_half, -1).T


def _slope(change: NDArray, alpha: Vector, precision: NDArray) -> float:
    """Of a normal log likelihood, as its covariance moves by ``change``."""
    return (alpha @ change @ alpha - np.vdot(precision, change)) / 2
