"""The real places that simulated floods fall on, and the weather regions planted among them."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import spatial

from catlib.datasets.bundled import us_zips

N_WEATHERS = 20  # as many as the paper finds
LAYOUTS = ("round", "belts")

_NORTH_EAST = ["CT", "MA", "ME", "NH", "NJ", "NY", "RI", "VT"]
_N_CATCHMENTS = 6_186  # of the paper's north-east
_KM_PER_DEGREE = np.array([111.195 * np.cos(np.radians(38)), 111.195])
_WAVE_HEIGHT_KM, _WAVE_SCALE_KM = 70, 130  # of the borders between weather regions
_USUAL_HEADING = 0.6  # radians north of east
_PREVAILING_SD = 0.6  # radians, of the regions' directions about that; a judgement
_PRONENESS_LOG_SD = 0.8  # of the lasting factor on each site's losses; a judgement
_EVENING_STEPS = 15  # of Lloyd's algorithm, which spreads the regions' centres evenly
# A belt is this many times as long as wide. It was set on the score of position alone.
_BELT_STRETCH = 8


def kilometres(places: pd.DataFrame) -> NDArray[np.float64]:
    """Flat positions, east and north, of rows with a ``longitude`` and a ``latitude``."""
    return places[["longitude", "latitude"]].to_numpy() * _KM_PER_DEGREE


def climate(n_sites: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each weather region's prevailing direction in radians, and how prone each site is."""
    rng = np.random.default_rng(1)
    prevailing = rng.normal(_USUAL_HEADING, _PREVAILING_SD, N_WEATHERS)
    return prevailing, rng.lognormal(0, _PRONENESS_LOG_SD, n_sites)


@cache
def flood_sites(layout: str) -> pd.DataFrame:
    """ZIP codes with homes, from west to east, each with its planted ``weather`` region."""
    zips = us_zips().query("homes > 0 and 24 < latitude < 50 and -125 < longitude < -66")
    price = zips["home_value_usd"].fillna(zips["home_value_usd"].median())
    zips = zips.assign(value=zips["homes"] * price, north_east=zips["state"].isin(_NORTH_EAST))
    rng = np.random.default_rng(0)
    sites = _with_catchments(zips.rename(columns={"county_fips": "county"}), rng)
    km = kilometres(sites)
    wavy = km + _WAVE_HEIGHT_KM * np.sin(km[:, ::-1] / _WAVE_SCALE_KM)
    if layout == "belts":
        # Distance along the usual wind counts for less, so that round regions become long.
        east, north = wavy.T
        along = east * np.cos(_USUAL_HEADING) + north * np.sin(_USUAL_HEADING)
        across = north * np.cos(_USUAL_HEADING) - east * np.sin(_USUAL_HEADING)
        wavy = np.column_stack([along / _BELT_STRETCH, across])

    centres = wavy[rng.choice(len(km), N_WEATHERS, replace=False)]
    for _ in range(_EVENING_STEPS):
        _, weather = spatial.KDTree(centres).query(wavy)
        centres = pd.DataFrame(wavy).groupby(weather).mean().to_numpy()

    kept = ["unit", "zip", "county", "longitude", "latitude", "value", "north_east"]
    return sites[kept].assign(weather=weather)


def _with_catchments(zips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Split the largest north-eastern ZIP codes in two, until there are as many as the paper's."""
    north_east = zips[zips["north_east"]]
    halves = north_east.nlargest(_N_CATCHMENTS - len(north_east), "land_sq_mi").copy()
    side_miles = np.sqrt(halves[["land_sq_mi"]].to_numpy())
    # A degree is about 60 miles, so a half moves by about 0.4 of its ZIP code's side.
    halves[["longitude", "latitude"]] += rng.normal(size=(len(halves), 2)) * side_miles / 150

    sites = pd.concat([zips, halves])
    sites["value"] /= sites.groupby("zip")["zip"].transform("size")
    part = sites.groupby("zip").cumcount() + 1
    sites["unit"] = sites["zip"] + "-" + part.astype("str")
    return sites.sort_values("longitude", ignore_index=True, kind="stable")
