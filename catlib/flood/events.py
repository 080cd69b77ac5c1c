"""The events that make the regions' tails."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from catlib.losses import LossCatalog


def important_events(
    catalog: LossCatalog, shares: tuple[tuple[float, float], ...] = ((0.01, 0.95), (0.015, 0.5))
) -> NDArray[np.bool_]:
    """Whether each event is among the fewest that make up a share of some region's TVaR.

    ``shares`` pairs an exceedance probability with its share. The default is the paper's, from
    section IV-B: 95% of the 1% TVaR, and half of the 1.5% TVaR. Years count equally.
    """
    columns, important = catalog.losses.tocsc(), np.zeros(len(catalog.years), dtype=bool)
    for start, stop in pairwise(columns.indptr):
        order = np.argsort(-columns.data[start:stop])
        events, losses = columns.indices[start:stop][order], columns.data[start:stop][order]
        year = np.unique(catalog.years[events], return_inverse=True)[1]
        rank = np.argsort(np.argsort(-np.bincount(year, losses)))[year]
        for p, share in shares:
            part = losses * np.clip(p * catalog.n_years - rank, 0, 1)
            important[events[(part > 0) & (np.cumsum(part) - part < share * part.sum())]] = True
    return important
