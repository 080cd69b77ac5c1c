"""Risks to price: their moments, their correlations, or their losses by year."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import InputError, note, whole
from catlib.io._files import plain
from catlib.io.losses import PLAIN
from catlib.io.table import POSITION, File, Table, read_table

_RISK = "risk riskid id name policy policyid location locationid locnumber"
_NO_RISK = r"^(grand|sub)?total(s|loss|losses)?$|^(|sum|event|eventid|day|date|weight|index)$"
_YEAR = "year yearid yr simyear simulationyear period"


def read_risks(path: File, **options: Any) -> pd.DataFrame:
    """Read any of ``mean``, ``sd``, ``unit``, ``longitude`` and ``latitude``, indexed by ``risk``.

    Risks without ids are numbered from 1. ``options`` are described in `catlib.io`.
    """
    fields = POSITION | {
        "risk": _RISK,
        "mean": "mean meanloss expectedloss expected aal el",
        "sd": "sd std stddev stdev sdloss standarddeviation sigma",
        "unit": "unit businessunit segment group",
    }
    table = read_table(path, fields, **options)
    if not len(table):
        raise InputError(f"{table.name} holds no risks.")
    ids = (
        table.text("risk") if "risk" in table else pd.Series(range(1, len(table) + 1), dtype="str")
    )
    table.refuse(ids.duplicated(), "risk", "is listed twice; give each risk one row")
    risks = pd.DataFrame(index=pd.Index(ids, name="risk"))
    if "mean" in table or "sd" in table:
        risks["mean"], risks["sd"] = table.numbers("mean", low=0), table.numbers("sd", low=0)
    if "unit" in table:
        position, names = table.labels("unit")
        risks["unit"] = names[position]
    if "longitude" in table or "latitude" in table:
        risks = risks.assign(**table.position(blank=True))
    table.note_unused("The parameter columns names one as risk, unit, mean or sd.")
    return risks


def read_correlation(path: File, **options: Any) -> pd.DataFrame:
    """Read a square table with the risks' ids along its header and down its first column."""
    table = _by_position(read_table(path, {"risk": _RISK}, **options | {"columns": None}))
    first, *others = table.fields
    if len(others) != len(table):
        raise InputError(
            f"{table.name} has {len(table):,} rows and {len(others):,} columns after the first. A "
            "correlation matrix is square, with the ids in its header and its first column."
        )
    matrix = np.column_stack([table.numbers(field, -1, 1 + 1e-9) for field in others])
    return pd.DataFrame(matrix, pd.Index(table.text(first)), table.cells.columns[1:])


def read_risk_losses(path: File, n_years: int | None = None, **options: Any) -> pd.DataFrame:
    """Read losses as years × risks, from ``year`` and a column a risk, or ``year, risk, loss``.

    Years run from 1, and those without a row have no loss; so ``n_years`` is required if any is
    missing. Rows of one year are added up. ``options`` are described in `catlib.io`.
    """
    fields = {"year": _YEAR, "risk": f"{_RISK} region", "loss": "loss losses amount grossloss"}
    table = read_table(path, fields | {"weight": PLAIN["weight"]}, **options)
    if "weight" in table:
        weight = table.numbers("weight")
        table.refuse(weight != weight[:1], "weight", "differs from the first; give equal years")
    years = table.integers("year", low=1)
    if n_years is None:
        if not len(years) or len(np.unique(years)) != years.max():
            raise InputError(
                f"{table.name} lacks some years, so it does not tell how many there are. Number "
                "them from 1, and give n_years."
            )
        note(f"{table.name} is read as {years.max():,} years; set n_years if there were more.")
    n_years = whole("n_years", int(years.max()) if n_years is None else n_years, 2)
    table.refuse(years > n_years, "year", f"is past n_years={n_years}; number the years from 1")
    if long := "risk" in table:
        risk, names = table.labels("risk")
        table.note_unused("Rows of one year and risk are added up.")
    elif "loss" in table and table.cells.shape[1] > 2:
        table.raw("risk")  # a long table: this asks for the column of ids
    else:
        headers, year = table.cells.columns, table.raw("year").name
        wide = _by_position(replace(table, cells=table.cells.loc[:, headers != year]))
        names = wide.cells.columns
        if odd := [h for h in names if re.search(_NO_RISK, plain(h))]:
            raise InputError(f"{table.name}: the column {odd[0]!r} is no risk; remove it.")
    whole("years × risks", n_years * len(names), most=200_000_000)
    losses = np.zeros((n_years, len(names)))
    if long:
        np.add.at(losses, (years - 1, risk), table.numbers("loss", low=0))
    else:
        np.add.at(losses, years - 1, np.column_stack([wide.numbers(f, 0) for f in wide.fields]))
    return pd.DataFrame(losses, columns=pd.Index(names, name="risk"))


def _by_position(table: Table) -> Table:
    """The table with a field for each column, whose headers are the user's own ids."""
    filled = [bool(header) or (cells != "").any() for header, cells in table.cells.items()]
    table = replace(table, cells=table.cells.loc[:, filled])  # a row may end in its delimiter
    headers = table.cells.columns
    if headers.has_duplicates:
        raise InputError(
            f"{table.name}: the column {headers[headers.duplicated()][0]!r} is repeated."
        )
    columns = {f"column {i}": header for i, header in enumerate(headers, start=1)}
    return replace(table, fields=dict.fromkeys(columns, ""), columns=columns)
