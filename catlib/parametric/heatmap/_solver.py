"""Least absolute deviations on a tall sparse matrix, by a primal-dual interior point method.

The programme and its dual are::

    min Σ(under + over)   with  B x + under - over = L,  under, over ≥ 0,  x ≥ 0 or free
    max L·y               with  -1 ≤ y ≤ 1,              Bᵀy ≤ 0 or = 0

Any feasible y bounds the error of every x from below, which is the proof of optimality. Each
Newton step needs only a Cholesky factor of the small matrix BᵀDB (the Frisch-Newton method of
Portnoy and Koenker 1997, Statistical Science 12(4), with Mehrotra's corrector). General solvers
do not use that shape: HiGHS, which the tests check against, is several times slower at the paper's
size.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from catlib._compiling import compiled
from catlib.losses.measures import Vector

# Gaps are shares of the total loss. One fit holds losses from USD 1 to USD 1bn, so the aim is
# close to machine precision, or the small ones would be noise.
_AIM, _ENOUGH = 1e-13, 1e-8
_FAILED = 1e-6  # a fit short of enough is still of use below this, and reports its own bound
_MAX_STEPS = 300
_PATIENCE = 4  # steps that fail to halve the gap, once it is small enough
_FRACTION_TO_BOUNDARY = 0.99  # of the longest step, so that the point stays inside
_START_X, _START_SLACK = 0.1, 10.0  # for an x that may not be negative, in mean losses


class _Point(NamedTuple):
    """Both programmes' unknowns, or a step in them.

    ``primal`` is under, over and any x ≥ 0, end to end. ``slack`` has their partners 1 - y, 1 + y
    and -Bᵀy. At the optimum, one of each pair is 0.
    """

    x: Vector
    y: Vector
    primal: Vector
    slack: Vector


def least_absolute(
    design: sparse.csr_array, losses: Vector, non_negative: bool
) -> tuple[Vector, float]:
    """Return the x that minimises Σ|L - Bx|, and a lower bound. B has no empty row or column."""
    n_rows, n_unknowns = design.shape
    scale = float(np.abs(losses).mean()) if n_rows else 0.0
    if n_unknowns == 0 or scale == 0:
        return np.zeros(n_unknowns), scale * n_rows
    design.sort_indices()
    # Like rows go together, for the processor's cache.
    order = np.argsort(design.indices[design.indptr[:-1]], kind="stable")
    design, target = design[order], losses[order] / scale
    gram = np.empty((n_unknowns, n_unknowns))  # reused: allocating it costs as much as filling it

    point = _start(design, target, non_negative)
    best_x, best_bound, best_gap, n_stalled = point.x, 0.0, np.inf, 0
    for _ in range(_MAX_STEPS):
        residual, excess = target - design @ point.x, design.T @ point.y
        # Rounding leaves y infeasible by a hair; the bound is lowered by what that is worth at x.
        infeasible = np.maximum(excess, 0) if non_negative else np.abs(excess)
        bound = max(target @ point.y - np.abs(point.x) @ infeasible, 0)
        gap = (np.abs(residual).sum() - bound) / n_rows
        n_stalled = 0 if gap < best_gap / 2 or best_gap > _ENOUGH else n_stalled + 1
        if gap < best_gap:
            best_x, best_bound, best_gap = point.x, bound, gap
        if best_gap < _AIM or n_stalled == _PATIENCE:
            break
        point = _next_point(point, _Newton(design, residual, excess, point, gram))
    if best_gap > _FAILED:
        raise RuntimeError(f"The fit stopped {best_gap:.1e} of the total loss from its bound.")
    return best_x * scale, best_bound * scale


def _start(design: sparse.csr_array, target: Vector, non_negative: bool) -> _Point:
    """A point well inside all the bounds."""
    n_rows, n_unknowns = design.shape
    x = np.full(n_unknowns, _START_X if non_negative else 0.0)
    bounded = x if non_negative else np.empty(0)
    residual = target - design @ x
    primal = np.concatenate([np.maximum(residual, 0) + 1, np.maximum(-residual, 0) + 1, bounded])
    slack = np.concatenate([np.ones(2 * n_rows), np.full(len(bounded), _START_SLACK)])
    return _Point(x, np.zeros(n_rows), primal, slack)


class _Newton:
    """The Newton system at a point, factored once for both of Mehrotra's steps."""

    def __init__(
        self, design: sparse.csr_array, gaps: Vector, excess: Vector, point: _Point, gram: Vector
    ) -> None:
        self.design, self.point = design, point
        under_ratio, over_ratio, self.x_ratio = self._parts(point.primal / point.slack)
        self.weight = 1 / (under_ratio + over_ratio)
        self.factor = _factor(design, self.weight, 1 / self.x_ratio, gram)

        under, over, _ = self._parts(point.primal)
        _, _, x_slack = self._parts(point.slack)
        self.primal_residual = gaps - under + over
        self.dual_residual = excess + x_slack if len(x_slack) else excess

    def _parts(self, pairs: Vector) -> list[Vector]:
        """Those of under, of over, and of x."""
        n_rows = self.design.shape[0]
        return np.split(pairs, [n_rows, 2 * n_rows])

    def step(self, products: Vector | float) -> _Point:
        """The step after which each pair would have the given product."""
        pull = products / self.point.slack - self.point.primal
        under_pull, over_pull, x_pull = self._parts(pull)
        bounded = slice(len(x_pull))
        rest = self.primal_residual - under_pull + over_pull
        right_side = self.design.T @ (self.weight * rest) + self.dual_residual
        right_side[bounded] += x_pull / self.x_ratio

        x = linalg.cho_solve(self.factor, right_side, check_finite=False)
        y = self.weight * (rest - self.design @ x)
        slack = np.concatenate([-y, y, (x_pull - x[bounded]) / self.x_ratio])
        return _Point(x, y, pull - self.point.primal / self.point.slack * slack, slack)


def _next_point(point: _Point, newton: _Newton) -> _Point:
    """Try a step straight at the optimum, and aim the real one by how far that could go."""
    predictor = newton.step(0.0)
    trial = _advanced(point, predictor, 1.0)
    now, hoped = point.primal @ point.slack, trial.primal @ trial.slack
    aim = (hoped / now) ** 2 * now / len(point.slack)
    corrector = newton.step(aim - predictor.primal * predictor.slack)
    return _advanced(point, corrector, _FRACTION_TO_BOUNDARY)


def _advanced(point: _Point, step: _Point, share: float) -> _Point:
    """Take a share of the longest steps that the primal and the dual can each take."""
    primal_length = share * _longest_step(point.primal, step.primal)
    dual_length = share * _longest_step(point.slack, step.slack)
    return _Point(
        x=point.x + primal_length * step.x,
        y=point.y + dual_length * step.y,
        primal=point.primal + primal_length * step.primal,
        slack=point.slack + dual_length * step.slack,
    )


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


def _longest_step(values: Vector, step: Vector) -> float:
    """The longest step, up to 1, that keeps positive values from going below zero."""
    return 1 / max(1.0, float(np.max(-step / values)))


@compiled
def _gram(starts: NDArray, columns: NDArray, values: Vector, weight: Vector, gram: Vector) -> None:
    """Write the upper triangle of Bᵀ diag(weight) B, for B in CSR form with sorted columns."""
    gram[:] = 0
    for row in range(len(weight)):
        for i in range(starts[row], starts[row + 1]):
            line, scaled = gram[columns[i]], weight[row] * values[i]
            for j in range(i, starts[row + 1]):
                line[columns[j]] += scaled * values[j]
