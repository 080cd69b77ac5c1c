"""Open Exposure Data (OED): a location file and an account file, as a book with policy terms."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import InputError, note
from catlib.convolution import terms
from catlib.convolution.book import ACCOUNT, Book
from catlib.io import _oed_perils, _oed_unsupported
from catlib.io._table import mixed_rows
from catlib.io._table.headers import listed, own_fields, plain
from catlib.io._table.ledger import Use
from catlib.io._table.numbers import read_numbers
from catlib.io._table.reader import read_table
from catlib.io._table.table import File, Table
from catlib.io._table.units import MONEY, SHARE
from catlib.io._table.values import as_text, guess_numbers
from catlib.io.locations import (
    DAMAGE_FIELDS,
    PLAIN_FIELDS,
    damage_of,
    oed_term_type,
    plain_locations,
)

_VALUES = list(terms.COVERAGES.values())
_LOCATION_TERMS = [
    (f"Loc{term}{coverage}", f"Loc{term}Type{coverage}")
    for coverage in [*terms.COVERAGES, terms.PROPERTY, terms.EVERYTHING]
    for term in ("Ded", "Limit")
]
_POLICY_TERMS = [("PolDed6All", "PolDedType6All"), ("PolLimit6All", "PolLimitType6All")]
_LAYER = ["LayerAttachment", "LayerLimit", "LayerParticipation"]
_ACCOUNT_HEADERS = [name.lower() for name in ACCOUNT]
_OF_ACCOUNT_FILE = r"pol.*|layer.*|cond(?!tag).*|acc(?!number).*"  # headers, for where


_LOCATION_FIELDS = DAMAGE_FIELDS | own_fields(
    *ACCOUNT, "LocNumber", *_VALUES, *np.ravel(_LOCATION_TERMS).tolist()
)
_POLICY_FIELDS = own_fields(
    *ACCOUNT, "PolNumber", "LayerNumber", *_LAYER, *np.ravel(_POLICY_TERMS).tolist()
)


def read(
    locations: File,
    accounts: File | None,
    damage_ratio: float | None,
    damage_sd: float | None,
    unsupported: str | None,
    peril: str | None,
    **options: Any,
) -> Book:
    """The work of `read_insured`."""
    if unsupported not in (None, "drop"):
        raise InputError(f"unsupported must be 'drop' or None, not {unsupported!r}.")
    of_locations, of_policies = _split(options.pop("where", None), accounts is not None)

    with ExitStack() as files:
        either_kind = PLAIN_FIELDS | _LOCATION_FIELDS
        sites = files.enter_context(
            read_table(locations, either_kind, where=of_locations, **options)
        )
        if accounts is None and not _is_oed(sites):
            sites.fields = PLAIN_FIELDS
            return Book(_as_oed(plain_locations(sites, peril, damage_ratio, damage_sd)))

        sites.fields = _LOCATION_FIELDS
        _note_chosen_rows(sites)
        tables = [sites]
        if accounts is not None:
            policies = _read_policies(accounts, where=of_policies, **options)
            tables.append(files.enter_context(policies))
            _match_accounts(sites, policies)
        elif "AccNumber" in sites:
            note(f"{sites.name} comes with no accounts file, so no policy terms or layers apply.")

        chosen = _keep_what_applies(tables, peril, drop=unsupported == "drop")
        location_rows = _locations(sites, damage_ratio, damage_sd)
        return Book(location_rows, None if accounts is None else _policies(policies, chosen))


def _keep_what_applies(tables: list[Table], peril: str | None, drop: bool) -> str | None:
    """Keep the rows and terms of one peril, which is returned, if catlib supports those terms."""
    sites, *of_policies = tables
    chosen = _oed_perils.apply(peril, [_keyed(table) for table in tables])
    for policies in of_policies:
        has_sites = _account_index(policies).isin(_account_index(sites))
        policies.set_aside(~has_sites, "row(s) of accounts with no location")

    # A row that is about to be dropped as a repeat may hold a condition that is not supported.
    _oed_unsupported.enforce(tables, [_account_index(table) for table in tables], drop)
    if chosen:
        for table in tables:
            _oed_perils.drop_superseded(_keyed(table), chosen)
    return chosen


def _split(where: Any, has_accounts: bool) -> tuple[Any, Any]:
    if not has_accounts or not isinstance(where, Mapping):
        return where, None
    of_policies = {key: where[key] for key in where if re.fullmatch(_OF_ACCOUNT_FILE, plain(key))}
    return {key: where[key] for key in where if key not in of_policies}, of_policies


def _is_oed(table: Table) -> bool:
    """Whether the file has OED's values, and no value or term that only a plain file would have."""
    parts = [part for name in _VALUES for part in table.candidates(name)]
    if not parts:
        return False
    for field in ("deductible", "limit", "value"):
        if field in table.columns:
            return False
        for column in table.candidates(field):
            if plain(column.name) in _LOCATION_FIELDS.values():
                continue
            total = sum(guess_numbers(part, 0) for part in parts)
            if field != "value" or not np.allclose(guess_numbers(column, 0), total, rtol=1e-4):
                return False
            table.ledger.used[str(column.name)] = Use("checked to be the sum of the values")
    return True


def _read_policies(path: File, sheet: str | None = None, **options: Any) -> Table:
    """The account file. ``sheet`` is the locations', unless this workbook needs one too."""
    try:
        return read_table(path, _POLICY_FIELDS, **options)
    except InputError:
        if sheet is None:
            raise
        return read_table(path, _POLICY_FIELDS, sheet=sheet, **options)


def _note_chosen_rows(sites: Table) -> None:
    if chosen_by := [header for header in sites.filtered if header.lower() not in _ACCOUNT_HEADERS]:
        sites.note(
            f"a location with no row of the chosen {listed(chosen_by)} is left out of the answer, "
            "and of the value on which its policy's percentages are taken. To choose a peril, use "
            "the parameter peril instead."
        )


def _as_oed(rows: pd.DataFrame) -> pd.DataFrame:
    # In OED a limit of 0 is none, so one that pays nothing becomes a deductible of all the value.
    deductible = rows["deductible"].mask(rows["limit"] == 0, rows["value"])
    return rows[["mean_damage_ratio", "sd"]].assign(
        BuildingTIV=rows["value"],
        LocDed6All=deductible,
        LocLimit6All=rows["limit"].replace(np.inf, 0),
    )


def _accounts(table: Table) -> pd.DataFrame:
    """Each row's account. A file without these columns is one portfolio, or one account."""
    ids = {name: table.text(name) if name in table else "1" for name in ACCOUNT}
    return pd.DataFrame(ids, index=table.cells.index)


def _account_index(table: Table) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(_accounts(table))


def _keyed(table: Table) -> _oed_perils.Rows:
    """A file, with the ids that tell its locations apart, or its layers."""
    keys = _accounts(table)
    if "PolNumber" in table.fields:
        keys["PolNumber"] = table.text("PolNumber")
        if "LayerNumber" in table:
            keys["LayerNumber"] = np.nan_to_num(
                read_numbers(table, "LayerNumber", blank=True), nan=1
            )
    else:
        keys["LocNumber"] = table.text("LocNumber") if "LocNumber" in table else keys.index
    return _oed_perils.Rows(table, keys)


def _match_accounts(sites: Table, policies: Table) -> None:
    """See that every location has a policy."""
    has_portfolios = "PortNumber" in sites or "PortNumber" in policies
    for table in (sites, policies):
        for field in ACCOUNT if has_portfolios else ["AccNumber"]:
            table.headers(field)  # which refuses a file without that column

    uninsured = ~_account_index(sites).isin(_account_index(policies))
    if policies.filtered:
        sites.set_aside(uninsured, "row(s) of accounts with no chosen policy", matters=True)
    else:
        ids = "the account and its PortNumber" if has_portfolios else "the account"
        mend = f"Spell {ids} alike in both files, or leave it out with the parameter where"
        sites.refuse(uninsured, "AccNumber", f"has no policy in {policies.name}. {mend}")


def _locations(table: Table, damage_ratio: float | None, damage_sd: float | None) -> pd.DataFrame:
    table.require_rows("locations")
    if not any(name in table for name in _VALUES):
        raise InputError(f"{table.name} needs OED's values to go with accounts: {listed(_VALUES)}.")
    table.could_read = ("sd",)
    _count_once(table, "LocNumber", "give each location one set of values and terms for a peril")

    rows = _accounts(table)
    values = {
        name: read_numbers(table, name, MONEY, low=0, blank=True)
        for name in _VALUES
        if name in table
    }
    if unvalued := int(np.isnan(list(values.values())).all(axis=0).sum()):
        table.note(f"{unvalued:,} location(s) have only blank values, and count as 0.")
    rows = rows.assign(**{name: np.nan_to_num(value) for name, value in values.items()})
    rows = rows.assign(**_terms(table, _LOCATION_TERMS))
    return rows.assign(**damage_of(table, damage_ratio, damage_sd))


def _policies(table: Table, peril: str | None) -> pd.DataFrame:
    _count_once(table, "PolNumber", "give each layer a LayerNumber of its own")
    rows = _accounts(table).assign(**_terms(table, _POLICY_TERMS))
    for name in ("LayerAttachment", "LayerLimit"):
        if name in table:
            rows[name] = read_numbers(table, name, MONEY, low=0, blank=True)
    if "LayerParticipation" in table:
        rows["LayerParticipation"] = read_numbers(
            table, "LayerParticipation", SHARE, 0, 1, blank=True
        )
    if peril and not (pays := _oed_perils.pays(table, peril)).all():
        table.note(f"{(~pays).sum():,} layer(s) do not cover {peril}, and pay nothing.")
        rows["LayerParticipation"] = terms.column(rows, "LayerParticipation", absent=1.0) * pays
    return rows


def _count_once(table: Table, id_field: str, mend: str) -> None:
    """OED repeats a row for each peril and condition. Repeats must agree in all that is read."""
    keys = _keyed(table).keys
    if not keys.duplicated().any():
        return

    read = [keys]
    for field in set(table.fields) - set(keys):
        blank = 1 if field == "LayerParticipation" else 0  # a blank share is the whole layer
        for column in table.candidates(field):
            numbers = guess_numbers(column, blank)
            read.append(numbers.astype(object).fillna(as_text(column)))
    repeats = pd.concat(read, axis="columns", ignore_index=True).duplicated()
    table.set_aside(repeats, "row(s) that repeat another")
    mixed_rows.refuse_repeats(table, id_field, keys[~repeats], mend, joinable=False)


def _terms(table: Table, names: list[tuple[str, str]]) -> dict[str, np.ndarray]:
    """The terms that the file has, and their types."""
    found = {}
    for name, type_name in names:
        if name not in table:
            continue
        amount = np.nan_to_num(read_numbers(table, name, MONEY, low=0, blank=True))
        kind = oed_term_type(table, name, type_name, amount)
        if ((kind == terms.AMOUNT) & (amount > 0) & (amount < 1)).any():
            table.note(
                f"{name} has amounts below 1, which are read as money. If they are shares, set "
                f"{type_name} to 1 for the loss or 2 for the value."
            )
        found[name] = amount
        found[type_name] = kind
    return found
