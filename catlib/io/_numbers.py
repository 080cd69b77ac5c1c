"""A column of a table as numbers in catlib's own unit, whatever its unit and decimal mark."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io import _units, _values
from catlib.io._headers import as_parameter, has_word, plain
from catlib.io._ids import as_text
from catlib.io._ledger import Use
from catlib.io._scales import Scale, scale_in
from catlib.io._units import IN_FULL, LATITUDE, LONGITUDE, NUMBER, PERCENT, Quantity, Unit

if TYPE_CHECKING:
    from catlib.io.table import Table

Numbers = NDArray[np.float64]
_NUMBER_THEN_UNIT = r"^(?P<number>.*[\d.])\s*(?P<unit>[^\d\s.,()-][^()]*)$"
_PROVING_ROWS = 2_000
_HEMISPHERE = r"ns|sn|ew|we|[nsew]|hem\w*|lat\w*|lon\w*"  # a word of such a column's header


def converted(table: "Table", field: str, quantity: Quantity, whole: bool) -> tuple[Numbers, Use]:
    """Return the numbers, NaN where a cell is none, and the unit that they came in."""
    column = table.column(field)
    given = None if whole else table.given_unit(field)
    if given is None:
        unit = _column_unit(table, field, quantity)
    else:
        unit = _given_unit(field, given, quantity)
    if quantity.adds:
        column = _with_scale_letters(table, field, column)
    values, own_units = _as_written(table, field, column, quantity, whole)
    if unit and unit.factor < 0:
        unit = _side(table, field, unit, values)
    result = _in_our_unit(values, unit, own_units)
    if quantity in (LONGITUDE, LATITUDE) and given is None:
        result = _by_hemisphere(table, field, quantity, result)

    if len(own_units) and len(own_units) == np.isfinite(values).sum():
        unit = None  # no cell took it
    if unit and unit.factor != 1 and given is None:
        note(
            f"{table.name}: the column {column.name} is in {unit.name}, and is converted. To read "
            f"it as it stands, {unit_mend(table, field, 1)}."
        )
    units = [each for each in [unit, *own_units.unique()] if each]
    name = _named(units) if units else quantity.own
    return result, Use(field, name, factor=unit.factor if unit else 1)


def unit_mend(table: "Table", field: str, unit: object) -> str:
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
    unit = _units.alone(given, quantity) or _units.in_header(f"({given})", quantity)
    if unit is None and quantity is _units.WIND and re.fullmatch(r"\d+.?min\w*", given):
        unit = Unit(quantity.own, 1)
    if unit is None and quantity.takes_scale:
        is_currency = re.fullmatch(rf"{_units.CURRENCY}|[a-z]{{3}}", given.lower())
        unit = Unit(given, 1) if is_currency else scale_in(f"({given})", "header").unit
    if unit is None and quantity is _units.SHARE and has_word(given, "share|fraction"):
        unit = Unit(quantity.own, 1)
    if unit is None:
        names = ", ".join(dict.fromkeys(each.name for each in quantity.units.values()))
        raise InputError(
            f"column_units: {given!r} is no unit for {field}. Give a number other than 0 to "
            f"multiply by{', or one of: ' if names else ''}{names}."
        )
    return unit


def _by_hemisphere(table: "Table", field: str, quantity: Quantity, degrees: Numbers) -> Numbers:
    """Sign the degrees by a column of N and S, or of E and W, if the file has one."""
    (own,) = table.matches(field)
    for position, (header, column) in enumerate(table.cells.items()):
        is_next = position == own + 1
        is_named = has_word(header, _HEMISPHERE) or (is_next and not plain(header))
        if not (is_named or is_next) or column.dtype.kind in "iuf" or position == own:
            continue
        # "Southern" and "SH" are south too.
        sides = {
            text: _units.alone(re.sub(r"(?i)(ern|(?<=^.)h)$", "", text), quantity)
            for text in column.head(100).unique()
            if text
        }
        if not sides or not all(sides.values()):
            continue
        if not is_named:  # it may as well be a heading, or the name of a region
            if (degrees >= 0).all() and any(side and side.factor < 0 for side in sides.values()):
                note(
                    f"{table.name}: the {field} is read as {quantity.own}. If the column {header} "
                    f"gives its hemisphere, head that column {field} hemisphere."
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
    """The unit of the header, or of the row of units, or else of the title."""
    if quantity is NUMBER:
        return None
    header = str(table.column(field).name)
    beneath = table.units.get(header, "")
    stated = f"{header} ({beneath})"
    if _units.alone("%", quantity) is None and _units.in_header(stated, _units.SHARE, table.wide):
        raise InputError(f"{table.name}, column {header} {_wrong_unit(field, quantity)}.")

    scales = [Scale()] * 3
    if quantity.takes_scale:
        scales[0] = scale_in(header, "name" if table.wide else "header")
        scales[1] = scale_in(f"({beneath})", "header")
    if quantity.own == _units.MONEY.own:  # a title's "in millions" is not about counts
        scales[2] = scale_in(table.title, "title")
    above = scales[0].unit or _units.in_header(header, quantity, table.wide)
    below = scales[1].unit or _units.in_header(f"({beneath})", quantity)
    titled = scales[2].unit or _units.in_title(table.title, quantity)

    if above and below and above != below:
        raise InputError(
            f"{table.name}, column {header}: its header says {above.name}, and the row of units "
            f"says {below.name}. Correct one, or {unit_mend(table, field, above.name)}."
        )
    if above or below:
        return above or below
    _doubt_unknown_unit(table, field, beneath, quantity)
    if titled and _units.currency(stated):
        raise InputError(
            f"{table.name}: the title says {titled.name}, and the column {header} only a currency. "
            f"To say which holds, {unit_mend(table, field, titled.name)}."
        )
    doubtful = [scale.doubtful for scale in scales if scale.doubtful]
    if doubtful and not titled:
        note(
            f"{table.name}: the column {header} is read as it stands, though {doubtful[0]!r} may "
            f"give a scale. If it does, {unit_mend(table, field, 'millions')}; 1 means none."
        )
    return titled


def _doubt_unknown_unit(table: "Table", field: str, beneath: str, quantity: Quantity) -> None:
    """Nothing may pass for catlib's unit in silence, where the file seems to name another."""
    header = table.headers(field)[0]
    said = " ".join([*re.findall(r"[(\[](.*?)[)\]]", header), beneath]).strip(" -")
    where = f"{table.name}, column {header}"
    if quantity is _units.RATE and re.search(
        r"(?i)\b1.in.|return.?period|^\S+ \(years\)", f"{header} {said}"
    ):
        raise InputError(f"{where} holds return periods. Give rates, which are one over them.")
    if quantity in (_units.WIND, _units.PRESSURE, _units.RADIUS, _units.AREA) and said:
        mend = f"To give its unit, {unit_mend(table, field, quantity.own)}."
        if beneath.strip(" -") or re.search(r"(?i)beaufort|bft", said):
            raise InputError(f"{where}: the unit {said!r} is not known. {mend}")
        note(f"{where}: {said!r} is no unit that is known, so it is read in {quantity.own}. {mend}")
    elif quantity is _units.COUNT and re.search(r"(?i)months?|days?", said):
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
    marks = {table.decimal} if table.decimal else set()
    if not marks and len(text) > _PROVING_ROWS:  # a shortcut, which only a long column needs
        marks = _values.decimal_marks(text.head(_PROVING_ROWS))
    has_points = text.str.contains(".", regex=False).any()
    # Where commas do not part the cells, 1.234 may be over a thousand.
    if has_points and marks != {"."} and (table.decimal or table.delimiter not in ("", ",")):
        return None
    if marks == {","} and not has_points:
        text = text.str.replace(",", ".", regex=False)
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
