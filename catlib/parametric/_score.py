"""How dangerous it is for a storm to cross each cell at each strength."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse, special

from catlib.parametric.grid import Grid

Vector = NDArray[np.float64]

_SHARPNESS = 3.0  # of the soft maximum over a storm's cells
_SAFE = -15.0  # the score that a cell drifts to, far from any storm


def fit_score(
    storm: NDArray,
    cell: NDArray,
    level: NDArray,
    chance: Vector,
    grid: Grid,
    n_levels: int,
    smoothing: float,
) -> Vector:
    """Log-odds by cell and level, such that the highest along a storm predicts its ``chance``.

    ``storm``, ``cell`` and ``level`` list the visits, sorted by storm. The score is a term for the
    cell less a drop for each level below the top. It is fitted as a penalised logistic regression
    on a soft maximum, by Fisher scoring.
    """
    # Most storms are weaker than any that matters, and would only slow the fit.
    strongest = np.maximum.reduceat(level, np.flatnonzero(np.diff(storm, prepend=-1)))
    kept = strongest >= strongest[chance > 0.01].min()
    cell, level, chance = cell[kept[storm]], level[kept[storm]], chance[kept]
    storm, n = (np.cumsum(kept) - 1)[storm[kept[storm]]], grid.n_cells
    drops = sparse.csr_array(-np.triu(np.ones((n_levels, n_levels - 1))))
    visits = sparse.hstack([sparse.eye_array(n, format="csr")[cell], drops[level]], format="csr")
    starts = np.flatnonzero(np.diff(storm, prepend=-1))
    # The penalty grows with the data, because more copies of the same storms add no knowledge.
    penalty = _roughness(grid, n_levels, smoothing) * chance.sum() / 100
    prior = np.r_[np.full(n, _SAFE), np.ones(n_levels - 1)]

    def judge(x: Vector) -> tuple[float, Vector, Vector]:
        score = visits @ x
        top = np.maximum.reduceat(score, starts)
        weight = np.exp(_SHARPNESS * (score - top[storm]))
        total = np.add.reduceat(weight, starts)
        odds = top + np.log(total) / _SHARPNESS
        cost = (
            np.sum(np.logaddexp(0, odds) - chance * odds) + (x - prior) @ penalty @ (x - prior) / 2
        )
        return cost, special.expit(odds), weight / total[storm]

    x = np.r_[np.zeros(n), prior[n:]]
    cost, predicted, share = judge(x)
    for _ in range(100):
        pool = sparse.csr_array((share, np.arange(len(share)), np.r_[starts, len(share)]))
        slopes, variance = pool @ visits, predicted * (1 - predicted)
        matters = variance > 1e-4 * variance.max()  # the rest add nothing to the curvature
        curvature = slopes[matters].T @ slopes[matters].multiply(variance[matters, None]) + penalty
        gradient = slopes.T @ (predicted - chance) + penalty @ (x - prior)
        step = linalg.cho_solve(linalg.cho_factor(curvature.toarray(), overwrite_a=True), gradient)
        for length in 0.5 ** np.arange(30):
            if (trial := judge(x - length * step))[0] < cost:
                break
        x, gain = x - length * step, cost - trial[0]
        cost, predicted, share = trial
        if gain < 1e-4 * cost:
            break
    return x[:n, None] + drops @ np.maximum(x[n:], 0)


def _roughness(grid: Grid, n_levels: int, smoothing: float) -> sparse.csr_array:
    """A thin plate over the map, and a wish for equal drops between levels.

    The second carries the score to strengths that no storm has had. Both terms of the map are
    scaled so that the cell size does not change them.
    """

    def difference(size: int, order: int) -> sparse.csr_array:
        return sparse.csr_array(np.diff(np.eye(size), order, axis=0))

    rows, columns = grid.shape
    bends = [
        weight * sparse.kron(difference(rows, north), difference(columns, 2 - north))
        for north, weight in enumerate([1, np.sqrt(2), 1])
    ]
    fine = 0.1 / grid.cell
    rough = sparse.block_diag([sparse.vstack(bends) * fine, 10 * difference(n_levels - 1, 1)])
    anchor = np.r_[np.full(grid.n_cells, min(1e-5 / fine**2, 1e-3)), np.full(n_levels - 1, 1e-3)]
    return sparse.csr_array(smoothing * rough.T @ rough + sparse.diags_array(anchor))
