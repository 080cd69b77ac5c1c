"""From flood-depth maps to losses, a polygon at a time (the paper's section 5)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, whole
from catlib._tasks import chosen, run_tasks
from catlib.losses.measures import Vector
from catlib.pricing.premiums import shares
from catlib.pricing.years import tail_weights

# For a box of west, south, east and north: the longitudes and latitudes of a grid that covers it,
# and depths in metres by latitude, longitude and year.
Maps = Callable[[float, float, float, float], tuple[Vector, Vector, NDArray]]

_NUMBERS = ["longitude", "latitude", "value", "limit", "floor"]
_MAX_CELLS = 200_000_000  # years × risks, or years × polygons


@dataclass(frozen=True, eq=False)
class Book:
    """A priced book of risks.

    Attributes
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
        """Accumulate from near to far: the losses, by years, of squares of each size in degrees.

        Each tier adds up the one before. An infinite size is the whole book.
        """
        corners, annual = self.polygons[["longitude", "latitude"]].to_numpy(), self.annual
        for size in sizes:
            square = np.floor((corners + 360) / size + 1e-9)
            _, first, group = np.unique(square, return_index=True, return_inverse=True, axis=0)
            corners, annual = corners[first], pd.DataFrame(annual).groupby(group).sum().to_numpy()
            yield annual


def risk_losses(risks: pd.DataFrame, maps: Maps, curves: pd.DataFrame) -> pd.DataFrame:
    """Losses by year and risk, for a book small enough to hold; see `accumulate`."""
    tasks, _ = _polygons(risks, maps, curves, 0.05)
    whole("years × risks", len(risks) * _n_years(tasks), most=_MAX_CELLS)
    columns = [each for task in tasks for each in _losses(*task)]
    order = np.argsort(np.concatenate([task[0].index for task in tasks]))
    return pd.DataFrame(np.array(columns)[order].T, columns=risks.index)


def accumulate(
    risks: pd.DataFrame,
    maps: Maps,
    curves: pd.DataFrame,
    polygon: float = 0.05,
    *,
    loading: float = 1.0,
    p: float = 0.01,
    client: Any = None,
) -> Book:
    """Price a book of any size, without holding its losses or a matrix of its correlations.

    Losses are rounded to whole units of money, so that they add up exactly in any order and the
    answer does not depend on the polygons.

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
    (tasks, corners), client = _polygons(risks, maps, curves, polygon), chosen(client)
    whole("years × polygons", len(tasks) * _n_years(tasks), most=_MAX_CELLS)
    annual = np.array(run_tasks(_total, tasks, "Polygons", client))
    # A second pass, now that the total is known, gives each risk's part in it.
    total = annual.sum(axis=0)
    weights = np.array([(total - total.mean()) / len(total), tail_weights(total, p)])
    done = run_tasks(_parts, [(*task, weights) for task in tasks], "Allocation", client)
    parts, swings = zip(*done, strict=True)
    table = pd.concat(parts, keys=range(len(parts)), names=["polygon"]).reset_index(0).sort_index()
    mean, sd, covariance = table[["mean", "sd", "covariance"]].to_numpy().T
    prices = table[["polygon"]].assign(
        **shares(mean, sd, covariance, loading), premium_tvar=table["tail"]
    )
    sums, squares = (np.bincount(table["polygon"], sd**power) for power in (1, 2))
    polygons = pd.DataFrame(corners, columns=_NUMBERS[:2]).assign(
        risks=np.bincount(table["polygon"]), mean=annual.mean(axis=1), sd=annual.std(axis=1)
    )
    pairs = np.where(sums**2 > squares * (1 + 1e-9), sums**2 - squares, np.nan)
    polygons["correlation"] = (polygons["sd"] ** 2 - squares) / pairs
    error = float(np.std(total + loading * sum(swings)) / np.sqrt(len(total)))
    return Book(prices.set_axis(risks.index), polygons, annual, error)


def _polygons(
    risks: pd.DataFrame, maps: Maps, curves: pd.DataFrame, size: float
) -> tuple[list[tuple], NDArray]:
    if absent := [name for name in [*_NUMBERS, "kind"] if name not in risks]:
        raise InputError(f"risks lacks the columns {', '.join(absent)}.")
    own = risks[[*_NUMBERS, "kind"]].reset_index(drop=True)
    good = np.isfinite(own[_NUMBERS].drop(columns="limit")).all(axis=1)
    good &= own["kind"].isin(curves.columns) & (own[_NUMBERS[2:]] >= 0).all(axis=1)
    if not len(own) or not good.all():
        raise InputError(
            f"risks, row {np.argmin([*good, False])}: give a position; a value, limit and floor "
            f"of 0 or more; and a kind among {', '.join(curves.columns)}."
        )
    if not 0 < size <= 1:
        raise InputError(f"polygon must be above 0 and at most 1 degree, not {size}.")
    squares, group = np.unique(own[_NUMBERS[:2]] // size, return_inverse=True, axis=0)
    return [(part, maps, curves) for _, part in own.groupby(group)], squares * size


def _n_years(tasks: list[tuple]) -> int:
    return len(next(_losses(tasks[0][0][:1], *tasks[0][1:])))


def _losses(risks: pd.DataFrame, maps: Maps, curves: pd.DataFrame) -> Iterator[Vector]:
    """Each risk's loss by year, from the depth interpolated between the four nodes round it."""
    x, y = risks["longitude"], risks["latitude"]
    east, north, depths = maps(x.min(), y.min(), x.max(), y.max())
    wet, metres = depths > 0, curves.index.to_numpy(float)
    damage = {kind: curve.to_numpy() for kind, curve in curves.items()}
    for longitude, latitude, value, limit, floor, kind in risks.itertuples(index=False):
        i = np.searchsorted(north[1:-1], latitude, "right")
        j = np.searchsorted(east[1:-1], longitude, "right")
        v = (latitude - north[i]) / (north[i + 1] - north[i])
        u = (longitude - east[j]) / (east[j + 1] - east[j])
        years = np.flatnonzero(wet[i, j] | wet[i, j + 1] | wet[i + 1, j] | wet[i + 1, j + 1])
        (a, b), (c, d) = depths[i : i + 2, j : j + 2, years]
        depth = (1 - v) * ((1 - u) * a + u * b) + v * ((1 - u) * c + u * d)
        loss = np.zeros(depths.shape[2])
        loss[years] = np.minimum(
            value * np.interp(depth - floor, metres, damage[kind], 0), limit
        ).round()
        yield loss


def _total(task: tuple) -> Any:
    return sum(_losses(*task))


def _parts(task: tuple) -> tuple[pd.DataFrame, Vector]:
    """Each risk's moments and weighted sums, and each year's pull on the sum of their SDs."""
    rows, swing = [], np.zeros(task[3].shape[1])
    for loss in _losses(*task[:3]):
        years = np.flatnonzero(loss != 0)
        own, n = loss[years], len(loss)
        mean = own.sum() / n
        sd = np.sqrt((np.square(own - mean).sum() + (n - len(own)) * mean**2) / n)
        swing[years] += own * (own - 2 * mean) / (2 * sd or np.inf)
        rows.append((mean, sd, *(task[3][:, years] * own).sum(axis=1)))
    return pd.DataFrame(rows, task[0].index, ["mean", "sd", "covariance", "tail"]), swing
