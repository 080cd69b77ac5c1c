"""Growing Neural Gas (Fritzke 1995), and communities of its nodes (the paper's section III)."""

from __future__ import annotations

from dataclasses import dataclass, field

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from catlib._checks import InputError, checked_seed, require_integer
from catlib._compiling import compiled

_SAMPLES = 200  # between two new nodes
_OLDEST = 50  # age at which an edge goes
_PULL, _NEIGHBOUR_PULL = 0.05, 0.0006  # share of the way to a sample that a node moves
_ERROR_KEPT = 0.9  # from one new node to the next, so that old errors fade
MAX_NODES = 5_000  # the ages of their edges are a square matrix


@dataclass(frozen=True, eq=False)
class NeuralGas:
    """A graph that has grown to follow a cloud of points.

    Parameters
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

        Parameters
        ----------
        n_regions
            The number at which merging stops; by default it stops where modularity is highest. If
            the graph has more separate pieces than that, they are joined by Ward's rule.
        """
        graph = nx.Graph(self.edges.tolist())
        graph.add_nodes_from(np.unique(self.nearest).tolist())
        stop_at = {}
        if n_regions is not None:
            fewest = max(
                require_integer("n_regions", n_regions), nx.number_connected_components(graph)
            )
            stop_at = dict.fromkeys(["cutoff", "best_n"], min(fewest, len(graph)))
        communities = nx.community.greedy_modularity_communities(graph, **stop_at)

        community = np.zeros(len(self.nodes), dtype=np.intp)
        for number, members in enumerate(communities):
            community[list(members)] = number
        region = renumbered(community[self.nearest])
        while n_regions is not None and region.max() >= n_regions:
            region = _join_closest(region, as_points(self.nodes)[self.nearest])
        return region


def renumbered(labels: NDArray) -> NDArray[np.intp]:
    """The same groups, numbered from 0 without a gap."""
    return np.unique(labels, return_inverse=True)[1]


def _join_closest(region: NDArray, points: NDArray) -> NDArray[np.intp]:
    """Join the two regions whose union adds least to the sum of squares (Ward 1963)."""
    size = np.bincount(region)
    centres = np.array([points[region == each].mean(axis=0) for each in range(len(size))])
    cost = cdist(centres, centres, "sqeuclidean") / np.add.outer(1 / size, 1 / size)
    np.fill_diagonal(cost, np.inf)
    kept, gone = np.unravel_index(cost.argmin(), cost.shape)
    return renumbered(np.where(region == gone, kept, region))


def as_points(coordinates: ArrayLike) -> NDArray[np.float64]:
    """Return coordinates scaled to at most 1, since λᵗ can be too small to square."""
    points = np.ascontiguousarray(coordinates, dtype=float)
    if points.ndim != 2 or len(points) < 2 or not np.isfinite(points).all():
        raise InputError("coordinates must be finite, with a row for each of two points or more.")
    return points / (np.abs(points).max() or 1)


def grow_gas(coordinates: ArrayLike, n_nodes: int = 200, seed: int = 0) -> NeuralGas:
    """Fit a Growing Neural Gas (Fritzke 1995) to points.

    Parameters
    ----------
    coordinates
        A row for each point, such as the coordinates of a `DiffusionMap`.
    n_nodes
        The number of nodes to grow to. It is cut to half the number of points.
    seed
        Random seed.
    """
    points, rng = as_points(coordinates), np.random.default_rng(checked_seed(seed))
    n_nodes = max(min(require_integer("n_nodes", n_nodes, 2, MAX_NODES), len(points) // 2), 2)
    n_rounds = n_nodes + n_nodes // 2  # the last third lets the full gas settle
    nodes, age = _grow(points, rng.integers(len(points), size=_SAMPLES * n_rounds), n_nodes)
    nearest = np.argmin((nodes**2).sum(axis=1) - 2 * points @ nodes.T, axis=1)
    unscaled = nodes * np.abs(np.asarray(coordinates)).max()
    return NeuralGas(unscaled, np.argwhere(np.triu(age)), nearest)


@compiled
def _grow(points: NDArray, samples: NDArray, most: int) -> tuple[NDArray, NDArray]:
    """Return the nodes, and the age of each edge counted from 1, with 0 for no edge."""
    nodes, error = np.zeros((most, points.shape[1])), np.zeros(most)
    age = np.zeros((most, most), np.int32)
    n_nodes = 2
    for node in range(n_nodes):
        _pull(nodes[node], points[samples[node]], 1.0)

    for step, sample in enumerate(samples):
        point = points[sample]
        first, second, distance = _two_nearest(nodes[:n_nodes], point)
        error[first] += distance
        _pull(nodes[first], point, _PULL)
        for other in range(n_nodes):
            if age[first, other]:
                _pull(nodes[other], point, _NEIGHBOUR_PULL)
                older = age[first, other] + 1 if age[first, other] <= _OLDEST else 0
                age[first, other] = age[other, first] = older
        age[first, second] = age[second, first] = 1

        if (step + 1) % _SAMPLES == 0:
            if n_nodes < most:
                _insert(n_nodes, nodes, age, error)
                n_nodes += 1
            error *= _ERROR_KEPT
    return nodes, age


@compiled(fastmath={"reassoc", "contract"})
def _two_nearest(nodes: NDArray, point: NDArray) -> tuple[int, int, float]:
    """The nearest node, the next, and the squared distance to the nearest."""
    first, second, least, next_least = 0, 1, np.inf, np.inf
    for node in range(len(nodes)):
        distance = 0.0
        for axis in range(len(point)):
            distance += (point[axis] - nodes[node, axis]) ** 2
        if distance < least:
            second, next_least = first, least
            first, least = node, distance
        elif distance < next_least:
            second, next_least = node, distance
    return first, second, least


@compiled
def _insert(new: int, nodes: NDArray, age: NDArray, error: NDArray) -> None:
    """Put a new node halfway between the one with most error and its neighbour with most."""
    worst, other = np.argmax(error[:new]), 0
    most = -1.0
    for node in range(new):
        if age[worst, node] and error[node] > most:
            other, most = node, error[node]
    _pull(nodes[new], nodes[worst], 1.0)
    _pull(nodes[new], nodes[other], 0.5)
    age[worst, other] = age[other, worst] = 0
    for end in (worst, other):
        age[end, new] = age[new, end] = 1
        error[end] /= 2
    error[new] = error[worst]


@compiled
def _pull(node: NDArray, towards: NDArray, share: float) -> None:
    for axis in range(len(node)):  # as an array expression, this takes seconds to compile
        node[axis] += share * (towards[axis] - node[axis])
