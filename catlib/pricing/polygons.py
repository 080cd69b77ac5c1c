"""From flood-depth maps to losses, a polygon at a time (the paper's section 5)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, require_integer
from catlib._tasks import chosen, run_tasks
from catlib.losses.measures import Vector
from catlib.pricing.premiums import premium_columns
from catlib.pricing.years import tail_weights

# For a box of west, south, east and north: the longitudes and latitudes of a grid that covers it,
# and depths in metres by latitude, longitude and year.
Maps = Callable[[float, float, float, float], tuple[Vector, Vector, NDArray]]

_POSITION, _AMOUNTS = ["longitude", "latitude"], ["value", "limit", "floor"]
_MAX_CELLS = 200_000_000  # years × risks, or years × polygons
_USUAL_DEGREES = 0.05  # a polygon's side, about 5 km
_ROUNDING = 1e-9


class _Polygon(NamedTuple):
    """One task: some neighbouring risks, indexed by their row in the book."""

    risks: pd.DataFrame
    maps: Maps
    curves: pd.DataFrame
    quantum: float  # every loss is a whole number of these


@dataclass(frozen=True, eq=False)
class Book:
    """The years of flood losses of a set of risks, and their prices, as `accumulate` returns them.

    This is not `catlib.convolution.Book`, which holds insured locations and policies for one event.

    Parameters
    ----------
    risks
        Each one's ``polygon``, and the columns of `price_losses` with the book as one unit.
    polygons
        Each one's south-west ``longitude`` and ``latitude``, number of ``risks``, ``mean``, ``sd``,
        and the one ``correlation`` between its risks that would give that SD.
    annual
        Losses, polygons by years.
    standalone_error
        The standard error of the sum of the stand-alone premiums, by the delta method.
    """

    risks: pd.DataFrame = field(repr=False)
    polygons: pd.DataFrame = field(repr=False)
    annual: NDArray[np.float64] = field(repr=False)
    standalone_error: float

    def tiers(self, sizes: Sequence[float]) -> Iterator[NDArray[np.float64]]:
        """Accumulate from near to far: yield the annual losses of the squares of each size.

        Parameters
        ----------
        sizes
            The squares' sides in degrees, from the smallest. Each tier adds up the one before, and
            an infinite size is the whole book.
        """
        corners, annual = self.polygons[["longitude", "latitude"]].to_numpy(), self.annual
        for size in sizes:
            # With every corner above 0, an infinite size puts them all into square 0.
            square = np.floor((corners + 360) / size + _ROUNDING)
            _, first, group = np.unique(square, return_index=True, return_inverse=True, axis=0)
            corners, annual = corners[first], pd.DataFrame(annual).groupby(group).sum().to_numpy()
            yield annual


def risk_losses(risks: pd.DataFrame, maps: Maps, curves: pd.DataFrame) -> pd.DataFrame:
    """Losses by year and risk, for a book that is small enough to hold in memory.

    Parameters
    ----------
    risks, maps, curves
        As for `accumulate`.
    """
    polygons, _ = _polygons(risks, maps, curves, _USUAL_DEGREES)
    require_integer("years × risks", len(risks) * _n_years(polygons[0]), most=_MAX_CELLS)
    losses = np.array([each for polygon in polygons for each in _losses(polygon)])
    rows = np.concatenate([polygon.risks.index for polygon in polygons])
    return pd.DataFrame(losses[np.argsort(rows)].T, columns=risks.index)


def accumulate(
    risks: pd.DataFrame,
    maps: Maps,
    curves: pd.DataFrame,
    polygon: float = _USUAL_DEGREES,
    *,
    loading: float = 1.0,
    p: float = 0.01,
    client: Any = None,
) -> Book:
    """Price a book of any size, without holding its losses or a matrix of its correlations.

    Losses are rounded at about the sixteenth digit of the book's value, so that they add up exactly
    in any order and the answer does not depend on the polygons.

    Parameters
    ----------
    risks
        ``longitude`` and ``latitude`` in degrees, ``value`` and ``limit`` in money, the height of
        the ``floor`` in metres, and the ``kind`` of building.
    maps
        Gives the part of the depth maps that covers a box, as `catlib.datasets.DepthMaps` does.
    curves
        Damage as a share of value, by metres of water over the floor; a column for each kind.
    polygon
        The side, in degrees, of the squares that group the risks into tasks.
    loading, p
        As for `price_losses`.
    client
        A Dask client to run the polygons on; local cores by default.
    """
    polygons, corners = _polygons(risks, maps, curves, polygon)
    client = chosen(client)
    require_integer("years × polygons", len(polygons) * _n_years(polygons[0]), most=_MAX_CELLS)
    annual = np.array(run_tasks(_total, polygons, "Polygons", client))

    # A second pass allocates the premium, now that the total is known.
    total = annual.sum(axis=0)
    allocate = partial(_contributions, (total - total.mean()) / len(total), tail_weights(total, p))
    parts, sd_influences = zip(*run_tasks(allocate, polygons, "Allocation", client), strict=True)
    by_risk = pd.concat(parts, keys=range(len(parts)), names=["polygon"])
    by_risk = by_risk.reset_index("polygon").sort_index()

    mean, sd, covariance = by_risk[["mean", "sd", "covariance"]].to_numpy().T
    prices = by_risk[["polygon"]].assign(**premium_columns(mean, sd, covariance, loading))
    prices["premium_tvar"] = by_risk["tail"]
    # The sum of stand-alone premiums is, to first order, the mean of this over the years.
    influence = total + loading * sum(sd_influences)
    error = float(np.std(influence) / np.sqrt(len(total)))
    return Book(prices.set_axis(risks.index), _summary(by_risk, corners, annual), annual, error)


def _summary(by_risk: pd.DataFrame, corners: NDArray, annual: NDArray) -> pd.DataFrame:
    """The table `Book.polygons`."""
    table = pd.DataFrame(corners, columns=_POSITION)
    table["risks"] = np.bincount(by_risk["polygon"])
    table["mean"], table["sd"] = annual.mean(axis=1), annual.std(axis=1)
    # The variance of the total runs from one of these to the other as the correlation rises.
    if_independent = np.bincount(by_risk["polygon"], by_risk["sd"] ** 2)
    if_dependent = np.bincount(by_risk["polygon"], by_risk["sd"]) ** 2
    has_pairs = if_dependent > if_independent * (1 + _ROUNDING)
    span = np.where(has_pairs, if_dependent - if_independent, np.nan)
    return table.assign(correlation=(table["sd"] ** 2 - if_independent) / span)


def _polygons(
    risks: pd.DataFrame, maps: Maps, curves: pd.DataFrame, size: float
) -> tuple[list[_Polygon], NDArray]:
    """The squares that hold risks, and their south-west corners."""
    own = _checked(risks, curves)
    if not 0 < size <= 1:
        raise InputError(f"polygon must be above 0 and at most 1 degree, not {size}.")
    squares, group = np.unique(own[_POSITION] // size, return_inverse=True, axis=0)
    # Multiples of one power of 2 add up without rounding, for as long as a float can hold the sum.
    _, exponent = np.frexp(own["value"].sum())
    quantum = float(np.ldexp(1.0, exponent - np.finfo(float).nmant))
    by_depth = curves.sort_index()
    polygons = [_Polygon(part, maps, by_depth, quantum) for _, part in own.groupby(group)]
    return polygons, squares * size


def _checked(risks: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    needed = [*_POSITION, *_AMOUNTS, "kind"]
    if absent := [name for name in needed if name not in risks]:
        raise InputError(f"risks lacks the columns {', '.join(absent)}.")
    own = risks[needed].reset_index(drop=True)
    is_good = np.isfinite(own[[*_POSITION, "value", "floor"]]).all(axis=1)  # a limit may be none
    is_good &= (own[_AMOUNTS] >= 0).all(axis=1) & own["kind"].isin(curves.columns)
    if own.empty or not is_good.all():
        row = 0 if own.empty else is_good.argmin()
        raise InputError(
            f"risks, row {row}: give a position; a value, limit and floor "
            f"of 0 or more; and a kind among {', '.join(curves.columns)}."
        )
    return own


def _n_years(polygon: _Polygon) -> int:
    one_risk = polygon._replace(risks=polygon.risks.head(1))
    return len(next(_losses(one_risk)))


def _losses(polygon: _Polygon) -> Iterator[Vector]:
    """Each risk's loss by year, from the depth interpolated between the four nodes round it."""
    x, y = polygon.risks["longitude"], polygon.risks["latitude"]
    longitudes, latitudes, depths = polygon.maps(x.min(), y.min(), x.max(), y.max())
    is_wet, metres = depths > 0, polygon.curves.index.to_numpy(float)
    damage = {kind: curve.to_numpy() for kind, curve in polygon.curves.items()}
    for risk in polygon.risks.itertuples():
        rows, north = _between(latitudes, risk.latitude)
        columns, east = _between(longitudes, risk.longitude)
        wet_years = np.flatnonzero(is_wet[rows, columns].any(axis=(0, 1)))
        (south_west, south_east), (north_west, north_east) = depths[rows, columns, wet_years]
        depth = (1 - north) * ((1 - east) * south_west + east * south_east)
        depth = depth + north * ((1 - east) * north_west + east * north_east)

        damage_ratio = np.interp(depth - risk.floor, metres, damage[risk.kind], left=0)
        loss = np.zeros(depths.shape[-1])
        insured = np.minimum(risk.value * damage_ratio, risk.limit)
        loss[wet_years] = np.round(insured / polygon.quantum) * polygon.quantum
        yield loss


def _between(nodes: Vector, position: float) -> tuple[slice, float]:
    """The two nodes on either side of a position, and how far it is from the first to the next."""
    first = int(np.searchsorted(nodes[1:-1], position, "right"))
    return slice(first, first + 2), (position - nodes[first]) / (nodes[first + 1] - nodes[first])


def _total(polygon: _Polygon) -> Any:
    return sum(_losses(polygon))


def _contributions(centred: Vector, in_tail: Vector, polygon: _Polygon) -> tuple:
    """A table of each risk's moments and part in the TVaR, and each year's influence on their SDs.

    The weights on years give a covariance with the book (``centred``), and its TVaR (``in_tail``).
    """
    n_years = len(in_tail)
    rows, influence = [], np.zeros(n_years)
    for by_year in _losses(polygon):
        years = np.flatnonzero(by_year != 0)
        loss = by_year[years]
        mean = loss.sum() / n_years
        squares = np.square(loss - mean).sum() + (n_years - len(years)) * mean**2
        sd = np.sqrt(squares / n_years)
        if sd:  # a year moves the SD by (loss − mean)² / 2·SD, less what is the same for all years
            influence[years] += loss * (loss - 2 * mean) / (2 * sd)
        covariance = (centred[years] * loss).sum()
        rows.append((mean, sd, covariance, (in_tail[years] * loss).sum()))
    return pd.DataFrame(rows, polygon.risks.index, ["mean", "sd", "covariance", "tail"]), influence
