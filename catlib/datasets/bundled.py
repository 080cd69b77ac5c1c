"""Real, public data that ships with catlib."""

import pandas as pd
import shapely

from catlib._paths import DATA


def atlantic_tracks() -> pd.DataFrame:
    """North Atlantic best tracks, 1980 to 2024, from IBTrACS (Knapp et al. 2010).

    The columns are those of `catlib.io.read_tracks`; the extract has no names and no radii.
    """
    tracks = pd.read_csv(DATA / "atlantic_tracks.csv.gz", parse_dates=["time"]).assign(name="")
    tracks.attrs["format"] = "IBTrACS"
    return tracks


def caribbean_land() -> list[shapely.Geometry]:
    """Land from 105°W to 45°W and the equator to 40°N, in degrees, from Natural Earth."""
    return list(shapely.from_wkt(pd.read_csv(DATA / "caribbean_land.csv.gz")["wkt"].to_numpy()))


def us_hurricane_losses() -> pd.DataFrame:
    """The ``name``, ``year`` and ``loss`` of 94 named hurricanes that struck the US mainland.

    They cover 1950 to 2012. A loss is the damage in USD that the storm would have done in 2014,
    as normalised by ICAT and compiled in Maindonald and Braun's R package DAAG.
    """
    storms = pd.read_csv(DATA / "us_hurricanes.csv.gz")
    storms["loss"] = 1e6 * storms.pop("loss_usd_m")
    return storms


def danish_fire_losses() -> pd.DataFrame:
    """Fire losses to ``Building``, ``Contents`` and ``Profits`` by month, 1980 to 1990.

    They are Copenhagen Reinsurance's fires of a million kroner or more, in Danish kroner of 1985,
    as compiled in Delignette-Muller and Dutang's R package fitdistrplus.
    """
    millions = pd.read_csv(DATA / "danish_fires.csv.gz", index_col="month", parse_dates=["month"])
    return 1e6 * millions


def us_zips() -> pd.DataFrame:
    """US ZIP code areas, from the Census Bureau's 2022 American Community Survey.

    The columns are ``zip``, ``state``, ``county_fips`` and ``city`` as text, then ``latitude``,
    ``longitude``, ``land_sq_mi``, ``population``, ``commute_minutes``, ``homes`` and the median
    ``home_value_usd``. Connecticut has its county codes of before 2022, as the outlines do.
    """
    return pd.read_csv(DATA / "us_zips.csv.gz", dtype={"zip": "str", "county_fips": "str"})


def us_counties() -> pd.DataFrame:
    """County ``name`` and ``outline`` in degrees, by ``fips`` code, from the 2016 Census files."""
    return _outlines("us_counties")


def us_states() -> pd.DataFrame:
    """State ``name`` and ``outline`` in degrees, by ``fips`` code, from the 2016 Census files."""
    return _outlines("us_states")


def _outlines(name: str) -> pd.DataFrame:
    table = pd.read_csv(DATA / f"{name}.csv.gz", dtype="str").set_index("fips")
    return table.assign(outline=shapely.from_wkt(table.pop("wkt").to_numpy()))
