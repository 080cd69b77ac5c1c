"""The errors of a compression, by region and by return period."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, one_of, probability
from catlib._tasks import run_tasks
from catlib.flood.compression._annual import (
    FIRST_TVAR,
    TOTAL,
    Columns,
    StandIns,
    measure_regions,
    stand_ins,
)
from catlib.flood.compression.filling import Pairs
from catlib.flood.compression.mapping import Compression, first_region
from catlib.losses import LossCatalog

_LOSSES_A_TASK, _MOST_TASKS = 500_000, 16  # smaller tasks gain nothing from threads


class Yardstick:
    """The TVaR and AAL of a full catalog's regions, against which compressions are measured.

    Parameters
    ----------
    catalog
        The compressed events' losses by any regions: counties, ZIP codes or portfolios.
    p
        Exceedance probability of the TVaR.
    return_periods
        Further tails, in years, that `curve_errors` measures and `correct` holds. Any beyond the
        catalog's years is left out.

    Attributes
    ----------
    tvar, aal
        The full catalog's, by region, in its unit of money.
    return_periods
        Those that the catalog reaches, and 1 / ``p``, from the shortest.
    """

    def __init__(
        self, catalog: LossCatalog, p: float = 0.01, return_periods: Sequence[float] = ()
    ) -> None:
        if catalog.weighted:
            raise InputError(
                "Compression needs years of equal weight. Draw such years by the weights first: "
                "leaving the weights out would change the answer."
            )
        if not all(period >= 1 for period in return_periods):
            raise InputError(f"return_periods must be 1 year or more, not {list(return_periods)}.")
        self.catalog, self._p = catalog, probability(p)
        chances = _tail_chances(p, return_periods, catalog.n_years)
        self.return_periods = [round(1 / chance, 6) for chance in chances]
        self._tails = np.array(chances, dtype=float) * catalog.n_years
        self._main_tvar = FIRST_TVAR + chances.index(p)
        self._first_var = FIRST_TVAR + len(chances)
        self._numbers = _numbered_by_place(catalog)
        self._columns = _by_region(catalog, self._numbers)

        n_events, n_regions = catalog.losses.shape
        uncompressed = stand_ins(
            catalog.years, np.arange(n_events), np.ones(n_events), self._numbers
        )
        self._floors = np.zeros(n_regions)
        self._true = self._measure(np.arange(n_regions), uncompressed)
        self._floors = self._true[:, self._first_var].copy()
        self._hit = np.flatnonzero(self._true[:, TOTAL] > 0)
        self.tvar = self._true[:, self._main_tvar]
        self.aal = self._true[:, TOTAL] / catalog.n_years

    def errors(self, compression: Compression) -> pd.DataFrame:
        """Signed errors by region: ``tvar`` and ``aal`` in money, and each as ``relative_…``.

        The means of their sizes are equations 2 and 3. Regions without any loss are left out.
        """
        tvar_gap, aal_gap = self.gaps(compression).T
        columns = {
            "tvar": tvar_gap,
            "aal": aal_gap,
            "relative_tvar": tvar_gap / self.tvar[self._hit],
            "relative_aal": aal_gap / self.aal[self._hit],
        }
        return pd.DataFrame(columns, self.catalog.regions[self._hit])

    def gaps(self, compression: Compression) -> NDArray:
        """The first two columns of `errors` as an array, for use in a loop."""
        gap = self._measure(self._hit, self._stand_ins(compression)) - self._true[self._hit]
        return np.column_stack([gap[:, self._main_tvar], gap[:, TOTAL] / self.catalog.n_years])

    def curve_errors(self, compression: Compression, measure: str = "tvar") -> pd.DataFrame:
        """Signed relative errors in ``"tvar"`` or ``"var"``, by region and return period.

        An error is blank where the true VaR is 0. Regions without any loss are left out.
        """
        parts = {"tvar": slice(FIRST_TVAR, self._first_var), "var": slice(self._first_var, None)}
        one_of("measure", measure, parts)
        compressed = self._measure(self._hit, self._stand_ins(compression))[:, parts[measure]]
        true = self._true[self._hit, parts[measure]]
        errors = compressed / np.where(true > 0, true, np.nan) - 1
        periods = pd.Index(self.return_periods, name="return period")
        return pd.DataFrame(errors, self.catalog.regions[self._hit], periods)

    def after_terms(self, deductible: float, limit: float) -> "Yardstick":
        """The yardstick of the losses left after a deductible and then a limit on each event.

        Both are shares of each region's own ``tvar``, so they suit regions of any size.
        """
        if not (deductible >= 0 and limit > 0):
            raise InputError(
                "The deductible must be a share of 0 or more, and the limit one above 0, such as "
                f"0.05 and 1, not {deductible} and {limit}."
            )
        full = self.catalog
        gross = full.losses.copy()
        gross.sum_duplicates()
        gross.eliminate_zeros()
        size = self.tvar[gross.indices]
        gross.data = np.clip(gross.data - deductible * size, 0, limit * size)
        gross.eliminate_zeros()
        insured = LossCatalog(gross, full.years, full.n_years, regions=full.regions)
        return Yardstick(insured, self._p, self.return_periods)

    def check(self, catalog: LossCatalog) -> None:
        """Refuse a catalog of other events."""
        ours, theirs = self.catalog.events, catalog.events
        are_reordered = not ours.equals(theirs) and ours.symmetric_difference(theirs).empty
        if are_reordered or not np.array_equal(catalog.years, self.catalog.years):
            raise InputError("The two catalogs must hold the same events, in the same order.")

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs.of(self.catalog.losses.tocsc(), self.tvar)

    def _stand_ins(self, compression: Compression) -> StandIns:
        self.check(compression.catalog)
        years = self.catalog.years
        return stand_ins(years, compression.reference, compression.scale, self._numbers)

    def _measure(self, regions: NDArray, compression: StandIns) -> NDArray:
        def measure(part: NDArray) -> NDArray:
            return measure_regions(part, self._columns, compression, self._tails, self._floors)

        n_parts = min(len(self._columns.losses) // _LOSSES_A_TASK, _MOST_TASKS)
        if n_parts < 2:
            return measure(regions)
        return np.concatenate(run_tasks(measure, np.array_split(regions, n_parts)))


def _tail_chances(p: float, return_periods: Sequence[float], n_years: int) -> list[float]:
    """``p``, and the chances of the return periods that the years reach, from the widest tail."""
    chances = {p}
    for period in return_periods:
        if period <= n_years and not np.isclose(1 / period, p, atol=0):
            chances.add(1 / period)
    return sorted(chances, reverse=True)


def _numbered_by_place(catalog: LossCatalog) -> NDArray[np.int32]:
    """A number for each event, such that events in the same place have numbers close together."""
    numbers = np.empty(len(catalog.years), np.int32)
    numbers[np.argsort(first_region(catalog), kind="stable")] = np.arange(len(numbers))
    return numbers


def _by_region(catalog: LossCatalog, numbers: NDArray[np.int32]) -> Columns:
    years = np.empty(len(numbers), np.int32)
    years[numbers] = catalog.years
    columns = catalog.losses.tocsc()
    columns.sum_duplicates()
    # One type of integer, so that numba compiles once.
    return Columns(
        starts=columns.indptr.astype(np.int32, copy=False),
        events=numbers[columns.indices],
        losses=columns.data,
        years=years,
        n_years=catalog.n_years,
    )
