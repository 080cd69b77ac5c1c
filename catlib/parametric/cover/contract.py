"""A cat-in-a-box cover with limits, and how it settles."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, note
from catlib._labels import aligned
from catlib.losses.measures import Vector
from catlib.parametric.cover.triggers import Trigger, cell_visits
from catlib.parametric.grid import Grid, centre_of, distances, segments, share_to_closest

_MOST_NAMED = 5  # storms in a warning


@dataclass(frozen=True, eq=False)
class Cover:
    """A table of payouts by cell and strength. A storm gets the highest that it reaches.

    Money is in the unit of the losses that the cover was designed on.

    Parameters
    ----------
    grid
        The cells.
    trigger
        ``"pressure"`` for central pressure; ``"category"`` or ``"wind"`` for wind; or ``"blend"``
        for the mean of the wind and the wind that the pressure implies.
    thresholds
        Where each level after the first starts: knots and above, or millibars and below.
    amounts
        Payouts, cells by levels.
    limit, annual_limit
        The most paid for one storm, and in one year.
    attachment, exhaustion
        The losses at which the cover is meant to start paying, and to pay in full.
    interpolated
        Whether the trigger runs linearly between fixes, rounded to a whole knot or millibar.
        Otherwise each fix's value holds until the next.
    """

    grid: Grid
    trigger: str
    thresholds: tuple[float, ...]
    amounts: NDArray[np.float64] = field(repr=False)
    limit: float
    annual_limit: float
    attachment: float
    exhaustion: float
    interpolated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "amounts", np.array(self.amounts))  # so that they stay as checked
        shape = self.grid.n_cells, len(self.thresholds) + 1
        rising = np.diff(self.thresholds) * self._trigger.sign
        if self.amounts.shape != shape or not (rising > 0).all():
            raise InputError(f"A cover needs thresholds from weak to strong, and {shape} amounts.")
        steps = np.diff(self.amounts, prepend=0, append=self.limit)
        if not ((steps >= 0).all() and self.annual_limit > 0):
            raise InputError("A cover's amounts must rise with the level, from 0 to its limit.")

    @property
    def levels(self) -> list[str]:
        """The name of each level, from the weakest."""
        return self._trigger.level_names()

    @property
    def _trigger(self) -> Trigger:
        return Trigger(self.trigger, self.thresholds, self.interpolated)

    def table(self) -> pd.DataFrame:
        """A row for each cell: its number and edges, and its payout at each level."""
        return self.grid.cells().join(pd.DataFrame(self.amounts, columns=self.levels))

    def payouts(self, tracks: pd.DataFrame) -> NDArray[np.float64]:
        """What each storm is paid, in order of appearance.

        Storms of one ``year`` use up the annual limit in order of time, which is that of their
        closest approach to the middle of the grid. A storm that crosses a paying cell before its
        wind or pressure is given cannot be settled: it gets NaN, and a warning names it.

        Parameters
        ----------
        tracks
            Fixes as for `track_matrix`, with ``year``, ``time`` and the columns that the trigger
            reads.
        """
        visits = self._visits(tracks)
        ids = tracks["storm_id"].unique()
        paid = np.zeros(len(ids))
        with np.errstate(invalid="ignore"):  # NaN is meant to win
            np.maximum.at(paid, visits["storm"].to_numpy(), visits["payout"].to_numpy())
        if (unsettled := ids[np.isnan(paid)]).size:
            named = ", ".join(map(str, unsettled[:_MOST_NAMED]))
            if len(unsettled) > _MOST_NAMED:
                named += " and more"
            note(
                f"{len(unsettled):,} storm(s) cross paying cells with no "
                f"{' or '.join(self._trigger.columns)} and cannot be settled: {named}."
            )
        return AnnualLimit.of(self.annual_limit, tracks, self.grid).settle(paid, ids)

    def explain(self, tracks: pd.DataFrame) -> pd.DataFrame:
        """Every cell that each storm crossed, in order, before the annual limit.

        Parameters
        ----------
        tracks
            As for `payouts`.

        Returns
        -------
        pandas.DataFrame
            ``storm_id``, the cell and its edges, the storm's strongest ``value`` there in knots or
            millibars, its ``level``, and that cell's ``payout``.
        """
        visits = self._visits(tracks)
        table = self.grid.cells().iloc[visits["cell"]].set_axis(visits.index)
        table.insert(0, "storm_id", tracks["storm_id"].unique()[visits["storm"].to_numpy()])
        names = np.array([*self.levels, "unknown"])[visits["level"]]
        return table.assign(value=visits["value"], level=names, payout=visits["payout"])

    def _visits(self, tracks: pd.DataFrame) -> pd.DataFrame:
        visits = cell_visits(tracks, self.grid, self._trigger)
        unknown = np.where(self.amounts[:, -1] > 0, np.nan, 0)  # the last column, so level -1
        amounts = np.column_stack([self.amounts, unknown])
        return visits.assign(payout=amounts[visits["cell"], visits["level"]])


def storm_ids(tracks: pd.DataFrame) -> pd.Index:
    """The storms, in order of appearance."""
    return pd.Index(tracks["storm_id"].unique(), name="storm_id")


def storm_losses(tracks: pd.DataFrame, losses: ArrayLike) -> Vector:
    """Return the losses as an array, if there is a valid one for each storm."""
    ids = storm_ids(tracks)
    loss, n = np.asarray(aligned("losses", losses, ids), dtype=float), len(ids)
    if loss.shape != (n,):
        raise InputError(f"losses has shape {loss.shape}; give one for each of the {n:,} storms.")
    if (bad := np.flatnonzero(~np.isfinite(loss) | (loss < 0))).size:
        raise InputError(f"losses[{bad[0]}] is {loss[bad[0]]}; give a loss of 0 or more.")
    return loss


def storm_years(tracks: pd.DataFrame) -> NDArray:
    """Each storm's year, in order of appearance."""
    if "year" not in tracks or tracks["year"].isna().any():
        raise InputError("tracks needs a year for every fix, to apply the annual limit.")
    return tracks.groupby("storm_id", sort=False, observed=True)["year"].first().to_numpy()


class AnnualLimit(NamedTuple):
    """The most that is paid in one year, which that year's storms use up in order of time."""

    amount: float
    years: NDArray  # of each storm, in order of appearance
    times: NDArray[np.float64]  # in seconds, and NaN if not known

    @classmethod
    def of(cls, amount: float, tracks: pd.DataFrame, grid: Grid) -> AnnualLimit:
        """A storm's time is that of its closest approach to the middle of the grid."""
        years = storm_years(tracks)
        if "time" not in tracks or tracks.empty:
            return cls(amount, years, np.full(len(years), np.nan))
        path = segments(tracks)
        start, step = path.around(*centre_of(grid))
        closest = pd.Series(distances(start, step)).groupby(path.storm).idxmin().to_numpy()
        sets_out = _seconds(tracks["time"].iloc[path.row[closest]])
        arrives = _seconds(tracks["time"].iloc[path.row[path.following()[closest]]])
        along = share_to_closest(start[closest], step[closest])
        return cls(amount, years, sets_out + along * (arrives - sets_out))

    def apply(self, paid: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cut each payment to what the earlier ones of its year have left."""
        paying = np.flatnonzero(paid > 0)
        in_turn = paying[np.argsort(self.times[paying], kind="stable")]
        owed = paid[in_turn]
        before = pd.Series(owed).groupby(self.years[in_turn]).cumsum().to_numpy() - owed
        result = paid.copy()
        result[in_turn] = np.clip(self.amount - before, 0, owed)
        return result

    def settle(self, paid: Vector, ids: ArrayLike) -> Vector:
        """Apply the limit, and say so if a storm without a time has a share in it."""
        within_limit = self.apply(paid)
        is_contested = (paid > 0) & np.isin(self.years, self.years[within_limit < paid])
        if (untimed := np.asarray(ids)[is_contested & np.isnan(self.times)]).size:
            note(
                f"The annual limit cuts a payout, and storm {untimed[0]} has no time. Storms "
                "without one are paid last, in the order given. Give each fix a time."
            )
        return within_limit


def _seconds(times: pd.Series) -> NDArray[np.float64]:
    """Seconds from any fixed moment."""
    since = pd.to_datetime(times, utc=True) - pd.Timestamp("2000-01-01", tz="UTC")
    return since.dt.total_seconds().to_numpy()
