"""Pandas inputs are matched by their labels, and never by their order alone."""

from itertools import combinations
from typing import Any

import pandas as pd

from catlib._checks import InputError


def aligned(name: str, values: Any, labels: pd.Index | None, axis: int = 0) -> Any:
    """Put the rows of ``values``, or with ``axis=1`` its columns, in the order of ``labels``.

    Anything without labels, such as a list or an array, is taken to be in that order already. So
    is an index of mere row numbers. Labels that differ in any other way are refused.
    """
    if labels is None or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    axis = min(axis, values.ndim - 1)
    own = values.axes[axis]
    if own.equals(labels):
        return values

    # As text, because ids are numbers in one table and text in another.
    own_text, wanted_text = own.map(str), labels.map(str)
    if own_text.equals(wanted_text):
        return values
    is_repeated = own_text.has_duplicates or wanted_text.has_duplicates
    unmatched = own_text.symmetric_difference(wanted_text, sort=False)
    if unmatched.empty and not is_repeated:
        if (_is_default(own) and labels.name) or (_is_default(labels) and own.name):
            raise InputError(
                f"{name}: the labels 0, 1, 2, … could be ids or row numbers. For ids, name both "
                "indexes. For the order as it stands, pass .to_numpy()."
            )
        return values.take(own_text.get_indexer(wanted_text), axis=axis)

    if _is_numbering(own, labels) or _is_numbering(labels, own):
        return values
    problem = f"{unmatched[0]} is in only one of them" if len(unmatched) else "a label is repeated"
    raise InputError(
        f"{name} is labelled differently from what it goes with: {problem}. Give both the same "
        "labels, or pass .to_numpy() if they are in the same order."
    )


def in_one_order(**inputs: Any) -> list[Any]:
    """The inputs, with the rows of each in the order of the first that has labels."""
    # Every pair is compared, because a first input with mere row numbers matches any other.
    for earlier, later in combinations(inputs, 2):
        inputs[later] = aligned(later, inputs[later], row_labels(inputs[earlier]))
    return list(inputs.values())


def row_labels(table: Any) -> pd.Index | None:
    """The index of a Series or a DataFrame, and None for anything else."""
    return table.index if isinstance(table, pd.Series | pd.DataFrame) else None


def column_labels(table: Any) -> pd.Index | None:
    """The columns of a DataFrame, and None for anything else."""
    return table.columns if isinstance(table, pd.DataFrame) else None


def _could_be_row_numbers(index: pd.Index) -> bool:
    return index.name is None and pd.api.types.is_integer_dtype(index)


def _is_default(index: pd.Index) -> bool:
    return _could_be_row_numbers(index) and index.equals(pd.RangeIndex(len(index)))


def _is_numbering(index: pd.Index, other: pd.Index) -> bool:
    """Whether an index only numbers rows: from 0, or as a filter left them, beside ids of text."""
    is_range = isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))
    if is_range or _is_default(index):
        return True
    shares_none = index.map(str).intersection(other.map(str)).empty
    return _could_be_row_numbers(index) and not pd.api.types.is_numeric_dtype(other) and shares_none


def told_apart(ids: pd.Series, years: pd.Series) -> pd.Series:
    """Event ids as text, with ``id#2`` for one that comes a second time in its year."""
    turn = ids.groupby([ids, years]).cumcount() + 1
    text = ids.astype(str)
    return text.where(turn == 1, text + "#" + turn.astype(str))
