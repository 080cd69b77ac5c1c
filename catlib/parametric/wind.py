"""A storm's loss from its wind: hazard, damage function and exposure."""

import numba
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, note
from catlib._tasks import run_tasks
from catlib.parametric.grid import KM_PER_DEGREE, distances, segments

_KNOT = 1852 / 3600  # m/s
AMBIENT_MB = 1010.0
_AIR = 1.15  # kg/m³
_HARMLESS, _HALF = 25.7, 74.7  # m/s at which damage starts, and reaches half (Emanuel 2011)
_REACH_KM = 300  # no damaging wind is looked for further from the eye than this
_STEP_KM = 5  # well under the radius of maximum wind, so that the eyewall is never stepped over
_PAIRS = 5_000_000  # storms × places worked on at once


def damage_ratio(wind_kt: ArrayLike) -> NDArray[np.float64]:
    """Share of value lost at a peak 1-minute wind: v³ / (1 + v³).

    Here v is the wind above 25.7 m/s, over its value at 74.7 m/s (Emanuel 2011, Weather, Climate,
    and Society 3(4)).

    Examples
    --------
    >>> damage_ratio([40, 145.2]).round(2).tolist()
    [0.0, 0.5]
    """
    cube = (np.maximum(np.asarray(wind_kt) * _KNOT - _HARMLESS, 0) / (_HALF - _HARMLESS)) ** 3
    return cube / (1 + cube)


def peak_winds(
    tracks: pd.DataFrame, longitude: ArrayLike, latitude: ArrayLike
) -> NDArray[np.float64]:
    """The strongest 1-minute wind in knots that each storm brings to each place.

    The profile is Holland's (1980, Monthly Weather Review 108(8)) without the Coriolis term, with
    his shape B = ρ·e·V²/Δp kept between 1 and 2.5. Where the pressure is missing, B is that of
    Willoughby and Rahn (2004). The radius of maximum wind is that of Willoughby, Darling and Rahn
    (2006). Half the forward motion is added as a vector, fading with the profile, so that the
    strongest wind equals the track's. Terrain is ignored.

    Parameters
    ----------
    tracks
        Fixes with ``time``; position and wind run linearly between them.
    longitude, latitude
        Places in degrees, within one island or small country.

    Returns
    -------
    numpy.ndarray
        Storms in order of appearance, by places. Storms that stay over 300 km away give 0.
    """
    places, n_storms, near = _passages(tracks, longitude, latitude)
    storms, peaks = _peaks((places, near))
    winds = np.zeros((n_storms, len(places)))
    winds[storms] = peaks
    return winds


def wind_damage(tracks: pd.DataFrame, exposure: pd.DataFrame) -> pd.Series:
    """The share of all exposed value that each storm destroys, by ``storm_id``.

    ``exposure`` has ``longitude``, ``latitude`` and ``value`` in any unit. The wind is that of
    `peak_winds`, and the damage that of `damage_ratio`.
    """
    value = exposure["value"].to_numpy(float)
    if not ((value >= 0).all() and 0 < value.sum() < np.inf):
        raise InputError("exposure needs a value of 0 or more for each place, and some above 0.")
    places, n_storms, near = _passages(tracks, exposure["longitude"], exposure["latitude"])
    block = pd.factorize(near["storm"])[0] // max(min(_PAIRS // len(places), 2_000), 1)
    tasks = [(places, part, value / value.sum()) for _, part in near.groupby(block)]
    damage = np.zeros(n_storms)
    for storms, share in run_tasks(_damage, tasks):
        damage[storms] = share
    return pd.Series(damage, pd.Index(tracks["storm_id"].unique(), name="storm_id"), name="damage")


def calibrate(modelled: pd.Series, reported: pd.Series) -> tuple[float, pd.Series]:
    """The one scale that makes modelled losses add up to the reported ones.

    Matching totals keeps the average loss right, and lets a storm that the model misses
    altogether count, as a fit in logarithms would not.

    Returns
    -------
    scale : float
    left_out : pandas.Series
        Each reported storm's loss, as predicted by the scale of the other storms.
    """
    modelled = modelled.reindex(reported.index)
    if modelled.isna().any() or (modelled > 0).sum() < 2:
        raise InputError("Every reported storm needs a modelled loss, and two of them above 0.")
    others = (reported.sum() - reported) / (modelled.sum() - modelled)
    return float(reported.sum() / modelled.sum()), modelled * others


def _passages(
    tracks: pd.DataFrame, longitude: ArrayLike, latitude: ArrayLike
) -> tuple[NDArray[np.complex128], int, pd.DataFrame]:
    """Return the places in km, the number of storms, and the segments that come within reach."""
    x, y = np.atleast_1d(np.asarray(longitude, dtype=float), np.asarray(latitude, dtype=float))
    x = x[0] + (x - x[0] + 180) % 360 - 180
    places = ((x - x.mean()) * np.cos(np.radians(y.mean())) + 1j * (y - y.mean())) * KM_PER_DEGREE
    if not np.abs(places).max() < 1_000:
        raise InputError("The places need positions within 1,000 km of their centre.")
    if "time" not in tracks or tracks["time"].isna().any():
        raise InputError("tracks needs a time for every fix, to know how fast a storm moves.")
    path = segments(tracks)
    start, step = path.around(x.mean(), y.mean())
    near = np.flatnonzero(distances(start, step) < _REACH_KM + np.abs(places).max())
    after = np.minimum(near + 1, len(start) - 1)
    after = np.where(path.storm[after] == path.storm[near], after, near)
    time = tracks["time"].to_numpy()
    seconds = (time[path.row[after]] - time[path.row[near]]) / np.timedelta64(1, "s")
    table = pd.DataFrame({"storm": path.storm[near], "start": start[near], "step": step[near]})
    table["motion"] = step[near] * 1000 / np.where(seconds > 0, seconds, np.inf)
    table["wind"], table["next_wind"] = path.wind_kt[near] * _KNOT, path.wind_kt[after] * _KNOT
    table["latitude"] = path.latitude[near]
    pressure = tracks["pressure_mb"].to_numpy(float) if "pressure_mb" in tracks else None
    for name, fix in {"drop": near, "next_drop": after}.items():  # Pa, and 0 for unknown
        given = np.nan if pressure is None else pressure[path.row[fix]]
        table[name] = np.nan_to_num(np.maximum(AMBIENT_MB - given, 1) * 100)
    if unknown := table["storm"][table["wind"].isna()].nunique():
        note(
            f"{unknown:,} storm(s) come near before any wind is given, and do no damage until then."
        )
    # A storm's last fix is already the end of the segment before it.
    repeated = (after == near) & (np.diff(path.storm, prepend=-1)[near] == 0)
    repeated &= ~np.isnan(path.wind_kt[near - 1])
    return places, path.n_storms, table[~repeated].dropna()


def _damage(task: tuple[NDArray, pd.DataFrame, NDArray]) -> tuple[NDArray[np.intp], NDArray]:
    places, near, shares = task
    storms, peaks = _peaks((places, near[near[["wind", "next_wind"]].max(axis=1) > _HARMLESS]))
    return storms, damage_ratio(peaks) @ shares


def _peaks(task: tuple[NDArray, pd.DataFrame]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    places, near = task
    storms, row = np.unique(near["storm"], return_inverse=True)
    peaks = np.zeros((len(storms), len(places)))
    _sweep(peaks, places, row, *(near[name].to_numpy() for name in near.columns[1:]))
    return storms, peaks / _KNOT


@numba.njit(cache=True, nogil=True, fastmath=True)
def _sweep(
    peaks: NDArray,
    places: NDArray,
    row: NDArray,
    start: NDArray,
    step: NDArray,
    motion: NDArray,
    wind: NDArray,
    next_wind: NDArray,
    latitude: NDArray,
    drop: NDArray,
    next_drop: NDArray,
) -> None:
    """Raise ``peaks`` to the wind in m/s at each place, as the eye moves along each segment."""
    for s in range(len(row)):
        n = int(abs(step[s]) / _STEP_KM) + 1
        spin = 1j if latitude[s] >= 0 else -1j  # anticlockwise in the north
        for k in range(n + 1):
            eye, top = start[s] + step[s] * k / n, wind[s] + (next_wind[s] - wind[s]) * k / n
            radius = 46.4 * np.exp(-0.0155 * top + 0.0169 * abs(latitude[s]))
            carried = motion[s] / 2
            turning = max(top - abs(carried), 0)
            if drop[s] > 0 and next_drop[s] > 0:
                shape = _AIR * np.exp(1) * turning**2 / (drop[s] + (next_drop[s] - drop[s]) * k / n)
            else:
                shape = 1.0036 + 0.0173 * top - 0.0313 * np.log(radius) + 0.0087 * abs(latitude[s])
            shape = min(max(shape, 1.0), 2.5)
            for p in range(len(places)):
                away = places[p] - eye
                r = np.sqrt(away.real**2 + away.imag**2)
                if 0 < r < _REACH_KM:
                    x = np.exp(shape * np.log(radius / r))
                    vector = turning * spin * away * (1 / r) + carried
                    speed = np.sqrt(x * np.exp(1 - x) * (vector.real**2 + vector.imag**2))
                    peaks[row[s], p] = max(peaks[row[s], p], speed)
