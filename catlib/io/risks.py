"""Risks to price: their moments, their correlations, or their losses by year."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import InputError, note, require_integer
from catlib.io import _claims, _years
from catlib.io._table import mixed_rows, vague_headers
from catlib.io._table.headers import as_parameter, plain, spaced
from catlib.io._table.numbers import read_numbers, read_position
from catlib.io._table.reader import read_table
from catlib.io._table.table import POSITION, File, Table
from catlib.io._table.units import LOSS, MONEY, SHARE
from catlib.io._table.values import guess_numbers, is_blank
from catlib.io.losses import PLAIN

_RISK = "risk riskid id name policy policyid location locationid locnumber"
_NO_RISK = r"^(grand|sub)?total(s|loss|losses)?$|^(|sum|event|eventid|day|date|weight|index)$"
# Headers of ids and counts. "Policy 7" and "Plant No 1" are risks, but "policy no" is not.
_ID_OR_COUNT = (
    r".+\bno\W*|.*\b(id|nr|num|number|code|key|count|counts|year)\W*|(n|no|nr|num|number|#)\W+\D+"
    r"|n?(claims|events|policies)|policy|account|zip|postcode|month|quarter|week|sim\w*|trial"
)
_YEAR = "groupperiod | year yearid yr simyear simulationyear period | periodno periodid"
_CHECKED_ROWS = 200  # of each of what may be thousands of columns
_MAX_CELLS = 200_000_000  # years × risks


def read_risks(path: File, **options: Any) -> pd.DataFrame:
    """Read risks to price, one to a row.

    Parameters
    ----------
    path
        A table with any of these columns: an id as ``risk``, the ``mean`` and ``sd`` of its annual
        loss in any one currency, its business ``unit``, and its ``longitude`` and ``latitude`` in
        degrees. Risks without ids are numbered from 1.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.DataFrame
        Those of the columns that the file has, indexed by ``risk``.
    """
    fields = POSITION | {
        "risk": f"{_RISK} | summaryid",
        "mean": "mean meanloss expectedloss expected aal el",
        "sd": "sd std stddev stdev sdloss standarddeviation sigma | sdev losssd",
        "unit": "unit businessunit segment group",
    }
    with read_table(path, fields, **options) as table:
        table.require_rows("risks")
        ids = pd.Series(range(1, len(table) + 1), dtype="str")
        if "risk" in table:
            ids = table.text("risk")
            mixed_rows.refuse_repeats(table, "risk", ids, "give each risk one row")
        risks = pd.DataFrame(index=pd.Index(ids, name="risk"))
        if "mean" in table or "sd" in table:
            risks["mean"] = read_numbers(table, "mean", MONEY, low=0)
            risks["sd"] = read_numbers(table, "sd", MONEY, low=0)
        if "unit" in table:
            vague_headers.check_group(table, "unit")
            position, names = table.labels("unit")
            risks["unit"] = names[position]
        if "longitude" in table or "latitude" in table:
            risks = risks.assign(**read_position(table, blank=True))
    return risks


def read_correlation(path: File, **options: Any) -> pd.DataFrame:
    """Read a correlation matrix.

    Parameters
    ----------
    path
        A square table with the risks' ids along its header and down its first column. One triangle
        is enough.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.
        The headers are ids here, so ``columns`` has no effect.

    Returns
    -------
    pandas.DataFrame
        The whole matrix, labelled by the ids.
    """
    with read_table(path, {"risk": _RISK}, **options | {"columns": None}) as table:
        first, *others = _each_column_a_field(table, "correlations")
        if len(others) != len(table):
            raise InputError(
                f"{table.name} has {len(table):,} rows and {len(others):,} columns after the "
                "first. A correlation matrix is square, with the ids in its header and its first "
                "column."
            )
        columns = [read_numbers(table, each, low=-1, high=1 + 1e-9, blank=True) for each in others]
        ids = pd.Index(table.text(first))
        matrix = pd.DataFrame(np.column_stack(columns), ids, table.cells.columns[1:])
        if set(ids) == set(matrix.columns) and ids.is_unique:
            matrix = _mirrored(matrix, table.name)
        for each, (_, column) in zip(others, matrix.items(), strict=True):
            table.refuse(column.isna(), each, "is no correlation; give each pair's at least once")
        return matrix


def _mirrored(matrix: pd.DataFrame, name: str) -> pd.DataFrame:
    """The whole table from one triangle, with blanks or zeros in the other."""
    square = matrix[matrix.index].to_numpy(copy=True)
    above = np.triu(np.ones_like(square, dtype=bool), 1)
    for side in above, above.T:
        if len(square) > 2 and (square[side] == 0).all() and square[side.T].any():
            note(f"{name} has only zeros on one side of its diagonal, so the other is mirrored.")
            square[side] = np.nan
    square = np.where(np.isnan(square), square.T, square)
    np.fill_diagonal(square, np.nan_to_num(square.diagonal(), nan=1))
    return pd.DataFrame(square, matrix.index, matrix.index).reindex(columns=matrix.columns)


def read_risk_losses(path: File, n_years: int | None = None, **options: Any) -> pd.DataFrame:
    """Read each risk's loss in each year.

    Parameters
    ----------
    path
        A table of ``year`` and a column for each risk, or of ``year``, ``risk`` and ``loss``, in
        any one currency. A date may stand for the year. The rows of one year are added up, net of
        any recoveries.
    n_years
        The number of years that the table covers. Years without loss have no rows, so it is
        required unless the years run from 1 without a gap.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.DataFrame
        The losses, with a row for each year and a column for each risk.
    """
    fields = {
        "year": _YEAR,
        "risk": f"{_RISK} region | summaryid",
        "loss": "loss losses amount grossloss | meanloss grounduploss",
        "weight": PLAIN["weight"],
    }
    with read_table(path, fields, **options) as table:
        if table.find("SummaryId"):  # Oasis gives a calendar year beside the period
            table.fields = fields | {"year": f"groupperiod | period periodno | {_YEAR}"}
        _years.find_date(table)
        if table.columns.get("risk") == []:  # so a column headed ID may be Idaho
            table.ledger.dismissed -= {
                header for header in table.cells if plain(header) in fields["risk"].split()
            } - (options.get("columns") or {}).keys()
        table.ledger.dismissed |= set(vague_headers.row_numbers(table))
        n_columns = len(set(table.cells.columns) - table.ledger.dismissed)
        is_long = "risk" in table or ("loss" in table and n_columns > 2)
        if is_long:
            _claims.set_aside_unfinished(table)
        years, n_years = _equal_years(table, n_years)
        read = _from_rows if is_long else _from_columns
        losses = read(table, years, n_years)
        if len(set(years)) > 1:
            mixed_rows.note_total_among(table, "risk", losses.sum())
    return losses.rename_axis(columns="risk")


def _equal_years(table: Table, n_years: int | None) -> tuple[_years.Years, int]:
    """Each row's year from 1, and the number of years."""
    if "weight" in table:
        weight = read_numbers(table, "weight", SHARE)
        table.refuse(
            weight != weight[:1],
            "weight",
            "differs from the first. Pricing needs equal years: draw them by their weights first",
        )
        years, n_years, _ = _years.with_weights(table, n_years)
        n_absent = n_years - len(np.unique(years))
        if len(years) and n_absent and not _years.is_one_in(weight[0], n_years):
            raise InputError(
                f"{table.name} gives each of its years a weight of {weight[0]:g}, which leaves "
                f"none for the other {n_absent:,} of {n_years:,} years. Pricing needs equal years: "
                "number them without gaps, or correct the weights or n_years."
            )
        return years, require_integer("n_years", n_years, 2)
    years = _years.of_rows(table)
    if n_years is None:
        if not len(years) or years.min() != 1 or len(np.unique(years)) != years.max():
            raise _years.unknown_length(table, years)
        n_years = int(years.max())
        note(f"{table.name} is read as {n_years:,} years; set n_years if there were more.")
    n_years = require_integer("n_years", n_years, 2)
    return _years.from_one(table, years, n_years), n_years


def _from_rows(table: Table, years: _years.Years, n_years: int) -> pd.DataFrame:
    mixed_rows.make_unique(table, "risk")
    vague_headers.check_id(table, "risk")
    risk, names = table.labels("risk")
    amounts = read_numbers(table, "loss", LOSS)
    keys = {"risk": risk, "year": years}
    _note_repeats(table, pd.DataFrame(keys), amounts)
    losses = _zeros(n_years, len(names))
    np.add.at(losses, (years - 1, risk), _claims.netted(table, amounts, keys))
    return pd.DataFrame(losses, columns=names)


def _from_columns(table: Table, years: _years.Years, n_years: int) -> pd.DataFrame:
    is_said_to_be_wide = table.columns.get("risk") == []
    settled = [*table.ledger.used, *table.ledger.dismissed]
    whole_table = table.cells
    table.cells = table.cells.drop(columns=settled, errors="ignore")
    fields = _each_column_a_field(table, "losses", "loss losses")
    names = table.cells.columns
    for header in names:
        _check_is_risk(table, header, is_said_to_be_wide)
    if repeats := len(years) - len(set(years)):
        table.note(f"{repeats:,} rows repeat a year, and are added up.")
    amounts = np.column_stack([read_numbers(table, field, LOSS, blank=True) for field in fields])
    if blanks := np.isnan(amounts).sum():
        table.note(f"{blanks:,} blank cell(s) are read as no loss.")
    losses = _zeros(n_years, len(names))
    np.add.at(losses, years - 1, np.nan_to_num(amounts))
    for field, amount, net in zip(fields, amounts.T, losses.T, strict=True):
        is_too_large = (amount < 0) & (net[years - 1] < 0)
        table.refuse(is_too_large, field, "is a recovery, and its year's sum must be at least 0")
    if recoveries := np.count_nonzero(amounts < 0):
        table.note(f"{recoveries:,} negative amount(s) are netted within their year.")
    table.cells = whole_table
    return pd.DataFrame(losses, columns=names)


def _check_is_risk(table: Table, header: str, is_said_to_be_wide: bool) -> None:
    """Refuse a column of totals, names or ids, and doubt one whose values alone look like ids."""
    cells = table.cells[header].head(_CHECKED_ROWS)
    cells = cells[~is_blank(cells)]
    numbers = guess_numbers(cells)
    leave_out = f"leave it out with the parameter columns, as {as_parameter({header: None})}"
    if re.search(_NO_RISK, plain(header)):
        raise table.error(f"the column {header!r} is no risk; {leave_out}.")

    is_whole = len(numbers) > 0 and (numbers % 1 == 0).all()
    is_named_so = is_whole and re.fullmatch(_ID_OR_COUNT, spaced(header))
    is_text = len(cells) > 0 and cells.astype("str").str.match(r"[^\W\d]").all() and numbers.hasnans
    others = [other for other in table.cells.columns if other != header]
    if (is_named_so or is_text) and not is_said_to_be_wide:
        long = as_parameter({"risk": header, "loss": others[-1] if others else "its header"})
        raise table.error(
            f"the column {header!r} looks like ids or counts, and not like a risk's "
            f"losses. If it names each row's risk, use the parameter columns, as {long}. "
            f'Otherwise {leave_out}; or if it is a risk, set columns to {{"risk": null}}.'
        )
    if not is_whole or len(numbers) < 3 or numbers.nunique() == 1:
        return
    # Losses vary widely, while ids lie close together and counts stay small.
    are_ids = numbers.min() >= 100 and numbers.max() < 1.05 * numbers.min()
    largest = (guess_numbers(table.cells[other].head(100)).max() for other in others[:20])
    are_counts = numbers.max() <= 31 and max(largest, default=0) > 100 * numbers.max()
    if is_named_so or are_ids or are_counts:
        table.note(
            f"the column {header!r} is priced as a risk, but its values look like ids or counts. "
            f"If it is no risk, {leave_out}."
        )


def _note_repeats(table: Table, keys: pd.DataFrame, amounts: np.ndarray) -> None:
    """Several events in a year are ordinary. Rows that repeat within an event may not be."""
    for column in table.spare():
        if plain(column.name) in PLAIN["event"].split():
            keys = keys.assign(event=column.array)
    repeats = keys.duplicated().sum() if table.spare() else 0
    if repeats and (advice := mixed_rows.advice_on_repeats(table, keys, "risk", amounts)):
        table.note(f"{repeats:,} rows repeat a year and risk, and are added. {advice}")


def _zeros(n_years: int, n_risks: int) -> np.ndarray:
    require_integer("years × risks", n_years * n_risks, most=_MAX_CELLS)
    return np.zeros((n_years, n_risks))


def _each_column_a_field(table: Table, what: str, names: str = "correlation") -> list[str]:
    """Give a field to each column of a table whose headers are the user's own ids.

    ``column_units`` can call them all by any of the ``names``.
    """
    filled = [bool(header) or (cells != "").any() for header, cells in table.cells.items()]
    table.cells = table.cells.loc[:, filled]  # a row may end in its delimiter
    headers = table.cells.columns
    if headers.has_duplicates:
        raise table.error(f"the column {headers[headers.duplicated()][0]!r} is repeated.")
    table.columns = {f"{what} {number}": [h] for number, h in enumerate(headers, start=1)}
    table.fields = dict.fromkeys(table.columns, names)
    table.wide = True
    return list(table.columns)


def read_book(
    risks: File | None, losses: File | None = None, n_years: int | None = None, **options: Any
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Read risks and their annual losses, and check that the two belong together.

    Parameters
    ----------
    risks, losses
        Files for `read_risks` and `read_risk_losses`. Either may be None.
    n_years
        The number of years that ``losses`` covers.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.
        Given both files, ``where`` applies to ``losses`` alone.

    Returns
    -------
    book : pandas.DataFrame
        Each risk's ``mean``, ``sd`` and ``unit``, and its position if the file has one. With
        ``losses``, the mean and SD are measured from them.
    annual : pandas.DataFrame or None
        Years by risks, in the book's order; None without ``losses``.
    """
    if losses is None:
        if risks is None:
            raise InputError("Give a file of risks, a file of losses, or both.")
        book, annual = read_risks(risks, **options), None
        if "mean" not in book:
            raise InputError(
                f"{Path(risks).name} has no mean and sd. Name them with columns, as "
                '{"mean": "its header", "sd": "its header"}; or give losses.'
            )
    else:
        annual = read_risk_losses(losses, n_years, **options).rename(columns=str)
        book = pd.DataFrame(index=annual.columns)
        if risks is not None:
            book = read_risks(risks, **options | {"where": None}).rename(index=str)
            annual = _in_order_of(book, annual, Path(risks).name, Path(losses).name)
        book = book.assign(mean=annual.mean(), sd=annual.std(ddof=0))
    if "unit" not in book:
        book["unit"] = "All"
    return book, annual


def _in_order_of(book: pd.DataFrame, annual: pd.DataFrame, risks: str, losses: str) -> pd.DataFrame:
    unknown = annual.columns.difference(book.index)
    if len(unknown):
        raise InputError(
            f"The risk {unknown[0]!r} is in {losses} but not in {risks}. Use the same ids in both."
        )
    if without_losses := len(book) - annual.shape[1]:
        note(f"{without_losses:,} risk(s) of {risks} are not in {losses}, and so have no loss.")
    if "mean" in book:
        note(f"The means and SDs of {risks} are not used: they are measured from {losses}.")
    return annual.reindex(columns=book.index, fill_value=0.0)
