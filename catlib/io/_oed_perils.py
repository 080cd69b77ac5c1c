"""OED's perils: which locations, policies and terms apply to the one that caused the damage."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, nearest, note, remark
from catlib.io._table.headers import listed, plain
from catlib.io._table.ledger import Use
from catlib.io._table.table import Table
from catlib.io._table.values import as_text, guess_numbers, is_blank

# From the table of peril values in OED 5.0. Three perils are in no group but AA1, which is all.
_GROUPS = {
    "QQ1": "QEQ QFF QTS QSL QLS QLF",
    "WW1": "WTC WEC WSS",
    "WW2": "WTC WEC",
    "OO1": "ORF OSF",
    "XX1": "XSL XTD XHL XLT",
    "ZZ1": "ZSN ZIC ZFZ ZST",
    "XZ1": "XSL XTD XHL XLT ZSN ZIC ZFZ ZST",
    "BB1": "BBF BSK",
    "MM1": "MNT MTR",
    "CC1": "CSB CPD",
    "VV1": "VVA VVE VVL",
    "GG1": "XCH",
    "PP1": "PNF",
}
_ALL = frozenset(" ".join([*_GROUPS.values(), "BFR SSD SBU"]).split())
_COVERED = ("LocPerilsCovered", "PolPerilsCovered")
# Each column of perils, and the headers of the terms that it governs. None governs a layer.
_TERMS = {
    "LocPeril": r"loc(min|max)?(ded|limit).*|biwaitingperiod",
    "CondPeril": r"cond(min|max)?(ded|limit).*",
    "PolPeril": r"pol(min|max)?(ded|limit).*",
    "AccPeril": r"acc(min|max)?(ded|limit).*",
}
_HEADERS = (*_COVERED, *_TERMS)


class Rows(NamedTuple):
    """A file of locations or of policies, and the ids that its rows for one of them share."""

    table: Table
    keys: pd.DataFrame


def apply(peril: str | None, files: list[Rows]) -> str | None:
    """Keep the locations and terms of one peril, and return it. The locations come first."""
    chosen = _choose(peril, files)
    if chosen is None:
        return None
    sites = files[0].table
    is_covered = _includes(sites, "LocPerilsCovered", chosen)
    if len(sites) and not is_covered.any():
        perils = ", ".join(sorted(_named([sites], "LocPerilsCovered")))
        raise sites.error(f"no location is covered for {chosen}. Choose from: {perils}.")
    sites.set_aside(~is_covered, f"row(s) that are not covered for {chosen}", matters=True)
    for rows in files:
        _clear_other_terms(rows.table, chosen)
    return chosen


def _choose(peril: str | None, files: list[Rows]) -> str | None:
    """One peril to apply, if the book is the same for all that ``peril`` or the files name."""
    tables = [each.table for each in files]
    named = {header: _named(tables, header) for header in _HEADERS}
    everywhere = frozenset().union(*named.values())
    choices = _own_perils(tables, named) if peril is None else _checked(peril, everywhere, tables)
    if not everywhere:
        return None

    # Most perils meet the same rows, and those need not be compared cell by cell.
    by_rows = {}
    for each in sorted(choices, reverse=True):
        met = [_includes(table, header, each) for table in tables for header in _HEADERS]
        by_rows[np.concatenate(met).tobytes()] = each
    books = (tuple(_fingerprint(rows, each) for rows in files) for each in by_rows.values())
    if len(by_rows) > 1 and len(set(books)) > 1:
        raise InputError(
            f"{listed(table.name for table in tables)}: what is covered, or on what terms, depends "
            "on the peril. Name the one that caused the damage with the parameter peril. Choose "
            f"from: {', '.join(sorted(choices))}."
        )
    return min(choices)


def apply_to_plain(table: Table, peril: str | None) -> None:
    """Keep a plain file's locations and terms for a peril, if it has OED's columns of perils."""
    within = [table.candidates("location"), table.headed("AccNumber"), table.headed("PortNumber")]
    ids = [as_text(found[0]) for found in within if found] if within[0] else []
    keys = pd.concat(ids or [table.cells.index.to_series()], axis="columns")
    if chosen := apply(peril, [Rows(table, keys)]):
        drop_superseded(Rows(table, keys.loc[table.cells.index]), chosen)
        is_for_others = ~_includes(table, "LocPeril", chosen)
        repeats = is_for_others & keys.loc[table.cells.index].duplicated()
        table.set_aside(repeats, "row(s) that repeat another, for other perils")


def pays(policies: Table, peril: str) -> NDArray[np.bool_]:
    """Which rows of an account file cover a peril."""
    return _includes(policies, "PolPerilsCovered", peril)


def _clear_other_terms(table: Table, peril: str) -> None:
    """Blank the terms that are for other perils."""
    for position, applies in _where_terms_apply(table, peril).items():
        column = table.cells.iloc[:, position]
        if cleared := int((~applies & _is_used(column)).sum()):
            remark(f"{table.name}: {column.name} is not for {peril} in {cleared:,} row(s).")
            if column.dtype.kind in "iuf":
                table.cells.isetitem(position, column.where(applies))
            else:
                table.cells.isetitem(position, as_text(column).where(applies, ""))
    for header in _HEADERS:
        for column in table.headed(header):
            table.ledger.used.setdefault(str(column.name), Use("perils"))


def drop_superseded(rows: Rows, peril: str) -> None:
    """Set aside the rows that only give other perils' terms."""
    rows.table.set_aside(_superseded(rows, peril), "row(s) that repeat another, for other perils")


def _superseded(rows: Rows, peril: str) -> NDArray[np.bool_]:
    """OED repeats a row for each peril's terms. Find those that yield to another of their kind."""
    table, keys = rows
    is_covered = pays(table, peril) & _includes(table, "LocPerilsCovered", peril)
    applies = _includes(table, "LocPeril", peril) & _includes(table, "PolPeril", peril)
    has_terms = np.zeros(len(table), dtype=bool)
    for position, own in _where_terms_apply(table, peril).items():
        if not re.match("cond|acc", plain(table.cells.columns[position])):
            has_terms |= own & _is_used(table.cells.iloc[:, position])
    rank = pd.Series(3 * is_covered + applies + has_terms, keys.index)

    # Rows that name the same perils stay together, so that any conflict among them is refused.
    ids = [keys[name] for name in keys]
    perils = [as_text(column) for header in _HEADERS for column in table.headed(header)]
    best_of_perils = rank.groupby(ids + perils).transform("max")
    return (best_of_perils < rank.groupby(ids).transform("max")).to_numpy()


def _perils_in(cell: str) -> frozenset[str]:
    """The single perils in a cell such as "WW2;WSS". A code that is not OED's stands for itself."""
    codes = re.findall(r"\w+", cell.upper())
    if "AA1" in codes:
        return _ALL
    return frozenset(" ".join(_GROUPS.get(code, code) for code in codes).split())


def _cells(table: Table, header: str) -> set[frozenset[str]]:
    """The distinct sets of perils under a header."""
    filled = [as_text(column)[~is_blank(column)] for column in table.headed(header)]
    return {_perils_in(cell) for column in filled for cell in column.unique()}


def _named(tables: list[Table], header: str) -> frozenset[str]:
    return frozenset().union(*(cell for table in tables for cell in _cells(table, header)))


def _includes(table: Table, header: str, peril: str) -> NDArray[np.bool_]:
    """Which rows name a peril under a header. A blank, like no such column, is every peril."""
    includes = np.ones(len(table), dtype=bool)
    for column in table.headed(header):
        codes, cells = pd.factorize(as_text(column))
        names_it = [peril in perils or perils == _ALL for perils in map(_perils_in, cells)]
        includes &= np.array(names_it, dtype=bool)[codes] | is_blank(column)
    return includes


def _own_perils(tables: list[Table], named: dict[str, frozenset[str]]) -> frozenset[str]:
    """The perils for which a book could pay, narrowed to any by which its rows were chosen."""
    perils = frozenset().union(*named.values())
    narrowings = [named[header] for header in _COVERED]
    for table in tables:
        for header in set(map(plain, table.filtered)) & set(map(plain, _HEADERS)):
            narrowings += _cells(table, header)
    for narrower in narrowings:
        if narrower != _ALL:
            perils = perils & narrower or perils
    return perils


def _checked(peril: str, in_files: frozenset[str], tables: list[Table]) -> frozenset[str]:
    """The perils that the parameter names."""
    perils = _perils_in(str(peril))
    names = listed(table.name for table in tables)
    if not perils or perils - _ALL - in_files:
        raise InputError(
            f"peril must be an OED code, such as WTC for a tropical cyclone's wind or QEQ for an "
            f"earthquake, not {peril!r}. {nearest(str(peril).upper(), sorted(in_files or _ALL))}"
        )
    if unknown := in_files - _ALL - perils:
        note(f"{names}: OED has no peril {listed(sorted(unknown))}, so it is not taken as {peril}.")
    if not in_files:
        note(f"{names}: none of OED's columns of perils is there, so every row applies to {peril}.")
    return perils


def _where_terms_apply(table: Table, peril: str) -> dict[int, NDArray[np.bool_]]:
    """For the position of each column of terms, the rows in which it applies."""
    of_a_plain_file = table.positions(["deductible", "limit"])
    is_covered = pays(table, peril)
    applies = {}
    for header, pattern in _TERMS.items():
        own = is_covered & _includes(table, header, peril)
        for position, name in enumerate(map(plain, table.cells.columns)):
            is_plain_term = header == "LocPeril" and position in of_a_plain_file
            if is_plain_term or re.fullmatch(pattern, name):
                applies[position] = own
    return applies


def _is_used(column: pd.Series) -> NDArray[np.bool_]:
    is_type = "type" in plain(column.name)  # which does nothing without its term
    return (guess_numbers(column, 0) != 0).to_numpy() & (not is_type)


def _fingerprint(rows: Rows, peril: str) -> frozenset[int]:
    """A hash of each row that counts for a peril, with its amounts and the terms that apply."""
    table, keys = rows
    applies = _where_terms_apply(table, peril)
    cells = keys.assign(pays=pays(table, peril))
    for position in sorted({*table.positions(table.fields), *applies}):
        numbers = guess_numbers(table.cells.iloc[:, position], 0)
        cells[position] = numbers.where(applies.get(position, cells["pays"]), 0)
    counts = _includes(table, "LocPerilsCovered", peril) & ~_superseded(rows, peril)
    return frozenset(pd.util.hash_pandas_object(cells[counts], index=False))
