"""What the models of a zone's frequency or severity share: their input, balance and result."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError
from catlib.losses.measures import Vector

_COLUMNS = {"frequency": ["claims", "exposure"], "severity": ["losses", "claims"]}
# A weight such as exp(−miles / reach) can be so small that dividing by it overflows. The value is a
# judgement: far below any real volume, yet amounts up to 1e108 can be divided by it.
_NEXT_TO_NOTHING = 1e-200


@dataclass(frozen=True, eq=False)
class Estimate:
    """Frequencies or severities that add up to the data's claims or losses.

    Parameters
    ----------
    table
        By zone: the ``observed`` and ``fitted`` values, and the ``relativity`` of the second. The
        mixed and adaptive models add ``complement``, ``model``, ``own_weight`` and
        ``complement_weight``; the spatial model adds ``low`` and ``high``.
    settings
        What the method found or chose.
    """

    table: pd.DataFrame = field(repr=False)
    settings: dict[str, float]


def experience(zones: pd.DataFrame, measure: str) -> tuple[Vector, Vector]:
    """Claims and exposure, or losses and claims, as if every zone had the average `mix`.

    An amount counts only above 0, and with volume.
    """
    if measure not in _COLUMNS:
        raise InputError(f"measure must be frequency or severity, not {measure!r}.")
    amount_name, volume_name = _COLUMNS[measure]
    amount, volume = zones[[amount_name, volume_name]].to_numpy(float).T
    both = f"{amount_name} and {volume_name}"
    if not (np.isfinite(amount + volume).all() and (volume >= 0).all()):
        raise InputError(f"{both} must be finite, and {volume_name} 0 or more.")
    if not (amount.sum() > 0 and amount.clip(0) @ volume > 0):
        raise InputError(f"No {measure} can be fitted: {both} must total above 0.")
    amount = amount.clip(0) * (volume > 0)
    # Riskier drivers are as good as more exposure, but dearer cars give no more claims to judge by.
    if measure == "frequency":
        return amount, volume * mix(zones, measure)
    return amount / mix(zones, measure), volume


def mix(zones: pd.DataFrame, measure: str) -> Vector:
    """What the other rating factors expect of each zone, over the average; 1 if not given."""
    amount_name, volume_name = _COLUMNS[measure]
    if f"expected_{amount_name}" not in zones:
        return np.ones(len(zones))
    per = "exposure" if measure == "frequency" else "expected_claims"
    if per not in zones:
        raise InputError("expected_losses needs expected_claims too, to give a loss for a claim.")
    expected, base = zones[[f"expected_{amount_name}", per]].to_numpy(float).T
    if (bad := np.flatnonzero((base > 0) & ~((expected > 0) & (expected < np.inf)))).size:
        raise InputError(
            f"Zone {zones.index[bad[0]]} has {per}, so its expected_{amount_name} must be above 0."
        )
    known = base > 0
    rate = ratio(np.where(known, expected, 0), base)
    weights = zones[volume_name].to_numpy(float) * known
    return np.where(known, rate / np.average(rate, weights=weights), 1)


def given_complement(complement: ArrayLike | None, amount: Vector, volume: Vector) -> Vector:
    """Relativities in any scale as frequencies or severities, at the experience's own level."""
    given = np.ones(len(amount)) if complement is None else np.asarray(complement, dtype=float)
    is_known = ~np.isnan(given)
    if given.shape != amount.shape or not ((given > 0) & (given < np.inf))[is_known].all():
        raise InputError("complement needs a relativity above 0, or a blank, for each zone.")
    if not volume[is_known].any():
        raise InputError("complement is blank for every zone with experience. Leave it out.")
    given = np.where(is_known, given, np.average(given[is_known], weights=volume[is_known]))
    return given * amount.sum() / (given @ volume)


def balanced(zones: pd.DataFrame, measure: str, estimates: Vector) -> tuple[Vector, Vector]:
    """The estimates scaled to the data's total, and their relativities to the mean by exposure.

    That total includes recoveries, and amounts that had no volume.
    """
    amount, volume = zones[_COLUMNS[measure]].to_numpy(float).T
    fitted = estimates * amount.sum() / (estimates @ (volume * mix(zones, measure)))
    relativity = fitted / np.average(fitted, weights=zones["exposure"])
    return fitted, relativity.round(10)  # so that equal ones share a band


def ratio(above: NDArray, below: NDArray) -> Vector:
    """A quotient, and 0 where there is nothing to divide by."""
    return above / np.where(below > _NEXT_TO_NOTHING, below, np.inf)
