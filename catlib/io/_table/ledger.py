"""The account of what was read from a file, for its owner to tick against their source."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import note, remark
from catlib.io._table.headers import as_parameter, has_word, listed, plain, spaced
from catlib.io._table.scales import scale_in
from catlib.io._table.units import AREA, LOSS, PRESSURE, WIND, in_header
from catlib.io._table.values import guess_numbers

# What a column is likely to be, by a word of its header, where leaving it out changes the answer.
_MATTERS = {
    "unit": r"units?|scale|multiplier|currency",
    "measure of spread": r"variance|cv|uncertainty",
    "sd": r"sd\w?|s(t|td)?dev\w*|std|sd(loss|amount)|sigma|deviation",
    "deductible": r"\w*deduct\w*|(\w*(loc|pol|min|max|site|comb|blan|cv))?ded(amt|pct)?"
    r"|excess|retention|sir|attach\w*|franchise",
    "limit": r"\w*limit(s|amt)?|(\w*(loc|pol|site|comb|blan|cv))?lim(amt)?|cap|exhaust\w*",
    "share": r"participation|coinsurance|share|signed",
    "value": r"(building|contents?|other|bi|total)?tiv|cont(ents?)?|values?|bi|interruption",
    "rate": r"(event|annual)?rate|freq|frequency|prob|probability",
    "weight": r"(year|period)?weight",
}
# The fields of the tables in which each of those can matter. A unit matters in any table.
_OF_LOSSES = ("loss", "mean", "mean_damage_ratio", "LayerLimit")
_MATTERS_BESIDE = {"value": ("value", "BuildingTIV"), "rate": ("loss",), "weight": ("loss",)}
_WHOLE_VALUE = ("tiv", "totaltiv", "totalinsuredvalue", "totalvalue")


@dataclass(frozen=True)
class Use:
    """What a column served as, the unit it was taken to be in, and its total after conversion."""

    field: str
    unit: str = ""
    total: float | None = None
    factor: float = 1  # by which the whole column was multiplied


@dataclass
class Ledger:
    """What became of a file's rows and columns."""

    file: str
    rows: int
    set_aside: dict[str, int] = field(default_factory=dict)  # rows, by what they were
    used: dict[str, Use] = field(default_factory=dict)  # by header
    unused: list[str] = field(default_factory=list)
    dismissed: set[str] = field(default_factory=set)  # headers that need no more attention
    has_header: bool = True  # without one, the format alone decides what is read

    def summary(self) -> dict[str, Any]:
        """The account, as ``results.json`` keeps it."""
        columns = [
            {"column": header, "served_as": use.field, "unit": use.unit, "total": use.total}
            for header, use in self.used.items()
        ]
        return {
            "file": self.file,
            "rows_read": self.rows,
            "rows_used": self.rows - sum(self.set_aside.values()),
            "rows_set_aside": self.set_aside,
            "columns": columns,
            "columns_not_used": self.unused,
        }

    def close(
        self, cells: pd.DataFrame, could_read: tuple[str, ...], fields: Collection[str]
    ) -> None:
        """Name the columns that were not used, and hand the account to whoever is collecting."""
        unused = [(str(name), column) for name, column in cells.items() if name not in self.used]
        self.unused = [name for name, _ in unused if name]
        for name, column in unused:
            kind = _looks_like(name)
            if kind is None or name in self.dismissed:
                continue
            matters = kind == "unit" or set(fields) & set(_MATTERS_BESIDE.get(kind, _OF_LOSSES))
            if matters and _fits(column, kind) and not self._is_counted(column, kind):
                what = "standard deviation" if kind == "sd" else kind
                note(
                    f"{self.file}: the column {name} looks like a {what}, but is not read, so the "
                    f"answer ignores it. {self._mend(name, kind, could_read)}"
                )
        if self.unused and self.has_header:
            remark(f"{self.file}: not read: {listed(self.unused, 20)}.")
        if (ledgers := _collected.get()) is not None:
            ledgers.append(self)

    def _is_counted(self, column: pd.Series, kind: str) -> bool:
        """Whether an unread column is a part, the sum or another year of what was read."""
        read = {header: use for header, use in self.used.items() if use.field == kind}
        if kind == "sd":
            return bool(read) and has_word(column.name, r"i|c|ind\w*|cor\w*")
        if kind != "value":
            return False
        undated = {re.sub(r"\d{4}", "", plain(header)) for header in read}
        if undated & {*_WHOLE_VALUE, re.sub(r"\d{4}", "", plain(column.name))}:
            return True
        total = sum(use.total or 0 for use in read.values())
        return len(read) > 1 and bool(np.isclose(guess_numbers(column).sum(), total))

    def _mend(self, header: str, kind: str, could_read: tuple[str, ...]) -> str:
        serving = [other for other, use in self.used.items() if use.field == kind]
        if kind == "unit":
            return "Give the unit of the column that it describes with the parameter column_units."
        if kind == "value" and serving:
            both = as_parameter({kind: [*serving, header]})
            return (
                f"If it is no part of {serving[0]}, add it with the parameter columns, as {both}."
            )
        spreads = [name for name in self.unused if _looks_like(name) == "sd"]
        if kind == "sd" and "sd_correlated" in could_read and len(spreads) == 2:
            parts = as_parameter(
                dict(zip(("sd_independent", "sd_correlated"), spreads, strict=True))
            )
            return f"If it is one of an SD's two parts, use the parameter columns, as {parts}."
        if kind in could_read and not serving:
            return f"To read it, use the parameter columns, as {as_parameter({kind: header})}."
        return "If it should count, work it into the columns that are read."


_collected: ContextVar[list[Ledger] | None] = ContextVar("ledgers", default=None)


@contextmanager
def collected() -> Iterator[list[Ledger]]:
    """Gather the ledger of each file that is read inside the block."""
    ledgers: list[Ledger] = []
    token = _collected.set(ledgers)
    try:
        yield ledgers
    finally:
        _collected.reset(token)


def _looks_like(header: str) -> str | None:
    if has_word(header, "type|code|id|name|exchange|fx|interest"):  # which is no term itself
        return None
    header = re.sub(r"\bst dev", "stdev", spaced(header))
    return next((kind for kind, word in _MATTERS.items() if has_word(header, word)), None)


def _fits(column: pd.Series, kind: str) -> bool:
    """Whether the values bear the header out, and hold more than blanks, zeros and our units."""
    values = pd.Series(column.unique()).dropna().astype("str").str.strip()
    values = values[~values.str.fullmatch(r"(?i)[0.,%]*|nan?|n/a|none|null|-")]
    if kind == "unit":
        return any(_is_foreign_unit(value) for value in values)
    # Italy's postcode is the CAP. Limits are round, and codes are not.
    is_code = values.str.fullmatch(r"\d{2,5}").all() and not values.str.endswith("000").any()
    if plain(column.name) == "cap" and is_code:
        return False
    return bool(values.str.match(r"(?:\W*|[A-Z]{3} ?)\d").any())


def _is_foreign_unit(text: str) -> bool:
    if text.startswith("1/"):
        return text.lower() not in ("1/year", "1/yr", "1/y", "1/a")
    units = (in_header(f"({text})", quantity) for quantity in (LOSS, WIND, PRESSURE, AREA))
    return any(scale_in(f"({text})", "header")) or any(unit and unit.factor != 1 for unit in units)
