"""The fill by place: each loss that was not run is borrowed from a like one at the same place.

A *pair* is an event and a place where the catalog has a loss. Its *donors* are the kept events
nearest to it in the catalog's loss at that place.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, checked_seed
from catlib._compiling import compiled
from catlib._labels import aligned
from catlib.flood.compression.mapping import Compression, inclusion_probabilities
from catlib.losses import LossCatalog
from catlib.losses.measures import Vector

_DONORS_A_SIDE = 6
# A kept event stands for 1/π − 1 dropped ones. Half an event more lets one with π = 1 give too.
_OWN_SHARE = 0.5
_BAND_EDGES = [0.003, 0.01, 0.03, 0.1, 0.3]  # of a pair's catalog loss over its place's TVaR
_PRIOR_PAIRS = 20  # a band with this many pairs' worth of evidence trusts its own ratio by half
_P = 0.01  # of that TVaR


class Pairs(NamedTuple):
    """A catalog's pairs, place by place and from the smallest loss."""

    starts: NDArray  # place z's pairs run from starts[z] to starts[z + 1]
    events: NDArray
    losses: Vector
    tvar: Vector  # by place

    @classmethod
    def of(cls, losses: sparse.csc_array, tvar: Vector) -> Pairs:
        """Sort the columns of a catalog's losses, in place."""
        losses.sum_duplicates()
        losses.eliminate_zeros()
        for start, stop in zip(losses.indptr[:-1], losses.indptr[1:], strict=True):
            order = start + np.argsort(losses.data[start:stop], kind="stable")
            losses.indices[start:stop] = losses.indices[order]
            losses.data[start:stop] = losses.data[order]
        return cls(losses.indptr, losses.indices, losses.data, tvar)


def fill_by_place(
    compression: Compression, catalog: LossCatalog, run: ArrayLike, seed: int = 0
) -> LossCatalog:
    """One draw of a portfolio's losses in every event, from a model's run on the kept events.

    A dropped event takes, at each place, the run's loss in a kept event that has a like catalog
    loss there, scaled by the ratio of the two catalog losses. The result is calibrated on the run
    itself. Average a risk measure over several seeds.

    Parameters
    ----------
    compression
        It says which events were kept, and with what probability.
    catalog
        The losses of all the events, by the places of the run.
    run
        The portfolio's losses in any unit of money, with a row for each kept event and a column
        for each place.
    seed
        Random seed.

    Returns
    -------
    LossCatalog
        The portfolio's losses in all the events, by place. Those that were run are unchanged.

    Examples
    --------
    >>> catalog = LossCatalog([[8], [2], [4]], [1, 2, 3], n_years=4)
    >>> compression = Compression(catalog, np.array([0, 0, 0]), np.array([1, 0.25, 0.5]))
    >>> fill_by_place(compression, catalog, [[80]]).losses.toarray().tolist()
    [[80.0], [20.0], [40.0]]
    """
    kept = compression.kept
    labels = compression.catalog._event_labels
    if labels is not None:
        run = aligned("run", run, labels[kept])
    cells = sparse.coo_array(aligned("run", run, catalog._region_labels, axis=1), dtype=float)
    wanted = len(kept), len(catalog.regions)
    if cells.shape != wanted or not np.array_equal(catalog.years, compression.catalog.years):
        raise InputError(
            f"run needs a row for each of {wanted[0]:,} kept events and a column for each of "
            f"{wanted[1]:,} places, and catalog needs the compression's events in their order."
        )
    known = sparse.csc_array((cells.data, (kept[cells.row], cells.col)), catalog.losses.shape)
    pairs = Pairs.of(catalog.losses.tocsc(), catalog.tvar(max(_P, 1 / catalog.n_years)).to_numpy())
    fill = Fill(pairs, inclusion_probabilities(compression), known)
    drawn = fill.draw(np.random.default_rng(checked_seed(seed)))
    filled = known + sparse.csc_array((drawn, (fill.events, fill.places)), known.shape)
    return LossCatalog(
        filled, catalog.years, catalog.n_years, regions=catalog.regions, events=catalog.events
    )


class Fill:
    """The dropped pairs of one portfolio that may have a loss, ready to be drawn.

    Parameters
    ----------
    pairs
        The catalog's.
    probability
        With which each kept event was kept, and 0 for a dropped one.
    run
        The portfolio's losses, events by places. Only those of kept events are looked at.
    """

    def __init__(self, pairs: Pairs, probability: Vector, run: sparse.csc_array) -> None:
        places, events, catalog_loss, run_loss = _side_by_side(pairs, run)
        is_kept = (probability > 0)[events]
        kept = np.flatnonzero(is_kept)
        self._catalog_loss, self._run_loss = catalog_loss[kept], run_loss[kept]
        self._probability = probability[events[kept]]
        self._weight = 1 / self._probability - _OWN_SHARE
        self._cumulative = np.r_[0, np.cumsum(self._weight)]

        # Donors are counted among the kept pairs, and must lie within the pair's own place.
        position = np.cumsum(is_kept) - is_kept
        starts = np.r_[0, np.cumsum(np.bincount(places[kept], minlength=run.shape[1]))]
        low = np.maximum(position - _DONORS_A_SIDE, starts[places])
        high = np.minimum(position + _DONORS_A_SIDE + is_kept, starts[places + 1])
        largest = np.zeros(run.shape[1])
        np.maximum.at(largest, places[kept], self._run_loss)

        # Most small floods leave a portfolio dry, and so do all their donors.
        n_wet = np.r_[0, np.cumsum(self._run_loss > 0)]
        may_be_wet = n_wet[high] > n_wet[low]

        def targets(which: NDArray[np.bool_]) -> _Targets:
            rows = np.flatnonzero(which & may_be_wet)
            own_place, loss = places[rows], catalog_loss[rows]
            band = np.searchsorted(_BAND_EDGES, loss / pairs.tvar[own_place])
            return _Targets(rows, low[rows], high[rows], loss, largest[own_place], band)

        sampled = targets(((probability > 0) & (probability < 1))[events])
        self._dropped = targets(~is_kept)
        self._factor = self._calibration(sampled, position[sampled.rows])[self._dropped.band]
        self.events, self.places = events[self._dropped.rows], places[self._dropped.rows]

    def draw(self, rng: np.random.Generator) -> Vector:
        """A loss for each of the pairs that ``events`` and ``places`` list."""
        dropped = self._dropped
        shares = rng.random(len(dropped.low))
        donor = _donors(self._cumulative, dropped.low, dropped.high, shares)
        return np.minimum(self._factor * self._borrowed(dropped, donor), dropped.cap)

    def _borrowed(self, targets: _Targets, donor: NDArray) -> Vector:
        scaled = self._run_loss[donor] * targets.catalog_loss / self._catalog_loss[donor]
        return np.minimum(scaled, targets.cap)

    def _calibration(self, sampled: _Targets, own: NDArray) -> Vector:
        """For each band, the run's losses over what their neighbours would have given them."""
        total, total_weight = np.zeros(len(own)), np.zeros(len(own))
        for step in range(2 * _DONORS_A_SIDE + 1):
            donor = sampled.low + step
            is_donor = (donor < sampled.high) & (donor != own)
            donor = np.where(is_donor, donor, own)
            weight = self._weight[donor] * is_donor
            total += weight * self._borrowed(sampled, donor)
            total_weight += weight

        has_donor = total_weight > 0
        stands_for = (1 / self._probability[own] - 1) * has_donor
        observed = stands_for * self._run_loss[own]
        predicted = stands_for * total / np.where(has_donor, total_weight, 1)
        n_bands = len(_BAND_EDGES) + 1
        if not predicted.any():
            return np.ones(n_bands)

        def ratio(band: NDArray, prior: float) -> Vector:
            seen, expected, square = (
                np.bincount(band, each, n_bands) for each in (observed, predicted, predicted**2)
            )
            # Kish's effective number of pairs, since a few may carry most of the weight.
            n_pairs = expected**2 / np.where(square > 0, square, 1)
            credibility = n_pairs / (n_pairs + _PRIOR_PAIRS)
            return (
                credibility * seen / np.where(expected > 0, expected, 1) + (1 - credibility) * prior
            )

        overall = ratio(np.zeros_like(sampled.band), prior=1)[0]
        return ratio(sampled.band, prior=overall)


class _Targets(NamedTuple):
    """Pairs whose loss is to be borrowed, from the kept pairs ``low`` up to ``high``."""

    rows: NDArray
    low: NDArray
    high: NDArray
    catalog_loss: Vector
    cap: Vector
    band: NDArray


@compiled
def _donors(cumulative: Vector, low: NDArray, high: NDArray, shares: Vector) -> NDArray:
    """The donor that lies a share of the way through the weights from ``low`` up to ``high``."""
    donors = low.copy()
    for i, share in enumerate(shares):
        point = cumulative[low[i]] + (cumulative[high[i]] - cumulative[low[i]]) * share
        for other in range(low[i] + 1, high[i]):
            donors[i] += cumulative[other] <= point
    return donors


def _side_by_side(pairs: Pairs, run: sparse.csc_array) -> tuple[NDArray, ...]:
    """The place, event, catalog loss and run's loss of each pair at the run's places."""
    places = np.flatnonzero(np.diff(run.indptr))
    by_event = np.zeros(run.shape[0])
    events, catalog_loss, run_loss = [pairs.events[:0]], [np.zeros(0)], [np.zeros(0)]
    for place in places:
        own = slice(pairs.starts[place], pairs.starts[place + 1])
        in_run = slice(run.indptr[place], run.indptr[place + 1])
        by_event[run.indices[in_run]] = run.data[in_run]
        events.append(pairs.events[own])
        catalog_loss.append(pairs.losses[own])
        run_loss.append(by_event[pairs.events[own]])
        by_event[run.indices[in_run]] = 0
    place_of_pair = places.repeat(np.diff(pairs.starts)[places])
    return place_of_pair, *map(np.concatenate, (events, catalog_loss, run_loss))
