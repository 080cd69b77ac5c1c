"""What lies round each zone, and the terms of a regression, with the paper's for California."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, one_of
from catlib._labels import aligned

EARTH_MILES = 3958.8
_BLOCK = 256  # zones whose distances to all others are held at once

# The slide "Final Models". PD is property damage in a name, and people a square mile in a term.
REGRESSIONS = {
    "BI frequency": "CT TD10 TD25 TD50 LD25 LD50 LA LAC SF CT*TD25 CT*LA LD25*LAC LD50*LAC CT*LD25",
    "PD frequency": "CT TD10**.5 TD25**.5 LA PD PD10 PD25**.5 "
    "CT*TD10 CT*TD25 CT*PD10 CT*PD25 CT*LA",
    "BI severity": "CT LD25 LD50 TD10 TD50 LA LAC CT*LD25 CT*LD50 LD50*LA",
    "PD severity": "LD25**.5 PD**.5 PD10**.5 PD25**.5 PD50**.5 LA LAC SF (CT*LD25)**.5",
}


def on_sphere(zones: pd.DataFrame) -> NDArray[np.float64]:
    """Unit vectors to the zones, so that neither the date line nor a pole is a seam."""
    east, north = np.radians(zones[["longitude", "latitude"]].to_numpy(float)).T
    from_axis = np.cos(north)
    return np.column_stack([from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)])


def within(zones: pd.DataFrame, values: pd.DataFrame, miles: float) -> pd.DataFrame:
    """For each zone, the sums of ``values`` over the others whose centres lie within ``miles``."""
    points, given = on_sphere(zones), values.to_numpy(float)
    sums = []
    for start in range(0, len(points), _BLOCK):
        is_near = points[start : start + _BLOCK] @ points.T >= np.cos(miles / EARTH_MILES)
        np.fill_diagonal(is_near[:, start:], False)
        sums.append(is_near @ given)
    return pd.DataFrame(np.concatenate(sums), values.index, values.columns)


def california_variables(zones: pd.DataFrame) -> pd.DataFrame:
    """The paper's variables, from the columns of `catlib.datasets.simulate_claims`.

    ``CT`` is the commute in minutes. ``TD`` is all residents' commuting minutes, and ``PD`` people,
    a square mile; ``LD`` is law-office staff a person. A suffix is a ring's outer edge in miles,
    but ``LD25`` is the whole disc. ``LA``, ``LAC`` and ``SF`` mark central Los Angeles, the rest
    of its county, and San Francisco.

    Parameters
    ----------
    zones
        ``zip``, ``county_fips``, ``population``, ``lawyers``, ``commute_minutes``, ``land_area`` in
        square miles, and ``longitude`` and ``latitude`` in degrees.
    """
    own = zones[["population", "lawyers", "land_area"]].astype(float)
    own["minutes"] = zones["population"] * zones["commute_minutes"]
    disc = {miles: within(zones, own, miles) for miles in (10, 25, 50)}
    rings = {"": own, "10": disc[10], "25": disc[25] - disc[10], "50": disc[50] - disc[25]}

    table = pd.DataFrame({"CT": zones["commute_minutes"]})
    for suffix, ring in rings.items():
        legal = own + disc[25] if suffix == "25" else ring
        table[f"TD{suffix}"] = _density(ring["minutes"], ring["land_area"])
        table[f"PD{suffix}"] = _density(ring["population"], ring["land_area"])
        table[f"LD{suffix}"] = _density(legal["lawyers"], legal["population"])
    table["LA"] = zones["zip"].between("90001", "90077")
    table["LAC"] = (zones["county_fips"] == "06037") & ~table["LA"]
    table["SF"] = zones["county_fips"] == "06075"
    return table.astype(float)


def _density(amount: pd.Series, base: pd.Series) -> pd.Series:
    """0 for an empty ring, which rounding leaves a little above or below nothing."""
    return amount.clip(lower=0) / base.where(base > 1e-6, np.inf)


def regression_terms(variables: pd.DataFrame, model: str) -> pd.DataFrame:
    """The terms of the paper's ``"BI frequency"``, ``"PD severity"`` and so on, a column each.

    Parameters
    ----------
    variables
        A result of `california_variables`.
    model
        ``"BI"`` or ``"PD"``, followed by a space and ``"frequency"`` or ``"severity"``.
    """
    one_of("model", model, REGRESSIONS)
    return pd.DataFrame({term: variables.eval(term) for term in REGRESSIONS[model].split()})


def standard_terms(terms: ArrayLike | None, zones: pd.DataFrame) -> NDArray:
    """The columns that vary, in standard units. A missing value is taken as the mean."""
    n_zones, terms = len(zones), aligned("terms", terms, zones.index)
    given = np.empty((n_zones, 0)) if terms is None else np.asarray(terms, dtype=float)
    table = pd.DataFrame(given)
    if len(table) != n_zones:
        raise InputError(f"terms has {len(table):,} rows for {n_zones:,} zones; give one a zone.")
    table = table.loc[:, table.nunique() > 1]
    return ((table - table.mean()) / table.std()).fillna(0).to_numpy(float)
