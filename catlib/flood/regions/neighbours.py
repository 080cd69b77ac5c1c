"""Regions by a leaky walk among the places whose losses are most correlated.

The defaults were chosen on a simulated catalog (seed 7) and on the three real records of
docs/real-data.md.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.preprocessing import normalize

from catlib._checks import InputError, checked_seed, require_integer
from catlib.flood.regions.clusters import cluster
from catlib.flood.regions.diffusion import exact_eigh
from catlib.flood.regions.gas import renumbered
from catlib.flood.regions.kernel import as_rows, in_blocks

POWER, N_NEIGHBOURS, LEAK = 0.25, 50, 0.15
_ROUNDING = 1e-9  # of a correlation
_SELF_WEIGHT = 1e-6  # so that a place with no neighbour still has a walk
_TIDYING_ROUNDS = 10
_TIDYING_POWER = 3  # of the weights, so that the closest neighbours decide


def find_regions(
    data: ArrayLike,
    n_regions: int,
    *,
    power: float = POWER,
    n_neighbours: int = N_NEIGHBOURS,
    leak: float = LEAK,
    tidy: bool = True,
    seed: int = 0,
) -> NDArray[np.intp]:
    """A region for each place, counted from 0, from its losses alone.

    It is spectral clustering of directions (Ng, Jordan and Weiss 2002, NIPS 14), regularised as by
    Qin and Rohe (2013, NIPS 26). No square matrix is formed, so any number of places will do.

    Parameters
    ----------
    data
        Losses in any unit, or 1 for a hit, with a row a place and a column an event.
    n_regions
        The number to find. Tidying can empty a region, and leave fewer.
    power
        Places are compared by the correlation of this power of their losses. At 1 the largest
        event decides; near 0 only whether there was a loss.
    n_neighbours
        A place is linked to this many of the most correlated, and to any that tie with the last.
    leak
        The weight of a link to nowhere, as a share of a mean place's links. It stops a few places
        that are cut off from the rest from taking a region for themselves.
    tidy
        Whether to end by moving each place to the region that it is most closely linked to.
    seed
        Random seed.

    Returns
    -------
    numpy.ndarray
        The region of each row of ``data``, as an integer from 0.

    Examples
    --------
    >>> west, middle, coast, east = find_regions([[9, 1, 0], [8, 2, 0], [0, 0, 3], [0, 1, 5]], 2)
    >>> bool(west == middle != coast == east)
    True
    """
    if not power > 0 or not leak >= 0:
        raise InputError(f"power must be above 0 and leak 0 or more, not {power} and {leak}.")
    links = neighbour_graph(
        as_rows(data).power(power), require_integer("n_neighbours", n_neighbours)
    )
    points = spectral_embedding(links, require_integer("n_regions", n_regions), leak, seed)
    labels = cluster(points, n_regions, seed=seed)
    return tidied(labels, links) if tidy else labels


def neighbour_graph(rows: sparse.csr_array, n_neighbours: int) -> sparse.csr_array:
    """Positive correlations between two rows of which either is among the other's nearest."""
    n_places, n_events = rows.shape
    sums, squares = rows.sum(axis=1), rows.power(2).sum(axis=1)
    variance = squares - sums**2 / n_events
    spread = np.sqrt(np.where(variance > _ROUNDING * squares, variance, np.inf))
    last = n_places - min(n_neighbours, n_places - 1)

    across = rows.T.tocsr()

    def block(own: slice) -> sparse.csr_array:
        covariance = (rows[own] @ across).toarray() - np.outer(sums[own], sums / n_events)
        correlation = covariance / np.outer(spread[own], spread)
        np.fill_diagonal(correlation[:, own], -np.inf)
        weakest = np.partition(correlation, last, axis=1)[:, [last]]
        is_linked = (correlation >= weakest - _ROUNDING) & (correlation > _ROUNDING)
        return sparse.csr_array(np.where(is_linked, correlation, 0))

    links = sparse.vstack(in_blocks(block, n_places), format="csr")
    return links.maximum(links.T)


def spectral_embedding(links: sparse.csr_array, n_axes: int, leak: float, seed: int) -> NDArray:
    """Each place in the leaky walk's leading eigenvectors, at a length of 1."""
    n = links.shape[0]
    weights = links + _SELF_WEIGHT * sparse.eye_array(n)
    degree = weights.sum(axis=1)
    scale = sparse.diags_array((degree + leak * degree.mean()) ** -0.5)
    walk = scale @ weights @ scale
    rng = np.random.default_rng(checked_seed(seed))
    values, vectors = exact_eigh(walk.dot, n, n_axes, rng, which="LA")
    directions = normalize(vectors[:, np.argsort(-values)[:n_axes]])
    directions[links.sum(axis=1) == 0] = 0  # with no link, a place's direction is only rounding
    return directions


def tidied(labels: NDArray, links: sparse.csr_array) -> NDArray[np.intp]:
    """Move each place to the region whose links to it most exceed chance, a few times over."""
    weights = links.power(_TIDYING_POWER)
    degree = weights.sum(axis=1)
    if not degree.any():
        return labels
    for _ in range(_TIDYING_ROUNDS):
        members = np.eye(labels.max() + 1)[labels]
        by_chance = np.outer(degree, degree @ members) / degree.sum()
        # Counting a place's strongest link for its own region stops two from swapping for ever.
        staying = members * weights.max(axis=1).toarray()[:, None]
        closest = (weights @ members + staying - by_chance).argmax(axis=1)
        labels = np.where(degree > 0, closest, labels)
    return renumbered(labels)
