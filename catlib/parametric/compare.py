"""A designed cover against simpler ones, on held-out storms and at equal expected loss."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from catlib._checks import InputError, InputWarning, checked_seed, note
from catlib.losses import tvar
from catlib.parametric.cover import (
    TRIGGERS,
    segment_levels,
    storm_years,
    trigger_column,
    within_year,
)
from catlib.parametric.design import Vector, design_cover, layer, layer_for, storm_losses
from catlib.parametric.evaluate import basis_risk, cross_fit
from catlib.parametric.grid import KM_PER_DEGREE, Grid, crossings, distances, segments, track_matrix

Mask = NDArray[np.bool_]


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
    triggers: Sequence[str] = tuple(TRIGGERS),
    **design: Any,
) -> pd.DataFrame:
    """What each storm is paid by covers that were designed without its fold.

    The baselines get every advantage. The circle's centre, radius and payout by level are
    searched on the fitting storms, and it may have a cliff at its edge. The paper's monotone fit
    is tried at three cell sizes, on the loss and on the layer, and the best *held-out* one is
    kept. Then each cover is scaled, within its limits, to the layer's expected loss. One that
    pays too few storms to get there pays them all in full.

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
        that each needed. A storm that cannot be settled counts as unpaid, with a warning.
    """
    loss, fold, years = storm_losses(tracks, losses), np.asarray(folds), storm_years(tracks)
    if fold.shape != loss.shape:
        raise InputError(f"folds must give a fold for each of the {len(loss):,} storms.")
    yearly = (limit if annual_limit is None else annual_limit) / limit
    target = layer(loss, *layer_for(loss, n_years, limit, expected_loss, attachment_rate))
    ideal, storm = within_year(target, years, yearly), pd.factorize(tracks["storm_id"])[0]

    entered = np.isin(
        np.arange(len(loss)), (path := segments(tracks)).storm[crossings(path, grid)[0]]
    )

    for column in map(trigger_column, triggers):
        if blind := (entered & ~tracks[column].notna().groupby(storm).any().to_numpy()).sum():
            note(f"{blind:,} storm(s) in the grid have no {column}, and count as unpaid by it.")

    def scaled(raw: Vector) -> tuple[float, Vector]:
        some = raw > 1e-9 * raw.max()

        def paid(factor: float) -> Vector:
            shares = np.zeros(len(raw))
            shares[some] = within_year(np.minimum(factor * raw[some], 1), years[some], yearly)
            return shares

        factor = 1 / raw[some].min() if some.any() else 1.0  # all that it can pay
        if paid(factor).sum() > ideal.sum():
            factor = optimize.brentq(lambda f: paid(f).sum() - ideal.sum(), 0, factor, xtol=1e-15)
        return factor, paid(factor)

    def held_out(fit: Callable[[Mask], Vector]) -> tuple[float, Vector]:
        raw = np.zeros(len(loss))
        for out in (fold == each for each in np.unique(fold)):
            if target[~out & entered].any():
                raw[out] = fit(~out)[out]
        return scaled(raw)

    def designed(trigger: str) -> Callable[[Mask], Vector]:
        def fit(used: Mask) -> Vector:
            # The fitting storms' share of the budget, so that every fold aims at one layer.
            share = target[used].sum() / n_years
            terms: dict[str, Any] = {
                "n_years": n_years,
                "limit": limit,
                "expected_loss": share,
                "trigger": trigger,
            }
            rate = attachment_rate and np.count_nonzero(target[used]) / n_years
            cover = design_cover(
                tracks[used[storm]], loss[used], grid, attachment_rate=rate, **terms, **design
            )
            return np.nan_to_num(replace(cover, annual_limit=np.inf).payouts(tracks)) / limit

        return fit

    papers = [
        scaled(cross_fit(matrix, aim, fold).payments)
        for matrix in (track_matrix(tracks, coarse) for coarse in _coarser(grid))
        for aim in (loss / limit, target)
    ]
    covers = {"paper's fit": min(papers, key=lambda each: np.abs(each[1] - ideal).sum())}
    covers |= {f"circle, {t}": held_out(_circle(tracks, target, grid, t)) for t in triggers}
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # once, not every fold
        covers |= {f"designed, {t}": held_out(designed(t)) for t in triggers}
    table = limit * pd.DataFrame(
        {"ideal": ideal} | {name: paid for name, (_, paid) in covers.items()}
    )
    table.attrs["factors"] = {name: factor for name, (factor, _) in covers.items()}
    return table


def cover_scores(
    payments: pd.DataFrame, losses: ArrayLike, years: ArrayLike, n_years: int, p: float = 0.02
) -> pd.DataFrame:
    """Judge each column of `compare_covers` against its column ``ideal``.

    Parameters
    ----------
    payments
        The result of `compare_covers`.
    losses, years
        Each storm's loss and year.
    n_years
        Years that the storms cover.
    p
        Exceedance probability of the TVaR.

    Returns
    -------
    pandas.DataFrame
        A row a cover: mean yearly ``payout``; ``shortfall``, ``overpayment`` and ``error`` as in
        `basis_risk`; ``missed``, the share of storms in the layer that are paid nothing;
        ``false``, the share of paid storms that are not in it; and ``tvar_fall``, the fall in the
        TVaR of the buyer's annual loss, before any premium.
    """
    year, due = pd.factorize(np.asarray(years))[0], payments["ideal"] > 0
    gross = np.bincount(year, np.asarray(losses, dtype=float), n_years)
    rows = {}
    for name, paid in payments.items():
        rows[name] = {
            "payout": paid.sum() / n_years,
            **basis_risk(payments["ideal"], paid)[["shortfall", "overpayment", "error"]],
            "missed": (paid[due] == 0).mean(),
            "false": (~due[paid > 0]).mean(),
            "tvar_fall": tvar(gross, p) - tvar(gross - np.bincount(year, paid, n_years), p),
        }
    return pd.DataFrame(rows).T


def term_sheet(
    payments: ArrayLike,
    years: ArrayLike,
    parents: ArrayLike,
    n_years: int,
    limit: float,
    seed: int = 0,
) -> pd.Series:
    """The risk figures of a cover, from each storm's payment, year and parent.

    Returns
    -------
    pandas.Series
        The yearly chances of ``attachment`` (any payment) and ``exhaustion`` (payments that reach
        ``limit``), and the ``expected_loss`` as a share of the limit. Its 90% interval, ``low`` to
        ``high``, resamples whole parents: history could as well have had more or fewer of each.
        A payment of NaN, for a storm that cannot be settled, is refused.
    """
    paid = np.asarray(payments, dtype=float) / limit
    if unsettled := np.isnan(paid).sum():
        raise InputError(
            f"{unsettled:,} storm(s) cannot be settled, and a price that took them as unpaid would "
            "be too low. Estimate their pressures with parametric.fill_pressure, use the trigger "
            "category, or leave out all the seasons before pressures were measured."
        )
    annual = np.bincount(pd.factorize(np.asarray(years))[0], paid, n_years)
    family = np.bincount(pd.factorize(np.asarray(parents))[0], paid) / n_years
    draws = (
        np.random.default_rng(checked_seed(seed)).poisson(size=(2000, np.count_nonzero(family)))
        @ family[family > 0]
    )
    low, high = np.quantile(draws, [0.05, 0.95])
    chances = {"attachment": np.mean(annual > 0), "exhaustion": np.mean(annual > 1 - 1e-9)}
    return pd.Series(chances | {"expected_loss": annual.mean(), "low": low, "high": high})


def _coarser(grid: Grid) -> list[Grid]:
    """The same box with about 3, 6 and 12 cells across."""
    side = max(grid.east - grid.west, grid.north - grid.south)
    centre = (grid.west + grid.east) / 2, (grid.south + grid.north) / 2
    return [Grid.around(*centre, side / 2, side / across) for across in (3, 6, 12)]


def _circle(
    tracks: pd.DataFrame, target: Vector, grid: Grid, trigger: str
) -> Callable[[Mask], Vector]:
    """Return a fit of the best cat-in-a-circle, which pays by the highest level inside it."""
    path = segments(tracks)
    level = segment_levels(tracks, path, trigger, TRIGGERS[trigger][1])[1]
    start, step = path.around((grid.west + grid.east) / 2, (grid.south + grid.north) / 2)
    reach = min(grid.east - grid.west, grid.north - grid.south) / 2 * KM_PER_DEGREE
    near = (level >= 0) & (distances(start, step) < 2 * reach)
    start, step, level, storm = start[near], step[near], level[near], path.storm[near]

    def inside(distance: Vector, radius: float) -> NDArray[np.intp]:
        highest, within = np.zeros(len(target), dtype=np.intp), distance <= radius
        np.maximum.at(highest, storm[within], level[within] + 1)  # 0 is outside
        return highest

    def payouts(highest: NDArray[np.intp], used: Mask) -> Vector:
        # At a fixed spend, the error is least where most of it meets the target. Rising payouts
        # are steps that each pay a level and all above it, so try each with the spare on another.
        hit = used & (highest > 0)
        count = np.cumsum(np.bincount(highest[hit], minlength=level.max(initial=0) + 2)[::-1])[::-1]
        best, least, budget = np.zeros(len(count)), np.inf, target[used].sum()
        reached, owed = highest[hit], target[hit]
        enough = np.flatnonzero(count[1:] >= budget) + 1
        spare = np.append(np.flatnonzero(count < budget), len(count))
        for low, high in product(enough.tolist() or [1], spare.tolist()):
            full = count[high] if high < len(count) else 0
            pay = np.zeros(len(count))
            pay[max(low, 1) :] = min((budget - full) / max(count[low] - full, 1), 1)
            pay[max(high, 1) :] = 1
            error = np.abs(pay[reached] - owed).sum() - owed.sum()
            if error < least:
                best, least = pay, error
        return best[highest]

    def fit(used: Mask) -> Vector:
        centre, radius, spread = 0j, reach / 2, reach / 2
        best, least = np.zeros(len(target)), np.inf
        for points in (7, 5, 5, 5):  # a grid of centres and radii, narrowed around its best
            offsets, around, middle = np.linspace(-spread, spread, points), centre, radius
            for east, north in product(offsets, repeat=2):
                distance = distances(start - (around + east + 1j * north), step)
                for size in middle + offsets:
                    paid = payouts(inside(distance, size), used)
                    if (error := np.abs(paid - target)[used].sum()) < least:
                        best, least, centre, radius = paid, error, around + east + 1j * north, size
            spread = offsets[1] - offsets[0]
        return best

    return fit
