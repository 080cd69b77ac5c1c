"""A file's years, numbered from 1; how many there are; and how likely each is."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note, remark, require_integer
from catlib.io._table import vague_headers
from catlib.io._table.headers import has_word
from catlib.io._table.numbers import read_integers, read_numbers
from catlib.io._table.table import Table
from catlib.io._table.times import read_times
from catlib.io._table.units import SHARE
from catlib.io._table.values import as_text
from catlib.losses.catalog import MAX_YEARS

Years = NDArray[np.int64]
_EARLIEST, _LATEST = 1500, 2300  # years that all lie between these are taken for calendar years
# 2011-04-10, 10/04/2011, 10.4.2011, 10 Apr 2011 and 20110410
_DATE = r"'?(\w+[-/]\w+[-/]\d.*|\d+\.\d\d?\.\d.*|.*[A-Za-z]{3}.*\d{4}.*|(1[5-9]|2[0-2])\d{6}(\.0)?)"
_SERIAL_DATE = r"[1-7]\d{4}(\.\d+)?"
_HALF_A_DIGIT = 5e-7  # Oasis prints weights to six decimals, so rounding moves one by up to this
_PRINTING = 5.1e-7  # that, with room for the error of floating point
# Over many years, rounding could excuse any shortfall in the weights' sum. Past this one, which is
# a judgement, years are taken to be missing from the list.
_MOST_SHORTFALL = 1e-4


class Dating(NamedTuple):
    """Each row's year from 1, the number of years, and their weights or None for equal ones."""

    years: Years
    n_years: int
    weights: NDArray[np.float64] | None


def find_date(table: Table) -> None:
    """Where there is no year, let the file's one column of dates stand for it."""
    if "year" in table or "year" in table.columns:
        return
    dates = [str(header) for header in table.cells.columns if has_word(header, r"\w*date|dol")]
    if len(dates) > 1:  # such as the dates of the loss and of its report
        dates = [each for each in dates if has_word(each, "loss|dol|event|accident|begin|start")]
    if len(dates) == 1 and _holds_dates(table.cells[dates[0]]):
        table.columns["year"] = dates


def of_rows(table: Table) -> Years:
    """Each row's year as the file numbers it, from a year or from a date."""
    column = table.column("year")
    if not _holds_dates(column):
        vague_headers.check_year(table)
        return read_integers(table, "year")
    times = read_times(table, "year", for_year=True)
    years = times.dt.year
    remark(f"{table.name}: each row's year is that of its {column.name}.")
    if "event" in table:
        start = times.groupby(table.raw("event").to_numpy()).transform("min")
        runs_over = (years > start.dt.year) & (times - start < pd.Timedelta(days=31))
        if runs_over.any():
            table.note("an event that runs over the New Year counts in its first year.")
        years = years.mask(runs_over, start.dt.year)
    return years.to_numpy(np.int64)


def _holds_dates(column: pd.Series) -> bool:
    text = as_text(column.head(100))
    # Five digits are as likely to be a simulated year, unless the header says otherwise.
    pattern = f"{_DATE}|{_SERIAL_DATE}" if has_word(column.name, r"\w*date|dol") else _DATE
    return bool(text.str.fullmatch(pattern).mean() > 0.5)


def from_one(table: Table, years: Years, n_years: int) -> Years:
    """The years from 1 to ``n_years``, also where the file counts from 0 or by the calendar."""
    if not len(years):
        return years
    first, last = int(years.min()), int(years.max())
    by_calendar = _is_calendar(first, last)
    if by_calendar and last <= n_years:
        table.note(
            f"its years run only from {first} to {last}, and are read as numbers among "
            f"n_years={n_years:,}. If they are calendar years, set n_years to the length of the "
            f"record, such as {last - first + 1}."
        )
    elif by_calendar or first == 0:
        span = last - first + 1
        if span > n_years:
            raise InputError(
                f"{table.name} runs from year {first} to {last}, which is more than "
                f"n_years={n_years:,}. Set n_years to the years that it covers, at least {span}."
            )
        say = note if by_calendar else remark
        say(f"{table.name}: {first} is read as year 1 of {n_years:,}, and {last} as year {span:,}.")
        return years - (first - 1)
    table.refuse(
        (years < 1) | (years > n_years),
        "year",
        f"is outside 1 to n_years={n_years}. Set n_years to the number of years that were "
        "simulated, and number them from 1",
    )
    return years


def unknown_length(table: Table, years: Years) -> InputError:
    """The error for a file that does not tell how many years it covers."""
    text = (
        f"{table.name} does not tell how many years it covers, because years without loss have no "
        "rows. Give n_years"
    )
    if len(years) and _is_calendar(first := int(years.min()), last := int(years.max())):
        text += f", such as {last - first + 1} if the record runs from {first} to {last}"
    return InputError(f"{text}.")


def with_weights(table: Table, n_years: int | None) -> Dating:
    """Read the years and any weights, which may tell ``n_years`` where it is not given."""
    years = of_rows(table)
    listed = _listed_weights(table, years)
    if n_years is None:
        n_years = _length_by_weights(listed)
        if n_years is None:
            raise unknown_length(table, years)
        remark(f"{table.name}: the period weights give {n_years:,} years.")
    n_years = require_integer("n_years", n_years, most=MAX_YEARS)
    numbered = from_one(table, years, n_years)

    if listed.nunique() > 1 or _is_complete(listed):
        return Dating(numbered, n_years, _all_weights(table, listed, numbered, n_years))
    if len(listed) and not is_one_in(listed.iloc[0], n_years):
        raise InputError(
            f"{table.name} gives each year a weight of {listed.iloc[0]:g}, which contradicts "
            f"n_years={n_years}. Correct n_years, or list every year with its weight."
        )
    return Dating(numbered, n_years, weights=None)


def _listed_weights(table: Table, years: Years) -> pd.Series:
    """The weight of each year that has a row, by year; empty if the file has no weights."""
    if "weight" not in table:
        return pd.Series(dtype=float)
    weight = pd.Series(read_numbers(table, "weight", SHARE, 0, 1))
    by_year = weight.groupby(years)
    table.refuse(weight != by_year.transform("first"), "weight", "is not its year's first weight")
    return by_year.first()


def _is_complete(listed: pd.Series) -> bool:
    """Whether the listed weights add up to 1, and so leave nothing for other years."""
    rounding = min(_PRINTING * len(listed), _MOST_SHORTFALL)
    return abs(listed.sum() - 1) <= rounding


def _all_weights(
    table: Table, listed: pd.Series, numbered: Years, n_years: int
) -> NDArray[np.float64]:
    """Every year's weight. Those without a row share what the listed ones leave."""
    rest, absent = 1 - listed.sum(), n_years - len(listed)
    if rest < -_PRINTING * len(listed) or (not absent and rest > _PRINTING * n_years):
        raise table.error(f"the years' weights add up to {listed.sum():g}, not 1.")
    weights = np.full(n_years, 0.0 if _is_complete(listed) else max(rest, 0) / max(absent, 1))
    weights[np.unique(numbered) - 1] = listed
    return weights


def is_one_in(weight: float, n_years: int) -> bool:
    """Whether a printed weight is that of one among so many equal years."""
    return abs(weight - 1 / n_years) <= _PRINTING


def _is_calendar(first: int, last: int) -> bool:
    return first >= _EARLIEST and last <= _LATEST


def _length_by_weights(listed: pd.Series) -> int | None:
    """The number of years, if the weights tell it and rounding has not made it uncertain."""
    if _is_complete(listed):
        start, end = int(listed.index.min()), int(listed.index.max())
        return end - start + 1 if start == 0 or _is_calendar(start, end) else end
    if listed.nunique() != 1 or (weight := listed.iloc[0]) <= 0:
        return None
    n = round(1 / weight)
    fits = [abs(weight - 1 / k) <= _HALF_A_DIGIT for k in (max(n - 1, 0.5), n, n + 1)]
    unrounded = weight != round(weight, 6) and abs(weight * n - 1) < 1e-7
    # 0.000100 could be any of 9,951 to 10,050 years, but is taken as the round number.
    usual = n in (2_000, 2_500, 4_000, 5_000, 10_000, 20_000, 25_000, 50_000, 100_000)
    return n if fits == [False, True, False] or unrounded or (usual and fits[1]) else None
