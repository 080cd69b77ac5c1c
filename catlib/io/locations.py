"""Insured locations, each with a mean damage ratio in one event."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io import _unlike
from catlib.io._headers import plain, spaced
from catlib.io._reader import read_table
from catlib.io._units import MONEY, SHARE
from catlib.io.table import File, Table

_FIELDS = {
    "value": "value tiv replacementvalue insuredvalue suminsured | totalinsuredvalue | buildingtiv",
    "mean_damage_ratio": "meandamageratio mdr damageratio meandamage mean",
    "sd": "sd std stddev sddamageratio damageratiosd standarddeviation | stdev sdev sigma mdrsd",
    "deductible": "deductible ded | sitedeductible siteded locationdeductible locded6all "
    "| policydeductible deductibleamount",
    "limit": "limit lim policylimit | sitelimit locationlimit loclimit6all | limitamount",
    "location": "locnumber locationid locid | location",
}
_OF_VALUE = r"(%|percent|pct|share) *(of )?(the )?(tiv|value|sum insured)"
# Open Exposure Data gives each term, such as LocDed6All, a type in LocDedType6All.
_OED_TERM = r"((?:loc|pol|acc|cond)(?:ded|limit))(\d\w+)"
_OED_AMOUNT, _OED_SHARE_OF_VALUE = 0, 2


def read_locations(path: File, **options: Any) -> pd.DataFrame:
    """Read ``value``, ``mean_damage_ratio``, and optionally ``sd``, ``deductible`` and ``limit``.

    ``sd`` is that of the damage ratio; where it is missing, it is half the largest possible.
    Terms are money, and a blank one is none. ``options`` are described in `catlib.io`.
    """
    with read_table(path, _FIELDS, **options) as table:
        table.could_read = ("sd", "deductible", "limit")
        if not len(table):
            raise InputError(f"{table.name} holds no locations.")
        mean = table.numbers("mean_damage_ratio", SHARE, 0, 1)
        value = table.numbers("value", MONEY, low=0)
        rows = pd.DataFrame({"value": value, "mean_damage_ratio": mean})
        rows["sd"] = table.numbers("sd", SHARE, 0, 1, blank=True) if "sd" in table else np.nan
        for field in ("deductible", "limit"):
            rows[field] = _term(table, field, value) if field in table else np.nan
        if absent := int(rows["sd"].isna().sum()):
            note(
                f"{table.name}: {absent:,} location(s) have no SD, and get half the largest "
                "possible."
            )
        if closed := int((rows["limit"] == 0).sum()):
            note(
                f"{table.name}: {closed:,} location(s) have a limit of 0, and so pay nothing. For "
                "no limit, leave the cell blank."
            )
        _note_repeated_locations(table)
    defaults = {"sd": pd.Series(np.sqrt(mean * (1 - mean)) / 2), "deductible": 0, "limit": np.inf}
    return rows.fillna(defaults)


def _term(table: Table, field: str, value: NDArray[np.float64]) -> NDArray[np.float64]:
    """A deductible or limit in money, and NaN for none."""
    header = table.headers(field)[0]
    if re.search(_OF_VALUE, spaced(f"{header} {table.units.get(header, '')}")):
        return value * table.numbers(field, SHARE, 0, 1, blank=True)
    amount = table.numbers(field, MONEY, low=0, blank=True)
    if oed := re.fullmatch(_OED_TERM, plain(header)):
        if oed[2] != "6all" and len(table.headers("value")) > 1:
            raise InputError(
                f"{table.name}: {header} is a term of one coverage, and the value adds several. "
                "Give one coverage's value, or a term of the whole site."
            )
        amount = np.where(amount == 0, np.nan, amount)  # in OED, a term of 0 is none
        return _by_oed_type(table, field, amount, value, f"{oed[1]}type{oed[2]}")
    described = [column.name for column in table.spare() if _describes(column.name, field)]
    if described and (amount > 0).any():
        note(f"{table.name}: {header} is read as money, whatever the column {described[0]} says.")
    elif ((amount > 0) & (amount < 1) & (value > 1_000)).any():
        note(
            f"{table.name}: {header} has amounts below 1, which are read as money. If they are "
            f'shares of the value, head the column "{field} (share of value)".'
        )
    return amount


def _describes(header: object, field: str) -> bool:
    return field[:3] in plain(header) and bool(re.search("type|basis|unit|code", plain(header)))


def _by_oed_type(
    table: Table, field: str, amount: NDArray, value: NDArray, header: str
) -> NDArray[np.float64]:
    type_field = f"{field} type"
    table.fields = {**table.fields, type_field: header}
    if type_field not in table:
        return amount
    kind = np.nan_to_num(table.numbers(type_field, blank=True))
    table.refuse(
        (amount > 0) & (kind != _OED_AMOUNT) & (kind != _OED_SHARE_OF_VALUE),
        type_field,
        f"is a type of {field} that is not supported; 0 is an amount, and 2 a share of the value. "
        "Leave those rows out with the parameter where",
    )
    is_share = kind == _OED_SHARE_OF_VALUE
    table.refuse(is_share & (amount > 1), field, "is a share of the value, so must be at most 1")
    if shares := int((is_share & (amount > 0)).sum()):
        note(f"{table.name}: {shares:,} {field}(s) of type 2 are read as shares of the value.")
    return np.where(is_share, amount * value, amount)


def _note_repeated_locations(table: Table) -> None:
    """OED gives a location a row for each peril or condition, and numbers it within its account."""
    if len(table.matches("location")) != 1:
        return
    keys = table.raw("location").to_frame("location")
    for position in table.find("AccNumber") + table.find("PortNumber"):
        keys[position] = table.cells.iloc[:, position]
    if repeats := keys.duplicated().sum():
        advice = _unlike.told_apart(table, keys, "location", None)
        counted = f"{repeats:,} rows repeat a location, and each counts as a location of its own."
        note(f"{table.name}: {counted} {advice}".strip())
