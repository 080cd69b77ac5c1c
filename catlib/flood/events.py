"""The events that make the regions' tails."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from catlib.losses import LossCatalog
from catlib.losses.measures import Vector


def important_events(
    catalog: LossCatalog, share: float = 0.95, p: float = 0.01
) -> NDArray[np.bool_]:
    """Whether each event is among the fewest that make up ``share`` of some region's TVaR at ``p``.

    So are those that make up half of its TVaR at 1.5 times ``p``; that half shrinks with a share
    below the default, which is the paper's (section IV-B). Years count equally.
    """
    return entry_shares(catalog, p) < share


def entry_shares(catalog: LossCatalog, p: float) -> Vector:
    """The ``share`` above which each event is important.

    Past 1 the order goes on, through the wider tail and then all events, so that any amount of
    work can be reached.
    """
    columns, least = catalog.losses.tocsc(), np.full((3, len(catalog.years)), np.inf)
    tails = np.array([[p], [1.5 * p], [1]]) * catalog.n_years
    for start, stop in pairwise(columns.indptr):
        order = np.argsort(-columns.data[start:stop])
        events, losses = columns.indices[start:stop][order], columns.data[start:stop][order]
        year = np.unique(catalog.years[events], return_inverse=True)[1]
        rank = np.argsort(np.argsort(-np.bincount(year, losses)))[year]
        part = losses * np.clip(tails - rank, 0, 1)
        before = (part.cumsum(axis=1) - part) / part.sum(axis=1, keepdims=True).clip(1e-300)
        least[:, events] = np.minimum(least[:, events], np.where(part > 0, before, np.inf))
    wider = np.where(least[1] < 0.5, least[1] * 0.95 / 0.5, 0.5 + least[1])
    return np.minimum(np.minimum(least[0], wider), 1.5 + least[2])
