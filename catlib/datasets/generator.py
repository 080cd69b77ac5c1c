"""Simulated storms that are no copies: each is grown six hours at a time from a fitted model."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib import _compiling
from catlib._checks import InputError, checked_seed, note, require_integer
from catlib._limits import MAX_TRACK_YEARS
from catlib._tasks import run_tasks
from catlib.datasets import _track_model as fitted
from catlib.datasets._track_model import LocalRegression, PressureModel, TrackModel
from catlib.parametric import Grid

compiled = _compiling.compiled(error_model="numpy")
# A call at every step would count references to each of the model's arrays, which is slow.
inlined = _compiling.compiled(error_model="numpy", inline="always")

_MAX_FIXES = 60_000_000  # about 120,000 Atlantic years, and 7 GB
_TASK_STORMS = 20_000
_LONGEST = 160  # fixes, which is forty days
_BIRTH_JITTER = 0.75  # SD in degrees
_WEAKEST_KT, _DIES_INLAND_KT = 15.0, 25.0
_CALENDAR = np.datetime64("2001-01-01", "us")  # simulated years outrun any calendar, so share one
_LONGITUDE, _LATITUDE, _WIND, _PRESSURE, _HOUR, _STORM = range(6)  # the columns of a table of fixes
_N_COLUMNS = _STORM + 1
_ROOM_A_STORM = 8  # fixes, to start with; the room doubles when it runs out
_OFF_THE_MAP = -1
_BIRTH_HOUR = -1  # its column among the model's births
# A basin with its centre between these longitudes is the North Atlantic, whose coasts are bundled.
_ATLANTIC_WEST, _ATLANTIC_EAST = -105, -20


class _Box(NamedTuple):
    """In degrees. It has a width and no east side, so that it may cross the date line."""

    west: float
    south: float
    width: float
    north: float


def generate_tracks(
    history: pd.DataFrame,
    n_years: int = 10_000,
    seed: int = 0,
    *,
    history_years: int | None = None,
    within: Grid | None = None,
) -> pd.DataFrame:
    """Simulate independent storms from a model that is fitted to real ones.

    A year has a Poisson number of storms. Each is born near where a real one was. Its next
    six-hour move is that of a real step nearby, corrected by a local regression for the difference
    in their last moves; its change of wind likewise, among steps of like strength. Over land the
    wind decays exponentially (Kaplan and DeMaria 1995, Journal of Applied Meteorology 34(11)), and
    it never passes the record by more than 5 kt. Pressure follows from wind and latitude, with a
    departure that persists. Land is known from 105°W to 45°W, and from the equator to 40°N.

    Parameters
    ----------
    history
        Real tracks of one basin, as from `catlib.io.read_tracks`.
    n_years, seed
        Years to simulate, and the random seed.
    history_years
        Years that history covers; by default from its first season to its last.
    within
        Keep only the part of each track from its first entry into this box to its last exit. The
        storms are the same, and take far less memory.

    Returns
    -------
    pandas.DataFrame
        The columns of `catlib.io.read_tracks`, with ``storm_id`` and ``year`` counted from 1. The
        times of every year are dated from 2001.
    """
    if history.empty:
        raise InputError("history holds no storm.")
    if history_years is None:
        history_years = int(np.ptp(history["year"])) + 1
    history_years = require_integer("history_years", history_years)
    most_years = MAX_TRACK_YEARS if within else int(_MAX_FIXES * history_years / len(history))
    n_years = require_integer("n_years", n_years, most=most_years)
    model = fitted.fit(history)
    if not _ATLANTIC_WEST < model.centre < _ATLANTIC_EAST:
        note("No coasts are known for these tracks' basin, so storms weaken only on average there.")

    rng = np.random.default_rng(checked_seed(seed))
    counts = rng.poisson(len(model.births) / history_years, n_years)
    years = np.repeat(np.arange(1, n_years + 1), counts)
    births = rng.integers(len(model.births), size=len(years))
    births = births[np.lexsort((model.births[births, _BIRTH_HOUR], years))]  # in order of time

    box = _Box(west=-180.0, south=-90.0, width=360.0, north=90.0)
    if within:
        sides = within.west, within.south, within.east - within.west, within.north
        box = _Box(*map(float, sides))
    starts = range(0, max(len(births), 1), _TASK_STORMS)
    streams = dict(zip(starts, rng.spawn(len(starts)), strict=True))

    def grow_from(first: int) -> NDArray:
        fixes = _grow_all(model, births[first : first + _TASK_STORMS], box, streams[first])
        fixes[:, _STORM] += first
        return fixes

    return _as_tracks(run_tasks(grow_from, starts), years)


def resample_seasons(history: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Another history of the same length, whose seasons are drawn from this one with replacement.

    Refitting `generate_tracks` to such histories shows how much it owes to the luck of the record.

    Parameters
    ----------
    history
        Real tracks, as from `catlib.io.read_tracks`.
    seed
        Random seed.
    """
    seasons = np.arange(history["year"].min(), history["year"].max() + 1)
    drawn = np.random.default_rng(checked_seed(seed)).choice(seasons, len(seasons))
    other = pd.DataFrame({"year": drawn, "new_year": seasons}).merge(history, on="year")
    other["year"] = other.pop("new_year")
    other["storm_id"] = other["year"].astype(str) + "/" + other["storm_id"].astype(str)
    return other[history.columns]


def _as_tracks(parts: list[NDArray], years: NDArray) -> pd.DataFrame:
    def column(position: int) -> NDArray:
        return np.concatenate([part[:, position] for part in parts])

    storm = column(_STORM).astype(np.int64)
    fixes = {
        "storm_id": storm + 1,
        "year": years[storm],
        "time": _CALENDAR + column(_HOUR).astype("timedelta64[h]"),
        "latitude": column(_LATITUDE),
        "longitude": column(_LONGITUDE),
        "wind_kt": column(_WIND),
        "pressure_mb": column(_PRESSURE),
        "name": pd.Categorical.from_codes(np.zeros(len(storm), np.int8), pd.Index([""])),
    }
    return pd.DataFrame(fixes, copy=False)


@compiled
def _grow_all(model: TrackModel, births: NDArray, box: _Box, rng: np.random.Generator) -> NDArray:
    kept = np.empty((len(births) * _ROOM_A_STORM + _LONGEST, _N_COLUMNS))
    n_kept = 0
    track = np.empty((_LONGEST, _N_COLUMNS))
    for storm in range(len(births)):
        length = _grow(model, births[storm], track, rng)
        _add_pressure(model.pressure, track[:length], rng)
        first, stop = _part_within(track[:length], box)
        if n_kept + _LONGEST > len(kept):
            kept = np.concatenate((kept, np.empty_like(kept)))
        for fix in range(first, stop):
            for column in range(_STORM):
                kept[n_kept, column] = track[fix, column]
            kept[n_kept, _STORM] = storm
            n_kept += 1
    return kept[:n_kept].copy()


@compiled
def _grow(model: TrackModel, birth: int, track: NDArray, rng: np.random.Generator) -> int:
    """Write one storm's fixes into ``track``, and return how many there are."""
    x, y, wind, east, north, change, hour = model.births[birth]
    x += _BIRTH_JITTER * rng.standard_normal()
    y += _BIRTH_JITTER * rng.standard_normal()
    n_x, n_y, n_winds = model.shape
    moves, winds, land = model.move, model.wind, model.land
    is_last = False
    ends_next = False
    for fix in range(_LONGEST):
        longitude = model.centre + x
        if abs(longitude) > 180:
            longitude -= np.copysign(360, longitude)
        track[fix, _LONGITUDE] = longitude
        track[fix, _LATITUDE] = y
        track[fix, _WIND] = wind
        track[fix, _HOUR] = hour + fix * fitted.STEP_HOURS
        if is_last:
            return fix + 1

        if fix:  # the first step is the real storm's own
            place = _near_node(x - model.origin[0], y - model.origin[1], n_x, n_y, rng)
            if place == _OFF_THE_MAP:
                return fix + 1
            level = min(int(wind / fitted.NODE_KNOTS + rng.random()), n_winds - 1)
            # Take the move of a real step nearby, had its last move been ours.
            fit, like = _like_step(moves, place, rng)
            next_east = _response(moves, fit, like, 0, east, north)
            east, north = next_east, _response(moves, fit, like, 1, east, north)
            # Take the change of wind of a like step, had its wind been ours, and end if it did.
            fit, like = _like_step(winds, place * n_winds + level, rng)
            change = _response(winds, fit, like, 0, wind, change)
            ends_next = winds.responses[like, 1] > 0

        over_land = fitted.share_over_land(land, longitude, y, east, north)
        if over_land:  # the wind changes as at sea for a part of the step, and decays for the rest
            lost = max(wind - fitted.INLAND_KT, 0) * -np.expm1(-model.decay * over_land)
            change = change * (1 - over_land) - lost
        next_wind = min(max(wind + change, _WEAKEST_KT), model.strongest)
        change = next_wind - wind
        wind = next_wind
        x += east
        y = min(max(y + north, -90), 90)
        is_last = ends_next or (over_land == 1 and wind < _DIES_INLAND_KT)
    return _LONGEST


@inlined
def _near_node(x: float, y: float, n_x: int, n_y: int, rng: np.random.Generator) -> int:
    """One of the four nodes round a place, at random, so that the grid does not show."""
    column = int(x / fitted.NODE_DEGREES + rng.random() + 1) - 1
    row = int(y / fitted.NODE_DEGREES + rng.random() + 1) - 1
    if not (0 <= column < n_x and 0 <= row < n_y):
        return _OFF_THE_MAP
    return column * n_y + row


@inlined
def _like_step(regression: LocalRegression, node: int, rng: np.random.Generator) -> tuple[int, int]:
    """A node's fit, and at random one of the real steps behind it."""
    fit = regression.fit_of_node[node]
    return fit, regression.neighbours[fit, int(rng.random() * regression.neighbours.shape[1])]


@inlined
def _response(
    regression: LocalRegression, fit: int, step: int, which: int, first: float, second: float
) -> float:
    """One response of a real step, had its two predictors been these."""
    response = regression.responses[step, which]
    response += regression.slopes[fit, 0, which] * (first - regression.predictors[step, 0])
    response += regression.slopes[fit, 1, which] * (second - regression.predictors[step, 1])
    return response


@compiled
def _add_pressure(model: PressureModel, track: NDArray, rng: np.random.Generator) -> None:
    constant, by_wind, by_square, by_latitude = model.curve
    renewed = np.sqrt(1 - model.persistence**2)
    score = rng.standard_normal()
    for fix in range(len(track)):
        wind = track[fix, _WIND]
        usual = constant + by_wind * wind + by_square * wind**2
        usual += by_latitude * abs(track[fix, _LATITUDE])
        pressure = usual + score * (model.spread[0] + model.spread[1] * wind)
        track[fix, _PRESSURE] = model.lowest if pressure < model.lowest else pressure
        score = model.persistence * score + renewed * rng.standard_normal()


@compiled
def _part_within(track: NDArray, box: _Box) -> tuple[int, int]:
    """From the fix before the first in the box, to the one after the last; or none."""
    first = len(track)
    last = -1
    for fix in range(len(track)):
        if not box.south <= track[fix, _LATITUDE] <= box.north:
            continue
        if (track[fix, _LONGITUDE] - box.west) % 360 <= box.width:
            first = min(first, fix)
            last = fix
    if last < 0:
        return 0, 0
    return max(first - 1, 0), min(last + 2, len(track))
