"""The track formats that have no header: HURDAT2, ATCF and STORM."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from catlib._angles import wrapped
from catlib._checks import InputError, note
from catlib.io._table.headers import listed, own_fields
from catlib.io._table.numbers import read_integers, read_numbers
from catlib.io._table.reader import given_units, keep_where
from catlib.io._table.table import Table
from catlib.io._table.times import read_times
from catlib.io._track_columns import (
    MISSING,
    PRESSURE_RANGE,
    WIND_RANGE,
    check_winds,
    standard_fixes,
)

Options = Mapping[str, Any]

_MEASURES = ["latitude", "longitude", "wind_kt", "pressure_mb"]
_HURDAT_RADII = 13  # fields after the pressure, of which the last is the radius of maximum wind
_ATCF = ["basin", "number", "time", "minutes", "technique", "hour", *_MEASURES]
_ATCF_EXTRAS = {27: "name", 19: "radius_km"}  # by position, the fields that short lines lack
_STORM = (
    "year month number step basin latitude longitude pressure_mb wind_kt radius_km category "
    "land distance"
)
_STORM_FILE_YEARS = 1_000
# Rows out of order look like very many joined files. They are taken to be so past these years in
# all, or if the years start again on this share of the rows. Both are judgements.
_MOST_JOINED_YEARS, _MOST_RESTARTS = 100 * _STORM_FILE_YEARS, 0.25

# A comma or a space parts two fields, so that a dropped comma costs nothing.
_GAP = r"(?:\s*,\s*|\s+)"
_HURDAT_FIX = (
    rf"^\s*(?P<date>\d{{8}}){_GAP}(?P<clock>\d{{1,4}})[\s,]+(?:[A-Z][\s,]+)?[A-Z]{{2}}{_GAP}"
    rf"(?P<latitude>-?\d+(?:\.\d+)?[NS]){_GAP}?(?P<longitude>-?\d+(?:\.\d+)?[EW]){_GAP}"
    rf"(?P<wind_kt>-?\d+){_GAP}(?P<pressure_mb>-?\d+)(?P<radii>[\s,].*)?$"
)
# With every comma in place, the position, wind and pressure are the fifth to the eighth fields.
_HURDAT_COMMAS = r"([^,]*,){4}\s*[-\d.]+[NS]\s*,[^,]*[EW]\s*,\s*-?\d+\s*,\s*-?\d+\s*(,|$)"
_HURDAT_HEADING = re.compile(r"\s*(?P<id>\w+)[\s,]+(?P<name>.*?)[\s,]*(?P<count>\d*)[\s,]*")
_LONGEST_STORM, _LEAP_DEGREES = pd.Timedelta(days=45), 25  # both past any real storm's
_FEW_SLIPS = 0.01  # the share of bad lines past which a file is not mistyped, but something else


def split(content: bytes) -> pd.Series:
    """The lines that are not blank, indexed by their row in the file."""
    lines = pd.Series(content.decode().splitlines(), dtype="str")
    lines.index += 1
    return lines[lines.str.strip(" ,\t\x1a") != ""]


def hurdat(name: str, lines: pd.Series, options: Options) -> pd.DataFrame:
    """HURDAT2, in which a mistyped line is mended where that is certain, and else set aside."""
    with _table(name, _hurdat_cells(name, lines), options) as table:
        table.column_units.setdefault("radius_km", "nautical miles")
        _set_aside_mistyped(table)
        keep_where(table, options.get("where"))
        _sign(table)
        fixes = standard_fixes(table, storm_id=table.text("storm_id"))
    season = fixes["storm_id"].str.extract(r"^[A-Z]{2}\d\d(\d{4})$", expand=False)  # AL092004
    return fixes.assign(year=pd.to_numeric(season).fillna(fixes["year"]))


def _hurdat_cells(name: str, lines: pd.Series) -> pd.DataFrame:
    """A row for each fix, which is blank after its storm's name if it cannot be read."""
    is_heading = lines.str.match(r"\s*\d?[A-Za-z]") & (lines.str.count("[^,]+") <= 4)
    if before := int((is_heading.cumsum() == 0).sum()):
        note(f"{name}: {before:,} line(s) come before any storm's heading, and are not read.")
    storms = _hurdat_storms(name, lines, is_heading)
    storms = storms.reindex(lines.index[~is_heading], method="ffill").dropna()  # a row for each fix
    own = lines[storms.index[storms.index <= storms.pop("last_row")]]
    fixes = own.str.extract(_HURDAT_FIX)
    if (mended := fixes["date"].notna() & ~own.str.match(_HURDAT_COMMAS)).any():
        note(f"{name}: a missing comma is put back in row(s) {listed(own.index[mended])}.")
    fixes["time"] = fixes["date"] + fixes["clock"].str.zfill(4)
    radii = fixes["radii"].fillna("").str.findall(r"-?\d+")
    fixes["radius_km"] = [each[-1] if len(each) == _HURDAT_RADII else "" for each in radii]
    return storms.join(fixes[["time", *_MEASURES, "radius_km"]]).astype("str").fillna("")


def _hurdat_storms(name: str, lines: pd.Series, is_heading: pd.Series) -> pd.DataFrame:
    """Each storm's id, its name and the last row that is its own, by the row of its heading."""
    storms = {}
    first_days: dict[str, dict[str, int]] = {}  # by id, the number of each storm that has it
    first_fields = lines.str.replace(",.*", "", regex=True).str.strip().tolist()
    for start, stop in pairwise([*np.flatnonzero(is_heading), len(lines)]):
        row, dates = lines.index[start], first_fields[start + 1 : stop]
        parts = _HURDAT_HEADING.fullmatch(lines[row] + ",")
        storm, title, count = parts.groups() if parts else (first_fields[start], "", "")
        n_own = _own_fixes(f"{name}, row {row}: {storm}", count, dates, is_last=stop == len(lines))
        # Two that start on one day are one storm given twice, as in files that were joined.
        known = first_days.setdefault(storm, {})
        if (turn := known.setdefault(dates[0] if dates else "", len(known) + 1)) > 1:
            note(f"{name}, row {row}: {storm} is used again, and is read as {storm}#{turn}.")
            storm = f"{storm}#{turn}"
        storms[row] = storm, title, lines.index[start + n_own]
    return pd.DataFrame(storms.values(), list(storms), ["storm_id", "name", "last_row"])


def _own_fixes(storm: str, count: str, dates: list[str], is_last: bool) -> int:
    """How many of the fixes under a heading are its storm's, given the ``count`` it announces."""
    announced = int(count or 0)
    if not count or announced != len(dates):
        problem = f"{storm} announces {count or 'no'} fixes but has {len(dates)}."
        if is_last and announced > len(dates):
            raise InputError(f"{problem} The file is cut short; fetch it again.")
        note(problem)
    if 0 < announced < len(dates):
        # Without its comma, a date's eight digits have the time after them.
        days = [date[:8] for date in dates[announced - 1 : announced + 1]]
        before, after = pd.to_datetime(days, errors="coerce")
        if not pd.Timedelta(0) <= after - before <= pd.Timedelta(days=1):
            return announced  # the rest are another storm, which lost its heading
    return len(dates)


def _set_aside_mistyped(table: Table) -> None:
    cells = table.cells
    good = pd.to_datetime(cells["time"], format="%Y%m%d%H%M", errors="coerce").notna()
    for field, most in ("latitude", 90), ("longitude", 360):
        good &= pd.to_numeric(cells[field].str[:-1], errors="coerce").abs() <= most
    for field, ends in ("wind_kt", WIND_RANGE), ("pressure_mb", PRESSURE_RANGE):
        values = pd.to_numeric(cells[field], errors="coerce")
        good &= values.between(*ends) | values.isin(MISSING)
    good &= ~_strays(cells[good]).reindex(cells.index, fill_value=False)
    rows = listed(cells.index[~good])
    if (~good).sum() > max(2, _FEW_SLIPS * len(cells)):
        raise table.error(
            f"{(~good).sum():,} lines are not HURDAT2's date, time, record, status, latitude, "
            f"longitude, wind and pressure: rows {rows}. Fetch the file again."
        )
    why = f"Correct row(s) {rows} to use them."
    table.set_aside(~good, "line(s) that cannot be read", why, matters=True)


def _strays(cells: pd.DataFrame) -> pd.Series:
    """The fixes far from the rest of their storm, as with a wrong year or a wrong hemisphere."""
    storm = cells["storm_id"]
    time = pd.to_datetime(cells["time"], format="%Y%m%d%H%M")
    middle = time.groupby(storm).transform("quantile", 0.5, interpolation="nearest")
    degrees = pd.to_numeric(cells["longitude"].str[:-1])
    east = degrees.where(cells["longitude"].str.endswith("E"), -degrees).groupby(storm)
    to_last, to_next = (wrapped(east.diff(side)).abs() for side in (1, -1))
    leaps = (to_last > _LEAP_DEGREES) & (to_next > _LEAP_DEGREES)
    return leaps | ((time - middle).abs() > _LONGEST_STORM)


def atcf(name: str, lines: pd.Series, options: Options) -> pd.DataFrame:
    """An ATCF best track, or several joined."""
    if (short := lines.str.count(",") < _ATCF.index("wind_kt")).any():
        raise InputError(
            f"{name}, row {short.idxmax()} is cut short before ATCF's ninth field, the wind."
        )
    with _table(name, _cells(lines, dict(enumerate(_ATCF)) | _ATCF_EXTRAS), options) as table:
        table.column_units.setdefault("radius_km", "nautical miles")
        keep_where(table, options.get("where"))
        table.refuse(
            ~table.raw("technique").str.contains("[A-Za-z]"),
            "technique",
            "stands where ATCF has BEST. If the columns are your own, give them a header",
        )
        table.refuse(table.raw("technique") != "BEST", "technique", "is a forecast; give a b-deck")
        # In a best track the fourth field is the minutes past the hour, as at landfall.
        minutes = np.nan_to_num(read_numbers(table, "minutes", low=0, high=59, blank=True))
        time = read_times(table, "time") + pd.to_timedelta(minutes, "min")
        ids = _atcf_ids(name, table.text("basin") + table.text("number").str.zfill(2), time)
        _sign(table, tenths=True)
        fixes = standard_fixes(table, storm_id=ids, time=time)
        fixes["name"] = fixes["name"].replace("", None).groupby(ids).transform("last").fillna("")
        again = fixes.duplicated(["storm_id", "time", "latitude", "longitude"])
        if again.any():  # this is the format itself, so it needs no note
            table.ledger.set_aside["row(s) for a fix's further wind radii"] = int(again.sum())
    return fixes[~again]


def _atcf_ids(name: str, code: pd.Series, time: pd.Series) -> pd.Series:
    """Ids such as AL132025. Numbers are used again, so a long silence starts another storm."""
    fixes = pd.DataFrame({"code": code, "time": time}).sort_values(["code", "time"])
    silence = fixes["time"].diff() > pd.Timedelta(days=7)
    starts = silence | (fixes["code"] != fixes["code"].shift())
    ids = (fixes["code"] + fixes["time"].dt.year.astype("str"))[starts]
    turn = ids.groupby(ids).cumcount() + 1
    if (turn > 1).any():
        note(
            f"{name}: {listed(ids[turn > 1].unique())} is used for more than one storm. The later "
            "ones are called by that id with #2 and so on."
        )
    ids = ids.mask(turn > 1, ids + "#" + turn.astype("str"))
    return ids.reindex(fixes.index).ffill().reindex(code.index)


def storm(name: str, lines: pd.Series, options: Options) -> pd.DataFrame:
    """A file of STORM, or several joined."""
    headers = _STORM.split()
    if ":" in lines.iloc[0].split(",")[2]:  # some copies have a time after the month
        headers.insert(2, "time")
    if (short := lines.str.count(",") < len(headers) - 1).any():
        raise InputError(
            f"{name}, row {short.idxmax()} is cut short: it needs {len(headers)} fields."
        )
    with _table(name, _cells(lines, dict(enumerate(headers))), options) as table:
        year = _storm_years(table)
        keep_where(table, options.get("where"))
        year = year[table.cells.index]
        if "time" in headers:
            time = read_times(table, "time")
        else:  # simulated storms have no date, so each starts on the first of its month in 2001
            month = read_numbers(table, "month", low=1, high=12).astype(int) - 1
            steps = read_integers(table, "step") * np.timedelta64(3, "h")
            time = pd.Series(np.datetime64("2001-01") + month + steps, year.index)
        ids = year.astype("str") + "-" + read_integers(table, "number").astype(str)
        if (basin := table.raw("basin")).nunique() > 1:  # each numbers its storms from 0
            ids = ids + "-" + basin
        table.column_units.setdefault("wind_kt", "10-minute m/s")
        fixes = standard_fixes(table, storm_id=ids, year=year, time=time)
        check_winds(table, fixes)
    return fixes


def _storm_years(table: Table) -> pd.Series:
    """Years from 1. Each of STORM's files starts at year 0, so joined ones are laid end to end."""
    rows = pd.DataFrame(
        {
            field: read_integers(table, field, low=0)
            for field in ("year", "number", "step", "basin")
        },
        table.cells.index,
    )
    before = rows.groupby("basin").shift()
    same_year = rows["year"] == before["year"]
    first_again = (rows["number"] <= before["number"]) & (rows["step"] < before["step"])
    restarts = (rows["year"] < before["year"]) | (same_year & first_again)
    if not restarts.any():
        return rows["year"] + 1
    file = restarts.groupby(rows["basin"]).cumsum()
    # A file that was cut down to one region may have lost its last years.
    length = int(rows["year"].max()) + 1
    length = _STORM_FILE_YEARS if _STORM_FILE_YEARS / 2 < length < _STORM_FILE_YEARS else length
    if (file.max() + 1) * length > _MOST_JOINED_YEARS or restarts.mean() > _MOST_RESTARTS:
        raise table.error("its rows are not in STORM's order. Give them as fetched.")
    table.note(
        f"the years start again at row(s) {listed(rows.index[restarts])}, so it is read as "
        f"{file.max() + 1} files of {length:,} years each, one after another."
    )
    return rows["year"] + 1 + file * length


def _cells(lines: pd.Series, headers: Mapping[int, str]) -> pd.DataFrame:
    """The fields at some positions, under their headers, and blank where a line lacks them."""
    fields = lines.str.split(",", n=max(headers) + 1, expand=True)
    return fields.reindex(columns=list(headers)).rename(columns=headers).astype("str").fillna("")


def _table(name: str, cells: pd.DataFrame, options: Options) -> Table:
    """The cells of a headless format as a table, so that they get the same checks and messages."""
    column_units = given_units(options.get("column_units"))
    table = Table(name, cells, own_fields(*cells), column_units=column_units)
    table.ledger.has_header = False
    return table


def _sign(table: Table, tenths: bool = False) -> None:
    """Turn 18.2N and 77.5W, or ATCF's 182N and 775W, into signed degrees."""
    for field, sides in (("latitude", "NS"), ("longitude", "EW")):
        text = table.raw(field)
        well_formed = text.str.fullmatch(rf"-?[\d.]+[{sides}]")
        table.refuse(~well_formed, field, f"must end in {' or '.join(sides)}")
        degrees = pd.to_numeric(text.str[:-1], errors="coerce") / (10 if tenths else 1)
        signed = degrees.where(text.str[-1] == sides[0], -degrees)
        table.cells = table.cells.assign(**{field: signed.astype("str")})
