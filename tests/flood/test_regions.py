import numpy as np
import pandas as pd
import pytest

from catlib import InputError, InputWarning, datasets, flood, io

TRUTH = np.repeat([0, 1, 2], 60)


@pytest.mark.parametrize("method", ["k-means", "hierarchical", "gas", "benchmark"])
def test_planted_blocks_are_found(method):
    rng = np.random.default_rng(0)
    data = (TRUTH[:, None] == rng.integers(3, size=600)) * (rng.random((180, 600)) < 0.5)
    space = flood.diffusion_map(flood.gaussian_kernel(data), 3, 1).coordinates
    labels = (
        flood.correlation_regions(data, 3)
        if method == "benchmark"
        else flood.cluster(space, 3, method)
    )
    assert flood.agreement(labels, TRUTH) == pytest.approx(1)


def test_the_gas_parts_rings_that_k_means_cannot():
    angle, ring = np.random.default_rng(0).uniform(0, 2 * np.pi, 1000), np.arange(1000) % 2
    points = np.column_stack([np.cos(angle), np.sin(angle)]) * (1 + ring[:, None]) * 1e-30
    assert flood.agreement(flood.grow_gas(points, 60).regions(2), ring) == pytest.approx(1)
    assert flood.agreement(flood.cluster(points, 2), ring) < 0.1


def test_more_regions_than_distinct_points():
    with pytest.raises(InputError, match="more than the 2 distinct points"):
        flood.cluster([[0], [0], [1], [1]], 3)


def test_scores_by_hand():
    assert flood.contiguity([0] * 20 + [1] * 20 + [0] * 10, np.arange(50), np.zeros(50)) == 0.8
    assert flood.loss_kept([0, 0, 1], [[1, 0], [2, 1], [1, 5]]) == 0.8


def test_the_catalog_adds_up_and_its_cache_is_exact_or_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("CATLIB_CACHE", str(tmp_path))
    floods = datasets.simulate_floods(20, seed=1)
    zips, counties, units = (floods.by(level).losses for level in ("zip", "county", "unit"))
    np.testing.assert_allclose(zips.sum(axis=1), counties.sum(axis=1))
    assert units.shape[1] == 6_186 and zips.sum(axis=1).min() > 0
    (saved,) = tmp_path.iterdir()
    for content in (saved.read_bytes(), saved.read_bytes()[:999]):
        saved.write_bytes(content)
        assert (datasets.simulate_floods(20, seed=1).by("zip").losses != zips).nnz == 0
    assert datasets.simulate_floods(20, seed=2).by("zip").losses.nnz != zips.nnz


@pytest.mark.filterwarnings("ignore:.*not read. huc2_name")
def test_femas_regions_follow_states_more_than_basins(shared):
    path = shared / "flood" / "fema_flood_declarations.csv"
    with pytest.warns(InputWarning):
        catalog = io.read_footprints(path)
    assert catalog.losses.shape == (1_553, 3_112) and catalog.regions[0] == "01001"
    kernel = flood.gaussian_kernel(catalog.losses.T)
    space = flood.diffusion_map(kernel, 50, 1, randomized=True).coordinates
    labels = pd.Series(flood.cluster(space, 20), catalog.regions)
    basins = (
        io.read_reference_regions(shared / "flood" / "county_huc2.csv")
        .reindex(labels.index)
        .dropna()
    )
    assert (
        flood.agreement(labels, labels.index.str[:2])
        > flood.agreement(labels[basins.index], basins)
        > 0.3
    )
