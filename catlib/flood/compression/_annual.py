"""Compiled loops over one region's years: measure its compressed losses, and correct them.

The compressed losses are never stored. A region's are made when needed, from the kept events that
hit it and the events that each of them stands for.

A region's *measures* are one row: its total loss, its TVaR in each tail, then its VaR in each. A
*tail* is a number of years, and tails are listed from the widest.

Here events go by their *number*, and not by their row in the catalog. Those that hit the same
regions have numbers close together, which nearly halves the time spent waiting for memory. Indices
are unsigned, which spares numba a test for negative ones.

The TVaR is that of `catlib.losses.measures.tail` for equal years. It is compiled here because a
correction measures a region again after every few events, and selection is faster than sorting.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from catlib._compiling import compiled
from catlib.flood.compression.mapping import first_region
from catlib.losses import LossCatalog

TOTAL, FIRST_TVAR = 0, 1  # positions among a region's measures
ROUNDING = 1e-12  # relative error that counts as none
_RANK_EVERY = 8  # events kept between two rankings of a region's years; ranking is the slow step
# Years below this share of the true VaR are left out of the ranking, unless too few remain.
_NEAR_THE_TAIL = 0.6


class Columns(NamedTuple):
    """A catalog by region: region z's entries run from ``starts[z]`` to ``starts[z + 1]``."""

    starts: NDArray[np.uint32]
    events: NDArray[np.uint32]
    losses: NDArray[np.float64]
    years: NDArray[np.uint32]  # of each event
    n_years: int
    numbers: NDArray[np.uint32]  # of each row of the catalog
    tails: NDArray[np.float64]


class StandIns(NamedTuple):
    """A compression by reference: event e stands for members ``starts[e]`` to ``starts[e + 1]``.

    A kept event is its own member. One that is kept later has its place there set to a scale of 0,
    and is marked in ``added``.
    """

    starts: NDArray[np.uint32]
    members: NDArray[np.uint32]
    years: NDArray[np.uint32]  # of each member
    scales: NDArray[np.float64]  # of each member
    place: NDArray[np.uint32]  # of each event among the members
    added: NDArray[np.bool_]

    def keep(self, events: NDArray) -> None:
        """Let some events stand for themselves from now on."""
        self.scales[self.place[events]] = 0
        self.added[events] = True


def by_region(catalog: LossCatalog, tails: NDArray) -> Columns:
    """Number a catalog's events by place, and list its losses by region."""
    rows = np.argsort(first_region(catalog), kind="stable")
    numbers = np.argsort(rows).astype(np.uint32)
    table = catalog.losses.tocsc()
    table.sum_duplicates()
    starts, years = table.indptr.astype(np.uint32), catalog.years[rows].astype(np.uint32)
    events = numbers[table.indices]
    return Columns(starts, events, table.data, years, catalog.n_years, numbers, tails)


def stand_ins(columns: Columns, reference: NDArray, scale: NDArray) -> StandIns:
    """List the events by their reference. The last two arguments are by row of the catalog."""
    n, numbers = len(reference), columns.numbers
    # A change of sparse format is a counting sort, which is six times as fast as argsort.
    table = sparse.csr_array((scale, numbers[reference], np.arange(n + 1)), (n, n), float).tocsc()
    starts, members = table.indptr.astype(np.uint32), numbers[table.indices]
    place = np.empty(n, np.uint32)
    place[members] = np.arange(n)
    return StandIns(starts, members, columns.years[members], table.data, place, np.zeros(n, bool))


@compiled
def measure_regions(
    regions: NDArray, columns: Columns, compression: StandIns, floors: NDArray
) -> NDArray:
    """The compressed measures of some regions. ``floors`` guesses every region's widest VaR."""
    annual = np.zeros(columns.n_years + 1)
    spare = np.zeros(columns.n_years + 1)
    seen = np.zeros(columns.n_years + 1, np.uint32)
    measures = np.zeros((len(regions), 1 + 2 * len(columns.tails)))
    for row, region in enumerate(regions):
        n_seen = _add_years(region, columns, compression, annual, seen)
        _measure(annual, seen[:n_seen], columns.tails, floors[region], spare, measures[row])
        for year in seen[:n_seen]:
            annual[year] = 0
    return measures


@compiled
def _add_years(
    region: int, columns: Columns, compression: StandIns, annual: NDArray, seen: NDArray
) -> int:
    """Add a region's compressed losses to ``annual``; list their years in ``seen``, and count."""
    n_seen = 0
    for entry in range(columns.starts[region], columns.starts[region + 1]):
        event, loss = columns.events[entry], columns.losses[entry]
        if compression.added[event] and loss > 0:
            year = columns.years[event]
            seen[n_seen] = year
            n_seen += annual[year] == 0
            annual[year] += loss
        for member in range(compression.starts[event], compression.starts[event + 1]):
            year, scaled = compression.years[member], compression.scales[member] * loss
            seen[n_seen] = year
            n_seen += (annual[year] == 0) & (scaled > 0)  # a branch here would be mispredicted
            annual[year] += scaled
    return n_seen


@compiled
def _measure(
    annual: NDArray, years: NDArray, tails: NDArray, floor: float, spare: NDArray, out: NDArray
) -> None:
    """Write the measures of the annual losses into ``out``. Only ``years`` have any."""
    total, n = 0.0, 0
    for year in years:
        total += annual[year]
        spare[n] = annual[year]
        n += annual[year] >= _NEAR_THE_TAIL * floor
    if n < tails[0]:
        n = len(years)
        for i in range(n):
            spare[i] = annual[years[i]]
    out[TOTAL] = total

    for which, tail in enumerate(tails):
        n_above = max(int(np.ceil(tail - 1e-9)) - 1, 0)
        var = _quickselect(spare[:n], n_above) if n_above < n else 0.0
        n = min(n_above + 1, n)  # the next tail lies inside this one
        excess = 0.0
        for i in range(n):
            excess += spare[i] - var
        out[FIRST_TVAR + which] = var + excess / tail
        out[FIRST_TVAR + len(tails) + which] = var


@compiled
def _quickselect(values: NDArray, rank: int) -> float:
    """Move the value of a rank, from 0 for the largest, into place with the larger before it.

    This is Hoare's quickselect. Numba's ``np.partition`` takes nine seconds to compile.
    """
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return values[rank]


class _Workspace(NamedTuple):
    """Room to work on one region. The first three are zero between regions."""

    annual: NDArray  # compressed loss, by year
    true_annual: NDArray
    gap: NDArray  # compressed less true loss, by event
    spare: NDArray
    measures: NDArray  # of ``annual``


@compiled
def correct_regions(
    regions: NDArray, columns: Columns, compression: StandIns, truth: NDArray, allowed: NDArray
) -> None:
    """In each region in turn, keep the events that err most until its errors are ``allowed``."""
    size, n_events, first_var = columns.n_years + 1, len(columns.years), len(allowed)
    now = np.zeros(truth.shape[1])
    room = _Workspace(np.zeros(size), np.zeros(size), np.zeros(n_events), np.zeros(size), now)
    seen = np.zeros(size, np.uint32)
    listed = np.zeros(2 * n_events, np.uint32)
    for region in regions:
        true = truth[region]
        n_seen = _add_years(region, columns, compression, room.annual, seen)
        _measure(room.annual, seen[:n_seen], columns.tails, true[first_var], room.spare, now)
        # Correcting the regions before it has often corrected this one.
        is_inside = True
        for measure in range(first_var):
            is_inside &= abs(now[measure] - true[measure]) <= allowed[measure] * true[measure]

        if not is_inside:
            n_seen = _add_true_years(region, columns, room, seen, n_seen)
            n_wrong = _find_gaps(region, columns, compression, room.gap, listed)
            wrong, years = listed[:n_wrong], seen[:n_seen]
            for measure in range(first_var - 1, -1, -1):  # the farthest tail first, the total last
                limit = allowed[measure] * true[measure]
                _correct_measure(measure, limit, true, wrong, years, room, columns, compression)
            for event in wrong:
                room.gap[event] = 0
        for year in seen[:n_seen]:
            room.annual[year] = 0
            room.true_annual[year] = 0


@compiled
def _add_true_years(
    region: int, columns: Columns, room: _Workspace, seen: NDArray, n_seen: int
) -> int:
    """Fill in the true annual losses, and add to ``seen`` the years that only they have."""
    for entry in range(columns.starts[region], columns.starts[region + 1]):
        year, loss = columns.years[columns.events[entry]], columns.losses[entry]
        seen[n_seen] = year
        n_seen += (room.annual[year] == 0) & (room.true_annual[year] == 0) & (loss > 0)
        room.true_annual[year] += loss
    return n_seen


@compiled
def _find_gaps(
    region: int, columns: Columns, compression: StandIns, gap: NDArray, wrong: NDArray
) -> int:
    """Fill in each event's error in a region; list in ``wrong`` those that have one, and count."""
    n_wrong = 0
    for entry in range(columns.starts[region], columns.starts[region + 1]):
        event, loss = columns.events[entry], columns.losses[entry]
        if not compression.added[event]:
            wrong[n_wrong] = event
            n_wrong += gap[event] == 0
            gap[event] -= loss
        for place in range(compression.starts[event], compression.starts[event + 1]):
            member = compression.members[place]
            wrong[n_wrong] = member
            n_wrong += gap[member] == 0
            gap[member] += compression.scales[place] * loss
    return n_wrong


@compiled
def _correct_measure(
    measure: int,
    limit: float,
    true: NDArray,
    wrong: NDArray,
    years: NDArray,
    room: _Workspace,
    columns: Columns,
    compression: StandIns,
) -> None:
    """Algorithm 3's inner loop: bring one measure of one region within ``limit`` of the truth."""
    now, tails = room.measures, columns.tails
    side = 1.0 if now[measure] > true[measure] else -1.0
    excess = side * (now[measure] - true[measure]) - limit
    if excess <= 0:
        return
    is_tvar = measure != TOTAL
    its_var, floor = measure + len(tails), true[FIRST_TVAR + len(tails)]
    share = 1 / tails[measure - FIRST_TVAR] if is_tvar else 1.0  # the most that a loss counts

    # Most regions need only a few events, so each is searched for and the rest are not sorted.
    candidates = wrong.copy()
    errors = np.empty(len(wrong))
    n = 0
    for event in wrong:
        candidates[n], errors[n] = event, side * room.gap[event]
        n += errors[n] > 0
    n_kept = 0
    while n and excess > 0:
        worst = errors[:n].argmax()
        event = candidates[worst]
        n -= 1
        candidates[worst], errors[worst] = candidates[n], errors[n]

        year = columns.years[event]
        if is_tvar and room.annual[year] < now[its_var]:
            # The paper looks only at the compressed tail, where an underestimate can stall.
            is_missed = side < 0 and room.true_annual[year] >= true[its_var] * (1 - ROUNDING)
            if not is_missed:
                continue
        room.annual[year] -= room.gap[event]
        excess -= share * side * room.gap[event]
        room.gap[event] = 0
        compression.scales[compression.place[event]] = 0
        compression.added[event] = True
        n_kept += 1
        if excess <= 0 or (is_tvar and n_kept % _RANK_EVERY == 0):
            _measure(room.annual, years, tails, floor, room.spare, now)
            excess = side * (now[measure] - true[measure]) - limit
    if excess > 0:
        _measure(room.annual, years, tails, floor, room.spare, now)
