"""Simulated motor claims in California's real ZIP codes. Every coefficient is made up."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from catlib._checks import checked_seed, one_of
from catlib.datasets.bundled import us_zips

_CAR_YEARS = 1.5  # a resident
_MILES_PER_DEGREE = np.array([55.5, 69.1])  # east and north, in California
_NEAR_MILES = 6  # over which traffic and lawyers reach their neighbours
_LOS_ANGELES, _PEAK_MILES = np.array([-118.3, 34.05]), 7
_FIELD_MILES, _N_WAVES = 25, 200  # of the smooth random field, which is a sum of waves
_OFFICES_FOLLOW_CROWDS, _OFFICES_LOG_SD = 0.4, 1.2


class _Surface(NamedTuple):
    """The state's mean, and effects on its logarithm: each of one SD, but for the peak."""

    mean: float
    traffic: float
    lawyers: float
    commute: float
    los_angeles: float
    field: float
    noise: float


_SURFACES = {
    "BI": {
        "frequency": _Surface(0.012, 0.13, 0.06, 0.04, 0.5, 0.08, 0.05),
        "severity": _Surface(8000, -0.03, 0.04, 0.01, 0.05, 0.05, 0.03),
    },
    "PD": {
        "frequency": _Surface(0.040, 0.13, 0.00, 0.02, 0.1, 0.05, 0.04),
        "severity": _Surface(2000, 0.03, 0.02, 0.01, 0.08, 0.05, 0.02),
    },
}
_VARIATION = {"BI": 1.8, "PD": 1.1}  # SD of one claim's size, over its mean


def simulate_claims(coverage: str = "BI", seed: int = 0, sample: int = 0) -> pd.DataFrame:
    """Simulate motor claims in California's ZIP codes.

    The truth is log-linear in smoothed densities, with a peak in Los Angeles, a smooth random field
    and noise, so no regression of the paper has its form.

    Parameters
    ----------
    coverage
        Either ``"BI"`` for bodily injury, or ``"PD"`` for property damage.
    seed
        The random seed of the true rates and of the law offices.
    sample
        The random seed of one period's claims, given those rates.

    Returns
    -------
    pandas.DataFrame
        Real: ``zip``, ``county_fips``, ``latitude``, ``longitude``, ``land_area`` in square miles,
        ``population`` and ``commute_minutes``, whose gaps take the median. Simulated: ``lawyers``,
        ``exposure`` in car-years, ``claims``, ``losses`` in USD, ``true_frequency`` and
        ``true_severity``.
    """
    one_of("coverage", coverage, _SURFACES)
    zones = us_zips().query("state == 'CA'").rename(columns={"land_sq_mi": "land_area"})
    zones = zones.drop(columns=["state", "city", "homes", "home_value_usd"]).reset_index(drop=True)
    zones = zones.fillna({"commute_minutes": zones["commute_minutes"].median()})
    people = zones["population"].to_numpy(float)
    miles = zones[["longitude", "latitude"]].to_numpy() * _MILES_PER_DEGREE
    zones["lawyers"], covariates = _covariates(zones, miles, seed)
    zones["exposure"] = people * _CAR_YEARS

    stream = [seed, coverage == "PD"]
    rng = np.random.default_rng([*stream, 1])
    for measure, (mean, *effects) in _SURFACES[coverage].items():
        field, noise = _smooth_field(miles, rng), rng.normal(size=len(zones))
        level = np.exp(effects @ np.array([*covariates, field, noise]))
        zones[f"true_{measure}"] = mean * level / np.average(level, weights=people)

    rng = np.random.default_rng([*stream, 2, sample])
    variance = _VARIATION[coverage] ** 2
    zones["claims"] = rng.poisson(zones["exposure"] * zones["true_frequency"])
    zones["losses"] = rng.gamma(zones["claims"] / variance, zones["true_severity"] * variance)
    return zones


def _covariates(zones: pd.DataFrame, miles: NDArray, seed: int) -> tuple[NDArray, list]:
    """Law-office staff; and traffic, lawyers, commute and the peak, as `_Surface` takes them."""
    rng = np.random.default_rng(checked_seed(seed))
    people, commute = zones["population"].to_numpy(float), zones["commute_minutes"]
    nearness = np.exp(-cdist(miles, miles) / _NEAR_MILES)
    traffic = np.log1p(nearness @ (people * commute))
    per_thousand = np.exp(_OFFICES_FOLLOW_CROWDS * (traffic - traffic.mean()))
    per_thousand *= rng.lognormal(0, _OFFICES_LOG_SD, len(zones))
    lawyers = rng.poisson(people * per_thousand / 1000)
    lawyers_nearby = np.log1p(1000 * (nearness @ lawyers) / (nearness @ people + 1))

    covariates = [traffic, lawyers_nearby, commute]
    standard = [(each - np.average(each, weights=people)) / each.std() for each in covariates]
    from_centre = np.linalg.norm(miles - _LOS_ANGELES * _MILES_PER_DEGREE, axis=1)
    return lawyers, [*standard, np.exp(-from_centre / _PEAK_MILES)]


def _smooth_field(miles: NDArray, rng: np.random.Generator) -> NDArray:
    """A random surface with an SD of about 1."""
    directions = rng.normal(0, 1 / _FIELD_MILES, (2, _N_WAVES))
    phases = rng.uniform(0, 7, _N_WAVES)  # about one whole turn
    return np.cos(miles @ directions + phases).sum(axis=1) / np.sqrt(_N_WAVES / 2)
