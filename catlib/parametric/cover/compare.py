"""A designed cover against simpler ones, on held-out storms and at equal expected loss."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from catlib._checks import InputError, InputWarning, checked_seed, note
from catlib._labels import aligned, in_one_order
from catlib._tasks import run_tasks
from catlib.losses import tvar
from catlib.parametric.cover import rings
from catlib.parametric.cover.contract import AnnualLimit, Cover, storm_ids
from catlib.parametric.cover.design import (
    Vector,
    design_cover,
    layer,
    layer_for,
    storm_losses,
    with_pressures,
)
from catlib.parametric.cover.index import IndexCover
from catlib.parametric.cover.sets import StormSet
from catlib.parametric.cover.triggers import Trigger
from catlib.parametric.grid import Grid, centre_of, enters, track_matrix
from catlib.parametric.heatmap.evaluate import basis_risk, cross_fit
from catlib.parametric.heatmap.fit import fit_payouts
from catlib.parametric.storms import fill_pressure

Mask = NDArray[np.bool_]

RIVALS = ("circle", "two rings", "paper's fit")
_COARSE_CELLS = (3, 6, 12)  # across the box, for the paper's fit
_RESAMPLES = 2_000
_ROUNDING = 1e-9


class _Scaled(NamedTuple):
    """The factor that makes a cover spend as much as the ideal, and the shares that it pays."""

    factor: float
    paid: Vector


def judge_cover(
    cover: Cover,
    fitting: StormSet,
    held_out: StormSet,
    rivals: Sequence[str] = RIVALS,
    index: IndexCover | None = None,
) -> pd.DataFrame:
    """What held-out storms are paid by a cover, and by simpler ones that are fitted like it.

    The rivals get every advantage. A circle, and two rings about one centre, use the cover's own
    trigger and levels; their centre, radii and payouts are searched for the least error on the
    fitting storms, and they may have cliffs. The paper's monotone fit is tried at three cell sizes,
    on the loss and on the layer, and the best *held-out* one is kept. Then each cover is scaled,
    within its limits, to the layer's expected loss on the held-out storms.

    Parameters
    ----------
    cover, fitting
        A result of `design_cover`, and the storms that it was designed on.
    held_out
        Storms of other years.
    rivals
        Any of ``"circle"``, ``"two rings"`` and ``"paper's fit"``.
    index
        A result of `design_index_cover` on the same storms, to be judged as the column ``index``.

    Returns
    -------
    pandas.DataFrame
        A row for each held-out storm: what the ``ideal`` indemnity layer pays, then each rival, and
        the ``designed`` cover. ``attrs["factors"]`` has the scale that each needed.
    """
    if unknown := set(rivals) - set(RIVALS):
        raise InputError(f"There is no rival {unknown.pop()!r}. Choose from: {', '.join(RIVALS)}.")
    ends = cover.attachment, cover.exhaustion
    target = layer(fitting.losses.to_numpy(), *ends)
    yearly = AnnualLimit.of(cover.annual_limit / cover.limit, held_out.tracks, cover.grid)
    ideal = yearly.apply(layer(held_out.losses.to_numpy(), *ends))
    if not (target.any() and ideal.any()):
        raise InputError("No storm of one set reaches the cover's layer. Give more years.")

    covers = {}
    trigger = Trigger(cover.trigger, cover.thresholds, cover.interpolated)
    if {"circle", "two rings"} & set(rivals):
        seen = with_pressures(fitting.tracks, trigger)  # as the design had them
        tuned = rings.tune(seen, target, cover.grid, trigger, "two rings" in rivals)
        for name, shape in tuned.items():
            if name in rivals:
                covers[name] = _scaled(shape.pay(held_out.tracks), ideal, yearly)
    if "paper's fit" in rivals:
        aims = [fitting.losses.to_numpy() / cover.limit, target]
        papers = [
            _scaled(paid, ideal, yearly)
            for paid in _papers_payments(fitting, held_out, cover.grid, aims)
        ]
        covers["paper's fit"] = _closest(papers, ideal)

    covers["designed"] = _scaled(_shares_paid(cover, held_out.tracks), ideal, yearly)
    if index is not None:
        covers["index"] = _scaled(_shares_paid(index, held_out.tracks), ideal, yearly)
    return _table(ideal, covers, cover.limit)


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
    _note_blind_storms(tracks, entered, measures)

    def scaled(raw: Vector) -> _Scaled:
        return _scaled(raw, ideal, yearly)

    papers = []
    for coarse in _coarser(grid):
        matrix = track_matrix(tracks, coarse)
        papers += [scaled(cross_fit(matrix, aim, fold).payments) for aim in (loss / limit, target)]
    covers = {"paper's fit": _closest(papers, ideal)}

    terms = {"n_years": n_years, "limit": limit, "attachment_rate": attachment_rate} | design
    storms = StormSet(tracks, pd.Series(loss, storm_ids(tracks)), n_years)
    contest = _Folds(storms, target, fold, entered, grid, terms)
    for measure in measures:
        covers[f"circle, {measure.name}"] = scaled(contest.in_turn(contest.by_circle, measure))
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # once, not every fold
        for measure in measures:
            paid = contest.in_turn(contest.by_design, measure)
            covers[f"designed, {measure.name}"] = scaled(paid)
    return _table(ideal, covers, limit)


@dataclass(frozen=True, eq=False)
class _Folds:
    """Storms in folds, and the covers that are fitted to some of them and pay them all."""

    storms: StormSet
    target: Vector
    fold: NDArray
    entered: Mask
    grid: Grid
    terms: dict[str, Any]  # of `design_cover`

    def in_turn(self, pay: Callable[[Trigger, Mask], Vector], measure: Trigger) -> Vector:
        """Each storm's share of the limit, from a cover that is fitted to the other folds."""
        shares = np.zeros(len(self.target))
        for each in np.unique(self.fold):
            left_out = self.fold == each
            if self.target[~left_out & self.entered].any():
                shares[left_out] = pay(measure, ~left_out)[left_out]
        return shares

    def by_circle(self, measure: Trigger, used: Mask) -> Vector:
        seen = self.storms.where(used)
        tuned = rings.tune(seen.tracks, self.target[used], self.grid, measure, two_rings=False)
        return tuned["circle"].pay(self.storms.tracks)

    def by_design(self, measure: Trigger, used: Mask) -> Vector:
        # The fitting storms' share of the budget, so that every fold aims at one layer.
        terms = self.terms | {"expected_loss": self.target[used].sum() / self.terms["n_years"]}
        if terms["attachment_rate"]:
            terms["attachment_rate"] = np.count_nonzero(self.target[used]) / terms["n_years"]
        seen = self.storms.where(used)
        cover = design_cover(seen.tracks, seen.losses, self.grid, trigger=measure.name, **terms)
        return _shares_paid(cover, self.storms.tracks)


def _note_blind_storms(tracks: pd.DataFrame, entered: Mask, measures: list[Trigger]) -> None:
    for column in sorted({column for measure in measures for column in measure.columns}):
        is_measured = tracks[column].notna().groupby(tracks["storm_id"], sort=False).any()
        if blind := (entered & ~is_measured.to_numpy()).sum():
            note(f"{blind:,} storm(s) in the grid have no {column}, and count as unpaid by it.")


def _shares_paid(cover: Cover | IndexCover, tracks: pd.DataFrame) -> Vector:
    """Each storm's share of the limit before the annual limit, and 0 if it cannot be settled."""
    return np.nan_to_num(replace(cover, annual_limit=np.inf).payouts(tracks)) / cover.limit


def cover_scores(
    payments: pd.DataFrame, losses: ArrayLike, years: ArrayLike, n_years: int, p: float = 0.02
) -> pd.DataFrame:
    """Score each column of `judge_cover` against its column ``ideal``.

    Parameters
    ----------
    payments
        The result of `judge_cover`, or of `compare_covers`.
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
    payments, losses, years = in_one_order(payments=payments, losses=losses, years=years)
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
    payments, years, parents = in_one_order(payments=payments, years=years, parents=parents)
    paid = np.asarray(payments, dtype=float) / limit
    if unsettled := np.isnan(paid).sum():
        raise InputError(
            f"{unsettled:,} storm(s) cannot be settled, and a price that took them as unpaid would "
            "be too low. Estimate their pressures with parametric.fill_pressure, use the trigger "
            "category, or leave out all the seasons before pressures were measured."
        )
    annual = np.bincount(pd.factorize(np.asarray(years))[0], paid, n_years)
    family = np.bincount(pd.factorize(np.asarray(parents))[0], paid) / n_years
    # A Poisson bootstrap: each parent comes a random number of times, once on average.
    paying = family[family > 0]
    times_drawn = np.random.default_rng(checked_seed(seed)).poisson(size=(_RESAMPLES, len(paying)))
    low, high = np.quantile(times_drawn @ paying, [0.05, 0.95])
    chances = {"attachment": np.mean(annual > 0), "exhaustion": np.mean(annual > 1 - _ROUNDING)}
    return pd.Series(chances | {"expected_loss": annual.mean(), "low": low, "high": high})


def _scaled(raw: Vector, ideal: Vector, yearly: AnnualLimit) -> _Scaled:
    some = raw > _ROUNDING * raw.max()

    def paid(factor: float) -> Vector:
        return yearly.apply(np.where(some, np.minimum(factor * raw, 1), 0))

    factor = 1 / raw[some].min() if some.any() else 1.0  # all that it can pay
    if paid(factor).sum() > ideal.sum():
        factor = optimize.brentq(lambda f: paid(f).sum() - ideal.sum(), 0, factor, xtol=1e-15)
    return _Scaled(factor, paid(factor))


def _closest(covers: list[_Scaled], ideal: Vector) -> _Scaled:
    return min(covers, key=lambda cover: np.abs(cover.paid - ideal).sum())


def _table(ideal: Vector, covers: dict[str, _Scaled], limit: float) -> pd.DataFrame:
    shares = {"ideal": ideal} | {name: cover.paid for name, cover in covers.items()}
    table = limit * pd.DataFrame(shares)
    table.attrs["factors"] = {name: cover.factor for name, cover in covers.items()}
    return table


def _papers_payments(
    fitting: StormSet, held_out: StormSet, grid: Grid, aims: list[Vector]
) -> list[Vector]:
    def fit_and_pay(coarse: Grid) -> list[Vector]:
        seen, unseen = (track_matrix(each.tracks, coarse) for each in (fitting, held_out))
        return [unseen @ fit_payouts(seen, aim).payouts for aim in aims]

    return [paid for own in run_tasks(fit_and_pay, _coarser(grid)) for paid in own]


def _coarser(grid: Grid) -> list[Grid]:
    """A square that holds the grid, in larger cells."""
    side = max(grid.east - grid.west, grid.north - grid.south)
    return [Grid.around(*centre_of(grid), side / 2, side / across) for across in _COARSE_CELLS]
