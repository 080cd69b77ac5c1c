"""An index cover: it pays on a simple modelled loss, from a storm's reported track and size."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.cluster import KMeans

from catlib._angles import wrapped
from catlib._checks import InputError, note, one_of, require_integer
from catlib.parametric.cover import wind
from catlib.parametric.cover.contract import AnnualLimit, storm_ids, storm_losses
from catlib.parametric.cover.damage import damage_ratio, wind_damage
from catlib.parametric.cover.design import exhaustion_within, layer, layer_for
from catlib.parametric.cover.triggers import implied_wind
from catlib.parametric.grid import Grid

_N_POINTS = 13  # as many as Jamaica has parishes, with Kingston and St Andrew as one
_N_ATTACHMENTS, _MOST_PAID = 40, 5  # tried; storms paid for each whole limit in the budget
_STRONG_KT = 64  # a weaker storm does next to no damage, whatever its size


@dataclass(frozen=True, eq=False)
class IndexCover:
    """A cover that pays on the modelled share of value lost at a few points.

    The wind at each point is that of `wind_damage`, with the storm's reported radius of maximum
    wind. Money is in the unit of the losses that the cover was designed on.

    Parameters
    ----------
    points
        The ``name``, ``longitude`` and ``latitude`` in degrees, and ``value`` of each point.
    trigger
        The storm's strength: ``"wind"``, or ``"blend"`` for the mean of the wind and the wind that
        the pressure implies.
    damage_curve
        As for `damage_ratio`.
    index_attachment, index_exhaustion
        The index at which the cover starts to pay, and pays in full. Between them it pays in
        proportion.
    limit, annual_limit
        The most paid for one storm, and in one year.
    attachment, exhaustion
        The losses at which the cover is meant to start paying, and to pay in full.
    """

    points: pd.DataFrame
    trigger: str
    damage_curve: Mapping[float, float] | None
    index_attachment: float
    index_exhaustion: float
    limit: float
    annual_limit: float
    attachment: float
    exhaustion: float

    def __post_init__(self) -> None:
        one_of("trigger", self.trigger, ("wind", "blend"))
        damage_ratio(0, self.damage_curve)  # which checks the curve
        numbers = self.points[["longitude", "latitude", "value"]].to_numpy(float)
        if not (len(numbers) and np.isfinite(numbers).all()):
            raise InputError("An index cover needs points, each with a position and a value.")
        is_rising = 0 <= self.index_attachment < self.index_exhaustion
        if not (is_rising and self.limit > 0 and self.annual_limit > 0):
            raise InputError(
                "An index cover needs limits above 0, and an index_exhaustion above its "
                "index_attachment."
            )

    @property
    def grid(self) -> Grid:
        """A square of one degree about the points' middle, to which distances are measured."""
        first = self.points["longitude"].iloc[0]
        longitude = first + wrapped(self.points["longitude"] - first).mean()
        return Grid.around(round(longitude, 2), round(self.points["latitude"].mean(), 2), 0.5)

    def index(self, tracks: pd.DataFrame) -> pd.Series:
        """Each storm's index, by ``storm_id``: the share of the points' value that it destroys.

        A storm without a ``radius_km`` is given the usual radius for its strength, with a note.
        The index is NaN if the storm comes near before its strength is given.

        Parameters
        ----------
        tracks
            Fixes as for `track_matrix`, with ``time``, and ``pressure_mb`` and ``radius_km`` if
            known.
        """
        ids, fixes = storm_ids(tracks), self._as_read(tracks)
        position = self.points["longitude"], self.points["latitude"]
        near, is_unknown = wind.storms_near(fixes, *position)
        by_storm = fixes.groupby("storm_id", sort=False, observed=True)
        lacks_radius = by_storm["radius_km"].count().to_numpy() == 0
        is_strong = by_storm["wind_kt"].max().to_numpy() >= _STRONG_KT
        if (unsized := ids[near & lacks_radius & is_strong]).size:
            note(
                f"{len(unsized):,} storm(s), such as {unsized[0]}, have no radius of maximum wind, "
                "and are settled on the usual radius for their strength."
            )
        if (unsettled := ids[is_unknown]).size:
            note(
                f"{len(unsettled):,} storm(s), such as {unsettled[0]}, come near before their wind "
                f"{'and pressure are' if self.trigger == 'blend' else 'is'} given, and cannot be "
                "settled."
            )
        known = fixes[~is_unknown[pd.factorize(fixes["storm_id"])[0]]]
        if known.empty:
            return pd.Series(np.nan, ids, name="index")
        damage = wind_damage(known, self.points, damage_curve=self.damage_curve, use_radius=True)
        return damage.reindex(ids).rename("index")

    def payouts(self, tracks: pd.DataFrame) -> NDArray[np.float64]:
        """What each storm is paid, in order of appearance, as for `Cover.payouts`.

        Parameters
        ----------
        tracks
            As for `index`, with each fix's ``year``.
        """
        share = layer(self.index(tracks).to_numpy(), self.index_attachment, self.index_exhaustion)
        limit = AnnualLimit.of(self.annual_limit, tracks, self.grid)
        return limit.settle(self.limit * share, storm_ids(tracks))

    def explain(self, tracks: pd.DataFrame) -> pd.DataFrame:
        """The wind that each storm brings to each point.

        Parameters
        ----------
        tracks
            As for `index`.

        Returns
        -------
        pandas.DataFrame
            ``storm_id``, the point's ``name``, its peak ``wind_kt``, the share of its value that is
            lost as ``damage``, and its part of the ``index``.
        """
        position = self.points["longitude"], self.points["latitude"]
        winds = wind.peak_winds(self._as_read(tracks), *position, use_radius=True)
        table = pd.DataFrame(winds, storm_ids(tracks), pd.Index(self.points["name"]))
        table = table.stack().reset_index(name="wind_kt")
        damage = damage_ratio(table["wind_kt"], self.damage_curve)
        weight = np.tile(self.points["value"] / self.points["value"].sum(), len(winds))
        return table.assign(damage=damage, index=damage * weight)

    def _as_read(self, tracks: pd.DataFrame) -> pd.DataFrame:
        """The tracks as the contract reads them."""
        fixes = tracks.drop(columns="radius_factor", errors="ignore")
        for column in {"radius_km", "pressure_mb"} - set(fixes):
            fixes[column] = np.nan
        if self.trigger == "blend":
            fixes["wind_kt"] = (fixes["wind_kt"] + implied_wind(fixes["pressure_mb"])) / 2
        return fixes


def design_index_cover(
    tracks: pd.DataFrame,
    losses: ArrayLike,
    exposure: pd.DataFrame,
    *,
    n_years: int,
    limit: float = 150e6,
    expected_loss: float = 0.015,
    attachment_rate: float | None = None,
    trigger: str = "blend",
    damage_curve: Mapping[float, float] | None = None,
) -> IndexCover:
    """The index cover that comes closest to the indemnity layer which its budget would buy.

    Only two numbers are fitted: where the index starts to pay, and where it pays in full.

    Parameters
    ----------
    tracks
        The storms of ``n_years`` as they would be reported, with ``radius_km``.
    losses
        One loss a storm, in any unit of money, as for `design_cover`.
    exposure
        ``longitude`` and ``latitude`` in degrees, and ``value``. Each ``parish`` becomes one point
        at its centre of value. Without that column, k-means makes up to 13 points.
    n_years, limit, expected_loss, attachment_rate
        As for `design_cover`. The limit holds for one storm and for one year.
    trigger, damage_curve
        As for `IndexCover`.

    Returns
    -------
    IndexCover
        The points, and the values of the index between which the cover pays.

    Examples
    --------
    Forty storms in forty years run east along different parallels. The northern ones do most harm.

    >>> latitude = np.linspace(17.1, 18.9, 40)
    >>> fixes = pd.DataFrame({"storm_id": range(40), "year": range(40), "latitude": latitude})
    >>> start = fixes.assign(longitude=-78.0, time=pd.Timestamp("2030-09-01 00:00"))
    >>> end = fixes.assign(longitude=-76.0, time=pd.Timestamp("2030-09-01 12:00"))
    >>> tracks = pd.concat([start, end], ignore_index=True).assign(wind_kt=120.0)
    >>> losses = 400 * np.exp(-4 * (18.9 - latitude))
    >>> town = pd.DataFrame({"longitude": [-77.0], "latitude": 19.2, "value": 1.0})
    >>> terms = {"n_years": 40, "limit": 100, "expected_loss": 0.1, "trigger": "wind"}
    >>> tracks["radius_km"] = 25.0
    >>> paid = design_index_cover(tracks, losses, town, **terms).payouts(tracks)
    >>> print(paid[0], paid[-1], paid.mean().round(1))
    0.0 100.0 10.0
    """
    if not (0 < expected_loss <= 1 and 0 < limit < np.inf):
        raise InputError("limit must be above 0, and expected_loss a share of it, such as 0.015.")
    loss, budget = storm_losses(tracks, losses), expected_loss * require_integer("n_years", n_years)
    ends = layer_for(loss, n_years, limit, expected_loss, attachment_rate)
    draft = IndexCover(_points(exposure), trigger, damage_curve, 0, 1, limit, limit, *ends)
    index, target = np.nan_to_num(draft.index(tracks).to_numpy()), layer(loss, *ends)
    if not index.any():
        raise InputError("No storm damages the exposure, so there is no index to design on.")

    # The more storms are paid, the wider the layer must be to keep within the budget.
    largest_first = np.sort(np.append(index, 0))[::-1]
    n_paid = np.ceil(budget * np.linspace(1, _MOST_PAID, _N_ATTACHMENTS)).astype(int)
    starts = np.unique(largest_first[n_paid.clip(max=len(index))])
    narrowest = 1e-6 * index.max()
    trials = [(start, exhaustion_within(budget, index, start, narrowest)) for start in starts]
    start, end = min(trials, key=lambda trial: np.abs(layer(index, *trial) - target).sum())
    return replace(draft, index_attachment=float(start), index_exhaustion=end)


def _points(exposure: pd.DataFrame) -> pd.DataFrame:
    places = exposure[exposure["value"] > 0]
    first = places["longitude"].iloc[0] if len(places) else 0
    position = pd.DataFrame({"longitude": first + wrapped(places["longitude"] - first)})
    position["latitude"] = places["latitude"]
    if "parish" in places:
        names = places["parish"].to_numpy()
    else:
        numbers = np.arange(len(places))
        if len(position.drop_duplicates()) > _N_POINTS:
            groups = KMeans(_N_POINTS, n_init=5, random_state=0)
            numbers = groups.fit_predict(position, sample_weight=places["value"])
        names = np.array([f"Point {number + 1}" for number in numbers])

    value = places["value"].groupby(names).sum()
    centres = position.mul(places["value"], axis="index").groupby(names).sum().div(value, axis=0)
    return centres.round(4).assign(value=value).reset_index(names="name")
