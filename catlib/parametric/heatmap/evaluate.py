"""How well payments match losses, on the storms fitted and on storms held out."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from catlib._checks import InputError, checked_seed, require_integer
from catlib._labels import in_one_order
from catlib._tasks import run_tasks
from catlib.parametric.grid import N_CATEGORIES
from catlib.parametric.heatmap.fit import PayoutFit, checked, fit_payouts

_RESAMPLES = 1_000
_ROUNDING = 1e-9  # of the mean loss
_N_FITTED = 5  # categories on the paper's curve of growth
_LOG_GROWTHS, _N_GROWTHS = (-3, 7), 101  # tried before a finer search: from 0.05 to 1,000-fold


def basis_risk(losses: ArrayLike, payments: ArrayLike) -> pd.Series:
    """The gap between each storm's loss and its payment, in five shares.

    Parameters
    ----------
    losses, payments
        One of each for a storm, in the same unit of money.

    Returns
    -------
    pandas.Series
        ``shortfall`` and ``overpayment`` as shares of the total loss, and their sum ``error``,
        which is 1 for paying nothing. ``loss_explained`` is the mean of payment over loss, capped
        at 1, among storms with a loss (Tian, Yuan and Wang, section V); a negative payment
        explains 0. ``negative`` is the share of storms with one.

    Examples
    --------
    >>> basis_risk([10, 30], [20, 15]).head(4).to_dict()
    {'error': 0.625, 'shortfall': 0.375, 'overpayment': 0.25, 'loss_explained': 0.75}
    """
    losses, payments = in_one_order(losses=losses, payments=payments)
    loss, paid = np.asarray(losses, dtype=float), np.asarray(payments, dtype=float)
    if loss.shape != paid.shape or not loss.sum() > 0:
        raise InputError("Give one loss and one payment a storm, with some loss above 0.")
    short, over = (np.maximum(gap, 0).sum() / loss.sum() for gap in (loss - paid, paid - loss))
    shares = {
        "error": short + over,
        "shortfall": short,
        "overpayment": over,
        "loss_explained": np.clip(paid[loss > 0] / loss[loss > 0], 0, 1).mean(),
        "negative": np.mean(paid < -_ROUNDING * loss.mean()),
    }
    return pd.Series(shares)


def error_interval(
    losses: ArrayLike,
    payments: ArrayLike,
    parents: ArrayLike,
    baseline: ArrayLike | None = None,
    seed: int = 0,
) -> tuple[float, float]:
    """A 90% bootstrap interval for `basis_risk`'s error, or for its excess over a baseline's.

    Whole families of storms are resampled, since copies of one parent are not independent. The
    payments stay fixed, so the interval leaves out the noise of fitting them.

    Parameters
    ----------
    losses, payments
        One of each for a storm, in the same unit of money.
    parents
        Each storm's parent, or its own id if it is independent.
    baseline
        Another cover's payments to the same storms.
    seed
        Seeds the resampling.
    """
    losses, payments, parents, baseline = in_one_order(
        losses=losses, payments=payments, parents=parents, baseline=baseline
    )
    loss = np.asarray(losses, dtype=float)
    error = np.abs(loss - np.asarray(payments))
    if baseline is not None:
        error -= np.abs(loss - np.asarray(baseline))
    family, names = pd.factorize(np.asarray(parents))
    by_family = np.array([np.bincount(family, error), np.bincount(family, loss)])
    # Most storms add nothing to either sum, so only the draws that fall on the others are made.
    by_family = by_family[:, by_family.any(axis=0)]
    rng, n = np.random.default_rng(checked_seed(seed)), by_family.shape[1]
    n_draws = rng.binomial(len(names), n / len(names), _RESAMPLES)
    times_drawn = (np.bincount(rng.integers(n, size=size), minlength=n) for size in n_draws)
    errors, totals = np.transpose([by_family @ times for times in times_drawn])
    low, high = np.quantile(errors[totals > 0] / totals[totals > 0], [0.05, 0.95])
    return float(low), float(high)


def split_by_parent(
    parents: ArrayLike, n_folds: int = 2, *, strength: ArrayLike | None = None, seed: int = 0
) -> NDArray[np.intp]:
    """Give each storm a fold from 0, so that all copies of one parent share a fold.

    Parameters
    ----------
    parents
        Each storm's parent.
    n_folds
        Number of folds.
    strength
        A measure of each storm, such as its peak wind. Parents of like strength are dealt to
        different folds, so that every fold has some of the few strong ones.
    seed
        Random seed.
    """
    parents, strength = in_one_order(parents=parents, strength=strength)
    family, names = pd.factorize(np.asarray(parents))
    n_folds = require_integer("n_folds", n_folds, least=2)
    if len(names) < n_folds:
        raise InputError(f"{len(names)} parent storm(s) cannot fill {n_folds} folds; give more.")
    rng = np.random.default_rng(checked_seed(seed))
    order = rng.permutation(len(names))
    if strength is not None:
        typical = pd.Series(np.asarray(strength)).groupby(family).mean().to_numpy()
        order = order[np.argsort(-typical[order], kind="stable")]
    # As with cards, each round gives one parent to every fold, in a new order.
    rounds = np.tile(np.arange(n_folds), (len(names) // n_folds + 1, 1))
    dealt = rng.permuted(rounds, axis=1).ravel()
    fold_of_parent = dealt[np.argsort(order)]
    return fold_of_parent[family]


@dataclass(frozen=True, eq=False)
class CrossFit:
    """Fits that each leave one fold out.

    Parameters
    ----------
    fits
        The fit without each fold, in the folds' order.
    payments
        Each storm's payment from the fit that never saw it.
    """

    fits: tuple[PayoutFit, ...]
    payments: NDArray[np.float64] = field(repr=False)


def cross_fit(
    matrix: ArrayLike, losses: ArrayLike, folds: ArrayLike, monotone: bool = True
) -> CrossFit:
    """Pay every storm from a table fitted without its fold.

    Parameters
    ----------
    matrix, losses, monotone
        As for `fit_payouts`.
    folds
        Each storm's fold, from `split_by_parent`.
    """
    matrix, losses, folds = in_one_order(matrix=matrix, losses=losses, folds=folds)
    crossed, loss = checked(matrix, losses)
    fold = np.asarray(folds)
    if fold.shape != loss.shape or len(np.unique(fold)) < 2:
        raise InputError("folds must give each storm one of at least two folds.")
    held = [fold == each for each in np.unique(fold)]
    fits = tuple(run_tasks(lambda out: fit_payouts(crossed[~out], loss[~out], monotone), held))
    payments = np.empty(len(loss))
    for out, fit in zip(held, fits, strict=True):
        payments[out] = crossed[out] @ fit.payouts
    return CrossFit(fits, payments)


def category_growth(
    fit: PayoutFit, judge: PayoutFit | None = None, weighted: bool = False
) -> pd.Series:
    """Fit x = β₁·β₂ᶜ to the mean payout of categories 0 to 4 (Tian, Yuan and Wang, section V).

    Means are over informed cells. The fit is by least squares on the payouts themselves, since an
    unconstrained mean can be negative and has no logarithm.

    Parameters
    ----------
    fit
        The payouts to fit the curve to.
    judge
        Payouts fitted to other storms, on which to measure R² instead.
    weighted
        Whether each cell counts by its storms. A cell with only a few can have a wild payout.

    Returns
    -------
    pandas.Series
        ``beta1`` in the losses' unit, ``beta2``, ``r_squared``, and ``mean_0`` to ``mean_5``.
        The first three are NaN unless storms inform each of the five categories.
    """
    means = _mean_payouts(fit, weighted)
    own, target = means[:_N_FITTED], _mean_payouts(judge or fit, weighted)[:_N_FITTED]
    result = dict.fromkeys(["beta1", "beta2", "r_squared"], np.nan)

    def curve(log_growth: NDArray) -> NDArray[np.float64]:
        shape = np.exp(log_growth * np.arange(_N_FITTED))
        return shape * (shape @ own) / (shape @ shape)  # the best β₁ for this β₂

    def squared_error(log_growth: NDArray) -> float:
        return np.sum((own - curve(log_growth)) ** 2) / np.ptp(target) ** 2

    if np.isfinite([own, target]).all() and np.ptp(target) > 0:
        (log_growth,) = optimize.brute(squared_error, [_LOG_GROWTHS], Ns=_N_GROWTHS)
        fitted = curve(log_growth)
        r_squared = 1 - np.mean((target - fitted) ** 2) / target.var()
        result = {"beta1": fitted[0], "beta2": np.exp(log_growth), "r_squared": r_squared}
    return pd.Series(result | {f"mean_{level}": mean for level, mean in enumerate(means)})


def _mean_payouts(fit: PayoutFit, weighted: bool) -> NDArray[np.float64]:
    """By category, over the cells that storms inform."""
    weights = (fit.storms if weighted else fit.storms > 0).reshape(-1, N_CATEGORIES)
    totals = (weights * fit.payouts.reshape(weights.shape)).sum(axis=0)
    return totals / np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
