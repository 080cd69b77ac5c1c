"""Shortest paths through sorted values. Each returns its cuts, or none if there is no path."""

import numba
import numpy as np
from numpy.typing import NDArray


@numba.njit(cache=True, nogil=True)
def shortest(
    values: NDArray,
    weights: NDArray,
    costly: NDArray,
    latest: NDArray,
    allowed: NDArray,
    n_bands: int,
    absolute: bool,
) -> NDArray:
    """Bellman's recursion over all bands. The shortcut below is proved only for plain l2."""
    n = len(values)
    least, cost = np.full((n_bands + 1, n + 1), np.inf), np.empty(n)
    start = np.zeros((n_bands + 1, n + 1), np.int32)
    least[0, 0] = 0 if allowed[0] else np.inf
    for j in range(1, n + 1):
        if not allowed[j]:
            continue
        # Sums grow from the band's end, as differences of running totals would lose small bands.
        w = wx = c = cx = cxx = upper_w = upper_wx = 0.0
        upper = j
        for i in range(j - 1, -1, -1):
            x = values[i] - values[j - 1]
            w, wx = w + weights[i], wx + weights[i] * x
            mean = wx / w if w > 0 else 0.0
            if absolute:  # about the mean, the deviations above it equal those below
                while upper > i and values[upper - 1] - values[j - 1] > mean:
                    upper -= 1
                    upper_w += weights[upper]
                    upper_wx += weights[upper] * (values[upper] - values[j - 1])
                cost[i] = 2 * (upper_wx - mean * upper_w)
            else:
                c, cx, cxx = c + costly[i], cx + costly[i] * x, cxx + costly[i] * x * x
                cost[i] = cxx - 2 * mean * cx + mean * mean * c
            if w == 0:
                cost[i] = np.inf
        for b in range(n_bands):
            before, best, where = least[b], np.inf, 0
            for i in range(latest[j] + 1):
                if before[i] + cost[i] < best:
                    best, where = before[i] + cost[i], i
            least[b + 1, j], start[b + 1, j] = best, where
    cuts = np.full(n_bands + 1, n)
    for b in range(n_bands, 0, -1):
        cuts[b - 1] = start[b, cuts[b]]
    return cuts if least[n_bands, n] < np.inf else cuts[:0]


@numba.njit(cache=True, nogil=True)
def least_squares(values: NDArray, weights: NDArray, n_bands: int) -> NDArray:
    """A band's best start never falls as its end rises, so halve the search (Wu 1991)."""
    n = len(values)
    w, wx = np.zeros(n + 1), np.zeros(n + 1)
    for i in range(n):
        w[i + 1], wx[i + 1] = w[i] + weights[i], wx[i] + weights[i] * values[i]
    # The sum of squares is the same for all bands, and is left out.
    least, start = np.full((n_bands + 1, n + 1), np.inf), np.zeros((n_bands + 1, n + 1), np.int32)
    least[0, 0] = 0
    for b in range(n_bands):
        waiting = [(b + 1, n, b, n if b else 0)]
        while waiting:
            low, high, first, last = waiting.pop()
            j, best, where = (low + high) // 2, np.inf, first
            for i in range(first, min(last + 1, j)):
                cost = least[b, i] - (wx[j] - wx[i]) ** 2 / (w[j] - w[i])
                if cost < best:
                    best, where = cost, i
            least[b + 1, j], start[b + 1, j] = best, where
            if low < j:
                waiting.append((low, j - 1, first, where))
            if j < high:
                waiting.append((j + 1, high, where, last))
    cuts = np.full(n_bands + 1, n)
    for b in range(n_bands, 0, -1):
        cuts[b - 1] = start[b, cuts[b]]
    return cuts
