"""Simulated motor claims in California's real ZIP codes. Every coefficient is made up."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from catlib._checks import InputError, checked_seed, nearest
from catlib.datasets.bundled import us_zips

_CAR_YEARS = 1.5  # a resident
# The state's mean; then effects on its logarithm, of one SD of traffic, lawyers and commute, of
# central Los Angeles, and of one SD of a smooth field and of each ZIP code's own noise.
_SURFACES = {
    "BI": [(0.012, 0.13, 0.06, 0.04, 0.5, 0.08, 0.05), (8000, -0.03, 0.04, 0.01, 0.05, 0.05, 0.03)],
    "PD": [(0.040, 0.13, 0.00, 0.02, 0.1, 0.05, 0.04), (2000, 0.03, 0.02, 0.01, 0.08, 0.05, 0.02)],
}
_VARIATION = {"BI": 1.8, "PD": 1.1}  # of one claim's size


def simulate_claims(coverage: str = "BI", seed: int = 0, sample: int = 0) -> pd.DataFrame:
    """Bodily injury (``"BI"``) or property damage (``"PD"``) claims by ZIP code.

    The truth is log-linear in smoothed densities, with a peak in Los Angeles, a smooth random field
    and noise, so no regression of the paper has its form. ``seed`` draws the truth and the law
    offices, and ``sample`` a period's claims from it.

    Returns
    -------
    pandas.DataFrame
        Real: ``zip``, ``county_fips``, ``latitude``, ``longitude``, ``land_area`` in square miles,
        ``population`` and ``commute_minutes``, whose gaps take the median. Simulated: ``lawyers``,
        ``exposure`` in car-years, ``claims``, ``losses`` in USD, ``true_frequency`` and
        ``true_severity``.
    """
    if coverage not in _SURFACES:
        raise InputError(f"There is no coverage {coverage!r}. {nearest(coverage, _SURFACES)}")
    zones = us_zips().query("state == 'CA'").rename(columns={"land_sq_mi": "land_area"})
    zones = zones.drop(columns=["state", "city", "homes", "home_value_usd"]).reset_index(drop=True)
    commute = zones["commute_minutes"] = zones["commute_minutes"].fillna(
        zones["commute_minutes"].median()
    )
    people, rng = zones["population"].to_numpy(float), np.random.default_rng(checked_seed(seed))
    miles = zones[["longitude", "latitude"]].to_numpy() * [55.5, 69.1]
    near = np.exp(-cdist(miles, miles) / 6)
    crowd = np.log1p(near @ (people * commute))
    offices = np.exp(0.4 * (crowd - crowd.mean())) * rng.lognormal(0, 1.2, len(zones))
    zones["lawyers"] = rng.poisson(people * offices / 1000)
    zones["exposure"] = people * _CAR_YEARS
    causes = [crowd, np.log1p(1000 * (near @ zones["lawyers"]) / (near @ people + 1)), commute]
    causes = [(x - np.average(x, weights=people)) / x.std() for x in causes]
    causes.append(np.exp(-cdist(miles, [[-118.3 * 55.5, 34.05 * 69.1]])[:, 0] / 7))
    rng = np.random.default_rng([seed, coverage == "PD", 1])
    for name, (mean, *effects) in zip(["frequency", "severity"], _SURFACES[coverage], strict=True):
        field = np.cos(miles @ rng.normal(0, 1 / 25, (2, 200)) + rng.uniform(0, 7, 200)).sum(1) / 10
        level = np.exp(effects @ np.array([*causes, field, rng.normal(size=len(zones))]))
        zones[f"true_{name}"] = mean * level / np.average(level, weights=people)
    rng, spread = (
        np.random.default_rng([seed, coverage == "PD", 2, sample]),
        _VARIATION[coverage] ** 2,
    )
    zones["claims"] = rng.poisson(zones["exposure"] * zones["true_frequency"])
    zones["losses"] = rng.gamma(zones["claims"] / spread, zones["true_severity"] * spread)
    return zones
