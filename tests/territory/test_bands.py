from itertools import combinations

import numpy as np
import pulp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catlib import InputError, InputWarning
from catlib._limits import NORMS
from catlib.territory import BandModel, optimal_bands, window_bands


def brute_force(r, e, k, norm, area, least, cap):
    """The paper's formulas, on every set of cuts."""
    best = np.inf
    for cuts in combinations(np.unique(r)[1:], k - 1):
        label = np.searchsorted(cuts, r, "right")
        if np.bincount(label, e).min() == 0 or np.bincount(label, area).min() < least:
            continue
        mean = (np.bincount(label, e * r) / np.bincount(label, e))[label]
        if e @ abs(mean - 1) / e.sum() <= cap + 1e-12:
            terms = e * abs(r - mean), e * (r - mean) ** 2, (e * (r - mean)) ** 2
            best = min(best, terms[NORMS.index(norm)].sum())
    return best


binding_cap = pytest.mark.filterwarnings("ignore:To meet max_factor_weight")


@binding_cap
@given(
    st.integers(0, 10_000),
    st.integers(1, 4),
    st.sampled_from(NORMS),
    st.sampled_from([0, 3, 6]),
    st.sampled_from([9, 0.3, 0.2]),
)
def test_brute_force(seed, k, norm, least, cap):
    rng = np.random.default_rng(seed)
    for _ in range(8):
        r, e, area = rng.lognormal(0, 0.35, 11).round(1), *rng.integers(0, 6, (2, 11))
        best = brute_force(r, e, k, norm, area, least, cap)
        if best == np.inf:
            with pytest.raises(InputError):
                optimal_bands(r, e, k, norm, area, least, cap)
            continue
        bands = optimal_bands(r, e, k, norm, area, least, cap)
        assert bands.objective == pytest.approx(best, abs=1e-12)
        assert bands.factor_weight <= cap + 1e-9 and len(set(bands.labels)) == k
        assert (np.diff(bands.labels[np.argsort(r)]) >= 0).all()
        assert len(set(zip(r, bands.labels, strict=True))) == len(set(r))


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.lognormal(0, 0.3, n), rng.lognormal(5, 1, n), rng.poisson(30, n)


def test_least_squares_agrees_with_ckwrap(peer):
    ckwrap = peer("ckwrap")
    r, e, _ = sample(1800)
    for least in 0, 1e-9:  # a constraint, however slack, takes the general path
        bands = optimal_bands(r, e, 10, "l2", min_exposure=least)
        assert (bands.labels == ckwrap.ckmeans(r, 10, weights=e).labels).all()


@binding_cap
@pytest.mark.parametrize("norm", NORMS)
def test_the_integer_programme_agrees_under_every_constraint(norm):
    r, e, claims = sample(30)
    free = optimal_bands(r, e, 4, norm)
    rules = {"norm": norm, "claims": claims, "min_claims": 120, "min_exposure": e.sum() / 12}
    rules["max_factor_weight"] = 0.97 * free.factor_weight
    bands = optimal_bands(r, e, 4, **rules)
    assert bands.objective == pytest.approx(BandModel(r, e, 4, **rules).solve().objective)
    assert bands.objective > free.objective


def test_a_cap_that_binds_warns_and_tempering_meets_it_with_the_same_bands():
    r, e, _ = sample(300)
    r /= np.average(r, weights=e)
    free = optimal_bands(r, e, 10)
    assert (
        optimal_bands(r, e, 10, max_factor_weight=free.factor_weight).labels == free.labels
    ).all()
    with pytest.warns(InputWarning, match=r"one band holds \d+% of the exposure"):
        optimal_bands(r, e, 10, max_factor_weight=0.1)
    tempered = free.tempered(0.1)
    by_zone = tempered.relativities[tempered.labels]
    assert np.average(abs(by_zone - 1), weights=e) == pytest.approx(0.1) == tempered.factor_weight
    assert np.average(by_zone, weights=e) == pytest.approx(1)
    assert (np.diff(tempered.relativities) > 0).all() and (tempered.labels == free.labels).all()
    assert free.tempered(1) is free is free.tempered(None)


def test_a_constraint_of_ones_own():
    r, e, _ = sample(25)
    model = BandModel(r, e, 3)
    model.problem += pulp.lpSum(model.bands.used[model.bands.stop - model.bands.start > 9]) == 0
    assert np.bincount(model.solve().labels).max() == 9
    model.problem += pulp.lpSum(model.bands.used[model.bands.stop - model.bands.start > 8]) == 0
    with pytest.raises(InputError, match="No bands"):
        model.solve()


def test_windows_are_exact_for_three_bands_and_never_better():
    r, e, _ = sample(400)
    assert window_bands(r, e, 3).objective == pytest.approx(optimal_bands(r, e, 3).objective)
    assert window_bands(r, e, 10).objective > optimal_bands(r, e, 10).objective
    assert np.bincount(window_bands(r, e, 10, passes=0).labels).tolist() == [40] * 10
    assert window_bands(r, e, 10, passes=50).objective < window_bands(r, e, 10).objective


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_bands": 4}, "3 distinct"),
        ({"land_area": [1, 1, 1, 1], "min_land_area": 3, "min_exposure": 1}, "min_land_area=3. "),
        ({"max_factor_weight": 0.01}, "max_factor_weight=0.01"),
        ({"min_claims": 1}, "needs claims"),
        ({"exposure": [1, -1, 1, 1]}, "exposure, row 1"),
        ({"relativities": [1, np.nan, 1, 2]}, "relativities, row 1"),
        ({"norm": "L1"}, "no norm"),
    ],
)
def test_errors_say_which(options, message):
    usual = {"relativities": [0.5, 0.5, 1, 2], "exposure": [1, 1, 1, 1], "n_bands": 2}
    with pytest.raises(InputError, match=message):
        optimal_bands(**usual | options)
