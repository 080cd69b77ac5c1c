import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from catlib import InputError, InputWarning, datasets, flood, io
from catlib.flood.compression.search import METHODS
from catlib.losses import LossCatalog


def streaks(seed, n=3000, regions=40, n_years=400):
    """Events on runs of neighbouring regions, with heavy-tailed sizes."""
    rng = np.random.default_rng(seed)
    away = np.abs(np.arange(regions) - rng.integers(regions, size=(n, 1)))
    losses = (away <= rng.integers(4, size=(n, 1))) * rng.lognormal(0, 0.5, (n, regions))
    years = rng.integers(1, n_years + 1, n)
    return LossCatalog(losses * rng.lognormal(14, 2, (n, 1)), years, n_years)


def from_scratch(catalog, result, p=0.01):
    """Signed errors in TVaR and AAL, by dense arithmetic that shares nothing with the kernels."""
    dense = catalog.losses.toarray()
    mapped = dense[result.reference] * result.scale[:, None]
    other = LossCatalog(mapped, catalog.years, catalog.n_years)
    true = np.column_stack([catalog.tvar(p), catalog.aal()])
    return np.column_stack([other.tvar(p), other.aal()]) - true, true


def test_important_events_by_hand():
    # In 100 years the 1% tail is year 1: 90 + 6 make 95% of it. Half of the 1.5% tail is the 90.
    catalog = LossCatalog([[90], [6], [4], [50], [1]], [1, 1, 1, 2, 3], 100)
    assert flood.important_events(catalog).tolist() == [1, 1, 0, 0, 0]
    assert flood.important_events(catalog, 0.8).tolist() == [1, 0, 0, 0, 0]
    assert flood.important_events(catalog, 2.6).all()


def test_the_reference_is_nearest_the_clusters_mean():
    catalog = LossCatalog([[1, 0], [3, 1], [10, 0], [0, 7]], [1, 1, 2, 2], 2)
    result = flood.choose_references(catalog, [0, 0, 0, 1])
    assert result.reference.tolist() == [1, 1, 1, 3]
    assert (result.events_removed, result.work_removed) == (0.5, pytest.approx(2 / 5))


@pytest.mark.parametrize("p", [0.01, 0.0137, 0.5, 1])
def test_errors_match_dense_arithmetic(p):
    catalog = streaks(0)
    result = flood.compress(catalog, np.inf, np.inf)
    gaps, true = from_scratch(catalog, result, p)
    errors = flood.Yardstick(catalog, p).errors(result)
    np.testing.assert_allclose(errors, np.hstack([gaps, gaps / true]), rtol=1e-6, atol=1e-6)


@given(
    st.integers(0, 999),
    st.sampled_from(METHODS),
    st.sampled_from([0, 0.01, 0.2]),
    st.sampled_from([0, 0.05, np.inf]),
    st.integers(1, 200),
    st.integers(1, 8),
)
@pytest.mark.filterwarnings("ignore::catlib.InputWarning")
def test_every_region_ends_inside_its_limits(seed, method, tvar, aal, n, regions):
    catalog = streaks(seed, n, regions, 150)
    result = flood.compress(catalog, tvar, aal, method, seed=seed)
    gaps, true = from_scratch(catalog, result)
    assert (np.abs(gaps) <= np.minimum([tvar, aal], 1e9) * true + 1e-9 * true).all()
    assert (result.reference[result.reference] == result.reference).all()
    assert (result.scale[result.kept] == 1).all() and (result.scale >= 0).all()
    assert method not in ("published", "unscaled") or (result.scale == 1).all()


def test_both_levels_hold_at_once():
    fine = streaks(1)
    coarse = LossCatalog(fine.losses @ np.eye(10).repeat(4, axis=0), fine.years, fine.n_years)
    options = {"finer": flood.Yardstick(fine), "finer_errors": (0.03, 0.04)}
    result = flood.compress(coarse, 0.01, 0.02, "published", **options)
    for catalog, limits in (fine, [0.03, 0.04]), (coarse, [0.01, 0.02]):
        gaps, true = from_scratch(catalog, result)
        assert (np.abs(gaps / true) <= limits).all()
    assert result.work_removed > 0.1


def after_terms(catalog, deductible, limit):
    size = catalog.tvar(0.01).to_numpy()
    paid = np.clip(catalog.losses.toarray() - deductible * size, 0, limit * size)
    return LossCatalog(paid, catalog.years, catalog.n_years)


@given(st.integers(0, 999), st.sampled_from(METHODS), st.sampled_from([0.02, 0.1]))
@settings(max_examples=15)
@pytest.mark.filterwarnings("ignore::catlib.InputWarning")
def test_the_whole_curve_is_held_before_and_after_terms(seed, method, most):
    catalog, periods = streaks(seed, 1500, 10, 250), [2, 10, 25, 250]
    options = {"return_periods": [*periods, 1000], "terms": [(0.05, 1), (0.2, 0.5)], "seed": seed}
    result = flood.compress(catalog, most, 2 * most, method, **options)
    for losses in catalog, after_terms(catalog, 0.05, 1), after_terms(catalog, 0.2, 0.5):
        for period in [*periods, 100]:
            gaps, true = from_scratch(losses, result, 1 / period)
            assert (np.abs(gaps) <= np.array([most, 2 * most]) * true * (1 + 1e-9)).all()


@pytest.mark.parametrize("measure", ["tvar", "var"])
def test_errors_by_return_period_match_dense_arithmetic(measure):
    catalog = streaks(8, 1000)
    result = flood.compress(catalog, np.inf, np.inf, "uniform")  # far off, in both directions
    yardstick = flood.Yardstick(catalog, return_periods=[1000, 7, 1.2, 400]).after_terms(0.01, 0.8)
    gross = after_terms(catalog, 0.01, 0.8)
    mapped = result.expand(gross.losses[result.kept])
    errors = yardstick.curve_errors(result, measure)
    assert list(errors) == [1.2, 7, 100, 400] and errors[1.2].isna().all() == (measure == "var")
    for period, found in errors.items():
        true, ours = (getattr(each, measure)(1 / period) for each in (gross, mapped))
        np.testing.assert_allclose(found, ours / true.where(true > 0) - 1, atol=1e-9)


def test_the_search_goes_as_far_as_the_limits_allow():
    catalog = streaks(9, 20_000, 20, 2000)
    searched = flood.compress(catalog, 0.2, 0.2).work_removed
    starts = 0.6, 0.75, 0.85, 0.9, 0.94, 0.97, 0.99
    best = max(flood.compress(catalog, 0.2, 0.2, work_removed=s).work_removed for s in starts)
    assert searched == best > 0.9
    tight = [flood.compress(catalog, 1e-4, 1e-4, work_removed=s).work_removed for s in starts[:2]]
    assert flood.compress(catalog, 1e-4, 1e-4).work_removed >= max(tight)


@pytest.mark.parametrize("seed", range(4))
def test_importance_sampling_gives_each_kept_event_its_own_weight(seed):
    rng = np.random.default_rng(0)
    catalog = LossCatalog(rng.lognormal(0, 3, (5000, 1)), rng.integers(1, 501, 5000), 500)
    result = flood.compress(catalog, np.inf, np.inf, "importance", work_removed=0.8, seed=seed)
    # With one region, the chance is the loss to the power 1.25, capped, for 1,000 events in all.
    merit = catalog.losses.toarray()[:, 0] ** 1.25
    level = optimize.brentq(lambda x: np.minimum(x * merit, 1).sum() - 1000, 0, 1e3)
    weights = np.bincount(result.reference, result.scale)[result.kept]
    due = 1 / np.minimum(level * merit, 1)[result.kept]
    np.testing.assert_allclose(weights, due, atol=1, rtol=1e-5)


def test_locations_are_not_a_sum_of_the_catalog_and_their_terms_bind():
    catalog = streaks(10)
    size, areas = catalog.tvar(0.01), pd.DataFrame({"One": np.arange(40), "All": 0})
    ground_up, gross = datasets.simulate_locations(catalog, size, areas, 3, 20)
    assert list(gross.regions) == ["One"] * 3 + ["All"] * 3
    assert (gross.losses > ground_up.losses).nnz == 0 < gross.losses.nnz < ground_up.losses.nnz
    fit, *_ = np.linalg.lstsq(catalog.losses.toarray(), ground_up.losses.toarray())
    assert np.abs(catalog.losses @ fit - ground_up.losses).sum() > 0.05 * ground_up.losses.sum()
    _, whole = datasets.simulate_locations(catalog, size, areas, 3, 20, deductible=0, limit=np.inf)
    np.testing.assert_allclose(whole.losses.toarray(), ground_up.losses.toarray())


def test_the_contest_gives_equal_work_and_scores_by_dense_arithmetic():
    catalog = streaks(11, 6000)
    yardstick, areas = (
        flood.Yardstick(catalog),
        pd.DataFrame({"Near": np.arange(40) // 5, "All": 0}),
    )
    ground_up, gross = datasets.simulate_locations(catalog, yardstick.tvar, areas, 4, 30)
    table = flood.compare_compressions(catalog, yardstick, (ground_up, gross), 0.6)
    np.testing.assert_allclose(table["Work removed"], 0.6, atol=0.02)
    result = flood.compress(catalog, np.inf, np.inf, work_removed=0.6, finer=yardstick)
    before, after = (np.abs(np.divide(*from_scratch(each, result))) for each in (ground_up, gross))
    expected = [
        *before.mean(axis=0),
        *after.mean(axis=0),
        before[:4, 0].mean(),
        before[4:, 0].mean(),
    ]
    np.testing.assert_allclose(table.loc["Matched", "TVaR":], expected, atol=1e-9)


def test_an_underestimate_outside_the_compressed_tail_is_mended():
    catalog = LossCatalog([[100], [1], [5]], [1, 2, 3], 100)
    start = flood.Compression(catalog, np.array([1, 1, 2]), np.ones(3))
    assert flood.correct(start, {flood.Yardstick(catalog): (0.05, np.inf)}).reference[0] == 0


def test_limits_that_only_the_full_catalog_meets_say_so():
    catalog = streaks(2, 300)
    with pytest.warns(InputWarning, match="Only the full catalog"):
        assert flood.compress(catalog, 0, 0, "published").events_removed == 0


def test_methods_keep_to_the_work_and_matching_wins_on_unseen_portfolios():
    catalog = streaks(3, 20_000, 100, 2000)
    areas = pd.DataFrame({"near": np.arange(100) // 5})
    shares = datasets.simulate_shares(areas, 50, 20)[0]
    judge = flood.Yardstick(LossCatalog(catalog.losses @ shares, catalog.years, 2000))
    errors = {}
    for method in METHODS:
        result = flood.compress(catalog, np.inf, np.inf, method, work_removed=0.75)
        assert result.work_removed == pytest.approx(0.75, abs=0.01)
        errors[method] = judge.errors(result).abs().mean()["relative_aal"]
    assert min(errors, key=errors.get) == "matched" and errors["importance"] < errors["uniform"]


def test_clusters_keep_to_their_subcatalogs_and_to_table_one():
    catalog = streaks(4, 8000)
    total, labels = catalog.losses.sum(axis=1), flood.cluster_events(catalog)
    spans = pd.Series(np.log10(total)).groupby(labels).agg(["min", "max"])
    assert (spans["max"] - spans["min"])[spans["min"] > 6].max() <= 0.25
    band = (total > 1e6) & (total < 1e7)
    assert len(set(labels[band])) / band.sum() == pytest.approx(0.01, abs=0.001)
    labels = flood.cluster_events(catalog, flood_regions=np.arange(40) // 20)
    sides = (catalog.losses @ np.eye(2).repeat(20, axis=0) > 0) @ [1, 2]
    assert pd.Series(sides).groupby(labels).nunique().max() == 1


def test_the_search_improves_on_k_means_and_fronts_are_undominated():
    last = flood.evolve(streaks(5, 300, 10), population=30, generations=15)
    assert last["tvar"].min() < last.attrs["tvar"]
    points = np.random.default_rng(0).random((60, 3))
    beaten = (points[:, None] < points).all(axis=2).any(axis=0)
    assert ((flood.fronts(points) == 1) == ~beaten).all()


def test_the_sweep_measures_each_stage():
    catalog = streaks(6)
    start, yardstick = flood.compress(catalog, np.inf, np.inf, "uniform"), flood.Yardstick(catalog)
    table = flood.sweep(
        {"a": start}, [{yardstick: (0.3, 0.3)}, {yardstick: (0.05, 0.05)}], {"own": yardstick}
    )
    gaps, _ = from_scratch(catalog, start)
    assert table["own tvar"][0] == pytest.approx(np.abs(gaps[:, 0]).mean())
    assert table["work_removed"].is_monotonic_decreasing and table["own relative_aal"][2] < 0.05


def test_a_run_on_the_kept_events_expands_to_a_table_that_the_primer_reads(tmp_path):
    base = streaks(7, 500, 6, 50)
    ids = pd.Series(base.years).groupby(base.years).cumcount()  # they restart every year
    catalog = LossCatalog(base.losses, base.years, 50, events=ids)
    result = flood.compress(catalog, p=0.1)
    io.write_table(result.table(), tmp_path / "map.csv")
    run = sparse.coo_array(catalog.losses[result.kept])
    rows = result.table().iloc[result.kept[run.row], :2].assign(region=run.col, loss=run.data)
    io.write_table(rows, tmp_path / "run.csv")
    io.write_table(io.expand_run(tmp_path / "map.csv", tmp_path / "run.csv"), tmp_path / "ylt.csv")
    read, direct = io.read_losses(tmp_path / "ylt.csv", 50), result.expand(run)
    gaps, true = from_scratch(catalog, result, 0.1)
    assert result.events_removed > 0.3
    for each in read, direct:
        np.testing.assert_allclose(each.tvar(0.1), (true + gaps)[:, 0])


def test_a_run_that_does_not_fit_the_map_is_refused(write):
    stored = write(
        "event,year,reference,scale,reference_year,format_version\na,1,a,1,1,1\n", "m.csv"
    )
    with pytest.warns(InputWarning, match="lacks 1 of the 1 events"):
        assert io.expand_run(stored, write("event,loss\n")).empty
    with pytest.raises(InputError, match="is a reference"):
        io.expand_run(stored, write("event,loss\nb,5\n"))
    with pytest.raises(InputError, match=r"row 3.*repeated"):
        io.expand_run(stored, write("event,loss\na,5\na,6\n"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "publised"}, "Did you mean published"),
        ({"max_tvar_error": -1}, "max_tvar_error"),
        ({"max_aal_error": np.nan}, "max_aal_error"),
        ({"work_removed": 75}, "work_removed"),
        ({"return_periods": [0.01]}, "return_periods must be 1 year or more"),
        ({"terms": [(0.05, 0)]}, "the limit one above 0"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        flood.compress(streaks(0, 20), **options)


def test_half_of_the_wider_tail_is_important_too():
    # The 1% tail is the first year. The 1.5% tail adds half of the second, so half of its 149 is
    # reached with the 98 of that year (counted as 49) and three of the first year's ten events.
    catalog = LossCatalog([[10]] * 10 + [[98], [1]], [1] * 10 + [2, 3], 100)
    assert flood.important_events(catalog)[10:].tolist() == [True, False]


def test_terms_hold_for_events_whose_ids_are_the_row_numbers_in_another_order():
    plain = streaks(0, 500)
    named = LossCatalog(plain.losses, plain.years, plain.n_years, events=np.arange(500)[::-1])
    one, other = (flood.compress(each, 0.3, 0.3, terms=[(0.05, 1)]) for each in (plain, named))
    np.testing.assert_array_equal(one.reference, other.reference)
