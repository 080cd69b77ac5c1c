"""One Gaussian factor: its values, and each risk's chances given one of them.

Risk i stands at the quantile Φ(√ρ Z + √(1 − ρ) εᵢ) of its own distribution, as in Oasis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from catlib.convolution._compiled import compiled
from catlib.convolution._points import Points, tidied
from catlib.convolution._rows import Block, run_blocks
from catlib.losses.measures import Vector

_LOWEST_FACTOR, _HIGHEST_FACTOR = -5.5, 7.5  # higher than low, since that is where rare losses are
_WIDEST_SPACING, _NARROWEST_SPACING = 0.16, 0.03  # about 80 values of the factor, and 430
IN_STEP = 1 - 1e-6  # from this correlation up, the risks are taken to move in perfect step
_LUMPY_SPACING = 0.01  # the narrowest, for sums of so few losses that they cannot be blended
_ROWS_PER_SPACING = 600_000  # more values are affordable for fewer rows

# Reading Φ from a table is ten times as fast as computing it, and errs by under 6e-7 of it.
_FARTHEST_SCORE, _PER_SCORE = 8.5, 4_096
_NORMAL = special.ndtr(np.arange(-_FARTHEST_SCORE, _FARTHEST_SCORE + 1, 1 / _PER_SCORE))
_NORMAL[0] = 0.0

# The blocks of a book, given a value of the factor and the share of variance that it explains.
Given = Callable[[float, float], list[Block]]


class Nodes(NamedTuple):
    """Values of the factor, and their chances."""

    factors: Vector
    weights: Vector


def nodes_at(spacing: float, fineness: float) -> Nodes:
    """Even values of a standard normal factor; fewer for a rough sum, which so checks them."""
    # Each value costs a whole sum, so their number grows far more slowly than the fineness.
    spacing /= max(fineness, 0.5) ** (1 / 3)
    factors = np.arange(_LOWEST_FACTOR, _HIGHEST_FACTOR + spacing / 2, spacing)
    weights = np.exp(-(factors**2) / 2)
    return Nodes(factors, weights / weights.sum())


def spacing_for(
    correlation: float, overlapping: float, n_rows: float, lumpy_fineness: float = 0.0
) -> float:
    """The spacing of nodes: ``overlapping`` or less, as far as that can be afforded."""
    switch = np.sqrt((1 - correlation) / correlation)  # the width over which a risk's chances turn
    narrowest = _LUMPY_SPACING / lumpy_fineness if lumpy_fineness else _NARROWEST_SPACING
    wanted = min(switch, max(overlapping, narrowest))
    return float(min(max(wanted, n_rows / _ROWS_PER_SPACING), _WIDEST_SPACING))


def conditioner(blocks: list[Block]) -> Given:
    """How a table's rows depend on the factor."""
    all_scores = run_blocks(lambda block: special.ndtri(reached(block.probabilities)), blocks)

    def given(factor: float, correlation: float) -> list[Block]:
        return [
            block._replace(probabilities=probabilities_given(scores, factor, correlation))
            for block, scores in zip(blocks, all_scores, strict=True)
        ]

    return given


def reached(probabilities: NDArray) -> NDArray:
    """The chance of reaching each of a row's losses but the first."""
    from_the_top = np.cumsum(probabilities[:, ::-1], axis=1)[:, ::-1]
    return from_the_top[:, 1:] / from_the_top[:, :1]


def probabilities_given(scores: NDArray, factor: float, correlation: float) -> NDArray:
    """Each row's chances at one value of the factor, from the normal scores of its `reached`."""
    return _probabilities(
        scores, np.sqrt(correlation) * factor, 1 / np.sqrt(1 - correlation), _NORMAL
    )


@compiled
def _probabilities(scores: NDArray, shift: float, stretch: float, normal: Vector) -> NDArray:
    n_rows, n_rises = scores.shape
    probabilities = np.empty((n_rows, n_rises + 1))
    end = 2 * _FARTHEST_SCORE * _PER_SCORE
    for row in range(n_rows):
        before = 1.0
        for j in range(n_rises):
            position = ((scores[row, j] + shift) * stretch + _FARTHEST_SCORE) * _PER_SCORE
            position = position if position > 0.0 else 0.0
            position = position if position < end else end
            below = np.uint64(position)
            rise = normal[below + np.uint64(1)] - normal[below]
            after = normal[below] + (position - below) * rise
            probabilities[row, j] = before - after if before > after else 0.0
            before = after
        probabilities[row, n_rises] = before
    return probabilities


def comonotonic(blocks: list[Block]) -> Points:
    """The exact sum when all rows stand at one quantile, which is a correlation of 1."""
    least = 0.0
    levels, rises = [], []
    for block in blocks:
        losses = block.losses()
        least += losses[:, 0].sum()
        levels.append(reached(block.probabilities).ravel())
        rises.append(np.diff(losses).ravel())

    # As the quantile climbs, each rise of each row is added when its chance is reached.
    minus_reached, level = np.unique(-np.concatenate(levels), return_inverse=True)
    rise_by_level = np.bincount(level, np.concatenate(rises))
    losses = least + np.r_[0, np.cumsum(rise_by_level)]
    return tidied(losses, np.diff(np.r_[-1, minus_reached, 0]))
