"""The track generator, against a longer record than the one that it is fitted to."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

from catlib import InputError, datasets, io
from catlib.datasets.bundled import caribbean_land
from catlib.parametric import Grid, passing_storms

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")
HISTORY = datasets.atlantic_tracks()
N_YEARS = 5_000


@pytest.fixture(scope="module")
def simulated():
    return datasets.generate_tracks(HISTORY, N_YEARS, seed=1)


@pytest.fixture(scope="module")
def hurdat(shared):
    return io.read_tracks(shared / "tracks" / "hurdat2-1851-2024-040425.txt").query("year >= 1900")


def test_rates_near_jamaica_lie_inside_the_records_intervals(simulated, hurdat):
    real, ours = (passing_storms(each, -77, 18) for each in (hurdat, simulated))
    rates = ours["count"] / N_YEARS * 125
    assert rates.between(
        stats.gamma.ppf(0.05, real["count"]), stats.gamma.ppf(0.95, real["count"] + 1)
    ).all()
    assert ours["pressure"].tolist() == pytest.approx(real["pressure"].tolist(), abs=8)
    assert ours["speed"].tolist() == pytest.approx(real["speed"].tolist(), rel=0.15)


def test_the_quoted_figures_are_those_of_the_sources(hurdat, shared):
    for period, figures in datasets.jamaica_record().items():
        ours = passing_storms(hurdat[hurdat["year"] <= int(period[-4:])], -77, 18)
        pd.testing.assert_series_equal(figures, ours, atol=0.051, check_names=False)
    melissa = datasets.melissa_track()
    source = io.read_tracks(shared / "tracks" / "bal132025.dat")
    source = source[source["time"].between(melissa["time"].min(), melissa["time"].max())]
    numbers = ["latitude", "longitude", "wind_kt", "pressure_mb"]
    np.testing.assert_allclose(melissa[numbers], source[numbers])
    assert melissa.columns.tolist() == source.columns.tolist()


def test_passing_storms_by_hand():
    track = pd.DataFrame({"longitude": [1.0, -1], "wind_kt": 100, "pressure_mb": 950})
    track["time"] = pd.to_datetime(["2000-01-01 00:00", "2000-01-01 10:00"])
    near = track.assign(storm_id="near", latitude=0.5, wind_kt=70)
    figures = passing_storms(pd.concat([near, track.assign(storm_id="far", latitude=1.5)]), 0, 0)
    assert figures["count"].tolist() == [1, 1, 0, 2, 2, 1]
    assert figures["speed", "50%"] == pytest.approx(22.239)


def test_storms_keep_within_the_record_and_have_a_readers_columns(simulated):
    assert simulated.columns.tolist() == HISTORY.columns.tolist()
    assert simulated["storm_id"].nunique() / N_YEARS == pytest.approx(730 / 45, rel=0.02)
    assert simulated["wind_kt"].max() <= HISTORY["wind_kt"].max() + 5
    assert simulated["pressure_mb"].min() >= HISTORY["pressure_mb"].min() - 5
    births = simulated.groupby("storm_id").first()
    assert births.set_index(["year", "time"]).index.is_monotonic_increasing
    assert simulated.notna().all(axis=None)


def test_a_hurricane_over_land_weakens_as_real_ones_do(simulated):
    inland = shapely.union_all(shapely.make_valid(caribbean_land())).buffer(-0.3)

    def kept_in_six_hours(fixes):
        following = fixes.groupby("storm_id")["wind_kt"].shift(-1)
        strong = fixes[(fixes["wind_kt"] >= 64) & following.notna()]
        ashore = strong[shapely.contains_xy(inland, strong["longitude"], strong["latitude"])]
        return (following[ashore.index] / ashore["wind_kt"]).mean()

    assert kept_in_six_hours(simulated) == pytest.approx(kept_in_six_hours(HISTORY), abs=0.07)
    assert kept_in_six_hours(simulated) < 0.85


def test_pressures_scatter_about_the_wind_as_real_ones_do(simulated):
    def departures(fixes):
        fixes = fixes.dropna(subset=["wind_kt", "pressure_mb"])
        wind = fixes["wind_kt"].to_numpy()
        terms = np.column_stack([wind**0, wind, wind**2, fixes["latitude"]])
        return fixes["pressure_mb"] - terms @ np.linalg.lstsq(terms, fixes["pressure_mb"])[0]

    assert departures(simulated).std() == pytest.approx(departures(HISTORY).std(), rel=0.15)


def test_a_seed_repeats_and_a_box_only_cuts():
    whole, again = (datasets.generate_tracks(HISTORY, 50, seed=3) for _ in range(2))
    pd.testing.assert_frame_equal(whole, again)
    cut = datasets.generate_tracks(HISTORY, 50, seed=3, within=Grid.around(-77, 18, 4))
    assert len(cut.merge(whole)) == len(cut) < len(whole) / 5
    assert passing_storms(cut, -77, 18).equals(passing_storms(whole, -77, 18))


def test_resampled_seasons_are_whole_real_ones():
    other = datasets.resample_seasons(HISTORY, seed=2)
    sizes = other.groupby("year").size()
    assert len(sizes) == 45 and set(sizes) < set(HISTORY.groupby("year").size())
    assert other.groupby("storm_id")["year"].nunique().max() == 1


def test_a_short_record_is_refused_with_advice_that_works():
    short = HISTORY[HISTORY["year"] == 1983]
    with pytest.raises(InputError, match="simulate_tracks"):
        datasets.generate_tracks(short, 10)
    assert len(datasets.simulate_tracks(short, 10))
