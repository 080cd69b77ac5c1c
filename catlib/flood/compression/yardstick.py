"""The errors of a compression, by region and by return period."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, one_of, probability
from catlib._tasks import run_tasks
from catlib.flood.compression import _annual
from catlib.flood.compression._annual import FIRST_TVAR, ROUNDING, TOTAL, StandIns
from catlib.flood.compression.filling import Pairs
from catlib.flood.compression.mapping import Compression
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
        reached = [1 / period for period in return_periods if period <= catalog.n_years]
        others = [each for each in reached if not np.isclose(each, p, atol=0)]
        tails = sorted({p, *others}, reverse=True)
        self.return_periods = [round(1 / each, 6) for each in tails]
        self._main_tvar = FIRST_TVAR + tails.index(p)
        self._first_var = FIRST_TVAR + len(tails)
        self._columns = _annual.by_region(catalog, np.array(tails, dtype=float) * catalog.n_years)

        n_events, n_regions = catalog.losses.shape
        uncompressed = _annual.stand_ins(self._columns, np.arange(n_events), np.ones(n_events))
        self._floors = np.zeros(n_regions)
        self._true = self._measure(np.arange(n_regions), uncompressed)
        self._floors = self._true[:, self._first_var].copy()
        self._hit = np.flatnonzero(self._true[:, TOTAL] > 0)
        self.tvar = self._true[:, self._main_tvar]
        self.aal = self._true[:, TOTAL] / catalog.n_years

    def errors(self, compression: Compression) -> pd.DataFrame:
        """Signed errors by region: ``tvar`` and ``aal`` in money, and each as ``relative_…``.

        The means of their sizes are equations 2 and 3. Regions without any loss are left out.

        Parameters
        ----------
        compression
            A compression of the same events as this yardstick's.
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
        """The first two columns of `errors` as an array, for use in a loop.

        Parameters
        ----------
        compression
            A compression of the same events as this yardstick's.
        """
        gap = self._measure(self._hit, self._stand_ins(compression)) - self._true[self._hit]
        return np.column_stack([gap[:, self._main_tvar], gap[:, TOTAL] / self.catalog.n_years])

    def curve_errors(self, compression: Compression, measure: str = "tvar") -> pd.DataFrame:
        """Signed relative errors in ``"tvar"`` or ``"var"``, by region and return period.

        An error is blank where the true VaR is 0. Regions without any loss are left out.

        Parameters
        ----------
        compression
            A compression of the same events as this yardstick's.
        measure
            Either ``"tvar"`` or ``"var"``.
        """
        parts = {"tvar": slice(FIRST_TVAR, self._first_var), "var": slice(self._first_var, None)}
        one_of("measure", measure, parts)
        compressed = self._measure(self._hit, self._stand_ins(compression))[:, parts[measure]]
        true = self._true[self._hit, parts[measure]]
        errors = compressed / np.where(true > 0, true, np.nan) - 1
        periods = pd.Index(self.return_periods, name="return period")
        return pd.DataFrame(errors, self.catalog.regions[self._hit], periods)

    def after_terms(self, deductible: float, limit: float) -> Yardstick:
        """The yardstick of the losses left after a deductible and then a limit on each event.

        Parameters
        ----------
        deductible, limit
            Both are shares of each region's own ``tvar``, so they suit regions of any size.
        """
        if not (deductible >= 0 and limit > 0):
            raise InputError(
                "The deductible must be a share of 0 or more, and the limit one above 0, such as "
                f"0.05 and 1, not {deductible} and {limit}."
            )
        gross = self.catalog.losses.copy()
        gross.sum_duplicates()
        gross.eliminate_zeros()
        size = self.tvar[gross.indices]
        gross.data = np.clip(gross.data - deductible * size, 0, limit * size)
        gross.eliminate_zeros()
        return Yardstick(self.catalog._with_losses(gross), self._p, self.return_periods)

    def check(self, catalog: LossCatalog) -> None:
        """Refuse a catalog of other events.

        Parameters
        ----------
        catalog
            It must hold this yardstick's events, in the same order.
        """
        ours, theirs = self.catalog.events, catalog.events
        are_reordered = not ours.equals(theirs) and ours.symmetric_difference(theirs).empty
        if are_reordered or not np.array_equal(catalog.years, self.catalog.years):
            raise InputError("The two catalogs must hold the same events, in the same order.")

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs.of(self.catalog.losses.tocsc(), self.tvar)

    def _stand_ins(self, compression: Compression) -> StandIns:
        self.check(compression.catalog)
        return _annual.stand_ins(self._columns, compression.reference, compression.scale)

    def _measure(self, regions: NDArray, compression: StandIns) -> NDArray:
        def measure(part: NDArray) -> NDArray:
            return _annual.measure_regions(part, self._columns, compression, self._floors)

        n_parts = min(len(self._columns.losses) // _LOSSES_A_TASK, _MOST_TASKS)
        if n_parts < 2:
            return measure(regions)
        return np.concatenate(run_tasks(measure, np.array_split(regions, n_parts)))

    def _correct(self, regions: NDArray, state: StandIns, limits: tuple[float, float]) -> NDArray:
        """Correct those of the regions that are outside, the worst first. Return the rows added."""
        allowed = np.empty(self._first_var)
        allowed[FIRST_TVAR:], allowed[TOTAL] = limits
        allowed = np.maximum(allowed - ROUNDING, ROUNDING)

        held = slice(self._first_var)
        errors = np.abs(self._measure(regions, state)[:, held] / self._true[regions, held] - 1)
        outside = (errors > allowed).any(axis=1)
        worst_tvar = errors[outside, FIRST_TVAR:].max(axis=1)
        in_order = regions[outside][np.argsort(-worst_tvar, kind="stable")]

        before = state.added.copy()
        _annual.correct_regions(in_order, self._columns, state, self._true, allowed)
        return np.flatnonzero((state.added & ~before)[self._columns.numbers])
