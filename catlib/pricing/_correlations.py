"""Checking a correlation: one number for all pairs of risks, or a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note

ROUNDING = 1e-8
_HALF_A_QUARTER = 0.125  # regulators round their correlations to quarters


def checked_correlation(
    given: Any, n_risks: int, labels: pd.Index | None, in_parts: bool = False
) -> NDArray:
    """The correlation as an array, in the order of ``labels``, if losses could have it.

    One number that is to be used ``in_parts`` need not be possible for all the risks at once.
    """
    if isinstance(given, pd.DataFrame):
        labels = given.index if labels is None else labels
        given = _in_order(given, labels)
    rho = np.asarray(given, dtype=float)
    if rho.shape not in ((), (n_risks, n_risks)):
        raise InputError(f"correlation must be a number or {n_risks} × {n_risks}, not {rho.shape}.")
    if not (np.abs(rho) <= 1 + ROUNDING).all():
        raise InputError("Every correlation must be a number from −1 to 1.")
    if rho.ndim:
        _check_matrix(rho, range(n_risks) if labels is None else labels)
    elif not in_parts and rho * (n_risks - 1) < -1 - 1e-12:
        raise InputError(
            f"{n_risks:,} risks cannot all have the correlation {rho:g}; the least is −1/(n−1), "
            f"{-1 / (n_risks - 1):.4g}."
        )
    return rho


def _in_order(matrix: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    for side in matrix.index, matrix.columns:
        odd = side.symmetric_difference(labels, sort=False)
        if len(odd) or side.has_duplicates:
            which = f"{odd[0]!r} is in only one of them" if len(odd) else "an id is repeated"
            raise InputError(
                f"The correlation matrix is labelled differently from the risks: {which}."
            )
    return matrix.loc[labels, labels]


def _check_matrix(rho: NDArray, names: Sequence) -> None:
    unequal = np.argwhere(np.abs(rho - rho.T) > ROUNDING)
    if len(unequal):
        i, j = unequal[0]
        raise InputError(
            f"The correlation matrix is not symmetric: it has {rho[i, j]:g} and {rho[j, i]:g} for "
            f"the risks {names[i]} and {names[j]}. Make them equal."
        )
    not_one = np.flatnonzero(np.abs(rho.diagonal() - 1) > ROUNDING)
    if len(not_one):
        raise InputError(f"The correlation of risk {names[not_one[0]]} with itself must be 1.")
    least = np.linalg.eigvalsh(rho).min()
    if least >= -ROUNDING * len(rho):
        return
    problem = (
        f"The correlation matrix is not positive semi-definite (an eigenvalue is {least:.3g}), so "
        "no losses can have it."
    )
    # Shrinking towards the identity by this factor lifts the least eigenvalue to zero.
    factor = np.floor(1000 / (1 - least)) / 1000
    mend = f"Multiplying every entry off its diagonal by {factor:g} gives a valid one."
    # Rounding moves an eigenvalue by no more than the sum of the changes in one row.
    if least < -_HALF_A_QUARTER * (len(rho) - 1):
        raise InputError(f"{problem} {mend}")
    note(
        f"{problem} Rounding can do that, so it is used as it stands, as a regulator's formula "
        f"does. Euler allocation may then charge a risk more than it would pay alone. {mend}"
    )
