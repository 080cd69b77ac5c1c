"""A column of a table as times, in any of the ways that people write them."""

import re

import pandas as pd

from catlib.io._table.table import Table

_DAY_AND_MONTH = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b"
_CENTURY = pd.DateOffset(years=100)


def read_times(table: Table, field: str, for_year: bool = False) -> pd.Series:
    """A column of dates or times, in UTC. If only the year counts, day and month may swap."""
    text = table.raw(field).str.strip("'")
    if for_year:  # which is the local one
        text = text.str.replace(r"(:\d\d(?:\.\d+)?) ?[+-]\d\d:?\d\d$", r"\1", regex=True)
    values = _iso_times(text)
    if values.hasnans and (serial := _serial_times(text)) is not None:
        table.note(
            f"{text.name} is read as Excel's serial dates, from {serial.min():%Y-%m-%d} to "
            f"{serial.max():%Y-%m-%d}."
        )
        return serial
    if values.hasnans:
        dayfirst = _is_day_first(table, field, text, for_year)
        values = _written_times(text, dayfirst).where(values.isna(), values)
        if short := text.str.match(r"\d\d?[-/. ]\w+[-/. ]\d\d\b").sum():
            if for_year:  # a record of losses lies in the past
                values = values.mask(values > pd.Timestamp.now(), values - _CENTURY)
            table.note(
                f"{short:,} dates have two-digit years, read as {values.min():%Y} to "
                f"{values.max():%Y}."
            )
    table.refuse(values.isna(), field, "is not a time; write it like 2004-09-11 06:00")
    return values


def _is_day_first(table: Table, field: str, text: pd.Series, may_guess: bool) -> bool:
    """Whether the day comes before the month, as the user says or as some cell proves."""
    if table.dayfirst is not None:
        return table.dayfirst
    parts = text.str.extract(_DAY_AND_MONTH).astype(float)
    first, second = parts[0], parts[1]
    if not may_guess and not (first > 12).any() and not (second > 12).any():
        mend = "may be day or month first; set the parameter dayfirst to true or false"
        table.refuse(first.notna() & (first != second), field, mend)
    return bool((first > 12).any())


def _iso_times(text: pd.Series) -> pd.Series:
    """Read times that start with the year, as naive UTC."""
    text = text.str.replace(r"^(\d{8,14})\.0+$", r"\1", regex=True)  # it was saved as a number
    text = text.str.replace(r"^(\d{8})(\d\d|\d{4}|\d{6})$", r"\1T\2", regex=True)
    dated = text.where(text.str.match(r"\d{8}|\d{4}\D\d\d?\D\d"))  # a bare number is no date
    return _naive_utc(dated, "ISO8601")


def _serial_times(text: pd.Series) -> pd.Series | None:
    """Read Excel's days since 1899, if every cell is such a number between 1927 and 2119."""
    if not text.str.fullmatch(r"[1-7]\d{4}([.,]\d+)?").all():
        return None
    days = pd.to_timedelta(pd.to_numeric(text.str.replace(",", ".")), "D")
    return (pd.Timestamp("1899-12-30") + days).dt.round("min").dt.as_unit("us")


def _written_times(text: pd.Series, dayfirst: bool) -> pd.Series:
    """Read times such as 11/09/2004 6:00 or 11 Sep 2004, as naive UTC."""
    months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]

    def spell(match: re.Match[str]) -> str:  # named, so that no parser can swap day and month
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        return f"{day} {months[int(month) - 1] if 0 < int(month) < 13 else '?'} {match[3]}"

    text = text.str.replace(_DAY_AND_MONTH, spell, regex=True)
    text = text.str.replace(r"^(\d\d)([A-Za-z]{3})(\d{4}):?", r"\1 \2 \3 ", regex=True)  # SAS's
    whole = text.str.match(
        r"(?:\w{3,9},? )?(?:\d\d?\w*[- ][A-Za-z]{3,9}|[A-Za-z]{3,9}\.? \d\d?\w*)"
        r"[-,. ]+\d\d|\d{4}\D\d\d?\D\d"
    )
    return _naive_utc(text.where(whole), "mixed")


def _naive_utc(text: pd.Series, format: str) -> pd.Series:
    return pd.to_datetime(text, format=format, errors="coerce", utc=True).dt.tz_localize(None)
