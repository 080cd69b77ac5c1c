"""What lies round each zone, and the paper's variables and regressions for California."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

EARTH_MILES = 3958.8

# The "Final Models" slide. Our copy's exponent "0S" is read as 0.5.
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
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def within(zones: pd.DataFrame, values: ArrayLike, miles: float) -> NDArray[np.float64]:
    """For each zone, the sums of ``values`` over the others whose centres lie within ``miles``."""
    points, given, sums = on_sphere(zones), np.asarray(values, dtype=float), []
    for start in range(0, len(points), 256):
        near = points[start : start + 256] @ points.T >= np.cos(miles / EARTH_MILES)
        near[np.arange(len(near)), start + np.arange(len(near))] = False
        sums.append(near @ given)
    return np.concatenate(sums)


def california_variables(zones: pd.DataFrame) -> pd.DataFrame:
    """The paper's variables, from the columns of `catlib.datasets.simulate_claims`.

    ``CT`` is the commute in minutes. ``TD`` is all residents' commuting minutes, and ``PD`` people,
    a square mile; ``LD`` is law-office staff a person. A suffix is a ring's outer edge in miles,
    but ``LD25`` is the whole disc. ``LA``, ``LAC`` and ``SF`` mark central Los Angeles, the rest
    of its county, and San Francisco.
    """
    people, commute = zones["population"], zones["commute_minutes"]
    own = np.column_stack([people * commute, people, zones["lawyers"], zones["land_area"]])
    discs = [within(zones, own, miles) for miles in (10, 25, 50)]
    rings = {"": own, "10": discs[0], "25": discs[1] - discs[0], "50": discs[2] - discs[1]}
    table = pd.DataFrame({"CT": commute})
    for suffix, ring in rings.items():
        minutes, residents, _, area = ring.clip(0).T
        _, served, lawyers, _ = (own + discs[1] if suffix == "25" else ring.clip(0)).T
        for name, above, below in (
            ("TD", minutes, area),
            ("PD", residents, area),
            ("LD", lawyers, served),
        ):
            table[name + suffix] = above / np.where(below > 1e-6, below, np.inf)
    table["LA"] = zones["zip"].between("90001", "90077")
    table["LAC"] = (zones["county_fips"] == "06037") & ~table["LA"]
    table["SF"] = zones["county_fips"] == "06075"
    return table.astype(float)


def regression_terms(variables: pd.DataFrame, model: str) -> pd.DataFrame:
    """The terms of the paper's ``"BI frequency"``, ``"PD severity"`` and so on, a column each."""
    return pd.DataFrame({term: variables.eval(term) for term in REGRESSIONS[model].split()})
