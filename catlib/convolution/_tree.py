"""The compiled core of `aggregate`: a tree of convolutions, each on a grid of its own.

A node is its losses, their probabilities, and its exact mean and variance. Binning two nodes on
one step adds a little variance. Their sum is then drawn in towards its mean by just that much, so
both moments stay exact, and the step is chosen so that the shape barely moves.
"""

import numba
import numpy as np
from numpy.typing import NDArray

Node = tuple[NDArray, NDArray, float, float]
compiled = numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")

_SHRINK = 3e-5  # the share by which a node that matters may be drawn in
MAX_STEPS = 20_000  # across a sum
_NEGLIGIBLE = 1e-12  # share of a node's variance that may be cut from each end


@compiled
def summarise(chances: NDArray, ratios: NDArray, terms: NDArray) -> NDArray:
    """For each row: its total probability, mean, variance, least and most loss, and their chances.

    ``terms`` holds each row's value, deductible and limit. A negative probability gives a NaN.
    """
    out = np.empty((len(chances), 7))
    x, p = np.empty(chances.shape[1]), np.empty(chances.shape[1])
    for i in range(len(chances)):
        n = _load(chances[i], ratios[i % len(ratios)], terms[i], x, p)
        total, first, second = 0.0, 0.0, 0.0
        for j in range(n):
            total += p[j]
            first += p[j] * (x[j] - x[0])
        mean = x[0] + first / total
        for j in range(n):
            second += p[j] * (x[j] - mean) ** 2
        out[i, 0], out[i, 1], out[i, 2] = total if n else np.nan, mean, second / total
        out[i, 3], out[i, 4], out[i, 5], out[i, 6] = x[0], x[n - 1], p[0] / total, p[n - 1] / total
    return out


@compiled
def _load(chances: NDArray, ratios: NDArray, terms: NDArray, x: NDArray, p: NDArray) -> int:
    """Write a row's distinct, possible losses after its terms; return how many, or 0 if invalid."""
    n, value, deductible, limit = 0, terms[0], terms[1], terms[2]
    for j in range(len(chances)):
        if chances[j] > 0:
            loss = min(max(ratios[j] * value - deductible, 0.0), limit)
            if n and loss == x[n - 1]:
                p[n - 1] += chances[j]
            else:
                x[n], p[n] = loss, chances[j]
                n += 1
        elif chances[j] != 0:
            return 0
    return n


@compiled
def add_rows(
    chances: NDArray, ratios: NDArray, terms: NDArray, summary: NDArray, sd: float, slack: float
) -> Node:
    """The sum of a block's rows, pairing those of like range, for a portfolio with SD ``sd``."""
    stack = [(np.zeros(1), np.ones(1), 0.0, 0.0)]
    for count, i in enumerate(np.argsort(summary[:, 4] - summary[:, 3])):
        x, p = np.empty(chances.shape[1]), np.empty(chances.shape[1])
        n = _load(chances[i], ratios[i % len(ratios)], terms[i], x, p)
        node = x[:n], p[:n], summary[i, 1], summary[i, 2]
        while count % 2:  # as in counting in binary, so that the tree is balanced
            node, count = add(stack.pop(), node, sd, slack), count // 2
        stack.append(node)
    node = stack.pop()
    while stack:
        node = add(stack.pop(), node, sd, slack)
    return node


@compiled
def add(one: Node, other: Node, sd: float, slack: float) -> Node:
    """The sum of two nodes. ``slack`` loosens the step where the mean dwarfs the SD."""
    swap = one[0][-1] - one[0][0] < other[0][-1] - other[0][0]
    x, p, _, _ = other if swap else one
    y, q, other_mean, _ = one if swap else other
    mean, variance = one[2] + other[2], one[3] + other[3]
    if len(y) == 1 or variance == 0:
        return x + other_mean, p, mean, variance
    span = x[-1] - x[0] + y[-1] - y[0]
    # Binning adds step²/6 of variance for the mass that is off the origin. A node that is narrow
    # beside the portfolio's SD hardly shapes its tail, and may be coarser.
    moved = min(p[1:].sum() + q[1:].sum(), 1.0)
    step = np.sqrt(12 * _SHRINK * slack * variance / moved * max(1.0, sd / span))
    step = min(max(step, span / MAX_STEPS), span / 8)
    gap = x[1] - x[0]
    if gap > step / 2:  # keep the wider node's own lattice, if it has one
        step = gap / np.ceil(gap / step)

    wide, narrow = _bin(x, p, step), _bin(y, q, step)
    sparse = 2 * len(x) * len(narrow) < min(2 * len(y), len(narrow)) * len(wide) // 2
    return _fitted(direct(wide, narrow) if sparse else direct(narrow, wide), mean, variance)


@compiled
def direct(a: NDArray, b: NDArray) -> NDArray:
    """The convolution of two arrays, fastest when the first is the shorter or the emptier."""
    out = np.zeros(len(a) + len(b) - 1)
    for i in range(len(a)):
        weight = a[i]
        if weight > 0:
            part = out[i : i + len(b)]
            for j in range(len(b)):
                part[j] += weight * b[j]
    return out


@compiled
def _bin(x: NDArray, p: NDArray, step: float) -> NDArray:
    """Linear binning on steps from the least loss."""
    scale = 1 / step
    binned = np.zeros(int((x[-1] - x[0]) * scale + 1e-9) + 2)
    for j in range(len(x)):
        position = (x[j] - x[0]) * scale
        k = np.uint64(position + 1e-9)
        share = position - k
        upper = p[j] * share if share > 1e-9 else 0.0
        binned[k] += p[j] - upper
        binned[k + np.uint64(1)] += upper
    return binned


@compiled
def _fitted(total: NDArray, mean: float, variance: float) -> Node:
    """A node with exactly these moments, without the empty steps and the negligible ends."""
    mass, first, second = 0.0, 0.0, 0.0
    for k in range(len(total)):
        mass += total[k]
        first += total[k] * k
    centre = first / mass
    for k in range(len(total)):
        second += total[k] * (k - centre) ** 2
    low, high = _end(total, centre, second, 0, 1), _end(total, centre, second, len(total) - 1, -1)
    step, scale = np.sqrt(variance * mass / second), 1 / mass
    x, p, n = np.empty(high - low + 1), np.empty(high - low + 1), 0
    for k in range(low, high + 1):
        if total[k] > 0:
            x[n], p[n] = mean + (k - centre) * step, total[k] * scale
            n += 1
    return x[:n], p[:n], mean, variance


@compiled
def _end(total: NDArray, centre: float, second: float, k: int, inward: int) -> int:
    """The first step, going inward from ``k``, beyond which the variance is negligible."""
    cut = total[k] * (k - centre) ** 2
    while (centre - k) * inward > 1 and cut < _NEGLIGIBLE * second:
        k += inward
        cut += total[k] * (k - centre) ** 2
    return k
