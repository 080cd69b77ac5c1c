"""The paper's ways of grouping places into regions. Labels count from 0."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import spatial
from scipy.cluster import hierarchy
from sklearn.cluster import KMeans

from catlib._checks import InputError, checked_seed, one_of, require_integer
from catlib.flood.regions.gas import MAX_NODES, as_points, grow_gas
from catlib.flood.regions.kernel import similarity

_METHODS = ("k-means", "hierarchical", "gas")
_NODES_A_REGION = 30  # the paper's north-east has 200 nodes for 6 regions


def cluster(
    coordinates: ArrayLike, n_regions: int, method: str = "k-means", seed: int = 0
) -> NDArray[np.intp]:
    """Group points into regions, and return each point's region, counted from 0.

    Parameters
    ----------
    coordinates
        A row for each point, such as the coordinates of a `DiffusionMap`.
    n_regions
        The number of regions to find.
    method
        One of ``"k-means"``, ``"hierarchical"`` (Ward's), and ``"gas"``, which takes the
        communities of a `grow_gas` with 30 nodes for each region.
    seed
        Random seed.
    """
    one_of("method", method, _METHODS)
    points = as_points(coordinates)
    distinct = n_distinct(points)
    n_regions = require_integer("n_regions", n_regions)
    if n_regions > distinct:
        raise InputError(
            f"n_regions={n_regions} is more than the {distinct:,} distinct points. "
            f"Set n_regions to {distinct} or fewer."
        )
    if method == "gas":
        gas = grow_gas(points, min(_NODES_A_REGION * n_regions, MAX_NODES), seed)
        return gas.regions(n_regions)
    if method == "k-means":
        return KMeans(n_regions, n_init=5, random_state=checked_seed(seed)).fit_predict(points)
    return hierarchy.fcluster(hierarchy.ward(points), n_regions, "maxclust") - 1


def n_distinct(coordinates: ArrayLike) -> int:
    """The number of points that differ by more than rounding."""
    return len(np.unique(as_points(coordinates).round(10), axis=0))


def correlation_regions(
    data: ArrayLike, n_regions: int, linkage: str = "average"
) -> NDArray[np.intp]:
    """The paper's benchmark: hierarchical clustering on 1 − correlation.

    Parameters
    ----------
    data
        Losses in any unit, with a row for each place and a column for each event.
    n_regions
        The number of regions to find.
    linkage
        One of ``"average"``, ``"complete"`` and ``"ward"``. The paper does not name its own.
    """
    one_of("linkage", linkage, ("average", "complete", "ward"))
    distance = spatial.distance.squareform(1 - similarity(data, "correlation"), checks=False)
    distance = distance.clip(0)
    # Ward's method needs a Euclidean distance, which the root of 1 − correlation is.
    tree = hierarchy.linkage(np.sqrt(distance) if linkage == "ward" else distance, linkage)
    return hierarchy.fcluster(tree, require_integer("n_regions", n_regions), "maxclust") - 1
