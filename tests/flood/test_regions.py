import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from catlib import InputError, InputWarning, datasets, flood, io
from catlib.flood.regions import kernel, neighbours
from catlib.reports.studies import Study, find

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


def blocks(seed=0):
    rng = np.random.default_rng(seed)
    hit = (TRUTH[:, None] == rng.integers(3, size=600)) * (rng.random((180, 600)) < 0.5)
    return hit * rng.lognormal(0, 2, hit.shape)


@given(st.integers(0, 999), st.sampled_from([1e-6, 1, 1e9]))
@settings(max_examples=10)
def test_the_leaky_walk_finds_blocks_in_any_unit_and_order(seed, unit):
    order = np.random.default_rng(seed).permutation(180)
    found = flood.find_regions(unit * blocks(seed)[order], 3)
    assert flood.agreement(found, TRUTH[order]) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:The events tell so few")
def test_places_that_every_event_hits_alike_are_one_region():
    found = flood.regions_by_method(np.ones((12, 20)), 3, ["Leaky walk"])
    assert found["Leaky walk"].nunique() == 1


def test_links_against_numpy(monkeypatch):
    monkeypatch.setattr(kernel, "_BLOCK", 70)
    correlation = np.corrcoef(blocks()) - 2 * np.eye(180)
    is_near = correlation >= np.sort(correlation)[:, [-5]]
    links = neighbours.neighbour_graph(sparse.csr_array(blocks()), 5)
    np.testing.assert_allclose(links.toarray(), correlation * (is_near | is_near.T), atol=1e-12)


def test_the_leak_stops_islands_from_taking_the_regions():
    data = blocks() + (np.random.default_rng(1).random((180, 600)) < 0.2) * 3
    islands = np.kron(np.eye(4), np.ones((2, 1)))  # four pairs of places, each with one flood
    data = sparse.block_diag([data, islands])
    found = {leak: flood.find_regions(data, 3, leak=leak, n_neighbours=80) for leak in (0, 0.15)}
    assert flood.agreement(found[0.15][:180], TRUTH) == pytest.approx(1)
    assert flood.agreement(found[0][:180], TRUTH) < 0.9


def test_the_contest_scores_only_the_places_that_a_half_hits():
    data = np.vstack([blocks(), np.zeros((5, 600))])
    where = np.column_stack([np.arange(185) % 60, np.arange(185) // 60 * 1e-3])  # not the blocks
    methods = ["Leaky walk", "Local walk", "PCA of hits, k-means", "Position alone"]
    known = {"Truth": [*TRUTH, 0, 1, 2, None, None]}
    table = flood.compare_regions(data, 3, methods, positions=where, references=known)
    assert table["Truth"].round(1).tolist() == [1, 1, 1, 0]
    np.testing.assert_allclose(table["Stable"], 1)
    np.testing.assert_allclose(table.loc["Leaky walk", ["Largest", "Loss kept"]], [1 / 3, 1])
    labels = flood.regions_by_method(data, 3, ["Leaky walk"])["Leaky walk"]
    assert labels.tolist() == [*flood.find_regions(blocks(), 3), *[-1] * 5]


def test_positions_are_given_only_when_most_ids_are_known():
    assert datasets.us_positions(["06037", "36061", "x"])["longitude"].round().tolist()[:2] == [
        -118,
        -74,
    ]
    assert datasets.us_positions(["06037", "x", "y"]).isna().all(axis=None)


@pytest.mark.filterwarnings("ignore::catlib.InputWarning")
def test_the_studies_floods_are_as_wide_as_femas(shared):
    path = shared / "flood" / "fema_flood_declarations.csv"
    declared = io.read_footprints(path).losses.sum(axis=1)
    years = pd.read_csv(path)["incident_begin_date"].str[:4].astype(int)
    assert (years.min(), years.max(), round(len(declared) / 65)) == (1959, 2023, 24)
    assert np.percentile(declared, [25, 50, 75]).tolist() == [4, 10, 20]

    first, second = (Study.load(find(study)).parameters for study in ("01", "02"))
    shape = {name: first[name].default for name in ("footprint", "patchiness")}
    assert shape == {name: second[name].default for name in shape}
    losses = datasets.simulate_floods(300, 1, False, layout="belts", **shape).by("county").losses
    costliest = np.argsort(-losses.sum(axis=1))[: 24 * 300]
    assert np.median(np.diff(losses.indptr)[costliest]) == 10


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
    weights = flood.gaussian_kernel(catalog.losses.T)
    space = flood.diffusion_map(weights, 50, 1, randomized=True).coordinates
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


def test_a_count_may_be_a_whole_float():
    points = np.random.default_rng(0).random((30, 4))
    assert (flood.cluster(points, 2.0) == flood.cluster(points, 2)).all()
    assert (flood.find_regions(points, 2.0) == flood.find_regions(points, 2)).all()
    assert flood.principal_components(points, 2.0).shape == (30, 2)


def test_neighbours_are_nearest_on_the_ground_and_not_in_degrees():
    # At 60°N, eight places 0.2° apart from west to east are nearer than the row 0.7° to the north.
    longitude, latitude = np.tile(0.2 * np.arange(8), 3), np.repeat([59.3, 60, 60.7], 8)
    assert flood.contiguity(np.arange(24) < 0, longitude, latitude) == pytest.approx(1 / 3)
