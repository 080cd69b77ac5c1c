"""Extreme error correction: the paper's Algorithm 3."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from catlib._checks import InputError
from catlib.flood.compression._annual import (
    FIRST_TVAR,
    ROUNDING,
    TOTAL,
    StandIns,
    keep,
    mend_regions,
)
from catlib.flood.compression.mapping import Compression
from catlib.flood.compression.yardstick import Yardstick

Limits = Mapping[Yardstick, tuple[float, float]]


def correct(compression: Compression, limits: Limits) -> Compression:
    """Keep more events until every region is inside its limits: Algorithm 3 of Lee et al. (2016).

    Parameters
    ----------
    compression
        The one to start from.
    limits
        For each yardstick, the largest relative error in its TVaRs and in its AAL. They are mended
        in turn, and again until all hold, since an event that is kept changes all its regions.
    """
    for stick, pair in limits.items():
        stick.check(compression.catalog)
        if not all(limit >= 0 for limit in pair):
            raise InputError(f"Errors are shares of 0 or more, such as 0.05, not {pair}.")
    binding = {stick: pair for stick, pair in limits.items() if min(pair) < np.inf}
    if not binding:
        return compression

    states = {stick: stick._stand_ins(compression) for stick in binding}
    is_added = np.zeros(len(compression.reference), bool)
    unchecked = {stick: np.ones(len(stick.aal), bool) for stick in binding}
    # This ends, because a region becomes unchecked again only when an event is kept.
    while any(regions.any() for regions in unchecked.values()):
        for stick, pair in binding.items():
            regions = np.flatnonzero(unchecked[stick] & (stick.aal > 0))
            unchecked[stick][:] = False
            added = _mend(stick, regions, states[stick], *pair)
            is_added[added] = True
            # An event that is kept changes its own regions, and those of its former reference.
            changed = np.union1d(added, compression.reference[added])
            for each in binding:
                keep(states[each], each._numbers[added])
                unchecked[each][each.catalog.losses[changed].indices] = True

    reference = np.where(is_added, np.arange(len(is_added)), compression.reference)
    scale = np.where(is_added, 1.0, compression.scale)
    probability = compression.probability
    if probability is not None:
        probability = np.where(is_added, 1.0, probability)
    return Compression(compression.catalog, reference, scale, probability)


def _mend(
    stick: Yardstick, regions: NDArray, state: StandIns, tvar_limit: float, aal_limit: float
) -> NDArray[np.intp]:
    """Mend those of the regions that are outside, the worst first. Return the rows added."""
    allowed = np.full(stick._first_var, float(tvar_limit))
    allowed[TOTAL] = aal_limit
    allowed = np.maximum(allowed - ROUNDING, ROUNDING)

    held = slice(stick._first_var)
    errors = np.abs(stick._measure(regions, state)[:, held] / stick._true[regions, held] - 1)
    outside = (errors > allowed).any(axis=1)
    worst_tvar = errors[outside, FIRST_TVAR:].max(axis=1)
    in_order = regions[outside][np.argsort(-worst_tvar, kind="stable")]

    before = state.added.copy()
    mend_regions(in_order, stick._columns, state, stick._tails, stick._true, allowed)
    return np.flatnonzero((state.added & ~before)[stick._numbers])
