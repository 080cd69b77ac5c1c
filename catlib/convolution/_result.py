"""From a fine sum to the result: few points, exact ends, and a measured statement of error."""

from collections.abc import Callable

import numpy as np

from catlib._checks import InputError, note, require_integer
from catlib._limits import MAX_POINTS
from catlib.convolution import _points
from catlib.convolution._points import Lengths, Points
from catlib.convolution.accuracy import FAR_TAIL, MEDIAN, Errors, errors_of
from catlib.convolution.distribution import LossDistribution

_USUAL_POINTS, _MOST_FINENESS = 256, 8  # time and memory grow with the square of the fineness
ROUGH = 0.5  # the fineness of the second sum, against the first
# Errors fall about threefold when the steps are halved, so the fine sum's is half the difference.
ERROR_PER_DIFFERENCE = 0.5

_MARGIN = 1.05  # around the stretch from the median to the far tail, which gets most of the points
_OUTSIDE_WEIGHT = 0.15  # of the rest
_SLICE_LENGTHS = (1e-7, 1e12)  # between which to search
_HALVINGS = 16

# Makes a sum on grids that are so many times finer than usual.
Adder = Callable[[float], Points]


def check_request(max_points: int, correlation: float) -> None:
    """Refuse a size or a correlation that no sum can have."""
    require_integer("max_points", max_points, 4, MAX_POINTS)
    check_correlation(correlation)


def check_correlation(correlation: float) -> None:
    """Refuse a correlation that one factor cannot give."""
    if np.ndim(correlation) or not 0 <= correlation <= 1:
        raise InputError(f"correlation must be one number from 0 to 1, not {correlation!r}.")


def summed(
    add: Adder, max_points: int, least: float, most: float, exact: tuple[float, float] | None = None
) -> LossDistribution:
    """Make a sum finely and roughly, cut the fine one to ``max_points``, and compare all three."""
    fineness = float(np.clip(np.sqrt(max_points / _USUAL_POINTS), 1, _MOST_FINENESS))
    fine = _with_ends(add(fineness), least, most)
    rough = _with_ends(add(ROUGH * fineness), least, most)
    few = _cut(fine, int(max_points))

    of_adding = ERROR_PER_DIFFERENCE * np.array(errors_of(rough, fine))
    errors = Errors(*np.add(errors_of(few, fine), of_adding).tolist())
    if not errors.are_small():
        advice = " Raise it." if max_points < MAX_POINTS else ""
        note(
            f"max_points={max_points} is too coarse for this sum: from the median to the 0.1% "
            f"tail, a VaR may be off by {errors.var:.1%}, a layer by {errors.layer:.1%} and a TVaR "
            f"by {errors.tvar:.2%}.{advice}"
        )

    result = LossDistribution(few.losses, few.probabilities, exact)
    result.var_error, result.layer_error, result.tvar_error = errors
    if few is not fine:
        below = np.cumsum(fine.probabilities).searchsorted(MEDIAN * _MARGIN) + 1
        lower_half = np.r_[fine.probabilities[: below - 1], fine.probabilities[below - 1 :].sum()]
        result._finer = LossDistribution(fine.losses[:below], lower_half)
    return result


def _with_ends(points: Points, least: float, most: float) -> Points:
    """The sum from its exact minimum to its exact maximum, though their chances may underflow."""
    losses = points.losses.clip(least, most)
    losses[losses <= least * (1 + _points.SAME_LOSS)] = least
    losses[losses >= most * (1 - _points.SAME_LOSS)] = most
    barely = 10 * _points.NO_PROBABILITY
    probabilities = points.probabilities / points.probabilities.sum()
    return _points.tidied(np.r_[least, losses, most], np.r_[barely, probabilities, barely])


def _cut(fine: Points, max_points: int) -> Points:
    """The finest thinning that has ``max_points`` or fewer."""
    if len(fine.losses) <= max_points:
        return fine
    lengths = _focused(fine)
    too_short, long_enough = _SLICE_LENGTHS
    for _ in range(_HALVINGS):
        slice_length = np.sqrt(too_short * long_enough)
        sizes = np.diff(_points.slice_starts(lengths, slice_length))
        if np.minimum(sizes, 2).sum() <= max_points:
            long_enough = slice_length
        else:
            too_short = slice_length
    return _points.two_points_each(fine, _points.slice_starts(lengths, long_enough))


def _focused(fine: Points) -> Lengths:
    """The points' lengths, shortened below the median and beyond the far tail."""
    reached = np.cumsum(fine.probabilities[::-1])[::-1]
    beyond = reached - fine.probabilities
    inside = (beyond <= MEDIAN * _MARGIN) & (reached >= FAR_TAIL / _MARGIN)
    by_probability, by_loss = _points.lengths_of(fine)

    # Outside, losses can spread over many powers of ten, so little but their gaps is counted.
    cut_before = (by_loss >= _points.GAP_LENGTH) | (inside != np.roll(inside, 1))
    by_probability[~inside] *= _OUTSIDE_WEIGHT
    by_loss[~inside] *= _OUTSIDE_WEIGHT**2
    by_loss[cut_before] = _points.GAP_LENGTH
    return Lengths(by_probability, by_loss)
