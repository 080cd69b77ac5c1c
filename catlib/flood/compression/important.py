"""The events that make the regions' tails (the paper's section IV-B)."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib.losses import LossCatalog
from catlib.losses.measures import Vector

PAPERS_SHARE = 0.95  # of the TVaR
_WIDER_TAIL, _WIDER_SHARE = 1.5, 0.5  # the paper also keeps half of the TVaR at 1.5 times p


def important_events(
    catalog: LossCatalog, share: ArrayLike = PAPERS_SHARE, p: float = 0.01
) -> NDArray[np.bool_]:
    """Whether each event is among the fewest that make up ``share`` of some region's TVaR at ``p``.

    So are those that make up half of its TVaR at 1.5 times ``p``. That half shrinks with a share
    below the default, which is that of Lee et al. (2016), section IV-B. Years count equally.

    Parameters
    ----------
    catalog
        The events' losses by region, in any unit of money.
    share
        The share of the TVaR, from 0 to 1. A list of shares gives a row of results for each.
    p
        Exceedance probability; 0.01 is the 100-year tail.
    """
    return np.greater.outer(share, entry_shares(catalog, p))


def entry_shares(catalog: LossCatalog, p: float) -> Vector:
    """The ``share`` above which each event is important.

    Past 1 the order goes on, through the wider tail and then all events, so that any amount of
    work can be reached.
    """
    tails = catalog.n_years * np.array([p, _WIDER_TAIL * p, 1])
    in_tail, in_wider, in_all = _least_share_before(catalog, tails)
    by_wider = np.where(
        in_wider < _WIDER_SHARE,
        in_wider * PAPERS_SHARE / _WIDER_SHARE,
        in_wider + 1 - _WIDER_SHARE,  # from 1 to 1.5
    )
    by_all = in_all + 2 - _WIDER_SHARE  # from 1.5 to 2.5
    return np.minimum.reduce([in_tail, by_wider, by_all])


def _least_share_before(catalog: LossCatalog, tails: Vector) -> NDArray:
    """For each tail and event, the share of a region's tail that larger events make up.

    It is the least over the regions in whose tail the event lies, and infinite if there is none.
    """
    columns = catalog.losses.tocsc()
    least = np.full((len(tails), len(catalog.years)), np.inf)
    for start, stop in pairwise(columns.indptr):
        order = start + np.argsort(-columns.data[start:stop], kind="stable")
        events, losses = columns.indices[order], columns.data[order]
        _, year = np.unique(catalog.years[events], return_inverse=True)
        rank = np.argsort(np.argsort(-np.bincount(year, losses), kind="stable"))[year]
        for shares, tail in zip(least, tails, strict=True):
            counted = losses * np.clip(tail - rank, 0, 1)  # the boundary year counts in part
            inside = events[counted > 0]
            running = np.append(0, np.cumsum(counted[counted > 0]))
            np.minimum.at(shares, inside, running[:-1] / running[-1])
    return least
