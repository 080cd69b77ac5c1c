"""The one table reader: columns by meaning, and values with errors that say where."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, nearest, note
from catlib.io import _values
from catlib.io._files import cells, plain
from catlib.io.write import FORMULA

File = str | PathLike[str]
Fields = Mapping[str, str]  # a field's name, and its usual headers with spaces between them

POSITION = {"longitude": "longitude lon long lng x", "latitude": "latitude lat y"}
_MISSING = ["", "-", "–", "na", "nan", "n/a", "#n/a", "null", "none"]
_TOTAL = r"(?i)\s*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|totaal|.+ total)\s*:?\s*"
_US_CODE = r"zip|fips|zcta|^county$|^geoid$"


@dataclass(frozen=True)
class Table:
    """A file's cells, indexed by their row in the file. Options are as for `read_table`."""

    name: str
    cells: pd.DataFrame
    fields: Fields
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None
    delimiter: str = ","

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, field: str) -> bool:
        return bool(self._matches(field))

    def _matches(self, field: str) -> list[int]:
        headers = list(self.cells.columns)
        if field not in self.columns:
            taken = {plain(header) for header in self.columns.values()}
            usual = set(self.fields[field].split()) - taken
            return [i for i, header in enumerate(headers) if plain(header) in usual]
        wanted = self.columns[field]
        exact = [i for i, header in enumerate(headers) if header == wanted]
        return exact or [i for i, header in enumerate(headers) if plain(header) == plain(wanted)]

    def _column(self, field: str) -> pd.Series:
        found = self._matches(field)
        if len(found) == 1:
            return self.cells.iloc[:, found[0]]
        headers = self.cells.columns[found] if found else self.cells.columns[:20]
        problem = (
            f"more than one column could be the {field}" if found else f"no {field} column among"
        )
        raise InputError(
            f"{self.name}: {problem}: {', '.join(headers)}. "
            f'Name it with the parameter columns, as {{"{field}": "its header"}}.'
        )

    def raw(self, field: str) -> pd.Series:
        """The one column that holds ``field``, as text."""
        return _as_text(self._column(field))

    def note_unused(self, mend: str) -> None:
        """Name the columns that no field reads, if there are any."""
        used = {self.raw(field).name for field in self.fields if field in self}
        if unused := [header for header in self.cells if header and header not in used]:
            note(f"{self.name}: not read: {', '.join(unused)}. {mend}")

    def refuse(self, bad: ArrayLike, field: str, mend: str) -> None:
        """Raise an error for the first row where ``bad`` is true, if there is one."""
        if np.any(bad):
            rows = np.flatnonzero(bad)
            cell = _as_text(self._column(field).iloc[rows[:1]])
            value = repr(cell.iloc[0][:60]) if cell.iloc[0] else "a blank"
            more = f" {rows.size - 1:,} more rows are like it." if rows.size > 1 else ""
            raise InputError(
                f"{self.name}, row {cell.index[0]}, column {cell.name}: {value} {mend}.{more}"
            )

    def text(self, field: str) -> pd.Series:
        """A column of names or ids as typed; ZIP and FIPS codes get their leading zeros back."""
        values = self.raw(field)
        self.refuse(values == "", field, f"is no {field}; fill it in")
        return _as_names(values)

    def labels(self, field: str) -> tuple[NDArray[np.intp], pd.Index]:
        """`text` as positions in its sorted, distinct values, which is faster where few differ."""
        column = self._column(field)
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
        else:
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
        names = _as_text(pd.Series(distinct, name=column.name))
        if (names == "").any():
            self.text(field)
        merged, labels = pd.factorize(_as_names(names), sort=True)
        alike = labels.str.normalize("NFKC").str.casefold().str.rstrip(".")
        if (twins := labels[alike.duplicated(keep=False)]).size:
            note(f"{self.name}: {field}s spelt almost alike, such as {twins[0]!r}, stay apart.")
        return merged.astype(np.int32)[codes], labels

    def ids(self, field: str) -> Any:
        """`text` as an array, of integers if that loses nothing."""
        column = self._column(field)
        if column.dtype.kind in "iu":
            return column.to_numpy()
        text = self.text(field)
        if text.str.fullmatch(r"(0|[1-9]\d{0,17})(\.0)?").all():
            return np.asarray(pa.array(text.str.removesuffix(".0")).cast(pa.int64()))
        return text.array

    def numbers(
        self, field: str, low: float = -np.inf, high: float = np.inf, blank: bool = False
    ) -> NDArray[np.float64]:
        """A column of finite numbers from ``low`` to ``high``; blanks, if allowed, are NaN."""
        return self._checked(self._parsed(field), field, low, high, blank)

    def position(self, blank: bool = False) -> dict[str, NDArray[np.float64]]:
        """The fields of ``POSITION``, in degrees."""
        limits = {"longitude": (-180, 360), "latitude": (-90, 90)}
        return {name: self.numbers(name, *ends, blank=blank) for name, ends in limits.items()}

    def integers(self, field: str, low: float = -np.inf) -> NDArray[np.int64]:
        """A column of whole numbers."""
        if (column := self._column(field)).dtype.kind == "i":
            self.refuse(column.to_numpy() < low, field, f"must be at least {low:g}")
            return column.to_numpy(np.int64)
        values = self._checked(self._parsed(field, whole=True), field, low, 2.0**53, False)
        self.refuse(values != values.round(), field, "is not a whole number")
        return values.astype(np.int64)

    def _checked(
        self, values: NDArray, field: str, low: float, high: float, blank: bool
    ) -> NDArray:
        if (bad := ~np.isfinite(values)).any() and blank:
            bad &= ~self.raw(field).str.lower().isin(_MISSING).to_numpy()
        self.refuse(bad, field, f"is not a number; write one like 1234{self.decimal or '.'}5")
        self.refuse(values < low, field, f"must be at least {low:g}")
        self.refuse(values > high, field, f"must be at most {high:g}")
        return values

    def _parsed(self, field: str, whole: bool = False) -> NDArray[np.float64]:
        if (column := self._column(field)).dtype.kind in "iuf":
            return column.to_numpy(float)
        text = self.raw(field)
        values = _values.plain_numbers(text.where(text != "", "nan"))
        # Where commas do not part the cells, 1.234 may be over a thousand.
        suspect = self.decimal == "," or self.delimiter not in ("", ",")
        if values is not None and not (suspect and text.str.contains(".", regex=False).any()):
            return values
        signs = text.str.extract(f"({_values.CURRENCY})", expand=False)
        if signs.nunique() > 1:
            self.refuse(
                signs.notna() & (signs != signs.dropna().iloc[0]),
                field,
                "is in another currency than the first; use one",
            )
        if self.decimal:
            return _values.written_numbers(text, self.decimal)
        point, comma = (_values.written_numbers(text, mark) for mark in ".,")
        unread = np.isnan(point).sum(), np.isnan(comma).sum()
        if unread[0] != unread[1]:
            return point if unread[0] < unread[1] else comma
        if not (differ := (point != comma) & ~np.isnan(point) & ~np.isnan(comma)).any():
            return point
        if whole:
            return np.fmax(point, comma)
        sample = pd.concat([_as_text(other) for _, other in self.cells.head(1000).items()])
        marks = _values.decimal_marks(sample) or (
            {"."} if values is not None and self.delimiter != ";" else set()
        )
        self.refuse(
            differ & (len(marks) != 1),
            field,
            "can be read two ways; set the parameter decimal to . or ,",
        )
        return point if marks == {"."} else comma

    def times(self, field: str) -> pd.Series:
        """A column of dates or times, in UTC."""
        text = self.raw(field)
        values = _values.iso_times(text)
        if values.hasnans:
            either, proved = _values.day_orders(text)
            dayfirst = True in proved if self.dayfirst is None else self.dayfirst
            if self.dayfirst is None and not proved:
                self.refuse(
                    either,
                    field,
                    "may be day or month first; set the parameter dayfirst to true or false",
                )
            values = _values.written_times(text, dayfirst).where(values.isna(), values)
            if short := text.str.match(r"\d\d?[-/. ]\w+[-/. ]\d\d\b").sum():
                note(
                    f"{self.name}: {short:,} dates have two-digit years, "
                    f"read as {values.min():%Y} to {values.max():%Y}."
                )
        self.refuse(values.isna(), field, "is not a time; write it like 2004-09-11 06:00")
        return values


def read_table(
    path: File,
    fields: Fields,
    columns: Mapping[str, str] | None = None,
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    totals: str | None = None,
    sheet: str | None = None,
    types: Mapping[str, pa.DataType] | None = None,
) -> Table:
    """Read a table whose columns are among ``fields``.

    `catlib.io` describes the options. ``types`` names fields that a large, clean file may give
    straight as numbers or categories.
    """
    for name, value, choices in (
        ("decimal", decimal, (".", ",")),
        ("totals", totals, ("drop", "keep")),
    ):
        if value not in (None, *choices):
            raise InputError(f"{name} must be {choices[0]!r} or {choices[1]!r}, not {value!r}.")
    path, columns = Path(path), dict(columns or {})
    known = {*" ".join(fields.values()).split(), *map(plain, columns.values())}
    by_header = {
        header: kind
        for field, kind in ({} if decimal == "," else types or {}).items()
        for header in ([plain(columns[field])] if field in columns else fields[field].split())
    }
    frame, delimiter = cells(path, known, by_header, sheet)
    table = Table(path.name, frame, fields, columns, decimal, dayfirst, delimiter)
    for name, header in columns.items():
        # One mapping serves all of a study's files, so an entry that is wholly foreign is no error.
        if name not in fields and name in table:
            raise InputError(f"columns names {name!r}, which is not read. {nearest(name, fields)}")
        if name in fields and name not in table:
            raise InputError(f"{path.name} has no column {header!r}. {nearest(header, frame)}")
    return replace(
        table, cells=_without_totals(_without_blanks(frame, path.name), path.name, totals)
    )


def _as_text(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "f":
        return column.astype("str").str.removesuffix(".0").fillna("")
    return column.astype("str").str.strip()


def _as_names(text: pd.Series) -> pd.Series:
    if pd.Series([plain(text.name)]).str.contains(_US_CODE).item():
        digits = text.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        coded = digits.str.fullmatch(r"\d{1,5}")
        if digits[coded].str.len().max() > 2:  # shorter ones number states, or are the user's own
            text = text.mask(coded, digits.str.zfill(5))
    if not text.str.isascii().all():  # Macs save é as two characters
        text = text.str.normalize("NFC")
    return text.str.replace(f"^'({FORMULA})", r"\1", regex=True)


def _without_blanks(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    blank = frame
    for position in range(frame.shape[1]):
        column = blank.iloc[:, position]
        blank = blank[column.isna() if column.dtype.kind in "iuf" else _as_text(column) == ""]
    if blank.empty:
        return frame
    note(f"{name}: {len(blank):,} blank row(s) are skipped.")
    return frame.drop(blank.index)


def _without_totals(frame: pd.DataFrame, name: str, totals: str | None) -> pd.DataFrame:
    found = pd.Series(False, frame.index)
    # A row of totals has words where numbers belong, so a file with typed columns can hide one
    # only among its categories.
    typed = any(
        isinstance(kind, pd.CategoricalDtype) or kind.kind in "iuf" for kind in frame.dtypes
    )
    for _, column in frame.items():
        if column.dtype.kind in "iuf" or totals == "keep":
            continue
        if typed and column.dtype != "category" and len(frame) > 100_000:
            column = column.tail(10)
        values = column.cat.categories if column.dtype == "category" else column
        if (words := values[values.str.fullmatch(_TOTAL)]).size and not (
            hit := column.isin(words)
        ).all():
            found |= hit.reindex(frame.index, fill_value=False)
    if not found.any():
        return frame
    if totals is None:
        raise InputError(
            f"{name}, row {found.idxmax()} looks like a row of totals, which would count twice. "
            "Set the parameter totals to drop, or to keep if it is data."
        )
    note(f"{name}: {found.sum():,} row(s) of totals are dropped.")
    return frame[~found]
