"""The paper's regridding (its section II-A): linear, and by four points."""

import numpy as np

from catlib._checks import require_integer
from catlib._compiling import interpreted
from catlib.convolution._compiled import compiled
from catlib.convolution._result import MAX_POINTS
from catlib.convolution.distribution import LossDistribution
from catlib.losses.measures import Vector

_FEW = 200  # points, which Python moves long before the compiler would have finished
_SPARSE = 10  # on fewer points than this, 4-point regridding gives way to linear


def regrid(
    distribution: LossDistribution, n_points: int, four_point: bool = True
) -> LossDistribution:
    """Move a distribution to equal steps between its ends, keeping its mean, or its SD too.

    Parameters
    ----------
    distribution
        The losses to move, in any unit of money.
    n_points
        The number of points of the new grid.
    four_point
        Whether to regrid by four points, which keeps the SD, or linearly.
    """
    losses = distribution.losses
    if len(losses) == 1:
        return distribution
    grid = np.linspace(losses[0], losses[-1], require_integer("n_points", n_points, 2, MAX_POINTS))
    move = interpreted(onto_grid) if len(losses) + len(grid) <= _FEW else onto_grid
    probabilities = move(losses, distribution.probabilities, grid, four_point)
    return LossDistribution(grid, probabilities, (distribution.mean, distribution.std))


@compiled
def onto_grid(losses: Vector, probabilities: Vector, grid: Vector, four_point: bool) -> Vector:
    """The chances on a grid of even steps, of which the first may be shorter, the last either."""
    if len(grid) == 1:
        return np.full(1, probabilities.sum())
    linear, added, added_moment = _linear(losses, probabilities, grid)
    if not four_point or len(grid) < _SPARSE:
        return linear
    moved = linear.copy()
    _take_from_ends(moved, grid, added, added_moment)
    _mend_ends(moved, grid)
    return moved if moved.min() >= 0 else linear


@compiled
def _linear(losses: Vector, probabilities: Vector, grid: Vector) -> tuple[Vector, Vector, Vector]:
    """Share each chance between its two neighbours.

    Also gives the variance that this adds in each interval, and that variance's moment about the
    head of the grid.
    """
    n_intervals = len(grid) - 1
    moved = np.zeros(len(grid))
    added = np.zeros(n_intervals)
    added_moment = np.zeros(n_intervals)
    step = max(grid[1] - grid[0], grid[min(2, n_intervals)] - grid[1])
    origin = grid[1] - step
    per_loss = 1 / step
    for j in range(len(losses)):
        loss = min(max(losses[j], grid[0]), grid[-1])
        k = min(int((loss - origin) * per_loss), n_intervals - 1)
        left = loss - grid[k]
        right = grid[k + 1] - loss
        share = min(max(left / (left + right), 0.0), 1.0) if left + right > 0 else 0.0
        moved[k] += probabilities[j] * (1 - share)
        moved[k + 1] += probabilities[j] * share
        added[k] += probabilities[j] * left * right
        added_moment[k] += probabilities[j] * left * right * (loss - grid[0])
    return moved, added, added_moment


@compiled
def _take_from_ends(
    probabilities: Vector, grid: Vector, added: Vector, added_moment: Vector
) -> None:
    """Undo the added variance with chance from the head and the tail, by Lagrange's weights."""
    tail = len(grid) - 1
    for k in range(tail):
        if added[k] <= 0:
            continue
        # In an end interval, one end is a neighbour already, and the other must give it all.
        if k == 0:
            from_tail = 1.0
        elif k == tail - 1:
            from_tail = 0.0
        else:
            from_tail = added_moment[k] / added[k] / (grid[tail] - grid[0])

        left, right = grid[k], grid[k + 1]
        for end, share in ((0, 1 - from_tail), (tail, from_tail)):
            if share > 0:
                taken = added[k] * share / ((grid[end] - left) * (grid[end] - right))
                probabilities[end] -= taken
                probabilities[k] += taken * (right - grid[end]) / (right - left)
                probabilities[k + 1] += taken * (grid[end] - left) / (right - left)


@compiled
def _mend_ends(probabilities: Vector, grid: Vector) -> None:
    """While an end is negative, pass its debt inward, and give that end up."""
    head = 0
    tail = len(grid) - 1
    while (probabilities[head] < 0 or probabilities[tail] < 0) and tail - head > 3:
        if probabilities[head] < 0:
            _pass_on(probabilities, grid, head, (head + 1, head + 2, tail))
            head += 1
        else:
            _pass_on(probabilities, grid, tail, (tail - 1, tail - 2, head))
            tail -= 1


@compiled
def _pass_on(probabilities: Vector, grid: Vector, end: int, heirs: tuple[int, int, int]) -> None:
    """Share an end's chance among three other points, keeping the mean and the variance."""
    for heir in heirs:
        weight = 1.0
        for other in heirs:
            if other != heir:
                weight *= (grid[end] - grid[other]) / (grid[heir] - grid[other])
        probabilities[heir] += probabilities[end] * weight
    probabilities[end] = 0.0
