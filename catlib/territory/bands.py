"""Ordered bands of least cost, as a shortest path through the sorted relativities."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, nearest, whole
from catlib.losses.measures import Vector
from catlib.territory._path import least_squares, shortest

NORMS = ("l1", "l2", "l2_squared_exposure")
MAX_BANDS, MAX_VALUES = 1_000, 200_000
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Bands:
    """Territories in bands.

    Attributes
    ----------
    labels
        Each territory's band, in the input's order, from 0 for the lowest.
    relativities
        Each band's exposure-weighted mean.
    objective
        The cost under the chosen norm.
    factor_weight
        The exposure-weighted mean distance of the bands' relativities from 1 (equation 3.9).
    """

    labels: NDArray[np.intp] = field(repr=False)
    relativities: Vector = field(repr=False)
    objective: float
    factor_weight: float


class Territories:
    """Checked input, with equal relativities merged. A cut t falls before the t-th value."""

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
        if norm not in NORMS:
            raise InputError(f"There is no norm {norm!r}. {nearest(str(norm), NORMS)}")
        self.norm, self.n_bands = norm, whole("n_bands", n_bands, most=MAX_BANDS)
        self.given = _column("relativities", relativities, np.size(relativities), -np.inf)
        self.exposure = _column("exposure", exposure, len(self.given))
        self.values, self.group = np.unique(self.given, return_inverse=True)
        n = whole("The number of distinct relativities", len(self.values), most=MAX_VALUES)
        whole("n_bands × distinct relativities²", self.n_bands * n**2, most=10 * MAX_VALUES**2)
        self.weights = np.bincount(self.group, self.exposure)
        if self.n_bands > (exposed := np.count_nonzero(self.weights)):
            raise InputError(
                f"n_bands={n_bands} is more than the {exposed:,} distinct relativities"
                f"{' with exposure' if exposed < n else ''}. Ask for fewer bands."
            )
        # For each constraint, the last cut at which a band that ends at each cut may start.
        self.latest = {}
        for name, amounts, least in (
            ("land_area", land_area, min_land_area),
            ("exposure", exposure, min_exposure),
            ("claims", claims, min_claims),
        ):
            if not least >= 0:
                raise InputError(f"min_{name} must be 0 or more, not {least}.")
            if least and amounts is None:
                raise InputError(f"min_{name} needs {name}, one for each territory.")
            if least:
                sums = np.r_[0, np.bincount(self.group, _column(name, amounts, len(self.given)))]
                sums = sums.cumsum()
                ends = sums - least * (1 - _ROUNDING)
                self.latest[f"min_{name}={least:g}"] = np.searchsorted(sums, ends, "right") - 1
        # Bands rise, so equation 3.9 is the largest, over their cuts, of the exposure-weighted
        # excess over 1 above the cut less that below it. A cap therefore only forbids some cuts.
        below = np.r_[0, np.cumsum(self.weights * (self.values - 1))] / self.weights.sum()
        self.cap, self.allowed = max_factor_weight, np.ones(n + 1, bool)
        if max_factor_weight is not None:
            self.allowed = below[-1] - 2 * below <= max_factor_weight + _ROUNDING / 1000

    def path(self, n_bands: int, first: int, last: int, latest: Any, allowed: NDArray) -> NDArray:
        """The cuts of the best bands from cut ``first`` to cut ``last``; none if there are none."""
        part, power = slice(first, last), 2 if self.norm == "l2_squared_exposure" else 1
        return first + shortest(
            self.values[part] - self.values[part].mean(),
            self.weights[part],
            np.bincount(self.group, self.exposure**power)[part],
            np.min([np.arange(len(allowed)) - 1, *latest], axis=0)[first : last + 1] - first,
            allowed[first : last + 1],
            n_bands,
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
        return float(exposure ** (1 if self.norm == "l2" else 2) @ away**2)


def optimal_bands(
    relativities: ArrayLike,
    exposure: ArrayLike,
    n_bands: int,
    norm: str = "l1",
    land_area: ArrayLike | None = None,
    min_land_area: float = 0,
    max_factor_weight: float | None = None,
    *,
    min_exposure: float = 0,
    claims: ArrayLike | None = None,
    min_claims: float = 0,
) -> Bands:
    """The best of all bands that keep the relativities in order (Weibel 2008, constraint 3.5).

    Equal relativities share a band, and every band has some exposure.

    Parameters
    ----------
    relativities, exposure
        One of each for a territory. A relativity of 1 is the average.
    n_bands
        Number of bands.
    norm
        With d a territory's distance from its band's exposure-weighted mean, and E its exposure:
        ``"l1"`` adds up E|d| (objective 2.6), ``"l2"`` Ed², and ``"l2_squared_exposure"`` E²d²
        (objective 2.5).
    land_area, min_land_area, min_exposure, claims, min_claims
        Amounts by territory, and the least that a band may hold, in the same unit.
    max_factor_weight
        A cap on `Bands.factor_weight`.

    Examples
    --------
    >>> optimal_bands([1.5, 0.7, 0.8, 1.3], [1, 1, 1, 1], 2).labels.tolist()
    [1, 0, 0, 1]
    """
    limits = land_area, min_land_area, max_factor_weight, min_exposure, claims, min_claims
    t = Territories(relativities, exposure, n_bands, norm, *limits)
    ends, free = (t.n_bands, 0, len(t.values)), np.ones_like(t.allowed)
    # Running totals are safe here unless some exposure is lost in their rounding.
    if (
        norm == "l2"
        and not t.latest
        and t.allowed.all()
        and t.weights.min() > 1e-9 * t.weights.sum()
    ):
        return t.bands(least_squares(t.values - t.values.mean(), t.weights, t.n_bands))
    if len(cuts := t.path(*ends, t.latest.values(), t.allowed)):
        return t.bands(cuts)
    rules = {name: ([latest], free) for name, latest in t.latest.items()}
    rules |= {} if t.cap is None else {f"max_factor_weight={t.cap:g}": ([], t.allowed)}
    alone = [name for name, rule in rules.items() if not len(t.path(*ends, *rule))]
    which = " or ".join(alone) or f"{' and '.join(rules)} together"
    raise InputError(f"No {n_bands} ordered bands meet {which}. Relax it, or ask for fewer bands.")


def window_bands(
    relativities: ArrayLike, exposure: ArrayLike, n_bands: int, norm: str = "l1"
) -> Bands:
    """The paper's sequential procedure, without constraints; parameters as for `optimal_bands`.

    From bands of equal counts, it finds the best three in a window, keeps the lowest, and moves on.
    """
    t = Territories(relativities, exposure, n_bands, norm)
    exposed = np.flatnonzero(t.weights)
    cuts = np.r_[0, [part[0] for part in np.array_split(exposed, t.n_bands)[1:]], len(t.values)]
    cuts, width = cuts.astype(int), min(3, t.n_bands)
    for low in range(t.n_bands - width + 1):
        cuts[low : low + width + 1] = t.path(width, cuts[low], cuts[low + width], [], t.allowed)
    return t.bands(cuts)


def _column(name: str, given: Any, n: int, least: float = 0) -> Vector:
    values = np.asarray(given, dtype=float)
    if values.shape != (n,) or not n:
        raise InputError(f"{name} must be one number for each territory, not {values.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(values) | (values < least))).size:
        wanted = "a finite number" + " of 0 or more" * (least == 0)
        raise InputError(f"{name}, row {bad[0]}: {values[bad[0]]} must be {wanted}.")
    return values
