"""A file's cells by meaning, with errors that say where."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, closest, note, remark
from catlib.io._table import units
from catlib.io._table.headers import as_parameter, listed, plain
from catlib.io._table.ids import as_names, joined, spoilt_by_a_spreadsheet
from catlib.io._table.ledger import Ledger, Use
from catlib.io._table.values import as_text, distinct

File = str | PathLike[str]
# A field's name, and its usual headers with spaces between them. Those after a bar count only
# where none before it is present.
Fields = Mapping[str, str]

POSITION = {"longitude": "longitude lon long lng x", "latitude": "latitude lat y"}
SUMMABLE = ("loss", "losses", "value", "claims")  # fields that may be the sum of several columns
MEASURED = (  # fields whose header may end in a unit
    *SUMMABLE,
    *("mean", "sd", "rate", "exposure", "mean_damage_ratio", "deductible", "limit"),
    *("wind_kt", "pressure_mb", "radius_km", "land_area"),
)
_NOT_MONEY = ("rate", "claims", "land_area")


@dataclass
class Table:
    """A file's cells, indexed by their row in the file.

    A reader holds it in a ``with`` block, whose end names the columns that went unread.

    Attributes
    ----------
    columns
        The headers that the user named for a field. Several are joined into one id, or added,
        and none means that the file lacks the field.
    column_units
        The units that the user gave, by field or by header.
    title, units
        The lines above the header, and what a row of units says under each header.
    filtered
        The headers by which the user chose rows.
    wide
        Whether the headers are the user's own ids.
    could_read
        The fields that an unread column could still be named as, for the advice about it.
    """

    name: str
    cells: pd.DataFrame
    fields: Fields
    columns: dict[str, list[str]] = field(default_factory=dict)
    column_units: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None
    delimiter: str = ","
    title: str = ""
    units: dict[str, str] = field(default_factory=dict)
    filtered: set[str] = field(default_factory=set)
    wide: bool = False
    could_read: tuple[str, ...] = ()
    ledger: Ledger = field(init=False)
    _applied_units: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.ledger = Ledger(self.name, len(self.cells))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error is None:
            self._check_given_units()
            self._note_mixed_money()
            self.ledger.close(self.cells, self.could_read, self.fields)

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, field: str) -> bool:
        return bool(self.matches(field))

    def find(self, header: str) -> list[int]:
        """The positions of the columns with this header, exactly or else in any spelling."""
        headers = self.cells.columns
        if header in headers:
            return headers.get_indexer_for([header]).tolist()
        return [i for i, other in enumerate(headers) if plain(other) == plain(header)]

    def matches(self, field: str) -> list[int]:
        """The positions of the columns that may hold a field."""
        if field in self.columns:
            return [position for header in self.columns[field] for position in self.find(header)]
        # A header that is only a part of an id, as a year can be, may serve on its own as well.
        taken = {plain(headers[0]) for headers in self.columns.values() if len(headers) == 1}
        taken |= set(map(plain, self.ledger.dismissed))
        headers = ["" if plain(header) in taken else header for header in self.cells.columns]
        spellings = [map(plain, headers)]
        if field in MEASURED:
            spellings.append(map(plain, map(units.without_unit, headers)))
        for names in map(list, spellings):
            for usual in self.fields.get(field, "").split("|"):
                if found := [i for i, name in enumerate(names) if name in usual.split()]:
                    return found
        return []

    def positions(self, fields: Iterable[str]) -> list[int]:
        """The positions of the columns that may hold any of these fields, in order."""
        return sorted({position for field in fields for position in self.matches(field)})

    def headed(self, header: str) -> list[pd.Series]:
        """The columns at the positions of `find`. Unlike `column`, it counts none as read."""
        return [self.cells.iloc[:, position] for position in self.find(header)]

    def candidates(self, field: str) -> list[pd.Series]:
        """The columns at the positions of `matches`. Unlike `column`, it counts none as read."""
        return [self.cells.iloc[:, position] for position in self.matches(field)]

    def spare(self) -> list[pd.Series]:
        """The columns that no field claims, and that nothing has used."""
        claimed = set(self.positions(self.fields))
        # A header that is repeated cannot be named in a mend.
        claimed |= set(np.flatnonzero(self.cells.columns.duplicated(keep=False)))
        settled = {"", *self.ledger.used, *self.ledger.dismissed}
        return [
            self.cells.iloc[:, position]
            for position, header in enumerate(self.cells.columns)
            if position not in claimed and header not in settled
        ]

    def guessed(self, field: str, *names: str) -> pd.Series | None:
        """A field's column, if it was chosen by one of these names and not by the user."""
        found = [] if field in self.columns else self.candidates(field)
        return found[0] if len(found) == 1 and plain(found[0].name) in names else None

    def given_unit(self, field: str) -> str | None:
        """The unit that ``column_units`` gives to a field's header, or else to the field."""
        header = self.headers(field)[0]
        of_header = [key for key in self.column_units if self.find(key) == self.find(header)]
        names = {plain(field), *self.fields.get(field, "").split()}
        # A key that heads another column is about that one, unless it is this field's own name.
        of_field = [
            key
            for key in self.column_units
            if key == field or (plain(key) in names and not self.find(key))
        ]
        self._applied_units.update(of_header + of_field)
        return next((self.column_units[key] for key in of_header + of_field), None)

    def headers(self, field: str) -> list[str]:
        """The header that holds a field, or those that the user joined into it."""
        found = self.cells.columns[self.matches(field)].tolist()
        if found and len(found) == len(self.columns.get(field, [field])):
            return found
        if len(set(found)) < len(found):
            raise self.error(f"two columns are headed {found[0]}. Rename one.")
        if found:
            problem = f"more than one column could be the {field}: {', '.join(found)}"
        else:
            problem = f"no {field} column among: {', '.join(self.cells.columns[:20])}"
        example = as_parameter({field: found[0] if found else "its header"})
        raise self.error(f"{problem}. Name it with the parameter columns, as {example}.")

    def require_rows(self, what: str) -> None:
        """Raise an error if there are no rows. ``what`` they stand for is a plural, as "events"."""
        if not len(self):
            raise InputError(f"{self.name} holds no {what}.")

    def column(self, field: str) -> pd.Series:
        """The cells of a field, which from now on counts as read."""
        headers = self.headers(field)
        for header in headers:
            self.ledger.used.setdefault(header, Use(field))
        if len(headers) == 1:
            return self.cells[headers[0]]
        return joined([self.cells[header] for header in headers], self.name)

    def raw(self, field: str) -> pd.Series:
        """The cells of a field, as text."""
        return as_text(self.column(field))

    def set_aside(self, rows: ArrayLike, what: str, why: str = "", matters: bool = False) -> None:
        """Leave out some rows, and count them as ``what``, such as "blank row(s)"."""
        mask = np.asarray(rows, dtype=bool)
        if count := int(mask.sum()):
            self.cells = self.cells[~mask]
            for position in np.flatnonzero(self.cells.dtypes == "category"):
                # Or a region that only those rows had would stay, as one without any loss.
                left = self.cells.iloc[:, position].cat.remove_unused_categories()
                self.cells.isetitem(position, left)
            self.ledger.set_aside[what] = self.ledger.set_aside.get(what, 0) + count
            say = note if matters else remark
            say(f"{self.name}: {count:,} {what} are set aside. {why}".strip())

    def note(self, message: str) -> None:
        """Say what was assumed about this file."""
        note(f"{self.name}: {message}")

    def error(self, message: str) -> InputError:
        """An error about this file, for the caller to raise."""
        return InputError(f"{self.name}: {message}")

    def refuse(self, bad: ArrayLike, field: str, mend: str) -> None:
        """Raise an error for the first row where ``bad`` is true, if there is one."""
        if np.any(bad):
            rows = np.flatnonzero(bad)
            cell = as_text(self.column(field).iloc[rows[:1]])
            value = repr(cell.iloc[0][:60]) if cell.iloc[0] else "a blank"
            more = f" {rows.size - 1:,} more rows are like it." if rows.size > 1 else ""
            raise InputError(
                f"{self.name}, row {cell.index[0]}, column {cell.name}: {value} {mend}.{more}"
            )

    def text(self, field: str) -> pd.Series:
        """A column of names or ids as typed; ZIP and FIPS codes get their leading zeros back."""
        values = self.raw(field)
        self.refuse(values == "", field, f"is no {field}; fill it in")
        mend = "is no id, but what a spreadsheet made of one; mend it there, and export it as text"
        self.refuse(spoilt_by_a_spreadsheet(values), field, mend)
        return as_names(values)

    def labels(self, field: str, may_be_us: bool = True) -> tuple[NDArray[np.intp], pd.Index]:
        """`text` as positions in its sorted, distinct values, which is faster where few differ."""
        codes, names = distinct(self.column(field))
        if (names == "").any() or spoilt_by_a_spreadsheet(names).any():
            self.text(field)  # to refuse them, since only the whole column tells the row
        merged, labels = pd.factorize(as_names(names, may_be_us), sort=True)
        alike = labels.str.normalize("NFKC").str.casefold().str.rstrip(".")
        if (twins := labels[alike.duplicated(keep=False)]).size:
            self.note(f"{field}s spelt almost alike, such as {twins[0]!r}, stay apart.")
        return merged.astype(np.int32)[codes], labels

    def ids(self, field: str) -> Any:
        """`text` as an array, of integers if that loses nothing."""
        column = self.column(field)
        if column.dtype.kind in "iu":
            return column.to_numpy()
        text = self.text(field)
        if text.str.fullmatch(r"(0|[1-9]\d{0,17})(\.0)?").all():
            return np.asarray(pa.array(text.str.removesuffix(".0")).cast(pa.int64()))
        return text.array

    def _check_given_units(self) -> None:
        """One mapping serves all of a study's files, so an entry may be for another."""
        measures = {header: use for header, use in self.ledger.used.items() if use.unit}
        has_money = any(use.total and use.field not in _NOT_MONEY for use in measures.values())
        for key in sorted(set(self.column_units) - self._applied_units):
            is_field = key in (*MEASURED, *POSITION)
            meant = closest(key, [use.field for use in measures.values()])
            hint = f"Did you mean {meant}? " if meant and not is_field else ""
            is_for_another = is_field and (self._applied_units or not has_money)
            (remark if is_for_another else note)(
                f"{self.name}: column_units names {key!r}, which is not applied to this file. "
                f"{hint}The columns that take a unit are: {listed(measures) or 'none'}."
            )

    def _note_mixed_money(self) -> None:
        """One amount in millions beside another with no unit is more often a slip than meant."""
        used = self.ledger.used
        amounts = [h for h, use in used.items() if use.total and use.field not in _NOT_MONEY]
        codes = {h: units.currency(f"{h} {self.units.get(h, '')}") for h in amounts}
        scaled = [h for h in amounts if used[h].factor > 1]
        bare = [h for h in amounts if used[h].unit == units.MONEY.own and not codes[h]]
        if bare and scaled and not self.column_units.keys() & {bare[0], used[bare[0]].field}:
            mend = as_parameter({bare[0]: used[scaled[0]].factor})
            self.note(
                f"{scaled[0]} has a scale and {bare[0]} does not, so the second is read as it "
                f"stands. If it has the same, use the parameter column_units, as {mend}."
            )
        if len(set(filter(None, codes.values()))) > 1:
            named = ", ".join(header for header, code in codes.items() if code)
            raise self.error(f"{named} are in different currencies. Use one.")
