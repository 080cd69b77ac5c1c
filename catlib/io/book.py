"""A book to price, from a file of risks, a file of their losses by year, or both."""

from pathlib import Path
from typing import Any

import pandas as pd

from catlib._checks import InputError, note
from catlib.io.risks import read_risk_losses, read_risks
from catlib.io.table import File


def read_book(
    risks: File | None, losses: File | None = None, n_years: int | None = None, **options: Any
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Read risks and their annual losses, and check that the two belong together.

    Parameters
    ----------
    risks, losses
        Files for `read_risks` and `read_risk_losses`. Either may be None.
    n_years
        Years that ``losses`` covers.
    **options
        How to read a table; see `catlib.io`. Given both files, ``where`` applies to ``losses``.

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
