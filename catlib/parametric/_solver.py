"""Least absolute deviations on a tall sparse matrix, by a primal-dual interior point method.

The programme and its dual are::

    min Σ(under + over)   with  B x + under - over = L,  under, over ≥ 0,  x ≥ 0 or free
    max L·y               with  -1 ≤ y ≤ 1,              Bᵀy ≤ 0 or = 0

Any feasible y bounds the error of every x from below, which is the proof of optimality. Each
Newton step needs only a Cholesky factor of the small matrix BᵀDB (the Frisch-Newton method of
Portnoy and Koenker 1997, Statistical Science 12(4), with Mehrotra's corrector). General solvers
do not use that shape: HiGHS, which the tests check against, misses the 30 seconds allowed for the
unconstrained fit at the paper's size.
"""

from collections.abc import Callable
from contextlib import suppress

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

Vector = NDArray[np.float64]

# Gaps are shares of the total loss. One fit holds losses from USD 1 to USD 1bn, so the aim is
# close to machine precision, or the small ones would be noise.
_AIM, _ENOUGH = 1e-13, 1e-8
_FAILED = 1e-6  # a fit short of enough is still of use below this, and reports its own bound
_MAX_STEPS = 300


def least_absolute(
    design: sparse.csr_array, losses: Vector, non_negative: bool
) -> tuple[Vector, float]:
    """Return the x that minimises Σ|L - Bx|, and a lower bound. B has no empty row or column."""
    m, n = design.shape
    scale = float(np.abs(losses).mean()) if m else 0.0
    if n == 0 or scale == 0:
        return np.zeros(n), scale * m
    design.sort_indices()
    order = np.argsort(design.indices[design.indptr[:-1]])  # like rows together, for the cache
    design, target = design[order], losses[order] / scale
    gram = np.empty((n, n))  # reused: allocating it costs as much as filling it
    k = n if non_negative else 0
    # Complementary pairs: (under, 1 - y), (over, 1 + y) and, if x ≥ 0, (x, -Bᵀy).
    x, y = np.full(n, 0.1 if k else 0.0), np.zeros(m)
    miss = target - design @ x
    primal = np.concatenate([np.maximum(miss, 0) + 1, np.maximum(-miss, 0) + 1, x[:k]])
    slack = np.concatenate([np.ones(2 * m), np.full(k, 10.0)])

    best, bound, best_gap, stalled = x, 0.0, np.inf, 0
    for _ in range(_MAX_STEPS):
        # Rounding leaves y infeasible by a hair; the bound is lowered by what that is worth at x.
        excess = design.T @ y
        lower = max(target @ y - np.abs(x) @ (np.maximum(excess, 0) if k else np.abs(excess)), 0)
        gap = (np.abs(target - design @ x).sum() - lower) / m
        stalled = 0 if gap < best_gap / 2 or best_gap > _ENOUGH else stalled + 1
        if gap < best_gap:
            best, bound, best_gap = x, lower, gap
        if best_gap < _AIM or stalled == 4:
            break

        newton = _newton(design, target - design @ x, excess, primal, slack, gram)
        _, _, d_primal, d_slack = newton(0.0)
        a, b = _reach(primal, d_primal), _reach(slack, d_slack)
        now, hoped = primal @ slack, (primal + a * d_primal) @ (slack + b * d_slack)
        dx, dy, d_primal, d_slack = newton(
            (hoped / now) ** 2 * now / len(slack) - d_primal * d_slack
        )
        a, b = 0.99 * _reach(primal, d_primal), 0.99 * _reach(slack, d_slack)
        x, primal, y, slack = x + a * dx, primal + a * d_primal, y + b * dy, slack + b * d_slack
    if best_gap > _FAILED:
        raise RuntimeError(f"The fit stopped {best_gap:.1e} of the total loss from its bound.")
    return best * scale, bound * scale


def _newton(
    design: sparse.csr_array,
    miss: Vector,
    excess: Vector,
    primal: Vector,
    slack: Vector,
    gram: Vector,
) -> Callable[[Vector | float], tuple[Vector, Vector, Vector, Vector]]:
    """Factor the Newton system once; return the step towards given products of the pairs."""
    m = design.shape[0]
    k, parts = len(primal) - 2 * m, [m, 2 * m]
    ratio = np.split(primal / slack, parts)
    weight = 1 / (ratio[0] + ratio[1])
    factor = _factor(design, weight, 1 / ratio[2], gram)
    miss = miss - primal[:m] + primal[m : 2 * m]
    infeasible = excess + slack[2 * m :] if k else excess

    def step(products: Vector | float) -> tuple[Vector, Vector, Vector, Vector]:
        pull = products / slack - primal
        under, over, own = np.split(pull, parts)
        rest = miss - under + over
        right = design.T @ (weight * rest) + infeasible
        right[:k] += own / ratio[2]
        dx = linalg.cho_solve(factor, right, check_finite=False)
        dy = weight * (rest - design @ dx)
        d_slack = np.concatenate([-dy, dy, (own - dx[:k]) / ratio[2]])
        return dx, dy, pull - primal / slack * d_slack, d_slack

    return step


def _factor(
    design: sparse.csr_array, weight: Vector, diagonal: Vector, gram: Vector
) -> tuple[Vector, bool]:
    """Cholesky factor of Bᵀ diag(weight) B + diag(diagonal), written into ``gram``."""
    # Unsigned indices spare numba a test for negative ones in the inner loop.
    starts, columns = design.indptr.astype(np.uint64), design.indices.astype(np.uint32)
    # Cells crossed by the same storms make the matrix singular: add the least ridge that works.
    for ridge in 10.0 ** np.arange(-14, 0, 2):
        _gram(starts, columns, design.data, weight, gram)
        gram[np.diag_indices(len(diagonal))] += diagonal
        gram[np.diag_indices(len(gram))] *= 1 + ridge
        with suppress(linalg.LinAlgError):
            return linalg.cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)
    raise RuntimeError("The fit's Newton system could not be factored.")


def _reach(values: Vector, step: Vector) -> float:
    """The longest step, up to 1, that keeps positive values from going below zero."""
    return 1 / max(1.0, float(np.max(-step / values)))


@numba.njit(cache=True, nogil=True)
def _gram(starts: NDArray, columns: NDArray, values: Vector, weight: Vector, gram: Vector) -> None:
    """Write the upper triangle of Bᵀ diag(weight) B, for B in CSR form with sorted columns."""
    gram[:] = 0
    for row in range(len(weight)):
        for i in range(starts[row], starts[row + 1]):
            line, scaled = gram[columns[i]], weight[row] * values[i]
            for j in range(i, starts[row + 1]):
                line[columns[j]] += scaled * values[j]
