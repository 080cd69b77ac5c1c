"""Extreme error correction: the paper's Algorithm 3."""

from collections.abc import Mapping

import numpy as np

from catlib._checks import InputError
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
    for yardstick, pair in limits.items():
        yardstick.check(compression.catalog)
        if not all(limit >= 0 for limit in pair):
            raise InputError(f"Errors are shares of 0 or more, such as 0.05, not {pair}.")
    binding = {yardstick: pair for yardstick, pair in limits.items() if min(pair) < np.inf}
    if not binding:
        return compression

    states = {yardstick: yardstick._stand_ins(compression) for yardstick in binding}
    is_added = np.zeros(len(compression.reference), bool)
    unchecked = {yardstick: np.ones(len(yardstick.aal), bool) for yardstick in binding}
    # This ends, because a region becomes unchecked again only when an event is kept.
    while any(regions.any() for regions in unchecked.values()):
        for yardstick, pair in binding.items():
            regions = np.flatnonzero(unchecked[yardstick] & (yardstick.aal > 0))
            unchecked[yardstick][:] = False
            added = yardstick._correct(regions, states[yardstick], pair)
            is_added[added] = True
            # An event that is kept changes its own regions, and those of its former reference.
            changed = np.union1d(added, compression.reference[added])
            for each, state in states.items():
                state.keep(each._columns.numbers[added])
                unchecked[each][each.catalog.losses[changed].indices] = True

    reference = np.where(is_added, np.arange(len(is_added)), compression.reference)
    scale = np.where(is_added, 1.0, compression.scale)
    probability = compression.probability
    if probability is not None:
        probability = np.where(is_added, 1.0, probability)
    return Compression(compression.catalog, reference, scale, probability)
