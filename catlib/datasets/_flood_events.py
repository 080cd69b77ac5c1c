"""Simulated floods: when they come, their shapes, and the loss at each site."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import spatial

from catlib._compiling import compiled
from catlib.datasets._flood_sites import climate, kilometres
from catlib.datasets.bundled import atlantic_tracks

# Thousands of events in each of the paper's bands of loss, whose edges are log10 of USD.
_BAND_EDGES = np.r_[5, 5.5, np.arange(6, 10.1, 0.25), 10.6]
_BAND_SHARES = np.array([30, *[49] * 10, 44, 38, 30, 22, 14, 9, 5, 3]) / 685

_TROPICAL_SHARE = 0.03
_OVER_LAND_KM = 30  # a storm's fix this near a site is taken to be over land
_NO_HOME = -1  # the weather region of a tropical storm, which crosses borders freely

_RADIUS_KM = 17.0  # of a flood of the usual loss, where sites have the usual spacing
_USUAL_LOSS, _USUAL_SPACING_KM = 1e7, 10
_GROWTH = 0.17  # radius grows as this power of loss: 1,000 times the loss is 3 times as wide
_RADIUS_LOG_SD = 0.3  # among floods of equal loss

# The shape of a streak. These values are judgements.
_HEADING_SD = 0.4  # radians, about its weather region's prevailing direction
_OFFSET_SDS_IN_RADIUS = 3  # its centre is off its origin by an SD of a third of its radius
_LEAST_STRETCH, _MOST_STRETCH = 1, 2  # its length is multiplied by this, and its width divided
_BEND_SD = 0.3  # a bend of 1 moves its tips sideways by its whole width
# Sites are sought this many half-lengths east, west, north and south of its centre. That cuts
# the edge off a streak that is both short and strongly bent.
_REACH = 1.3

_DEPTH_ABROAD = 0.3  # of the depth, outside the flood's own weather region
_CHANCE_PER_DEPTH = 1.5  # so the deepest third of a flood is certain, and its edge is patchy
_LEAST_DEPTH = 0.05
_VALUE_POWER = 0.7  # less of a large town stands by the river than of a small one


class _Sites(NamedTuple):
    east: NDArray  # km, rising
    north: NDArray
    weather: NDArray
    value: NDArray
    proneness: NDArray


class _Streaks(NamedTuple):
    origin: NDArray  # the site where it starts, which always floods
    home: NDArray  # its weather region
    east: NDArray  # of its centre, in km
    north: NDArray
    radius: NDArray  # km, of a circle of the same area
    heading: NDArray  # radians
    stretch: NDArray
    bend: NDArray
    total: NDArray  # USD


def flood_events(
    sites: pd.DataFrame,
    n_years: int,
    events_a_year: float,
    footprint: float,
    patchiness: float,
    rng: Generator,
) -> dict[str, NDArray]:
    """The ``years`` of the events, and their ``losses``, ``sites`` and ``starts`` as in CSR."""
    km, weather = kilometres(sites), sites["weather"].to_numpy()
    prevailing, proneness = climate(len(km))
    years = np.repeat(np.arange(1, n_years + 1), rng.poisson(events_a_year, n_years))
    streaks = _streaks(len(years), km, weather, prevailing, footprint, rng)
    east, north = np.ascontiguousarray(km.T)
    places = _Sites(east, north, weather, sites["value"].to_numpy(), proneness)
    losses, columns, starts = _flood(streaks, places, float(patchiness), rng)
    return {"losses": losses, "sites": columns, "starts": starts, "years": years}


def _streaks(
    n: int, km: NDArray, weather: NDArray, prevailing: NDArray, footprint: float, rng: Generator
) -> _Streaks:
    """Draw ``n`` events. The order of the draws fixes what a seed gives."""
    # Losses are even in the logarithm within each band.
    total = 10 ** np.interp(rng.random(n), np.r_[0, np.cumsum(_BAND_SHARES)], _BAND_EDGES)

    tree = spatial.KDTree(km)
    origin = rng.integers(len(km), size=n)
    home = weather[origin]
    heading = prevailing[home] + rng.normal(0, _HEADING_SD, n)
    tropical = np.flatnonzero(rng.random(n) < _TROPICAL_SHARE)
    origin[tropical], heading[tropical] = _landfalls(tree, len(tropical), rng)
    home[tropical] = _NO_HOME

    # The same loss takes a wider flood where sites are few. On a square grid, the seventh nearest
    # site is about 1.5 spacings away.
    distances, _ = tree.query(km, 8)  # the first is the site itself
    spacing = distances[origin, -1] / 1.5
    radius = _RADIUS_KM * footprint * (total / _USUAL_LOSS) ** _GROWTH
    radius *= np.sqrt(spacing / _USUAL_SPACING_KM)
    radius *= rng.lognormal(0, _RADIUS_LOG_SD, n)

    offset = rng.normal(size=(n, 2)) * radius[:, None] / _OFFSET_SDS_IN_RADIUS
    east, north = np.ascontiguousarray((km[origin] + offset).T)
    stretch = rng.uniform(_LEAST_STRETCH, _MOST_STRETCH, n)
    bend = rng.normal(0, _BEND_SD, n)
    return _Streaks(origin, home, east, north, radius, heading, stretch, bend, total)


def _landfalls(tree: spatial.KDTree, n: int, rng: Generator) -> tuple[NDArray, NDArray]:
    """The nearest site and the heading of ``n`` real storms' fixes over land."""
    tracks = atlantic_tracks()
    fixes = kilometres(tracks)
    storm = tracks["storm_id"].to_numpy()
    gap, site = tree.query(fixes[:-1])
    goes_on = storm[1:] == storm[:-1]
    fix = rng.choice(np.flatnonzero((gap < _OVER_LAND_KM) & goes_on), n)
    east, north = (fixes[fix + 1] - fixes[fix]).T
    return site[fix], np.arctan2(north, east)


@compiled
def _flood(
    streaks: _Streaks, sites: _Sites, patchiness: float, rng: Generator
) -> tuple[NDArray, NDArray, NDArray]:
    """Share each event's loss among the sites that it floods, as the arrays of a CSR matrix."""
    n_sites, n_events = len(sites.value), len(streaks.total)
    exposed = sites.value**_VALUE_POWER * sites.proneness
    losses = np.empty(4 * n_sites, np.float32)
    columns = np.empty(4 * n_sites, np.int32)
    starts = np.zeros(n_events + 1, np.int32)
    filled = 0
    for event in range(n_events):
        if filled + n_sites > len(losses):
            losses = np.concatenate((losses, losses))
            columns = np.concatenate((columns, columns))

        origin, home = streaks.origin[event], streaks.home[event]
        radius, stretch = streaks.radius[event], streaks.stretch[event]
        cos, sin = np.cos(streaks.heading[event]), np.sin(streaks.heading[event])
        reach = _REACH * radius * stretch
        first = min(np.searchsorted(sites.east, streaks.east[event] - reach), origin)
        last = max(np.searchsorted(sites.east, streaks.east[event] + reach), origin + 1)
        for site in range(first, last):
            north = sites.north[site] - streaks.north[event]
            if abs(north) >= reach and site != origin:
                continue
            east = sites.east[site] - streaks.east[event]
            along = (east * cos + north * sin) / (radius * stretch)
            across = (north * cos - east * sin) * stretch / radius
            across -= 2 * streaks.bend[event] * along**2
            depth = 1 - along**2 - across**2
            if home != _NO_HOME and sites.weather[site] != home:
                depth *= _DEPTH_ABROAD
            if site == origin or (depth > 0 and rng.random() < _CHANCE_PER_DEPTH * depth):
                noise = np.exp(patchiness * rng.standard_normal())
                losses[filled] = exposed[site] * max(depth, _LEAST_DEPTH) * noise
                columns[filled] = site
                filled += 1

        to_usd = streaks.total[event] / losses[starts[event] : filled].sum()
        for entry in range(starts[event], filled):
            losses[entry] = min(losses[entry] * to_usd, sites.value[columns[entry]])
        starts[event + 1] = filled
    return losses[:filled], columns[:filled], starts
