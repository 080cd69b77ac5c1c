"""The fill by place, against a plain loop, and on portfolios that it has not seen."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catlib import InputError, InputWarning, datasets, flood, io
from catlib.losses import LossCatalog


def floods(seed, n=3000, regions=12, n_years=300):
    rng = np.random.default_rng(seed)
    away = np.abs(np.arange(regions) - rng.integers(regions, size=(n, 1)))
    losses = (away <= rng.integers(3, size=(n, 1))) * rng.lognormal(0, 1, (n, regions))
    years = np.sort(rng.integers(1, n_years + 1, n))
    names = [f"R{number:02}" for number in range(regions)]
    return LossCatalog(losses * rng.lognormal(12, 1.5, (n, 1)), years, n_years, regions=names)


def sampled(catalog, work_removed=0.7):
    return flood.compress(catalog, np.inf, np.inf, work_removed=work_removed)


def test_donors_are_the_six_on_each_side_and_are_drawn_by_weight():
    sizes = np.arange(1.0, 22)
    catalog, dropped = LossCatalog(sizes[:, None], np.ones(21), 1), 10
    reference = np.where(sizes == sizes[dropped], 0, np.arange(21))
    probability = np.where(np.arange(21) == 12, 0.25, 1.0)
    compression = flood.Compression(catalog, reference, np.ones(21), probability)
    # Each donor's ratio to the catalog tells who gave. The sampled one's is its neighbours' mean,
    # so that the calibration has nothing to correct.
    ratio = 2 - np.arange(21) / 100
    ratio[20] = 9
    run = (ratio * sizes)[compression.kept, None]
    run[11] = sizes[12] * ratio[[5, 6, 7, 8, 9, 11, 13, 14, 15, 16, 17, 18]].mean()
    draws = [flood.fill_by_place(compression, catalog, run, seed) for seed in range(300)]
    found = pd.Series([each.losses[dropped, 0] / sizes[dropped] for each in draws]).round(9)
    donors = run[4:16, 0] / sizes[[4, 5, 6, 7, 8, 9, 11, 12, 13, 14, 15, 16]]
    assert set(found) == set(donors.round(9))
    assert (found == donors[7].round(9)).mean() == pytest.approx(3.5 / 9, abs=0.08)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(0.3, 0.9))
def test_what_a_fill_must_keep(seed, work_removed):
    catalog = floods(seed, 400, 5, 100)
    compression, table = sampled(catalog, work_removed), catalog.losses.toarray()
    kept = compression.kept
    run = (table * np.random.default_rng(seed).lognormal(0, 1, table.shape))[kept]
    run[:, 0] = 0  # the portfolio has nothing there
    filled = flood.fill_by_place(compression, catalog, run, seed).losses.toarray()
    np.testing.assert_array_equal(filled[kept], run)
    assert not filled[table == 0].any() and (filled.max(axis=0) == run.max(axis=0)).all()

    # A fixed share of the catalog comes back exactly, but for the cap.
    filled = flood.fill_by_place(compression, catalog, 0.1 * table[kept]).losses.toarray()
    is_capped = table > table[kept].max(axis=0)
    if not is_capped.any() and (compression.probability[table.argmax(axis=0)] == 1).all():
        np.testing.assert_allclose(filled, 0.1 * table)


def test_calibration_by_hand():
    # The sampled event paid 3 where its one neighbour offers 1. One pair is trusted by 1/21, so the
    # factor is 23/21. The dropped event's two offers are 2, and 6 capped at 4.
    catalog = LossCatalog([[1], [2], [4]], [1, 2, 3], 100)
    compression = flood.Compression(
        catalog, np.array([0, 0, 2]), np.ones(3), np.array([0.5, 0.5, 1])
    )
    draws = [flood.fill_by_place(compression, catalog, [[3], [4]], seed) for seed in range(20)]
    assert sorted({each.losses[1, 0] for each in draws}) == pytest.approx([2 * 23 / 21, 4])


@pytest.mark.parametrize("kind", ["usual", "harsh"])
def test_portfolio_errors_are_those_of_the_public_steps(kind):
    catalog = floods(2)
    places, compression = flood.Yardstick(catalog, return_periods=[10]), sampled(catalog)
    areas = pd.DataFrame({"All": 0}, catalog.regions)
    (run,) = datasets.simulate_runs(catalog, places.tvar, areas, 1, 60, limit=0.2, kind=kind)
    assert (run.gross.toarray() <= run.ground_up.toarray() + 1e-9).all()
    errors = flood.portfolio_errors(compression, places, [run], n_draws=1, seed=3)
    errors = errors[errors["basis"] == "Gross"].set_index(["method", "measure", "period"])["error"]

    true = LossCatalog(run.gross, catalog.years, catalog.n_years).total()
    short = run.gross.tocsr()[compression.kept]
    rebuilt = {
        "Event map": compression.expand(short).total(),
        "Fill by place": flood.fill_by_place(compression, catalog, short, seed=3).total(),
    }
    for method, each in rebuilt.items():
        assert errors[method, "AAL", 1] == pytest.approx((each.aal() / true.aal()).item() - 1)
        assert errors[method, "VaR", 10] == pytest.approx(
            (each.var(0.1) / true.var(0.1)).item() - 1
        )
        expected = (each.tvar(0.01) / true.tvar(0.01)).item() - 1
        assert errors[method, "TVaR", 100] == pytest.approx(expected, abs=1e-9)


def test_events_that_the_correction_adds_are_certain():
    catalog = floods(3)
    start = sampled(catalog, 0.9)
    corrected = flood.correct(start, {flood.Yardstick(catalog): (0.02, 0.02)})
    added = np.setdiff1d(corrected.kept, start.kept)
    assert len(added) and (corrected.probability[added] == 1).all()
    np.testing.assert_array_equal(corrected.probability[start.kept], start.probability[start.kept])
    work = (catalog.losses > 0).sum(axis=1)
    assert start.probability @ work / work.sum() == pytest.approx(0.1, abs=0.01)


def test_blocks_keep_clusters_within_the_block_of_the_largest_loss():
    catalog, blocks = floods(4), np.arange(12) // 4
    labels = flood.cluster_events(catalog, blocks=blocks)
    own = pd.Series(blocks[catalog.losses.toarray().argmax(axis=1)])
    assert own.groupby(labels).nunique().max() == 1 and len(set(labels)) < 300
    with pytest.raises(InputError, match="a label for each of 12"):
        flood.cluster_events(catalog, blocks=[0, 1])


@pytest.mark.filterwarnings("ignore::catlib.InputWarning")
def test_from_files(tmp_path):
    base = floods(5, 600, 4, 100)
    table = base.table().drop(columns="occurrence").assign(year=lambda rows: rows["year"] + 1900)
    paths = {name: tmp_path / f"{name}.csv" for name in ("catalog", "map", "old", "run")}
    io.write_table(table, paths["catalog"])
    catalog = io.read_losses(paths["catalog"], 100)
    compression = sampled(catalog)
    event_map = compression.table()
    io.write_table(event_map, paths["map"])
    io.write_table(event_map.drop(columns="probability").assign(format_version=1), paths["old"])

    paid = np.sqrt(catalog.losses.toarray())[compression.kept]
    run = pd.DataFrame(paid, catalog.events[compression.kept], catalog.regions).stack()
    io.write_table(run[run > 0].reset_index(name="loss"), paths["run"])
    io.write_table(table.iloc[::-1], paths["catalog"])  # the order of its rows does not matter

    found = io.expand_run(paths["map"], paths["run"], losses=paths["catalog"], seed=1)
    expected = flood.fill_by_place(compression, catalog, paid, seed=1)
    assert list(found) == list(io.expand_run(paths["map"], paths["run"]))
    assert found.groupby("region")["loss"].sum().tolist() == pytest.approx(100 * expected.aal())
    with pytest.warns(InputWarning, match="not calibrated"):
        assert len(io.expand_run(paths["old"], paths["run"], losses=catalog)) == len(found)

    io.write_table(table.iloc[9:], paths["catalog"])
    with pytest.raises(InputError, match="that the map was made from"):
        io.expand_run(paths["map"], paths["run"], losses=paths["catalog"])
    io.write_table(run.groupby("event").sum().reset_index(name="loss"), paths["run"])
    with pytest.raises(InputError, match="leave losses out"):
        io.expand_run(paths["map"], paths["run"], losses=catalog)
