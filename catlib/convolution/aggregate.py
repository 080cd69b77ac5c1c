"""The default method: the sum of many independent losses, with a tail that can be trusted."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from catlib._checks import InputError, note, whole
from catlib._tasks import chosen, run_tasks
from catlib.convolution import _tree
from catlib.convolution.distribution import TOLERANCE, LossDistribution
from catlib.losses.measures import Vector

Block = tuple[NDArray, NDArray, NDArray]  # probabilities, ratios, and value, deductible and limit

MAX_POINTS = 65_536
_BLOCK = 8_192  # rows of one task
_ENUMERATED = 300_000  # outcomes up to which a sum is listed exactly


def aggregate(
    distributions: Iterable[LossDistribution], max_points: int = 256, *, client: Any = None
) -> LossDistribution:
    """The distribution of the sum of independent losses.

    The mean, SD, minimum and maximum are exact, and the result carries its own errors. Its points
    are not evenly spaced: they lie where the probability is, and most closely in the upper tail.
    A warning says when ``max_points`` is too few to hold the TVaR within 0.1%. Blocks of
    distributions are added on local cores, or on the Dask ``client``.

    Examples
    --------
    >>> coin = LossDistribution([0, 1], [0.5, 0.5])
    >>> aggregate([coin, coin]).probabilities.tolist()
    [0.25, 0.5, 0.25]
    """
    blocks = []
    for _, group in groupby(sorted(distributions, key=_size), _size):
        alike = list(group)
        chances, losses = (
            np.array([d.probabilities for d in alike]),
            np.array([d.losses for d in alike]),
        )
        blocks += _blocks(chances, np.ones(len(alike)), losses, 0, np.inf)
    return _sum(blocks, max_points, client)


def aggregate_table(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    max_points: int = 256,
    *,
    ratios: ArrayLike | None = None,
    deductibles: ArrayLike = 0.0,
    limits: ArrayLike = np.inf,
    client: Any = None,
) -> LossDistribution:
    """`aggregate` for a table with a row for each risk.

    Parameters
    ----------
    probabilities
        Row i is a distribution on equal steps from 0 to ``max_losses[i]``.
    max_losses
        Each risk's value, in any unit of money.
    max_points
        The most points in the result.
    ratios
        Rising shares of the value to use in place of equal steps; one row, or one a risk.
    deductibles, limits
        Terms of each risk, or one for all, in the same unit.
    client
        A Dask client to run blocks of rows on; local cores by default.
    """
    return _sum(_blocks(probabilities, max_losses, ratios, deductibles, limits), max_points, client)


def comonotonic_table(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    max_points: int = 256,
    *,
    ratios: ArrayLike | None = None,
    deductibles: ArrayLike = 0.0,
    limits: ArrayLike = np.inf,
) -> LossDistribution:
    """The sum when all risks stand at one quantile; parameters as for `aggregate_table`.

    No dependence gives a higher TVaR (Dhaene et al. 2002, Insurance: Mathematics and Economics 31).
    """
    blocks = _blocks(probabilities, max_losses, ratios, deductibles, limits)
    _summaries(blocks)
    least, reached, rises = 0.0, [], []
    for chances, shares, terms in blocks:
        losses = np.clip(shares * terms[:, :1] - terms[:, 1:2], 0, terms[:, 2:])
        least += losses[:, 0].sum()
        reached.append(np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1].ravel())
        rises.append(np.diff(losses).ravel())
    chance, where = np.unique(-np.concatenate(reached).clip(0, 1), return_inverse=True)
    losses = least + np.r_[0, np.cumsum(np.bincount(where, np.concatenate(rises)))]
    p = np.diff(np.r_[-1, chance, 0])
    return _reduced(LossDistribution(losses[p > 0], p[p > 0]), max_points)


def _size(distribution: LossDistribution) -> int:
    return len(distribution.losses)


def _blocks(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    ratios: ArrayLike | None,
    deductibles: ArrayLike,
    limits: ArrayLike,
) -> list[Block]:
    chances, values = (
        np.ascontiguousarray(probabilities, dtype=float),
        np.asarray(max_losses, dtype=float),
    )
    if chances.ndim != 2 or not chances.size or values.shape != chances.shape[:1]:
        raise InputError(
            f"Give a row of probabilities for each value, not {chances.shape} for {values.shape}."
        )
    n, width = chances.shape
    shares = np.array(np.linspace(0, 1, width) if ratios is None else ratios, dtype=float, ndmin=2)
    if shares.shape not in ((1, width), (n, width)) or not (np.diff(shares, prepend=0) >= 0).all():
        raise InputError(
            f"ratios must be {width} rising shares of 0 or more, once or for each risk."
        )
    terms = np.empty((n, 3))
    for i, (name, given) in enumerate(
        {"max_losses": values, "deductibles": deductibles, "limits": limits}.items()
    ):
        if np.shape(given) not in ((), (n,)):
            raise InputError(f"{name} must be one number, or one for each of the {n:,} risks.")
        terms[:, i] = given
        if (bad := np.flatnonzero(~(terms[:, i] >= 0) | (np.isinf(terms[:, i]) & (i < 2)))).size:
            raise InputError(f"{name}, row {bad[0]}: {terms[bad[0], i]} must be 0 or more.")
    parts = (slice(start, start + _BLOCK) for start in range(0, n, _BLOCK))
    return [
        (chances[part], shares if len(shares) == 1 else shares[part], terms[part]) for part in parts
    ]


def _summarise(block: Block) -> NDArray:
    return _tree.summarise(*block)


def _add_rows(task: tuple) -> _tree.Node:
    return _tree.add_rows(*task)


def _summaries(blocks: list[Block]) -> list[NDArray]:
    if not blocks:
        raise InputError("Give at least one distribution.")
    summaries = run_tasks(_summarise, blocks)
    totals = np.concatenate([summary[:, 0] for summary in summaries])
    if (bad := np.flatnonzero(~(np.abs(totals - 1) <= TOLERANCE))).size:
        raise InputError(
            f"probabilities, row {bad[0]}: each must be 0 or more, and they must add up to 1."
        )
    return summaries


def checked_moments(probabilities: ArrayLike, max_losses: ArrayLike) -> tuple[float, float]:
    """The exact mean and SD of a table's sum, if the table is valid."""
    rows = np.vstack(_summaries(_blocks(probabilities, max_losses, None, 0, np.inf)))
    return float(rows[:, 1].sum()), float(np.sqrt(rows[:, 2].sum()))


def _sum(blocks: list[Block], max_points: int, client: Any) -> LossDistribution:
    whole("max_points", max_points, 4, MAX_POINTS)
    summaries = _summaries(blocks)
    rows = np.vstack(summaries)
    mean, variance, least, most = (float(rows[:, i].sum()) for i in range(1, 5))
    sd = variance**0.5
    if least == most:
        return LossDistribution([least], [1], (mean, 0))
    if sum(len(chances) * np.log(max(chances.shape[1], 2)) for chances, _, _ in blocks) < np.log(
        _ENUMERATED
    ):
        x, p = np.zeros(1), np.ones(1)
        for chances, shares, terms in blocks:
            losses = np.clip(shares * terms[:, :1] - terms[:, 1:2], 0, terms[:, 2:])
            for y, q in zip(losses, chances, strict=True):
                x, p = np.add.outer(x, y[q > 0]).ravel(), np.outer(p, q[q > 0] / q.sum()).ravel()
        return _reduced(LossDistribution(x, p, (mean, sd)), max_points)

    slack = min(1 + mean / (3 * sd), 30.0)
    tasks = [(*b, s, sd, slack) for b, s in zip(blocks, summaries, strict=True)]
    nodes = run_tasks(_add_rows, tasks, client=chosen(client))
    while len(nodes) > 1:
        nodes = [*nodes[2:], _tree.add(nodes[0], nodes[1], sd, slack)]
    x, p = nodes[0][:2]

    # Split the two atoms off again, with their exact chances. One that underflows stays possible.
    low, high = (max(rows[:, i].prod(), np.finfo(float).tiny) for i in (5, 6))
    p = np.clip(np.cumsum(p) - low, 0, p)
    p = np.clip(np.cumsum(p[::-1])[::-1] - high, 0, p)
    x, p = x[p > 0], p[p > 0]
    for _ in range(20 * (len(x) > 1)):  # the rest must stay between the atoms, and keep the moments
        x = x.clip(least, most)
        centre = (low * (mean - least) + high * (mean - most)) / p.sum()
        rest = (
            variance - low * (least - mean) ** 2 - high * (most - mean) ** 2 - p.sum() * centre**2
        )
        x = x - p @ x / p.sum()
        stretch = np.sqrt(max(rest, 0) / spread) if (spread := p @ x**2) > 0 else 0
        x = mean + centre + x * stretch
        if least <= x[0] and x[-1] <= most:
            break
    fine = LossDistribution(
        np.r_[least, x.clip(least, most), most], np.r_[low, p, high], (mean, sd)
    )
    if np.ptp(nodes[0][0]) / _tree.MAX_STEPS > 0.01 * fine.tvar(0.01):
        note(
            "A rare, huge loss makes the grid too coarse for the rest. The mean and SD hold, "
            "but do not rely on a VaR or a layer below that loss."
        )
    return _reduced(fine, max_points)


def _reduced(fine: LossDistribution, max_points: int) -> LossDistribution:
    """Keep the two ends, and replace each slice between them by two points with its moments."""
    result, slices = fine, (whole("max_points", max_points, 4, MAX_POINTS) - 2) // 2
    if len(fine.losses) > max_points:
        x, p = fine.losses[1:-1], fine.probabilities[1:-1]
        # Slices are even in the normal score of the tail, three times as wide below the median.
        above = np.cumsum(fine.probabilities[::-1])[::-1][1:-1] - p / 2
        score = -special.ndtri(above.clip(1e-7, 1 - 1e-5))
        score = np.maximum(score, score / 3)
        rank = 0.85 * (score - score[0]) / (np.ptp(score) or 1) + 0.15 * (x - x[0]) / np.ptp(x)
        points, chances = _two_points(
            x,
            p,
            np.unique(np.minimum(rank * slices, slices - 1).astype(int), return_inverse=True)[1],
        )
        ends = [0, -1]
        result = LossDistribution(
            np.r_[fine.losses[ends], points], np.r_[fine.probabilities[ends], chances], fine.exact
        )
    miss = max(
        abs(result.tvar(p) / (fine.tvar(p) or 1) - bool(fine.tvar(p))) for p in (0.1, 0.01, 0.001)
    )
    if max(miss, abs(result.std_error)) > 1e-3:
        note(
            f"max_points={max_points} is too coarse: the TVaR moves by {miss:.2%}, "
            f"and the SD by {result.std_error:.2%}. Raise it."
        )
    return result


def _two_points(x: Vector, p: Vector, part: NDArray[np.intp]) -> tuple[Vector, Vector]:
    """Gauss's two-point rule for each part: three moments, positive weights, and inside it."""
    mass = np.bincount(part, p)
    share = p / mass[part]
    mean = np.bincount(part, share * x)
    away = x - mean[part]
    variance = np.bincount(part, share * away**2)
    lean = np.bincount(part, share * away**3) / np.where(variance > 0, 2 * variance, 1)
    reach = np.sqrt(lean**2 + variance)
    upper = np.clip(0.5 - lean / np.where(reach > 0, 2 * reach, 1), 0, 1)
    points = np.r_[mean + lean - reach, mean + lean + reach].clip(x[0], x[-1])
    return points, np.r_[mass * (1 - upper), mass * upper]
