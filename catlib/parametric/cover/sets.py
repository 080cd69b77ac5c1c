"""Storms with their losses and the years that they cover, to fit to or to judge on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, require_integer
from catlib._labels import aligned
from catlib.parametric.cover.contract import storm_ids, storm_losses, storm_years
from catlib.parametric.grid import Grid, enters


@dataclass(frozen=True, eq=False, repr=False)
class StormSet:
    """The storms of some years.

    Parameters
    ----------
    tracks
        Their fixes.
    losses
        One loss a storm, in any unit of money: a Series by ``storm_id``, or else in order of
        appearance. It is kept by ``storm_id``, in that order.
    n_years
        The years that they cover, with those that had no storm.
    """

    tracks: pd.DataFrame
    losses: pd.Series
    n_years: int

    def __post_init__(self) -> None:
        require_integer("n_years", self.n_years)
        losses = storm_losses(self.tracks, self.losses)
        # pandas copies the data only if either table is then edited.
        object.__setattr__(self, "tracks", self.tracks.copy(deep=False))
        object.__setattr__(self, "losses", pd.Series(losses, storm_ids(self.tracks), name="loss"))

    def __repr__(self) -> str:
        return f"StormSet({len(self.losses):,} storms in {self.n_years:,} years)"

    @property
    def years(self) -> NDArray:
        """Each storm's year."""
        return storm_years(self.tracks)

    def entering(self, grid: Grid) -> StormSet:
        """The storms that enter a grid, with their whole tracks.

        Parameters
        ----------
        grid
            The area that a storm must enter.
        """
        largest_cell = float(np.gcd(*grid.shape) * grid.cell)
        return self.where(enters(self.tracks, replace(grid, cell=largest_cell)))

    def where(self, chosen: NDArray[np.bool_], n_years: int | None = None) -> StormSet:
        """Some of the storms, over the same years unless ``n_years`` is given.

        Parameters
        ----------
        chosen
            Whether each storm is kept.
        n_years
            The years that those storms cover.
        """
        chosen = np.asarray(aligned("chosen", chosen, self.losses.index))
        of_fix = chosen[pd.factorize(self.tracks["storm_id"])[0]]
        return StormSet(self.tracks[of_fix], self.losses[chosen], n_years or self.n_years)

    def halves(self) -> tuple[StormSet, StormSet]:
        """Two sets of alternate years, or of alternate storms if only one year has a loss."""
        has_loss = self.losses.to_numpy() > 0
        if has_loss.sum() < 2:
            raise InputError("Fewer than two storms have a loss, so none can be held out.")
        years = self.years
        if len(np.unique(years[has_loss])) < 2:
            years = np.arange(len(years))
        # Counting only the years with a loss gives each half some, however few there are.
        is_first = np.searchsorted(np.unique(years[has_loss]), years) % 2 == 0
        half = max(self.n_years // 2, 1)
        return self.where(is_first, half), self.where(~is_first, half)
