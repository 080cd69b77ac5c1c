"""A storm's loss from its wind: the damage curve, the exposure, and one calibrated scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError
from catlib._tasks import run_tasks
from catlib.parametric.cover import wind
from catlib.parametric.cover.contract import storm_ids
from catlib.parametric.cover.wind import KNOT

Curve = Mapping[float, float]

_HARMLESS, _HALF = 25.7, 74.7  # m/s at which damage starts, and reaches half (Emanuel 2011)
_PAIRS, _MOST_STORMS = 5_000_000, 2_000  # storms × places, and storms, worked on at once


def damage_ratio(wind_kt: ArrayLike, damage_curve: Curve | None = None) -> NDArray[np.float64]:
    """Share of value lost at a peak 1-minute wind.

    By default the share is v³ / (1 + v³), where v is the wind above 25.7 m/s over its value at
    74.7 m/s (Emanuel 2011, Weather, Climate, and Society 3(4)).

    Parameters
    ----------
    wind_kt
        The wind in knots.
    damage_curve
        Shares of value by wind in knots, which are joined by straight lines.

    Examples
    --------
    >>> damage_ratio([40, 145.2]).round(2).tolist()
    [0.0, 0.5]
    >>> damage_ratio([40, 80, 200], {60: 0, 160: 0.5}).tolist()
    [0.0, 0.1, 0.5]
    """
    if damage_curve is not None:
        return np.interp(np.asarray(wind_kt), *_points(damage_curve))
    excess = np.maximum(np.asarray(wind_kt) * KNOT - _HARMLESS, 0) / (_HALF - _HARMLESS)
    cube = excess * excess * excess
    return cube / (1 + cube)


def wind_damage(
    tracks: pd.DataFrame,
    exposure: pd.DataFrame,
    *,
    damage_curve: Curve | None = None,
    profile: str = "gradient",
    use_radius: bool = False,
    by_place: bool = False,
) -> Any:
    """The share of all exposed value that each storm destroys, by ``storm_id``.

    Parameters
    ----------
    tracks
        Fixes with ``time``. An optional ``radius_factor`` widens or narrows a storm.
    exposure
        ``longitude`` and ``latitude`` in degrees, and ``value`` in any unit.
    damage_curve
        As for `damage_ratio`.
    profile
        As for `wind_radius`.
    use_radius
        Whether a storm has its own ``radius_km`` of maximum wind, where it gives one. Otherwise
        every storm has the `usual_radius`.
    by_place
        Whether to give each place's damage ratio instead, in a table of storms by places.
    """
    value = exposure["value"].to_numpy(float)
    if not ((value >= 0).all() and 0 < value.sum() < np.inf):
        raise InputError("exposure needs a value of 0 or more for each place, and some above 0.")
    harmless = _HARMLESS
    if damage_curve is not None:
        knots, shares = _points(damage_curve)
        harmless = knots[shares == 0].max() * KNOT

    places, n_storms, near = wind.passages(
        tracks, exposure["longitude"], exposure["latitude"], use_radius
    )
    near = near[near[["wind", "next_wind"]].max(axis=1) > harmless]
    storms_at_once = max(min(_PAIRS // len(places), _MOST_STORMS), 1)
    blocks = [part for _, part in near.groupby(pd.factorize(near["storm"])[0] // storms_at_once)]
    number = wind.profile_number(profile)

    def damage_of(block: pd.DataFrame) -> tuple[NDArray, NDArray]:
        storms, peaks_kt = wind.peaks(places, block, number, floor=harmless)
        ratios = damage_ratio(peaks_kt, damage_curve)
        return storms, ratios if by_place else ratios @ value / value.sum()

    damage = np.zeros((n_storms, len(value)) if by_place else n_storms)
    for storms, share in run_tasks(damage_of, blocks):
        damage[storms] = share
    if by_place:
        return pd.DataFrame(damage, storm_ids(tracks), exposure.index)
    return pd.Series(damage, storm_ids(tracks), name="damage")


def calibrate(modelled: pd.Series, reported: pd.Series) -> tuple[float, pd.Series]:
    """The one scale that makes modelled losses add up to the reported ones.

    Matching totals keeps the average loss right, and lets a storm that the model misses
    altogether count, as a fit in logarithms would not.

    Parameters
    ----------
    modelled
        Each storm's modelled loss in any unit, by ``storm_id``.
    reported
        The reported losses of some of those storms, in any unit.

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


def _points(curve: Curve) -> tuple[NDArray, NDArray]:
    try:
        knots, shares = np.array(sorted((float(k), float(v)) for k, v in curve.items())).T
        is_valid = knots[0] >= 0 and shares[0] == 0 < shares[-1] <= 1 and min(np.diff(shares)) >= 0
    except (TypeError, ValueError, AttributeError):
        is_valid = False
    if not is_valid:
        raise InputError(
            "damage_curve gives shares of value by wind in knots. They start at 0, never fall and "
            f"stay within 1, as in {{50: 0, 100: 0.1, 150: 0.5}}, not {curve!r}."
        )
    return knots, shares
