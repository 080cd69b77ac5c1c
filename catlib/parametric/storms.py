"""Summaries of the storms that pass a place, and estimates of missing pressures."""

import numpy as np
import pandas as pd
from scipy import optimize

from catlib._checks import note
from catlib.parametric.grid import category, distances, segments

NEAR_KM = (100, 200)
_KINDS = {"Storms": 34, "Hurricanes": 64, "Major hurricanes": 96}  # knots


def storm_table(tracks: pd.DataFrame, longitude: float, latitude: float) -> pd.DataFrame:
    """Each storm's peak, and its closest approach to a place given in degrees.

    Parameters
    ----------
    tracks
        Fixes as for `track_matrix`, with their ``year``.
    longitude, latitude
        The place, in degrees east and north.

    Returns
    -------
    pandas.DataFrame
        By ``storm_id`` in order of appearance: ``year``, ``parent`` (itself, for a real storm),
        ``peak_kt``, ``distance_km`` and the ``wind_kt`` there. Distance is on the tangent plane
        at the place, which is true to about 1% within 500 km in the tropics.
    """
    storms = tracks.groupby("storm_id", sort=False)
    table = pd.DataFrame({"year": storms["year"].first(), "peak_kt": storms["wind_kt"].max()})
    table["parent"] = storms["parent"].first() if "parent" in tracks else table.index
    path = segments(tracks)
    distance = pd.Series(distances(*path.around(longitude, latitude)))
    closest = distance.groupby(path.storm).idxmin().to_numpy()
    return table.assign(distance_km=distance.to_numpy()[closest], wind_kt=path.wind_kt[closest])


def passing_storms(tracks: pd.DataFrame, longitude: float, latitude: float) -> pd.Series:
    """What passes near a place: how many storms, how deep, and how fast.

    Parameters
    ----------
    tracks
        Fixes as for `track_matrix`, with ``time`` and ``pressure_mb``.
    longitude, latitude
        The place, in degrees east and north.

    Returns
    -------
    pandas.Series
        By ``measure`` and ``kind``. A ``count`` is of storms that have at least 34, 64 or 96 kt on
        a segment within 100 or 200 km. The others are the 10%, 50% and 90% points, at the closest
        segment within 200 km, of a hurricane's ``pressure`` in mb and a storm's ``speed`` in km/h.
    """
    path = segments(tracks)
    start, step = path.around(longitude, latitude)
    distance = distances(start, step)
    (near,) = np.nonzero(distance <= max(NEAR_KM))
    time = tracks["time"].to_numpy()
    hours = (time[path.row[path.following()[near]]] - time[path.row[near]]) / np.timedelta64(1, "h")
    passing = pd.DataFrame(
        {
            "storm": path.storm[near],
            "distance": distance[near],
            "wind": path.wind_kt[near],
            "pressure": tracks["pressure_mb"].to_numpy(float)[path.row[near]],
            "speed": np.abs(step[near]) / np.where(hours > 0, hours, np.nan),
        }
    )

    figures = {}
    for km in NEAR_KM:
        strongest = passing[passing["distance"] <= km].groupby("storm")["wind"].max()
        for kind, knots in _KINDS.items():
            figures["count", f"{kind} within {km} km"] = (strongest >= knots).sum()
    closest = passing.sort_values("distance", kind="stable").drop_duplicates("storm")
    for measure, kind in [("pressure", "Hurricanes"), ("speed", "Storms")]:
        values = closest.loc[closest["wind"] >= _KINDS[kind], measure]
        for share in (0.1, 0.5, 0.9):
            figures[measure, f"{share:.0%}"] = values.quantile(share)
    return pd.Series(figures, dtype=float).rename_axis(["measure", "kind"])


def fill_pressure(tracks: pd.DataFrame) -> pd.DataFrame:
    """The tracks with each missing ``pressure_mb`` estimated from the wind, for pricing.

    Old storms have winds but few pressures, and a cover by pressure would otherwise be priced as
    if they had never come. The estimate is the mean pressure of the other fixes with that wind,
    made never to rise with it. Do not settle a claim on it.

    Parameters
    ----------
    tracks
        Fixes with ``storm_id``, ``wind_kt`` in knots and ``pressure_mb`` in millibars.
    """
    missing = tracks["pressure_mb"].isna()
    if not missing.any():
        return tracks
    measured = tracks.dropna(subset=["wind_kt", "pressure_mb"])
    if measured.empty:
        return tracks
    by_wind = measured.groupby(measured["wind_kt"].round())["pressure_mb"].agg(["mean", "size"])
    falling = optimize.isotonic_regression(
        by_wind["mean"], weights=by_wind["size"], increasing=False
    )
    estimate = pd.Series(np.interp(tracks["wind_kt"], by_wind.index, falling.x), tracks.index)
    pressure = tracks["pressure_mb"].fillna(estimate.where(tracks["wind_kt"].notna()))
    # A storm's first fixes may lack the wind as well. Later gaps hold the last value, as ever.
    first_given = pressure.groupby(tracks["storm_id"]).transform("first")
    not_yet_given = pressure.groupby(tracks["storm_id"]).ffill().isna()
    if strong := int((missing & (category(tracks["wind_kt"]) >= 2)).sum()):
        note(f"{strong:,} fixes of category 2 or more have no pressure; it is estimated by wind.")
    return tracks.assign(pressure_mb=pressure.mask(not_yet_given, first_given))
