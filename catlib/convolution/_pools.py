"""Accounts of several locations, whose losses must be added before their policies can pay."""

from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from catlib._tasks import run_tasks
from catlib.convolution import _factor, _rows
from catlib.convolution._correlated import FactorModel
from catlib.convolution._grids import Grids
from catlib.convolution._points import Points, thinned, tidied
from catlib.convolution._result import Adder
from catlib.convolution._rows import Block
from catlib.convolution.aggregate import adder
from catlib.convolution.terms import Policies

# An account is added as finely as a whole book if the book has few, or if it is large.
_FEW_POOLS, _MANY_LOCATIONS, _LESSER_FINENESS = 200, 1_000, 0.5
# Points of an account's payouts, as a row of the book's table.
_KEPT_POINTS, _LESSER_KEPT_POINTS = 4_096, 128


class Pool(NamedTuple):
    """An account's locations, its policies, and how finely to add it."""

    blocks: list[Block]
    policies: Policies
    fineness: float

    def paid(self, losses: Points) -> Points:
        """What the policies pay together, given the sum of the locations' losses."""
        return tidied(self.policies.pay(losses.losses).sum(axis=0), losses.probabilities)

    def payouts(self, correlation: float, fineness: float = 1.0) -> Points:
        """The distribution of what the policies pay."""
        summaries = [_rows.summarise(block) for block in self.blocks]
        return self.paid(adder(self.blocks, summaries, correlation)(self.fineness * fineness))


def fineness_for(n_locations: int, n_pools: int) -> float:
    """How finely to add an account of a book with ``n_pools``."""
    return 1.0 if n_pools <= _FEW_POOLS or n_locations >= _MANY_LOCATIONS else _LESSER_FINENESS


def book_adder(
    blocks: list[Block], grids: list[Grids], pools: list[Pool], correlation: float
) -> Adder:
    """Prepare the sum of some rows, and of the payouts of the accounts on grids and in pools."""
    pools = sorted(pools, key=lambda pool: pool.fineness)
    if 0 < correlation < _factor.IN_STEP:
        return _correlated_adder(blocks, grids, pools, correlation)

    def add(fineness: float) -> Points:
        payouts = run_tasks(lambda pool: pool.payouts(correlation, fineness), pools)
        on_grids = [block for each in grids for block in each.given(0.0, 0.0)]
        every_block = blocks + on_grids + _as_blocks(pools, payouts, fineness)
        return adder(every_block, _rows.checked_summaries(every_block), correlation)(fineness)

    return add


def _correlated_adder(
    blocks: list[Block], grids: list[Grids], pools: list[Pool], correlation: float
) -> Adder:
    """The accounts are independent only given the factor, so each is added at every value of it."""
    given_rows = _factor.conditioner(blocks)
    models = [FactorModel(_factor.conditioner(pool.blocks), correlation) for pool in pools]
    overlapping = min((model.overlapping for model in models), default=np.inf)
    widest_spacing = _factor.spacing_for(correlation, overlapping, n_rows=0)

    def given(fineness: float, factor: float, correlation: float) -> list[Block]:
        payouts = [
            pool.paid(model.total_given(factor, correlation, pool.fineness * fineness))
            for pool, model in zip(pools, models, strict=True)
        ]
        on_grids = [block for each in grids for block in each.given(factor, correlation)]
        return given_rows(factor, correlation) + on_grids + _as_blocks(pools, payouts, fineness)

    def add(fineness: float) -> Points:
        return FactorModel(partial(given, fineness), correlation).total(fineness, widest_spacing)

    return add


def _as_blocks(pools: list[Pool], payouts: list[Points], fineness: float) -> list[Block]:
    """The pools' payouts as rows of tables, in order. Short rows end in points with no chance."""
    blocks = []
    pairs = zip(pools, payouts, strict=True)
    for own_fineness, alike in groupby(pairs, key=lambda pair: pair[0].fineness):
        n_points = fineness * (_KEPT_POINTS if own_fineness == 1 else _LESSER_KEPT_POINTS)
        rows = [thinned(points, n_points) for _, points in alike]
        width = max(len(row.losses) for row in rows)
        losses = np.empty((len(rows), width))
        probabilities = np.zeros((len(rows), width))
        for i, row in enumerate(rows):
            losses[i] = row.losses[-1]
            losses[i, : len(row.losses)] = row.losses
            probabilities[i, : len(row.losses)] = row.probabilities
        blocks += _rows.blocks_of_losses(probabilities, losses)
    return blocks
