"""Discrete loss distributions."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from catlib._checks import InputError, note, probability
from catlib.losses.measures import Vector, tail

TOLERANCE = 1e-6  # how far probabilities may add up from 1


class LossDistribution:
    """Losses, in any unit of money, and their probabilities.

    Parameters
    ----------
    losses, probabilities
        In any order. Equal losses are merged.
    exact
        The true mean and SD, if this approximates a distribution whose moments are known.

    Attributes
    ----------
    mean, std
        The distribution's own moments.
    mean_error, std_error
        Their relative errors from ``exact``, or 0 without it.

    Examples
    --------
    >>> LossDistribution([0, 10], [0.9, 0.1])
    LossDistribution(2 points from 0 to 10, mean 1, SD 3)
    """

    def __init__(
        self, losses: ArrayLike, probabilities: ArrayLike, exact: tuple[float, float] | None = None
    ) -> None:
        x, p = np.asarray(losses, dtype=float), np.asarray(probabilities, dtype=float)
        if x.ndim != 1 or x.shape != p.shape or not x.size:
            raise InputError(f"Give one probability for each loss, not {p.shape} for {x.shape}.")
        for name, values in (("losses", x), ("probabilities", p)):
            if (bad := np.flatnonzero(~np.isfinite(values) | (values < 0))).size:
                raise InputError(f"{name}, row {bad[0]}: {values[bad[0]]} must be 0 or more.")
        if abs(p.sum() - 1) > TOLERANCE:
            raise InputError(f"probabilities add up to {p.sum():.8g}; they must add up to 1.")
        self.losses, where = np.unique(x, return_inverse=True)
        self.probabilities = np.bincount(where, p) / p.sum()
        self.mean = float(self.probabilities @ self.losses)
        self.std = float(np.sqrt(self.probabilities @ (self.losses - self.mean) ** 2))
        self.exact = exact
        mean, std = exact or (self.mean, self.std)
        self.mean_error = self.mean / mean - 1 if mean else 0.0
        self.std_error = self.std / std - 1 if std > 1e-12 * mean else 0.0

    def __repr__(self) -> str:
        span = f"{len(self.losses)} points from {self.losses[0]:.6g} to {self.losses[-1]:.6g}"
        errors = f"; errors {self.mean_error:.0e} and {self.std_error:.0e}" if self.exact else ""
        return f"LossDistribution({span}, mean {self.mean:.6g}, SD {self.std:.6g}{errors})"

    def var(self, p: float) -> float:
        """Value at risk: the largest loss that is reached with probability ``p`` or more."""
        return float(tail(self.losses[::-1], self.probabilities[::-1], probability(p))[0])

    def tvar(self, p: float) -> float:
        """Tail value at risk: the exact mean of the worst share ``p`` of outcomes."""
        return float(tail(self.losses[::-1], self.probabilities[::-1], probability(p))[1])

    def layer(self, deductible: float = 0.0, limit: float = np.inf) -> "LossDistribution":
        """The part of the loss above ``deductible``, up to ``limit``."""
        if not (deductible >= 0 and limit >= 0):
            raise InputError(f"deductible={deductible} and limit={limit} must be 0 or more.")
        return LossDistribution(np.clip(self.losses - deductible, 0, limit), self.probabilities)

    def mix(self, other: "LossDistribution", weight: float) -> "LossDistribution":
        """The mixture in which ``other`` holds with probability ``weight``."""
        if not 0 <= weight <= 1:
            raise InputError(f"weight must be from 0 to 1, not {weight}.")
        chances = np.r_[(1 - weight) * self.probabilities, weight * other.probabilities]
        return LossDistribution(np.r_[self.losses, other.losses], chances)


def beta_rows(mean: ArrayLike, sd: ArrayLike) -> tuple[Vector, Vector]:
    """Beta damage ratios with the given means and SDs, on 64 points each.

    Each point is the mean of a slice of the beta, so the row's mean is exact. The spread lost
    within slices is put back as two atoms, at no damage and at total loss, so its SD is too.

    Returns
    -------
    probabilities, ratios : numpy.ndarray
        A row a risk, for `aggregate_table`.
    """
    m, s = (np.asarray(values, dtype=float).reshape(-1, 1) for values in (mean, sd))
    if (bad := np.flatnonzero(~((m >= 0) & (m <= 1) & (s >= 0)))).size:
        raise InputError(f"row {bad[0]}: the mean must be from 0 to 1, and the SD 0 or more.")
    most = m * (1 - m)
    if cut := int((s**2 > most * (1 + 1e-9)).sum()):
        note(f"{cut:,} risk(s) have an SD too large for a damage ratio, and are all or nothing.")
    variance = np.minimum(s**2, most)
    centre = np.clip(m, 1e-12, 1 - 1e-12)
    size = np.clip(most / np.maximum(variance, 1e-300) - 1, 1e-3, 1e9)
    a, b = centre * size, (1 - centre) * size
    low, high = np.maximum(m - 8 * s, 0), np.minimum(m + 60 * s, 1)
    edges = low + (high - low) * np.linspace(0, 1, 63) ** 2
    edges[:, 0], edges[:, -1] = 0, 1
    chance = np.maximum(np.diff(special.betainc(a, b, edges)), 0)
    part = m * np.diff(special.betainc(a + 1, b, edges))
    ratios = np.clip(part / np.maximum(chance, 1e-300), edges[:, :-1], edges[:, 1:])
    ratios = np.where(variance > 0, ratios, m)
    kept = (chance * (ratios - m) ** 2).sum(axis=1, keepdims=True)
    atoms = np.clip((variance - kept) / np.maximum(most - kept, 1e-300), 0, 1)
    probabilities = np.hstack([atoms * (1 - m), (1 - atoms) * chance, atoms * m])
    return probabilities, np.hstack([0 * m, ratios, 0 * m + 1])
