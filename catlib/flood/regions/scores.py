"""Scores of a set of regions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, spatial
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import adjusted_mutual_info_score

from catlib._labels import in_one_order
from catlib.flood.regions.gas import renumbered

_NEIGHBOURS = 6  # about as many as a county borders


def flat_positions(longitude: ArrayLike, latitude: ArrayLike) -> NDArray[np.float64]:
    """Degrees east and north, with the first shrunk so that both measure the same distance."""
    north = np.asarray(latitude, dtype=float)
    return np.column_stack([np.asarray(longitude) * np.cos(np.radians(north.mean())), north])


def contiguity(labels: ArrayLike, longitude: ArrayLike, latitude: ArrayLike) -> float:
    """The share of places that lie in the largest connected piece of their region.

    A place touches its six nearest neighbours.

    Parameters
    ----------
    labels
        Each place's region.
    longitude, latitude
        Each place's position in degrees.
    """
    labels, longitude, latitude = in_one_order(
        labels=labels, longitude=longitude, latitude=latitude
    )
    label, places = np.asarray(labels), flat_positions(longitude, latitude)
    n = len(label)
    _, near = spatial.KDTree(places).query(places, range(1, min(_NEIGHBOURS + 1, n) + 1))
    place, which = np.nonzero(label[near] == label[:, None])
    touching = sparse.coo_array((np.ones(len(place)), (place, near[place, which])), (n, n))
    _, piece = connected_components(touching, directed=False)
    return sum(np.bincount(piece[label == each]).max() for each in np.unique(label)) / n


def loss_kept(labels: ArrayLike, data: ArrayLike) -> float:
    """The share of all loss that falls in each event's worst-hit region.

    One region for everything scores 1, so read this score beside the sizes of the regions.

    Parameters
    ----------
    labels
        Each place's region.
    data
        Losses in any unit, with a row for each place and a column for each event.
    """
    labels, data = in_one_order(labels=labels, data=data)
    label = renumbered(np.asarray(labels))
    members = sparse.csr_array((np.ones(len(label)), (label, np.arange(len(label)))))
    by_region = members @ sparse.csr_array(data)
    return float(by_region.max(axis=0).sum() / by_region.sum())


def agreement(labels: ArrayLike, others: ArrayLike) -> float:
    """Adjusted mutual information (Vinh, Epps and Bailey 2010): 1 if the same, 0 as by chance.

    Parameters
    ----------
    labels, others
        Each place's region, in each of the two sets of regions.
    """
    return float(adjusted_mutual_info_score(*in_one_order(labels=labels, others=others)))
