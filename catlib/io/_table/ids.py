"""Ids: as typed, joined from several columns, and never two things under one."""

import re
from itertools import permutations

import pandas as pd

from catlib._checks import InputError
from catlib.io._table.headers import has_word, plain
from catlib.io._table.values import as_text

STATE = r"state(fp|fips|code|name|abbr)?|stusps|st|iso|province|country|countrycode"
COUNTY = r"county\w*|cz|parish|cnty"
_US_CODE = r"zip|fips|zcta|^county$|^geoid$"
COUNTY_DIGITS, STATE_DIGITS = 3, 2
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe precedes it.
FORMULA = r"[=+\-@\t\r]"


def as_names(text: pd.Series, may_be_us: bool = True) -> pd.Series:
    """Ids as typed. ZIP and FIPS codes get their leading zeros back."""
    if re.search(_US_CODE, plain(text.name)):
        digits = text.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        coded = digits.str.fullmatch(r"\d{1,5}")
        # Shorter codes number the states, or the counties within one, or are the user's own.
        shortest = 3 if has_word(text.name, r"zip\w*|zcta") else 4
        # Abroad, only a code of five digits shows that the others have lost a zero.
        if digits[coded].str.len().max() >= (shortest if may_be_us else 5):
            text = text.mask(coded, digits.str.zfill(5))
    if text.head(1).str.endswith(".0").any() and text.str.fullmatch(r"\d+\.0").all():
        text = text.str.removesuffix(".0")  # a program saved whole numbers as decimals
    if not text.str.isascii().all():  # Macs save é as two characters
        text = text.str.normalize("NFC")
    return text.str.replace(f"^'({FORMULA})", r"\1", regex=True)


def is_county_within_state(text: pd.Series) -> bool:
    """Whether a column holds county codes that lack their state's two digits."""
    named = has_word(text.name, f"{COUNTY}|fips") and not has_word(text.name, STATE)
    return named and _has_digits(text, COUNTY_DIGITS)


def is_state_code(text: pd.Series) -> bool:
    """Whether a column holds the FIPS codes of states."""
    return has_word(text.name, STATE) and _has_digits(text, STATE_DIGITS)


def joined(parts: list[pd.Series], file: str) -> pd.Series:
    """One id from several columns: a county's FIPS code, or else the parts with hyphens between."""
    parts = [as_text(part).str.replace(r"^(\d+)\.0$", r"\1", regex=True) for part in parts]
    name = " + ".join(str(part.name) for part in parts)
    if len(parts) == 2:
        for state, county in permutations(parts):
            if is_state_code(state) and is_county_within_state(county):
                fips = state.str.zfill(STATE_DIGITS) + county.str.zfill(COUNTY_DIGITS)
                return fips.rename(name)
    table = pd.concat(parts, axis="columns")
    ids = parts[0].str.cat(parts[1:], sep="-")
    if ids.nunique() < len(table.drop_duplicates()):
        raise InputError(
            f"{file}: two different values of {name} read the same when joined by a hyphen. Take "
            "the hyphens out of one of those columns."
        )
    return ids.mask((table == "").any(axis="columns"), "").rename(name)


def _has_digits(text: pd.Series, most: int) -> bool:
    return bool(len(text)) and bool(text.str.fullmatch(rf"\d{{1,{most}}}(\.0)?").all())


def spoilt_by_a_spreadsheet(text: pd.Series) -> pd.Series:
    """Which ids are a formula's error, or look like 1.23457E+11, as many long ones are saved."""
    return text.str.fullmatch(
        r"\d[.,]\d+E\+\d\d|#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|##+)"
    )
