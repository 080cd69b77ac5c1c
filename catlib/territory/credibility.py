"""The paper's mixed model: a blend of a zone's own claims, its neighbours' and a regression."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError
from catlib._labels import aligned
from catlib.losses.measures import Vector
from catlib.territory.estimate import Estimate, balanced, experience, given_complement, ratio
from catlib.territory.places import standard_terms, within

FULL_CREDIBILITY = 1082  # claims: enough to be within 5% of their mean nine times in ten
_COMPLEMENT_MILES = 10
_FLOOR = 0.05  # of the mean: no zone is free, whatever a straight line or an empty record says


class Blend(NamedTuple):
    """Three estimates of each zone, and the weights of the first two."""

    observed: Vector
    complement: Vector
    model: Vector
    own_weight: Vector
    complement_weight: Vector


def mixed_model(
    zones: pd.DataFrame,
    measure: str,
    terms: ArrayLike | None = None,
    *,
    no_complement: ArrayLike = False,
    areas: ArrayLike | None = None,
    complement: ArrayLike | None = None,
    full_credibility: float = FULL_CREDIBILITY,
) -> Estimate:
    """The paper's estimate (Weibel 2008), with its lost weights reconstructed.

    A zone with n claims has the weight √(n/1082), at most 1. The rest is split between the other
    zones within 10 miles, with c claims, and the regression, as min(√(c/1082), 1) to R².

    Parameters
    ----------
    zones
        ``latitude`` and ``longitude`` in degrees, which may be missing; ``exposure``, ``claims``
        and ``losses``. With ``expected_claims``, and then ``expected_losses``, from the other
        rating factors, their effect is taken out: estimates are for the average mix of business.
    measure
        ``"frequency"`` or ``"severity"``.
    terms
        Columns for a linear regression, weighted by exposure or claims. Without any, the overall
        mean takes what the complement's own credibility leaves.
    no_complement
        Whether each zone goes without its complement, as central Los Angeles does.
    areas
        A wider area for each zone, to serve as its complement in place of the 10 miles.
    complement
        A relativity for each zone, such as a state manual's; blank for the average. It takes all
        the weight that the zone's own claims do not, in place of neighbours and regression.
    full_credibility
        The number of claims that takes the place of 1,082.
    """
    if not full_credibility > 0:
        raise InputError(f"full_credibility is a number of claims above 0, not {full_credibility}.")
    amount, volume = experience(zones, measure)
    no_complement = aligned("no_complement", no_complement, zones.index)
    areas = aligned("areas", areas, zones.index)
    complement = aligned("complement", complement, zones.index)
    claims = zones["claims"].to_numpy(float) * (volume > 0)
    observed, design = ratio(amount, volume), standard_terms(terms, zones)
    model, r_squared = _least_squares(design, observed, volume)
    own_weight = _credibility(claims, full_credibility)

    if complement is None:
        near_amount, near_volume, near_claims = _nearby(zones, [amount, volume, claims], areas)
        nearby = ratio(near_amount, near_volume)
        near_weight = np.where(no_complement, 0, _credibility(near_claims, full_credibility))
        share = ratio(near_weight, near_weight + r_squared) if design.size else near_weight
    else:
        nearby, share = given_complement(complement, amount, volume), np.ones(len(zones))

    model = _floored(model, amount, volume)
    blend = Blend(observed, nearby, model, own_weight, (1 - own_weight) * share)
    return blended(zones, measure, blend, {"r_squared": r_squared})


def _floored(estimates: Vector, amount: Vector, volume: Vector) -> Vector:
    return estimates.clip(_FLOOR * amount.sum() / volume.sum())


def _credibility(claims: Vector, full: float) -> Vector:
    return np.sqrt(claims / full).clip(max=1)


def _least_squares(design: NDArray, observed: Vector, volume: Vector) -> tuple[Vector, float]:
    """The fitted values and R² of weighted least squares."""
    design, root = np.column_stack([np.ones(len(design)), design]), np.sqrt(volume)
    coefficients, *_ = np.linalg.lstsq(design * root[:, None], observed * root)
    model = design @ coefficients
    spread = volume @ (observed - np.average(observed, weights=volume)) ** 2
    left = volume @ (observed - model) ** 2
    return model, max(1 - left / spread, 0) if spread else 0


def _nearby(zones: pd.DataFrame, columns: list[Vector], areas: ArrayLike | None) -> NDArray:
    """Each column's sums over each zone's complement."""
    table = pd.DataFrame(np.column_stack(columns))
    if areas is None:
        return within(zones, table, _COMPLEMENT_MILES).to_numpy().T
    is_blank = pd.isna(np.asarray(areas, dtype=object))
    if is_blank.any():
        zone = zones.index[is_blank.argmax()]
        raise InputError(f"areas is blank for zone {zone}. Give every zone an area.")
    return table.groupby(np.asarray(areas)).transform("sum").to_numpy().T


def blended(zones: pd.DataFrame, measure: str, blend: Blend, settings: dict) -> Estimate:
    """The weighted mean of a blend, floored and balanced."""
    amount, volume = experience(zones, measure)
    model_weight = 1 - blend.own_weight - blend.complement_weight
    fitted = blend.own_weight * blend.observed + blend.complement_weight * blend.complement
    fitted += model_weight * blend.model
    fitted, relativity = balanced(zones, measure, _floored(fitted, amount, volume))

    table = pd.DataFrame(blend._asdict(), zones.index)
    table["observed"] = table["observed"].where(volume > 0)
    table["complement"] = table["complement"].where(blend.complement_weight > 0)
    return Estimate(table.assign(fitted=fitted, relativity=relativity), settings)
