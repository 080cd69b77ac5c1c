"""The wind that a storm brings to each place, from its track."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib import _compiling
from catlib._angles import wrapped
from catlib._checks import InputError, note, one_of
from catlib.parametric.grid import KM_PER_DEGREE, Segments, distances, segments

compiled = _compiling.compiled(fastmath=True, error_model="numpy")

KNOT = 1852 / 3600  # m/s
AMBIENT_MB = 1010.0
_PROFILES = ("gradient", "surface", "rankine")
_GRADIENT, _RANKINE = _PROFILES.index("gradient"), _PROFILES.index("rankine")
_RANKINE_DECAY = 0.5  # the usual power of the distance in a modified Rankine vortex
_AIR = 1.15  # kg/m³
_EARTH_SPIN = 7.292e-5  # radians a second
_SURFACE_SHARE = 0.9  # of the wind aloft (Franklin, Black and Valde 2003)
_LEAST_SHAPE, _MOST_SHAPE = 1.0, 2.5  # Holland's own bounds on B
_REACH_KM = 300  # no damaging wind is looked for further from the eye than this
_WIDEST_KM = 1_000  # from the places' centre, on one flat map
_STEP_KM = 5  # well under the radius of maximum wind, so that the eyewall is never stepped over
_HALVINGS = 8  # to find how far a wind reaches, to about 1 km
_BEARINGS = 7  # in a quadrant, so one every 15°


class _Vortex(NamedTuple):
    """A storm at one moment."""

    radius: float  # of maximum wind, km
    shape: float  # Holland's B, or 0 for a Rankine vortex
    turning: float  # the strongest wind at the surface, less that carried by the motion
    coriolis: float  # r·f/2 at the surface for r = 1 km, m/s
    carried: complex
    spin: complex


def usual_radius(wind_kt: ArrayLike, latitude: ArrayLike) -> NDArray[np.float64]:
    """The usual radius of maximum wind in km, for a 1-minute wind in knots at a latitude.

    This is equation 7a of Willoughby, Darling and Rahn (2006, Monthly Weather Review 134(4)).

    Parameters
    ----------
    wind_kt
        The storm's strongest 1-minute wind, in knots.
    latitude
        In degrees north or south.

    Examples
    --------
    >>> usual_radius([65, 140], 18).round().tolist()
    [37.0, 21.0]
    """
    return _usual_radius.py_func(np.asarray(wind_kt) * KNOT, np.abs(latitude))


@compiled
def _usual_radius(wind: float, latitude: float) -> float:
    return 46.4 * np.exp(-0.0155 * wind + 0.0169 * latitude)


def peak_winds(
    tracks: pd.DataFrame,
    longitude: ArrayLike,
    latitude: ArrayLike,
    profile: str = "gradient",
    use_radius: bool = False,
) -> NDArray[np.float64]:
    """The strongest 1-minute wind in knots that each storm brings to each place.

    Parameters
    ----------
    tracks
        Fixes with ``time``; position and wind run linearly between them.
    longitude, latitude
        Places in degrees, within one island or small country.
    profile
        As for `wind_radius`.
    use_radius
        As for `wind_damage`.

    Returns
    -------
    numpy.ndarray
        Storms in order of appearance, by places. Storms that stay over 300 km away give 0.
    """
    places, n_storms, near = passages(tracks, longitude, latitude, use_radius)
    storms, peaks_kt = peaks(places, near, profile_number(profile), floor=0.0)
    winds = np.zeros((n_storms, len(places)))
    winds[storms] = peaks_kt
    return winds


def wind_radius(tracks: pd.DataFrame, wind_kt: float = 64, profile: str = "gradient") -> pd.Series:
    """How far a wind reaches from each fix, in km, as best tracks record it.

    That is the mean over four quadrants of the farthest distance at which it blows, up to 300 km.

    The profile is Holland's (1980, Monthly Weather Review 108(8)), with his shape B kept between 1
    and 2.5; where the pressure is missing, B is that of Willoughby and Rahn (2004). The radius of
    maximum wind is that of Willoughby, Darling and Rahn (2006). Half the forward motion is added
    as a vector, fading with the profile, so that the strongest wind equals the track's. Terrain is
    ignored.

    Parameters
    ----------
    tracks
        Fixes with ``time``.
    wind_kt
        The 1-minute wind at the surface.
    profile
        ``"gradient"`` finds B from the wind aloft, and has the Coriolis term. ``"surface"`` has
        neither, and makes storms too wide. ``"rankine"`` is another model altogether, whose wind
        rises in step with the distance to the eyewall, and then falls as its root.
    """
    path = segments(tracks)
    step = (path.east * np.cos(np.radians(path.latitude)) + 1j * path.north) * KM_PER_DEGREE
    every = np.arange(len(step))
    table = _segment_table(tracks, path, every, np.zeros_like(step), step, False).fillna(0)
    radii = np.empty(len(tracks))
    radii[path.row] = _quadrant_radii(
        table.to_records(index=False), profile_number(profile), wind_kt * KNOT
    )
    return pd.Series(radii, tracks.index, name="radius_km")


def profile_number(profile: str) -> int:
    """A profile as the compiled code knows it."""
    one_of("profile", profile, _PROFILES)
    return _PROFILES.index(profile)


def storms_near(
    tracks: pd.DataFrame, longitude: ArrayLike, latitude: ArrayLike
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which storms come within reach of some places, and which do so before any wind is given."""
    _, path, near, *_ = _within_reach(tracks, longitude, latitude)
    unknown = near[np.isnan(path.wind_kt[near])]
    is_near, is_unknown = np.zeros((2, path.n_storms), bool)
    is_near[path.storm[near]] = True
    is_unknown[path.storm[unknown]] = True
    return is_near, is_unknown


def _within_reach(
    tracks: pd.DataFrame, longitude: ArrayLike, latitude: ArrayLike
) -> tuple[NDArray, Segments, NDArray, NDArray, NDArray]:
    """The places in km; the segments; those within reach; and each one's start and step in km."""
    x, y = np.atleast_1d(np.asarray(longitude, dtype=float), np.asarray(latitude, dtype=float))
    x = x[0] + wrapped(x - x[0])
    places = ((x - x.mean()) * np.cos(np.radians(y.mean())) + 1j * (y - y.mean())) * KM_PER_DEGREE
    if not np.abs(places).max() < _WIDEST_KM:
        raise InputError(f"The places need positions within {_WIDEST_KM:,} km of their centre.")

    path = segments(tracks)
    start, step = path.around(x.mean(), y.mean())
    near = np.flatnonzero(distances(start, step) < _REACH_KM + np.abs(places).max())
    return places, path, near, start, step


def passages(
    tracks: pd.DataFrame, longitude: ArrayLike, latitude: ArrayLike, use_radius: bool
) -> tuple[NDArray[np.complex128], int, pd.DataFrame]:
    """Return the places in km, the number of storms, and the segments that come within reach."""
    places, path, near, start, step = _within_reach(tracks, longitude, latitude)
    table = _segment_table(tracks, path, near, start, step, use_radius)
    if unknown := table["storm"][table["wind"].isna()].nunique():
        note(
            f"{unknown:,} storm(s) come near before any wind is given, and do no damage until then."
        )
    # A storm's last fix is already the end of the segment before it.
    repeated = (path.following()[near] == near) & (np.diff(path.storm, prepend=-1)[near] == 0)
    repeated &= ~np.isnan(path.wind_kt[near - 1])
    return places, path.n_storms, table[~repeated].dropna()


def peaks(
    places: NDArray, near: pd.DataFrame, profile: int, floor: float
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The storms of some `passages`, and their peak knots. Any below ``floor`` m/s may be 0."""
    storms, rows = np.unique(near["storm"], return_inverse=True)
    return storms, _sweep(places, rows, near.to_records(index=False), profile, float(floor)) / KNOT


def _segment_table(
    tracks: pd.DataFrame,
    path: Segments,
    chosen: NDArray[np.intp],
    start: NDArray,
    step: NDArray,
    use_radius: bool,
) -> pd.DataFrame:
    """The chosen segments on a flat map, in km as east + i·north, with their speeds in m/s.

    ``drop`` is the central pressure in Pa below ambient, and 0 if it is unknown. ``radius`` is that
    of maximum wind as reported, and 0 for the usual one. The compiled code reads rows as records.
    """
    if "time" not in tracks or tracks["time"].isna().any():
        raise InputError("tracks needs a time for every fix, to know how fast a storm moves.")
    after = path.following()[chosen]

    def at(column: str, fixes: NDArray[np.intp], absent: float = np.nan) -> NDArray:
        if column not in tracks:
            return np.full(len(fixes), absent)
        return tracks[column].to_numpy()[path.row[fixes]]

    def drop(fixes: NDArray[np.intp]) -> NDArray:
        below_ambient = AMBIENT_MB - at("pressure_mb", fixes).astype(float)
        return np.nan_to_num(100 * np.maximum(below_ambient, 1))

    radius_factor = at("radius_factor", chosen, 1.0).astype(float)
    if not (radius_factor > 0).all():
        raise InputError("radius_factor must be above 0 at every fix.")
    radii = _reported_radii(tracks, path) if use_radius else np.zeros(len(path.row))
    seconds = (at("time", after) - at("time", chosen)) / np.timedelta64(1, "s")
    return pd.DataFrame(
        {
            "storm": path.storm[chosen],
            "start": start[chosen],
            "step": step[chosen],
            "motion": step[chosen] * 1000 / np.where(seconds > 0, seconds, np.inf),
            "wind": path.wind_kt[chosen] * KNOT,
            "next_wind": path.wind_kt[after] * KNOT,
            "drop": drop(chosen),
            "next_drop": drop(after),
            "latitude": path.latitude[chosen],
            "radius_factor": radius_factor,
            "radius": radii[chosen],
            "next_radius": radii[after],
        }
    )


def _reported_radii(tracks: pd.DataFrame, path: Segments) -> NDArray[np.float64]:
    """Each fix's radius, or else the last that its storm had, or the first; 0 if it has none."""
    if "radius_km" not in tracks:
        return np.zeros(len(path.row))
    if (tracks["radius_km"] <= 0).any():
        raise InputError("radius_km must be above 0, or blank where it is not known.")
    radii = pd.Series(path.held(tracks["radius_km"]))
    return (radii.groupby(path.storm).bfill().fillna(0) if radii.hasnans else radii).to_numpy()


@compiled
def _vortex(segment: Any, along: float, profile: int) -> _Vortex:
    """The storm at a share ``along`` one segment."""
    top = segment.wind + (segment.next_wind - segment.wind) * along
    latitude = abs(segment.latitude)
    usual = _usual_radius(top, latitude)
    reported = segment.radius + (segment.next_radius - segment.radius) * along
    radius = (reported if segment.radius > 0 else usual) * segment.radius_factor
    carried = segment.motion / 2
    turning = max(top - abs(carried), 0.0)

    surface_share, coriolis = 1.0, 0.0
    if profile == _GRADIENT:
        surface_share = _SURFACE_SHARE
        coriolis = 1000 * _EARTH_SPIN * np.sin(np.radians(latitude)) * surface_share
    if segment.drop > 0 and segment.next_drop > 0:
        # The pressure's pull holds up both the turning and the Coriolis force, at the peak too.
        pull = turning * (turning + 2 * coriolis * radius) / surface_share**2
        shape = _AIR * np.e * pull / (segment.drop + (segment.next_drop - segment.drop) * along)
    else:
        aloft = top / surface_share
        shape = 1.0036 + 0.0173 * aloft - 0.0313 * np.log(usual) + 0.0087 * latitude
    shape = 0.0 if profile == _RANKINE else min(max(shape, _LEAST_SHAPE), _MOST_SHAPE)
    spin = 1j if segment.latitude >= 0 else -1j  # anticlockwise in the north
    return _Vortex(radius, shape, turning, coriolis, carried, spin)


@compiled
def _fade(vortex: _Vortex, distance: float) -> float:
    """Holland's equation 4, as a share of the strongest wind; or else Rankine's vortex."""
    if vortex.shape == 0:
        return min(distance / vortex.radius, (vortex.radius / distance) ** _RANKINE_DECAY)
    x = np.exp(vortex.shape * np.log(vortex.radius / distance))
    profile = x * np.exp(1 - x)
    if vortex.coriolis == 0 or vortex.turning == 0:
        return np.sqrt(profile)
    pull = vortex.turning * (vortex.turning + 2 * vortex.coriolis * vortex.radius)
    coriolis = vortex.coriolis * distance
    return min((np.sqrt(pull * profile + coriolis**2) - coriolis) / vortex.turning, 1.0)


@compiled
def _reach(vortex: _Vortex, strongest: float, wind: float) -> float:
    """Just beyond where a wind that is ``strongest`` at the eyewall has faded to ``wind``."""
    inside, outside = min(vortex.radius, _REACH_KM), float(_REACH_KM)
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        if strongest * _fade(vortex, middle) > wind:
            inside = middle
        else:
            outside = middle
    return outside


@compiled
def _sweep(places: NDArray, rows: NDArray, records: NDArray, profile: int, floor: float) -> NDArray:
    """The peak wind at each place as the eye moves along each segment, in that segment's row."""
    strongest = np.zeros((rows.max() + 1 if len(rows) else 0, len(places)))
    extent = np.abs(places).max()
    for i, segment in enumerate(records):
        storms_peaks = strongest[rows[i]]
        n_steps = int(abs(segment.step) / _STEP_KM) + 1
        for k in range(n_steps + 1):
            eye = segment.start + segment.step * k / n_steps
            gap = abs(eye) - extent
            if gap >= _REACH_KM:
                continue
            vortex = _vortex(segment, k / n_steps, profile)
            top = vortex.turning + abs(vortex.carried)
            most = top * _fade(vortex, gap) if gap > vortex.radius else top  # at any place
            if most <= floor:
                continue
            reach = float(_REACH_KM)
            for place in range(len(places)):
                if storms_peaks[place] >= most:
                    continue
                away = places[place] - eye
                squared = away.real**2 + away.imag**2
                if 0 < squared < reach**2:
                    distance = np.sqrt(squared)
                    fade = _fade(vortex, distance)
                    wind = vortex.turning * vortex.spin * away * (1 / distance) + vortex.carried
                    speed = np.sqrt(wind.real**2 + wind.imag**2) * fade
                    storms_peaks[place] = max(storms_peaks[place], speed)
                    if distance > vortex.radius and top * fade <= floor:
                        reach = distance  # since the wind only weakens beyond it
    return strongest


@compiled
def _quadrant_radii(records: NDArray, profile: int, wind: float) -> NDArray:
    radii = np.zeros(len(records))
    for fix, segment in enumerate(records):
        vortex = _vortex(segment, 0.0, profile)
        for quadrant in range(4):
            bearings = np.exp(0.5j * np.pi * (quadrant + np.linspace(0, 1, _BEARINGS)))
            strongest = np.abs(vortex.turning * vortex.spin * bearings + vortex.carried).max()
            if strongest > wind:
                radii[fix] += _reach(vortex, strongest, wind) / 4
    return radii
