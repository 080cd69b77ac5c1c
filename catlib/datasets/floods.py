"""A simulated US flood catalog on real places and exposure.

Two things are calibrated to what Lee, Wójcik, Liu and Guin say of their own catalog: the number of
events in each band of loss, and the size of a footprint, which sets the share of important events.
"""

import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import BadZipFile

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, spatial

from catlib._checks import InputError, checked_seed, remark, whole
from catlib.datasets.bundled import atlantic_tracks, us_zips
from catlib.losses import LossCatalog

_VERSION = 1  # of the cache; raise it with any change to the model
_TROPICAL = 0.03
_BAND_EDGES = np.r_[5, 5.5, np.arange(6, 10.1, 0.25), 10.6]  # log10 of an event's loss in USD
_BAND_SHARES = np.array([30, *[49] * 10, 44, 38, 30, 22, 14, 9, 5, 3]) / 685
_RADIUS_KM = 17.0  # of a USD 10m event where places lie 10 km apart
_NORTH_EAST, _N_UNITS = ["CT", "MA", "ME", "NH", "NJ", "NY", "RI", "VT"], 6_186
_N_WEATHERS = 20
_KM = np.array([111.195 * np.cos(np.radians(38)), 111.195])


@dataclass(frozen=True, eq=False)
class FloodCatalog:
    """One set of simulated events, by three kinds of place.

    Attributes
    ----------
    sites
        The smallest places: ``unit``, ``zip``, ``county``, ``longitude``, ``latitude``, home
        ``value`` in USD, the planted ``weather`` region, and whether in the ``north_east``.
    """

    sites: pd.DataFrame = field(repr=False)
    _catalog: LossCatalog

    def by(self, level: str) -> LossCatalog:
        """Losses in USD by ``"zip"``, ``"county"``, or north-eastern ``"unit"``."""
        labels, own = self.places(level).index, self._catalog
        column = labels.get_indexer(self.sites[level])
        site = np.flatnonzero(column >= 0)
        merge = sparse.csr_array(
            (np.ones(len(site)), (site, column[site])), (len(column), len(labels))
        )
        return LossCatalog(own.losses @ merge, own.years, own.n_years, regions=labels)

    def places(self, level: str) -> pd.DataFrame:
        """``longitude``, ``latitude`` and planted ``weather`` for the regions of `by`."""
        sites = self.sites[self.sites["north_east"]] if level == "unit" else self.sites
        groups = sites.sort_values("value").groupby(level)
        return groups[["longitude", "latitude"]].mean().assign(weather=groups["weather"].last())


def simulate_floods(
    n_years: int = 10_000,
    seed: int = 0,
    cache: bool = True,
    *,
    events_a_year: float = 68.5,
    footprint: float = 1.0,
) -> FloodCatalog:
    """Simulate floods over the contiguous United States.

    An event is a bent streak. Most start in one of 20 planted weather regions, run along its
    prevailing direction and fade outside it; 3% follow a real tropical storm's track. Whether a
    place inside the streak floods, and how badly, is partly chance.

    Parameters
    ----------
    n_years, seed
        Years to simulate, and the random seed. Places and weather regions do not depend on them.
    cache
        Whether to keep the result in the folder ``CATLIB_CACHE``, by default ``~/.cache/catlib``.
    events_a_year, footprint
        The mean number of events, and a factor on their length and width. The defaults are
        calibrated to the paper's catalog.
    """
    if not (footprint > 0 and 0 < n_years * events_a_year * max(footprint, 1) ** 2 <= 7e6):
        raise InputError(
            "n_years × events_a_year × footprint² must be above 0 and at most 7,000,000."
        )
    n_years, seed, sites = whole("n_years", n_years, most=100_000), whole("seed", seed, 0), _sites()
    folder = Path(os.environ.get("CATLIB_CACHE") or Path.home() / ".cache" / "catlib")
    path = (
        folder
        / f"floods-v{_VERSION}-{n_years}-{seed}-{float(events_a_year)}-{float(footprint)}.npz"
    )
    if cache:
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(path) as saved:
            return _catalog(sites, dict(saved), n_years)
    arrays = _events(
        sites, n_years, events_a_year, footprint, np.random.default_rng(checked_seed(seed))
    )
    if cache:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:  # whole, or not at all
                np.savez(Path(scratch, path.name), allow_pickle=False, **arrays)
                Path(scratch, path.name).replace(path)
        except OSError as error:
            remark(f"The flood catalog was not cached ({error.strerror}); set CATLIB_CACHE.")
    return _catalog(sites, arrays, n_years)


def _catalog(sites: pd.DataFrame, arrays: dict[str, NDArray], n_years: int) -> FloodCatalog:
    shape = len(arrays["years"]), len(sites)
    losses = sparse.csr_array((arrays["losses"], arrays["sites"], arrays["starts"]), shape)
    return FloodCatalog(sites, LossCatalog(losses, arrays["years"], n_years))


def _sites() -> pd.DataFrame:
    """ZIP codes with homes. The largest in the north-east are split, in place of catchments."""
    rng = np.random.default_rng(0)
    zips = us_zips().query("homes > 0 and 24 < latitude < 50 and -125 < longitude < -66")
    price = zips["home_value_usd"].fillna(zips["home_value_usd"].median())
    zips = zips.assign(value=zips["homes"] * price, north_east=zips["state"].isin(_NORTH_EAST))
    split = (
        zips[zips["north_east"]].nlargest(_N_UNITS - zips["north_east"].sum(), "land_sq_mi").copy()
    )
    split[["longitude", "latitude"]] += (
        rng.normal(size=(len(split), 2)) * np.sqrt(split[["land_sq_mi"]].to_numpy()) / 150
    )
    sites = pd.concat([zips, split]).rename(columns={"county_fips": "county"})
    sites["value"] /= sites.groupby("zip")["zip"].transform("size")
    sites["unit"] = sites["zip"] + "-" + (sites.groupby("zip").cumcount() + 1).astype("str")
    sites = sites.sort_values("longitude", ignore_index=True, kind="stable")

    # Weather regions lie round centres that are spread evenly, with wavy borders.
    km = sites[["longitude", "latitude"]].to_numpy() * _KM
    wavy = km + 70 * np.sin(km[:, ::-1] / 130)
    centres = wavy[rng.choice(len(km), _N_WEATHERS, replace=False)]
    for _ in range(15):
        weather = spatial.KDTree(centres).query(wavy)[1]
        centres = pd.DataFrame(wavy).groupby(weather).mean().to_numpy()
    kept = ["unit", "zip", "county", "longitude", "latitude", "value", "north_east"]
    return sites[kept].assign(weather=weather)


def _events(
    sites: pd.DataFrame, n_years: int, rate: float, footprint: float, rng: np.random.Generator
) -> dict[str, NDArray]:
    km, value = sites[["longitude", "latitude"]].to_numpy() * _KM, sites["value"].to_numpy()
    weather, tree, fixed = sites["weather"].to_numpy(), spatial.KDTree(km), np.random.default_rng(1)
    prevailing, proneness = fixed.normal(0.6, 0.6, _N_WEATHERS), fixed.lognormal(0, 0.8, len(km))
    years = np.repeat(np.arange(1, n_years + 1), rng.poisson(rate, n_years))
    n = len(years)
    total = 10 ** np.interp(rng.random(n), np.r_[0, np.cumsum(_BAND_SHARES)], _BAND_EDGES)
    origin = rng.integers(len(km), size=n)
    home, heading = weather[origin], prevailing[weather[origin]] + rng.normal(0, 0.4, n)

    tracks = atlantic_tracks()
    fixes = tracks[["longitude", "latitude"]].to_numpy() * _KM
    gap, landed = tree.query(fixes[:-1])
    over_land = np.flatnonzero(
        (gap < 30) & (tracks["storm_id"].to_numpy()[1:] == tracks["storm_id"].to_numpy()[:-1])
    )
    tropical = np.flatnonzero(rng.random(n) < _TROPICAL)
    fix = rng.choice(over_land, len(tropical))
    origin[tropical], home[tropical] = landed[fix], -1
    heading[tropical] = np.arctan2(*(fixes[fix + 1] - fixes[fix]).T[::-1])

    # The same loss takes a wider flood where places are few.
    spacing = tree.query(km, 8)[0][:, -1] / 1.5
    radius = (
        _RADIUS_KM
        * footprint
        * (total / 1e7) ** 0.17
        * np.sqrt(spacing[origin] / 10)
        * rng.lognormal(0, 0.3, n)
    )
    centre = km[origin] + rng.normal(size=(n, 2)) * radius[:, None] / 3
    shapes = np.column_stack(
        [centre, radius, heading, rng.uniform(1, 2, n), rng.normal(0, 0.3, n), total]
    )
    losses, columns, starts = _flood(
        shapes, origin, home, np.ascontiguousarray(km.T), weather, value, proneness, rng
    )
    return {"losses": losses, "sites": columns, "starts": starts, "years": years}


@numba.njit(cache=True)
def _flood(
    shapes: NDArray,
    origin: NDArray,
    home: NDArray,
    km: NDArray,
    weather: NDArray,
    value: NDArray,
    proneness: NDArray,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray, NDArray]:
    """Share each event's loss among the sites that it floods, as the arrays of a CSR matrix."""
    losses, sites = np.empty(len(value) * 4, np.float32), np.empty(len(value) * 4, np.int32)
    starts, k = np.zeros(len(shapes) + 1, np.int32), 0
    for e in range(len(shapes)):
        if k + len(value) > len(losses):
            losses, sites = np.concatenate((losses, losses)), np.concatenate((sites, sites))
        x, y, radius, heading, stretch, bend, total = shapes[e]
        reach, cos, sin = 1.3 * radius * stretch, np.cos(heading), np.sin(heading)
        west, east = np.searchsorted(km[0], x - reach), np.searchsorted(km[0], x + reach)
        for i in range(min(west, origin[e]), max(east, origin[e] + 1)):  # sites run west to east
            dx, dy = km[0, i] - x, km[1, i] - y
            if abs(dy) < reach or i == origin[e]:
                along = (dx * cos + dy * sin) / (radius * stretch)
                across = (dy * cos - dx * sin) * stretch / radius - 2 * bend * along**2
                depth = 1 - along**2 - across**2
                if home[e] >= 0 and weather[i] != home[e]:
                    depth *= 0.3
                if i == origin[e] or (depth > 0 and rng.random() < 1.5 * depth):
                    noise = np.exp(0.8 * rng.standard_normal())
                    losses[k], sites[k] = (
                        value[i] ** 0.7 * proneness[i] * max(depth, 0.05) * noise,
                        i,
                    )
                    k += 1
        share = total / losses[starts[e] : k].sum()
        for j in range(starts[e], k):
            losses[j] = min(losses[j] * share, value[sites[j]])
        starts[e + 1] = k
    return losses[:k], sites[:k], starts
