"""Discrete loss distributions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from catlib._checks import InputError, note, probability
from catlib._labels import in_one_order
from catlib.losses.measures import Vector, tail

TOLERANCE = 1e-6  # how far probabilities may add up from 1
_VAR_TOLERANCE = 0.01
_NO_SPREAD = 1e-12  # an SD below this share of the mean is only rounding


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
    var_error, layer_error, tvar_error
        For a sum, the largest relative errors to expect from the median to the 0.1% tail: of a
        VaR, of the mean of a layer that spans a fifth of the chance above it, and of a TVaR. They
        are measured against the sum before it was cut to few points, and against a second sum on
        coarser grids. They are None for any other distribution.

    Examples
    --------
    >>> LossDistribution([0, 10], [0.9, 0.1])
    LossDistribution(2 points from 0 to 10, mean 1, SD 3)
    """

    def __init__(
        self, losses: ArrayLike, probabilities: ArrayLike, exact: tuple[float, float] | None = None
    ) -> None:
        losses, probabilities = in_one_order(losses=losses, probabilities=probabilities)
        amounts = np.asarray(losses, dtype=float)
        probabilities = np.asarray(probabilities, dtype=float)
        _check(amounts, probabilities)
        self.losses, position = np.unique(amounts, return_inverse=True)
        self.probabilities = np.bincount(position, probabilities) / probabilities.sum()

        self.mean = float(self.probabilities @ self.losses)
        self.std = float(np.sqrt(self.probabilities @ (self.losses - self.mean) ** 2))
        self.exact = exact
        mean, std = exact or (self.mean, self.std)
        self.mean_error = self.mean / mean - 1 if mean else 0.0
        self.std_error = self.std / std - 1 if std > _NO_SPREAD * mean else 0.0
        self.var_error: float | None = None
        self.layer_error: float | None = None
        self.tvar_error: float | None = None
        self._finer: LossDistribution | None = None  # for a sum: itself, before it was cut

    def __repr__(self) -> str:
        span = f"{len(self.losses)} points from {self.losses[0]:.6g} to {self.losses[-1]:.6g}"
        errors = ""
        if self.var_error is not None:
            errors = (
                f"; errors up to {self.var_error:.2%} in VaR, {self.layer_error:.2%} in a layer "
                f"and {self.tvar_error:.3%} in TVaR"
            )
        elif self.exact:
            errors = f"; errors {self.mean_error:.0e} and {self.std_error:.0e}"
        return f"LossDistribution({span}, mean {self.mean:.6g}, SD {self.std:.6g}{errors})"

    def var(self, p: float) -> float:
        """Value at risk: the largest loss that is reached with probability ``p`` or more.

        A sum keeps few points below its median, and warns if a VaR there is off by over 1%.
        """
        var = float(tail(self.losses[::-1], self.probabilities[::-1], probability(p)).var)
        if p > 0.5 and self._finer is not None:
            finer = self._finer.var(p)
            if abs(var - finer) > _VAR_TOLERANCE * finer:
                note(
                    f"This sum keeps few points below its median, so its VaR at {p:g} is only "
                    f"rough: {var:.4g}, where a finer sum has {finer:.4g}. Raise max_points."
                )
        return var

    def tvar(self, p: float) -> float:
        """Tail value at risk: the exact mean of the worst share ``p`` of outcomes."""
        return float(tail(self.losses[::-1], self.probabilities[::-1], probability(p)).tvar)

    def layer(self, deductible: float = 0.0, limit: float = np.inf) -> LossDistribution:
        """The part of the loss above ``deductible``, up to ``limit``."""
        if not (deductible >= 0 and limit >= 0):
            raise InputError(f"deductible={deductible} and limit={limit} must be 0 or more.")
        return LossDistribution(np.clip(self.losses - deductible, 0, limit), self.probabilities)

    def mix(self, other: LossDistribution, weight: float) -> LossDistribution:
        """The mixture in which ``other`` holds with probability ``weight``."""
        if not 0 <= weight <= 1:
            raise InputError(f"weight must be from 0 to 1, not {weight}.")
        probabilities = np.r_[(1 - weight) * self.probabilities, weight * other.probabilities]
        return LossDistribution(np.r_[self.losses, other.losses], probabilities)


def _check(losses: Vector, probabilities: Vector) -> None:
    if losses.ndim != 1 or losses.shape != probabilities.shape or not losses.size:
        raise InputError(
            f"Give one probability for each loss, not {probabilities.shape} for {losses.shape}."
        )
    for name, values in (("losses", losses), ("probabilities", probabilities)):
        valid = np.isfinite(values) & (values >= 0)
        if not valid.all():
            row = valid.argmin()
            raise InputError(f"{name}, row {row}: {values[row]} must be 0 or more.")
    if abs(probabilities.sum() - 1) > TOLERANCE:
        raise InputError(
            f"probabilities add up to {probabilities.sum():.8g}; they must add up to 1."
        )
