"""The standard columns of storm tracks, from a table in any of their formats."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io._table.headers import has_word, listed, plain, spaced
from catlib.io._table.ledger import Use
from catlib.io._table.numbers import read_numbers, unit_mend
from catlib.io._table.table import Table
from catlib.io._table.times import read_times
from catlib.io._table.units import LATITUDE, LONGITUDE, PRESSURE, RADIUS, WIND, Quantity
from catlib.io._table.values import as_text

MISSING = [0, -1, -9, -99, -999, -9999]
WIND_RANGE, PRESSURE_RANGE = (0, 250), (750, 1100)  # kt and mb
_RADIUS_RANGE = 1, 2_000  # km
TEN_MINUTE_SHARE = 0.88  # a 10-minute wind over the 1-minute wind, by convention
# The minutes over which each of IBTrACS's agencies averages its wind.
_AGENCY_MINUTES = {
    **dict.fromkeys(["usa", "hurdat", "hurdatatl", "hurdatepa", "cphc", "atcf", "jtwc", "nhc"], 1),
    **dict.fromkeys(["tokyo", "jma", "hko", "kma", "reunion", "bom", "nadi", "wellington"], 10),
    "cma": 2,
    "newdelhi": 3,
}
# A storm's strongest wind over the one that its lowest pressure implies. Outside these, another
# unit fits better than knots: m/s give 0.51, and km/h 1.85. Miles an hour, at 1.15, cannot be told.
_PLAUSIBLE_RATIO = 0.66, 1.5


def standard_fixes(table: Table, **given: object) -> pd.DataFrame:
    """The standard columns, of which those that are ``given`` replace the table's.

    ``storm_id`` is never read here, and ``year`` is by default that of the time.
    """
    time = given["time"] if "time" in given else read_times(table, "time")
    longitude = read_numbers(
        table, "longitude", LONGITUDE, -360, 450
    )  # STORM runs past 360 into Europe
    wrapped = (longitude - 360 * np.sign(longitude)).round(9)
    fixes = {
        "storm_id": None,
        "year": pd.Series(time).dt.year,
        "time": time,
        "latitude": read_numbers(table, "latitude", LATITUDE, -90, 90),
        "longitude": np.where(abs(longitude) > 180, wrapped, longitude),
        "wind_kt": _one_minute_winds(table),
        "pressure_mb": np.nan,
        "name": table.raw("name").str.strip("'") if "name" in table else "",
        "radius_km": _radii(table) if "radius_km" in table else np.nan,
    }
    if "pressure_mb" in table:
        fixes["pressure_mb"] = measured(table, "pressure_mb", PRESSURE, *PRESSURE_RANGE)
    return pd.DataFrame(fixes | given, table.cells.index)


def _radii(table: Table) -> NDArray[np.float64]:
    """Radii of maximum wind in km. One that cannot be read is left out, as the map needs none."""
    headers = table.cells.columns[table.matches("radius_km")]
    if len(headers) == 1 and plain(headers[0]) == "usarmw":  # whose unit IBTrACS may not repeat
        is_as_published = table.units.setdefault(headers[0], "nmile") == "nmile"
        if is_as_published and headers[0] == "USA_RMW":  # the format's own unit needs no note
            table.column_units.setdefault("radius_km", "nautical miles")
    try:
        return measured(table, "radius_km", RADIUS, *_RADIUS_RANGE)
    except InputError as error:
        if "radius_km" in table.columns:
            raise
        note(f"{error} So no radius of maximum wind is read.")
        return np.full(len(table), np.nan)


def _one_minute_winds(table: Table) -> NDArray[np.float64]:
    """The winds in knots. Those that are known to be 10-minute means are converted."""
    winds = measured(table, "wind_kt", WIND, *WIND_RANGE)
    (header,) = table.headers("wind_kt")
    minutes = np.broadcast_to(_averaging_minutes(table, header), winds.shape)
    found = pd.unique(minutes[~np.isnan(winds)])
    use = table.ledger.used[header]
    own_unit = use.unit.removesuffix(", converted")
    is_guess = table.given_unit("wind_kt") is None and table.ledger.has_header
    if is_guess and 10 in found:
        table.note(
            f"{header} has 10-minute winds, which are divided by {TEN_MINUTE_SHARE} to give "
            f"1-minute ones. If it has not, {unit_mend(table, 'wind_kt', f'1-minute {own_unit}')}."
        )
    if set(found) - {1, 10}:
        table.note(
            f"{header} is read as the 1-minute sustained wind, which it does not seem to be. To "
            f"convert it, {unit_mend(table, 'wind_kt', f'10-minute {own_unit}')}, or give a factor "
            "there."
        )
    taken_as = sorted({"10-minute" if each == 10 else "1-minute" for each in found})
    unit = f"{listed(taken_as) or '1-minute'} {own_unit}"
    is_converted = use.factor != 1 or 10 in found or use.unit.endswith("converted")
    table.ledger.used[header] = Use("wind_kt", f"{unit}, converted" if is_converted else unit)
    return np.where(minutes == 10, winds / TEN_MINUTE_SHARE, winds)


def _averaging_minutes(table: Table, header: str) -> float | NDArray[np.float64]:
    """The minutes over which each wind is averaged: 1 if nothing says, and 0 if it is unknown."""
    given = table.given_unit("wind_kt")
    stated = spaced(given or f"{header} {table.units.get(header, '')}")
    if minutes := re.search(r"(?<!\d)(\d\d?).?min", stated):
        return int(minutes[1])
    if given and given[0].isdigit():  # a factor is the whole conversion
        return 1
    if has_word(stated, "gusts?"):
        return 0
    agency = plain(header).removesuffix("wind")
    if agency != "wmo":
        return _AGENCY_MINUTES.get(agency, 1)
    for column in table.headed("WMO_AGENCY"):
        table.ledger.used[str(column.name)] = Use("averaging time of the wind")
        return as_text(column).map(plain).map(_AGENCY_MINUTES).fillna(0).to_numpy(float)
    return 0


def check_winds(table: Table, fixes: pd.DataFrame) -> None:
    """Say so if the storms' winds do not go with their pressures, as in another unit."""
    from catlib.parametric.cover.triggers import implied_wind  # here, as it loads the solvers

    storms = fixes.dropna(subset=["wind_kt", "pressure_mb"]).groupby("storm_id")
    peaks = storms.agg({"wind_kt": "max", "pressure_mb": "min"})
    implied = pd.Series(implied_wind(peaks["pressure_mb"].to_numpy()), peaks.index)
    ratio = (peaks["wind_kt"] / implied)[implied > 0].median()
    if ratio < _PLAUSIBLE_RATIO[0] or ratio > _PLAUSIBLE_RATIO[1]:
        deepest = peaks["pressure_mb"].idxmin()
        unit = "m/s" if ratio < 1 else "km/h"
        table.note(
            f"{table.headers('wind_kt')[0]} gives {peaks['wind_kt'][deepest]:.0f} kt at "
            f"{peaks['pressure_mb'][deepest]:.0f} mb, where about {implied[deepest]:.0f} kt is "
            f"usual. If it is in {unit}, {unit_mend(table, 'wind_kt', unit)}."
        )


def measured(
    table: Table, field: str, quantity: Quantity, low: float, high: float
) -> NDArray[np.float64]:
    """Winds or pressures from ``low`` to ``high``, and NaN for the codes of a missing value."""
    values = read_numbers(table, field, quantity, blank=True)
    as_written = pd.to_numeric(table.raw(field), errors="coerce")  # -999 is missing in any unit
    values = np.where(np.isin(values, MISSING) | as_written.isin(MISSING), np.nan, values)
    table.refuse(
        (values < low) | (values > high),
        field,
        f"is outside {low} to {high} {quantity.own}. If it is in another unit, "
        + unit_mend(table, field, "its unit"),
    )
    return values
