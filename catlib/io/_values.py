"""Numbers and dates as people write them. What cannot be read becomes NaN or NaT."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

CURRENCY = r"(?:US|J|CA?|AU?|NZ)?\$|[€£¥₹]|USD|EUR|GBP|JMD|CHF|CAD|AUD|JPY"
BLANKS = ["", "-", "–", "na", "nan", "n/a", "#n/a", "null", "none"]  # for no number, in lower case
_SPACE = "[ '’\u00a0\u202f\u2009]"  # what may group thousands under either decimal mark
_DAY_AND_MONTH = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b"


def plain_numbers(text: pd.Series) -> NDArray[np.float64] | None:
    """The column as numbers, if every cell is written the way that programs write them."""
    with suppress(pa.ArrowInvalid):
        return np.array(pa.array(text).cast(pa.float64()))
    return None


def written_numbers(text: pd.Series, decimal: str) -> NDArray[np.float64]:
    """Read numbers under one decimal mark, with any grouping, currency, percent or brackets."""
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    apart = f"(?:{group}|{_SPACE})"
    by_thousands = rf"[1-9]\d{{0,2}}(?:{apart}\d{{3}})+"  # 1,234,567
    by_lakhs = rf"[1-9]\d?(?:{apart}\d\d)+{apart}\d{{3}}"  # 12,34,567
    whole = rf"(?:\d+|{by_thousands}|{by_lakhs})"
    number = rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"

    bare = _without_accounting(text)
    percent = bare.str.endswith("%")
    bare = bare.str.removesuffix("%").str.strip()
    ungrouped = bare.str.replace(apart, "", regex=True)

    valid = bare.str.fullmatch(number)
    valid &= ungrouped.str.isascii()  # \d takes any script's digits
    valid &= ~(percent & ungrouped.str.contains("[eE]"))

    plain = ungrouped.str.replace(",", ".").str.removeprefix("+")
    # An exponent, not a division, so that 7.3% is the very same number as 0.073.
    plain = plain.mask(percent, plain + "e-2")
    plain = plain.where(valid, "nan")
    return np.array(pa.array(plain).cast(pa.float64()))


def _without_accounting(text: pd.Series) -> pd.Series:
    """Take off any currency, and write zero and negative amounts as programs do."""
    gap = "[ \u00a0]*"
    text = text.str.replace(f"^({CURRENCY}){gap}-$|^-{gap}({CURRENCY})$", "0", regex=True)  # $ -
    text = text.str.replace(f"{gap}({CURRENCY}){gap}", "", regex=True)
    text = text.str.replace("−", "-")  # the typographer's minus
    text = text.str.replace(r"^\((.*)\)$", r"-\1", regex=True)  # (300)
    return text.str.replace(r"^(.+)-$", r"-\1", regex=True)  # 300-


def roughly_numbers(column: pd.Series, blank: float = np.nan) -> pd.Series:
    """A column as numbers, closely enough to compare its cells. Other text is NaN."""
    if column.dtype.kind in "iuf":
        return column.astype(float).fillna(blank)
    text = column.astype("str").str.strip().str.lower()
    digits = text.str.replace(r"[\s%$€£]", "", regex=True)
    digits = digits.str.replace(r",(\d{3})\b", r"\1", regex=True).str.replace(",", ".")
    numbers = pd.to_numeric(digits, errors="coerce")
    is_percent = text.str.endswith("%") | ("%" in str(column.name))
    return numbers.mask(is_percent, numbers / 100).mask(text.isin(BLANKS), blank)


def is_blank(column: pd.Series, words: bool = True) -> NDArray[np.bool_]:
    """Which cells hold nothing, or else ``words`` for nothing, such as NULL."""
    if column.dtype.kind in "iuf":
        return column.isna().to_numpy()
    if column.dtype == "category":
        return is_blank(pd.Series(column.cat.categories), words)[column.cat.codes]
    return column.str.strip().str.lower().isin(BLANKS if words else [""]).to_numpy()


def decimal_marks(text: pd.Series) -> set[str]:
    """The decimal marks that some cell proves, such as the comma in 1.234,5 or 0,25."""
    point, comma = (np.isfinite(written_numbers(text, mark)) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def day_orders(text: pd.Series) -> tuple[NDArray[np.bool_], set[bool]]:
    """Which cells could be read two ways, and which values of ``dayfirst`` some cell proves."""
    parts = text.str.extract(_DAY_AND_MONTH).astype(float)
    proved = {first for first, column in ((True, 0), (False, 1)) if (parts[column] > 12).any()}
    return ((parts[[0, 1]] <= 12).all(axis=1) & (parts[0] != parts[1])).to_numpy(), proved


def iso_times(text: pd.Series) -> pd.Series:
    """Read times that start with the year, as naive UTC."""
    text = text.str.replace(
        r"^(\d{8,14})\.0+$", r"\1", regex=True
    )  # a program saved it as a number
    text = text.str.replace(r"^(\d{8})(\d\d|\d{4}|\d{6})$", r"\1T\2", regex=True)
    dated = text.where(text.str.match(r"\d{8}|\d{4}\D\d\d?\D\d"))  # a bare number is no date
    return pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)


def serial_times(text: pd.Series) -> pd.Series | None:
    """Read Excel's days since 1899, if every cell is such a number between 1927 and 2119."""
    if not text.str.fullmatch(r"[1-7]\d{4}([.,]\d+)?").all():
        return None
    days = pd.to_timedelta(pd.to_numeric(text.str.replace(",", ".")), "D")
    return (pd.Timestamp("1899-12-30") + days).dt.round("min").dt.as_unit("us")


def written_times(text: pd.Series, dayfirst: bool) -> pd.Series:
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
    return pd.to_datetime(
        text.where(whole), format="mixed", errors="coerce", utc=True
    ).dt.tz_localize(None)
