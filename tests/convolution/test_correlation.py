"""One Gaussian factor, against quadrature, sampling and closed forms."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from catlib.convolution import (
    LossDistribution,
    aggregate,
    aggregate_table,
    comonotonic_table,
    errors_against,
)
from catlib.datasets import simulate_portfolio
from catlib.losses import tvar

pytestmark = pytest.mark.filterwarnings("ignore:max_points=256 is too coarse")
TAILS = (0.1, 0.01, 0.001)


def tails(total):
    return [total.tvar(p) for p in TAILS]


def test_two_coins_land_together_as_sheppard_found():
    coin = LossDistribution([0, 1], [0.5, 0.5])
    both = 1 / 4 + np.arcsin(0.6) / (2 * np.pi)
    assert aggregate([coin, coin], correlation=0.6).probabilities == pytest.approx(
        [both, 1 - 2 * both, both], rel=1e-6
    )


@pytest.mark.parametrize("correlation", [0.001, 0.3, 0.9, 0.995])
def test_houses_and_a_plant_against_quadrature(correlation):
    n, factors = 1_000, np.linspace(-7, 8, 3_001)[:, None]

    def given_factor(chance):
        score = (stats.norm.ppf(chance) + np.sqrt(correlation) * factors) / np.sqrt(1 - correlation)
        return stats.norm.cdf(score).clip(1e-200, 1)

    weights = stats.norm.pdf(factors) / stats.norm.pdf(factors).sum()
    houses = weights * stats.binom.pmf(np.arange(n + 1), n, given_factor(0.05))
    plant = given_factor(0.004)
    exact = LossDistribution(
        np.r_[np.arange(n + 1), 3_000 + np.arange(n + 1)],
        np.r_[(houses * (1 - plant)).sum(axis=0), (houses * plant).sum(axis=0)],
    )
    total = aggregate_table(
        [[0.95, 0.05]] * n + [[0.996, 0.004]], [1] * n + [3_000], correlation=correlation
    )
    assert tails(total) == pytest.approx(tails(exact), rel=0.002)
    assert (total.mean, total.std) == pytest.approx((exact.mean, exact.std), rel=0.001)


@pytest.mark.parametrize(("n", "chance", "correlation"), [(400, 0.01, 0.9), (50, 0.05, 0.97)])
@pytest.mark.parametrize("max_points", [256, 4_096])
def test_rare_losses_at_a_high_correlation_state_their_error(n, chance, correlation, max_points):
    factors = np.linspace(-9, 9, 6_001)[:, None]
    scores = (stats.norm.ppf(chance) + np.sqrt(correlation) * factors) / np.sqrt(1 - correlation)
    counts = stats.binom.pmf(np.arange(n + 1), n, stats.norm.cdf(scores).clip(1e-200, 1))
    mixed = stats.norm.pdf(factors[:, 0]) @ counts
    exact = LossDistribution(np.arange(n + 1), mixed / mixed.sum())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rows = [[1 - chance, chance]] * n
        total = aggregate_table(rows, np.ones(n), max_points, correlation=correlation)
    errors = errors_against(total, exact)
    assert errors["tvar"] <= total.tvar_error + 2e-5 and errors["var"] <= total.var_error + 1e-3


def test_against_sampling():
    chances, values = simulate_portfolio(30, 5, "lognormal values")
    rng = np.random.default_rng(0)
    n_draws = 400_000
    factor = stats.norm.ppf((np.arange(n_draws) + 0.5) / n_draws)
    drawn = np.zeros(n_draws)
    for row, value in zip(chances, values, strict=True):
        scores = np.sqrt(0.4) * factor + np.sqrt(0.6) * rng.normal(size=n_draws)
        drawn += value / 63 * np.searchsorted(stats.norm.ppf(np.cumsum(row)[:-1]), scores)
    total = aggregate_table(chances, values, correlation=0.4)
    assert tails(total) == pytest.approx([tvar(drawn, p) for p in TAILS], rel=0.005)


def test_a_huge_book_nears_vasiceks_limit():
    n, chance, correlation = 50_000, 0.2, 0.3
    total = aggregate_table(np.tile([1 - chance, chance], (n, 1)), np.ones(n), correlation=0.3)
    scores = stats.multivariate_normal(cov=[[1, correlation**0.5], [correlation**0.5, 1]])
    for p in TAILS:
        limit = (stats.norm.ppf(chance) + correlation**0.5 * stats.norm.isf(p)) / 0.7**0.5
        assert total.var(p) == pytest.approx(n * stats.norm.cdf(limit), rel=0.01)
    both = scores.cdf(stats.norm.ppf([chance, 0.1]))
    assert total.tvar(0.1) == pytest.approx(n * both / 0.1, rel=0.001)


@settings(max_examples=10)
@given(st.integers(1, 12), st.floats(0.01, 0.98), st.floats(0, 1e6))
def test_the_mean_stays_and_the_tail_grows_up_to_the_comonotonic(n, correlation, deductible):
    risks = simulate_portfolio(n, n)
    totals = [
        aggregate_table(*risks, deductibles=deductible, correlation=each)
        for each in (0, correlation)
    ]
    totals.append(comonotonic_table(*risks, deductibles=deductible))
    assert [total.mean for total in totals] == pytest.approx([totals[0].mean] * 3, rel=1e-5)
    low, middle, high = (total.tvar(0.01) for total in totals)
    assert low * 0.999 <= middle <= high * 1.001


@pytest.mark.parametrize("correlation", [0.9999, 0.99999, 0.9999999])
def test_the_mean_holds_close_to_a_correlation_of_one(correlation):
    total = aggregate_table([[0.927, 0.073]], [1], correlation=correlation)
    assert total.mean == pytest.approx(0.073, rel=1e-5)
