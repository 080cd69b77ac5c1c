"""A designed cover against simpler ones, on held-out storms and at equal expected loss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from catlib._checks import InputError, checked_seed
from catlib._labels import in_one_order
from catlib._tasks import run_tasks
from catlib.losses import tvar
from catlib.losses.measures import Vector
from catlib.parametric.cover import rings
from catlib.parametric.cover.contract import AnnualLimit, Cover
from catlib.parametric.cover.design import layer, with_pressures
from catlib.parametric.cover.index import IndexCover
from catlib.parametric.cover.sets import StormSet
from catlib.parametric.cover.triggers import Trigger
from catlib.parametric.grid import Grid, centre_of, track_matrix
from catlib.parametric.heatmap.evaluate import basis_risk
from catlib.parametric.heatmap.fit import fit_payouts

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
                covers[name] = scaled(shape.pay(held_out.tracks), ideal, yearly)
    if "paper's fit" in rivals:
        aims = [fitting.losses.to_numpy() / cover.limit, target]
        papers = _papers_payments(fitting, held_out, cover.grid, aims)
        covers["paper's fit"] = closest(papers, ideal, yearly)

    covers["designed"] = scaled(shares_paid(cover, held_out.tracks), ideal, yearly)
    if index is not None:
        covers["index"] = scaled(shares_paid(index, held_out.tracks), ideal, yearly)
    return payment_table(ideal, covers, cover.limit)


def shares_paid(cover: Cover | IndexCover, tracks: pd.DataFrame) -> Vector:
    """Each storm's share of the limit before the annual limit, and 0 if it cannot be settled."""
    return np.nan_to_num(replace(cover, annual_limit=np.inf).payouts(tracks)) / cover.limit


def cover_scores(
    payments: pd.DataFrame, losses: ArrayLike, years: ArrayLike, n_years: int, p: float = 0.02
) -> pd.DataFrame:
    """Score each column of `judge_cover` against its column ``ideal``.

    Parameters
    ----------
    payments
        The result of `judge_cover`.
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

    Parameters
    ----------
    payments
        One for each storm, in the unit of ``limit``.
    years, parents
        Each storm's year and parent.
    n_years
        The years that the storms cover.
    limit
        The cover's limit, in any unit of money.
    seed
        Seeds the resampling.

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
    figures = {"attachment": np.mean(annual > 0), "exhaustion": np.mean(annual > 1 - _ROUNDING)}
    return pd.Series(figures | {"expected_loss": annual.mean(), "low": low, "high": high})


def scaled(raw: Vector, ideal: Vector, yearly: AnnualLimit) -> _Scaled:
    """Scale shares of the limit so that, within the limits, they spend what the ideal does."""
    some = raw > _ROUNDING * raw.max()

    def paid(factor: float) -> Vector:
        return yearly.apply(np.where(some, np.minimum(factor * raw, 1), 0))

    factor = 1 / raw[some].min() if some.any() else 1.0  # all that it can pay
    if paid(factor).sum() > ideal.sum():
        factor = optimize.brentq(lambda f: paid(f).sum() - ideal.sum(), 0, factor, xtol=1e-15)
    return _Scaled(factor, paid(factor))


def closest(payments: list[Vector], ideal: Vector, yearly: AnnualLimit) -> _Scaled:
    """The payments that come closest to the ideal once they are scaled."""
    covers = [scaled(paid, ideal, yearly) for paid in payments]
    return min(covers, key=lambda cover: np.abs(cover.paid - ideal).sum())


def payment_table(ideal: Vector, covers: dict[str, _Scaled], limit: float) -> pd.DataFrame:
    """The result of `judge_cover`."""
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

    return [paid for own in run_tasks(fit_and_pay, coarser_grids(grid)) for paid in own]


def coarser_grids(grid: Grid) -> list[Grid]:
    """A square that holds the grid, in larger cells."""
    side = max(grid.east - grid.west, grid.north - grid.south)
    return [Grid.around(*centre_of(grid), side / 2, side / across) for across in _COARSE_CELLS]
