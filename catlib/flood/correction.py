"""A compression's errors by region, and extreme error correction (the paper's Algorithm 3).

The compressed losses are never stored. A region's are made when needed, from the kept events that
hit it and the events that each of them stands for.
"""

from collections.abc import Mapping
from itertools import cycle

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, probability
from catlib.flood.mapping import Compression
from catlib.losses import LossCatalog

_ROUNDING = 1e-12  # relative error that counts as none


class Yardstick:
    """The TVaR and AAL of a full catalog's regions, against which compressions are measured.

    Parameters
    ----------
    catalog
        The compressed events' losses by any regions: counties, ZIP codes or portfolios.
    p
        Exceedance probability of the TVaR.
    """

    def __init__(self, catalog: LossCatalog, p: float = 0.01) -> None:
        if catalog.weighted:
            raise InputError(
                "Compression needs years of equal weight. Draw such years by the weights first: "
                "leaving the weights out would change the answer."
            )
        self.catalog, self._tail = catalog, probability(p) * catalog.n_years
        columns = catalog.losses.tocsc()
        columns.sum_duplicates()
        self._columns = _ints(columns.indptr), _ints(columns.indices), columns.data
        self._rows = _ints(catalog.losses.indptr), _ints(catalog.losses.indices)
        n = len(catalog.years)
        self._true = self._measure(_members(catalog.years, np.arange(n), np.ones(n)))
        self.tvar, self.aal = self._true[:, 0], self._true[:, 1] / catalog.n_years

    def errors(self, compression: Compression) -> pd.DataFrame:
        """Signed errors by region: ``tvar`` and ``aal`` in money, and each as ``relative_…``.

        The means of their sizes are equations 2 and 3. Regions without any loss are left out.
        """
        gaps, hit = self.gaps(compression), self.aal > 0
        columns = [gaps, gaps / np.column_stack([self.tvar, self.aal])[hit]]
        names = ["tvar", "aal", "relative_tvar", "relative_aal"]
        return pd.DataFrame(np.hstack(columns), self.catalog.regions[hit], names)

    def gaps(self, compression: Compression) -> NDArray:
        """The first two columns of `errors` as an array, for use in a loop."""
        gaps = (self._measure(self._state(compression)) - self._true)[self.aal > 0]
        return gaps[:, :2] / [1, self.catalog.n_years]

    def check(self, catalog: LossCatalog) -> None:
        """Refuse a catalog of other events."""
        if not np.array_equal(catalog.years, self.catalog.years):
            raise InputError("The two catalogs must hold the same events, in the same order.")

    def _state(self, compression: Compression) -> tuple:
        self.check(compression.catalog)
        return _members(self.catalog.years, compression.reference, compression.scale)

    def _measure(self, state: tuple) -> NDArray:
        regions = np.arange(len(self.catalog.regions))
        return _measure_all(regions, self._columns, state, self._tail, self.catalog.n_years)


def correct(
    compression: Compression, limits: Mapping[Yardstick, tuple[float, float]]
) -> Compression:
    """Keep more events until every region is inside its limits: Algorithm 3.

    ``limits`` gives each yardstick the largest relative error in TVaR and in AAL. They are mended
    in turn, and again until all hold, since an event that is kept changes all its regions.
    """
    state, settled = next(iter(limits))._state(compression), 0
    for stick, pair in limits.items():
        stick.check(compression.catalog)
        if not all(limit >= 0 for limit in pair):
            raise InputError(f"Errors are shares of 0 or more, such as 0.05, not {pair}.")
    turns = cycle(limits.items())
    while settled < len(limits):  # ends, because the count restarts only when an event is kept
        stick, pair = next(turns)
        changed = min(pair) < np.inf and _mend_all(stick, state, pair)
        settled = 1 if changed else settled + 1
    kept = state[0]
    return Compression(
        compression.catalog,
        np.where(kept, np.arange(len(kept)), compression.reference),
        np.where(kept, 1.0, compression.scale),
    )


def _ints(values: NDArray) -> NDArray[np.int32]:
    return values.astype(np.int32, copy=False)  # one type, so that numba compiles once


@numba.njit(cache=True, nogil=True)
def _members(years: NDArray, reference: NDArray, scale: NDArray) -> tuple:
    """Which events are kept, and the others listed by their reference."""
    n = len(years)
    kept, starts = reference == np.arange(n), np.zeros(n + 1, np.int32)
    for i in range(n):
        starts[reference[i] + 1] += not kept[i]
    for i in range(n):
        starts[i + 1] += starts[i]
    place, free = np.zeros(n, np.int32), starts.copy()
    members, their_years, factors = np.zeros(n, np.int32), np.zeros(n, np.int32), np.zeros(n)
    for i in range(n):
        if not kept[i]:
            j = place[i] = free[reference[i]]
            members[j], their_years[j], factors[j] = i, years[i], scale[i]
            free[reference[i]] += 1
    return kept, years.astype(np.int32), starts, members, their_years, factors, place, reference


@numba.njit(cache=True, nogil=True)
def _tvar(values: NDArray, tail: float) -> tuple[float, float]:
    """TVaR and VaR over ``tail`` years, of the positive losses ``values``, which it reorders."""
    k, low, high, edge = int(np.ceil(tail - 1e-9)) - 1, 0, len(values) - 1, 0.0
    k = max(k, 0)
    if k <= high:  # Hoare's selection, in place; numba's own takes far longer to compile and run
        while low < high:
            pivot, i, j = values[k], low, high
            while i <= j:
                while values[i] > pivot:
                    i += 1
                while values[j] < pivot:
                    j -= 1
                if i <= j:
                    values[i], values[j] = values[j], values[i]
                    i, j = i + 1, j - 1
            low, high = (i if j < k else low), (j if k < i else high)
        edge = values[k]
    total = 0.0
    for i in range(min(k, len(values))):
        total += values[i] - edge
    return edge + total / tail, edge


@numba.njit(cache=True, nogil=True)
def _fill(z: int, columns: tuple, state: tuple, annual: NDArray, seen: NDArray) -> int:
    """Add region z's compressed losses to ``annual``; list their years in ``seen``, and count."""
    (first, events, losses), (kept, years, starts, _, their_years, factors, _, _) = columns, state
    n = 0
    for j in range(first[z], first[z + 1]):
        e, loss = events[j], losses[j]
        if kept[e] and loss > 0:
            seen[n] = years[e]
            n += annual[years[e]] == 0
            annual[years[e]] += loss
            for m in range(starts[e], starts[e + 1]):
                seen[n] = their_years[m]
                n += annual[their_years[m]] == 0 and factors[m] * loss > 0
                annual[their_years[m]] += factors[m] * loss
    return n


@numba.njit(cache=True, nogil=True)
def _measure(annual: NDArray, seen: NDArray, tail: float, spare: NDArray) -> tuple:
    """TVaR, total and VaR."""
    total = 0.0
    for i in range(len(seen)):
        spare[i] = annual[seen[i]]
        total += spare[i]
    tvar, var = _tvar(spare[: len(seen)], tail)
    return tvar, total, var


@numba.njit(cache=True, nogil=True)
def _measure_all(
    regions: NDArray, columns: tuple, state: tuple, tail: float, n_years: int
) -> NDArray:
    annual, spare, seen = np.zeros(n_years + 1), np.zeros(n_years), np.zeros(n_years + 1, np.int32)
    result = np.empty((len(regions), 3))
    for i, z in enumerate(regions):
        n = _fill(z, columns, state, annual, seen)
        result[i, 0], result[i, 1], result[i, 2] = _measure(annual, seen[:n], tail, spare)
        for year in seen[:n]:
            annual[year] = 0
    return result


def _mend_all(stick: Yardstick, state: tuple, limits: tuple[float, float]) -> bool:
    """Mend the regions, worst first, until none is outside; say whether anything changed."""
    columns, true, tail, n_years = stick._columns, stick._true, stick._tail, stick.catalog.n_years
    allowed = np.maximum(np.array(limits, float) - _ROUNDING, _ROUNDING)
    stale, changed = true[:, 1] > 0, False
    while True:
        regions = np.flatnonzero(stale)
        now = _measure_all(regions, columns, state, tail, n_years)
        errors = np.abs(now[:, :2] / true[regions, :2] - 1)
        outside = (errors > allowed).any(axis=1)
        worst = regions[outside][np.argsort(-errors[outside, 0], kind="stable")]
        stale[:] = False
        if not _mend(worst, columns, stick._rows, state, true, allowed, tail, n_years, stale):
            return changed
        stale &= true[:, 1] > 0
        changed = True


@numba.njit(cache=True, nogil=True)
def _mend(
    regions: NDArray,
    columns: tuple,
    rows: tuple,
    state: tuple,
    true: NDArray,
    allowed: NDArray,
    tail: float,
    n_years: int,
    stale: NDArray,
) -> int:
    """In each region, keep the events that err most; mark what that touches as ``stale``."""
    (first, events, losses), (kept, years, starts, members, _, factors, place, reference) = (
        columns,
        state,
    )
    annual, full, spare = np.zeros(n_years + 1), np.zeros(n_years + 1), np.zeros(n_years + 1)
    seen, listed = np.zeros(n_years + 1, np.int32), np.zeros(n_years + 1, np.bool_)
    gap, wrong, count = np.zeros(len(kept)), np.zeros(2 * len(kept), np.int32), 0
    for z in regions:
        n, k = _fill(z, columns, state, annual, seen), 0
        for i in range(n):
            listed[seen[i]] = True
        for j in range(first[z], first[z + 1]):
            e = events[j]
            full[years[e]] += losses[j]
            if not listed[years[e]]:
                listed[years[e]], seen[n], n = True, years[e], n + 1
            if not kept[e]:
                wrong[k], k = e, k + (gap[e] == 0)
                gap[e] -= losses[j]
            for m in range(starts[e], starts[e + 1]):
                if not kept[members[m]]:
                    wrong[k], k = members[m], k + (gap[members[m]] == 0)
                    gap[members[m]] += factors[m] * losses[j]
        for which in range(2):  # the TVaR, then the AAL
            now = _measure(annual, seen[:n], tail, spare)
            side = 1.0 if now[which] > true[z, which] else -1.0
            excess = side * (now[which] - true[z, which]) - allowed[which] * true[z, which]
            if excess <= 0:
                continue
            for e in wrong[:k][np.argsort(-side * gap[wrong[:k]])]:
                if side * gap[e] <= 0 or excess <= 0:
                    break
                # The paper looks only at the compressed tail, where an underestimate can stall.
                missed = side < 0 and full[years[e]] >= true[z, 2] * (1 - _ROUNDING)
                if which == 0 and annual[years[e]] < now[2] and not missed:
                    continue
                annual[years[e]] -= gap[e]
                excess -= side * gap[e] / (1 if which else tail)  # for the TVaR, the most it gains
                kept[e], factors[place[e]], gap[e], count = True, 0, 0, count + 1
                for each in (np.int64(e), np.int64(reference[e])):
                    for j in range(rows[0][each], rows[0][each + 1]):
                        stale[rows[1][j]] = True
                if which == 0 and (excess <= 0 or count % 8 == 0):
                    now = _measure(annual, seen[:n], tail, spare)
                    excess = side * (now[0] - true[z, 0]) - allowed[0] * true[z, 0]
        for i in range(n):
            annual[seen[i]], full[seen[i]], listed[seen[i]] = 0, 0, False
        for e in wrong[:k]:
            gap[e] = 0
    return count
