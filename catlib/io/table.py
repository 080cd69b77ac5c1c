"""The one table reader: columns by meaning, and values with errors that say where."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, nearest
from catlib.io._files import cells, load, plain
from catlib.io.write import FORMULA

File = str | PathLike[str]
Fields = Mapping[str, str]  # a field's name, and its usual headers with spaces between them


@dataclass(frozen=True)
class Table:
    """A file's cells as text, indexed by their row in the file."""

    name: str
    cells: pd.DataFrame
    fields: Fields
    columns: Mapping[str, str]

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

    def raw(self, field: str) -> pd.Series:
        """The one column that holds ``field``."""
        found = self._matches(field)
        if len(found) == 1:
            return self.cells.iloc[:, found[0]].str.strip()
        headers = self.cells.columns[found] if found else self.cells.columns[:20]
        problem = (
            f"more than one column could be the {field}" if found else f"no {field} column among"
        )
        raise InputError(
            f"{self.name}: {problem}: {', '.join(headers)}. "
            f'Name it with the parameter columns, as {{"{field}": "its header"}}.'
        )

    def refuse(self, bad: ArrayLike, field: str, mend: str) -> None:
        """Raise an error for the first row where ``bad`` is true, if there is one."""
        if (rows := np.flatnonzero(bad)).size:
            column = self.raw(field)
            value = column.iloc[rows[0]]
            more = f" {rows.size - 1:,} more rows are like it." if rows.size > 1 else ""
            raise InputError(
                f"{self.name}, row {column.index[rows[0]]}, column {column.name}: "
                f"{repr(value[:60]) if value else 'a blank'} {mend}.{more}"
            )

    def text(self, field: str) -> pd.Series:
        """A column of names or ids, as typed."""
        values = self.raw(field)
        self.refuse(values == "", field, f"is no {field}; fill it in")
        return values.str.replace(f"^'({FORMULA})", r"\1", regex=True)

    def numbers(
        self, field: str, low: float = -np.inf, high: float = np.inf, blank: bool = False
    ) -> NDArray[np.float64]:
        """A column of finite numbers from ``low`` to ``high``; blanks, if allowed, are NaN."""
        text = self.raw(field)
        values = pd.to_numeric(text, errors="coerce").to_numpy(float)
        missing = text.str.lower().isin(["", "na", "nan", "n/a", "null"]).to_numpy() & blank
        self.refuse(
            ~np.isfinite(values) & ~missing, field, "is not a number; write one like 1234.5"
        )
        self.refuse(values < low, field, f"must be at least {low:g}")
        self.refuse(values > high, field, f"must be at most {high:g}")
        return values

    def integers(self, field: str, low: float = -np.inf) -> NDArray[np.int64]:
        """A column of whole numbers."""
        values = self.numbers(field, low, 2.0**53)
        self.refuse(values % 1 != 0, field, "is not a whole number")
        return values.astype(np.int64)

    def times(self, field: str) -> pd.Series:
        """A column of dates or times, in UTC."""
        text = self.raw(field).str.replace(r"^(\d{8})(\d\d|\d{4})$", r"\1T\2", regex=True)
        values = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        self.refuse(values.isna(), field, "is not a time; write it like 2004-09-11 06:00")
        return values.dt.tz_localize(None)


def read_table(path: File, fields: Fields, columns: Mapping[str, str] | None = None) -> Table:
    """Read a table whose columns are among ``fields``; ``columns`` maps a field to any header."""
    path, columns = Path(path), dict(columns or {})
    known = {*" ".join(fields.values()).split(), *map(plain, columns.values())}
    frame, _ = cells(load(path), path.name, known)
    maybe_blank = frame[frame.iloc[:, 0].str.strip() == ""]
    blank = maybe_blank.map(str.strip).eq("").all(axis=1)
    table = Table(path.name, frame.drop(maybe_blank.index[blank]), fields, columns)
    for field, header in columns.items():
        if field not in fields:
            raise InputError(
                f"columns names {field!r}, which is not read. {nearest(field, fields)}"
            )
        if field not in table:
            raise InputError(f"{path.name} has no column {header!r}. {nearest(header, frame)}")
    return table
