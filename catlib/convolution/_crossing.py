"""Adding the large risks: by cross sums, on no grid, so that no scale is lost inside a step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catlib.convolution._compiled import compiled
from catlib.convolution._points import Points, cross_sums, merged, shifted, thinned, tidied
from catlib.convolution._rows import Block, Summary, load_losses
from catlib.losses.measures import Vector

# For a sum that decides the shape of the total. A lesser one gets fewer, down to the fewest.
_KEPT_POINTS, _FEWEST_KEPT = 4_096, 48  # after an addition
_CROSSED_POINTS, _FEWEST_CROSSED = 320, 12  # of each main part, where the two meet
_MOST_IMPORTANCE = 2.0  # as where two scales meet, and each shapes its own stretch of the total
_ALIKE = 1.5  # importances within this ratio


class Part(NamedTuple):
    """The sum of some risks, and how far they shape the total: 1 or more if they decide it."""

    points: Points
    importance: float


def importance_of(rows: Summary) -> Vector:
    """Each row's share of the total's variance, when no loss may exceed that row's span.

    Against the plain variance, frequent small risks would count for nothing beside a rare, huge
    one, although they alone set the median.
    """
    order = np.argsort(rows.span, kind="stable")
    span = rows.span[order]
    variance = rows.variance[order]
    per_span = np.divide(variance, span**2, out=np.zeros(len(span)), where=span**2 > 0)

    of_smaller = np.cumsum(variance)
    of_larger = span**2 * (per_span.sum() - np.cumsum(per_span)).clip(0)
    at_own_scale = of_smaller + of_larger
    importance = np.zeros(len(span))
    importance[order] = variance / np.where(at_own_scale > 0, at_own_scale, 1)
    return np.maximum(importance, 1 / len(span))


def add_points(one: Points, other: Points, fineness: float) -> Points:
    """The sum of two independent losses that both shape the total."""
    return add(Part(one, 1.0), Part(other, 1.0), fineness).points


def add_parts(parts: list[Part], fineness: float) -> Points:
    """The sum of several parts, the least important first."""
    while len(parts) > 1:
        first, second, *rest = sorted(parts, key=lambda part: part.importance)
        parts = [add(first, second, fineness), *rest]
    return parts[0].points


@compiled
def add_rows(block: Block, rows: NDArray[np.intp], importance: Vector, fineness: float) -> Part:
    """The sum of some rows of a block, which come in order of span."""
    losses = np.empty(block.probabilities.shape[1])
    waiting = [Part(Points(np.zeros(1), np.ones(1)), 0.0)]
    for row in rows:
        load_losses(block, row, losses)
        probabilities = block.probabilities[row]
        part = Part(tidied(losses, probabilities / probabilities.sum()), importance[row])
        # Like meets like, so that a risk that matters passes through few additions.
        while waiting and waiting[-1].importance < _ALIKE * part.importance:
            lesser = waiting.pop()
            while waiting and waiting[-1].importance < _ALIKE * part.importance:
                lesser = add(waiting.pop(), lesser, fineness)
            part = add(lesser, part, fineness)
        waiting.append(part)

    total = waiting.pop()
    while waiting:
        total = add(waiting.pop(), total, fineness)
    return total


@compiled
def add(one: Part, other: Part, fineness: float) -> Part:
    """The sum of two independent parts."""
    importance = one.importance + other.importance
    share = min(importance, _MOST_IMPORTANCE)
    # A part that matters less gets fewer points. The two powers are a judgement, not derived.
    crossed = max(_CROSSED_POINTS * fineness * share**0.6, _FEWEST_CROSSED)
    kept = max(_KEPT_POINTS * fineness * share**0.5, _FEWEST_KEPT)

    shorter, longer = one.points, other.points
    if len(shorter.losses) > len(longer.losses):
        shorter, longer = longer, shorter
    if len(shorter.losses) <= 2 or len(shorter.losses) * len(longer.losses) <= crossed**2:
        total = cross_sums(shorter, longer)
    else:
        total = _split_atoms(shorter, longer, crossed)
    return Part(thinned(total, kept), importance)


@compiled
def _split_atoms(shorter: Points, longer: Points, crossed: float) -> Points:
    """Cross sums in which only the main parts are thinned: an atom just shifts what it meets."""
    short_main = Points(shorter.losses[1:], shorter.probabilities[1:])
    long_main = Points(longer.losses[1:], longer.probabilities[1:])
    with_an_atom = merged(
        shifted(longer, shorter.losses[0], shorter.probabilities[0]),
        shifted(short_main, longer.losses[0], longer.probabilities[0]),
    )
    short_main = thinned(short_main, crossed)
    long_main = thinned(long_main, max(crossed**2 / len(short_main.losses), _FEWEST_CROSSED))
    return merged(with_an_atom, cross_sums(short_main, long_main))
