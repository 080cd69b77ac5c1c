"""Real, public figures on Jamaica: its people, its storms and their losses."""

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from catlib._paths import DATA
from catlib.datasets.bundled import caribbean_land

# The 2011 census (Statistical Institute of Jamaica), by GeoNames' code of the parish.
_PARISHES = {
    1: ("Clarendon", 245_103),
    2: ("Hanover", 69_533),
    4: ("Manchester", 189_797),
    7: ("Portland", 81_744),
    8: ("Kingston and St Andrew", 89_057 + 573_369),
    9: ("St Ann", 172_362),
    10: ("St Catherine", 516_218),
    11: ("St Elizabeth", 150_205),
    12: ("St James", 183_811),
    13: ("St Mary", 113_615),
    14: ("St Thomas", 93_902),
    15: ("Trelawny", 75_164),
    16: ("Westmoreland", 144_103),
}
_ST_ANDREW, _KINGSTON = 8, 17  # one city spans both, so they are taken as one
_CAPITAL_PEOPLE = 584_627  # of its metropolitan area
_CAPITAL = (-76.86, 17.96, -76.73, 18.08)  # roughly its west, south, east and north
_ISLAND = (-78.5, 17.6, -76.0, 18.6)
_INLAND = (-77.3, 18.1)  # a longitude and latitude that tell Jamaica from the other islands
_KM_IN_A_NAUTICAL_MILE = 1.852
_CAPITAL_SPACING, _COUNTRY_SPACING = 0.025, 0.1  # degrees

# The National Hurricane Center's operational best track: day of October 2025 and time in UTC,
# latitude, longitude, knots, millibars, and the radius of maximum wind in nautical miles.
_MELISSA = [
    ("25 12:00", 16.4, -75.0, 60, 982, 10),
    ("25 18:00", 16.6, -75.2, 75, 976, 10),
    ("26 00:00", 16.5, -75.7, 90, 971, 15),
    ("26 06:00", 16.3, -76.0, 110, 954, 10),
    ("26 12:00", 16.4, -76.4, 120, 952, 10),
    ("26 18:00", 16.4, -76.9, 120, 944, 10),
    ("27 00:00", 16.4, -77.3, 125, 933, 10),
    ("27 06:00", 16.3, -77.7, 135, 924, 10),
    ("27 12:00", 16.4, -78.0, 140, 912, 5),
    ("27 18:00", 16.5, -78.3, 150, 906, 5),
    ("28 00:00", 16.5, -78.6, 150, 909, 5),
    ("28 06:00", 16.9, -78.4, 150, 901, 5),
    ("28 12:00", 17.5, -78.1, 155, 896, 5),
    ("28 15:00", 17.9, -77.9, 160, 892, 5),
    ("28 18:00", 18.2, -77.9, 145, 899, 10),
    ("29 00:00", 18.8, -77.1, 110, 950, 15),
    ("29 06:00", 19.7, -76.4, 110, 952, 15),
    ("29 12:00", 20.9, -75.8, 90, 968, 30),
]

# `passing_storms` at 77°W, 18°N in HURDAT2 of April 2025: from 1900 to 2024, and to 1979.
_RECORD = {
    ("count", "Storms within 100 km"): (34, 22),
    ("count", "Hurricanes within 100 km"): (18, 11),
    ("count", "Major hurricanes within 100 km"): (8, 3),
    ("count", "Storms within 200 km"): (61, 39),
    ("count", "Hurricanes within 200 km"): (26, 16),
    ("count", "Major hurricanes within 200 km"): (11, 5),
    ("pressure", "10%"): (929.6, 988.0),
    ("pressure", "50%"): (959.5, 988.0),
    ("pressure", "90%"): (989.4, 988.0),
    ("speed", "10%"): (13.7, 15.2),
    ("speed", "50%"): (24.4, 23.7),
    ("speed", "90%"): (34.7, 34.8),
}
# HURDAT2's 64 kt radius in km, as `wind_radius` defines it: the mean over its hurricanes' fixes
# from 2004 to 2024, south of 30°N, by their least wind in knots.
_RADIUS_KM = {64: 49.6, 96: 67.9}


def jamaica_exposure() -> pd.DataFrame:
    """Where Jamaica's people live: ``longitude``, ``latitude``, people as ``value``, ``parish``.

    Each parish has its total in the 2011 census. Its towns are from GeoNames, and the capital is
    spread over its area. The rest are spread every 0.1°, each point going to the nearest town's
    parish.
    """
    towns = pd.read_csv(DATA / "jamaica_towns.csv.gz").rename(columns={"population": "value"})
    towns["parish"] = towns["admin1code"].replace(_KINGSTON, _ST_ANDREW)
    position = ["longitude", "latitude"]

    capital = _land_points(_CAPITAL, _CAPITAL_SPACING)
    capital = capital.assign(value=_CAPITAL_PEOPLE / len(capital), parish=_ST_ANDREW)
    urban = pd.concat([capital, towns.loc[towns["parish"] != _ST_ANDREW, capital.columns]])

    country = _land_points(_ISLAND, _COUNTRY_SPACING)
    _, nearest_town = spatial.KDTree(towns[position]).query(country[position])
    country["parish"] = towns["parish"].to_numpy()[nearest_town]
    census = pd.DataFrame(_PARISHES, index=["name", "people"]).T
    rural = census["people"].astype(float) - urban.groupby("parish")["value"].sum()
    country["value"] = country["parish"].map(rural / country["parish"].value_counts())

    places = pd.concat([urban, country], ignore_index=True)
    return places.assign(parish=places["parish"].map(census["name"]).astype(str))


def _land_points(box: tuple[float, float, float, float], spacing: float) -> pd.DataFrame:
    west, south, east, north = box
    island = next(land for land in caribbean_land() if shapely.contains_xy(land, *_INLAND))
    x, y = np.meshgrid(
        np.arange(west + spacing / 2, east, spacing), np.arange(south + spacing / 2, north, spacing)
    )
    on_land = shapely.contains_xy(island, x, y)
    return pd.DataFrame({"longitude": x[on_land], "latitude": y[on_land]})


def jamaica_losses() -> pd.DataFrame:
    """Reported losses of Jamaica's storms as a ``share`` of that year's GDP, by IBTrACS id.

    data/README.md gives the sources, whose bases differ. ``rain`` marks the storms that did their
    damage by rain. Melissa is later than the bundled tracks, and goes by its ATCF id.
    """
    # Where the source gives no share, it is the loss over the World Bank's GDP, in USD m.
    rows = [
        ("1988253N12306", "Gilbert", 1988, 1000 / 3828, False),
        ("2004247N10332", "Ivan", 2004, 0.080, False),
        ("2007225N12331", "Dean", 2007, 329.34 / 12824, False),
        ("2008238N13293", "Gustav", 2008, 0.020, True),
        ("2010271N19276", "Nicole", 2010, 0.019, True),
        ("2012296N14283", "Sandy", 2012, 0.008, False),
        ("2024181N09320", "Beryl", 2024, 0.011, False),
        ("AL132025", "Melissa", 2025, 0.41, False),
    ]
    table = pd.DataFrame(rows, columns=["storm_id", "name", "year", "share", "rain"])
    return table.set_index("storm_id")


def melissa_track() -> pd.DataFrame:
    """Hurricane Melissa near Jamaica in 2025, with the columns of `catlib.io.read_tracks`.

    These are the National Hurricane Center's operational figures, which it may yet revise.
    """
    fixes = pd.DataFrame(
        _MELISSA, columns=["time", "latitude", "longitude", "wind_kt", "pressure_mb", "radius"]
    )
    fixes["time"] = pd.to_datetime("2025-10-" + fixes["time"])
    fixes.insert(0, "storm_id", "AL132025")
    fixes.insert(1, "year", 2025)
    radius_km = fixes.pop("radius") * _KM_IN_A_NAUTICAL_MILE
    fixes = fixes.astype({"wind_kt": float, "pressure_mb": float})
    return fixes.assign(name="Melissa", radius_km=radius_km)


def jamaica_record() -> pd.DataFrame:
    """`catlib.parametric.passing_storms` at 77°W, 18°N in HURDAT2 (Landsea and Franklin 2013).

    The columns are ``1900 to 2024``, and ``1900 to 1979``, which is before the bundled tracks.
    ``attrs["radius_km"]`` has the mean 64 kt radius of its fixes south of 30°N since 2004, for
    those of at least 64 kt and of at least 96.
    """
    record = pd.DataFrame(_RECORD, index=["1900 to 2024", "1900 to 1979"]).T
    record = record.rename_axis(["measure", "kind"])
    record.attrs["radius_km"] = dict(_RADIUS_KM)
    return record
