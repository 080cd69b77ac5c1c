"""Insured locations, each with a mean damage ratio in one event."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io import _oed_perils
from catlib.io._table import mixed_rows, vague_headers
from catlib.io._table.headers import as_parameter, listed, plain, spaced
from catlib.io._table.numbers import read_numbers
from catlib.io._table.reader import read_table
from catlib.io._table.table import File, Table
from catlib.io._table.units import MONEY, SHARE

DAMAGE_FIELDS = {
    "mean_damage_ratio": "meandamageratio mdr damageratio meandamage mean",
    "sd": "sd std stddev sddamageratio damageratiosd standarddeviation "
    "| stdev sdev sigma mdrsd damagesd",
}
PLAIN_FIELDS = DAMAGE_FIELDS | {
    "value": "value tiv replacementvalue insuredvalue suminsured | totalinsuredvalue | buildingtiv",
    "deductible": "deductible ded | sitedeductible siteded locationdeductible locded6all "
    "| policydeductible deductibleamount",
    "limit": "limit lim policylimit | sitelimit locationlimit loclimit6all | limitamount",
    "location": "locnumber locationid locid | location",
}
_OF_VALUE = r"(%|percent|pct|share) *(of )?(the )?(tiv|value|sum insured)"
# Open Exposure Data gives each term, such as LocDed6All, a type in LocDedType6All.
_OED_TERM = r"((?:loc|pol|acc|cond)(?:ded|limit))(\d\w+)"
# As in convolution.terms, which cannot be imported without loading numba.
_OED_TYPES = _AMOUNT, _SHARE_OF_LOSS, _SHARE_OF_VALUE = 0, 1, 2


def read_locations(path: File, *, peril: str | None = None, **options: Any) -> pd.DataFrame:
    """Read insured locations from a plain table.

    Parameters
    ----------
    path
        A table of ``value``, ``mean_damage_ratio``, and optionally ``sd``, ``deductible`` and
        ``limit``. The value and the terms are money, and a blank term is none. The damage ratio
        and its ``sd`` are shares of the value, and a missing SD is half the largest possible.
    peril
        As for `read_insured`.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.DataFrame
        Those five columns, with an infinite ``limit`` where there is none.
    """
    with read_table(path, PLAIN_FIELDS, **options) as table:
        return plain_locations(table, peril, None, None)


def plain_locations(
    table: Table, peril: str | None, damage_ratio: float | None, damage_sd: float | None
) -> pd.DataFrame:
    """The locations of a plain file, with the given damage where it has none."""
    _oed_perils.apply_to_plain(table, peril)
    table.could_read = ("sd", "deductible", "limit")
    table.require_rows("locations")
    value = read_numbers(table, "value", MONEY, low=0)
    rows = pd.DataFrame({"value": value, **damage_of(table, damage_ratio, damage_sd)})
    for field in ("deductible", "limit"):
        rows[field] = _term(table, field, value) if field in table else np.nan
    if closed := int((rows["limit"] == 0).sum()):
        table.note(
            f"{closed:,} location(s) have a limit of 0, and so pay nothing. For no limit, leave "
            "the cell blank."
        )
    _note_repeated_locations(table)
    return rows.fillna({"deductible": 0, "limit": np.inf})


def damage_of(
    table: Table, damage_ratio: float | None, damage_sd: float | None
) -> dict[str, NDArray[np.float64]]:
    """Each location's ``mean_damage_ratio`` and ``sd``: the file's, or else the given ones."""
    if damage_ratio is None and "mean_damage_ratio" not in table:
        raise InputError(
            f"{table.name} has no mean_damage_ratio column among: {listed(table.cells.columns)}. "
            "Give all locations one with the parameter damage_ratio, such as 0.1; or name it with "
            'the parameter columns, as {"mean_damage_ratio": "its header"}.'
        )
    mean = _shares(table, "mean_damage_ratio", "damage_ratio", damage_ratio)
    table.refuse(np.isnan(mean), "mean_damage_ratio", "is not a number; write one like 0.1")
    sd = _shares(table, "sd", "damage_sd", damage_sd)

    usual_sd = np.sqrt(mean * (1 - mean)) / 2
    if absent := int((np.isnan(sd) & (usual_sd > 0)).sum()):
        table.note(f"{absent:,} location(s) have no SD, and get half the largest possible.")
    return {"mean_damage_ratio": mean, "sd": np.where(np.isnan(sd), usual_sd, sd)}


def _shares(table: Table, field: str, parameter: str, given: float | None) -> NDArray[np.float64]:
    """A column of shares, with the parameter's value in its blanks, or NaN if there is none."""
    if given is not None and not 0 <= given <= 1:
        raise InputError(f"{parameter} is a share of the value, from 0 to 1, not {given!r}.")
    shares = np.full(len(table), np.nan)
    if field in table:
        shares = read_numbers(table, field, SHARE, 0, 1, blank=True)
    if given is None:
        return shares
    if not np.isnan(shares).any():
        note(f"{parameter} is not used: {table.name} has its own, in {table.headers(field)[0]}.")
    return np.where(np.isnan(shares), given, shares)


def _term(table: Table, field: str, value: NDArray[np.float64]) -> NDArray[np.float64]:
    """A deductible or limit in money, and NaN for none."""
    header = table.headers(field)[0]
    vague_headers.check_policy_term(table, field)
    stated = table.given_unit(field) or f"{header} {table.units.get(header, '')}"
    if re.search(_OF_VALUE, spaced(stated)):
        return value * read_numbers(table, field, SHARE, 0, 1, blank=True)
    amount = read_numbers(table, field, MONEY, low=0, blank=True)
    if oed := re.fullmatch(_OED_TERM, plain(header)):
        kind, coverage = oed.groups()
        if coverage != "6all" and len(table.headers("value")) > 1:
            raise table.error(
                f"{header} is a term of one coverage, and the value adds several. Give one "
                "coverage's value, or a term of the whole site."
            )
        table.fields = {**table.fields, f"{field} type": f"{kind}type{coverage}"}
        return _oed_term_in_money(table, field, amount, value)
    of_term = [column.name for column in table.spare() if field[:3] in plain(column.name)]
    described = [name for name in of_term if re.search("type|basis|unit|code", plain(name))]
    if described and (amount > 0).any():
        table.note(f"{header} is read as money, whatever the column {described[0]} says.")
    elif ((amount > 0) & (amount < 1) & (value > 1_000)).any():
        table.note(
            f"{header} has amounts below 1, which are read as money. If they are shares of the "
            f"value, use the parameter column_units, as {as_parameter({field: 'share of value'})}."
        )
    return amount


def oed_term_type(table: Table, field: str, type_field: str, amount: NDArray) -> NDArray:
    """The OED type of each row's term. A term that is 0 or has no type is an amount."""
    if type_field not in table:
        return np.zeros(len(table))
    kind = np.where(amount > 0, np.nan_to_num(read_numbers(table, type_field, blank=True)), _AMOUNT)
    types = "0 is an amount, 1 a share of the loss and 2 a share of the value"
    table.refuse(~np.isin(kind, _OED_TYPES), type_field, f"is no type of term; {types}")
    table.refuse((kind != _AMOUNT) & (amount > 1), field, "is a share, so write 5% as 0.05")
    return kind


def _oed_term_in_money(table: Table, field: str, amount: NDArray, value: NDArray) -> NDArray:
    kind = oed_term_type(table, field, f"{field} type", amount)
    table.refuse(
        kind == _SHARE_OF_LOSS,
        f"{field} type",
        f"is a type of {field} that is not supported; 0 is an amount, and 2 a share of the value. "
        "Leave those rows out with the parameter where",
    )
    is_share = kind == _SHARE_OF_VALUE
    if shares := int(is_share.sum()):
        table.note(f"{shares:,} {field}(s) of type 2 are read as shares of the value.")
    amount = np.where(amount == 0, np.nan, amount)  # in OED, a term of 0 is none
    return np.where(is_share, amount * value, amount)


def _note_repeated_locations(table: Table) -> None:
    """OED gives a location a row for each peril or condition, and numbers it within its account."""
    if len(table.matches("location")) != 1:
        return
    keys = table.raw("location").to_frame("location")
    within = table.headed("AccNumber") + table.headed("PortNumber")
    keys = pd.concat([keys, *within], axis="columns", ignore_index=True)
    if repeats := keys.duplicated().sum():
        advice = mixed_rows.advice_on_repeats(table, keys, "location")
        counted = f"{repeats:,} rows repeat a location, and each counts as a location of its own."
        note(f"{table.name}: {counted} {advice}".strip())
