"""A catalog of event losses by region, over a known number of years."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, require_integer
from catlib._labels import aligned, column_labels, in_one_order, row_labels
from catlib._limits import MAX_YEARS
from catlib.losses.measures import ROUNDING, Vector, note_if_beyond, sparse_tail, year_probabilities


class LossCatalog:
    """Losses of events in regions, each event in one year. Money is in the input's unit.

    Parameters
    ----------
    losses
        Events by regions, best sparse; not negative. An event that occurs twice has two rows.
    years
        The year of each event, from 1 to ``n_years``.
    n_years
        Years that the catalog covers, those without loss included.
    regions, events
        Labels of the columns and rows; their positions by default.
    weights
        Relative probability of each year; equal by default.

    Attributes
    ----------
    losses, years, n_years, regions, events, weights
        As given, but with the losses as a sparse array, and the weights scaled to add up to 1.

    Examples
    --------
    >>> catalog = LossCatalog([[10, 0], [20, 5]], [1, 1], n_years=5, regions=["east", "west"])
    >>> catalog.aal().to_dict()
    {'east': 6.0, 'west': 1.0}
    >>> catalog.annual_total().tolist(), catalog.annual_total(largest=True).tolist()
    ([35.0, 0.0, 0.0, 0.0, 0.0], [25.0, 0.0, 0.0, 0.0, 0.0])
    """

    def __init__(
        self,
        losses: ArrayLike,
        years: ArrayLike,
        n_years: int,
        *,
        regions: ArrayLike | None = None,
        events: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.n_years = require_integer("n_years", n_years, most=MAX_YEARS)
        losses, years, events = in_one_order(losses=losses, years=years, events=events)
        is_sparse = sparse.issparse(losses) or isinstance(losses, tuple)
        table = losses if is_sparse else np.asarray(_in_order_of_regions(losses, regions), float)
        self.losses = sparse.csr_array(table, dtype=float, copy=True)
        if self.losses.ndim != 2:
            raise InputError("losses must have two dimensions, events by regions.")
        # Or SciPy would sort them in passing, and a seeded result depend on what had run before.
        self.losses.sort_indices()
        n_events, n_regions = self.losses.shape
        self.regions = pd.Index(range(n_regions) if regions is None else regions, name="region")
        self.events = pd.Index(range(n_events) if events is None else events, name="event")
        # What other inputs are matched by: a DataFrame's own labels, if no others were given.
        self._event_labels = row_labels(losses) if events is None else self.events
        self._region_labels = column_labels(losses) if regions is None else self.regions
        self.years = self._checked_years(years)
        self._check_losses()
        if isinstance(weights, pd.Series) and not weights.index.is_monotonic_increasing:
            weights = aligned("weights", weights, pd.RangeIndex(1, self.n_years + 1, name="year"))
        self.weights = year_probabilities(weights, self.n_years)

    def _checked_years(self, years: ArrayLike) -> NDArray[np.int64]:
        given = np.asarray(years)
        given = given if given.dtype.kind == "i" else given.astype(float)
        n_events, n_regions = self.losses.shape
        if given.shape != (n_events,) or (len(self.events), len(self.regions)) != self.losses.shape:
            raise InputError(
                f"losses is {n_events:,} events by {n_regions:,} regions, but there are "
                f"{given.size:,} years, {len(self.events):,} events "
                f"and {len(self.regions):,} regions."
            )
        are_whole = given.dtype.kind == "i" or np.array_equal(given, given.round())
        if not are_whole or given.min(initial=1) < 1 or given.max(initial=1) > self.n_years:
            first = np.argmax((given < 1) | (given > self.n_years) | (given != given.round()))
            raise InputError(
                f"years[{first}] is {given[first]:g}; "
                f"number years from 1 to n_years={self.n_years}."
            )
        return given.astype(np.int64)

    def _check_losses(self) -> None:
        amounts = self.losses.data
        if not (amounts.min(initial=0) >= 0 and amounts.max(initial=0) < np.inf):  # NaN fails both
            first = np.argmin(np.isfinite(amounts) & (amounts >= 0))
            row = np.searchsorted(self.losses.indptr, first, side="right") - 1
            raise InputError(
                f"losses, row {row}: {amounts[first]} is not a finite loss of 0 or more."
            )

    def __repr__(self) -> str:
        events, regions = self.losses.shape
        return f"LossCatalog({events:,} events, {regions:,} regions, {self.n_years:,} years)"

    @property
    def weighted(self) -> bool:
        """Whether some years are likelier than others."""
        return bool(np.ptp(self.weights) > ROUNDING * self.weights.max())

    def annual(self, largest: bool = False) -> sparse.csc_array:
        """The year loss table, years by regions: each year's total, or its largest event.

        Parameters
        ----------
        largest
            Whether to take each year's largest event (for the OEP) instead of its total (the AEP).
        """
        shape = (self.n_years, self.losses.shape[1])
        if largest:
            cells = self.losses.tocoo()
            cells.sum_duplicates()
            most = pd.Series(cells.data).groupby([self.years[cells.row] - 1, cells.col]).max()
            where = tuple(most.index.get_level_values(level) for level in (0, 1))
            return sparse.csc_array((most.to_numpy(), where), shape=shape)
        n = len(self.years)
        in_year = sparse.csr_array((np.ones(n), (self.years - 1, np.arange(n))), (self.n_years, n))
        return (in_year @ self.losses).tocsc()

    def total(self) -> LossCatalog:
        """The same events with all regions added into one."""
        return self._with_losses(self.losses.sum(axis=1)[:, None], ["total"])

    def _with_losses(self, losses: ArrayLike, regions: ArrayLike | None = None) -> LossCatalog:
        """The same events and years with other losses, by default in the same regions."""
        regions = self.regions if regions is None else regions
        same: dict = {"events": self.events, "weights": self.weights}
        return LossCatalog(losses, self.years, self.n_years, regions=regions, **same)

    def annual_total(self, largest: bool = False) -> Vector:
        """One loss a year over all regions: the year's total, or its largest event.

        Parameters
        ----------
        largest
            Whether to take each year's largest event (for the OEP) instead of its total (the AEP).
        """
        annual = np.zeros(self.n_years)
        combine = np.maximum if largest else np.add
        combine.at(annual, self.years - 1, self.losses @ np.ones(len(self.regions)))
        return annual

    def table(self) -> pd.DataFrame:
        """A row for each event and region with a loss, by year, as `catlib.io.read_losses` reads.

        The columns are ``year``, ``event``, ``occurrence``, ``region`` and ``loss``. The
        occurrence tells apart two of one event in a year.
        """
        cells = self.losses.tocoo()
        rows = {
            "year": self.years[cells.row],
            "event": self.events[cells.row],
            "occurrence": cells.row + 1,
            "region": self.regions[cells.col],
            "loss": cells.data,
        }
        return pd.DataFrame(rows).sort_values("year", kind="stable", ignore_index=True)

    def aal(self) -> pd.Series:
        """Average annual loss by region."""
        return pd.Series(self.weights[self.years - 1] @ self.losses, self.regions, name="aal")

    def var(self, p: float) -> pd.Series:
        """Value at risk of the annual total, by region; see `catlib.losses.var`.

        Parameters
        ----------
        p
            Exceedance probability; 0.01 is the 100-year tail.
        """
        return self._tail(p)["var"]

    def tvar(self, p: float) -> pd.Series:
        """Tail value at risk of the annual total, by region; see `catlib.losses.tvar`.

        Parameters
        ----------
        p
            Exceedance probability; 0.01 is the 100-year tail.
        """
        return self._tail(p)["tvar"]

    def _tail(self, p: float) -> pd.DataFrame:
        note_if_beyond(self.weights, p)
        columns = ranked_columns(self.annual())
        rows = [sparse_tail(losses, self.weights[years], p) for years, losses in columns]
        return pd.DataFrame(rows, self.regions, ["var", "tvar"], dtype=float)


def _in_order_of_regions(losses: Any, regions: Any) -> Any:
    """Regions name the columns in order, unless the columns have those very names already."""
    is_named = isinstance(losses, pd.DataFrame) and not isinstance(losses.columns, pd.RangeIndex)
    if is_named and regions is not None and set(losses.columns) == set(regions):
        return aligned("losses", losses, pd.Index(regions), axis=1)
    return losses


def ranked_columns(annual: sparse.csc_array) -> Iterator[tuple[NDArray[np.intp], Vector]]:
    """For each column, yield the rows that hold a loss and their losses, the largest first."""
    for start, stop in pairwise(annual.indptr):
        losses = annual.data[start:stop]
        order = np.argsort(-losses, kind="stable")[: np.count_nonzero(losses)]
        yield annual.indices[start:stop][order], losses[order]
