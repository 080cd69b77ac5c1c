"""How dangerous it is for a storm to cross each cell at each strength."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse, special

from catlib.losses.measures import Vector
from catlib.parametric.grid import Grid

Matrix: TypeAlias = sparse.csr_array

_SHARPNESS = 3.0  # of the soft maximum over a storm's cells
_SAFE = -15.0  # the score that a cell drifts to, far from any storm
_LEAST_PROBABILITY = 0.01  # of a storm that matters
_USUAL_PAYING_STORMS = 100  # at which the penalty has its stated size
_USUAL_CELL = 0.1  # degrees, at which the map's terms have theirs
_STIFFNESS_OF_DROPS = 10  # against that of the map
_MAP_ANCHOR, _MOST_ANCHOR = 1e-5, 1e-3  # weak pulls to the prior, which keep the system solvable
_NEGLIGIBLE = 1e-4  # of the largest curvature, and of the cost
_MOST_STEPS, _MOST_HALVINGS = 100, 30


class Visits(NamedTuple):
    """Each cell that each storm crosses, sorted by storm, with the storms counted from 0."""

    storm: NDArray[np.intp]
    cell: NDArray[np.intp]
    level: NDArray[np.intp]

    def highest(self, table: NDArray) -> Vector:
        """Each storm's highest entry in a table of cells by levels."""
        return np.maximum.reduceat(table[self.cell, self.level], _first_visits(self.storm))


class _Trial(NamedTuple):
    """Some unknowns, and how they fit."""

    unknowns: Vector  # a score for each cell, then the drop below each level
    cost: float
    predicted: Vector  # each storm's probability
    share: Vector  # of each visit in its storm's soft maximum


def fit_score(
    visits: Visits, probability: Vector, grid: Grid, n_levels: int, smoothing: float
) -> Vector:
    """Log-odds by cell and level, such that the highest along a storm predicts its probability.

    The score is a term for the cell less a drop for each level below the top. It is fitted as a
    penalised logistic regression on a soft maximum, by Fisher scoring.
    """
    # Most storms are weaker than any that matters, and would only slow the fit.
    strongest = np.maximum.reduceat(visits.level, _first_visits(visits.storm))
    is_kept = strongest >= strongest[probability > _LEAST_PROBABILITY].min()
    visited, target = is_kept[visits.storm], probability[is_kept]
    storm = (np.cumsum(is_kept) - 1)[visits.storm[visited]]

    drops = sparse.csr_array(-np.triu(np.ones((n_levels, n_levels - 1))))
    in_cell = sparse.eye_array(grid.n_cells, format="csr")[visits.cell[visited]]
    design = sparse.hstack([in_cell, drops[visits.level[visited]]], format="csr")
    # The penalty grows with the data, because more copies of the same storms add no knowledge.
    penalty = _roughness(grid, n_levels, smoothing) * target.sum() / _USUAL_PAYING_STORMS
    usual_drops = np.ones(n_levels - 1)
    prior = np.r_[np.full(grid.n_cells, _SAFE), usual_drops]

    start = np.r_[np.zeros(grid.n_cells), usual_drops]
    best = _fisher_scoring(design, storm, target, penalty, prior, start)
    by_cell, by_level = np.split(best, [grid.n_cells])
    return by_cell[:, None] + drops @ np.maximum(by_level, 0)


def _first_visits(storm: NDArray) -> NDArray:
    return np.flatnonzero(np.diff(storm, prepend=-1))


def _fisher_scoring(
    design: Matrix, storm: NDArray, target: Vector, penalty: Matrix, prior: Vector, start: Vector
) -> Vector:
    """Regress each storm's ``target`` on the soft maximum of its rows of the design."""
    firsts = _first_visits(storm)

    def evaluate(unknowns: Vector) -> _Trial:
        score = design @ unknowns
        top = np.maximum.reduceat(score, firsts)
        weight = np.exp(_SHARPNESS * (score - top[storm]))
        total = np.add.reduceat(weight, firsts)
        log_odds = top + np.log(total) / _SHARPNESS

        negative_log_likelihood = np.sum(np.logaddexp(0, log_odds) - target * log_odds)
        away = unknowns - prior
        cost = negative_log_likelihood + away @ penalty @ away / 2
        return _Trial(unknowns, cost, special.expit(log_odds), weight / total[storm])

    def scoring_step(now: _Trial) -> Vector:
        by_storm = sparse.csr_array((now.share, np.arange(len(storm)), np.r_[firsts, len(storm)]))
        slopes = by_storm @ design
        gradient = slopes.T @ (now.predicted - target) + penalty @ (now.unknowns - prior)

        variance = now.predicted * (1 - now.predicted)
        matters = variance > _NEGLIGIBLE * variance.max()
        information = slopes[matters].T @ slopes[matters].multiply(variance[matters, None])
        factor = linalg.cho_factor((information + penalty).toarray(), overwrite_a=True)
        return linalg.cho_solve(factor, gradient)

    now = evaluate(start)
    for _ in range(_MOST_STEPS):
        step = scoring_step(now)
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            trial = evaluate(now.unknowns - length * step)
            if trial.cost < now.cost:
                break
        gain, now = now.cost - trial.cost, trial
        if gain < _NEGLIGIBLE * now.cost:
            break
    return now.unknowns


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
    fineness = _USUAL_CELL / grid.cell
    uneven_drops = _STIFFNESS_OF_DROPS * difference(n_levels - 1, 1)
    rough = sparse.block_diag([sparse.vstack(bends) * fineness, uneven_drops])
    on_map = min(_MAP_ANCHOR / fineness**2, _MOST_ANCHOR)
    anchor = np.r_[np.full(grid.n_cells, on_map), np.full(n_levels - 1, _MOST_ANCHOR)]
    return sparse.csr_array(smoothing * rough.T @ rough + sparse.diags_array(anchor))
