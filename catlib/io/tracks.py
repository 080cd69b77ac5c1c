"""Storm tracks in the formats of NOAA, STORM and the Jamaica paper, and a loss for each storm."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catlib._angles import wrapped
from catlib._checks import InputError, note
from catlib.io import _track_formats
from catlib.io._table import mixed_rows, vague_headers
from catlib.io._table.files import is_parquet_or_excel, load, utf8
from catlib.io._table.headers import as_parameter, has_word, plain
from catlib.io._table.numbers import read_integers, read_numbers
from catlib.io._table.reader import read_table
from catlib.io._table.table import POSITION, File, Table
from catlib.io._table.times import read_times
from catlib.io._table.units import LOSS, PRESSURE
from catlib.io._track_columns import PRESSURE_RANGE, check_winds, measured, standard_fixes

_STORM_ID = "stormid storm sid trackid track eventid event atcfid id"
_PLAIN = {
    "storm_id": _STORM_ID,
    "year": "year season",
    "time": "datetime isotime timestamp | date | time",
    "latitude": f"{POSITION['latitude']} | usalat",
    "longitude": f"{POSITION['longitude']} | usalon",
    "wind_kt": "windkt windkts wind mws vmax maxwind windspeed maxwindspeed | maximumwind "
    "| wmowind",
    "pressure_mb": "pressuremb pressure mslp slp pres pressurehpa | minimumpressure minpressure "
    "centralpressure pmin minpres",
    "name": "name stormname",
    "radius_km": "radiuskm rmw rmax rmwkm radiusofmaximumwind radiusmaxwind | usarmw",
}
_DATE_PARTS = {"month": "month mon", "day": "day"}
_CLOCK_PARTS = {"clock": "hour hr hh time timeutc utc", "minute": "minute min"}
_IBTRACS = _PLAIN | {
    "storm_id": "sid",
    "wind_kt": "usawind",
    "pressure_mb": "usapres",
    "other_pressure": "wmopres",
    "track_type": "tracktype",
}
_HEADLESS = {  # each format's first line, and its reader
    "HURDAT2": (r"[A-Z]{2}\d{6}\s*,[^,]*,\s*\d+", _track_formats.hurdat),
    "ATCF": (r"[A-Z]{2}\s*,\s*\d+\s*,\s*\d{10}\s*,", _track_formats.atcf),
    "STORM": (r"[-+.:eE\d\s]*(,[-+.:eE\d\s]*){12,13}$", _track_formats.storm),
}
# STORM has no header of its own, so users add theirs.
_STORM_HEADER = r"\W*year[^,]*,[^,]*month([^,]*,){2}[^,]*step([^,]*,){2}[^,]*lat[^,]*,[^,]*lon.*"
# After so long without a fix, an id may be another storm's, or is taken to be. Both are judgements,
# and the messages call them a week and a month.
_DOUBTFUL_SILENCE, _LONGEST_SILENCE = pd.Timedelta(days=7), pd.Timedelta(days=30)
# No storm covers much more than a degree an hour. The slack, and the longest step however long the
# pause, are judgements.
_DEGREES_AN_HOUR, _SLACK_DEGREES, _LONGEST_STEP_DEGREES = 1, 2, 10


def read_tracks(path: File, **options: Any) -> pd.DataFrame:
    """Read storm tracks, telling the format from the content.

    Parameters
    ----------
    path
        HURDAT2, IBTrACS CSV, STORM, an ATCF best track, or a table. A table has a ``time``, a
        ``longitude`` and ``latitude`` in degrees, a ``wind_kt`` in knots, and optionally a
        ``storm_id``, ``year``, ``name``, ``pressure_mb`` and ``radius_km``.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.
        HURDAT2, STORM and ATCF take only ``column_units`` and ``where``.

    Returns
    -------
    pandas.DataFrame
        One row for each fix, storm by storm in time order: ``storm_id``, ``year``, ``time`` (UTC),
        ``latitude``, ``longitude`` (−180 to 180), ``wind_kt`` (1-minute), ``pressure_mb``,
        ``name``, and the ``radius_km`` of maximum wind. Extratropical fixes are kept, and missing
        numbers are NaN. ``year`` is the storm's season, or for STORM the simulated year from 1.
        ``attrs["format"]`` names the format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''storm_id,time,longitude,latitude,wind_kt
    ... Ivan,2004-09-10T12:00,-75.1,16.5,125
    ... Ivan,2004-09-11T06:00,-77.6,17.4,130'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tracks.csv")
    ...     _ = path.write_text(text)
    ...     tracks = read_tracks(path)
    >>> tracks[["storm_id", "time", "wind_kt"]]
      storm_id                time  wind_kt
    0     Ivan 2004-09-10 12:00:00    125.0
    1     Ivan 2004-09-11 06:00:00    130.0
    """
    path = Path(path)
    kind, fixes = _any_format(path, options)
    if fixes.empty:
        raise InputError(f"{path.name} holds no storm positions.")
    fixes = _once_each(fixes, path.name)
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
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.Series
        The losses, in the file's currency, indexed by ``storm_id``.
    """
    storms = pd.Index(tracks["storm_id"].unique(), name="storm_id")
    known = storms.astype("str")
    fields = {"storm_id": _STORM_ID, "loss": "loss losses damage amount"}
    with read_table(path, fields, **options) as table:
        ids = table.text("storm_id")
        mixed_rows.refuse_repeats(table, "storm_id", ids, "give one loss a storm", joinable=False)
        table.refuse(
            ~ids.isin(known), "storm_id", f"is not in the tracks, whose ids are like {known[0]}"
        )
        losses = pd.Series(read_numbers(table, "loss", LOSS, low=0), ids.array, name="loss")
    if absent := len(storms) - len(ids):
        note(
            f"{table.name} lists no loss for {absent:,} of {len(storms):,} storms; they count as 0."
        )
    return losses.reindex(known, fill_value=0.0).set_axis(storms)


def _any_format(path: Path, options: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    content = load(path)
    if not is_parquet_or_excel(content):
        content = utf8(content, path.name)
        first, _, rest = content.lstrip()[:2000].decode(errors="ignore").partition("\n")
        has_header = re.match(_STORM_HEADER, first.lower()) and not options.get("columns")
        for kind, (pattern, read) in _HEADLESS.items():
            if re.match(pattern, rest.split("\n")[0] if has_header else first):
                lines = _track_formats.split(content)
                if has_header:
                    note(
                        f"{path.name} is read as STORM, with 10-minute winds in m/s. If they are "
                        'not, use the parameter column_units, as {"wind_kt": "kt"}.'
                    )
                return kind, read(path.name, lines.iloc[1:] if has_header else lines, options)
    with read_table(path, _PLAIN, **options) as table:
        if table.find("USA_WIND"):
            return "IBTrACS", _ibtracs(table)
        return "table", _plain(table)


def _once_each(fixes: pd.DataFrame, name: str) -> pd.DataFrame:
    """Refuse a storm that is in two places at once, as two storms under one id would be."""
    again = fixes.duplicated(["storm_id", "time"])
    if not again.any():
        return fixes
    same = fixes.duplicated(["storm_id", "time", "latitude", "longitude"])
    if (again & ~same).any():
        row = (again & ~same).idxmax()
        raise InputError(
            f"{name}, row {row}: storm {fixes['storm_id'][row]} is in two places at "
            f"{fixes['time'][row]}. If two files were joined, give each storm once."
        )
    note(f"{name}: {same.sum():,} fixes are given twice, and count once.")
    return fixes[~same]


def _ibtracs(table: Table) -> pd.DataFrame:
    table.fields = _IBTRACS
    if "track_type" in table:
        spur = table.raw("track_type").str.contains("spur")
        table.set_aside(spur, "fixes on spur tracks", "They repeat a storm.")
    # Only the US agencies give 1-minute winds, so no other agency's wind fills a gap.
    fixes = _plain(table)
    if "other_pressure" in table:
        other = measured(table, "other_pressure", PRESSURE, *PRESSURE_RANGE)
        fixes["pressure_mb"] = fixes["pressure_mb"].fillna(pd.Series(other, fixes.index))
    return fixes


def _plain(table: Table) -> pd.DataFrame:
    agency = plain(table.headers("wind_kt")[0]).removesuffix("wind")
    if "pressure_mb" not in table:  # TOKYO_WIND goes with TOKYO_PRES
        table.fields = {**table.fields, "pressure_mb": f"{agency}pres"}
    fixes = standard_fixes(table, time=_times(table))
    for header, use in table.ledger.used.items():
        if use.field in ("time", "clock") and has_word(header, "local|lt|[a-z][sd]t|cet"):
            table.note(f"{header} is read as UTC. Convert it first, if the hour matters.")
    if "year" in table:
        fixes["year"] = read_integers(table, "year")
    if "storm_id" in table:
        fixes["storm_id"] = table.text("storm_id")
        _check_ids(table, fixes)
    else:
        fixes["storm_id"] = _cut_into_storms(table, fixes)
    check_winds(table, fixes)
    return fixes


def _check_ids(table: Table, fixes: pd.DataFrame) -> None:
    vague_headers.check_id(table, "storm_id")
    if len(fixes) > 2 and fixes["storm_id"].is_unique:
        table.note(
            f"each {table.column('storm_id').name} has one fix, so no storm has a track. If it "
            f"numbers the rows, set columns to {as_parameter({'storm_id': None})}."
        )
    mend = "Check its dates, and give each storm its own id"
    if "year" in table and (fixes.groupby("storm_id")["year"].nunique() > 1).any():
        both = as_parameter({"storm_id": [*table.headers("year"), *table.headers("storm_id")]})
        mend = f"If ids start again each year, join the two with the parameter columns, as {both}"
    twice = fixes.duplicated(["storm_id", "time"]) & ~fixes.duplicated()
    if twice.any():
        advice = mixed_rows.advice_on_repeats(table, fixes[["storm_id", "time"]], "storm_id")
        problem = "has two fixes at one time, or lacks their hours"
        table.refuse(twice, "storm_id", f"{problem}. {advice.removesuffix('.') or mend}")
    _check_silences(table, fixes, mend)


def _check_silences(table: Table, fixes: pd.DataFrame, mend: str) -> None:
    """An id that returns long after its last fix is likely to be another storm's."""
    in_order = fixes.sort_values("time", kind="stable")
    gap = in_order.groupby("storm_id")["time"].diff().reindex(fixes.index)
    reused = gap > _LONGEST_SILENCE
    if "year" in table:
        # Simulated years may all share one year's dates. A real storm can cross the New Year.
        change = fixes.groupby("storm_id")["year"].diff().abs()
        reused |= (change > 1) | ((change == 1) & (fixes["time"].dt.month != 1))
    table.refuse(reused, "storm_id", f"returns after a month or more. {mend}")
    if (silent := gap > _DOUBTFUL_SILENCE).any():
        table.note(
            f"storm {fixes['storm_id'][silent.idxmax()]} has no fix for over a week before it goes "
            "on. If those are two storms, give each its own id."
        )


def _times(table: Table) -> pd.Series:
    """Times from one column, or from a date and an hour, or from a year, month, day and hour."""
    table.fields = {**table.fields, **_DATE_PARTS, **_CLOCK_PARTS}
    dated = "time" in table and not table.raw("time").str.fullmatch(r"[\d:]{1,5}(:\d\d)?").all()
    if dated or not all(part in table for part in ("year", "month", "day")):
        times = read_times(table, "time")
        is_date = (times == times.dt.normalize()).all()
        if not is_date or table.matches("clock") in ([], table.matches("time")):
            return times
    else:
        parts = {part: read_integers(table, part) for part in ("year", "month", "day")}
        text = pd.DataFrame(parts, table.cells.index).astype("str")
        written = text["year"].str.zfill(4) + "-" + text["month"] + "-" + text["day"]
        times = pd.to_datetime(written, format="%Y-%m-%d", errors="coerce")
        table.refuse(times.isna(), "day", "is not a day of its year and month")
    return times + _time_of_day(table) if "clock" in table else times


def _time_of_day(table: Table) -> pd.Series:
    """Read 6, 600, 0600 or 06:00, and any column of minutes."""
    text = table.raw("clock").str.replace(r"(?i)\.0+$|\s*(z|utc)$", "", regex=True)
    if text.str.len().max() > 2 and not text.str.contains(":").any():
        text = text.str.zfill(4).str.replace(r"(\d\d)$", r":\1", regex=True)
    clock = text.str.extract(r"^(\d\d?)(?::(\d\d))?(?::00)?$").astype(float)
    hours, minutes = clock[0], clock[1].fillna(0)
    table.refuse(~((hours <= 24) & (minutes < 60)), "clock", "is no time of day; write it as 06:00")
    if "minute" in table:
        minutes = minutes + read_numbers(table, "minute", low=0, high=59)
    return pd.to_timedelta(60 * hours + minutes, "min")


def _cut_into_storms(table: Table, fixes: pd.DataFrame) -> pd.Series:
    hours = fixes["time"].diff() / pd.Timedelta(hours=1)
    east = wrapped(fixes["longitude"].diff())
    jump = np.hypot(east * np.cos(np.radians(fixes["latitude"])), fixes["latitude"].diff())
    reach = (_SLACK_DEGREES + _DEGREES_AN_HOUR * hours).clip(upper=_LONGEST_STEP_DEGREES)
    starts = ~hours.between(0, 24) | (jump > reach)
    name = fixes["name"].replace("", None).ffill().bfill().fillna("")
    storm = (starts | (name != name.shift())).cumsum()
    note(
        f"{table.name} has no storm id, so it was cut into {storm.max():,} storms wherever time "
        "ran backwards, paused for over a day, the position jumped, or the name changed."
    )
    return storm.astype("str")
