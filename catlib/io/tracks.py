"""Storm tracks in the formats of NOAA, STORM and the Jamaica paper, and a loss for each storm."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import InputError, note
from catlib.io._files import load, plain, utf8
from catlib.io.table import File, Table, read_table

_STORM_ID = "stormid storm sid trackid track eventid event atcfid id"
_PLAIN = {
    "storm_id": _STORM_ID,
    "year": "year season",
    "time": "time date datetime isotime timestamp",
    "latitude": "latitude lat y",
    "longitude": "longitude lon long lng x",
    "wind_kt": "windkt windkts wind mws vmax maxwind windspeed maxwindspeed",
    "pressure_mb": "pressuremb pressure mslp slp pres pressurehpa",
    "name": "name stormname",
}
_IBTRACS = _PLAIN | {
    "storm_id": "sid",
    "wind_kt": "usawind",
    "pressure_mb": "usapres",
    "other_pressure": "wmopres",
    "track_type": "tracktype",
}
_STORM = (
    "year month number step basin latitude longitude pressure_mb wind radius category land distance"
)
_ATCF = "basin number time minutes technique hour latitude longitude wind_kt pressure_mb"
# STORM gives 10-minute winds in m/s; the categories are defined on 1-minute winds in knots.
_STORM_TO_KT = 3600 / 1852 / 0.88

Lines = list[tuple[int, list[str]]]


def read_tracks(path: File, **options: Any) -> pd.DataFrame:
    """Read storm tracks, telling the format from the content.

    Parameters
    ----------
    path
        HURDAT2, IBTrACS CSV, STORM, an ATCF best track, or a table of date, x, y, mslp and mws
        with an optional storm id.
    **options
        How to read a table; see `catlib.io`.

    Returns
    -------
    pandas.DataFrame
        One row a fix, storm by storm in time order: ``storm_id``, ``year``, ``time`` (UTC),
        ``latitude``, ``longitude`` (−180 to 180), ``wind_kt`` (1-minute), ``pressure_mb`` and
        ``name``. Missing winds and pressures are NaN. ``year`` is the storm's season, or for
        STORM the simulated year from 1. ``attrs["format"]`` names the format.
    """
    path = Path(path)
    content = load(path)
    content = (
        b"" if content.startswith((b"PAR1", b"PK\x03", b"\xd0\xcf")) else utf8(content, path.name)
    )
    first = content.lstrip()[:2000].decode(errors="ignore").split("\n")[0]
    if re.match(r"[A-Z]{2}\d{6}\s*,[^,]*,\s*\d+", first):
        kind, fixes = "HURDAT2", _hurdat(path.name, _lines(content))
    elif re.match(r"[A-Z]{2}\s*,\s*\d+\s*,\s*\d{10}\s*,", first):
        kind, fixes = "ATCF", _atcf(path.name, _lines(content))
    elif re.fullmatch(r"[-+.:eE\d\s,]+", first) and first.count(",") in (12, 13):
        kind, fixes = "STORM", _storm(path.name, _lines(content))
    else:
        table = read_table(path, _PLAIN, **options)
        if "usawind" in map(plain, table.cells.columns):
            kind, fixes = "IBTrACS", _ibtracs(replace(table, fields=_IBTRACS))
        else:
            kind, fixes = "table", _plain(table)
    if fixes.empty:
        raise InputError(f"{path.name} holds no storm positions.")
    order = np.lexsort((fixes["time"], pd.factorize(fixes["storm_id"])[0]))
    fixes = fixes.iloc[order].reset_index(drop=True)
    fixes["year"] = fixes.groupby("storm_id")["year"].transform("first").astype(int)
    if unknown := int(fixes["wind_kt"].isna().sum()):
        note(f"{path.name}: {unknown:,} of {len(fixes):,} fixes have no wind.")
    fixes.attrs["format"] = kind
    return fixes


def read_storm_losses(path: File, tracks: pd.DataFrame, **options: Any) -> pd.Series:
    """Read one loss for each storm of ``tracks``, in order of appearance.

    Parameters
    ----------
    path
        A table of ``storm_id`` and ``loss``. A storm that it does not list has no loss, and a
        warning counts those.
    tracks
        The storms, from `read_tracks`.
    **options
        How to read a table; see `catlib.io`.
    """
    table = read_table(
        path, {"storm_id": _STORM_ID, "loss": "loss losses damage amount"}, **options
    )
    ids, storms = table.text("storm_id"), pd.Index(tracks["storm_id"].unique(), name="storm_id")
    table.refuse(ids.duplicated(), "storm_id", "is listed twice; give one loss a storm")
    known = storms.astype("str")
    table.refuse(
        ~ids.isin(known), "storm_id", f"is not in the tracks, whose ids are like {known[0]}"
    )
    if absent := len(storms) - len(ids):
        note(
            f"{table.name} lists no loss for {absent:,} of {len(storms):,} storms; they count as 0."
        )
    losses = pd.Series(table.numbers("loss", low=0), ids.array, name="loss")
    return losses.reindex(known, fill_value=0.0).set_axis(storms)


def _lines(content: bytes) -> Lines:
    numbered = enumerate(content.decode().splitlines(), start=1)
    return [(row, line.split(",")) for row, line in numbered if line.strip(" ,\t\x1a")]


def _table(name: str, lines: Lines, headers: list[str]) -> Table:
    """Lines of a headless format as a table, so that they get the same checks and messages."""
    for row, values in lines:
        if len(values) < len(headers):
            raise InputError(f"{name}, row {row} is cut short: it needs {len(headers)} fields.")
    body = [values[: len(headers)] for _, values in lines]
    frame = pd.DataFrame(body, [row for row, _ in lines], headers, dtype="str")
    return Table(name, frame, {header: plain(header) for header in headers})


def _signed(table: Table, tenths: bool = False) -> Table:
    """Turn 18.2N and 77.5W, or ATCF's 182N and 775W, into signed degrees."""
    frame = table.cells.copy()
    for field, sides in (("latitude", "NS"), ("longitude", "EW")):
        text = table.raw(field)
        table.refuse(
            ~text.str.fullmatch(rf"-?[\d.]+[{sides}]"), field, f"must end in {' or '.join(sides)}"
        )
        degrees = pd.to_numeric(text.str[:-1], errors="coerce") / (10 if tenths else 1)
        frame[field] = degrees.where(text.str[-1] == sides[0], -degrees).astype("str")
    return replace(table, cells=frame)


def _fixes(table: Table, **given: object) -> pd.DataFrame:
    """The standard columns, each read from the table unless it is given."""

    def measured(field: str, low: float, high: float, unit: str) -> np.ndarray:
        values = table.numbers(field, blank=True)
        values = np.where(np.isin(values, [0, -1, -9, -99, -999, -9999]), np.nan, values)
        table.refuse((values < low) | (values > high), field, f"is outside {low} to {high} {unit}")
        return values

    time = given["time"] if "time" in given else table.times("time")
    longitude = table.numbers("longitude", -360, 450)  # STORM runs on past 360 into Europe
    fixes = {
        "storm_id": None,
        "year": pd.Series(time).dt.year,
        "time": time,
        "latitude": table.numbers("latitude", -90, 90),
        "longitude": np.where(
            abs(longitude) > 180, (longitude - 360 * np.sign(longitude)).round(9), longitude
        ),
        "wind_kt": None if "wind_kt" in given else measured("wind_kt", 0, 250, "kt"),
        "pressure_mb": measured("pressure_mb", 750, 1100, "mb")
        if "pressure_mb" in table
        else np.nan,
        "name": table.raw("name") if "name" in table.fields and "name" in table else "",
    }
    return pd.DataFrame(fixes | given, table.cells.index)


def _hurdat(name: str, lines: Lines) -> pd.DataFrame:
    starts = [i for i, (_, values) in enumerate(lines) if values[0].strip()[:2].isalpha()]
    body = []
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
        row, (storm, title, count, *_) = lines[start][0], [*lines[start][1], "", ""]
        if count.strip() != str(stop - start - 1):
            raise InputError(
                f"{name}, row {row}: {storm} announces {count.strip() or 'no'} fixes but has "
                f"{stop - start - 1}. The file is cut short or edited; fetch it again."
            )
        for row, (date, *rest) in lines[start + 1 : stop]:
            body.append((row, [storm, title, date.strip() + "".join(rest[:1]).strip(), *rest[3:]]))
    headers = ["storm_id", "name", "time", "latitude", "longitude", "wind_kt", "pressure_mb"]
    table = _signed(_table(name, body, headers))
    ids = table.text("storm_id")
    return _fixes(table, storm_id=ids, year=ids.str[-4:])


def _atcf(name: str, lines: Lines) -> pd.DataFrame:
    headers = _ATCF.split()
    padded = [(row, values + [""] * 28 * (len(values) > 8)) for row, values in lines]
    table = _table(name, padded, [*headers, *(f"field{i}" for i in range(11, 28)), "name"])
    table.refuse(table.raw("technique") != "BEST", "technique", "is a forecast; give a b-deck")
    # In a best track the fourth field is the minutes past the hour, as at landfall.
    minutes = pd.to_timedelta(np.nan_to_num(table.numbers("minutes", 0, 59, blank=True)), "min")
    time = table.times("time") + minutes
    code = table.text("basin") + table.text("number").str.zfill(2)
    # Numbers start again each season, so a long silence under one number is another storm.
    storm = ((code != code.shift()) | (time.diff().abs() > pd.Timedelta(days=30))).cumsum()
    year = time.dt.year.groupby(storm).transform("first")
    fixes = _fixes(_signed(table, tenths=True), storm_id=code + year.astype("str"), time=time)
    fixes["name"] = fixes["name"].replace("", None).groupby(storm).transform("last").fillna("")
    return fixes.drop_duplicates(["storm_id", "time"])  # a fix has a row for each wind radius


def _storm(name: str, lines: Lines) -> pd.DataFrame:
    headers = _STORM.split()
    if ":" in lines[0][1][2]:  # some copies have a time after the month
        headers.insert(2, "time")
    table = _table(name, lines, headers)
    year = pd.Series(table.integers("year", low=0) + 1, table.cells.index)
    if "time" in headers:
        time = table.times("time")
    else:  # simulated storms have no date, so each starts on the first of its month in 2001
        month = table.numbers("month", 1, 12).astype(int) - 1 + np.datetime64("2001-01")
        time = pd.Series(month + table.integers("step") * np.timedelta64(3, "h"), year.index)
    number = table.integers("number").astype(str)
    wind = table.numbers("wind", 0, 120) * _STORM_TO_KT
    return _fixes(
        table, storm_id=year.astype("str") + "-" + number, year=year, time=time, wind_kt=wind
    )


def _ibtracs(table: Table) -> pd.DataFrame:
    skip = table.raw("latitude") == "degrees_north"
    if "track_type" in table and (spur := table.raw("track_type").str.contains("spur")).any():
        note(f"{table.name}: {spur.sum():,} fixes on spur tracks repeat a storm and are set aside.")
        skip |= spur
    table = replace(table, cells=table.cells[~skip])
    # Only the US agencies give 1-minute winds, so no other agency's wind fills a gap.
    fixes = _plain(table)
    if "other_pressure" in table:
        other = pd.Series(table.numbers("other_pressure", blank=True), fixes.index)
        fixes["pressure_mb"] = fixes["pressure_mb"].fillna(other)
    return fixes


def _plain(table: Table) -> pd.DataFrame:
    if re.search(r"mph|km/?h|m/s", str(table.raw("wind_kt").name).lower()):
        raise InputError(f"{table.name}, column {table.raw('wind_kt').name}: give winds in knots.")
    fixes = _fixes(table)
    if "year" in table:
        fixes["year"] = table.integers("year")
    if "storm_id" in table:
        fixes["storm_id"] = table.text("storm_id")
        twice = fixes.duplicated(["storm_id", "time"]) & ~fixes.duplicated()
        table.refuse(
            twice, "time", "is given twice for one storm; add the hour, or part the storms"
        )
        gap = fixes.sort_values("time").groupby("storm_id")["time"].diff().reindex(fixes.index)
        reused = (gap > pd.Timedelta(days=30)) | (
            (fixes.groupby("storm_id")["year"].diff().abs() > 1) & ("year" in table)
        )
        table.refuse(
            reused, "storm_id", "returns after a month or more; give each storm its own id"
        )
        return fixes
    hours = fixes["time"].diff() / pd.Timedelta(hours=1)
    east = (fixes["longitude"].diff() + 180) % 360 - 180
    jump = np.hypot(east * np.cos(np.radians(fixes["latitude"])), fixes["latitude"].diff())
    # No storm covers much more than a degree an hour.
    storm = (~hours.between(0, 24) | (jump > 2 + hours.clip(0, 8))).cumsum()
    note(
        f"{table.name} has no storm id, so it was cut into {storm.max():,} storms wherever time "
        "ran backwards, paused for over a day, or the position jumped."
    )
    return fixes.assign(storm_id=storm.astype("str"))
