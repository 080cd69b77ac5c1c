"""How well estimates and bands fit a zone table's experience."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from catlib._labels import aligned
from catlib.territory._territories import Bands
from catlib.territory.estimate import experience, ratio


def deviance(zones: pd.DataFrame, measure: str, fitted: ArrayLike) -> float:
    """Poisson deviance of the claims, or gamma deviance of the severities weighted by claims.

    Zones without exposure, or for severity without a positive loss, are left out.

    Parameters
    ----------
    zones, measure
        As for `mixed_model`.
    fitted
        Each zone's estimate, in claims a unit of exposure or in money a claim.
    """
    amount, volume = experience(zones, measure)
    expected = np.asarray(aligned("fitted", fitted, zones.index)) * volume
    if measure == "frequency":
        return float(2 * special.kl_div(amount, expected).sum())
    paid = amount > 0
    relative = amount[paid] / expected[paid]
    return float(2 * volume[paid] @ (relative - 1 - np.log(relative)))


def lift(zones: pd.DataFrame, measure: str, fitted: ArrayLike) -> float:
    """Experience in the tenth of the volume that is fitted highest, over that in the lowest.

    Parameters
    ----------
    zones, measure
        As for `mixed_model`.
    fitted
        Each zone's estimate, of which only the order counts.
    """
    amount, volume = experience(zones, measure)
    fitted = aligned("fitted", fitted, zones.index)
    _, rank = np.unique(np.asarray(fitted), return_inverse=True)
    share_reached = np.r_[0, np.bincount(rank, volume).cumsum()] / volume.sum()
    amount_reached = np.r_[0, np.bincount(rank, amount).cumsum()]
    lowest, all_but_highest = np.interp([0.1, 0.9], share_reached, amount_reached)
    return float((amount.sum() - all_but_highest) / lowest) if lowest else np.nan


def band_table(zones: pd.DataFrame, measure: str, bands: Bands) -> pd.DataFrame:
    """By band, from 1: its ``zones``, ``exposure``, and ``fitted`` and ``actual`` relativities.

    ``mad`` is the exposure-weighted mean absolute deviation of the zones' experience from their
    band's, in claims a unit of exposure or in money. ``attrs["mad"]`` is that of all zones.

    Parameters
    ----------
    zones, measure
        As for `mixed_model`.
    bands
        Bands of the same zones, in their order.
    """
    amount, volume = experience(zones, measure)
    observed, label = ratio(amount, volume), bands.labels
    weight = zones["exposure"].to_numpy() * (volume > 0)
    band_weight = np.bincount(label, weight)
    band_weight[band_weight == 0] = np.nan
    actual = np.bincount(label, weight * observed) / band_weight
    deviation = np.nan_to_num(weight * np.abs(observed - actual[label]))

    columns = {
        "band": np.arange(len(actual)) + 1,
        "zones": np.bincount(label),
        "exposure": np.bincount(label, zones["exposure"]),
        "fitted": bands.relativities,
        "actual": actual / np.average(observed, weights=weight),
        "mad": np.bincount(label, deviation) / band_weight,
    }
    table = pd.DataFrame(columns)
    table.attrs["mad"] = deviation.sum() / weight.sum()
    return table
