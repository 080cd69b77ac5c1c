import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from catlib import InputError, InputWarning
from catlib.convolution import (
    LossDistribution,
    aggregate,
    aggregate_table,
    beta_rows,
    common_step,
    comonotonic_table,
    fft_tree,
)
from catlib.datasets import damage_table, simulate_portfolio
from catlib.io import read_locations

CHANCES, VALUES = simulate_portfolio(20_000, seed=7)
coarse = pytest.mark.filterwarnings("ignore:max_points=256 is too coarse")


def moments(p, x):
    mean = (p * x).sum(axis=1, keepdims=True)
    return mean.sum(), np.sqrt((p * (x - mean) ** 2).sum())


@coarse
@pytest.mark.parametrize("n", [2, 20, 1_000])
@pytest.mark.parametrize("kind", ["even", "lognormal", "mostly zero", "two points"])
def test_against_a_fine_grid(n, kind):
    rng, p, v = np.random.default_rng(n), CHANCES[:n], VALUES[:n]
    if kind == "lognormal":
        v = rng.lognormal(12, 2, n)
    elif kind == "mostly zero":
        p = 0.002 * p + 0.998 * np.eye(1, 64)
    elif kind == "two points":
        p = np.column_stack([1 - (hit := rng.uniform(0, 0.1, n)), hit])
    total, judge = (
        aggregate_table(p, v),
        fft_tree(p, v, v.sum() / 5e5),
    )
    exact = moments(p, np.outer(v, np.linspace(0, 1, p.shape[1])))
    assert (total.mean, total.std) == pytest.approx(exact, rel=1e-9)
    assert len(total.losses) <= 256 and total.losses[[0, -1]] == pytest.approx([0, v.sum()])
    for q in (0.01, 0.004, 0.001):
        assert total.tvar(q) == pytest.approx(judge.tvar(q), rel=1e-3)


@pytest.mark.parametrize(("n", "chance"), [(40, 0.5), (20_000, 0.3), (20_000, 1e-4)])
def test_coins_add_to_the_binomial(n, chance):
    total = aggregate_table(np.tile([1 - chance, chance], (n, 1)), np.ones(n))
    exact = LossDistribution(np.arange(n + 1), stats.binom.pmf(np.arange(n + 1), n, chance))
    assert [total.tvar(q) for q in (0.01, 0.001)] == pytest.approx(
        [exact.tvar(q) for q in (0.01, 0.001)], rel=2e-4
    )


risk = st.lists(st.tuples(st.integers(0, 10**6), st.integers(1, 1000)), min_size=1, max_size=9)


@coarse
@given(st.lists(risk, min_size=1, max_size=30))
def test_any_supports_keep_their_moments_and_ends(risks):
    parts = [LossDistribution(x, w / w.sum()) for x, w in (np.array(r).T for r in risks)]
    total = aggregate(parts)
    assert total.mean == pytest.approx(sum(d.mean for d in parts), rel=1e-9)
    assert total.std == pytest.approx(np.hypot.reduce([d.std for d in parts]), rel=1e-6, abs=1e-6)
    for end in (0, -1):
        assert total.losses[end] == pytest.approx(sum(d.losses[end] for d in parts))


def test_terms_on_each_risk_and_on_the_total_against_sampling():
    p, v, rng = CHANCES[:30], VALUES[:30], np.random.default_rng(0)
    draws = sum(
        np.clip(rng.choice(64, 200_000, p=row) / 63 * x - 1e5, 0, 1e6)
        for row, x in zip(p, v, strict=True)
    )
    total = aggregate_table(p, v, deductibles=1e5, limits=1e6)
    assert (total.mean, total.std) == pytest.approx((draws.mean(), draws.std()), rel=0.01)
    assert total.layer(5e6, 2e6).mean == pytest.approx(
        np.clip(draws - 5e6, 0, 2e6).mean(), rel=0.02
    )


def test_comonotonic_tvars_add():
    parts = [
        LossDistribution(np.linspace(0, v, 64), p)
        for p, v in zip(CHANCES[:50], VALUES, strict=False)
    ]
    together = comonotonic_table(CHANCES[:50], VALUES[:50])
    for q in (1, 0.1, 0.01):
        assert together.tvar(q) == pytest.approx(sum(d.tvar(q) for d in parts), rel=1e-3)
    assert parts[0].mix(parts[1], 0.25).mean == pytest.approx(
        0.75 * parts[0].mean + 0.25 * parts[1].mean
    )


def test_the_fft_tree_is_exact_on_its_own_step():
    values = 63.0 * np.array([1, 1, 2, 5, 40, 41, 300])
    exact = np.ones(1)
    for chances, value in zip(CHANCES, values, strict=False):
        spread = np.zeros(int(value) + 1)
        spread[:: int(value) // 63] = chances
        exact = np.convolve(exact, spread)
    total = fft_tree(CHANCES[:7], values, 1)
    ours = np.bincount(total.losses.astype(int), total.probabilities, len(exact))
    np.testing.assert_allclose(ours, exact, atol=1e-13)


def test_the_baseline_step_keeps_its_sd_error():
    p, v = CHANCES[:500], VALUES[:500]
    sd = moments(p, np.outer(v, np.linspace(0, 1, 64)))[1]
    assert 0.009 < fft_tree(p, v, common_step(p, v, 0.01)).std / sd - 1 <= 0.01


def test_too_few_points_warn():
    with pytest.warns(InputWarning, match="max_points=6 is too coarse"):
        assert "errors" in repr(aggregate_table(CHANCES[:20], VALUES[:20], 6))


@given(st.floats(0, 1), st.floats(0, 1))
def test_a_beta_row_has_its_mean_and_sd(mean, share):
    sd = share * np.sqrt(mean * (1 - mean))
    p, x = beta_rows([mean], [sd])
    assert moments(p, x) == pytest.approx((mean, sd), rel=1e-3, abs=1e-4)
    assert aggregate_table(p, [1], ratios=x).mean == pytest.approx(mean, abs=1e-8)


def test_the_lookup_tables_are_the_papers_size():
    for peril in ("hurricane", "earthquake"):
        table = damage_table(peril)
        assert table.shape == (16_000, 64) and (np.diff(table @ np.arange(64)) > 0).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: aggregate_table([[1, 0], [0.5, 0.4]], [1, 1]), "probabilities, row 1"),
        (lambda: aggregate_table([[1.5, -0.5]], [1]), "probabilities, row 0"),
        (lambda: aggregate_table([[np.nan, 1]], [1]), "probabilities, row 0"),
        (lambda: aggregate_table([[1, 0], [1, 0]], [1, -1]), "max_losses, row 1"),
        (lambda: aggregate_table([[1, 0]], [1], 10**9), "the most is"),
        (lambda: aggregate_table([[1, 0]], [1], correlation=-0.1), "correlation must be"),
        (lambda: aggregate_table([[1, 0]], [1], correlation=np.nan), "correlation must be"),
        (lambda: aggregate([]), "at least one"),
        (lambda: LossDistribution([0, -1], [0.5, 0.5]), "losses, row 1"),
        (lambda: LossDistribution([0, 1], [0.5, 0.6]), "add up to 1.1"),
    ],
)
def test_bad_input_names_its_row(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_locations(write):
    with pytest.warns(InputWarning, match="1 location"):
        rows = read_locations(write("TIV,MDR,sd,limit\n100,50%,,\n200,0.1,0.2,30\n"))
    assert rows.to_numpy().tolist() == [[100, 0.5, 0.25, 0, np.inf], [200, 0.1, 0.2, 0, 30]]
    with pytest.raises(InputError, match="row 3, column value"):
        read_locations(write("value,mdr\n1,0.1\n-1,0.1\n"))
