"""How well estimates and bands fit a zone table's experience."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from catlib.territory.bands import Bands
from catlib.territory.credibility import experience


def deviance(zones: pd.DataFrame, measure: str, fitted: ArrayLike) -> float:
    """Poisson deviance of the claims, or gamma deviance of the severities weighted by claims.

    Zones without exposure, or for severity without a positive loss, are left out.
    """
    amount, volume = experience(zones, measure)
    expected = np.asarray(fitted) * volume
    if measure == "frequency":
        return float(2 * special.kl_div(amount, expected).sum())
    ratio = amount[amount > 0] / expected[amount > 0]
    return float(2 * volume[amount > 0] @ (ratio - 1 - np.log(ratio)))


def lift(zones: pd.DataFrame, measure: str, fitted: ArrayLike) -> float:
    """Experience in the tenth of the volume that is fitted highest, over that in the lowest."""
    amount, volume = experience(zones, measure)
    group = np.unique(np.asarray(fitted), return_inverse=True)[1]
    reached, total = (np.r_[0, np.bincount(group, each).cumsum()] for each in (volume, amount))
    low, rest = np.interp([0.1, 0.9], reached / reached[-1], total)
    return float((total[-1] - rest) / low) if low else np.nan


def band_table(zones: pd.DataFrame, measure: str, bands: Bands) -> pd.DataFrame:
    """By band, from 1: its ``zones``, ``exposure``, and ``fitted`` and ``actual`` relativities.

    ``mad`` is the exposure-weighted mean absolute deviation of the zones' experience from their
    band's, in claims a unit of exposure or in money. ``attrs["mad"]`` is that of all zones.
    """
    (amount, volume), label = experience(zones, measure), bands.labels
    weight = zones["exposure"].to_numpy() * (volume > 0)
    observed = amount / np.where(volume > 0, volume, np.inf)
    held = pd.Series(np.bincount(label, weight)).replace(0, np.nan)
    actual = np.bincount(label, weight * observed) / held
    away = np.nan_to_num(weight * np.abs(observed - actual.to_numpy()[label]))
    table = pd.DataFrame({"band": held.index + 1, "zones": np.bincount(label)})
    table["exposure"], table["fitted"] = np.bincount(label, zones["exposure"]), bands.relativities
    table["actual"] = actual / np.average(observed, weights=weight)
    table["mad"] = np.bincount(label, away) / held
    table.attrs["mad"] = away.sum() / weight.sum()
    return table
