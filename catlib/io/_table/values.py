"""Cells as text, and numbers as people write them. What cannot be read becomes NaN."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

CURRENCY_SIGN = r"(?:US|J|CA?|AU?|NZ)?\$|[€£¥₹]|USD|EUR|GBP|JMD|CHF|CAD|AUD|JPY"
BLANKS = ["", "-", "–", "na", "nan", "n/a", "#n/a", "null", "none"]  # for no number, in lower case
_SPACE = "[ '’\u00a0\u202f\u2009]"  # what may group thousands under either decimal mark


def as_text(column: pd.Series) -> pd.Series:
    """A column as text, without the spaces around it."""
    if column.dtype.kind == "f":
        return column.astype("str").str.removesuffix(".0").fillna("")
    return column.astype("str").str.strip()


def distinct(column: pd.Series) -> tuple[NDArray[np.intp], pd.Series]:
    """Each cell's position among the column's distinct values, and those values as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, values = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, values = pd.factorize(column, use_na_sentinel=False)
    return codes, as_text(pd.Series(values, name=column.name))


def plain_numbers(text: pd.Series) -> NDArray[np.float64] | None:
    """The column as numbers, if every cell is blank or written as programs write them."""
    with suppress(pa.ArrowInvalid):
        return np.array(pa.array(text.where(text != "", "nan")).cast(pa.float64()))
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
    text = text.str.replace(
        f"^({CURRENCY_SIGN}){gap}-$|^-{gap}({CURRENCY_SIGN})$", "0", regex=True
    )  # $ -
    text = text.str.replace(f"{gap}({CURRENCY_SIGN}){gap}", "", regex=True)
    text = text.str.replace("−", "-")  # the typographer's minus
    text = text.str.replace(r"^\((.*)\)$", r"-\1", regex=True)  # (300)
    return text.str.replace(r"^(.+)-$", r"-\1", regex=True)  # 300-


def guess_numbers(column: pd.Series, blank: float = np.nan) -> pd.Series:
    """A column as numbers, closely enough to compare its cells. Other text is NaN.

    It refuses nothing, and takes a comma for the decimal mark only in a cell that needs it.
    """
    if column.dtype.kind in "iuf":
        return column.astype(float).fillna(blank)
    codes, text = distinct(column)
    is_empty = is_blank(text)
    if "%" in str(column.name):
        text = text.str.removesuffix("%") + "%"
    numbers = plain_numbers(text.mask(is_empty, ""))
    if numbers is None:
        numbers = written_numbers(text, ".")
        unread = np.isnan(numbers)
        numbers[unread] = written_numbers(text[unread], ",")
    return pd.Series(np.where(is_empty, blank, numbers)[codes], column.index, name=column.name)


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


def is_total(largest: float, everything: float) -> bool:
    """Whether the largest of some amounts equals the rest together, but for rounding."""
    return bool(largest > 0 and abs(2 * largest - everything) <= 1e-4 * largest)
