import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from catlib import InputError, datasets
from catlib.parametric import (
    Grid,
    PayoutFit,
    basis_risk,
    category_growth,
    cross_fit,
    error_interval,
    fit_payouts,
    reaches,
    split_by_parent,
    track_matrix,
)


def primal(matrix, losses, monotone):
    """The programme as the paper states it, with explicit order constraints, solved by HiGHS."""
    (m, n), scale = matrix.shape, np.abs(losses).mean() or 1
    rises = sparse.kron(sparse.eye(n // 6), np.eye(5, 6) - np.eye(5, 6, 1))
    order = {"A_ub": sparse.hstack([rises, sparse.csr_array((rises.shape[0], 2 * m))])}
    return (
        scale
        * optimize.linprog(
            np.r_[np.zeros(n), np.ones(2 * m)],
            A_eq=sparse.hstack([sparse.csr_array(matrix), sparse.eye(m), -sparse.eye(m)]),
            b_eq=losses / scale,
            bounds=[(0 if monotone else None, None)] * n + [(0, None)] * 2 * m,
            **(order | {"b_ub": np.zeros(rises.shape[0])} if monotone else {}),
        ).fun
    )


def check(matrix, losses, monotone):
    fit, best = fit_payouts(matrix, losses, monotone), primal(matrix, losses, monotone)
    slack = 1e-7 * np.abs(losses).sum() + 1e-12
    assert fit.objective == pytest.approx(np.abs(losses - matrix @ fit.payouts).sum(), abs=slack)
    assert best - slack <= fit.lower_bound <= fit.objective <= best + slack
    if monotone:
        assert (np.diff(fit.payouts.reshape(-1, 6), prepend=0) >= 0).all()


@given(st.integers(0, 10_000), st.integers(1, 40), st.integers(1, 5), st.booleans())
def test_small_cases_against_the_primal(seed, n_storms, n_cells, monotone):
    rng = np.random.default_rng(seed)
    matrix = np.eye(9)[rng.integers(9, size=(n_storms, n_cells)), :6].reshape(n_storms, -1)
    check(matrix, 10 ** rng.uniform(0, 9, n_storms) * (rng.random(n_storms) < 0.8), monotone)


@pytest.mark.parametrize("monotone", [False, True])
def test_real_tracks_against_the_primal_and_the_back_test(monotone):
    tracks = datasets.simulate_tracks(datasets.atlantic_tracks(), 150)
    matrix = track_matrix(tracks, Grid.around(-77, 18, 6))
    inside = reaches(matrix)
    check(matrix[inside], datasets.simulate_category_losses(tracks).to_numpy()[inside], monotone)
    pseudo = matrix @ np.tile(10.0 ** np.arange(6), 144)
    assert fit_payouts(matrix, pseudo, monotone).objective < 1e-10 * pseudo.sum()


def test_uninformed_payouts_are_the_least_allowed():
    matrix = np.eye(6)[[1, 4]]
    fit = fit_payouts(matrix, [3, 8])
    assert fit.storms.tolist() == [0, 1, 0, 0, 1, 0]
    np.testing.assert_allclose(fit.payouts, [0, 3, 3, 3, 8, 8])
    np.testing.assert_allclose(fit_payouts(matrix, [3, 8], False).payouts, [0, 3, 0, 0, 8, 0])


@pytest.mark.parametrize(
    ("matrix", "losses", "message"),
    [
        (np.eye(5), [1] * 5, "6 columns"),
        (np.eye(6), [1], "6 storms"),
        (np.eye(6), [1, np.nan] * 3, r"losses\[1\]"),
    ],
)
def test_bad_input_is_named(matrix, losses, message):
    with pytest.raises(InputError, match=message):
        fit_payouts(matrix, losses)


def test_loss_explained_rewards_overpaying():
    fair, lavish = basis_risk([10, 30], [9, 27]), basis_risk([10, 30], [400, 400])
    assert (fair.loss_explained, lavish.loss_explained) == (0.9, 1)
    assert (fair.error, lavish.overpayment) == (0.1, 19)


@given(st.lists(st.integers(0, 20), min_size=1), st.integers(2, 4), st.integers(0, 99))
def test_copies_of_a_parent_share_a_fold(extra, n_folds, seed):
    parents = np.array([*extra, 0, 1, 2, 3])
    folds = split_by_parent(parents, n_folds, strength=parents, seed=seed)
    pairs = sorted(set(zip(parents, folds, strict=True)), reverse=True)
    assert len(pairs) == len(set(parents))
    assert {fold for _, fold in pairs[:n_folds]} == set(range(n_folds))  # the strongest are parted


def test_a_storm_is_paid_from_the_other_fold():
    paid = cross_fit(np.eye(6)[[0, 0, 0, 0]], [1, 1, 9, 9], [0, 0, 1, 1]).payments
    np.testing.assert_allclose(paid, [9, 9, 1, 1])


def test_copies_do_not_narrow_the_interval():
    loss, paid = np.random.default_rng(0).uniform(size=(2, 30))
    once = error_interval(loss, paid, range(30))
    assert once[0] < basis_risk(loss, paid).error < once[1]
    assert error_interval(*(np.repeat(x, 50) for x in (loss, paid, range(30)))) == pytest.approx(
        once
    )


def test_an_exact_exponential_is_recovered():
    fit = PayoutFit(np.r_[5 * 3.0 ** np.arange(5), 1, np.zeros(6)], np.repeat([1, 0], 6), 0, 0, 0)
    assert category_growth(fit)[:3].tolist() == pytest.approx([5, 3, 1], rel=1e-3)


def test_the_errors_interval_is_the_normal_one_for_equal_losses():
    paid = np.random.default_rng(0).uniform(size=2_000)
    low, high = error_interval(np.ones(2_000), paid, range(2_000))
    assert high - low == pytest.approx(2 * 1.645 * paid.std() / 2_000**0.5, rel=0.08)
