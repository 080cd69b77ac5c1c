"""A labelled input in another order gives the same answer, in every function that pairs inputs."""

import numpy as np
import pandas as pd
import pytest

from catlib import (
    InputError,
    InputWarning,
    convolution,
    datasets,
    flood,
    io,
    losses,
    parametric,
    pricing,
    territory,
)
from catlib.losses import LossCatalog

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")
RNG = np.random.default_rng(0)
N = 24
IDS = pd.Index([f"id {number}" for number in RNG.permutation(N)])


def column(values):
    return pd.Series(values, IDS)


A, B, C = (column(RNG.uniform(1, 9, N)) for _ in range(3))
GROUP, FLAG = column(RNG.integers(0, 4, N)), column(RNG.random(N) < 0.4)
WIDE = pd.DataFrame(RNG.random((N, 30)) * (RNG.random((N, 30)) < 0.5), IDS)
CHANCES = pd.DataFrame(RNG.dirichlet(np.ones(5), N), IDS)
RATIOS = pd.DataFrame(np.sort(RNG.random((N, 5))), IDS)
PLACES = pd.DataFrame({"longitude": A / 20 - 75, "latitude": B / 20 + 40})
ZONES = PLACES.assign(exposure=900 * A, claims=(30 * A * B).round(), losses=1e4 * A * C)
BY_EVENT = LossCatalog(1e7 * WIDE, GROUP + 1, 4, events=IDS)
BY_REGION = LossCatalog(1e7 * WIDE.T, np.arange(30) % 5 + 1, 5, regions=IDS)
LOCATIONS = pd.DataFrame({"BuildingTIV": 100 * A, "LocDed6All": 10 * B})
MATRIX = pd.DataFrame(np.eye(6)[GROUP], IDS)
KEPT = flood.choose_references(BY_EVENT, np.arange(N) // 2)
GRID = parametric.Grid(0, 0, 1, 1, 0.25)
STORMS = pd.DataFrame({"storm_id": IDS, "latitude": A / 10, "wind_kt": 50 + 12 * B, "year": GROUP})
TRACKS = pd.concat([STORMS.assign(longitude=x) for x in (-0.5, 1.5)], ignore_index=True)
TIMED = TRACKS.assign(time=pd.to_datetime(TRACKS["longitude"], unit="D"), radius_km=30)
ISLAND = pd.DataFrame({"longitude": [0.5], "latitude": 0.5, "value": 1})
TERMS = {"n_years": 50, "limit": 3, "expected_loss": 0.1}
ESTIMATE = territory.mixed_model(ZONES, "frequency")


def summed(total):
    return [total.mean, total.tvar(0.1)]


def fitted(model, **given):
    return model(ZONES, "frequency", **given).table["fitted"]


def estimate(table):
    return territory.Estimate(table, {})


# Each case passes some inputs through `o`, which either shuffles their rows or leaves them.
CASES = {
    "var": lambda o: losses.var(A, 0.3, o(B)),
    "tvar": lambda o: losses.tvar(A, 0.3, o(B)),
    "bootstrap": lambda o: losses.bootstrap(A, [3], o(B), n_resamples=5),
    "years": lambda o: LossCatalog(WIDE, o(GROUP + 1), 4).annual_total(),
    "events": lambda o: LossCatalog(WIDE, GROUP + 1, 4, events=o(A)).events,
    "regions": lambda o: LossCatalog(o(WIDE).T, [1] * 30, 1, regions=IDS).aal(),
    "year weights": lambda o: (
        LossCatalog([[1]], [1], N, weights=o(A.set_axis(range(1, N + 1)))).weights
    ),
    "aggregate_table": lambda o: summed(
        convolution.aggregate_table(CHANCES, o(A), deductibles=o(B / 9), limits=o(C))
    ),
    "ratios": lambda o: summed(convolution.comonotonic_table(CHANCES, A, ratios=o(RATIOS))),
    "split_atom": lambda o: summed(convolution.split_atom(CHANCES, o(A))),
    "fft_tree": lambda o: summed(convolution.fft_tree(CHANCES, o(A), 0.1)),
    "common_step": lambda o: convolution.common_step(CHANCES, o(A), 0.01),
    "beta_rows": lambda o: convolution.beta_rows(A / 20, o(B / 99), 8),
    "LossDistribution": lambda o: summed(convolution.LossDistribution(A, o(B / B.sum()))),
    "Book": lambda o: summed(convolution.Book(LOCATIONS, probabilities=o(CHANCES)).total()),
    "settle": lambda o: convolution.Book(LOCATIONS, probabilities=CHANCES).settle(o(WIDE).T),
    "simulate_locations": lambda o: datasets.simulate_locations(
        BY_REGION, o(1e6 * A), o(GROUP.to_frame()), 2, 9
    )[1].aal(),
    "agreement": lambda o: flood.agreement(GROUP, o(GROUP)),
    "contiguity": lambda o: flood.contiguity(A > 5, o(A), o(B)),
    "loss_kept": lambda o: flood.loss_kept(GROUP, o(WIDE)),
    "positions": lambda o: flood.regions_by_method(
        WIDE, 3, ["Position alone"], positions=o(PLACES)
    ),
    "references": lambda o: flood.compare_regions(
        WIDE, 3, ["Correlation benchmark"], positions=o(PLACES), references={"r": o(GROUP)}
    ),
    "diffusion_map": lambda o: flood.diffusion_map(o(WIDE @ WIDE.T).T, 3, 1).eigenvalues,
    "singles": lambda o: flood.cluster_events(BY_EVENT, o(FLAG)),
    "flood_regions": lambda o: flood.cluster_events(BY_REGION, flood_regions=o(GROUP)),
    "choose_references": lambda o: flood.choose_references(BY_EVENT, o(GROUP), o(FLAG)).reference,
    "a DataFrame's own labels": lambda o: (
        flood.choose_references(LossCatalog(WIDE, GROUP + 1, 4), o(GROUP)).reference
    ),
    "expand": lambda o: KEPT.expand(o(WIDE.iloc[KEPT.kept])).annual_total(),
    "blocks": lambda o: flood.cluster_events(BY_REGION, blocks=o(GROUP)),
    "fill_by_place": lambda o: flood.fill_by_place(
        KEPT, BY_EVENT, o(WIDE.iloc[KEPT.kept])
    ).annual_total(),
    "StormSet": lambda o: parametric.StormSet(TRACKS, o(A), 9).losses,
    "where": lambda o: parametric.StormSet(TRACKS, A, 9).where(o(FLAG)).tracks["latitude"],
    "design_cover": lambda o: parametric.design_cover(TRACKS, o(B), GRID, **TERMS).amounts,
    "design_index_cover": lambda o: (
        parametric.design_index_cover(TIMED, o(B), ISLAND, trigger="wind", **TERMS).index_attachment
    ),
    "compare_covers": lambda o: parametric.compare_covers(
        TRACKS, o(B), GRID, o(GROUP % 2), triggers=["category"], **TERMS
    ),
    "cover_scores": lambda o: parametric.cover_scores(
        pd.DataFrame({"ideal": A, "ours": B}), o(C), o(GROUP), 9, 0.2
    ),
    "term_sheet": lambda o: parametric.term_sheet(A, o(GROUP), o(FLAG), 9, 30),
    "basis_risk": lambda o: parametric.basis_risk(A, o(B)),
    "error_interval": lambda o: parametric.error_interval(A, o(B), o(GROUP), o(C)),
    "split_by_parent": lambda o: parametric.split_by_parent(column(IDS), strength=o(A)),
    "fit_payouts": lambda o: parametric.fit_payouts(MATRIX, o(A)).objective,
    "cross_fit": lambda o: parametric.cross_fit(MATRIX, o(A), o(FLAG)).payments,
    "units": lambda o: pricing.price_losses(WIDE.T, o(GROUP), p=0.2),
    "premiums": lambda o: pricing.premium_probabilities(WIDE.T, o(A / 20)),
    "places": lambda o: pricing.correlation_by_distance(WIDE.T, o(PLACES)).pairs,
    "optimal_bands": lambda o: (
        territory.optimal_bands(
            A, o(B), 3, land_area=o(C), min_land_area=33, claims=o(A), min_claims=20
        ).labels
    ),
    "window_bands": lambda o: territory.window_bands(A, o(B), 3).objective,
    "BandModel": lambda o: territory.BandModel(A, o(B), 2).solve().objective,
    "deviance": lambda o: territory.deviance(ZONES, "frequency", o(A)),
    "lift": lambda o: territory.lift(ZONES, "frequency", o(B)),
    "terms": lambda o: fitted(territory.adaptive_model, terms=o(B.to_frame())),
    "areas": lambda o: fitted(territory.mixed_model, areas=o(GROUP), no_complement=o(FLAG)),
    "complement": lambda o: fitted(territory.mixed_model, complement=o(C)),
    "spatial_model": lambda o: fitted(territory.spatial_model, complement=o(C)),
    "held_out_scores": lambda o: territory.held_out_scores(
        ZONES, "frequency", estimate(o(ESTIMATE.table)), estimate(o(ESTIMATE.table)), 3
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_order_of_labels_does_not_matter(case):
    shuffles = np.random.default_rng(1)
    shuffled = CASES[case](lambda each: each.sample(frac=1, random_state=shuffles))
    np.testing.assert_allclose(np.asarray(shuffled, float), CASES[case](lambda each: each))


def storms_losses(ids, given):
    return parametric.StormSet(pd.DataFrame({"storm_id": ids}), given, 1).losses.tolist()


@pytest.mark.parametrize(
    ("ids", "given"),
    [
        (["B", "A"], pd.Series({"A": 0, "B": 9})),
        (["2", "1"], pd.Series({1: 0, 2: 9})),
        (["B", "A"], pd.Series([9, 0])),
        ([2, 1], pd.Series([9, 0])),
        (["B", "A"], pd.Series([9, 0], [17, 4])),  # the rows that a filter left
    ],
)
def test_ids_are_matched_and_row_numbers_are_taken_in_order(ids, given):
    assert storms_losses(ids, given) == [9, 0]


@pytest.mark.parametrize(
    ("ids", "given", "message"),
    [
        (["B", "A"], pd.Series({"A": 0, "b": 9}), "b is in only one"),
        ([2, 1], pd.Series({1: 0, 3: 9}), "3 is in only one"),
        (["B", "A"], pd.Series([0, 9], ["A", "A"]), "B is in only one"),
        ([1, 0], pd.Series([9, 0]), "ids or row numbers"),
    ],
)
def test_other_labels_are_refused_with_a_mend_that_works(ids, given, message):
    with pytest.raises(InputError, match=f"losses.*{message}.*to_numpy"):
        storms_losses(ids, given)
    assert storms_losses(ids, given.to_numpy()) == given.tolist()


def test_positions_are_read_by_their_column_names():
    scores = [
        flood.compare_regions(WIDE, 3, ["Position alone"], positions=each)
        for each in (PLACES, PLACES[["latitude", "longitude"]])
    ]
    pd.testing.assert_frame_equal(*scores)


def test_a_catalog_of_the_same_events_in_another_order_is_refused():
    first, second = (
        LossCatalog([[1], [2]], [1, 1], 1, events=ids) for ids in (["a", "b"], ["b", "a"])
    )
    with pytest.raises(InputError, match="same order"):
        flood.Yardstick(first).check(second)


@pytest.mark.parametrize(
    ("index", "header"),
    [
        (pd.Index(["a", "b"], name="risk"), "risk,x"),
        (pd.MultiIndex.from_arrays([[7, 8], [0, 1]], names=["year", None]), "year,x"),
        (pd.Index([5, 6], name="the same as x"), "x"),
        (pd.Index([9, 3]), "x"),
    ],
)
@pytest.mark.filterwarnings("error::catlib.InputWarning")
def test_a_named_index_is_written(index, header, tmp_path):
    io.write_table(pd.DataFrame({"x": [5, 6]}, index), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[0] == header


def test_labels_that_are_not_written_are_named(tmp_path):
    with pytest.warns(InputWarning, match=r"\(Mill, …\) is not written"):
        io.write_table(pd.DataFrame({"x": [5]}, ["Mill"]), tmp_path / "t.csv")
