"""These functions serve only copies of released notebooks, so a reader can skip this module."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from catlib._checks import InputError, InputWarning, note
from catlib._labels import aligned
from catlib.losses.measures import Vector
from catlib.parametric.cover import compare, rings
from catlib.parametric.cover.contract import AnnualLimit, storm_ids, storm_losses
from catlib.parametric.cover.design import design_cover, layer, layer_for
from catlib.parametric.cover.sets import StormSet
from catlib.parametric.cover.triggers import Trigger
from catlib.parametric.grid import N_CATEGORIES, Grid, category, centre_of, enters, track_matrix
from catlib.parametric.heatmap.evaluate import cross_fit
from catlib.parametric.storms import NEAR_KM, fill_pressure, storm_table


def compare_covers(
    tracks: pd.DataFrame,
    losses: ArrayLike,
    grid: Grid,
    folds: ArrayLike,
    *,
    n_years: int,
    limit: float = 150e6,
    expected_loss: float = 0.015,
    attachment_rate: float | None = None,
    annual_limit: float | None = None,
    triggers: Sequence[str] = ("category", "pressure"),
    **design: Any,
) -> pd.DataFrame:
    """What each storm is paid by covers that were designed without its fold.

    This is `judge_cover` for a set with too few years to hold some out: each fold is paid in turn.
    A cover that pays too few storms to reach the layer's expected loss pays them all in full.

    Parameters
    ----------
    folds
        Each storm's fold, from `split_by_parent`.
    triggers
        The triggers to try, for the design and for the circle.
    tracks, losses, grid, n_years, limit, expected_loss, attachment_rate, annual_limit, **design
        As for `design_cover`.

    Returns
    -------
    pandas.DataFrame
        A row a storm. The column ``ideal`` is the indemnity layer; the others are ``paper's fit``,
        and ``circle, <trigger>`` and ``designed, <trigger>``. ``attrs["factors"]`` has the scale
        that each needed. A missing pressure is estimated from the wind. A storm that still cannot
        be settled counts as unpaid, with a warning.
    """
    loss = storm_losses(tracks, losses)
    fold = np.asarray(aligned("folds", folds, storm_ids(tracks)))
    if fold.shape != loss.shape:
        raise InputError(f"folds must give a fold for each of the {len(loss):,} storms.")
    if "pressure_mb" in tracks:
        tracks = fill_pressure(tracks)
    annual_limit = limit if annual_limit is None else annual_limit
    yearly = AnnualLimit.of(annual_limit / limit, tracks, grid)
    target = layer(loss, *layer_for(loss, n_years, limit, expected_loss, attachment_rate))
    ideal = yearly.apply(target)

    entered = enters(tracks, grid)
    bands = design.get("band", 10), design.get("interpolate", False)
    measures = [Trigger.in_bands(name, *bands) for name in triggers]
    for column in sorted({column for measure in measures for column in measure.columns}):
        is_measured = tracks[column].notna().groupby(tracks["storm_id"], sort=False).any()
        if blind := (entered & ~is_measured.to_numpy()).sum():
            note(f"{blind:,} storm(s) in the grid have no {column}, and count as unpaid by it.")

    papers = []
    for coarse in compare.coarser_grids(grid):
        matrix = track_matrix(tracks, coarse)
        papers += [cross_fit(matrix, aim, fold).payments for aim in (loss / limit, target)]
    covers = {"paper's fit": compare.closest(papers, ideal, yearly)}
    storms = StormSet(tracks, pd.Series(loss, storm_ids(tracks)), n_years)

    def by_circle(measure: Trigger, used: NDArray[np.bool_]) -> Vector:
        tuned = rings.tune(storms.where(used).tracks, target[used], grid, measure, two_rings=False)
        return tuned["circle"].pay(tracks)

    def by_design(measure: Trigger, used: NDArray[np.bool_]) -> Vector:
        # The fitting storms' share of the budget, so that every fold aims at one layer.
        terms = {"n_years": n_years, "limit": limit, "expected_loss": target[used].sum() / n_years}
        if attachment_rate:
            terms["attachment_rate"] = np.count_nonzero(target[used]) / n_years
        seen, terms = storms.where(used), terms | design
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # noted above
            cover = design_cover(seen.tracks, seen.losses, grid, trigger=measure.name, **terms)
            return compare.shares_paid(cover, tracks)

    for (name, pay), measure in product([("circle", by_circle), ("designed", by_design)], measures):
        shares = np.zeros(len(target))
        for each in np.unique(fold):
            left_out = fold == each
            if target[~left_out & entered].any():
                shares[left_out] = pay(measure, ~left_out)[left_out]
        covers[f"{name}, {measure.name}"] = compare.scaled(shares, ideal, yearly)
    return compare.payment_table(ideal, covers, limit)


def compare_rates(
    history: pd.DataFrame, history_years: int, simulated: pd.DataFrame, n_years: int, grid: Grid
) -> pd.DataFrame:
    """Storms a century in history and in a stochastic set: in all, in a grid, and near its centre.

    Parameters
    ----------
    history, simulated
        Fixes, as for `storm_table`.
    history_years, n_years
        The number of years that each of them covers.
    grid
        The domain.

    Returns
    -------
    pandas.DataFrame
        By kind of storm: history's ``count`` and ``history`` rate, that rate's exact 90% Poisson
        interval ``low`` to ``high`` (Garwood 1936), the ``simulated`` rate, and whether it is
        ``inside``.
    """
    seen, scale = _counts(history, grid), 100 / history_years
    table = pd.DataFrame({"count": seen, "history": seen * scale})
    table["low"] = np.nan_to_num(stats.gamma.ppf(0.05, seen)) * scale
    table["high"] = stats.gamma.ppf(0.95, seen + 1) * scale
    table["simulated"] = _counts(simulated, grid) * 100 / n_years
    return table.assign(inside=table["simulated"].between(table["low"], table["high"]))


def _counts(tracks: pd.DataFrame, grid: Grid) -> pd.Series:
    """The number of storms of each kind that `compare_rates` lists."""
    matrix = track_matrix(tracks, grid)
    category_of_column = np.arange(matrix.shape[1]) % N_CATEGORIES
    strongest = matrix.multiply(category_of_column).max(axis=1).toarray().ravel()
    peak_inside = strongest[matrix.sum(axis=1) > 0]
    storms = storm_table(tracks, *centre_of(grid))

    kinds = {"All storms": len(storms), "In the domain": len(peak_inside)}
    for level in range(N_CATEGORIES):
        kinds[f"In the domain, peaking there at category {level}"] = (peak_inside == level).sum()
    for km in NEAR_KM:
        near = category(storms["wind_kt"][storms["distance_km"] <= km])
        kinds[f"Within {km} km of the centre"] = len(near)
        kinds[f"Within {km} km, at category 3 or more"] = (near >= 3).sum()
    return pd.Series(kinds)
