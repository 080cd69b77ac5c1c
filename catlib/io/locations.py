"""Insured locations, each with a mean damage ratio in one event."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io import _perils, _unlike, _weak_names
from catlib.io._headers import as_parameter, listed, plain, spaced
from catlib.io._reader import read_table
from catlib.io._units import MONEY, SHARE
from catlib.io.table import File, Table

DAMAGE_FIELDS = {
    "mean_damage_ratio": "meandamageratio mdr damageratio meandamage mean",
    "sd": "sd std stddev sddamageratio damageratiosd standarddeviation "
    "| stdev sdev sigma mdrsd damagesd",
}
FIELDS = DAMAGE_FIELDS | {
    "value": "value tiv replacementvalue insuredvalue suminsured | totalinsuredvalue | buildingtiv",
    "deductible": "deductible ded | sitedeductible siteded locationdeductible locded6all "
    "| policydeductible deductibleamount",
    "limit": "limit lim policylimit | sitelimit locationlimit loclimit6all | limitamount",
    "location": "locnumber locationid locid | location",
}
_OF_VALUE = r"(%|percent|pct|share) *(of )?(the )?(tiv|value|sum insured)"
# Open Exposure Data gives each term, such as LocDed6All, a type in LocDedType6All.
_OED_TERM = r"((?:loc|pol|acc|cond)(?:ded|limit))(\d\w+)"
_OED_AMOUNT, _OED_SHARE_OF_VALUE = 0, 2


def read_locations(path: File, *, peril: str | None = None, **options: Any) -> pd.DataFrame:
    """Read ``value``, ``mean_damage_ratio``, and optionally ``sd``, ``deductible`` and ``limit``.

    ``sd`` is that of the damage ratio; where it is missing, it is half the largest possible.
    Terms are money, and a blank one is none. ``peril`` is as for `read_insured`, and ``options``
    are described in `catlib.io`.
    """
    with read_table(path, FIELDS, **options) as table:
        _perils.apply_to_plain(table, peril)
        return rows_of(table, None, None)


def rows_of(table: Table, damage_ratio: float | None, damage_sd: float | None) -> pd.DataFrame:
    """The locations of a plain file, with the given damage where it has none."""
    table.could_read = ("sd", "deductible", "limit")
    table.require_rows("locations")
    value = table.numbers("value", MONEY, low=0)
    rows = pd.DataFrame({"value": value, **damage_of(table, damage_ratio, damage_sd)})
    for field in ("deductible", "limit"):
        rows[field] = _term(table, field, value) if field in table else np.nan
    if closed := int((rows["limit"] == 0).sum()):
        note(
            f"{table.name}: {closed:,} location(s) have a limit of 0, and so pay nothing. For "
            "no limit, leave the cell blank."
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
        note(f"{table.name}: {absent:,} location(s) have no SD, and get half the largest possible.")
    return {"mean_damage_ratio": mean, "sd": np.where(np.isnan(sd), usual_sd, sd)}


def _shares(table: Table, field: str, parameter: str, given: float | None) -> NDArray[np.float64]:
    """A column of shares, with the parameter's value in its blanks, or NaN if there is none."""
    if given is not None and not 0 <= given <= 1:
        raise InputError(f"{parameter} is a share of the value, from 0 to 1, not {given!r}.")
    shares = np.full(len(table), np.nan)
    if field in table:
        shares = table.numbers(field, SHARE, 0, 1, blank=True)
    if given is None:
        return shares
    if not np.isnan(shares).any():
        note(f"{parameter} is not used: {table.name} has its own, in {table.headers(field)[0]}.")
    return np.where(np.isnan(shares), given, shares)


def _term(table: Table, field: str, value: NDArray[np.float64]) -> NDArray[np.float64]:
    """A deductible or limit in money, and NaN for none."""
    header = table.headers(field)[0]
    _weak_names.check_policy_term(table, field)
    stated = table.given_unit(field) or f"{header} {table.units.get(header, '')}"
    if re.search(_OF_VALUE, spaced(stated)):
        return value * table.numbers(field, SHARE, 0, 1, blank=True)
    amount = table.numbers(field, MONEY, low=0, blank=True)
    if oed := re.fullmatch(_OED_TERM, plain(header)):
        kind, coverage = oed.groups()
        if coverage != "6all" and len(table.headers("value")) > 1:
            raise InputError(
                f"{table.name}: {header} is a term of one coverage, and the value adds several. "
                "Give one coverage's value, or a term of the whole site."
            )
        amount = np.where(amount == 0, np.nan, amount)  # in OED, a term of 0 is none
        return _by_oed_type(table, field, amount, value, f"{kind}type{coverage}")
    described = [column.name for column in table.spare() if _describes(column.name, field)]
    if described and (amount > 0).any():
        note(f"{table.name}: {header} is read as money, whatever the column {described[0]} says.")
    elif ((amount > 0) & (amount < 1) & (value > 1_000)).any():
        note(
            f"{table.name}: {header} has amounts below 1, which are read as money. If they are "
            "shares of the value, use the parameter column_units, as "
            f"{as_parameter({field: 'share of value'})}."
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
    within = table.headed("AccNumber") + table.headed("PortNumber")
    keys = pd.concat([keys, *within], axis="columns", ignore_index=True)
    if repeats := keys.duplicated().sum():
        advice = _unlike.told_apart(table, keys, "location", None)
        counted = f"{repeats:,} rows repeat a location, and each counts as a location of its own."
        note(f"{table.name}: {counted} {advice}".strip())
