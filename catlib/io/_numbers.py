"""A column of a table as numbers in catlib's own unit, whatever its unit and decimal mark."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io import _units, _values
from catlib.io._ids import as_text
from catlib.io._ledger import Use
from catlib.io._units import IN_FULL, NUMBER, PERCENT, Quantity, Unit

if TYPE_CHECKING:
    from catlib.io.table import Table

Numbers = NDArray[np.float64]
_NUMBER_THEN_UNIT = r"^(?P<number>.*[\d.])\s*(?P<unit>[^\d\s.,()-][^()]*)$"


def converted(table: "Table", field: str, quantity: Quantity, whole: bool) -> tuple[Numbers, str]:
    """Return the numbers, NaN where a cell is none, and the name of the unit that they came in."""
    column = table.column(field)
    unit = _column_unit(table, field, quantity)
    if quantity.adds:
        column = _with_scale_letters(table, field, column)
    values, own_units = _as_written(table, field, column, quantity, whole)
    if unit and unit.factor < 0:
        unit = _side(table, field, unit, values)
    result = _in_our_unit(values, unit, own_units)

    if len(own_units) and len(own_units) == np.isfinite(values).sum():
        unit = None  # no cell took it
    if unit and unit.factor != 1:
        note(f"{table.name}: the column {column.name} is in {unit.name}, and is converted.")
    units = [each for each in [unit, *own_units.unique()] if each]
    return result, _named(units) if units else quantity.own


def _with_scale_letters(table: "Table", field: str, column: pd.Series) -> pd.Series:
    """NOAA's older tables keep the K or M of PROPDMG in PROPDMGEXP. Put it after each number."""
    scales = table.headed(f"{column.name}EXP")
    if not scales:
        return column
    letters = scales[0]
    table.ledger.used[str(letters.name)] = Use(f"scale of the {field}")
    return (as_text(column) + " " + as_text(letters)).rename(column.name)


def _as_written(
    table: "Table", field: str, column: pd.Series, quantity: Quantity, whole: bool
) -> tuple[Numbers, pd.Series]:
    """Return the numbers before any conversion, and by position the units that cells give."""
    own_units = pd.Series(dtype=object)
    if column.dtype.kind in "iuf":
        return column.to_numpy(float), own_units
    text = as_text(column)
    values = _plain(table, text)
    if values is None:
        text = text if text.str.isascii().all() else text.str.normalize("NFKC")  # wide digits
        text, own_units = _without_units(table, field, text, quantity)
        values = _plain(table, text)
    if values is None:
        values = _written(table, field, text, whole)
    return values, own_units


def _in_our_unit(values: Numbers, unit: Unit | None, own_units: pd.Series) -> Numbers:
    """Convert by the column's unit, except where a cell has its own."""
    result = _scaled(values, unit) if unit else values
    if len(own_units):
        result = result.copy()
        for own in set(own_units):
            positions = own_units.index[own_units == own]
            result[positions] = _scaled(values[positions], own)
    return result


def _named(units: list[Unit]) -> str:
    """The units that a column came in, for its ledger."""
    names = " and ".join(sorted({unit.name for unit in units}))
    as_given = all(unit.factor == 1 for unit in units)
    return names if as_given else f"{names}, converted"


def _column_unit(table: "Table", field: str, quantity: Quantity) -> Unit | None:
    """The unit of the header, or of the row of units, or for money, of the title."""
    if quantity is NUMBER:
        return None
    header = str(table.column(field).name)
    beneath = table.units.get(header, "")
    stated = f"{header} ({beneath})"
    if _units.alone("%", quantity) is None and _units.in_header(stated, _units.SHARE, table.wide):
        raise InputError(f"{table.name}, column {header} {_wrong_unit(field, quantity)}.")
    above = _units.in_header(header, quantity, table.wide)
    below = _units.in_header(f"({beneath})", quantity)
    if above and below and above != below:
        raise InputError(
            f"{table.name}, column {header}: its header says {above.name}, and the row of units "
            f"says {below.name}. Correct one of them."
        )
    if above or below:
        return above or below
    _doubt_unknown_unit(table, header, beneath, quantity)
    titled = _units.in_title(table.title, quantity)
    if titled and _units.currency(stated):
        raise InputError(
            f"{table.name}: the title says {titled.name}, and the column {header} only a currency. "
            "Move the scale from the title into the headers that it applies to."
        )
    return titled


def _doubt_unknown_unit(table: "Table", header: str, beneath: str, quantity: Quantity) -> None:
    """Nothing may pass for catlib's unit in silence, where the file seems to name another."""
    said = " ".join([*re.findall(r"[(\[](.*?)[)\]]", header), beneath]).strip(" -")
    where = f"{table.name}, column {header}"
    if quantity is _units.RATE and re.search(
        r"(?i)\b1.in.|return.?period|^\S+ \(years\)", f"{header} {said}"
    ):
        raise InputError(f"{where} holds return periods. Give rates, which are one over them.")
    if quantity in (_units.WIND, _units.PRESSURE, _units.AREA) and said:
        if beneath.strip(" -") or re.search(r"(?i)beaufort|bft", said):
            raise InputError(f"{where}: the unit {said!r} is not known. Give it in {quantity.own}.")
        note(f"{where}: {said!r} is no unit that is known, so it is read in {quantity.own}.")
    elif quantity is _units.COUNT and re.search(r"(?i)months?|days?", said):
        note(f"{where} is not converted, so a frequency is by the {said} and not by the year.")
    elif quantity.adds and _units.may_be_scaled(header, table.wide):
        note(
            f"{where} is read as it stands. If its header ends in a scale, write that out in "
            "brackets, as (millions)."
        )


def _wrong_unit(field: str, quantity: Quantity) -> str:
    if field in ("deductible", "limit"):
        return (
            "must be an amount of money. If all are shares of the value, head the column "
            f'"{field} (% of value)"; otherwise write each as money'
        )
    wanted = "an amount of money" if quantity is _units.MONEY else f"given as {quantity.own}"
    return f"must be {wanted}, and not a percentage"


def _side(table: "Table", field: str, unit: Unit, values: Numbers) -> Unit | None:
    """West or south in a header turns the sign, unless the numbers are negative already."""
    if (values < 0).any():
        table.refuse(values > 0, field, f"has another sign than the rest, under {unit.name}")
        return None
    return unit


def _scaled(values: Numbers, unit: Unit) -> Numbers:
    scaled = values * unit.factor
    # Rounded, so that 7.3% is the very same number as 0.073.
    return np.where(abs(scaled) < 1, scaled.round(15), scaled) if unit.factor < 1 else scaled


def _without_units(
    table: "Table", field: str, text: pd.Series, quantity: Quantity
) -> tuple[pd.Series, pd.Series]:
    """Take the unit off cells such as 2.5K or 65 mph; return the rest, and each cell's unit."""
    parts = text.str.extract(_NUMBER_THEN_UNIT).reset_index(drop=True)
    known = {each: _units.alone(each, quantity) for each in parts["unit"].dropna().unique()}
    if quantity is NUMBER:
        known |= {"%": PERCENT, "in full": IN_FULL}
    elif not known.get("%"):
        table.refuse(parts["unit"] == "%", field, _wrong_unit(field, quantity))
    units = parts["unit"].astype(object).map(known).dropna()
    bare = text.mask(parts.index.isin(units.index), parts["number"].array)
    return bare, units


def _plain(table: "Table", text: pd.Series) -> Numbers | None:
    """The numbers, if every cell is written as a program writes it and can mean one thing only."""
    # Where commas do not part the cells, 1.234 may be over a thousand.
    suspect = table.decimal == "," or table.delimiter not in ("", ",")
    if suspect and text.str.contains(".", regex=False).any():
        return None
    return _values.plain_numbers(text.where(text != "", "nan"))


def _written(table: "Table", field: str, text: pd.Series, whole: bool) -> Numbers:
    """Numbers as people write them, under the decimal mark that the file proves."""
    signs = table.raw(field).str.extract(f"({_values.CURRENCY})", expand=False)
    if signs.nunique() > 1:
        foreign = signs.notna() & (signs != signs.dropna().iloc[0])
        table.refuse(foreign, field, "is in another currency than the first; use one")
    if table.decimal:
        return _values.written_numbers(text, table.decimal)
    point, comma = (_values.written_numbers(text, mark) for mark in ".,")
    unread_by_point, unread_by_comma = np.isnan(point).sum(), np.isnan(comma).sum()
    if unread_by_point != unread_by_comma:
        return point if unread_by_point < unread_by_comma else comma
    differ = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    if not differ.any():
        return point
    if whole:
        return np.fmax(point, comma)
    every_cell = pd.concat([as_text(other.drop_duplicates()) for _, other in table.cells.items()])
    marks = _values.decimal_marks(every_cell)
    as_programs_write = _values.plain_numbers(text.where(text != "", "nan")) is not None
    if not marks and as_programs_write and table.delimiter != ";":
        marks = {"."}
    if len(marks) != 1:
        table.refuse(differ, field, "can be read two ways; set the parameter decimal to . or ,")
    return point if marks == {"."} else comma
