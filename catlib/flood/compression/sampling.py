"""Compression by sampling: keep events by chance, and give each other event a kept stand-in.

The constants were chosen on a simulated catalog (seed 7) and portfolios that no report uses.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from catlib._checks import checked_seed
from catlib.flood.compression.mapping import Compression, first_region, regions_hit
from catlib.flood.compression.matching import NO_MATCH, match
from catlib.flood.compression.yardstick import Yardstick
from catlib.losses.measures import Vector

# An event's chance of being kept, by its merit and a level that sets the work. For matching it
# falls steeply, so that the tails are run exactly, and then gently, so that small events still find
# stand-ins of their own size.
_STEEP, _FLOOR = 8, 0.1
_INCLUSION_RULES: dict[str, Callable[[Vector, float], Vector]] = {
    "uniform": lambda merit, level: np.full(len(merit), level),
    "importance": lambda merit, level: (level * merit) ** 1.25,
    "unscaled": lambda merit, level: (level * merit) ** 1.25,
    "matched": lambda merit, level: (level * merit) ** _STEEP + _FLOOR * np.sqrt(level * merit),
}
_LEAST_MERIT = 1e-15  # of the largest, so that the highest level keeps every event
_LOG_LEVELS = -60, 40  # from next to no event, to all
_EVENING = 0.25  # losses are matched over this power of their region's TVaR
_BALANCING_ROUNDS = 8
_LEAST_REPEATS = 1e-9  # so that a share of them is never 0 / 0


class Sampler:
    """Compresses one catalog to any amount of work.

    Parameters
    ----------
    yardstick, finest
        The catalog's own, and that of the finest regions at hand, in which shapes are matched.
    method, seed, client
        As for `compress`.
    """

    def __init__(
        self, yardstick: Yardstick, finest: Yardstick, method: str, seed: int, client: Any
    ) -> None:
        self.catalog, self.finest = yardstick.catalog, finest
        self.method, self.seed, self.client = method, seed, client
        self.work = regions_hit(self.catalog)
        # Neyman's rule: keep an event by the error that it risks, over the root of its cost.
        # A wide portfolio feels errors by their money, and a local one by their share of the tail.
        in_money = _share_of_squares(self.finest, self.finest.tvar)
        in_shares = _share_of_squares(yardstick, np.ones(len(yardstick.tvar)))
        self.merit = np.sqrt((in_money + in_shares) / self.work.clip(1))

    def __call__(self, work_removed: float) -> Compression:
        """A compression that removes about this share of the work."""
        probability = self._probabilities(work_removed)
        kept, dropped = self._draw(probability)
        repeats = 1 / probability[kept] - 1  # one kept with probability π stands for 1/π − 1 others
        reference, scale = np.arange(len(probability)), np.ones(len(probability))
        if len(dropped) and self.method == "matched":
            reference[dropped], scale[dropped] = self._matched(kept, dropped)
        elif len(dropped) and self.method == "unscaled":
            reference[dropped] = self._unscaled(kept, dropped, repeats)
        elif len(dropped):
            reference[dropped], scale[dropped] = self._repeated(kept, len(dropped), repeats)
        # An event that is kept for want of a stand-in, or of any loss, is no sample of the others.
        probability[self.work == 0] = 1
        probability[dropped[reference[dropped] == dropped]] = 1
        return Compression(self.catalog, reference, scale, probability)

    def _probabilities(self, work_removed: float) -> Vector:
        """Each event's inclusion probability, at the level that leaves the wanted work."""
        merit = np.maximum(self.merit / self.merit.max(), _LEAST_MERIT)
        wanted = (1 - work_removed) * self.work.sum()

        def probabilities(log_level: float) -> Vector:
            return _INCLUSION_RULES[self.method](merit, np.exp(log_level)).clip(max=1)

        def extra_work(log_level: float) -> float:
            return (probabilities(log_level) * self.work).sum() - wanted

        return probabilities(optimize.brentq(extra_work, *_LOG_LEVELS, xtol=1e-6))

    def _draw(self, probability: Vector) -> tuple[NDArray, NDArray]:
        """The kept and the dropped events with a loss, each in order of place.

        Drawing them systematically in that order gives every place its due number.
        """
        order = np.lexsort((self.merit, first_region(self.catalog)))
        order = order[self.work[order] > 0]
        is_kept = (self._systematic(probability[order]) > 0) | (probability[order] == 1)
        is_kept[self.merit[order].argmax()] = True
        return order[is_kept], order[~is_kept]

    def _systematic(self, amounts: Vector) -> NDArray[np.intp]:
        """Systematic sampling: integers whose running total stays within 1 of the amounts'."""
        start = np.random.default_rng(checked_seed(self.seed)).random()
        return np.diff(np.floor(np.cumsum(amounts) + start), prepend=0).astype(np.intp)

    def _matched(self, kept: NDArray, dropped: NDArray) -> tuple[NDArray, Vector]:
        """Each dropped event's nearest in shape, and a scale. One that overlaps none is kept."""
        best = match(self._shapes, self._size, kept, dropped, self.client)
        found = best != NO_MATCH
        best = best[found]
        factor = self._size[dropped[found]] / self._size[kept[best]]
        step = _richardson_lucy(self.finest, kept, dropped[found])
        for _ in range(_BALANCING_ROUNDS):
            factor *= step(np.bincount(best, factor, len(kept)))[best]

        reference, scale = dropped.copy(), np.ones(len(dropped))
        reference[found], scale[found] = kept[best], factor
        return reference, scale

    def _unscaled(self, kept: NDArray, dropped: NDArray, repeats: Vector) -> NDArray:
        """A reference for each dropped event, with each repeated as often as keeps the AALs."""
        repeats = repeats + _LEAST_REPEATS
        step = _richardson_lucy(self.finest, kept, dropped)
        for _ in range(_BALANCING_ROUNDS):
            repeats = repeats * step(repeats) + _LEAST_REPEATS
            # There must be one repeat for each dropped event. The smallest make that come out.
            give = repeats * _inverse(self._size[kept]) + np.finfo(float).tiny
            repeats += (len(dropped) - repeats.sum()) * give / give.sum()
            repeats = np.maximum(repeats, _LEAST_REPEATS)
        places = (np.arange(len(dropped)) + 0.5) / len(dropped) * repeats.sum()
        return kept[np.searchsorted(repeats.cumsum(), places)]

    def _repeated(self, kept: NDArray, n_dropped: int, repeats: Vector) -> tuple[NDArray, Vector]:
        """References and scales that give each kept event its own weight, to the nearest repeat.

        The repeats seldom add up to the number of dropped events. If they are too few, the events
        left over get a scale of 0. If too many, the least events are repeated less, and scaled up.
        """
        due = self._systematic(repeats)
        count = due.copy()
        least_first = np.argsort(self.merit[kept], kind="stable")
        for fewest in (1, 0):  # an event loses its last repeat only if nothing else can give
            spare = (count - fewest).clip(0)[least_first]
            too_many = count.sum() - n_dropped
            count[least_first] -= np.clip(too_many - (spare.cumsum() - spare), 0, spare)

        left_over = n_dropped - count.sum()
        reference = np.r_[kept.repeat(count), np.full(left_over, kept[least_first[0]])]
        scale = np.r_[(due / count.clip(1)).repeat(count), np.zeros(left_over)]
        return reference, scale

    @cached_property
    def _shapes(self) -> sparse.csr_array:
        """The losses on which events are compared."""
        return _evened(self.finest.catalog.losses, self.finest)

    @cached_property
    def _size(self) -> Vector:
        squares = _with_data(self._shapes, self._shapes.data**2)
        return np.sqrt(squares @ np.ones(squares.shape[1]))


def _share_of_squares(yardstick: Yardstick, weights: Vector) -> Vector:
    """Each event's share of Σ weight × x², where x is its loss over a region's TVaR.

    In the total, x counts as at most 1, so that a few giants do not shrink all the other shares.
    """
    losses = yardstick.catalog.losses
    # The steps work in place, because each copy of a large catalog costs about half a second.
    squares = _inverse(yardstick.tvar)[losses.indices]
    squares *= losses.data
    squares *= squares
    by_event = _with_data(losses, squares) @ weights
    squares.clip(max=1, out=squares)
    squares *= weights[losses.indices]
    return by_event / squares.sum()


def _with_data(losses: sparse.csr_array, data: Vector) -> sparse.csr_array:
    """Other values in the same cells. SciPy's own arithmetic would spend seconds on sorting."""
    return sparse.csr_array((data, losses.indices, losses.indptr), losses.shape)


def _evened(losses: sparse.csr_array, yardstick: Yardstick) -> sparse.csr_array:
    """Losses in which a small region counts for more than its money, but less than a large one."""
    return _with_data(losses, losses.data * (_inverse(yardstick.tvar) ** _EVENING)[losses.indices])


def _richardson_lucy(
    yardstick: Yardstick, kept: NDArray, dropped: NDArray
) -> Callable[[NDArray], Vector]:
    """A step of Richardson and Lucy's iteration, which brings the regions' AALs to the truth.

    Given how much each kept event is used, the step returns a factor on that use: the mean, over
    its regions, of the loss that is wanted there over the loss that is supplied.
    """
    losses = yardstick.catalog.losses
    wanted = np.bincount(dropped, minlength=losses.shape[0]) @ losses
    kept_losses = losses[kept]
    weights = _evened(kept_losses, yardstick)
    per_weight = _inverse(weights.sum(axis=1))

    def step(use: Vector) -> Vector:
        supplied = use @ kept_losses
        return weights @ (wanted * _inverse(supplied)) * per_weight

    return step


def _inverse(values: Vector) -> Vector:
    """1 / values, and 0 for 0."""
    return 1 / np.where(values > 0, values, np.inf)
