"""The sum of independent risks: the small ones all at once, and then the large ones.

Those go on even steps where that proves as good, and otherwise by cross sums.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from catlib.convolution import _crossing, _cumulants, _lattice
from catlib.convolution._points import Points, tidied
from catlib.convolution._result import ROUGH, Adder
from catlib.convolution._rows import Block, Summary, by_block, joined, run_blocks
from catlib.convolution.accuracy import Errors, errors_of
from catlib.losses.measures import Vector, tail

# A risk is small if the SD of its group is this many times its size. No single loss is then a large
# share of any likely total.
_SIZES_IN_SD = 20
# Risks that lose all or nothing can make a sum rise in steps, which must be finer still to vanish.
_ALL_OR_NOTHING, _ALL_OR_NOTHING_SPANS = 0.9, 48
_FEWEST_ON_STEPS = 100  # fewer large risks are quick enough by cross sums, which keep their atoms
_LOW, _STEPS_TO_LOW = 0.999, 100  # on even steps, all but the lowest totals must lie this far up
_TRIAL_FINENESSES = (1.0, 2.0, 4.0)
_AGREEMENT = Errors(var=0.005, layer=0.005, tvar=2e-4)  # of two sums on even steps


class Plan(NamedTuple):
    """Which rows are small, and how far each of the others shapes the total."""

    is_small: NDArray[np.bool_]
    importance: Vector

    def by_block(self, blocks: list[Block]) -> list["Plan"]:
        """A plan for each block."""
        return list(map(Plan, by_block(self.is_small, blocks), by_block(self.importance, blocks)))


class _Task(NamedTuple):
    block: Block
    summary: Summary
    plan: Plan


def plan_for(rows: Summary, common_sd: Vector | None = None) -> Plan:
    """Find the most rows that are each small beside their own sum.

    ``common_sd`` is the part of each row's SD that moves with all the others', and so adds up.
    """
    largest_variance = (rows.mean - rows.least) * (rows.most - rows.mean)
    all_or_nothing = rows.variance > _ALL_OR_NOTHING * largest_variance
    needed_sd = np.where(
        all_or_nothing, _ALL_OR_NOTHING_SPANS * rows.span, _SIZES_IN_SD * rows.size
    )

    if needed_sd.max() ** 2 <= rows.variance.sum():  # as in most large books, with no need to sort
        return Plan(np.ones(len(needed_sd), dtype=bool), np.zeros(len(needed_sd)))

    order = np.argsort(needed_sd, kind="stable")
    variance = np.cumsum(rows.variance[order])
    if common_sd is not None:
        variance += np.cumsum(common_sd[order]) ** 2
    (fitting,) = np.nonzero(needed_sd[order] ** 2 <= variance)
    n_small = fitting[-1] + 1 if fitting.size else 0

    is_small = np.zeros(len(order), dtype=bool)
    is_small[order[:n_small]] = True
    return Plan(is_small, _crossing.importance_of(rows))


def adder(blocks: list[Block], summaries: list[Summary], client: Any = None) -> Adder:
    """Prepare the sum of all the rows. Each block is a task, for a core or for the ``client``."""
    rows = joined(summaries)
    whole_plan = plan_for(rows)
    plans = whole_plan.by_block(blocks)
    small_tasks, large_tasks = [], []
    for block, summary, plan in zip(blocks, summaries, plans, strict=True):
        task = _Task(block, summary, plan)
        if plan.is_small.any():
            small_tasks.append(task)
        if not plan.is_small.all():
            large_tasks.append(task)
    cumulants = sum(run_blocks(_add_small, small_tasks, client), start=np.zeros(_cumulants.ORDERS))

    if not large_tasks:
        return partial(_cumulants.distribution, cumulants)

    @cache
    def on_steps(fineness: float) -> Points:
        precision = _lattice.Precision(float(np.sqrt(rows.variance.sum())), fineness)
        parts = run_blocks(partial(_add_on_steps, precision), large_tasks, client)
        if cumulants[1] > 0:
            size = rows.size[whole_plan.is_small].max()
            exact = _lattice.Exact(cumulants[0], cumulants[1], size)
            parts.append(_lattice.Part(*_cumulants.distribution(cumulants, fineness), exact))
        total = _lattice.add_parts(parts, precision)
        least = rows.least[~whole_plan.is_small].sum() + (0 if cumulants[1] > 0 else cumulants[0])
        return tidied(least + total.losses, total.probabilities)

    def by_cross_sums(fineness: float) -> Points:
        small = _cumulants.distribution(cumulants, fineness)
        parts = run_blocks(partial(_add_large, fineness), large_tasks, client)
        return _crossing.add_points(small, _crossing.add_parts(parts, fineness), fineness)

    are_many = np.count_nonzero(~whole_plan.is_small) >= _FEWEST_ON_STEPS
    enough = _fineness_on_steps(on_steps, rows.least.sum()) if are_many else None
    return (lambda fineness: on_steps(enough * fineness)) if enough else by_cross_sums


def _fineness_on_steps(on_steps: Adder, least: float) -> float | None:
    """A fineness at which nothing hides inside a step, and wider steps give the same sum."""
    for fineness in _TRIAL_FINENESSES:
        fine = on_steps(fineness)
        if len(fine.losses) < _STEPS_TO_LOW:
            return None
        low = tail(fine.losses[::-1], fine.probabilities[::-1], _LOW).var
        steps_to_low = (low - least) / np.median(np.diff(fine.losses))
        if steps_to_low / fineness * _TRIAL_FINENESSES[-1] < _STEPS_TO_LOW:
            return None
        differences = errors_of(on_steps(ROUGH * fineness), fine)
        if steps_to_low >= _STEPS_TO_LOW and np.less(differences, _AGREEMENT).all():
            return fineness
    return None


# Tasks are plain functions: a compiled one that is sent to a Dask worker is compiled again there.
def _add_small(task: _Task) -> Vector:
    return _cumulants.add_rows(task.block, task.summary, np.flatnonzero(task.plan.is_small))


def _add_on_steps(precision: _lattice.Precision, task: _Task) -> _lattice.Part:
    rows = task.summary.by_span(~task.plan.is_small)
    return _lattice.add_rows(task.block, task.summary, rows, precision)


def _add_large(fineness: float, task: _Task) -> _crossing.Part:
    rows = task.summary.by_span(~task.plan.is_small)
    return _crossing.add_rows(task.block, rows, task.plan.importance, fineness)
