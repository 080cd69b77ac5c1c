"""The events that make the regions' tails (the paper's section IV-B)."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._compiling import compiled
from catlib.losses import LossCatalog
from catlib.losses.measures import Vector

PAPERS_SHARE = 0.95  # of the TVaR
_WIDER_TAIL, _WIDER_SHARE = 1.5, 0.5  # the paper also keeps half of the TVaR at 1.5 times p


def important_events(
    catalog: LossCatalog, share: ArrayLike = PAPERS_SHARE, p: float = 0.01
) -> NDArray[np.bool_]:
    """Whether each event is among the fewest that make up ``share`` of some region's TVaR at ``p``.

    So are those that make up half of its TVaR at 1.5 times ``p``; that half shrinks with a share
    below the default, which is that of Lee et al. (2016), section IV-B. Years count equally.
    A list of shares gives a row for each.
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
        events, losses = columns.indices[order].astype(np.intp), columns.data[order]
        years = catalog.years[events]
        rank_of_year = _ranks(years, losses)
        _lower_shares(least, events, losses, rank_of_year, tails)
    return least


def _ranks(years: NDArray, losses: Vector) -> NDArray[np.intp]:
    """The rank of each loss's year by its total, from 0 for the worst."""
    _, year = np.unique(years, return_inverse=True)
    annual = np.bincount(year, losses)
    return np.argsort(np.argsort(-annual, kind="stable"))[year]


@compiled
def _lower_shares(
    least: NDArray, events: NDArray, losses: Vector, rank_of_year: NDArray, tails: Vector
) -> None:
    """Lower ``least`` to the shares in one region, whose events are listed from the largest."""
    counted = np.empty(len(events))
    for which, tail in enumerate(tails):
        whole_tail = 0.0
        for i in range(len(events)):
            counted[i] = losses[i] * min(max(tail - rank_of_year[i], 0), 1)  # an edge year in part
            whole_tail += counted[i]
        before = 0.0
        for i, event in enumerate(events):
            if counted[i] > 0:
                least[which, event] = min(least[which, event], before / whole_tail)
                before += counted[i]
