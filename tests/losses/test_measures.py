import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from catlib import InputError, InputWarning, pricing
from catlib.losses import LossCatalog, bootstrap, check_tail, tvar, var, var_interval
from catlib.losses.measures import tail

years = st.lists(st.integers(0, 50), min_size=1, max_size=30)
chance = st.floats(0.001, 1)
any_length = pytest.mark.filterwarnings("ignore:.*only the worst year")


def test_the_boundary_year_counts_in_part():
    assert tvar([0, 1, 2, 3, 4], 0.25) == pytest.approx(3.8)


def test_period_weights_count_in_tvar():
    assert tvar([100, 50, 20, 10, 0], 0.2, [0.02, 0.18, 0.2, 0.2, 0.4]) == pytest.approx(55)


@pytest.mark.parametrize("n", [1_000, 10_000, 30_000])
def test_round_return_periods_survive_summed_weights(n):
    for period in (1_000, 250, 100, 10):
        assert var(np.arange(n, 0, -1), 1 / period, np.full(n, 1 / n)) == n + 1 - n // period


@any_length
@given(years, chance)
def test_tvar_is_the_minimum_of_rockafellar_and_uryasev(losses, p):
    losses = np.array(losses)
    least = min(t + np.maximum(losses - t, 0).mean() / p for t in losses)
    assert tvar(losses, p) == pytest.approx(least, abs=1e-6)


@any_length
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 4)), min_size=1), chance)
def test_a_whole_weight_is_a_repeated_year(pairs, p):
    losses, weights = np.array(pairs).T
    for measure in (var, tvar):
        assert measure(losses, p, weights) == pytest.approx(measure(np.repeat(losses, weights), p))


@given(st.integers(0, 1000), st.floats(0.15, 1), st.booleans())
def test_a_sparse_catalog_agrees_with_dense_sums(seed, p, weighted):
    rng = np.random.default_rng(seed)
    losses = rng.integers(0, 9, (12, 3)) * (rng.random((12, 3)) < 0.4)
    when, weights = rng.integers(1, 11, 12), rng.uniform(1, 2, 10) if weighted else None
    catalog = LossCatalog(sparse.coo_array(losses), when, 10, weights=weights)
    annual, largest = np.zeros((2, 10, 3))
    np.add.at(annual, when - 1, losses)
    np.maximum.at(largest, when - 1, losses)
    np.testing.assert_allclose(catalog.annual(largest=True).toarray(), largest)
    np.testing.assert_allclose(catalog.aal(), np.average(annual, axis=0, weights=weights))
    np.testing.assert_allclose(catalog.var(p), [var(x, p, weights) for x in annual.T])
    np.testing.assert_allclose(catalog.tvar(p), [tvar(x, p, weights) for x in annual.T])
    assert catalog.total().tvar(p).item() <= catalog.tvar(p).sum() + 1e-9


def test_a_catalog_too_large_to_be_dense():
    losses = sparse.coo_array(([5.0], ([7], [9])), shape=(1_000_000, 3_000))
    catalog = LossCatalog(losses, np.arange(1, 1_000_001), 1_000_000)
    assert catalog.tvar(1e-5)[9] == pytest.approx(0.5)


def test_a_tail_beyond_the_data_is_flagged():
    with pytest.warns(InputWarning, match="beyond 10 years"):
        assert LossCatalog([[3]], [1], 10).tvar(0.01).item() == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tvar([1, 2], 99), "exceedance probability"),
        (lambda: tvar([1, np.nan], 0.5), r"annual_losses\[1\]"),
        (lambda: tvar([], 0.5), "one loss a year"),
        (lambda: tvar([1, 2], 0.5, [1, -1]), "weights"),
        (lambda: LossCatalog([[1], [1]], [1, 0], 5), r"years\[1\] is 0"),
        (lambda: LossCatalog([[1], [-1]], [1, 1], 5), "row 1"),
        (lambda: LossCatalog([[1]], [1, 2], 5), "2 years"),
        (lambda: LossCatalog([[1]], [1], 2.5), "n_years"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_bootstrap_of_the_mean_matches_the_normal_interval():
    losses = np.random.default_rng(0).uniform(size=2_000)
    table = bootstrap(losses, [1, 100, 5_000], seed=1)
    assert list(table.index) == [1, 100]
    width = 2 * stats.norm.ppf(0.95) * stats.sem(losses)
    assert table.tvar_high[1] - table.tvar_low[1] == pytest.approx(width, rel=0.08)
    assert table.equals(bootstrap(losses, [1, 100], seed=1))


def test_the_bootstrap_of_a_weighted_mean_matches_the_delta_method():
    rng = np.random.default_rng(0)
    losses, weights = 10 + rng.uniform(size=2_000), rng.exponential(size=2_000)
    mean = np.average(losses, weights=weights)
    error = np.sqrt(np.sum((weights * (losses - mean)) ** 2)) / weights.sum()
    row = bootstrap(losses, [1], weights).loc[1]
    assert row["tvar"] == pytest.approx(mean)
    assert row["tvar_high"] - row["tvar_low"] == pytest.approx(2 * 1.645 * error, rel=0.08)


@pytest.mark.parametrize("p", [0.2, 0.02, 0.002])
def test_the_rank_interval_keeps_its_coverage(p):
    # On the losses 1 to n, the ends are ranks, whose coverage is exactly binomial.
    low, high = var_interval(np.arange(1, 501), p)
    exceeding = stats.binom(500, p)
    assert exceeding.sf(500 - low) <= 0.05 < exceeding.sf(499 - low)
    assert exceeding.cdf(500 - high) < 0.05


@pytest.mark.parametrize(
    "measure",
    [
        lambda years: var(years, 0.01),
        lambda years: tvar(years, 0.01),
        lambda years: pricing.price_losses(np.c_[years], p=0.01).premium_tvar.item(),
    ],
)
def test_a_tail_of_too_few_years_is_the_worst_year_with_a_warning(measure):
    with pytest.warns(InputWarning, match="beyond 11 years .* only the worst year"):
        assert measure(np.arange(11.0)) == pytest.approx(10)


@pytest.mark.parametrize(("n_years", "text"), [(100, "only the worst"), (300, "worst 3 years")])
def test_a_thin_tail_is_named(n_years, text):
    with pytest.warns(InputWarning, match=text):
        assert not check_tail(n_years, 0.01)


@given(
    st.lists(
        st.tuples(st.integers(1, 4), st.sampled_from([0, 1.5, 7]), st.sampled_from([2, 30])),
        max_size=12,
    ),
    st.sampled_from([[1], [2], [1, 2]]),
    st.sampled_from([np.asarray, sparse.csr_array]),
)
def test_years_in_any_order_and_any_storage_agree_with_pandas(rows, regions, stored):
    events = pd.DataFrame(rows, columns=["year", 1, 2], dtype=float)
    catalog = LossCatalog(stored(events[regions].to_numpy()), events["year"], 5)
    by_year = events[regions].sum(axis="columns").groupby(events["year"])
    for largest, expected in {False: by_year.sum(), True: by_year.max()}.items():
        assert list(catalog.annual_total(largest)) == list(expected.reindex(range(1, 6)).fillna(0))
    np.testing.assert_allclose(catalog.aal(), events[regions].sum() / 5)


@given(st.integers(0, 999), chance, st.integers(1, 6))
def test_each_row_of_a_table_has_the_tvar_of_rockafellar_and_uryasev(seed, p, n):
    rng = np.random.default_rng(seed)
    losses, probabilities = -np.sort(-rng.integers(9, size=(4, n))), rng.dirichlet(np.ones(n), 4)
    excess = np.maximum(losses[:, None, :] - losses[:, :, None], 0)
    least = (losses + (excess * probabilities[:, None, :]).sum(axis=2) / p).min(axis=1)
    np.testing.assert_allclose(tail(losses, probabilities, p).tvar, least, atol=1e-6)
