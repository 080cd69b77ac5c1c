"""Adding small risks on even steps, where cross sums coincide and convolution is fast.

This serves a sum of one scale that is too far from a bell for its cumulants to describe it.
Binning on a step adds a little variance, so
each sum is then drawn in towards its mean by just that much.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catlib.convolution._compiled import compiled
from catlib.convolution._rows import Block, Summary, load_losses, possible_range
from catlib.losses.measures import Vector

# Shares of a sum's variance that binning may add.
_ADDED_PER_SIZE = 3e-4  # drawing in costs a like share of the skew, which is about size / total SD
_ADDED_TO_TOTAL = 2e-5  # for a sum as wide as the total, whose steps would show; more for a part
_MOST_ADDED = 0.05
_RUN = 16  # rows that share one step, so that most additions need no binning of their own
_MOST_ROW_STEPS, _MOST_SUM_STEPS = 256, 4_096  # for losses so rare that they hardly have a variance
_NEGLIGIBLE = 1e-7  # share of a sum's variance that may be cut from each end
_NO_ATOM, _NO_TAIL = 1e-15, 1e-11
_ON_STEP = 1e-9  # of a step: a loss this near to one is on it, but for rounding


class Exact(NamedTuple):
    """What is known exactly of a sum."""

    mean: float
    variance: float
    largest_size: float  # among its risks


class Part(NamedTuple):
    """The sum of some risks' losses above their least."""

    losses: Vector
    probabilities: Vector
    exact: Exact


class Precision(NamedTuple):
    """The SD of the total that a part goes into, and how many times finer than usual to work."""

    total_sd: float
    fineness: float


def add_parts(parts: list[Part], precision: Precision) -> Part:
    """The sum of several parts, in pairs."""
    while len(parts) > 1:
        first, second, *rest = parts
        parts = [*rest, add(first, second, precision)]
    return parts[0]


@compiled
def _certain(loss: float) -> Part:
    return Part(np.full(1, loss), np.ones(1), Exact(loss, 0.0, 0.0))


@compiled
def add_rows(block: Block, summary: Summary, rows: NDArray[np.intp], precision: Precision) -> Part:
    """The sum of some rows of a block, which come in order of span."""
    waiting = [_certain(0.0)]
    for count, start in enumerate(range(0, len(rows), _RUN)):
        part = _add_run(block, summary, rows[start : start + _RUN], precision)
        while count % 2:  # as in counting in binary, so that the tree is balanced
            part = add(waiting.pop(), part, precision)
            count //= 2
        waiting.append(part)

    total = waiting.pop()
    while waiting:
        total = add(waiting.pop(), total, precision)
    return total


@compiled
def _add_run(block: Block, summary: Summary, rows: NDArray[np.intp], precision: Precision) -> Part:
    """The sum of a few rows of like span, all binned on one step."""
    mean = 0.0
    variance = 0.0
    moved = 0.0
    atom = 1.0
    span = 0.0
    widest = rows[0]
    for row in rows:
        mean += summary.mean[row] - summary.least[row]
        variance += summary.variance[row]
        moved += 1 - summary.probability_of_least[row]
        atom *= summary.probability_of_least[row]
        if summary.most[row] - summary.least[row] > span:
            span = summary.most[row] - summary.least[row]
            widest = row
    if variance == 0 or moved < _NO_ATOM:
        return _certain(0.0)

    losses = np.empty(block.probabilities.shape[1])
    load_losses(block, widest, losses)
    gap = _first_gap(losses, block.probabilities[widest], summary.least[widest])
    exact = Exact(mean, variance, summary.size[rows].max())
    step = _step(exact, moved, span / _MOST_ROW_STEPS, gap, precision)

    total = np.ones(1)
    skipped = 0
    for row in rows:
        load_losses(block, row, losses)
        probabilities = block.probabilities[row]
        first, last = possible_range(probabilities)
        binned = _binned(losses[first : last + 1], probabilities[first : last + 1], step)
        _, last = _held_range(binned)
        total = direct(binned[: last + 1], total)
        first, last = _held_range(total)
        total = total[first : last + 1]
        skipped += first
    return _drawn_in(total, 0.0, 0.0 if skipped else atom, step, exact)


@compiled
def add(one: Part, other: Part, precision: Precision) -> Part:
    """The sum of two independent parts."""
    exact = Exact(
        one.exact.mean + other.exact.mean,
        one.exact.variance + other.exact.variance,
        max(one.exact.largest_size, other.exact.largest_size),
    )
    wide, narrow = one, other
    if wide.losses[-1] - wide.losses[0] < narrow.losses[-1] - narrow.losses[0]:
        wide, narrow = narrow, wide
    if narrow.losses[-1] == narrow.losses[0] or exact.variance == 0:
        return Part(wide.losses + narrow.exact.mean, wide.probabilities, exact)

    least = wide.losses[0] + narrow.losses[0]
    span = wide.losses[-1] + narrow.losses[-1] - least
    moved = wide.probabilities[1:].sum() + narrow.probabilities[1:].sum()
    gap = wide.losses[1] - wide.losses[0]
    step = _step(exact, moved, span / _MOST_SUM_STEPS, gap, precision)

    total = direct(
        _binned(narrow.losses, narrow.probabilities, step),
        _binned(wide.losses, wide.probabilities, step),
    )
    return _drawn_in(total, least, wide.probabilities[0] * narrow.probabilities[0], step, exact)


@compiled
def direct(one: Vector, other: Vector) -> Vector:
    """The convolution of two arrays, fastest when the first is the shorter or the emptier."""
    total = np.zeros(len(one) + len(other) - 1)
    for i in range(len(one)):
        weight = one[i]
        if weight > 0:
            shifted = total[i : i + len(other)]
            for j in range(len(other)):
                shifted[j] += weight * other[j]
    return total


@compiled
def _first_gap(losses: Vector, probabilities: Vector, least: float) -> float:
    for j in range(len(losses)):
        if losses[j] > least and probabilities[j] > 0:
            return losses[j] - least
    return 0.0


@compiled
def _step(exact: Exact, moved: float, finest: float, gap: float, precision: Precision) -> float:
    """The step for losses with the chance ``moved`` off their first point, ``gap`` to the next."""
    added = min(
        _ADDED_PER_SIZE * precision.total_sd / exact.largest_size,
        _ADDED_TO_TOTAL * precision.total_sd**2 / exact.variance,
        _MOST_ADDED,
    )
    # Binning adds step²/6 of variance, on average, for each unit of chance that it moves.
    step = np.sqrt(6 * added * exact.variance / moved)
    step = max(step, finest) / precision.fineness
    if gap > step / 2:  # losses that are on a lattice of their own then stay on it, exactly
        step = gap / np.ceil(gap / step)
    return step


@compiled
def _binned(losses: Vector, probabilities: Vector, step: float) -> Vector:
    """Share each chance between the two nearest steps, counted from the first loss."""
    per_loss = 1 / step
    binned = np.zeros(int((losses[-1] - losses[0]) * per_loss + _ON_STEP) + 2)
    for j in range(len(losses)):
        position = (losses[j] - losses[0]) * per_loss
        below = np.uint64(position + _ON_STEP)  # unsigned, so that indexing checks no sign
        share = position - below
        upper = probabilities[j] * share if share > _ON_STEP else 0.0
        binned[below] += probabilities[j] - upper
        binned[below + np.uint64(1)] += upper
    return binned


@compiled
def _held_range(total: Vector) -> tuple[int, int]:
    """The first and the last step that matter beside the chance of being off the first."""
    off_first = total[1:].sum()
    first = 0
    last = len(total) - 1
    while first < last and total[first] <= _NO_ATOM * off_first:
        first += 1
    while last > first and total[last] <= _NO_TAIL * off_first:
        last -= 1
    return first, last


@compiled
def _drawn_in(total: Vector, least: float, atom: float, step: float, exact: Exact) -> Part:
    """Give binned chances their exact mean and variance. The atom at ``least`` stays put."""
    atom = atom if atom > _NO_ATOM else 0.0
    main = total / total.sum()
    main[0] = main[0] - atom if main[0] > atom * (1 + _ON_STEP) else 0.0
    if main.sum() == 0:
        return _certain(least)
    first, last = _shaping_range(main)
    main = main[first : last + 1] * (main.sum() / main[first : last + 1].sum())
    mass, centre, spread = _moments(main)

    # The main part's exact moments are what is left of the whole's, after the atom's.
    main_excess = (exact.mean - least) / mass
    main_variance = max(exact.variance / mass - atom * main_excess**2, 0.0)
    narrower_step = np.sqrt(main_variance / spread) if spread > 0 else 0.0
    narrower_step = min(narrower_step, 2 * step)  # a spread near 0 is only rounding

    losses = np.empty(len(main) + 1)
    probabilities = np.empty(len(main) + 1)
    losses[0] = least
    probabilities[0] = atom
    count = 1 if atom else 0
    lowest = least if atom else 0.0
    for k in range(len(main)):
        if main[k] > 0:
            losses[count] = max(least + main_excess + (k - centre) * narrower_step, lowest)
            probabilities[count] = main[k]
            count += 1
    return Part(losses[:count], probabilities[:count], exact)


@compiled
def _moments(probabilities: Vector) -> tuple[float, float, float]:
    """The total of chances on even steps, and their mean and variance in steps."""
    mass = 0.0
    first = 0.0
    for k in range(len(probabilities)):
        mass += probabilities[k]
        first += probabilities[k] * k
    centre = first / mass
    second = 0.0
    for k in range(len(probabilities)):
        second += probabilities[k] * (k - centre) ** 2
    return mass, centre, second / mass


@compiled
def _shaping_range(probabilities: Vector) -> tuple[int, int]:
    """The first and the last step, once a negligible share of the variance is cut from each end."""
    mass, centre, spread = _moments(probabilities)
    negligible = _NEGLIGIBLE * mass * spread

    first = 0
    cut = probabilities[first] * centre**2
    while first < centre - 1 and cut <= negligible:
        first += 1
        cut += probabilities[first] * (first - centre) ** 2

    last = len(probabilities) - 1
    cut = probabilities[last] * (last - centre) ** 2
    while last > centre + 1 and cut <= negligible:
        last -= 1
        cut += probabilities[last] * (last - centre) ** 2
    return first, last
