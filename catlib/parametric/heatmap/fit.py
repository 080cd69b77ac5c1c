"""Payouts by cell and category that come closest to the storms' losses."""

from __future__ import annotations

from dataclasses import dataclass, field
from time import perf_counter

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

from catlib._checks import InputError, require_integer
from catlib._labels import in_one_order
from catlib.parametric.grid import N_CATEGORIES, Grid, reaches
from catlib.parametric.heatmap._solver import least_absolute

# The solver holds two dense square matrices with a row for each payout: 2.3 GB at this size.
_MAX_PAYOUTS = 12_000
_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.9  # Wolfe's conditions, at their usual values
_MOST_TRIALS = 100  # of one line search


@dataclass(frozen=True, eq=False)
class PayoutFit:
    """A payout table, and the proof that none fits better. Money is in the losses' unit.

    Parameters
    ----------
    payouts
        One for each column of the track matrix; a storm is paid ``matrix @ payouts``.
    storms
        How many storms inform each payout. Where none does, the payout is 0, or in a monotone
        fit that of the category below.
    objective
        Total absolute difference between loss and payment.
    lower_bound
        No table has a smaller objective than this, by linear programming duality. It is 0 for a
        search that was stopped early.
    seconds
        Time taken by the fit.
    """

    payouts: NDArray[np.float64] = field(repr=False)
    storms: NDArray[np.intp] = field(repr=False)
    objective: float
    lower_bound: float
    seconds: float = field(repr=False)

    def table(self, grid: Grid) -> pd.DataFrame:
        """One row for each cell and category: its edges, payout and informing storms.

        Parameters
        ----------
        grid
            The grid of the track matrix that was fitted.
        """
        rows = grid.cells().merge(pd.Series(range(N_CATEGORIES), name="category"), how="cross")
        return rows.assign(payout=self.payouts, storms=self.storms)


def fit_payouts(
    matrix: ArrayLike, losses: ArrayLike, monotone: bool = True, steps: int | None = None
) -> PayoutFit:
    """Minimise ``Σ|L - AX|`` over payouts X, exactly (Tian, Yuan and Wang, section IV).

    Where several tables fit equally well, the result is one in their midst.

    Parameters
    ----------
    matrix
        The matrix *A* from `track_matrix`, sparse or dense: storms by 6 × cells.
    losses
        One loss for each row, in any unit of money. A sparse matrix has no labels to match a
        Series by, so keep the storms in their order of appearance.
    monotone
        If true, payouts are not negative and never fall as the category rises within a cell.
        If false they are unconstrained.
    steps
        To search as the paper did, and not exactly: the number of steps of BFGS, a general
        optimiser, from a table of zeros. Only for an unconstrained fit.

    Examples
    --------
    Three storms cross one cell at category 0. The best payout is their median loss.

    >>> fit = fit_payouts([[1, 0, 0, 0, 0, 0]] * 3, [1, 2, 9])
    >>> print(fit.payouts[0].round(6), round(fit.objective, 6))
    2.0 8.0
    """
    started = perf_counter()
    crossed, loss = checked(*in_one_order(matrix=matrix, losses=losses))
    storms = (crossed != 0).sum(axis=0)
    informed = np.flatnonzero(storms)
    if len(informed) > _MAX_PAYOUTS:
        raise InputError(
            f"The storms inform {len(informed):,} payouts, and the fit takes up to "
            f"{_MAX_PAYOUTS:,}. Use larger cells or a smaller domain."
        )
    if steps is not None:
        if monotone:
            raise InputError("steps is for an unconstrained fit; set monotone to False.")
        payouts = np.zeros(crossed.shape[1])
        steps = require_integer("steps", steps, least=0)
        with threadpool_limits(1):  # on such small products, threads only wait for each other
            payouts[informed] = _bfgs(crossed[:, informed], loss, steps)
        objective = float(np.abs(loss - crossed @ payouts).sum())
        return PayoutFit(payouts, storms, objective, 0.0, perf_counter() - started)

    # A monotone payout is a running sum of non-negative steps, one for each informed category.
    in_cell = np.tri(N_CATEGORIES) if monotone else np.eye(N_CATEGORIES)
    cells = sparse.eye_array(crossed.shape[1] // N_CATEGORIES)
    basis = sparse.kron(cells, sparse.csr_array(in_cell), format="csr")[:, informed]
    basis.eliminate_zeros()
    hit = reaches(crossed)
    unknowns, bound = least_absolute(crossed[hit] @ basis, loss[hit], non_negative=monotone)
    payouts = basis @ (np.maximum(unknowns, 0) if monotone else unknowns)
    objective = float(np.abs(loss - crossed @ payouts).sum())
    bound = min(bound + float(np.abs(loss[~hit]).sum()), objective)
    return PayoutFit(payouts, storms, objective, bound, perf_counter() - started)


def _bfgs(matrix: sparse.csr_array, loss: NDArray, steps: int) -> NDArray[np.float64]:
    """Some steps of BFGS on Σ|L - AX|.

    SciPy's own loop gives up at the objective's kinks. Halving for a step that meets the weak Wolfe
    conditions does not (Lewis and Overton 2013, Mathematical Programming 141).
    """
    transposed = matrix.T.tocsr()
    payouts, gaps = np.zeros(matrix.shape[1]), -loss
    gradient = transposed @ np.sign(gaps)
    inverse_hessian = np.eye(len(payouts), order="F")  # only its upper triangle is kept up
    for step in range(steps if gradient.any() else 0):
        direction = blas.dsymv(-1.0, inverse_hessian, gradient)
        change = matrix @ direction
        length = _line_search(gaps, change, gradient @ direction)
        if length is None:
            break
        payouts, gaps = payouts + length * direction, gaps + length * change
        previous, gradient = gradient, transposed @ np.sign(gaps)

        # Nocedal and Wright, Numerical Optimization, equations 6.20 and 6.17. In place, this is
        # many times as fast as SciPy's update.
        s, y = length * direction, gradient - previous
        if step == 0:
            inverse_hessian *= (s @ y) / (y @ y)
        h_y = blas.dsymv(1.0, inverse_hessian, y)
        partner = (1 + y @ h_y / (s @ y)) * s / 2 - h_y
        inverse_hessian = blas.dsyr2(1 / (s @ y), s, partner, a=inverse_hessian, overwrite_a=True)
    return payouts


def _line_search(gaps: NDArray, change: NDArray, slope: float) -> float | None:
    """A step that lowers Σ|gaps| enough and flattens its slope, or None if there is none."""
    too_short, too_long, length = 0.0, np.inf, 1.0
    error = np.abs(gaps).sum()
    for _ in range(_MOST_TRIALS if slope < 0 else 0):
        trial = gaps + length * change
        if np.abs(trial).sum() > error + _SUFFICIENT_DECREASE * length * slope:
            too_long = length
        elif np.sign(trial) @ change < _CURVATURE * slope:
            too_short = length
        else:
            return length
        length = 2 * length if too_long == np.inf else (too_short + too_long) / 2
    return None


def checked(matrix: ArrayLike, losses: ArrayLike) -> tuple[sparse.csr_array, NDArray[np.float64]]:
    """Return a track matrix and its losses as arrays, if they belong together."""
    crossed, loss = sparse.csr_array(matrix, dtype=float), np.asarray(losses, dtype=float)
    if crossed.ndim != 2 or crossed.shape[1] % N_CATEGORIES or not np.isfinite(crossed.data).all():
        raise InputError(
            f"matrix must hold finite numbers in {N_CATEGORIES} columns a cell, as track_matrix "
            f"gives; its shape is {crossed.shape}."
        )
    if loss.shape != crossed.shape[:1]:
        raise InputError(
            f"losses has shape {loss.shape}; give one loss for each of the matrix's "
            f"{crossed.shape[0]:,} storms."
        )
    if (bad := np.flatnonzero(~np.isfinite(loss))).size:
        raise InputError(f"losses[{bad[0]}] is {loss[bad[0]]}; give a number, or 0 for no loss.")
    return crossed, loss
