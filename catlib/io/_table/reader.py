"""The one table reader: from a file to a table that holds only rows of data, all of one kind."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from catlib._checks import InputError, nearest
from catlib._limits import DECIMAL_MARKS, TOTALS
from catlib.io._table import mixed_rows, units
from catlib.io._table.files import read_grid
from catlib.io._table.headers import listed, plain
from catlib.io._table.ledger import Use
from catlib.io._table.table import MEASURED, POSITION, Fields, File, Table
from catlib.io._table.values import as_text, distinct, guess_numbers, is_blank

_TOTAL = r"(?:grand |sub-?)?totals?|sum|summe|gesamt|totaal|.+ total"
# Among regions these are totals too. Elsewhere "All" is an ordinary value, as of perils covered.
_ALL = r"all(?:[ _](?:regions|zones|states|counties|risks))?|(?:sub-?)?total .+"
_AMOUNT_WITH_UNIT = r"\W*[1-9][\d.,]*\s*\w{1,2}"  # as 2.5K, which is data


def read_table(
    path: File,
    fields: Fields,
    columns: Mapping[str, Any] | None = None,
    *,
    column_units: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    totals: str | None = None,
    sheet: str | None = None,
    types: Mapping[str, pa.DataType] | None = None,
) -> Table:
    """Read a table whose columns are among ``fields``, for use in a ``with`` block.

    `catlib.io` describes the options. ``types`` names fields that a large, clean file may give
    straight as numbers or categories.
    """
    if decimal not in (None, *DECIMAL_MARKS):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if totals not in (None, *TOTALS):
        raise InputError(f"totals must be 'drop' or 'keep', not {totals!r}.")
    path = Path(path)
    columns = _as_mapping("columns", columns, '{"loss": "Gross"}')
    named = {name: _as_list(headers) for name, headers in columns.items() if headers is not None}

    def spellings(field: str) -> list[str]:
        return [*map(plain, named[field])] if field in named else fields[field].split()

    known = {header for field in [*fields, *named] for header in spellings(field)}
    typed = {} if decimal == "," else types or {}
    by_header = {header: kind for field, kind in typed.items() for header in spellings(field)}
    grid = read_grid(path, known, by_header, sheet)
    table = Table(
        path.name,
        grid.cells,
        fields,
        columns=named,
        column_units=given_units(column_units),
        decimal=decimal,
        dayfirst=dayfirst,
        delimiter=grid.delimiter,
        title=grid.title,
    )
    _check_columns(table)
    _dismiss(table, [name for name, headers in columns.items() if headers is None])

    table.set_aside(_blank(table.cells), "blank row(s)")
    _take_row_of_units(table)
    keep_where(table, where)
    if totals != "keep":
        _drop_totals(table, totals)
    if "loss" in table and "event" in table:  # tables of two lengths may lie side by side
        read = table.cells.iloc[:, table.positions(fields)]
        table.set_aside(_blank(read), "row(s) that only fill unread columns")
    mixed_rows.keep_one_kind(table)
    return table


def given_units(column_units: Mapping[str, Any] | None) -> dict[str, str]:
    """The user's ``column_units``, as text."""
    given = _as_mapping("column_units", column_units, '{"loss": 1000}')
    return {name: str(unit).strip() for name, unit in given.items() if unit is not None}


def keep_where(table: Table, where: Mapping[str, Any] | None) -> None:
    """Keep only the rows that have one of the wanted values in each named column."""
    for header, wanted in _as_mapping("where", where, '{"Peril": "WS"}').items():
        found = table.headed(str(header)) or table.candidates(str(header))
        if len(found) != 1:
            problem = "several columns" if found else "no column"
            hint = nearest(str(header), table.cells.columns)
            raise InputError(f"where: {table.name} has {problem} {header!r}. {hint}")
        (column,) = found
        codes, values = distinct(column)
        values_left = values[np.unique(codes)]
        # Text is equal in any case, and numbers in any spelling: 0.5 is 0.50.
        numbers = pd.to_numeric(values.str.replace(",", "."), errors="coerce")
        kept = np.zeros(len(values), dtype=bool)
        for value in _as_list(wanted):
            same_text = values.str.casefold() == value.strip().casefold()
            equal = (same_text | (numbers == pd.to_numeric(value, errors="coerce"))).to_numpy()
            if not equal[values_left.index].any():
                raise InputError(
                    f"where: no row of {table.name} has {value!r} in the column {column.name}. "
                    f"It holds: {listed(values_left)}."
                )
            kept |= equal
        table.filtered.add(str(column.name))
        table.ledger.used[str(column.name)] = Use(f"where: {listed(_as_list(wanted))}")
        table.set_aside(~kept[codes], f"row(s) with another {column.name}")


def _as_mapping(parameter: str, given: Any, example: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{parameter} takes names and values, such as {example}, not {given!r}.")
    return {str(name): value for name, value in (given or {}).items()}


def _as_list(given: Any) -> list[str]:
    return [str(each) for each in given] if isinstance(given, list | tuple | set) else [str(given)]


def _check_columns(table: Table) -> None:
    for name, headers in list(table.columns.items()):
        absent = [header for header in headers if not table.find(header)]
        if name in table.fields:
            if absent or not headers:
                header = absent[0] if absent else ""
                hint = nearest(header, table.cells.columns)
                raise InputError(f"{table.name} has no column {header!r}. {hint}")
        elif absent:
            # One mapping serves all of a study's files, so an entry may be for another.
            del table.columns[name]
        else:
            hint = nearest(name, table.fields)
            raise InputError(f"columns names {name!r}, which is not read. {hint}")


def _dismiss(table: Table, names: list[str]) -> None:
    """Leave unread the fields, or else the headers, that ``columns`` sets to null."""
    for name in names:
        if name in table.fields:
            columns = table.candidates(name)
            table.columns[name] = []
        else:
            columns = table.headed(name)
        table.ledger.dismissed |= {str(column.name) for column in columns}


def _blank(frame: pd.DataFrame) -> np.ndarray:
    """Which rows have nothing in any column."""
    blank = np.ones(len(frame), dtype=bool)
    for _, column in frame.items():
        if column.dtype.kind in "iu":
            return np.zeros_like(blank)  # whole numbers are never missing
        blank[blank] = is_blank(column[blank], words=False)
    return blank


def _take_row_of_units(table: Table) -> None:
    """Set aside a first row that has units over the numbers, and remember what it says."""
    if len(table) < 2 or any(kind.kind in "iuf" for kind in table.cells.dtypes):
        return
    first = as_text(table.cells.iloc[0])
    # Only words where a number belongs can show it, so no row of data can pass for one.
    positions = table.positions(table.fields.keys() & {*MEASURED, *POSITION})
    if not positions and "year" in table:  # the columns are the user's risks
        positions = list(range(len(first)))
    # Scientific files write 1 for "no unit", and accounts write 000 for thousands.
    is_data = first.str.fullmatch(r"\W{0,3}[1-9][\d\s.,:/%-]*\W?|-?0([.,]\d+)?") & (first != "1")
    words = [text for text in first.iloc[positions] if not re.fullmatch(_AMOUNT_WITH_UNIT, text)]
    n_units = sum(units.is_unit(word, or_currency=True) for word in words)
    fewest_units = 2 if (first == "1").any() else 1  # a 1 may be data, so it takes more proof
    only_dashes = set(first) - {""} == {"-"}
    if only_dashes or (not is_data.any() and n_units >= fewest_units):
        table.units = {str(header): text for header, text in first.items() if text}
        table.set_aside(np.arange(len(table)) == 0, "row(s) of units")


def _drop_totals(table: Table, totals: str | None) -> None:
    frame = table.cells
    regions = table.positions(["region", "risk"]) if "loss" in table else []
    read = table.positions(table.fields)
    found = np.zeros(len(frame), dtype=bool)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "iuf":
            continue
        words = f"{_TOTAL}|{_ALL}" if position in regions else _TOTAL
        values = column.cat.categories if column.dtype == "category" else column
        values = values[values.str.contains("tota|sum|gesamt|all", case=False)]  # which is quick
        totalling = values[values.str.fullmatch(rf"(?i)\s*(?:{words})\s*:?\s*")]
        if not len(totalling) or (rows := column.isin(totalling).to_numpy()).all():
            continue
        if position in read or _could_be_totals(table, rows, read):
            found |= rows
    if found.any() and totals is None:
        raise InputError(
            f"{table.name}, row {frame.index[found.argmax()]} looks like a row of totals, which "
            "would count twice. Set the parameter totals to drop, or to keep if it is data."
        )
    table.set_aside(found, "row(s) of totals")


def _could_be_totals(table: Table, rows: np.ndarray, read: list[int]) -> bool:
    """Whether the values bear out a "Total" in an unread column, which may be a total loss."""
    amounts = table.positions(MEASURED)
    keys = table.cells.iloc[:, [position for position in read if position not in amounts]]
    for _, column in keys.items():
        blank = is_blank(column)
        if blank[rows].any() and not blank[~rows].any():
            return True
    if "event" in table and keys.duplicated(keep=False)[rows].all():
        return True
    for position in amounts or range(table.cells.shape[1]):
        numbers = guess_numbers(table.cells.iloc[:, position])
        theirs, others = numbers[rows].sum(), numbers[~rows].sum()
        # Subtotals and a grand total make twice the rest.
        if others > 0 and np.isclose(theirs / others, [1, 2], rtol=1e-3).any():
            return True
    return False
