"""Designing a cover: rank cells and strengths by danger, then spend the budget down that rank."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
import pulp
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from catlib._checks import InputError, note, require_integer
from catlib._limits import MAX_COVER_CELLS
from catlib.losses.measures import Vector
from catlib.parametric.cover._score import Visits, fit_score
from catlib.parametric.cover.contract import Cover, storm_losses
from catlib.parametric.cover.triggers import UNKNOWN, Trigger, cell_visits
from catlib.parametric.grid import KM_PER_DEGREE, Grid
from catlib.parametric.storms import fill_pressure

_BANDS = 40  # steps of the payout schedule
_BLUR = 0.35  # SD of the logarithm of a loss, so that near misses inform the score too
_BLURS = 25  # quantiles of that spread
_LIKELY = 4  # storms that could be worth paying, for each one that is in the layer
_MOST_ALLOWANCE, _HALVINGS = 4, 12  # of the search, in budgets


def design_cover(
    tracks: pd.DataFrame,
    losses: ArrayLike,
    grid: Grid,
    *,
    n_years: int,
    limit: float = 150e6,
    expected_loss: float = 0.015,
    trigger: str = "category",
    attachment_rate: float | None = None,
    annual_limit: float | None = None,
    shortfall_weight: float = 3.0,
    max_slope: float = 0.5,
    smoothing: float = 0.2,
    band: int = 10,
    interpolate: bool = False,
) -> Cover:
    """Payouts by cell and strength that follow the worst losses, within a budget.

    The aim is the indemnity layer that the budget would buy: each storm's loss between an
    attachment and exhaustion. First a smooth score, one term for the cell and one for the strength,
    is fitted so that a storm's highest score predicts its share of that layer. Then a linear
    programme turns scores into payouts with the least weighted basis risk, and any cliff between
    neighbouring cells is cut down to ``max_slope``.

    Parameters
    ----------
    tracks
        The storms of ``n_years``. A missing pressure is estimated from the wind.
    losses
        One loss a storm, in any unit of money: a Series by ``storm_id``, or else in order of
        appearance.
    grid
        The cells. They should be smaller than an eye, about 0.1°.
    n_years
        Years that the storms cover.
    limit, annual_limit
        The most paid for one storm and in one year; the second is ``limit`` by default.
    expected_loss
        The budget: mean yearly payout on these storms, as a share of ``limit``.
    trigger
        ``"category"``, ``"pressure"``, ``"wind"`` or ``"blend"``; see `Cover`.
    attachment_rate
        Storms a year that should be paid something. The layer is then as wide as the budget needs,
        and is covered in proportion. By default it is one limit wide, and covered in full.
    shortfall_weight
        What a unit underpaid costs, against 1 for a unit overpaid.
    max_slope
        The most that neighbouring cells may differ, as a share of the limit for each 10 km of
        a cell's side from north to south. Neighbours to the east and west, though nearer, may
        differ by as much.
    smoothing
        Penalty on the score's curvature. More suits a set with few independent storms.
    band
        The width of a level in millibars or knots. Categories have their own.
    interpolate
        Whether the trigger runs linearly between fixes, as the wind of `wind_damage` does.

    Returns
    -------
    Cover
        The payouts by cell and level, in the losses' unit, with the layer that they aim at.

    Examples
    --------
    Forty storms in forty years run east along different parallels. The northern ones do most harm.

    >>> latitude = np.linspace(17.1, 18.9, 40)
    >>> fixes = pd.DataFrame({"storm_id": range(40), "year": range(40), "latitude": latitude})
    >>> start = fixes.assign(longitude=-78.0, time=pd.Timestamp("2030-09-01 00:00"))
    >>> end = fixes.assign(longitude=-76.0, time=pd.Timestamp("2030-09-01 12:00"))
    >>> tracks = pd.concat([start, end], ignore_index=True).assign(wind_kt=120.0)
    >>> losses = 400 * np.exp(-4 * (18.9 - latitude))
    >>> grid = Grid.around(-77, 18, 1, cell=0.25)
    >>> cover = design_cover(tracks, losses, grid, n_years=40, limit=100, expected_loss=0.1)
    >>> paid = cover.payouts(tracks)
    >>> print(paid[0], paid[-1] > 50, paid.mean() <= 10)
    0.0 True True
    """
    annual_limit = limit if annual_limit is None else annual_limit
    _require_positive(limit=limit, annual_limit=annual_limit, expected_loss=expected_loss)
    _require_positive(shortfall_weight=shortfall_weight, max_slope=max_slope, smoothing=smoothing)
    if expected_loss > annual_limit / limit:
        raise InputError(
            f"expected_loss is a share of the limit: 0.015 for 1.5%, not {expected_loss}."
        )
    if grid.n_cells > MAX_COVER_CELLS:
        raise InputError(
            f"A design takes up to {MAX_COVER_CELLS:,} cells, not {grid.n_cells:,}. Use a larger "
            "cell."
        )
    measure = Trigger.in_bands(trigger, band, interpolate)
    loss = storm_losses(tracks, losses)
    budget = expected_loss * require_integer("n_years", n_years)
    visits = _known_visits(tracks, grid, measure)

    ends = layer_for(loss, n_years, limit, expected_loss, attachment_rate)
    seen, storm = np.unique(visits["storm"], return_inverse=True)
    visited = Visits(storm, visits["cell"].to_numpy(), visits["level"].to_numpy())
    target = layer(loss[seen], *ends)
    n_levels = len(measure.thresholds) + 1
    shares = np.zeros((grid.n_cells, n_levels))
    if target.any():
        blur = np.exp(_BLUR * special.ndtri(np.arange(0.5, _BLURS) / _BLURS))
        probability = layer(np.outer(loss[seen], blur), *ends).mean(axis=1)
        score = fit_score(visited, probability / probability.max(), grid, n_levels, smoothing)
        step = max_slope * grid.cell * KM_PER_DEGREE / 10
        shares = _spend(score, visited, target, budget, shortfall_weight, grid, step)
    if not shares.any():
        note("The cover pays nothing: no cell and level tells the worst losses well enough.")
    terms = limit, annual_limit, *ends
    return Cover(grid, trigger, measure.thresholds, shares * limit, *terms, bool(interpolate))


def _require_positive(**terms: float) -> None:
    for name, value in terms.items():
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be a number above 0, not {value!r}.")


def with_pressures(tracks: pd.DataFrame, trigger: Trigger) -> pd.DataFrame:
    """The tracks with missing pressures estimated, if the trigger reads them."""
    if "pressure_mb" in trigger.columns and "pressure_mb" in tracks:
        return fill_pressure(tracks)
    return tracks


def _known_visits(tracks: pd.DataFrame, grid: Grid, trigger: Trigger) -> pd.DataFrame:
    """The visits of the storms whose trigger is known, or can be estimated, all over the grid."""
    visits = cell_visits(with_pressures(tracks, trigger), grid, trigger)
    unknown = visits["storm"][visits["level"] == UNKNOWN].unique()
    visits = visits[~visits["storm"].isin(unknown)]
    needed = " and ".join(trigger.columns)
    if visits.empty:
        raise InputError(f"No storm with a {needed} enters the grid. Move it, or change trigger.")
    if len(unknown):
        note(
            f"{len(unknown):,} storm(s) in the grid have no {needed}. The design omits them, so "
            "the cover may cost more than its budget."
        )
    return visits


def _spend(
    score: NDArray,
    visits: Visits,
    target: Vector,
    budget: float,
    shortfall_weight: float,
    grid: Grid,
    step: float,
) -> Vector:
    """Shares of the limit that rise with the score, spend the budget, and have no cliff."""
    # Bands hold equal numbers of the storms that could be worth paying. Band 0 pays nothing.
    highest = visits.highest(score)
    likely = np.sort(highest)[-_LIKELY * np.count_nonzero(target) :]
    edges = np.unique(np.quantile(likely, np.arange(_BANDS) / _BANDS, method="lower"))
    band_of_entry = np.digitize(score, edges)
    band_of_storm = np.digitize(highest, edges)

    # Rounding off a cliff saves money, so look for the allowance that then spends the budget.
    shares = np.zeros(score.shape)
    low, high, allowance = 0.0, _MOST_ALLOWANCE * budget, budget
    for _ in range(_HALVINGS):
        schedule = _schedule(band_of_storm, target, allowance, shortfall_weight)
        trial = _smoothed(schedule[band_of_entry], grid, step)
        if visits.highest(trial).sum() <= budget:
            low, shares = allowance, trial
        else:
            high = allowance
        allowance = (low + high) / 2
    return shares


def layer(losses: Vector, attachment: float, exhaustion: float) -> Vector:
    """The share of the limit that the ideal cover pays: 0 at the attachment, 1 at exhaustion."""
    return np.clip((losses - attachment) / (exhaustion - attachment), 0, 1)


def layer_for(
    losses: Vector, n_years: int, limit: float, expected_loss: float, rate: float | None
) -> tuple[float, float]:
    """The attachment and exhaustion at which the ideal cover spends the budget, if it can."""
    budget = expected_loss * n_years
    if rate is None:  # a layer one limit wide, raised until it costs no more than the budget

        def overspent(attachment: float) -> float:
            return layer(losses, attachment, attachment + limit).sum() - budget

        attachment = 0.0
        if overspent(attachment) > 0:
            attachment = optimize.brentq(overspent, 0, losses.max(), xtol=1e-12 * limit)
        return attachment, attachment + limit
    if not rate >= expected_loss:
        raise InputError(f"attachment_rate={rate} must be at least expected_loss={expected_loss}.")
    largest_first = np.sort(np.append(losses, 0))[::-1]
    attachment = largest_first[np.clip(round(rate * n_years), 1, len(losses))]
    # A layer narrower than the limit would pay more than the loss.
    return attachment, exhaustion_within(budget, losses, attachment, least_width=limit)


def exhaustion_within(budget: float, losses: Vector, start: float, least_width: float) -> float:
    """The end of the layer from ``start`` that spends the budget, or as much as it can."""

    def overspent(width: float) -> float:
        return layer(losses, start, start + width).sum() - budget

    if overspent(least_width) <= 0:
        return float(start + least_width)
    return float(start + optimize.brentq(overspent, least_width, 2 * losses.sum() / budget))


def _smoothed(shares: Vector, grid: Grid, step: float) -> Vector:
    """The highest table under ``shares`` in which neighbours differ by at most ``step``."""
    table = shares.reshape(*grid.shape, -1).copy()
    for lines in (table, table[::-1], table.swapaxes(0, 1), table.swapaxes(0, 1)[::-1]):
        for before, line in pairwise(lines):
            np.minimum(line, before + step, out=line)
    return table.reshape(shares.shape)


def _schedule(
    band: NDArray[np.intp], target: Vector, budget: float, shortfall_weight: float
) -> Vector:
    """The share of the limit that each band pays. A further term of the contract goes here."""
    model = pulp.LpProblem("schedule", pulp.LpMinimize)
    pay = [model.add_variable(f"pay_{b}", 0, 1 if b else 0) for b in range(_BANDS + 1)]
    storms = np.bincount(band, minlength=len(pay))
    spent = pulp.lpSum(int(count) * share for count, share in zip(storms, pay, strict=True))
    model += spent <= budget
    for b in range(1, len(pay)):
        model += pay[b] >= pay[b - 1]

    shortfalls = []
    unit = target.max() / 100  # storms of one band and like targets share a variable
    owing = pd.DataFrame({"band": band, "owed": np.round(target / unit) * unit})
    alike = owing[owing["owed"] > 0].value_counts(sort=False)
    for i, ((b, owed), count) in enumerate(alike.items()):
        short = model.add_variable(f"short_{i}", 0)
        model += short >= float(owed) - pay[b]
        shortfalls.append(int(count) * short)
    # Overpayment is payment less target plus shortfall, and the target is a constant.
    model += (shortfall_weight + 1) * pulp.lpSum(shortfalls) + spent
    model.solve(pulp.HiGHS(msg=False))

    # The solver keeps each constraint only to its tolerance; a contract keeps it exactly.
    return np.maximum.accumulate(np.clip([share.value() for share in pay], 0, 1))
