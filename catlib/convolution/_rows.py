"""A table with a row for each risk: checked, cut into blocks, and summarised."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError
from catlib._tasks import run_tasks
from catlib.convolution._compiled import compiled
from catlib.convolution.distribution import TOLERANCE
from catlib.losses.measures import Vector

BLOCK_ROWS = 8_192  # enough to outweigh the cost of a task, and few enough to stay in the cache


class Block(NamedTuple):
    """Some rows of a table. A row's losses are its ratios times its value, after its terms."""

    probabilities: NDArray
    ratios: NDArray  # one row for all risks, or one for each
    values: Vector
    deductibles: Vector
    limits: Vector

    def losses(self) -> NDArray:
        """Every row's losses, in the shape of ``probabilities``."""
        ground_up = self.ratios * self.values[:, None]
        return np.clip(ground_up - self.deductibles[:, None], 0, self.limits[:, None])


class Summary(NamedTuple):
    """What is known exactly of each row."""

    total_probability: Vector  # NaN if a chance is negative
    mean: Vector
    variance: Vector
    least: Vector
    most: Vector
    probability_of_least: Vector
    # The fourth root of the sixth moment over the variance. It is the span of a rare loss of all or
    # nothing, and less where the largest losses are too unlikely to shape any sum.
    size: Vector

    @property
    def span(self) -> Vector:
        """The distance from each row's least loss to its most."""
        return self.most - self.least

    def by_span(self, chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The numbers of the chosen rows, from the least span to the most."""
        rows = np.flatnonzero(chosen)
        return rows[np.argsort(self.span[rows], kind="stable")]


def blocks_of(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    ratios: ArrayLike | None = None,
    deductibles: ArrayLike = 0.0,
    limits: ArrayLike = np.inf,
) -> list[Block]:
    """Check the arguments of `aggregate_table`, all but the chances, and cut them into blocks."""
    probabilities = np.require(probabilities, float, ["C", "W"])
    if (
        probabilities.ndim != 2
        or not probabilities.size
        or np.shape(max_losses) != probabilities.shape[:1]
    ):
        raise InputError(
            f"Give a row of probabilities for each value, not {probabilities.shape} for "
            f"{np.shape(max_losses)}."
        )
    n_rows, width = probabilities.shape
    shares = _checked_ratios(ratios, n_rows, width)
    values = _checked_amounts("max_losses", max_losses, n_rows)
    deductibles = _checked_amounts("deductibles", deductibles, n_rows)
    limits = _checked_amounts("limits", limits, n_rows, may_be_infinite=True)

    blocks = []
    for start in range(0, n_rows, BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        own_shares = shares if len(shares) == 1 else shares[rows]
        blocks.append(
            Block(probabilities[rows], own_shares, values[rows], deductibles[rows], limits[rows])
        )
    return blocks


def blocks_of_losses(probabilities: NDArray, losses: NDArray) -> list[Block]:
    """Blocks of rows whose losses are given outright. There may be no rows."""
    return (
        blocks_of(probabilities, np.ones(len(probabilities)), losses) if len(probabilities) else []
    )


def _checked_ratios(ratios: ArrayLike | None, n_rows: int, width: int) -> NDArray:
    given = np.linspace(0, 1, width) if ratios is None else ratios
    shares = np.require(np.atleast_2d(given), float, ["C", "W"])
    if (
        shares.shape not in ((1, width), (n_rows, width))
        or not (shares[:, 0] >= 0).all()
        or not (shares[:, 1:] >= shares[:, :-1]).all()
        or not np.isfinite(shares[:, -1]).all()
    ):
        raise InputError(
            f"ratios must be {width} rising shares of 0 or more, once or for each risk."
        )
    return shares


def _checked_amounts(
    name: str, given: ArrayLike, n_rows: int, may_be_infinite: bool = False
) -> Vector:
    if np.shape(given) not in ((), (n_rows,)):
        raise InputError(f"{name} must be one number, or one for each of the {n_rows:,} risks.")
    amounts = np.full(n_rows, given, dtype=float)
    valid = (amounts >= 0) & (np.isfinite(amounts) | may_be_infinite)
    if not valid.all():
        row = valid.argmin()
        raise InputError(f"{name}, row {row}: {amounts[row]} must be 0 or more.")
    return amounts


def run_blocks(work: Callable[[Any], Any], tasks: list[Any], client: Any = None) -> list[Any]:
    """`run_tasks`, but a single block starts no threads, which would take longer than its sum."""
    if len(tasks) <= 1:
        return [work(task) for task in tasks]
    return run_tasks(work, tasks, client=client)


def checked_summaries(blocks: list[Block]) -> list[Summary]:
    """Each block's summary, if every row is a distribution."""
    if not blocks:
        raise InputError("Give at least one distribution.")
    summaries = run_blocks(summarise, blocks)
    totals = np.concatenate([summary.total_probability for summary in summaries])
    valid = np.abs(totals - 1) <= TOLERANCE
    if not valid.all():
        raise InputError(
            f"probabilities, row {valid.argmin()}: each must be 0 or more, and they must add up "
            "to 1."
        )
    return summaries


def joined(summaries: list[Summary]) -> Summary:
    """One summary of all the blocks' rows, in order."""
    return Summary(*map(np.concatenate, zip(*summaries, strict=True)))


def by_block(values: NDArray, blocks: list[Block]) -> list[NDArray]:
    """Cut an array with an entry for each row into one for each block."""
    ends = np.cumsum([len(block.probabilities) for block in blocks])
    return np.split(values, ends[:-1])


@compiled
def load_losses(block: Block, row: int, losses: Vector) -> None:
    """Write one row's losses into ``losses``."""
    ratios = block.ratios[row if len(block.ratios) > 1 else 0]
    value = block.values[row]
    deductible = block.deductibles[row]
    limit = block.limits[row]
    for j in range(len(losses)):
        loss = ratios[j] * value - deductible
        loss = loss if loss > 0.0 else 0.0  # min and max would not vectorise
        losses[j] = loss if loss < limit else limit


@compiled
def summarise(block: Block) -> Summary:
    """The moments and the ends of each row."""
    n_rows, width = block.probabilities.shape
    summary = Summary(
        np.empty(n_rows),
        np.empty(n_rows),
        np.empty(n_rows),
        np.empty(n_rows),
        np.empty(n_rows),
        np.empty(n_rows),
        np.empty(n_rows),
    )
    losses = np.empty(width)
    for row in range(n_rows):
        load_losses(block, row, losses)
        probabilities = block.probabilities[row]
        first, last = possible_range(probabilities)
        least = losses[first]

        total = 0.0
        negative = 0.0
        at_least = 0.0
        excess = 0.0
        for j in range(width):
            total += probabilities[j]
            negative += probabilities[j] if probabilities[j] < 0.0 else 0.0
            at_least += probabilities[j] if losses[j] == least else 0.0
            excess += probabilities[j] * (losses[j] - least)
        mean = least + excess / total

        squares = 0.0
        sixths = 0.0
        for j in range(width):
            square = (losses[j] - mean) ** 2
            squares += probabilities[j] * square
            sixths += probabilities[j] * square * square * square

        summary.total_probability[row] = np.nan if negative < 0 else total
        summary.mean[row] = mean
        summary.variance[row] = squares / total
        summary.size[row] = np.sqrt(np.sqrt(sixths / squares)) if squares > 0 else 0.0
        summary.least[row] = least
        summary.most[row] = losses[last]
        summary.probability_of_least[row] = at_least / total
    return summary


@compiled
def possible_range(probabilities: Vector) -> tuple[int, int]:
    """The first and the last position that has any chance."""
    first = 0
    last = len(probabilities) - 1
    while first < last and probabilities[first] == 0:
        first += 1
    while last > first and probabilities[last] == 0:
        last -= 1
    return first, last
