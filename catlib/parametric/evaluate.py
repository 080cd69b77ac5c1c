"""How well payments match losses, on the storms fitted and on storms held out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from catlib._checks import InputError, checked_seed, whole
from catlib._tasks import run_tasks
from catlib.parametric.fit import PayoutFit, checked, fit_payouts
from catlib.parametric.grid import N_CATEGORIES


def basis_risk(losses: ArrayLike, payments: ArrayLike) -> pd.Series:
    """The gap between each storm's loss and its payment, in five shares.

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
    loss, paid = np.asarray(losses, dtype=float), np.asarray(payments, dtype=float)
    if loss.shape != paid.shape or not loss.sum() > 0:
        raise InputError("Give one loss and one payment a storm, with some loss above 0.")
    short, over = (np.maximum(gap, 0).sum() / loss.sum() for gap in (loss - paid, paid - loss))
    shares = {
        "error": short + over,
        "shortfall": short,
        "overpayment": over,
        "loss_explained": np.clip(paid[loss > 0] / loss[loss > 0], 0, 1).mean(),
        "negative": np.mean(paid < -1e-9 * loss.mean()),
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
    """
    loss = np.asarray(losses, dtype=float)
    error = np.abs(loss - np.asarray(payments))
    if baseline is not None:
        error -= np.abs(loss - np.asarray(baseline))
    family = pd.factorize(np.asarray(parents))[0]
    sums = np.array([np.bincount(family, error), np.bincount(family, loss)])
    rng, n = np.random.default_rng(checked_seed(seed)), sums.shape[1]
    draws = np.array(
        [sums @ np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(1000)]
    )
    draws = draws[draws[:, 1] > 0]
    low, high = np.quantile(draws[:, 0] / draws[:, 1], [0.05, 0.95])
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
    family, names = pd.factorize(np.asarray(parents))
    if len(names) < whole("n_folds", n_folds, least=2):
        raise InputError(f"{len(names)} parent storm(s) cannot fill {n_folds} folds; give more.")
    rng = np.random.default_rng(checked_seed(seed))
    order = rng.permutation(len(names))
    if strength is not None:
        typical = pd.Series(np.asarray(strength)).groupby(family).mean().to_numpy()
        order = order[np.argsort(-typical[order], kind="stable")]
    hands = rng.permuted(np.tile(np.arange(n_folds), (len(names) // n_folds + 1, 1)), axis=1)
    return hands.ravel()[np.argsort(order)][family]


@dataclass(frozen=True, eq=False)
class CrossFit:
    """Fits that each leave one fold out.

    Attributes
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

    ``folds`` comes from `split_by_parent`; the other parameters are those of `fit_payouts`.
    """
    crossed, loss = checked(matrix, losses)
    fold = np.asarray(folds)
    if fold.shape != loss.shape or len(np.unique(fold)) < 2:
        raise InputError("folds must give each storm one of at least two folds.")
    held = [fold == each for each in np.unique(fold)]
    tasks = [(crossed[~out], loss[~out], monotone) for out in held]
    fits = tuple(run_tasks(lambda task: fit_payouts(*task), tasks))
    payments = np.empty(len(loss))
    for out, fit in zip(held, fits, strict=True):
        payments[out] = crossed[out] @ fit.payouts
    return CrossFit(fits, payments)


def category_growth(fit: PayoutFit, judge: PayoutFit | None = None) -> pd.Series:
    """Fit x = β₁·β₂ᶜ to the mean payout of categories 0 to 4 (Tian, Yuan and Wang, section V).

    Means are over informed cells. The fit is by least squares on the payouts themselves, since an
    unconstrained mean can be negative and has no logarithm.

    Parameters
    ----------
    fit
        The payouts to fit the curve to.
    judge
        Payouts fitted to other storms, on which to measure R² instead.

    Returns
    -------
    pandas.Series
        ``beta1`` in the losses' unit, ``beta2``, ``r_squared``, and ``mean_0`` to ``mean_5``.
        The first three are NaN unless storms inform each of the five categories.
    """

    def means(table: PayoutFit) -> NDArray[np.float64]:
        informed = pd.Series(table.payouts).where(table.storms > 0)
        return informed.groupby(informed.index % N_CATEGORIES).mean().to_numpy()

    mean, target, level = means(fit), means(judge or fit)[:5], np.arange(5)
    result = dict.fromkeys(["beta1", "beta2", "r_squared"], np.nan)

    def curve(log_growth: float) -> NDArray[np.float64]:
        shape = np.exp(log_growth * level)
        return shape * (shape @ mean[:5]) / (shape @ shape)  # the best β₁ for this β₂

    if np.isfinite([mean[:5], target]).all() and np.ptp(target) > 0:
        best = optimize.brute(
            lambda g: np.sum((mean[:5] - curve(g[0])) ** 2) / np.ptp(target) ** 2, [(-3, 7)], Ns=101
        )
        fitted = curve(best[0])
        r_squared = 1 - np.mean((target - fitted) ** 2) / target.var()
        result = {"beta1": fitted[0], "beta2": np.exp(best[0]), "r_squared": r_squared}
    return pd.Series(result | {f"mean_{c}": value for c, value in enumerate(mean)})
