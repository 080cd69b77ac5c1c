"""A column of a table as numbers in catlib's own unit, whatever its unit and decimal mark."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io._table import units
from catlib.io._table.headers import as_parameter, has_word, plain
from catlib.io._table.ledger import Use
from catlib.io._table.scales import Scale, scale_in
from catlib.io._table.table import SUMMABLE, Table
from catlib.io._table.units import IN_FULL, LATITUDE, LONGITUDE, NUMBER, PERCENT, Quantity, Unit
from catlib.io._table.values import (
    CURRENCY_SIGN,
    as_text,
    decimal_marks,
    is_blank,
    is_total,
    plain_numbers,
    written_numbers,
)

Numbers = NDArray[np.float64]
_NUMBER_THEN_UNIT = r"^(?P<number>.*[\d.])\s*(?P<unit>[^\d\s.,()-][^()]*)$"
_PROVING_ROWS = 2_000
_FEWEST_PARTS = 3  # fewer amounts than this equal another too often by chance
# NOAA's Storm Events leave the cell empty where no damage was reported.
BLANK_IS_NO_LOSS = ("damageproperty", "damagecrops")
_HEMISPHERE = r"ns|sn|ew|we|[nsew]|hem\w*|lat\w*|lon\w*"  # a word of such a column's header


def read_numbers(
    table: Table,
    field: str,
    quantity: Quantity = NUMBER,
    low: float = -np.inf,
    high: float = np.inf,
    blank: bool = False,
) -> Numbers:
    """A column of finite numbers in catlib's unit, from ``low`` to ``high``.

    Blanks, if allowed, are NaN.
    """
    headers = table.headers(field)
    if len(headers) > 1:
        return _sum(table, field, headers, quantity, low, high)
    values, use = _converted(table, field, quantity, whole=False)
    if (unreadable := ~np.isfinite(values)).any():
        empty = is_blank(table.column(field))
        if plain(headers[0]) in BLANK_IS_NO_LOSS and empty.any():
            table.note(f"{empty.sum():,} blank(s) in {headers[0]} are taken as no loss.")
            values, blank = np.where(empty, 0, values), True
        if field == "limit":
            empty = empty | table.raw(field).str.lower().isin(["unlimited", "no limit"]).to_numpy()
        mend = f"is not a number; write one like 1234{table.decimal or '.'}5"
        table.refuse(unreadable & ~(empty & blank), field, mend)

    table.refuse(values < low, field, f"must be at least {low:g}")
    may_be_percent = quantity is units.SHARE and table.given_unit(field) is None
    hint = f"; for percentages, {unit_mend(table, field, '%')}" if may_be_percent else ""
    table.refuse(values > high, field, f"must be at most {high:g}{hint}")

    total = float(values[~np.isnan(values)].sum()) if quantity.adds else None
    table.ledger.used[headers[0]] = replace(use, total=total)
    if total and field in (*SUMMABLE, "mean", "exposure"):
        _note_row_of_totals(table, field, values, total)
    return values


def read_integers(table: Table, field: str, low: float = -np.inf) -> NDArray[np.int64]:
    """A column of whole numbers."""
    if (column := table.column(field)).dtype.kind == "i":
        values = column.to_numpy(np.int64)
    else:
        values, _ = _converted(table, field, NUMBER, whole=True)
        table.refuse(~np.isfinite(values), field, "is not a number; write one like 1234")
        table.refuse(values != values.round(), field, "is not a whole number")
        table.refuse(abs(values) > 2.0**53, field, "is too large")
    table.refuse(values < low, field, f"must be at least {low:g}")
    return values.astype(np.int64, copy=False)


def read_position(table: Table, blank: bool = False) -> dict[str, Numbers]:
    """The fields of ``POSITION``, in degrees."""
    return {
        "longitude": read_numbers(table, "longitude", LONGITUDE, -180, 360, blank),
        "latitude": read_numbers(table, "latitude", LATITUDE, -90, 90, blank),
    }


def _sum(
    table: Table, field: str, headers: list[str], quantity: Quantity, low: float, high: float
) -> Numbers:
    if field not in SUMMABLE:
        raise InputError(f"columns gives {len(headers)} headers for {field}, which takes one.")
    parts = []
    for header in headers:
        table.columns[field] = [header]
        parts.append(read_numbers(table, field, quantity, low, high, blank=True))
        if has_word(header, r"recover\w*|salvage|subro\w*") and np.nansum(parts[-1]) > 0:
            table.note(
                f"{header} is added to the {field}. To take it off instead, use the parameter "
                f"column_units, as {as_parameter({header: -1})}."
            )
    table.refuse(np.isnan(parts).all(axis=0), field, "leaves the row with no amount")
    table.columns[field] = headers
    return np.nansum(parts, axis=0)


def _note_row_of_totals(table: Table, field: str, values: NDArray, total: float) -> None:
    are_several = np.count_nonzero(values > 0) > _FEWEST_PARTS and not (values < 0).any()
    if is_total(np.fmax.reduce(values), total) and are_several:
        row = table.cells.index[np.nanargmax(values)]
        note(
            f"{table.name}, row {row}: its {field} is the sum of all the other rows'. If it is "
            "their total, it counts twice: delete it."
        )


def _converted(table: Table, field: str, quantity: Quantity, whole: bool) -> tuple[Numbers, Use]:
    """Return the numbers, NaN where a cell is none, and the unit that they came in."""
    given = None if whole else table.given_unit(field)
    if given is None:
        unit = _column_unit(table, field, quantity)
    else:
        unit = _given_unit(field, given, quantity)
    values, own_units = _as_written(table, field, quantity, whole)
    if unit and unit.factor < 0 and (values < 0).any():  # west or south, but signed already
        table.refuse(values > 0, field, f"has another sign than the rest, under {unit.name}")
        unit = None

    result = _scaled(values, unit) if unit else values
    for own in set(own_units):  # a cell's own unit outranks the column's
        positions = own_units.index[own_units == own]
        result[positions] = _scaled(values[positions], own)
    if quantity in (LONGITUDE, LATITUDE) and given is None:
        result = _by_hemisphere(table, field, quantity, result)

    if len(own_units) and len(own_units) == np.isfinite(values).sum():
        unit = None  # no cell took it
    if unit and unit.factor != 1 and given is None:
        table.note(
            f"the column {table.headers(field)[0]} is in {unit.name}, and is converted. To read it "
            f"as it stands, {unit_mend(table, field, 1)}."
        )
    found = [each for each in [unit, *own_units.unique()] if each]
    name = " and ".join(sorted({each.name for each in found})) if found else quantity.own
    if any(each.factor != 1 for each in found):
        name += ", converted"
    return result, Use(field, name, factor=unit.factor if unit else 1)


def unit_mend(table: Table, field: str, unit: object) -> str:
    """The advice to give a column's unit with ``column_units``."""
    header = table.headers(field)[0]
    is_own_field = len(table.columns.get(field, [])) <= 1 and field.isidentifier()
    example = as_parameter({field if is_own_field else header: unit})
    return f"use the parameter column_units, as {example}"


def _given_unit(field: str, given: str, quantity: Quantity) -> Unit:
    """The unit that the user wrote in ``column_units``: a factor, or a name."""
    factor = pd.to_numeric(re.sub(r"[, _](?=000)", "", given), errors="coerce")
    if 0 < abs(factor) < np.inf:
        return Unit(f"units of {factor:,.10g}" if factor != 1 else quantity.own, float(factor))
    unit = units.parse_unit(given, quantity) or units.in_header(f"({given})", quantity)
    if unit is None and quantity is units.WIND and re.fullmatch(r"\d+.?min\w*", given):
        unit = Unit(quantity.own, 1)
    if unit is None and quantity.takes_scale:
        is_currency = re.fullmatch(rf"{units.CURRENCY}|[a-z]{{3}}", given.lower())
        unit = Unit(given, 1) if is_currency else scale_in(f"({given})", "header").unit
    if unit is None and quantity is units.SHARE and has_word(given, "share|fraction"):
        unit = Unit(quantity.own, 1)
    if unit is None:
        names = ", ".join(dict.fromkeys(each.name for each in quantity.units.values()))
        raise InputError(
            f"column_units: {given!r} is no unit for {field}. Give a number other than 0 to "
            f"multiply by{', or one of: ' if names else ''}{names}."
        )
    return unit


def _by_hemisphere(table: Table, field: str, quantity: Quantity, degrees: Numbers) -> Numbers:
    """Sign the degrees by a column of N and S, or of E and W, if the file has one."""
    (own,) = table.matches(field)
    for position, (header, column) in enumerate(table.cells.items()):
        is_next = position == own + 1
        is_named = has_word(header, _HEMISPHERE) or (is_next and not plain(header))
        if not (is_named or is_next) or column.dtype.kind in "iuf" or position == own:
            continue
        # "Southern" and "SH" are south too.
        sides = {
            text: units.parse_unit(re.sub(r"(?i)(ern|(?<=^.)h)$", "", text), quantity)
            for text in column.head(100).unique()
            if text
        }
        if not sides or not all(sides.values()):
            continue
        if not is_named:  # it may as well be a heading, or the name of a region
            if (degrees >= 0).all() and any(side and side.factor < 0 for side in sides.values()):
                table.note(
                    f"the {field} is read as {quantity.own}. If the column {header} gives its "
                    f"hemisphere, head that column {field} hemisphere."
                )
            continue
        letter = as_text(column).str[:1].str.upper()
        is_negative = letter.isin(["W", "S"]).to_numpy()
        is_positive = letter.isin(["E", "N"]).to_numpy()
        is_unclear = ~is_negative & (~is_positive | (degrees < 0)) & (abs(degrees) > 0)
        table.refuse(is_unclear, field, f"does not fit its hemisphere in the column {header}")
        table.ledger.used[str(header)] = Use(f"hemisphere of the {field}")
        return np.where(is_negative, -abs(degrees), degrees)
    return degrees


def _as_written(
    table: Table, field: str, quantity: Quantity, whole: bool
) -> tuple[Numbers, pd.Series]:
    """Return the numbers before any conversion, and by position the units that cells give."""
    column, own_units = table.column(field), pd.Series(dtype=object)
    # NOAA's older tables keep the K or M of PROPDMG in PROPDMGEXP.
    if quantity.adds and (letters := table.headed(f"{column.name}EXP")):
        table.ledger.used[str(letters[0].name)] = Use(f"scale of the {field}")
        column = as_text(column) + " " + as_text(letters[0])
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


def _column_unit(table: Table, field: str, quantity: Quantity) -> Unit | None:
    """The unit of the header, or of the row of units, or else of the title."""
    if quantity is NUMBER:
        return None
    header = str(table.column(field).name)
    beneath = table.units.get(header, "")
    stated = f"{header} ({beneath})"
    if units.parse_unit("%", quantity) is None and units.in_header(stated, units.SHARE, table.wide):
        raise InputError(f"{table.name}, column {header} {_wrong_unit(field, quantity)}.")

    of_header = of_beneath = of_title = Scale()
    if quantity.takes_scale:
        of_header = scale_in(header, "name" if table.wide else "header")
        of_beneath = scale_in(f"({beneath})", "header")
    if quantity.own == units.MONEY.own:  # a title's "in millions" is not about counts
        of_title = scale_in(table.title, "title")
    above = of_header.unit or units.in_header(header, quantity, table.wide)
    below = of_beneath.unit or units.in_header(f"({beneath})", quantity)
    titled = of_title.unit or units.in_title(table.title, quantity)

    if above and below and above != below:
        raise InputError(
            f"{table.name}, column {header}: its header says {above.name}, and the row of units "
            f"says {below.name}. Correct one, or {unit_mend(table, field, above.name)}."
        )
    if above or below:
        return above or below
    _doubt_unknown_unit(table, field, beneath, quantity)
    if titled and units.currency(stated):
        raise table.error(
            f"the title says {titled.name}, and the column {header} only a currency. To say which "
            f"holds, {unit_mend(table, field, titled.name)}."
        )
    doubtful = [scale.doubtful for scale in (of_header, of_beneath, of_title) if scale.doubtful]
    if doubtful and not titled:
        table.note(
            f"the column {header} is read as it stands, though {doubtful[0]!r} may give a scale. "
            f"If it does, {unit_mend(table, field, 'millions')}; 1 means none."
        )
    return titled


def _doubt_unknown_unit(table: Table, field: str, beneath: str, quantity: Quantity) -> None:
    """Nothing may pass for catlib's unit in silence, where the file seems to name another."""
    header = table.headers(field)[0]
    said = " ".join([*re.findall(r"[(\[](.*?)[)\]]", header), beneath]).strip(" -")
    where = f"{table.name}, column {header}"
    if quantity is units.RATE and re.search(
        r"(?i)\b1.in.|return.?period|^\S+ \(years\)", f"{header} {said}"
    ):
        raise InputError(f"{where} holds return periods. Give rates, which are one over them.")
    if quantity in (units.WIND, units.PRESSURE, units.RADIUS, units.AREA) and said:
        mend = f"To give its unit, {unit_mend(table, field, quantity.own)}."
        if beneath.strip(" -") or re.search(r"(?i)beaufort|bft", said):
            raise InputError(f"{where}: the unit {said!r} is not known. {mend}")
        note(f"{where}: {said!r} is no unit that is known, so it is read in {quantity.own}. {mend}")
    elif quantity is units.COUNT and re.search(r"(?i)months?|days?", said):
        note(
            f"{where} is not converted, so a frequency is by the {said} and not by the year. To "
            f"convert months, {unit_mend(table, field, 0.083333)}."
        )


def _wrong_unit(field: str, quantity: Quantity) -> str:
    if field in ("deductible", "limit"):
        return (
            "must be an amount of money. If all are shares of the value, use the parameter "
            f"column_units, as {as_parameter({field: '% of value'})}; otherwise write each as money"
        )
    wanted = "an amount of money" if quantity is units.MONEY else f"given as {quantity.own}"
    return f"must be {wanted}, and not a percentage"


def _scaled(values: Numbers, unit: Unit) -> Numbers:
    scaled = values * unit.factor
    # Rounded, so that 7.3% is the very same number as 0.073.
    return np.where(abs(scaled) < 1, scaled.round(15), scaled) if unit.factor < 1 else scaled


def _without_units(
    table: Table, field: str, text: pd.Series, quantity: Quantity
) -> tuple[pd.Series, pd.Series]:
    """Take the unit off cells such as 2.5K or 65 mph; return the rest, and each cell's unit."""
    parts = text.str.extract(_NUMBER_THEN_UNIT).reset_index(drop=True)
    known = {each: units.parse_unit(each, quantity) for each in parts["unit"].dropna().unique()}
    if quantity is NUMBER:
        known |= {"%": PERCENT, "in full": IN_FULL}
    elif not known.get("%"):
        table.refuse(parts["unit"] == "%", field, _wrong_unit(field, quantity))
    own_units = parts["unit"].astype(object).map(known).dropna()
    return text.mask(parts.index.isin(own_units.index), parts["number"].array), own_units


def _plain(table: Table, text: pd.Series) -> Numbers | None:
    """The numbers, if every cell is written as a program writes it and can mean one thing only."""
    marks = {table.decimal} if table.decimal else set()
    if not marks and len(text) > _PROVING_ROWS:  # a shortcut, which only a long column needs
        marks = decimal_marks(text.head(_PROVING_ROWS))
    has_points = text.str.contains(".", regex=False).any()
    # Where commas do not part the cells, 1.234 may be over a thousand.
    if has_points and marks != {"."} and (table.decimal or table.delimiter not in ("", ",")):
        return None
    if marks == {","} and not has_points:
        text = text.str.replace(",", ".", regex=False)
    return plain_numbers(text)


def _written(table: Table, field: str, text: pd.Series, whole: bool) -> Numbers:
    """Numbers as people write them, under the decimal mark that the file proves."""
    signs = table.raw(field).str.extract(f"({CURRENCY_SIGN})", expand=False)
    if signs.nunique() > 1:
        foreign = signs.notna() & (signs != signs.dropna().iloc[0])
        table.refuse(foreign, field, "is in another currency than the first; use one")
    if table.decimal:
        return written_numbers(text, table.decimal)
    point, comma = (written_numbers(text, mark) for mark in ".,")
    unread_by_point, unread_by_comma = np.isnan(point).sum(), np.isnan(comma).sum()
    if unread_by_point != unread_by_comma:
        return point if unread_by_point < unread_by_comma else comma
    differ = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    if not differ.any():
        return point
    if whole:
        return np.fmax(point, comma)
    every_cell = pd.concat([as_text(other.drop_duplicates()) for _, other in table.cells.items()])
    marks = decimal_marks(every_cell)
    as_programs_write = plain_numbers(text) is not None
    if not marks and as_programs_write and table.delimiter != ";":
        marks = {"."}
    if len(marks) != 1:
        table.refuse(differ, field, "can be read two ways; set the parameter decimal to . or ,")
    return point if marks == {"."} else comma
