"""Growing Neural Gas (Fritzke 1995), and communities of its nodes (the paper's section III)."""

from dataclasses import dataclass, field

import networkx as nx
import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from catlib._checks import InputError, checked_seed, whole

_SAMPLES = 200  # between two new nodes
_OLDEST = 50  # age at which an edge goes
_PULL, _NEIGHBOUR_PULL = 0.05, 0.0006


@dataclass(frozen=True, eq=False)
class NeuralGas:
    """A graph that has grown to follow a cloud of points.

    Attributes
    ----------
    nodes, edges
        Positions of the nodes, and pairs of their numbers.
    nearest
        Each point's nearest node.
    """

    nodes: NDArray[np.float64] = field(repr=False)
    edges: NDArray[np.intp] = field(repr=False)
    nearest: NDArray[np.intp] = field(repr=False)

    def regions(self, n_regions: int | None = None) -> NDArray[np.intp]:
        """Each point's community of nodes, by greedy modularity (Clauset, Newman and Moore 2004).

        By default merging stops where modularity is highest. Given ``n_regions`` it stops there,
        and if the graph has more separate pieces than that, they are joined by Ward's rule.
        """
        graph = nx.Graph(self.edges.tolist())
        graph.add_nodes_from(np.unique(self.nearest).tolist())
        count = {}
        if n_regions is not None:
            fewest = max(whole("n_regions", n_regions), nx.number_connected_components(graph))
            count = dict.fromkeys(["cutoff", "best_n"], min(fewest, len(graph)))
        label = np.zeros(len(self.nodes), dtype=np.intp)
        for number, members in enumerate(
            nx.community.greedy_modularity_communities(graph, **count)
        ):
            label[list(members)] = number
        region, points = (
            np.unique(label[self.nearest], return_inverse=True)[1],
            as_points(self.nodes)[self.nearest],
        )
        while n_regions is not None and region.max() >= n_regions:
            size = np.bincount(region)
            centres = np.array([points[region == each].mean(axis=0) for each in range(len(size))])
            cost = cdist(centres, centres, "sqeuclidean") / np.add.outer(1 / size, 1 / size)
            np.fill_diagonal(cost, np.inf)
            kept, gone = divmod(int(cost.argmin()), len(size))
            region = np.unique(np.where(region == gone, kept, region), return_inverse=True)[1]
        return region


def as_points(coordinates: ArrayLike) -> NDArray[np.float64]:
    """Return coordinates scaled to at most 1, since λᵗ can be too small to square."""
    points = np.ascontiguousarray(coordinates, dtype=float)
    if points.ndim != 2 or len(points) < 2 or not np.isfinite(points).all():
        raise InputError("coordinates must be finite, with a row for each of two points or more.")
    return points / (np.abs(points).max() or 1)


def grow_gas(coordinates: ArrayLike, n_nodes: int = 200, seed: int = 0) -> NeuralGas:
    """Grow a gas on points, a row each, to ``n_nodes`` or half the number of points."""
    points, rng = as_points(coordinates), np.random.default_rng(checked_seed(seed))
    n = max(min(whole("n_nodes", n_nodes, 2, 5_000), len(points) // 2), 2)
    nodes, age = _grow(points, rng.integers(len(points), size=_SAMPLES * (n + n // 2)), n)
    nearest = np.argmin((nodes**2).sum(axis=1) - 2 * points @ nodes.T, axis=1)
    return NeuralGas(
        nodes * np.abs(np.asarray(coordinates)).max(), np.argwhere(np.triu(age)), nearest
    )


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _grow(points: NDArray, samples: NDArray, most: int) -> tuple[NDArray, NDArray]:
    """Return the nodes, and the age of each edge counted from 1, with 0 for no edge."""
    nodes, error = np.zeros((most, points.shape[1])), np.zeros(most)
    age, n = np.zeros((most, most), np.int32), 2
    _pull(nodes[0], points[samples[0]], 1.0)
    _pull(nodes[1], points[samples[1]], 1.0)
    for step in range(len(samples)):
        x, first, second, least, next_least = points[samples[step]], 0, 1, np.inf, np.inf
        for i in range(n):
            distance = 0.0
            for d in range(len(x)):
                distance += (x[d] - nodes[i, d]) ** 2
            if distance < least:
                second, next_least, first, least = first, least, i, distance
            elif distance < next_least:
                second, next_least = i, distance
        error[first] += least
        _pull(nodes[first], x, _PULL)
        for i in range(n):
            if age[first, i]:
                _pull(nodes[i], x, _NEIGHBOUR_PULL)
                age[first, i] = age[i, first] = (age[first, i] + 1) * (age[first, i] <= _OLDEST)
        age[first, second] = age[second, first] = 1
        if step % _SAMPLES == _SAMPLES - 1:
            if n < most:  # a new node, between the worst and its worst neighbour
                worst = np.argmax(error[:n])
                other = np.argmax(np.where(age[worst, :n] > 0, error[:n], -1.0))
                _pull(nodes[n], nodes[worst], 1.0)
                _pull(nodes[n], nodes[other], 0.5)
                age[worst, other] = age[other, worst] = 0
                age[worst, n] = age[n, worst] = age[other, n] = age[n, other] = 1
                error[worst] /= 2
                error[other] /= 2
                error[n] = error[worst]
                n += 1
            error *= 0.9
    return nodes, age


@numba.njit(cache=True, nogil=True)
def _pull(node: NDArray, towards: NDArray, share: float) -> None:
    for d in range(len(node)):  # as an array expression, this takes seconds to compile
        node[d] += share * (towards[d] - node[d])
