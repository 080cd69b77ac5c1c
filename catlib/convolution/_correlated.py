"""The sum of risks that share one factor: a mixture of independent sums, one for each value."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate

from catlib._tasks import run_tasks
from catlib.convolution import _crossing, _cumulants, _lattice
from catlib.convolution._factor import Given, nodes_at, spacing_for
from catlib.convolution._independent import Plan, plan_for
from catlib.convolution._points import Points, mixture, ordered, thinned, tidied
from catlib.convolution._rows import Block, Summary, joined, summarise
from catlib.losses.measures import Vector

_TRIAL_FACTORS = (0.0, 1.0, 2.0, 3.0)  # from the median to the tail
_MOST_PARTS = 32  # of the stretch between two of those
_LARGE_FINENESS = 0.25  # the errors of so many mixed sums largely cancel
_USUAL_ROWS = 20_000  # fewer rows can afford finer steps
_FINEST_IF_LUMPY, _FINEST_IF_SMOOTH = 8, 2

_OVERLAP = 1.3  # bells whose means are this many SDs apart add up to a smooth curve
_BLEND = 0.7  # of the spacing: the SD of the factor within one value's share, for the same reason
_BLEND_OFFSETS = np.linspace(-4.5, 4.5, 145)  # in those SDs
_BLENDED_POINTS = 32
_SDS_TO_BLEND = 10  # a sum whose median lies this far above its least is smooth, with no atom
_NO_MEAN = 1e-12  # of the largest, so that every mean has a logarithm
_NOTHING = Points(np.zeros(1), np.ones(1))


class _Sums(NamedTuple):
    """At one value of the factor: the sum of the small risks, and that of the large ones."""

    small: Points
    large: Points

    def total(self, fineness: float) -> Points:
        if len(self.small.losses) == 1:
            return Points(self.small.losses + self.large.losses, self.large.probabilities)
        return _crossing.add_points(self.small, self.large, _LARGE_FINENESS * fineness)


class FactorModel:
    """Rows that share a factor, and one plan for adding them at every value of it.

    Attributes
    ----------
    overlapping
        The spacing of the factor's values at which the small risks' sums overlap.
    """

    def __init__(self, given: Given, correlation: float) -> None:
        self._given = given
        self._correlation = correlation
        blocks = given(0.0, 0.0)
        rows = _summary(blocks)
        steepest, slopes = _where_steepest(given, correlation)
        plan = plan_for(rows, slopes)
        self._plans = plan.by_block(blocks)
        self._n_rows = len(slopes)

        small = plan.is_small
        slope = slopes[small].sum()
        self._small_sd = float(np.sqrt(rows.variance[small].sum() + slope**2))
        self.overlapping = _overlapping(given, correlation, steepest, small) if slope else np.inf
        usual = _summary(given(0.0, correlation))
        excess = (usual.mean - usual.least)[small].sum()
        self._is_lumpy = excess < _SDS_TO_BLEND * np.sqrt(usual.variance[small].sum())
        affordable = np.sqrt(_USUAL_ROWS / self._n_rows)
        finest = _FINEST_IF_LUMPY if self._is_lumpy else _FINEST_IF_SMOOTH
        self._small_fineness = float(np.clip(affordable, 1, finest))

    def total(self, fineness: float, widest_spacing: float = np.inf) -> Points:
        """The sum of all the rows, mixed over the factor."""
        if_lumpy = max(fineness, 1.0) if self._is_lumpy else 0.0
        spacing = spacing_for(self._correlation, self.overlapping, self._n_rows, if_lumpy)
        # A large book's sums are too narrow to overlap at any spacing that could be afforded. Each
        # value then stands for a range of the factor, over which the small risks' sum is blended.
        must_blend = spacing > self.overlapping
        if must_blend:
            spacing = spacing_for(self._correlation, np.inf, self._n_rows)
        nodes = nodes_at(min(spacing, widest_spacing), fineness)

        add = partial(self._sums, self._correlation, fineness, must_blend or not self._is_lumpy)
        sums = run_tasks(add, nodes.factors)
        if must_blend:
            sums = _blended(sums, nodes.factors)
        return mixture([each.total(fineness) for each in sums], nodes.weights)

    def total_given(self, factor: float, correlation: float, fineness: float) -> Points:
        """The sum of all the rows at one value of the factor."""
        return self._sums(correlation, fineness, not self._is_lumpy, factor).total(fineness)

    def _sums(self, correlation: float, fineness: float, smooth: bool, factor: float) -> _Sums:
        blocks = self._given(factor, correlation)
        summaries = [summarise(block) for block in blocks]
        large = _add_large(blocks, summaries, self._plans, _LARGE_FINENESS * fineness)
        if not any(plan.is_small.any() for plan in self._plans):
            return _Sums(_NOTHING, large)
        precision = _lattice.Precision(self._small_sd, self._small_fineness * fineness)
        return _Sums(_add_small(blocks, summaries, self._plans, precision, smooth), large)


def _where_steepest(given: Given, correlation: float) -> tuple[float, Vector]:
    """The factor from which the total rises most in one unit, and each row's rise in mean."""
    means = [_summary(given(factor, correlation)).mean for factor in _TRIAL_FACTORS]
    rises = np.diff(means, axis=0).clip(0)
    steepest = rises.sum(axis=1).argmax()
    return _TRIAL_FACTORS[steepest], rises[steepest]


def _overlapping(given: Given, correlation: float, start: float, rows: NDArray[np.bool_]) -> float:
    """The spacing at which some rows' sums overlap, in the unit of the factor from ``start``."""
    # At a high correlation, all of that unit's rise can come in a small part of it.
    switch = np.sqrt((1 - correlation) / correlation)
    factors = start + np.linspace(0, 1, 1 + min(int(np.ceil(1 / switch)), _MOST_PARTS))
    summaries = [_summary(given(factor, correlation)) for factor in factors]
    rises = np.diff([each.mean[rows].sum() for each in summaries])
    steepest = rises.argmax()
    variances = [each.variance[rows].sum() for each in summaries[steepest : steepest + 2]]
    return _OVERLAP * np.sqrt(np.mean(variances)) * (factors[1] - factors[0]) / rises[steepest]


def _summary(blocks: list[Block]) -> Summary:
    return joined([summarise(block) for block in blocks])


def _add_small(
    blocks: list[Block],
    summaries: list[Summary],
    plans: list[Plan],
    precision: _lattice.Precision,
    smooth: bool,
) -> Points:
    """On a lattice; or, if the sum may be made ``smooth`` and is a bell, from its cumulants."""
    each_block = list(zip(blocks, summaries, [plan.is_small for plan in plans], strict=True))
    if smooth:
        cumulants = np.zeros(_cumulants.ORDERS)
        for block, summary, is_small in each_block:
            cumulants += _cumulants.add_rows(block, summary, np.flatnonzero(is_small))
        if _cumulants.is_bell(cumulants):
            return _cumulants.distribution(cumulants, precision.fineness)

    least = 0.0
    parts = []
    for block, summary, is_small in each_block:
        least += summary.least[is_small].sum()
        parts.append(_lattice.add_rows(block, summary, summary.by_span(is_small), precision))
    total = _lattice.add_parts(parts, precision)
    return tidied(least + total.losses, total.probabilities)


def _add_large(
    blocks: list[Block], summaries: list[Summary], plans: list[Plan], fineness: float
) -> Points:
    parts = []
    for block, summary, (is_small, importance) in zip(blocks, summaries, plans, strict=True):
        parts.append(_crossing.add_rows(block, summary.by_span(~is_small), importance, fineness))
    return _crossing.add_parts(parts, fineness)


def _blended(sums: list[_Sums], factors: Vector) -> list[_Sums]:
    """Scale each node's small sum to the means that it would have at the factors around it."""
    blend_sd = _BLEND * (factors[1] - factors[0])
    means = np.array([each.small.losses @ each.small.probabilities for each in sums])
    log_means = np.log(np.maximum(means, _NO_MEAN * means.max()))
    log_mean_at = interpolate.CubicSpline(factors, log_means)
    weights = np.exp(-(_BLEND_OFFSETS**2) / 2)
    weights /= weights.sum()

    blended = []
    for each, factor, log_mean in zip(sums, factors, log_means, strict=True):
        # The node moves towards 0, so that with the blend the factor still has a variance of 1.
        around = factor * np.sqrt(1 - blend_sd**2) + blend_sd * _BLEND_OFFSETS
        scales = np.exp(log_mean_at(around.clip(factors[0], factors[-1])) - log_mean)
        losses, probabilities = thinned(each.small, _BLENDED_POINTS)
        small = ordered(np.outer(scales, losses).ravel(), np.outer(weights, probabilities).ravel())
        blended.append(each._replace(small=small))
    return blended
