"""The default method: the sum of many losses, right at every scale."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from catlib._labels import in_one_order
from catlib._tasks import chosen
from catlib.convolution import _factor, _independent, _result, _rows
from catlib.convolution._correlated import FactorModel
from catlib.convolution._points import on_multiples
from catlib.convolution.distribution import LossDistribution

_MOST_MULTIPLES = 20_000


def aggregate(
    distributions: Iterable[LossDistribution],
    max_points: int = 256,
    *,
    correlation: float = 0.0,
    client: Any = None,
) -> LossDistribution:
    """The distribution of a sum of losses.

    Parameters
    ----------
    distributions
        The losses to add, all in one unit of money.
    max_points, correlation, client
        As for `aggregate_table`.

    Examples
    --------
    >>> coin = LossDistribution([0, 1], [0.5, 0.5])
    >>> aggregate([coin, coin]).probabilities.tolist()
    [0.25, 0.5, 0.25]
    """
    blocks = []
    by_size = sorted(distributions, key=lambda each: len(each.losses))
    for _, group in groupby(by_size, key=lambda each: len(each.losses)):
        alike = list(group)
        probabilities = np.array([each.probabilities for each in alike])
        losses = np.array([each.losses for each in alike])
        blocks += _rows.blocks_of_losses(probabilities, losses)
    return add_blocks(blocks, max_points, correlation, client)


def aggregate_table(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    max_points: int = 256,
    *,
    ratios: ArrayLike | None = None,
    deductibles: ArrayLike = 0.0,
    limits: ArrayLike = np.inf,
    correlation: float = 0.0,
    client: Any = None,
) -> LossDistribution:
    """The distribution of the sum of a table's rows, one for each risk.

    Parameters
    ----------
    probabilities
        Row i is a distribution on equal steps from 0 to ``max_losses[i]``.
    max_losses
        Each risk's value, in any unit of money.
    max_points
        The most points in the result. They lie most closely from the median to the 0.1% tail.
    ratios
        Rising shares of the value to use in place of equal steps; one row, or one a risk.
    deductibles, limits
        Terms of each risk, or one for all, in the same unit.
    correlation
        From 0 to 1: the correlation of the normal scores of any two risks, which share one
        Gaussian factor. That of the losses themselves is lower.
    client
        A Dask client to add blocks of independent rows on; local cores by default.

    Returns
    -------
    LossDistribution
        With the exact minimum, maximum and mean, and for independent risks the exact SD. It states
        its errors, and a warning says when they pass 1% in a VaR or a layer, or 0.1% in a TVaR.

    Examples
    --------
    >>> houses_and_plant = [[0.98, 0.02]] * 500 + [[0.999, 0.001]]
    >>> total = aggregate_table(houses_and_plant, [1e5] * 500 + [5e9])
    >>> round(total.var(0.5)), round(total.layer(2e6, 1e6).mean)
    (1000000, 1242)
    """
    by_risk: dict[str, Any] = {"probabilities": probabilities, "max_losses": max_losses}
    by_risk |= {"deductibles": deductibles, "limits": limits}
    if ratios is not None and len(np.atleast_2d(ratios)) > 1:  # one row would serve all the risks
        by_risk["ratios"] = ratios
    in_order = dict(zip(by_risk, in_one_order(**by_risk), strict=True))
    blocks = _rows.blocks_of(**{"ratios": ratios} | in_order)
    return add_blocks(blocks, max_points, correlation, client)


def comonotonic_table(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    max_points: int = 256,
    *,
    ratios: ArrayLike | None = None,
    deductibles: ArrayLike = 0.0,
    limits: ArrayLike = np.inf,
) -> LossDistribution:
    """The sum when all risks stand at one quantile: `aggregate_table` at a correlation of 1.

    No dependence gives a higher TVaR (Dhaene et al. 2002, Insurance: Mathematics and Economics 31).

    Parameters
    ----------
    probabilities, max_losses, max_points, ratios, deductibles, limits
        As for `aggregate_table`.
    """
    terms: dict[str, Any] = {"ratios": ratios, "deductibles": deductibles, "limits": limits}
    return aggregate_table(probabilities, max_losses, max_points, correlation=1.0, **terms)


def add_blocks(
    blocks: list[_rows.Block], max_points: int, correlation: float, client: Any = None
) -> LossDistribution:
    """The sum of some blocks' rows, with its errors."""
    _result.check_request(max_points, correlation)
    summaries = _rows.checked_summaries(blocks)
    rows = _rows.joined(summaries)

    add = adder(blocks, summaries, correlation, chosen(client))
    exact = None
    if correlation == 0:
        exact = (float(rows.mean.sum()), float(np.sqrt(rows.variance.sum())))
    return _result.summed(add, max_points, rows.least.sum(), rows.most.sum(), exact)


def adder(
    blocks: list[_rows.Block],
    summaries: list[_rows.Summary],
    correlation: float,
    client: Any = None,
) -> _result.Adder:
    """Prepare the sum of some rows, in the way that their correlation needs."""
    if correlation == 0:
        return _independent.adder(blocks, summaries, client)
    if correlation >= _factor.IN_STEP:
        together = _factor.comonotonic(blocks)
        return lambda fineness: together
    model = FactorModel(_factor.conditioner(blocks), correlation)
    unit = _common_unit(blocks, _rows.joined(summaries))
    return (lambda fineness: on_multiples(model.total(fineness), unit)) if unit else model.total


def _common_unit(blocks: list[_rows.Block], rows: _rows.Summary) -> float | None:
    """An amount of which every loss is a multiple, if there are few enough such totals to keep."""
    unit = np.min(rows.most, where=rows.most > 0, initial=np.inf)
    if not 0 < rows.most.sum() <= _MOST_MULTIPLES * unit:
        return None
    losses = np.concatenate([block.losses()[block.probabilities > 0] for block in blocks])
    unit = losses[losses > 0].min()
    are_multiples = np.allclose(losses / unit, np.round(losses / unit), rtol=1e-9, atol=0)
    return unit if are_multiples and rows.most.sum() <= _MOST_MULTIPLES * unit else None
