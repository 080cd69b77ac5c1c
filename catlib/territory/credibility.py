"""Each zone's frequency or severity, from its own claims, its neighbours' and a regression."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, spatial, special
from sklearn.linear_model import PoissonRegressor

from catlib._checks import InputError
from catlib.losses.measures import Vector
from catlib.territory.places import EARTH_MILES, on_sphere, within

FULL_CREDIBILITY = 1082  # claims
_NEIGHBOURS = 200  # the most that a complement draws on
_FLOOR = 0.05  # of the mean: no zone is free, whatever a straight line or an empty record says


@dataclass(frozen=True, eq=False)
class Estimate:
    """Frequencies or severities that add up to the data's claims or losses.

    Attributes
    ----------
    table
        By zone: ``observed``, ``complement`` and ``model``, the ``own_weight`` and
        ``complement_weight``, the ``fitted`` value and its ``relativity``.
    settings
        What the method found or chose.
    """

    table: pd.DataFrame = field(repr=False)
    settings: dict[str, float]


def experience(zones: pd.DataFrame, measure: str) -> tuple[Vector, Vector]:
    """Claims and exposure, or losses and claims. An amount counts only above 0, and with volume."""
    if measure not in ("frequency", "severity"):
        raise InputError(f"measure must be frequency or severity, not {measure!r}.")
    names = ["claims", "exposure"] if measure == "frequency" else ["losses", "claims"]
    amount, volume = zones[names].to_numpy(float).T
    if not (np.isfinite(amount + volume).all() and (volume >= 0).all()):
        raise InputError(f"{' and '.join(names)} must be finite, and {names[1]} 0 or more.")
    if not (amount.sum() > 0 and amount.clip(0) @ volume > 0):
        raise InputError(f"No {measure} can be fitted: {' and '.join(names)} must total above 0.")
    return amount.clip(0) * (volume > 0), volume


def mixed_model(
    zones: pd.DataFrame,
    measure: str,
    terms: ArrayLike | None = None,
    *,
    no_complement: ArrayLike = False,
    areas: ArrayLike | None = None,
) -> Estimate:
    """The paper's estimate (Weibel 2008), with its lost weights reconstructed.

    A zone with n claims has the weight √(n/1082), at most 1. The rest is split between the other
    zones within 10 miles, with c claims, and the regression, as min(√(c/1082), 1) to R².

    Parameters
    ----------
    zones
        ``latitude`` and ``longitude`` in degrees, which may be missing; ``exposure``, ``claims``
        and ``losses``.
    measure
        ``"frequency"`` or ``"severity"``.
    terms
        Columns for a linear regression, weighted by exposure or claims. Without any, the overall
        mean takes what the complement's own credibility leaves.
    no_complement
        Whether each zone goes without its complement, as central Los Angeles does.
    areas
        A wider area for each zone, to serve as its complement in place of the 10 miles.
    """
    amount, volume = experience(zones, measure)
    claims, mean = zones["claims"].to_numpy(float) * (volume > 0), amount.sum() / volume.sum()
    observed, design = _ratio(amount, volume), _standard(terms, len(zones))
    design, root = np.column_stack([np.ones(len(zones)), design]), np.sqrt(volume)
    model = design @ np.linalg.lstsq(design * root[:, None], observed * root)[0]
    spread = volume @ (observed - mean) ** 2
    fit = max(1 - volume @ (observed - model) ** 2 / spread, 0) if spread else 0
    sums = pd.DataFrame(np.column_stack([amount, volume, claims]))
    if areas is None:
        near = within(zones, sums, 10)
    else:
        near = sums.groupby(np.asarray(areas)).transform("sum").to_numpy()
    own, trust = (np.sqrt(n / FULL_CREDIBILITY).clip(max=1) for n in (claims, near[:, 2]))
    trust = np.where(no_complement, 0, trust)
    share = _ratio(trust, trust + fit) if design.shape[1] > 1 else trust
    parts = observed, _ratio(near[:, 0], near[:, 1]), model.clip(_FLOOR * mean)
    return _estimate(zones, measure, parts, own, (1 - own) * share, {"r_squared": fit})


def adaptive_model(zones: pd.DataFrame, measure: str, terms: ArrayLike | None = None) -> Estimate:
    """The refinements that the paper asks for; parameters as for `mixed_model`.

    A log-linear regression is corrected by the neighbours' ratio of actual to expected, weighted
    by exp(−distance / reach). A zone's own weight is Bühlmann's n / (n + k). The reach, how it
    grows where claims are sparse, and both credibilities maximise the likelihood of each zone's
    experience given only the other zones'.

    ``settings`` has the median ``reach_miles``, its ``adaptation`` from 0 (one reach) to 1 (in
    step with the distance that gathers 1,082 claims), and the claims that earn a weight of half:
    ``own_k`` and ``complement_k``.
    """
    amount, volume = experience(zones, measure)
    mean, known, counts = amount.sum() / volume.sum(), volume > 0, measure == "frequency"
    observed, design = _ratio(amount, volume), _standard(terms, len(zones))
    model = np.full(len(zones), mean)
    if design.size:
        regression = PoissonRegressor(alpha=1 / known.sum(), solver="newton-cholesky")
        model *= regression.fit(design, observed / mean, volume).predict(design)
    ratio, size = observed / model, volume * model if counts else volume  # in claims
    other, miles = _neighbours(zones)
    sizes, actual = size[other] * np.isfinite(miles), (size * ratio)[other]
    gathered = np.where(sizes.cumsum(axis=1) - sizes < FULL_CREDIBILITY, miles, 0)
    radius = np.nan_to_num(gathered, posinf=0).max(axis=1).clip(0.1)
    usual = np.median(radius)

    def complement(x: Vector) -> tuple[Vector, Vector, Vector]:
        weights = np.exp(-miles / (np.exp(x[0]) * usual * (radius / usual) ** x[1])[:, None])
        claims, seen = (np.einsum("ij,ij->i", weights, each) for each in (sizes, actual))
        trust = claims / (claims + np.exp(x[2]))
        return _ratio(seen, claims), trust, (trust * _ratio(seen, claims) + 1 - trust)

    def surprise(x: Vector) -> float:
        level, k, n, y = complement(x)[2][known], np.exp(x[3]), size[known], ratio[known]
        if counts:  # negative binomial
            gammas = special.gammaln(n * y + k) - special.gammaln(k)
            return -np.mean(
                gammas - k * np.log1p(n * level / k) + n * y * np.log(level / (n * level + k))
            )
        # Only a zone's total is known, so severity is judged by its mean and variance alone.
        variance = level**2 * (1 / k + 1 / n)
        return np.log(variance).mean() + np.log(np.mean((y - level) ** 2 / variance) + 1e-12)

    bounds = [(-5, 2), (0, 1), (0, 12), (0, 12)]
    x = optimize.minimize(surprise, [-1, 0.5, 3, 5], method="L-BFGS-B", bounds=bounds).x
    nearby, trust, level = complement(x)
    claims = size * level if counts else size
    own = claims / (claims + np.exp(x[3]))
    found = usual * np.exp(x[0]), x[1], np.exp(x[2]), np.exp(x[3])
    settings = dict(zip(["reach_miles", "adaptation", "complement_k", "own_k"], found, strict=True))
    parts = observed, nearby * model, model
    return _estimate(zones, measure, parts, own, (1 - own) * trust, settings)


def _ratio(above: NDArray, below: NDArray) -> Vector:
    return above / np.where(below > 1e-200, below, np.inf)


def _standard(terms: ArrayLike | None, n: int) -> NDArray:
    """The columns that vary, in standard units. A missing value is taken as the mean."""
    table = pd.DataFrame(np.empty((n, 0)) if terms is None else np.asarray(terms, dtype=float))
    if len(table) != n:
        raise InputError(f"terms has {len(table):,} rows for {n:,} zones; give one a zone.")
    table = table.loc[:, table.nunique() > 1]
    return ((table - table.mean()) / table.std()).fillna(0).to_numpy(float)


def _neighbours(zones: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """Each zone's nearest zones, and the miles to them: infinite to itself, or if unplaced."""
    points = on_sphere(zones)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    k = int(np.clip(len(placed), 1, _NEIGHBOURS))
    other, miles = np.zeros((len(points), k), int), np.full((len(points), k), np.inf)
    if len(placed):
        chord, found = spatial.KDTree(points[placed]).query(points[placed], range(1, k + 1))
        other[placed], miles[placed] = (
            placed[found],
            2 * EARTH_MILES * np.arcsin(chord.clip(max=2) / 2),
        )
    return other, np.where(other == np.arange(len(points))[:, None], np.inf, miles)


def _estimate(
    zones: pd.DataFrame, measure: str, parts: tuple, own: Vector, near: Vector, settings: dict
) -> Estimate:
    amount, volume = experience(zones, measure)
    fitted = own * parts[0] + near * parts[1] + (1 - own - near) * parts[2]
    fitted = fitted.clip(_FLOOR * amount.sum() / volume.sum())
    # The balance restores recoveries, and amounts that had no volume.
    fitted *= zones["claims" if measure == "frequency" else "losses"].sum() / (fitted @ volume)
    columns = {
        "observed": np.where(volume > 0, parts[0], np.nan),
        "complement": np.where(near > 0, parts[1], np.nan),
        "model": parts[2],
        "own_weight": own,
        "complement_weight": near,
        "fitted": fitted,
        # Rounded, so that values that are equal but for arithmetic share a band.
        "relativity": (fitted / np.average(fitted, weights=zones["exposure"])).round(10),
    }
    return Estimate(pd.DataFrame(columns, zones.index), settings)
