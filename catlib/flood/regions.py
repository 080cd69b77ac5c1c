"""Clustering places into regions, and scoring the regions. Labels count from 0."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, spatial
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_mutual_info_score

from catlib._checks import InputError, checked_seed, nearest, whole
from catlib.flood.gas import as_points, grow_gas
from catlib.flood.kernel import similarity

_METHODS = ("k-means", "hierarchical", "gas")
_NEIGHBOURS = 6  # about as many as a county borders


def cluster(
    coordinates: ArrayLike, n_regions: int, method: str = "k-means", seed: int = 0
) -> NDArray[np.intp]:
    """A region for each row of coordinates.

    ``method`` is ``"k-means"``, ``"hierarchical"`` (Ward's), or ``"gas"``: communities of a
    `grow_gas` with 30 nodes for each region.
    """
    if method not in _METHODS:
        raise InputError(f"There is no method {method!r}. {nearest(str(method), _METHODS)}")
    points = as_points(coordinates)
    if whole("n_regions", n_regions) > (distinct := len(np.unique(points.round(10), axis=0))):
        raise InputError(
            f"n_regions={n_regions} is more than the {distinct:,} distinct points. "
            f"Set n_regions to {distinct} or fewer."
        )
    if method == "gas":
        return grow_gas(points, min(30 * n_regions, 5_000), seed).regions(n_regions)
    if method == "k-means":
        return KMeans(n_regions, n_init=5, random_state=checked_seed(seed)).fit_predict(points)
    return hierarchy.fcluster(hierarchy.ward(points), n_regions, "maxclust") - 1


def correlation_regions(data: ArrayLike, n_regions: int) -> NDArray[np.intp]:
    """The paper's benchmark: hierarchical clustering on 1 − correlation, with average linkage."""
    distance = spatial.distance.squareform(1 - similarity(data, "correlation"), checks=False)
    tree = hierarchy.average(distance.clip(0))
    return hierarchy.fcluster(tree, whole("n_regions", n_regions), "maxclust") - 1


def contiguity(labels: ArrayLike, longitude: ArrayLike, latitude: ArrayLike) -> float:
    """The share of places that lie in the largest connected piece of their region.

    A place touches its six nearest. Positions are in degrees.
    """
    label, north = np.asarray(labels), np.asarray(latitude, dtype=float)
    places = np.column_stack([np.asarray(longitude) * np.cos(np.radians(north.mean())), north])
    near = spatial.KDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))[1]
    own, which = np.nonzero(label[near] == label[:, None])
    graph = sparse.coo_array((np.ones(len(own)), (own, near[own, which])), (len(label),) * 2)
    piece = connected_components(graph, directed=False)[1]
    return sum(np.bincount(piece[label == each]).max() for each in np.unique(label)) / len(label)


def loss_kept(labels: ArrayLike, data: ArrayLike) -> float:
    """The share of all loss that falls in each event's worst-hit region.

    ``data`` is places by events. One region for everything scores 1, so read it beside the sizes.
    """
    label = np.unique(np.asarray(labels), return_inverse=True)[1]
    members = sparse.csr_array((np.ones(len(label)), (label, np.arange(len(label)))))
    by_region = members @ sparse.csr_array(data)
    return float(by_region.max(axis=0).sum() / by_region.sum())


def agreement(labels: ArrayLike, others: ArrayLike) -> float:
    """Adjusted mutual information (Vinh, Epps and Bailey 2010): 1 if the same, 0 as by chance."""
    return float(adjusted_mutual_info_score(labels, others))
