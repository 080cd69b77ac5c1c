"""A checked banding problem, and bands as its answer."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, one_of, require_integer
from catlib._labels import in_one_order
from catlib._limits import MAX_BANDS, NORMS
from catlib.losses.measures import Vector
from catlib.territory._shortest_path import shortest

MAX_VALUES = 200_000
_ROUNDING, _WEIGHT_ROUNDING = 1e-9, 1e-12  # of a least amount, and of a factor weight


@dataclass(frozen=True, eq=False)
class Bands:
    """Territories in bands.

    Parameters
    ----------
    labels
        Each territory's band, in the input's order, from 0 for the lowest.
    relativities
        Each band's exposure-weighted mean, unless they have been `tempered`.
    objective
        The cost under the chosen norm, before any tempering.
    factor_weight
        The exposure-weighted mean distance of the bands' relativities from 1 (equation 3.9).
    """

    labels: NDArray[np.intp] = field(repr=False)
    relativities: Vector = field(repr=False)
    objective: float
    factor_weight: float

    def tempered(self, max_factor_weight: float | None) -> Bands:
        """The same bands, with every relativity moved the same share of the way to 1 to meet a cap.

        That keeps their order, and an average of 1. With no cap, or one that is met, none moves.

        Parameters
        ----------
        max_factor_weight
            The cap on `factor_weight`, or None for no cap.

        Examples
        --------
        >>> Bands(np.array([0, 1]), np.array([0.8, 1.2]), 0, 0.2).tempered(0.1).relativities
        array([0.9, 1.1])
        """
        if max_factor_weight is None or self.factor_weight <= max_factor_weight:
            return self
        if not max_factor_weight >= 0:
            raise InputError(f"max_factor_weight must be 0 or more, not {max_factor_weight}.")
        share = max_factor_weight / self.factor_weight
        relativities = 1 + share * (self.relativities - 1)
        return replace(self, relativities=relativities, factor_weight=max_factor_weight)


class Territories:
    """The arguments of `optimal_bands`, with equal relativities merged into one value.

    A cut t falls before the t-th value. ``latest`` has, for each least amount by its name, the last
    cut at which a band may start if it ends at each cut. ``allowed`` marks the cuts that the cap on
    factor weight allows.
    """

    def __init__(
        self,
        relativities: ArrayLike,
        exposure: ArrayLike,
        n_bands: int,
        norm: str = "l1",
        land_area: ArrayLike | None = None,
        min_land_area: float = 0,
        max_factor_weight: float | None = None,
        min_exposure: float = 0,
        claims: ArrayLike | None = None,
        min_claims: float = 0,
    ) -> None:
        one_of("norm", norm, NORMS)
        self.norm, self.n_bands = norm, require_integer("n_bands", n_bands, most=MAX_BANDS)
        relativities, exposure, land_area, claims = in_one_order(
            relativities=relativities, exposure=exposure, land_area=land_area, claims=claims
        )
        self.given = _column("relativities", relativities, np.size(relativities), signed=True)
        self.exposure = _column("exposure", exposure, len(self.given))
        self.values, self.group = np.unique(self.given, return_inverse=True)
        self.weights = np.bincount(self.group, self.exposure)
        self._check_size()

        self.latest: dict[str, NDArray] = {}
        self._require("land_area", land_area, min_land_area)
        self._require("exposure", exposure, min_exposure)
        self._require("claims", claims, min_claims)
        self.cap = max_factor_weight
        self.any_cut = np.ones(len(self.values) + 1, bool)
        self.allowed = self.any_cut if self.cap is None else self._cuts_within(self.cap)

    def _check_size(self) -> None:
        n = require_integer(
            "The number of distinct relativities", len(self.values), most=MAX_VALUES
        )
        require_integer(
            "n_bands × distinct relativities²", self.n_bands * n**2, most=10 * MAX_VALUES**2
        )
        exposed = np.count_nonzero(self.weights)
        if self.n_bands > exposed:
            raise InputError(
                f"n_bands={self.n_bands} is more than the {exposed:,} distinct relativities"
                f"{' with exposure' if exposed < n else ''}. Ask for fewer bands."
            )

    def _require(self, name: str, amounts: ArrayLike | None, least: float) -> None:
        if not least >= 0:
            raise InputError(f"min_{name} must be 0 or more, not {least}.")
        if not least:
            return
        if amounts is None:
            raise InputError(f"min_{name} needs {name}, one for each territory.")
        by_value = np.bincount(self.group, _column(name, amounts, len(self.given)))
        before_cut = np.r_[0, by_value.cumsum()]
        most_before_start = before_cut - least * (1 - _ROUNDING)
        latest = np.searchsorted(before_cut, most_before_start, "right") - 1
        self.latest[f"min_{name}={least:g}"] = latest

    def _cuts_within(self, cap: float) -> NDArray[np.bool_]:
        # Bands rise, so equation 3.9 is the largest, over their cuts, of the exposure-weighted
        # excess over 1 above the cut less that below it. A cap therefore only forbids some cuts.
        below = np.r_[0, np.cumsum(self.weights * (self.values - 1))] / self.weights.sum()
        above = below[-1] - below
        return above - below <= cap + _WEIGHT_ROUNDING

    def path(
        self, latest: Iterable[NDArray], allowed: NDArray, window: NDArray | None = None
    ) -> NDArray:
        """The cuts of the best bands, or none if there are none.

        A ``window`` is some neighbouring cuts. Only those between its two ends are then sought.
        """
        first, *_, last = (0, len(self.values)) if window is None else window
        values, cuts = slice(first, last), slice(first, last + 1)
        power = 2 if self.norm == "l2_squared_exposure" else 1
        not_empty = np.arange(len(allowed)) - 1
        return first + shortest(
            self.values[values] - self.values[values].mean(),
            self.weights[values],
            np.bincount(self.group, self.exposure**power)[values],
            np.min([not_empty, *latest], axis=0)[cuts] - first,
            allowed[cuts],
            self.n_bands if window is None else len(window) - 1,
            self.norm == "l1",
        )

    def bands(self, cuts: ArrayLike) -> Bands:
        """The bands between these cuts, with their cost worked out anew."""
        labels = np.searchsorted(cuts, self.group, "right") - 1
        weights = np.bincount(labels, self.exposure)
        means = np.bincount(labels, self.exposure * self.given) / weights
        cost = self.cost(self.given - means[labels], self.exposure)
        return Bands(labels, means, cost, float(weights @ np.abs(means - 1) / weights.sum()))

    def cost(self, away: Vector, exposure: Vector) -> float:
        """The objective, for territories this far from their bands' means."""
        if self.norm == "l1":
            return float(exposure @ np.abs(away))
        if self.norm == "l2":
            return float(exposure @ away**2)
        return float(exposure**2 @ away**2)


def _column(name: str, given: Any, n: int, signed: bool = False) -> Vector:
    values = np.array(given, dtype=float)  # a copy, since a `BandModel` is solved later
    if values.shape != (n,) or not n:
        raise InputError(f"{name} must be one number for each territory, not {values.shape}.")
    is_bad, wanted = ~np.isfinite(values), "a finite number"
    if not signed:
        is_bad, wanted = is_bad | (values < 0), f"{wanted} of 0 or more"
    if is_bad.any():
        raise InputError(f"{name}, row {is_bad.argmax()}: {values[is_bad][0]} must be {wanted}.")
    return values
