import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from catlib import InputError, InputWarning, datasets, io, pricing
from catlib.losses import tvar


@pytest.mark.parametrize(("unit", "k"), [("NJ", 0.8958), ("BR", 0.8590)])
def test_table_4_follows_from_its_implied_moments(unit, k):
    printed = datasets.published_premiums().query("unit == @unit")
    sd = k * printed.allocated
    assert (printed.standalone > sd).all()
    allocated = pricing.allocate(printed.standalone - sd, sd, 0.6)
    np.testing.assert_allclose(allocated, printed.allocated, rtol=2e-5)


@given(st.integers(0, 9999), st.integers(1, 6), st.sampled_from([0, 1, 2.5]))
def test_moments_and_years_agree_and_every_rule_adds_up(seed, n, loading):
    rng = np.random.default_rng(seed)
    years = rng.poisson(rng.random(n) * 2, (40, n)) * 0.1  # many tied years
    years[:, 0] *= seed % 3 > 0  # sometimes a risk that never varies
    mean, sd, total = years.mean(axis=0), years.std(axis=0), years.sum(axis=1)
    rho = pd.DataFrame(years).corr().fillna(0).to_numpy() * (1 - np.eye(n)) + np.eye(n)
    whole = total.mean() + loading * total.std()
    prices = pricing.price_losses(years, loading=loading, p=0.11)
    assert pricing.premium(mean, sd, rho, loading) == pytest.approx(whole)
    for rule in "sd", "euler":
        shares = pricing.allocate(mean, sd, rho, rule, loading)
        assert shares.sum() == pytest.approx(whole)
        np.testing.assert_allclose(shares, prices[f"premium_{rule}"], atol=1e-9)
    assert (prices.premium_euler <= prices.standalone + 1e-9).all()
    assert prices.premium_tvar.sum() == pytest.approx(tvar(total, 0.11))
    shuffled = pricing.price_losses(rng.permutation(years), loading=loading, p=0.11)
    np.testing.assert_allclose(shuffled, prices, atol=1e-9)


def test_euler_is_the_premiums_gradient():
    mean, sd, step = np.array([1.0, 2, 3]), np.array([4.0, 1, 6]), 1 + 1e-6 * np.eye(3)
    rises = [
        pricing.premium(mean * s, sd * s, -0.2) - pricing.premium(mean, sd, -0.2) for s in step
    ]
    np.testing.assert_allclose(
        pricing.allocate(mean, sd, -0.2, "euler"), np.divide(rises, 1e-6), 1e-4
    )


def test_a_perfect_hedge_and_risks_without_variance():
    assert pricing.allocate([1, 2], [5, 5], -1, "euler").tolist() == [1, 2]
    assert pricing.allocate([1, 2], [0, 0], 0.5).tolist() == [1, 2]


def test_units_are_priced_apart_and_a_matrix_is_matched_by_label():
    risks = pd.DataFrame({"mean": 0, "sd": [3, 9, 4], "unit": list("xyx")}, list("abc"))
    rho = pd.DataFrame([[1, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 1]], list("abc"), list("abc"))
    prices = pricing.price_risks(risks, rho.iloc[[1, 2, 0], [2, 0, 1]])
    np.testing.assert_allclose(prices.premium_euler, [9 / 5, 9, 16 / 5])


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (-0.51, r"−1/\(n−1\), -0.5"),
        (1.2, "from −1 to 1"),
        ([[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], "not symmetric.*a and b"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "not positive semi-definite"),
        (np.eye(3) / 2, "itself"),
        (np.eye(2), "3 × 3"),
        (pd.DataFrame(np.eye(3), list("abd"), list("abd")), "labelled differently"),
    ],
)
def test_impossible_correlations(correlation, message):
    with pytest.raises(InputError, match=message):
        pricing.premium(pd.Series(1, list("abc")), [1, 1, 1], correlation)


def test_a_premiums_probabilities_invert_tvar():
    years = np.random.default_rng(0).exponential(1, (50_000, 3))
    odds = pricing.premium_probabilities(years, [3, 0.5, 99])
    assert odds.iloc[0].tolist() == pytest.approx(np.exp([-3, -2]), rel=0.03)
    assert tvar(years[:, 0], odds.tvar[0]) == pytest.approx(3) and odds.tvar[1:].isna().all()
    error = pricing.standard_error(np.mean, years[:2500, 0], 2_000)
    assert error == pytest.approx(years[:2500, 0].std() / 50, rel=0.05)


@pytest.mark.parametrize("dof", [None, 3])
def test_copulas_keep_margins_and_give_the_joint_tail(dof):
    years = pricing.copula_years(np.c_[np.arange(100), np.arange(100)], 0.3, dof, 200_000)
    shape, edge = [[1, 0.3], [0.3, 1]], stats.t.ppf(0.05, dof or 1e6)
    both = stats.multivariate_t(shape=shape, df=dof or 1e6, seed=0).cdf([edge, edge], maxpts=10**5)
    assert (years >= 95).mean() == pytest.approx(0.05, rel=0.03)
    assert (years >= 95).all(axis=1).mean() == pytest.approx(both, rel=0.08)


def test_a_known_decay_with_distance_is_recovered():
    rng = np.random.default_rng(0)
    km = rng.uniform(0, 100, 40)
    true = 0.8 * np.exp(-abs(km[:, None] - km) / 20) + 0.2 * np.eye(40)
    places = pd.DataFrame({"latitude": km / 111.2, "longitude": 0})
    curve = pricing.correlation_by_distance(rng.multivariate_normal(km, true, 5000), places)
    assert abs(curve.matrix(places) - true).max() < 0.06


def test_files(write):
    matrix = io.read_correlation(write(",NA,b\nNA,1,0.5\nb,0.5,1\n"))
    risks = io.read_risks(write("Policy;AAL;Std Dev\nb;1,5;4\nNA;0;3\n"))
    assert pricing.premium(risks["mean"], risks["sd"], matrix) == pytest.approx(1.5 + 37**0.5)
    wide = io.read_risk_losses(write("year,a,b,\n1,5,0,\n3,0,2,\n"), 4)
    long = io.read_risk_losses(write("year,risk,loss\n1,a,2\n3,b,2\n1,a,3\n"), 4)
    assert wide.to_dict("list") == long.to_dict("list") == {"a": [5, 0, 0, 0], "b": [0, 0, 2, 0]}
    with pytest.raises(InputError, match="Give n_years"):
        io.read_risk_losses(write("year,a\n1,5\n3,0\n"))
    for text, message in {
        "year,a,Grand Total\n1,5,5\n": "'Grand Total' is no risk",
        "year,account,loss\n1,101,5\n": "no risk column",
        "year,weight,risk,loss\n1,0.9,a,0\n2,0.1,a,9\n": "equal years",
    }.items():
        with pytest.raises(InputError, match=message):
            io.read_risk_losses(write(text), 2)
    with pytest.warns(InputWarning, match="not read: Division"):
        io.read_risks(write("risk,Division,mean,sd\na,East,1,2\n"))
    with pytest.warns(InputWarning, match="read as 2 years"):
        io.read_risk_losses(write("year,a\n1,5\n2,0\n"))


def test_distances_are_great_circles():
    # At 60°N a degree of longitude is half as long as one of latitude.
    places = pd.DataFrame({"longitude": [10, 11, 10], "latitude": [60, 60, 61]})
    losses = np.random.default_rng(0).random((9, 3))
    km = pricing.correlation_by_distance(losses, places).pairs["km"]
    assert km[:2].tolist() == pytest.approx([111.195 / 2, 111.195], rel=1e-3)


def test_a_steep_curve_never_gives_close_neighbours_a_correlation_above_one():
    # Twins 1 km apart, and unrelated risks 3 km away: an unbounded fit would pass 1 near 0 km.
    places = pd.DataFrame({"longitude": 0, "latitude": [0, 0.009, 0.036, 0.045]})
    losses = np.random.default_rng(0).random((500, 2)).repeat(2, axis=1)
    assert pricing.correlation_by_distance(losses, places)(0) == pytest.approx(1)
