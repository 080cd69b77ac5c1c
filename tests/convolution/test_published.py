from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catlib.convolution import LossDistribution, regrid, split_atom
from catlib.convolution._orders import pairs_in
from catlib.datasets import simulate_portfolio

CHANCES, VALUES = simulate_portfolio(300, seed=7)
METHODS = ["4 products", "9 products", "brute force"]


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("fft", [False, True])
def test_rows_on_one_step_give_numpys_convolution(method, fft):
    total = split_atom(CHANCES[:3], [63] * 3, method=method, fft=fft)
    ours = np.bincount(total.losses.round().astype(int), total.probabilities)
    np.testing.assert_allclose(ours, reduce(np.convolve, CHANCES[:3]), atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", ["sequential", "sorted", "closest pair", "BLDM"])
def test_the_mean_and_ends_are_kept_and_four_points_mend_the_sd(method, order):
    linear, four = (
        split_atom(CHANCES, VALUES, 64, method=method, order=order, four_point=f)
        for f in (False, True)
    )
    for total in (linear, four):
        assert abs(total.mean_error) < 1e-9 and len(total.losses) <= 64
        assert total.losses[[0, -1]] == pytest.approx([0, VALUES.sum()])
    assert -1e-9 < four.std_error < linear.std_error


@pytest.mark.parametrize("method", METHODS)
def test_steps_over_the_whole_range_keep_the_mean_and_widen_the_sd(method):
    written, trimmed = (
        split_atom(CHANCES, VALUES, 32, method=method, four_point=False, whole_range=whole)
        for whole in (True, False)
    )
    assert abs(written.mean_error) < 1e-9 and len(written.losses) <= 32
    assert written.losses[[0, -1]] == pytest.approx([0, VALUES.sum()])
    assert np.diff(written.losses)[1:-1].min() >= VALUES.sum() / 31 * (1 - 1e-9)
    assert written.std_error > 2 * trimmed.std_error > 0


@given(st.integers(0, 299), st.integers(10, 40))
def test_four_point_regridding_keeps_two_moments(row, n_points):
    fine = LossDistribution(np.arange(190), reduce(np.convolve, CHANCES[[row, row - 1, row - 2]]))
    four, linear = regrid(fine, n_points), regrid(fine, n_points, four_point=False)
    assert abs(four.mean_error) < 1e-12 and linear.std_error > 0
    assert abs(four.std_error) < 1e-9 or four.std == linear.std  # the fallback


def test_a_bell_needs_mending_and_a_spike_the_fallback():
    x = np.linspace(0, 20, 201)
    bell = np.exp(-((x - 10) ** 2) / 8)
    mended = regrid(LossDistribution(x, bell / bell.sum()), 21)
    assert abs(mended.std_error) < 1e-12 and mended.probabilities[0] == 0
    spike = regrid(LossDistribution([0, 10.5, 20], [0, 1, 0]), 21)
    assert spike.probabilities[10:12].tolist() == [0.5, 0.5]


def test_orders():
    values = np.array([5.0, 1, 8, 2])
    assert pairs_in("sequential", values).tolist() == [[0, 1], [4, 2], [5, 3]]
    assert pairs_in("sorted", values).tolist() == [[1, 3], [4, 0], [5, 2]]
    assert pairs_in("closest pair", values).tolist() == [[1, 3], [0, 2], [4, 5]]
    assert pairs_in("BLDM", values).tolist() == [[1, 2], [3, 0], [5, 4]]


@pytest.mark.parametrize("method", ["brute force", "4 products", "9 products"])
def test_a_tiny_table_in_plain_python_is_added_as_by_the_compiler(method, monkeypatch):
    rows = np.random.default_rng(0).dirichlet(np.ones(12), 5), np.sqrt([11, 83, 17, 47, 29])
    plain = split_atom(*rows, 32, method=method)
    monkeypatch.setattr("catlib.convolution.published._TINY_TABLE", 0)
    for vectorised in (True, False):
        compiled = split_atom(*rows, 32, method=method, vectorised=vectorised)
        assert compiled.losses == pytest.approx(plain.losses)
        assert compiled.probabilities == pytest.approx(plain.probabilities, abs=1e-12)
