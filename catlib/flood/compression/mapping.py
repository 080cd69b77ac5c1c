"""A compressed catalog: which event stands in for which."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError
from catlib._labels import aligned, told_apart
from catlib._saving import EVENT_MAP_VERSION
from catlib.losses import LossCatalog
from catlib.losses.measures import Vector


@dataclass(frozen=True, eq=False)
class Compression:
    """Event i is stood in for by ``scale[i] * losses[reference[i]]``.

    Parameters
    ----------
    catalog
        The full catalog, whose pairs of event and region are the work.
    reference, scale
        For each event, the row of its stand-in and a factor. An event that is kept stands for
        itself, at a scale of 1.
    probability
        The probability with which each event was to be kept, or None if none was kept by chance.
    """

    catalog: LossCatalog
    reference: NDArray[np.intp] = field(repr=False)
    scale: Vector = field(repr=False)
    probability: Vector | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        events, work = self.events_removed, self.work_removed
        return f"Compression({events:.1%} of events and {work:.1%} of work removed)"

    @property
    def kept(self) -> NDArray[np.intp]:
        """Rows of the events that must still be run."""
        return np.flatnonzero(self.reference == np.arange(len(self.reference)))

    @property
    def events_removed(self) -> float:
        """The paper's event compression rate."""
        return 1 - len(self.kept) / len(self.reference)

    @property
    def work_removed(self) -> float:
        """The paper's county compression rate, 1 less equation 4."""
        work = regions_hit(self.catalog)
        return float(1 - work[self.kept].sum() / work.sum())

    def expand(self, losses: ArrayLike) -> LossCatalog:
        """Rebuild the whole catalog from a model's run on the kept events.

        Parameters
        ----------
        losses
            The run's losses in any unit of money, with a row for each `kept` event and any columns.
        """
        kept, full = self.kept, self.catalog
        labels = pd.Index(kept) if full._event_labels is None else full._event_labels[kept]
        run = sparse.csr_array(aligned("losses", losses, labels), dtype=float)
        if run.ndim != 2 or run.shape[0] != len(kept):
            raise InputError(f"losses needs a row for each of {len(kept):,} kept events.")
        rows = sparse.diags_array(self.scale) @ run[np.searchsorted(kept, self.reference)]
        return LossCatalog(rows, full.years, full.n_years, events=full.events)

    def table(self) -> pd.DataFrame:
        """The event map, which `catlib.io.expand_run` reads.

        An id that occurs twice in one year is told apart as ``id#2``.
        """
        table = pd.DataFrame({"event": self.catalog.events, "year": self.catalog.years})
        if table.duplicated().any():
            table["event"] = told_apart(table["event"], table["year"])
        return table.assign(
            reference=table["event"].array[self.reference],
            scale=self.scale,
            reference_year=self.catalog.years[self.reference],
            format_version=EVENT_MAP_VERSION,
            probability=np.nan if self.probability is None else self.probability,
        )


def inclusion_probabilities(compression: Compression) -> Vector:
    """The probability with which each kept event was kept, 1 if unknown, and 0 for the others."""
    kept = compression.kept
    result = np.zeros(len(compression.reference))
    result[kept] = 1 if compression.probability is None else compression.probability[kept]
    return result


def regions_hit(catalog: LossCatalog) -> NDArray[np.intp]:
    """Each event's work: the number of regions in which it has a loss."""
    losses = catalog.losses
    if losses.data.all():  # no zero is stored, as is usual
        return np.diff(losses.indptr).astype(np.intp)
    hits_before = np.r_[0, np.cumsum(losses.data > 0)]
    return np.diff(hits_before[losses.indptr])


def first_region(catalog: LossCatalog) -> NDArray[np.int32]:
    """The first region that is stored for each event, as a rough position to sort by."""
    losses = catalog.losses
    return np.r_[losses.indices, 0][losses.indptr[:-1]]
