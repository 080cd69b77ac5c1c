import json
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catlib import InputError, InputWarning, datasets, parametric
from catlib.io import read_cover, read_tracks, write_cover
from catlib.parametric import Cover, Grid, compare_covers, cover_scores, design_cover, term_sheet
from catlib.parametric.cover.design import _schedule, layer, layer_for

GRID = Grid(0, 0, 1, 1, 0.125)
AMOUNTS = np.array([[0, 0, 10, 20, 30, 40.0], [0, 0, 0, 50, 80, 100], [0] * 6])
BY_WIND = Cover(Grid(0, 0, 3, 1), "category", (64, 83, 96, 113, 137), AMOUNTS, 100, 120, 0, 100)
BY_PRESSURE = replace(BY_WIND, trigger="pressure", thresholds=(990, 970, 950, 930, 910))


def storms(latitudes, winds, years, start=-0.5, end=3.5):
    """Storms that run due east at one strength, each for a day and one after another."""
    one = pd.DataFrame({"latitude": latitudes, "wind_kt": winds, "year": years})
    one = one.assign(storm_id=one.index, pressure_mb=1020 - one.wind_kt * 0.7)
    days = pd.date_range("2030-06-01", periods=len(one) + 1)
    ends = [one.assign(longitude=start, time=days[:-1]), one.assign(longitude=end, time=days[1:])]
    return pd.concat(ends).sort_index(kind="stable")


def world(seed, n=600):
    """Storms whose loss falls away from latitude 0.5, and their losses."""
    rng = np.random.default_rng(seed)
    latitude, wind = rng.uniform(0, 1, n), rng.uniform(50, 160, n)
    loss = wind**3 * np.exp(-(((latitude - 0.5) / 0.25) ** 2))
    return storms(latitude, wind, np.sort(rng.integers(1, 1001, n))), loss


def test_a_storm_gets_its_highest_cell_and_a_year_its_limit():
    tracks = storms([0.5, 0.5, 0.5, 0.5, 9], [120, 85, 140, 140, 140], [1, 1, 1, 2, 3])
    assert BY_WIND.payouts(tracks).tolist() == [80, 10, 30, 100, 0]
    cells = BY_WIND.explain(tracks[tracks.storm_id == 0])
    assert cells[["cell", "level", "payout"]].to_numpy().tolist() == [
        [cell, "category 4", paid] for cell, paid in enumerate([30, 80, 0])
    ]


@given(st.permutations(range(8)))
def test_the_annual_limit_is_used_up_in_order_of_time(rows):
    tracks = storms([0.5] * 4, [120, 85, 140, 140], [1] * 4).iloc[list(rows)]
    paid = pd.Series(BY_WIND.payouts(tracks), tracks.storm_id.unique())
    assert paid.sort_index().tolist() == [80, 10, 30, 0]


def test_of_two_storms_at_sea_the_first_to_arrive_is_paid_first():
    tracks = storms([0.5] * 2, [140] * 2, [1] * 2)
    tracks["time"] = pd.to_datetime(["2030-08-01", "2030-08-20", "2030-08-05", "2030-08-06"])
    assert BY_WIND.payouts(tracks).tolist() == [20, 100]


def test_storms_without_times_get_a_note_only_if_the_limit_cuts_one():
    tracks = storms([0.5] * 2, [140] * 2, [1] * 2).drop(columns="time")
    with pytest.warns(InputWarning, match="storm 0 has no time"):
        assert BY_WIND.payouts(tracks).tolist() == [100, 20]
    assert replace(BY_WIND, annual_limit=200).payouts(tracks).tolist() == [100, 100]


def test_held_out_storms_are_judged_in_order_of_time_too():
    tracks, loss = world(0)
    tracks["year"] //= 40
    storm_set = parametric.StormSet(tracks, loss, 26)
    cover = design_cover(tracks, loss, GRID, n_years=26, limit=1e6, expected_loss=0.9)
    backwards = parametric.StormSet(tracks[::-1], storm_set.losses, 26)
    paid, reversed_paid = (
        parametric.judge_cover(cover, storm_set, each, []) for each in (storm_set, backwards)
    )
    assert (paid["ideal"] < 1e6 * layer(loss, cover.attachment, cover.exhaustion) - 1).any()
    np.testing.assert_allclose(reversed_paid[::-1], paid, atol=1e-3)


def test_the_term_sheets_interval_is_that_of_a_poisson_count():
    n = 400
    sheet = term_sheet(np.ones(n), np.arange(n), np.arange(n), n, 1)
    assert sheet["high"] - sheet["low"] == pytest.approx(2 * 1.645 / n**0.5, rel=0.06)


def test_a_pressure_on_a_threshold_reaches_it():
    tracks = storms([0.5] * 2, [99] * 2, [1, 2]).assign(pressure_mb=[950, 950, 951, 951])
    assert BY_PRESSURE.payouts(tracks).tolist() == [50, 10]
    assert BY_PRESSURE.levels[3] == "950 to 931 mb"


def test_a_storm_without_the_trigger_is_reported_and_not_paid_zero():
    tracks = storms([0.5, 0.5, 9], [140] * 3, [1] * 3)
    tracks.loc[tracks.storm_id != 1, "pressure_mb"] = np.nan
    with pytest.warns(InputWarning, match="no pressure_mb and cannot be settled: 0"):
        np.testing.assert_array_equal(BY_PRESSURE.payouts(tracks), [np.nan, 80, 0])
    with pytest.raises(InputError, match="No storm with a pressure_mb"):
        design_cover(
            tracks.drop(columns="pressure_mb"), [1] * 3, GRID, n_years=9, trigger="pressure"
        )


@pytest.mark.filterwarnings("ignore:The cover pays nothing")
@settings(max_examples=12)
@given(
    st.integers(0, 99),
    st.sampled_from(["category", "pressure"]),
    st.floats(0.002, 0.3),
    st.floats(0.1, 1),
    st.sampled_from([1e4, 1e6, 1e8]),
)
def test_every_term_of_the_contract_holds(seed, trigger, budget, slope, limit):
    tracks, loss = world(seed)
    terms = {"limit": limit, "expected_loss": budget, "trigger": trigger, "max_slope": slope}
    cover = design_cover(tracks, loss, GRID, n_years=1000, **terms)
    table, paid = cover.amounts.reshape(8, 8, -1) / limit, cover.payouts(tracks)
    assert table.min() >= 0 and table.max() <= 1 and np.diff(table).min() >= 0
    assert max(np.abs(np.diff(table, axis=axis)).max() for axis in (0, 1)) <= slope * 1.39 + 1e-9
    assert paid.sum() <= budget * 1000 * limit * (1 + 1e-12)
    assert np.bincount(tracks.year[::2], paid).max() <= limit * (1 + 1e-12)


def test_the_cover_follows_the_loss_on_fresh_storms():
    terms = {"n_years": 1000, "limit": 1e6, "expected_loss": 0.08, "trigger": "pressure"}
    cover, (tracks, loss) = design_cover(*world(0), GRID, annual_limit=1e7, **terms), world(1)
    ideal = layer(loss, cover.attachment, cover.exhaustion) * 1e6
    assert np.abs(cover.payouts(tracks) - ideal).sum() < 0.4 * ideal.sum()


@given(st.integers(0, 999), st.floats(0.5, 8), st.floats(0.3, 5))
@settings(max_examples=15)
def test_the_schedule_beats_every_one_on_a_lattice(seed, budget, weight):
    rng = np.random.default_rng(seed)
    band, target = rng.integers(0, 4, 12), np.r_[1, rng.integers(0, 5, 11) / 4]

    def cost(pay):
        return (
            weight * np.maximum(target - pay[band], 0) + np.maximum(pay[band] - target, 0)
        ).sum()

    ours = _schedule(band, target, budget, weight)
    rivals = [np.r_[0, pay] for pay in combinations_with_replacement(np.linspace(0, 1, 9), 3)]
    assert ours[band].sum() <= budget + 1e-6
    assert cost(ours) <= min(cost(pay) for pay in rivals if pay[band].sum() <= budget) + 1e-6


def test_weighing_shortfall_more_pays_more():
    target, band = np.array([0, 0, 1.0]), np.ones(3, dtype=int)
    assert [_schedule(band, target, 9, weight)[1] for weight in (1, 3)] == pytest.approx([0, 1])


def test_the_ideal_layer_spends_the_budget():
    losses = np.array([0, 10, 20, 30, 40.0])
    assert layer_for(losses, 10, 4, 0.15, None) == pytest.approx((28, 32))
    assert layer_for(losses, 10, 4, 0.15, 0.3) == pytest.approx((10, 50))


def test_baselines_find_a_loss_that_is_a_circle_and_all_spend_alike():
    tracks, _ = world(2)
    first = tracks[::2]
    loss = 1e6 * ((abs(first.latitude - 0.5) < 0.2) & (first.wind_kt >= 113)).to_numpy()
    terms = {"n_years": 1000, "limit": 1e6, "annual_limit": 1e8, "expected_loss": loss.sum() / 1e9}
    paid = compare_covers(tracks, loss, GRID, np.arange(600) % 2, triggers=["category"], **terms)
    scores = cover_scores(paid, loss, first.year, 1000)
    assert scores.error["circle, category"] < 0.1 and scores.error["paper's fit"] < 0.4
    for _, each in paid.items():
        assert each.sum() == pytest.approx(loss.sum()) or set(each.round()) == {0, 1e6}


def test_scores_and_term_sheet_by_hand():
    paid = pd.DataFrame({"ideal": [10, 10, 0, 0.0], "ours": [10, 0, 6, 4.0]})
    scores = cover_scores(paid, [90, 50, 8, 4], [1, 2, 3, 3], 10, p=0.2).loc["ours"]
    assert scores.tolist() == pytest.approx([2, 0.5, 0.5, 1, 0.5, 2 / 3, 5])
    sheet = term_sheet([10, 0, 6, 2], [1, 2, 3, 3], list("aabb"), 10, 10)
    assert sheet[:3].tolist() == pytest.approx([0.2, 0.1, 0.18]) and sheet.low < 0.18 < sheet.high


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"expected_loss": 1.5}, "0.015 for 1.5%"),
        ({"limit": 0}, "limit must be"),
        ({"trigger": "presure"}, "Did you mean pressure"),
        ({"attachment_rate": 0.001}, "at least expected_loss"),
        ({"losses": [1]}, "600 storms"),
        ({"grid": Grid(0, 0, 10, 10, 0.1)}, "up to 6,400 cells"),
    ],
)
def test_bad_terms_are_named(change, message):
    tracks, loss = world(0)
    with pytest.raises(InputError, match=message):
        design_cover(tracks, **{"losses": loss, "grid": GRID, "n_years": 1000} | change)


VERSION_1 = """{"format": "catlib cover", "format_version": 1,
"grid": {"west": -78, "south": 17, "east": -77, "north": 18, "cell": 1.0}, "trigger": "pressure",
"thresholds": [950, 900], "amounts": [[0, 30, 100]], "limit": 100, "annual_limit": 100,
"attachment": 5, "exhaustion": 900}"""


def test_a_version_1_file_opens_and_saves_exactly(write, tmp_path):
    write_cover(read_cover(write(VERSION_1)), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(VERSION_1)


def test_melissa_settles_from_its_track_file(write, shared):
    melissa = read_tracks(shared / "tracks" / "bal132025.dat")
    cover = read_cover(write(VERSION_1))
    assert cover.payouts(melissa).tolist() == [100]
    assert cover.explain(melissa).value.tolist() == [892]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('n": 1', 'n": 3', "upgrade catlib"),
        ("30, 100]", "130, 100]", "must rise"),
        ('"limit"', '"x"', "lacks 'limit'"),
        ("900}", "", "not a whole cover"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_cover(write(VERSION_1.replace(old, new)))


def test_a_storm_without_a_pressure_is_priced_like_its_twin_or_not_at_all():
    tracks = pd.DataFrame({"storm_id": ["old", "old", "new", "new"], "year": [1, 1, 2, 2]})
    tracks = tracks.assign(longitude=[0.2, 0.8] * 2, latitude=0.5, wind_kt=130.0)
    tracks["pressure_mb"] = [np.nan, np.nan, 930, 930]
    cover = Cover(Grid(0, 0, 1, 1), "pressure", (950,), np.array([[0.0, 9]]), 9, 9, 0, 1)
    with pytest.warns(InputWarning), pytest.raises(InputError, match="fill_pressure"):
        term_sheet(cover.payouts(tracks), [1, 2], [1, 2], 10, 9)
    with pytest.warns(InputWarning, match="estimated by wind"):
        paid = cover.payouts(parametric.fill_pressure(tracks))
    assert term_sheet(paid, [1, 2], [1, 2], 10, 9).expected_loss == pytest.approx(0.2)


def test_estimated_pressures_are_near_the_measured_ones_that_they_replace():
    real = datasets.atlantic_tracks()
    hidden = (real.year % 2 == 0) & (real.wind_kt >= 64) & real.pressure_mb.notna()
    with pytest.warns(InputWarning):
        filled = parametric.fill_pressure(real.assign(pressure_mb=real.pressure_mb.mask(hidden)))
    miss = (filled.pressure_mb - real.pressure_mb)[hidden]
    assert abs(miss.mean()) < 2 and miss.std() < 0.5 * real.pressure_mb[hidden].std()
