"""Shortest paths through sorted values. A cut t falls before the t-th value.

`shortest` and `least_squares` return the cuts of the best bands, from 0 to the number of values.
"""

import numpy as np
from numpy.typing import NDArray

from catlib._compiling import compiled


@compiled
def shortest(
    values: NDArray,
    weights: NDArray,
    cost_weights: NDArray,
    latest: NDArray,
    allowed: NDArray,
    n_bands: int,
    absolute: bool,
) -> NDArray:
    """Bellman's recursion over all bands; no cuts if there is no path.

    A band that ends at a cut may start no later than ``latest``, and only ``allowed`` cuts are
    made. ``weights`` give a band's mean, and ``cost_weights`` multiply its squared distances.
    """
    n = len(values)
    least = np.full((n_bands + 1, n + 1), np.inf)  # cost of so many bands up to a cut
    last_start = np.zeros((n_bands + 1, n + 1), np.int32)
    cost = np.empty(n)  # of one band from each start to the present end
    least[0, 0] = 0 if allowed[0] else np.inf
    for end in range(1, n + 1):
        if not allowed[end]:
            continue
        if absolute:
            _absolute_costs(values[:end], weights, cost)
        else:
            _squared_costs(values[:end], weights, cost_weights, cost)
        for band in range(n_bands):
            before, best, best_start = least[band], np.inf, 0
            for start in range(latest[end] + 1):
                if before[start] + cost[start] < best:
                    best, best_start = before[start] + cost[start], start
            least[band + 1, end], last_start[band + 1, end] = best, best_start
    cuts = _traced_back(last_start)
    return cuts if least[n_bands, n] < np.inf else cuts[:0]


@compiled
def _absolute_costs(values: NDArray, weights: NDArray, cost: NDArray) -> None:
    """Fill in the cost of the band from each start to the last value."""
    # Sums grow from the band's end, as differences of running totals would lose small bands.
    weight = moment = weight_above = moment_above = 0.0
    first_above, last = len(values), values[-1]
    for start in range(len(values) - 1, -1, -1):
        weight += weights[start]
        moment += weights[start] * (values[start] - last)
        mean = moment / weight if weight > 0 else 0.0
        while first_above > start and values[first_above - 1] - last > mean:
            first_above -= 1
            weight_above += weights[first_above]
            moment_above += weights[first_above] * (values[first_above] - last)
        # About the mean, the deviations above it equal those below.
        cost[start] = 2 * (moment_above - mean * weight_above) if weight > 0 else np.inf


@compiled
def _squared_costs(values: NDArray, weights: NDArray, cost_weights: NDArray, cost: NDArray) -> None:
    """As `_absolute_costs`."""
    weight = moment = cost_weight = cost_moment = cost_square = 0.0
    for start in range(len(values) - 1, -1, -1):
        value = values[start] - values[-1]
        weight += weights[start]
        moment += weights[start] * value
        cost_weight += cost_weights[start]
        cost_moment += cost_weights[start] * value
        cost_square += cost_weights[start] * value * value
        cost[start] = np.inf
        if weight > 0:
            mean = moment / weight
            cost[start] = cost_square - 2 * mean * cost_moment + mean * mean * cost_weight


@compiled
def least_squares(values: NDArray, weights: NDArray, n_bands: int) -> NDArray:
    """A band's best start never falls as its end rises, so halve the search (Wu 1991).

    That is proved only for plain least squares, with no constraint.
    """
    n = len(values)
    weight, moment = np.zeros(n + 1), np.zeros(n + 1)  # running totals
    for i in range(n):
        weight[i + 1] = weight[i] + weights[i]
        moment[i + 1] = moment[i] + weights[i] * values[i]
    # The sum of squares is the same for all bands, and is left out of the costs.
    least = np.full((n_bands + 1, n + 1), np.inf)
    last_start = np.zeros((n_bands + 1, n + 1), np.int32)
    least[0, 0] = 0
    for band in range(n_bands):
        waiting = [(band + 1, n, band, n if band else 0)]
        while waiting:
            first_end, last_end, earliest, latest = waiting.pop()
            end, best, best_start = (first_end + last_end) // 2, np.inf, earliest
            for start in range(earliest, min(latest + 1, end)):
                gain = (moment[end] - moment[start]) ** 2 / (weight[end] - weight[start])
                if least[band, start] - gain < best:
                    best, best_start = least[band, start] - gain, start
            least[band + 1, end], last_start[band + 1, end] = best, best_start
            if first_end < end:
                waiting.append((first_end, end - 1, earliest, best_start))
            if end < last_end:
                waiting.append((end + 1, last_end, best_start, latest))
    return _traced_back(last_start)


@compiled
def _traced_back(last_start: NDArray) -> NDArray:
    n_cuts, n_places = last_start.shape
    cuts = np.full(n_cuts, n_places - 1)
    for band in range(n_cuts - 1, 0, -1):
        cuts[band - 1] = last_start[band, cuts[band]]
    return cuts
