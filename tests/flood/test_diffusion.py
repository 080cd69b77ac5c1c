import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.decomposition import PCA

from catlib import InputError, InputWarning
from catlib.flood import diffusion_map, gaussian_kernel, principal_components, similarity
from catlib.flood.regions import diffusion


def footprints(seed, n=40, events=12):
    rng = np.random.default_rng(seed)
    rows = rng.random((n, events)) * (rng.random((n, events)) < 0.25)
    return rows[rng.integers(n, size=n)]  # with duplicates, and some rows without loss


def dense_weights(rows):
    distance = squareform(pdist(rows > 0, "jaccard"))
    reach = np.sort(distance)[:, max(round(len(rows) / 100), 1)]
    return np.exp(-(distance**2) / (2 * np.median(reach[reach > 0]) ** 2))


def equation_7(weights, t):
    degree = weights.sum(axis=1)
    walk = np.linalg.matrix_power(weights / degree[:, None], t)
    return pdist(walk / np.sqrt(degree / degree.sum()))


@pytest.mark.parametrize(
    ("measure", "metric"),
    [
        ("jaccard", "jaccard"),
        ("yule", "yule"),
        ("matching", "hamming"),
        ("correlation", "correlation"),
        ("euclidean", "euclidean"),
    ],
)
def test_similarities_against_scipy(measure, metric):
    rows = np.random.default_rng(0).random((9, 60)) * (
        np.random.default_rng(1).random((9, 60)) < 0.4
    )
    distance = squareform(
        pdist(rows if measure in ("correlation", "euclidean") else rows > 0, metric)
    )
    distance /= distance.max() if measure == "euclidean" else 1
    np.testing.assert_allclose(similarity(sparse.csr_array(rows), measure), 1 - distance, atol=1e-9)


@given(st.integers(0, 999), st.integers(1, 4))
def test_the_sparse_merged_kernel_keeps_equation_7(seed, t):
    rows = footprints(seed)
    kernel = gaussian_kernel(rows)
    mapped = diffusion_map(kernel, kernel.rows.max(), t)
    np.testing.assert_allclose(
        pdist(mapped.coordinates), equation_7(dense_weights(rows), t), atol=1e-9
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("randomized", "tolerance"), [(False, 1e-8), (True, 1e-3)])
def test_large_solvers_against_a_dense_one(monkeypatch, form, randomized, tolerance):
    monkeypatch.setattr(diffusion, "_SMALL", 0)
    weights = np.exp(
        -squareform(pdist(np.random.default_rng(0).random((200, 2)) * [2, 1]) ** 2) * 8
    )
    mapped = diffusion_map(form(weights), 8, 1, randomized=randomized)
    walk = weights / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(
        mapped.eigenvalues, np.sort(np.linalg.eigvals(walk).real)[-2:-10:-1], rtol=tolerance
    )
    np.testing.assert_allclose(
        walk @ mapped.coordinates, mapped.coordinates * mapped.eigenvalues, atol=20 * tolerance
    )


@pytest.mark.parametrize(("staying", "is_thin"), [(1.0, True), (0.0, False)])
def test_a_ring_against_its_closed_form(staying, is_thin, monkeypatch):
    """Without a chance of staying, the largest eigenvalue is -1, which the inverse would miss."""
    monkeypatch.setattr(diffusion, "_SMALL", 0)
    used, solver = [], diffusion._shift_invert_eigh
    monkeypatch.setattr(
        diffusion, "_shift_invert_eigh", lambda *a: used.append(solver(*a)) or used[0]
    )
    shuffle = np.random.default_rng(0).permutation(200)
    ring = np.roll(np.eye(200), 1, axis=0)
    weights = (ring + ring.T + staying * np.eye(200))[shuffle][:, shuffle]
    mapped = diffusion_map(sparse.csr_array(weights), 2, 1)
    exact = (staying + 2 * np.cos(2 * np.pi * np.arange(1, 200) / 200)) / (staying + 2)
    assert abs(mapped.eigenvalues[0]) == pytest.approx(np.abs(exact).max(), abs=1e-9)
    walked = weights @ mapped.coordinates / (staying + 2)
    np.testing.assert_allclose(walked, mapped.coordinates * mapped.eigenvalues, atol=1e-6)
    assert (used[0] is not None) == is_thin


def test_the_automatic_time_is_the_shortest_that_meets_the_tolerance():
    weights = dense_weights(footprints(0, 80, 30))
    shrink = np.abs(diffusion_map(weights, 10, 1).eigenvalues)
    shrink /= shrink[0]
    mapped = diffusion_map(weights, 10)
    assert shrink[-1] ** mapped.t <= 0.1 < shrink[-1] ** (mapped.t - 1)
    assert mapped.coordinates.shape[1] == (shrink**mapped.t > 0.1).sum()


def test_a_graph_in_pieces_keeps_its_distances():
    weights = np.kron(np.eye(3), [[2, 1], [1, 2.0]])
    with pytest.warns(InputWarning, match="separate pieces"):
        mapped = diffusion_map(weights, 5, 2)
    np.testing.assert_allclose(pdist(mapped.coordinates), equation_7(weights, 2), atol=1e-9)


def test_principal_components_against_scikit_learn():
    rows = footprints(1)
    np.testing.assert_allclose(
        pdist(principal_components(rows, 6)), pdist(PCA(6).fit_transform(rows)), atol=1e-8
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[1, 0], [0, 0]], "row 1 is all zero"),
        ([[1, 2], [0, 1]], "symmetric"),
        ([[1, -1], [-1, 1]], "none negative"),
        (gaussian_kernel([[1, 0], [2, 0]]), "identical"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(InputError, match=message):
        diffusion_map(weights, 1, 1)
