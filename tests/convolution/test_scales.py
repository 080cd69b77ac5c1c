"""Sums of risks of very different sizes, against exact ones."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from scipy import stats

from catlib import InputWarning
from catlib.convolution import (
    LossDistribution,
    _crossing,
    _cumulants,
    _rows,
    aggregate_table,
    errors_against,
    fft_tree,
)
from catlib.datasets import simulate_portfolio

CHANCES = np.geomspace(0.497, 0.00103, 25)


def table(groups):
    """Rows for groups of like risks, each given as how many, their chance and their value."""
    counts, chances, values = np.array(groups).T
    hit = chances.repeat(counts.astype(int))
    return np.column_stack([1 - hit, hit]), values.repeat(counts.astype(int))


def exact_sum(groups):
    """Every cross sum of the groups' binomial counts."""
    losses, chances = np.zeros(1), np.ones(1)
    for count, chance, value in groups:
        hits = np.arange(count + 1)
        own = stats.binom.pmf(hits, count, chance)
        losses = np.add.outer(losses, value * hits[own > 1e-14]).ravel()
        chances = np.outer(chances, own[own > 1e-14]).ravel()
    return LossDistribution(losses, chances)


def assert_right(total, exact):
    edges = [exact.var(p) for p in CHANCES]
    assert len(total.losses) <= 256
    assert [total.var(p) for p in CHANCES] == pytest.approx(edges, rel=0.01)
    assert [total.tvar(p) for p in CHANCES] == pytest.approx(
        [exact.tvar(p) for p in CHANCES], rel=0.001
    )
    for low, high in [*pairwise(edges), (edges[0], edges[-1])]:
        layer = low, high - low
        assert total.layer(*layer).mean == pytest.approx(exact.layer(*layer).mean, rel=0.01)


def test_houses_and_a_plant():
    groups = [(500, 0.02, 1e5), (1, 0.001, 5e9)]
    total, exact = aggregate_table(*table(groups)), exact_sum(groups)
    assert_right(total, exact)
    assert total.var(0.001) == pytest.approx(5e9)
    assert total.layer(2e6, 1e6).mean == pytest.approx(exact.layer(2e6, 1e6).mean)


group = st.tuples(
    st.floats(0, 3.3).map(lambda power: int(10**power)),
    st.floats(-3.5, -0.1).map(lambda power: 10**power),
    st.floats(0, 9).map(lambda power: round(10**power)),
)


@pytest.mark.filterwarnings("ignore:max_points=256 is too coarse")
@given(st.lists(group, min_size=1, max_size=4))
@example([(2_000, 0.02, 250_000), (1, 0.01, 5e9)])
@example([(1_000, 0.05, 1_100), (30, 0.01, 2.3e6), (2, 0.002, 4e9)])
def test_any_mix_of_scales(groups):
    assume(np.prod([min(n + 1, 16 * np.sqrt(n * p) + 8) for n, p, _ in groups]) < 100_000)
    assert_right(aggregate_table(*table(groups)), exact_sum(groups))


def test_two_scales_within_each_risk():
    n, small, huge = 500, 0.02, 1e-5
    total = aggregate_table([[1 - small - huge, small, huge]] * n, [5e9] * n, ratios=[0, 2e-5, 1])
    n_small, n_huge = np.meshgrid(np.arange(60), np.arange(6))
    counts = np.stack([n_small, n_huge, n - n_small - n_huge], axis=-1)
    chances = stats.multinomial.pmf(counts, n, [small, huge, 1 - small - huge])
    assert_right(total, LossDistribution((1e5 * n_small + 5e9 * n_huge).ravel(), chances.ravel()))


@pytest.mark.parametrize("kind", ["lognormal values", "houses and a plant", "all or nothing"])
def test_uncertain_damage(kind):
    chances, values = simulate_portfolio(300, 3, kind)
    step = values.sum() / 5e5
    values = 63 * step * np.ceil(values / (63 * step))
    assert_right(aggregate_table(chances, values), fft_tree(chances, values, step))


def test_many_small_risks_against_their_generating_function():
    row, n = np.array([0.5, 0.25, 0.12, 0.08, 0.05]), 40_000
    chances = np.fft.irfft(np.fft.rfft(row, 2**18) ** n).clip(0)
    exact = LossDistribution(np.arange(2**18), np.where(chances > 1e-12, chances, 0))
    total = aggregate_table(np.tile(row, (n, 1)), np.full(n, 4))
    assert_right(total, exact)
    assert total.losses[[0, -1]].tolist() == [0, 4 * n]


def spread_over_many_powers():
    losses = np.geomspace(1, 1e12, 3_000)
    return [np.full(3_000, 1 / 3_000)], losses


def test_a_sum_that_no_256_points_can_hold_says_so_and_the_advice_works():
    chances, losses = spread_over_many_powers()
    exact = LossDistribution(losses, chances[0])
    with pytest.warns(InputWarning, match="max_points=256 is too coarse.*Raise it"):
        total = aggregate_table(chances, [1], ratios=losses)
    assert total.var_error == pytest.approx(errors_against(total, exact)["var"], rel=0.2)
    assert total.var_error > 0.01 and abs(total.std_error) < 1e-12
    assert aggregate_table(chances, [1], 2_048, ratios=losses).var_error < 0.01


def test_the_stated_error_shows_a_fault_inside_the_sum(monkeypatch):
    chances, values = simulate_portfolio(100, 3, "houses and a plant")
    sound = aggregate_table(chances, values, 4_096)
    add_rows = _crossing.add_rows
    monkeypatch.setattr(
        _crossing, "add_rows", lambda *given: add_rows(*given[:-1], given[-1] / 200)
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        faulty = aggregate_table(chances, values, 4_096)
    assert caught and abs(faulty.std_error) < 1e-12
    assert faulty.var_error > 0.01 > sound.var_error
    assert errors_against(faulty, sound)["var"] > 0.01


def test_a_var_below_the_median_is_right_or_warns():
    chances, values = simulate_portfolio(20, 0, "lognormal values")
    exact = fft_tree(chances, values, values.sum() / 2e6)
    total = aggregate_table(chances, values)
    warned = []
    for p in np.linspace(0.51, 0.99, 49):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            error = abs(total.var(p) / exact.var(p) - 1)
        assert error < 0.015 or "below its median" in str(caught[0].message)
        warned.append(bool(caught))
    assert any(warned) and not all(warned)


def test_errors_against_by_hand():
    truth = LossDistribution([10, 20], [0.9, 0.1])
    errors = errors_against(LossDistribution([10, 25], [0.9, 0.1]), truth)
    assert errors == pytest.approx({"var": 0.2, "layer": 0, "tvar": 0.2})
    assert errors_against(LossDistribution([10, 20], [0.92, 0.08]), truth)["layer"] == (
        pytest.approx(0.2)
    )


def test_cumulants_are_the_binomials():
    n, p = 50, 0.2
    (block,) = _rows.blocks_of([[1 - p, p]] * n, np.ones(n))
    (summary,) = _rows.checked_summaries([block])
    # Each cumulant of a coin, as a polynomial in p, is p(1 − p) times the slope of the one before.
    of_a_coin = [np.polynomial.Polynomial([0, 1])]
    for _ in range(5):
        of_a_coin.append(np.polynomial.Polynomial([0, 1, -1]) * of_a_coin[-1].deriv())
    found = _cumulants.add_rows(block, summary, np.arange(n))
    np.testing.assert_allclose(found, [n * each(p) for each in of_a_coin])
