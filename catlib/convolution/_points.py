"""Losses at uneven distances: exact cross sums, mixtures, and thinning to fewer points.

Thinning cuts the points into slices, and replaces each slice by two points with its chance, mean,
variance and skew. A slice is short both in chance and in loss, each measured as a ratio, so that
the result is as fine at a thousand as at a billion.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catlib.convolution._compiled import compiled
from catlib.losses.measures import Vector

SAME_LOSS = 1e-13  # sums this close, as a ratio, differ only by rounding
NO_PROBABILITY = 1e-100  # products below this are dropped, before they underflow and slow the CPU

_REMOTE = 1e-5  # chances below this, in either tail, get no more slices
_LOWER_TAIL = 0.2  # its weight against the upper tail, which is the one that is priced
_LOSS_WEIGHT = 4.0  # a slice may take 4% of the chance above it, or 1% of the loss
_BODY_LENGTH = 12.0  # a sum that will be added to others needs its body as much as its tail
_FLATTEST = 100.0  # a slice with this many times less chance than usual may be of any width
_GAP = 1 / 3  # a jump of this share of the loss parts two scales, which no slice should straddle
_GUESSES = 4  # at the length of a slice
GAP_LENGTH = 1e3  # longer than any slice, unless very few points are allowed


class Points(NamedTuple):
    """Distinct, rising losses and their chances, which need not add up to 1."""

    losses: Vector
    probabilities: Vector


class Lengths(NamedTuple):
    """How much of a slice each point takes up, by its chance and by the rise in loss up to it."""

    by_probability: Vector
    by_loss: Vector


def mixture(parts: list[Points], weights: Vector) -> Points:
    """The points of all the parts, each part's chances times its weight."""
    losses = np.concatenate([part.losses for part in parts])
    probabilities = np.concatenate(
        [part.probabilities * weight for part, weight in zip(parts, weights, strict=True)]
    )
    return ordered(losses, probabilities)


def on_multiples(points: Points, unit: float) -> Points:
    """Put a sum back on the only totals that it can have, keeping its mean."""
    below, share = np.divmod(np.round(points.losses / unit, 4), 1)
    multiples = np.r_[below, below + 1].astype(np.intp)
    probabilities = np.bincount(
        multiples, np.r_[points.probabilities * (1 - share), points.probabilities * share]
    )
    return tidied(unit * np.arange(len(probabilities)), probabilities)


def ordered(losses: Vector, probabilities: Vector) -> Points:
    """Points from losses in any order."""
    order = np.argsort(losses, kind="stable")
    return tidied(losses[order], probabilities[order])


@compiled
def tidied(losses: Vector, probabilities: Vector) -> Points:
    """Points from rising losses, of which some may be equal or impossible."""
    return merged(Points(losses, probabilities), Points(np.empty(0), np.empty(0)))


@compiled
def merged(one: Points, other: Points) -> Points:
    """The points of both in order, with the chances of equal losses added."""
    n_one = len(one.losses)
    n_other = len(other.losses)
    losses = np.empty(n_one + n_other)
    probabilities = np.empty(n_one + n_other)
    i = j = count = 0
    same_up_to = -np.inf
    while i < n_one or j < n_other:
        if j == n_other or (i < n_one and one.losses[i] <= other.losses[j]):
            loss, probability = one.losses[i], one.probabilities[i]
            i += 1
        else:
            loss, probability = other.losses[j], other.probabilities[j]
            j += 1
        if loss <= same_up_to:
            probabilities[count - 1] += probability
        elif probability > NO_PROBABILITY:
            losses[count] = loss
            probabilities[count] = probability
            same_up_to = loss * (1 + SAME_LOSS)
            count += 1
    return Points(losses[:count], probabilities[:count])


@compiled
def shifted(points: Points, loss: float, probability: float) -> Points:
    """The cross sums of some points with a single one."""
    return Points(points.losses + loss, points.probabilities * probability)


@compiled
def cross_sums(one: Points, other: Points) -> Points:
    """The exact sum of two independent losses: every pair of points, by brute force."""
    if len(one.losses) > len(other.losses):
        one, other = other, one
    # Each shifted copy is in order already, so merging them pairwise is all the sorting needed.
    waiting = [shifted(other, one.losses[0], one.probabilities[0])]
    for i in range(1, len(one.losses)):
        run = shifted(other, one.losses[i], one.probabilities[i])
        carry = i
        while carry % 2:  # as in counting in binary, so that runs of like length are merged
            run = merged(waiting.pop(), run)
            carry //= 2
        waiting.append(run)
    total = Points(np.empty(0), np.empty(0))
    while waiting:
        total = merged(waiting.pop(), total)
    return total


@compiled
def thinned(points: Points, n_points: float) -> Points:
    """About ``n_points`` or fewer, with the same ends and the same first three moments."""
    if len(points.losses) <= n_points:
        return points
    by_probability, by_loss = lengths_of(points)
    main_probability = points.probabilities[1:].sum()
    lengths = np.zeros(len(by_probability))
    for j in range(1, len(lengths)):
        by_probability[j] += _BODY_LENGTH * points.probabilities[j] / main_probability
        lengths[j] = by_probability[j] + min(by_loss[j], _FLATTEST * by_probability[j])

    # A point that is longer than a slice still takes only one place, which leaves more for others.
    slice_length = _BODY_LENGTH
    for _ in range(_GUESSES):
        whole_length = 0.0
        for length in lengths:
            whole_length += length if length < slice_length / 2 else slice_length / 2
        slice_length = min(whole_length / (n_points / 2), slice_length)
    return two_points_each(points, slice_starts(Lengths(by_probability, by_loss), slice_length))


@compiled
def lengths_of(points: Points) -> Lengths:
    """Each point's share of the chance beyond it, and the share by which the loss rises to it."""
    losses, probabilities = points
    count = len(losses)
    by_probability = np.zeros(count)
    by_loss = np.zeros(count)

    # A rare risk is mostly its least loss, so remoteness is judged among the others.
    remote = _REMOTE * probabilities[1:].sum()
    above = 0.0
    for j in range(count - 1, 0, -1):
        above += probabilities[j]
        by_probability[j] = probabilities[j] / (above + remote)

    below = probabilities[0]
    for j in range(1, count):
        below += probabilities[j]
        by_probability[j] += _LOWER_TAIL * probabilities[j] / (below + remote)
        rise = (losses[j] - losses[j - 1]) / losses[j]
        by_loss[j] = GAP_LENGTH if rise > _GAP else _LOSS_WEIGHT * rise
    return Lengths(by_probability, by_loss)


@compiled
def slice_starts(lengths: Lengths, slice_length: float) -> NDArray[np.int64]:
    """Where each slice starts, and where the last one ends. The two end points stand alone."""
    count = len(lengths.by_probability)
    starts = np.empty(count + 1, np.int64)
    starts[0] = 0
    starts[1] = 1
    n_starts = 2
    by_probability = lengths.by_probability[1]
    by_loss = 0.0
    for j in range(2, count - 1):
        by_probability += lengths.by_probability[j]
        by_loss += lengths.by_loss[j]
        matters = _FLATTEST * by_probability > slice_length or by_loss >= GAP_LENGTH
        if by_probability > slice_length or (by_loss > slice_length and matters):
            starts[n_starts] = j
            n_starts += 1
            by_probability = lengths.by_probability[j]
            by_loss = 0.0
    starts[n_starts] = count - 1
    starts[n_starts + 1] = count
    return starts[: n_starts + 2]


@compiled
def two_points_each(points: Points, starts: NDArray[np.int64]) -> Points:
    """Replace each slice by Gauss's two-point rule, whose points lie inside it."""
    losses = np.zeros(2 * (len(starts) - 1))
    probabilities = np.zeros(2 * (len(starts) - 1))
    for k in range(len(starts) - 1):
        first = starts[k]
        last = starts[k + 1] - 1
        mass, mean, variance, third = _moments(points, first, last)
        if last - first < 2 or variance == 0:
            losses[2 * k] = points.losses[first]
            losses[2 * k + 1] = points.losses[last]
            probabilities[2 * k] = points.probabilities[first]
            probabilities[2 * k + 1] = points.probabilities[first + 1 : last + 1].sum()
            continue

        # The two distances from the mean multiply to the variance, and differ by the skew.
        lean = third / (2 * variance)
        far = abs(lean) + np.sqrt(lean**2 + variance)
        near = variance / far
        down, up = (near, far) if lean > 0 else (far, near)
        losses[2 * k] = max(mean - down, points.losses[first])
        losses[2 * k + 1] = min(mean + up, points.losses[last])
        probabilities[2 * k] = mass * up / (down + up)
        probabilities[2 * k + 1] = mass * down / (down + up)
    return tidied(losses, probabilities)


@compiled
def _moments(points: Points, first: int, last: int) -> tuple[float, float, float, float]:
    """A slice's chance, mean, variance and third central moment."""
    origin = points.losses[first]
    mass = 0.0
    excess = 0.0
    for j in range(first, last + 1):
        mass += points.probabilities[j]
        excess += points.probabilities[j] * (points.losses[j] - origin)
    mean = origin + excess / mass

    squares = 0.0
    cubes = 0.0
    for j in range(first, last + 1):
        away = points.losses[j] - mean
        squares += points.probabilities[j] * away**2
        cubes += points.probabilities[j] * away**3
    return mass, mean, squares / mass, cubes / mass
