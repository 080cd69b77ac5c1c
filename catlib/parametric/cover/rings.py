"""The simple rivals of a designed cover: a circle, and two rings about one centre."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize

from catlib._compiling import compiled
from catlib.losses.measures import Vector
from catlib.parametric.cover.triggers import Trigger
from catlib.parametric.grid import KM_PER_DEGREE, Grid, centre_of, distances, segments

_HEIGHTS = 50  # steps of a payout, from nothing to the limit
_HALVINGS = 12
_TRIAL_OFFSETS = np.linspace(-0.5, 0.5, 5)  # of the centre, in half-widths of the grid
_TRIAL_RADII = (0.1, 0.25, 0.5, 0.9)
_TRIAL_RINGS = ((0.6, 1.0), (0.5, 1.5), (1.0, 1.6), (0.3, 1.1))  # as shares of the best circle
_STARTS, _TRIES = 2, 150  # of the simplex search
_FIRST_STEPS = 10  # of that search, to the grid's half-width
_NEAR_ENOUGH_KM = 0.3  # at which it stops
_LIKELY = 20  # storms to search on, the strongest first, for each one that is in the layer


class _Tracks(NamedTuple):
    """Segments on a flat map in km, with the trigger's value at their two ends."""

    n_storms: int
    storm: NDArray[np.intp]
    start: NDArray
    step: NDArray
    first: Vector
    last: Vector

    def where(self, chosen: NDArray[np.bool_]) -> "_Tracks":
        n_storms, *columns = self
        return _Tracks(n_storms, *(column[chosen] for column in columns))


@dataclass(frozen=True)
class Rings:
    """A cover that pays the more of two schedules, each by the strongest level within its radius.

    ``centre`` is in km from the grid's, as east + i·north. A circle has both radii alike.
    """

    grid: Grid
    trigger: Trigger
    centre: complex
    radii: tuple[float, float]
    shares: NDArray  # of the limit: by ring, and by level with "outside" first
    error: float  # in limits, on the storms that it was fitted to

    def pay(self, tracks: pd.DataFrame) -> Vector:
        """The share of the limit that each storm is paid."""
        flat = _flatten(tracks, self.grid, self.trigger)
        inner, outer = (_levels(flat, self.trigger, self.centre, km) for km in self.radii)
        return np.maximum(self.shares[0, inner], self.shares[1, outer])


def tune(
    tracks: pd.DataFrame, target: Vector, grid: Grid, trigger: Trigger, two_rings: bool
) -> dict[str, Rings]:
    """The best ``circle``, and if asked ``two rings``, that spend as much as ``target`` does."""
    flat = _strong_enough(_flatten(tracks, grid, trigger), trigger, target)
    searched, storm = np.unique(flat.storm, return_inverse=True)
    flat = flat._replace(n_storms=len(searched), storm=storm)
    owed, budget = target[searched], target.sum()
    n_levels = len(trigger.thresholds) + 2  # one below the first, and one for outside

    def fitted(shape: Vector) -> Rings:
        """The best payouts for a shape, which is km east, km north, and one radius or two."""
        east, north, *sizes = shape
        centre = complex(east, north)
        inner_km, outer_km = np.abs(np.broadcast_to(sizes, 2))
        inner = _levels(flat, trigger, centre, inner_km)
        outer = inner if outer_km == inner_km else _levels(flat, trigger, centre, outer_km)
        error, shares = _schedules(inner, outer, n_levels, owed, budget)
        return Rings(grid, trigger, centre, (inner_km, outer_km), shares, error)

    shapes = product(_TRIAL_OFFSETS, _TRIAL_OFFSETS, _TRIAL_RADII)
    circle = _best(fitted, [_half_width(grid) * np.array(shape) for shape in shapes], grid)
    if not two_rings:
        return {"circle": circle}
    centre = circle.centre.real, circle.centre.imag
    trials = [np.r_[centre, np.multiply(circle.radii, shares)] for shares in _TRIAL_RINGS]
    return {"circle": circle, "two rings": _best(fitted, trials, grid)}


def _best(fitted: Callable[[Vector], Rings], trials: list[Vector], grid: Grid) -> Rings:
    """Improve the best few of some shapes by Nelder and Mead's simplex search."""

    def error(shape: Vector) -> float:
        return fitted(shape).error

    found, first_step = [], _half_width(grid) / _FIRST_STEPS
    options: dict = {"maxfev": _TRIES, "xatol": _NEAR_ENOUGH_KM, "fatol": np.inf}
    for shape in sorted(trials, key=error)[:_STARTS]:
        options["initial_simplex"] = np.vstack([shape, shape + first_step * np.eye(len(shape))])
        found.append(optimize.minimize(error, shape, method="Nelder-Mead", options=options))
    return fitted(min(found, key=lambda result: result.fun).x)


def _half_width(grid: Grid) -> float:
    return min(grid.east - grid.west, grid.north - grid.south) / 2 * KM_PER_DEGREE


def _flatten(tracks: pd.DataFrame, grid: Grid, trigger: Trigger) -> _Tracks:
    path = segments(tracks)
    start, step = path.around(*centre_of(grid))
    first, last = trigger.ends(tracks, path)
    flat = _Tracks(path.n_storms, path.storm, start, step, first, last)
    return flat.where(~np.isnan(first) & (distances(start, step) < 2 * _half_width(grid)))


def _strong_enough(flat: _Tracks, trigger: Trigger, target: Vector) -> _Tracks:
    """Without the segments too weak for any cover to pay, which would only slow the search."""
    level = trigger.level(trigger.strongest(flat.first, flat.last, np.zeros(1), np.ones(1)))
    of_storm = np.sort(pd.Series(level).groupby(flat.storm).max().to_numpy())
    likely = of_storm[-_LIKELY * max(int(np.count_nonzero(target)), 1) :]
    return flat.where(level >= likely.min(initial=len(trigger.thresholds)))


def _levels(flat: _Tracks, trigger: Trigger, centre: complex, radius: float) -> NDArray[np.intp]:
    """Each storm's strongest level within a circle, plus 1; or 0 if it stays outside."""
    inside, enters, leaves = _within_circle(flat.start, flat.step, centre, float(radius))
    value = trigger.strongest(flat.first[inside], flat.last[inside], enters, leaves)
    levels = np.zeros(flat.n_storms, dtype=np.intp)
    np.maximum.at(levels, flat.storm[inside], trigger.level(value) + 1)
    return levels


@compiled
def _within_circle(
    starts: NDArray, steps: NDArray, centre: complex, radius: float
) -> tuple[NDArray, Vector, Vector]:
    """The segments that meet a circle, and the shares of each at which it enters and leaves."""
    inside = np.empty(len(starts), np.intp)
    enters, leaves = np.empty(len(starts)), np.empty(len(starts))
    n_inside = 0
    for segment in range(len(starts)):
        start, step = starts[segment] - centre, steps[segment]
        length = max(step.real**2 + step.imag**2, 1e-12)
        closest = -(start.real * step.real + start.imag * step.imag) / length
        half_chord_squared = closest**2 + (radius**2 - start.real**2 - start.imag**2) / length
        half_chord = np.sqrt(max(half_chord_squared, 0.0))
        # Written in any case and kept by counting it, since a branch would be mispredicted.
        inside[n_inside] = segment
        enters[n_inside] = max(closest - half_chord, 0.0)
        leaves[n_inside] = min(closest + half_chord, 1.0)
        n_inside += (half_chord_squared >= 0) & (enters[n_inside] <= leaves[n_inside])
    return inside[:n_inside], enters[:n_inside], leaves[:n_inside]


def _schedules(
    inner: NDArray, outer: NDArray, n_levels: int, target: Vector, budget: float
) -> tuple[float, NDArray]:
    """The two rising schedules that meet most of the target within a budget, and their error.

    A payout is a stack of thin slabs. Each slab is paid from one level of the inner ring up, and
    from one of the outer up; for each, all pairs of levels are tried. A price on every slab paid
    is raised until the budget holds.
    """
    cost, met = _slab_counts(inner, outer, n_levels, target)
    choice = _choice_within(budget, cost, met)

    highest_unpaid = np.array(np.divmod(choice, n_levels))
    shares = (np.arange(n_levels) > highest_unpaid[:, :, None]).mean(axis=1)
    pay = np.maximum(shares[0, inner], shares[1, outer])
    pay = np.minimum(pay * budget / max(pay.sum(), 1e-12), 1)
    # At equal spend, shortfall and overpayment are equal, so the error is twice what is not met.
    return 2 * (budget - np.minimum(pay, target).sum()), shares


def _slab_counts(
    inner: NDArray, outer: NDArray, n_levels: int, target: Vector
) -> tuple[NDArray, NDArray]:
    """For each pair of levels: the storms that it pays, and by slab those that were owed it."""
    pair = inner * n_levels + outer
    slabs_owed = np.round(target * _HEIGHTS).astype(int)
    counts = np.bincount(slabs_owed * n_levels**2 + pair, minlength=(_HEIGHTS + 1) * n_levels**2)
    # By slab and pair of levels: the storms that are owed that slab. Slab 0 counts every storm.
    owed = np.cumsum(counts.reshape(-1, n_levels, n_levels)[::-1], axis=0)[::-1]
    unpaid = owed.cumsum(axis=1).cumsum(axis=2)  # if payment starts one level higher in each ring
    paid = (unpaid[:, -1:, -1:] - unpaid).reshape(_HEIGHTS + 1, -1)
    return paid[0], paid[1:]


def _choice_within(budget: float, cost: NDArray, met: NDArray) -> NDArray[np.intp]:
    """Each slab's pair of levels, at the least price on a paid slab that keeps to the budget."""

    def chosen(price: float) -> NDArray[np.intp]:
        return (met - price * cost).argmax(axis=1)

    def spent(choice: NDArray[np.intp]) -> float:
        return cost[choice].sum() / _HEIGHTS

    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        price = (low + high) / 2
        if spent(chosen(price)) > budget:
            low = price
        else:
            high = price
    # Lower slabs take the more generous choice, as far as the budget allows.
    choice, generous = chosen(high), chosen(low)
    affordable = np.cumsum(cost[generous] - cost[choice]) / _HEIGHTS <= budget - spent(choice)
    return np.where(affordable, generous, choice)
