import numpy as np
import pandas as pd
import pytest
from scipy import stats

from catlib import InputError, datasets
from catlib.losses import var
from catlib.parametric import Grid, category, compare_rates


@pytest.fixture(scope="module")
def history():
    return datasets.atlantic_tracks()


@pytest.fixture(scope="module")
def simulated(history):
    return datasets.simulate_tracks(history, 500, seed=3)


def test_the_loss_model_matches_its_closed_forms():
    model = datasets.LossModel()
    catalog = model.simulate(400_000)
    assert catalog.aal().sum() == pytest.approx(model.aal, rel=0.02)
    assert var(catalog.annual_total(True), 0.01) == pytest.approx(
        model.occurrence_var(0.01), rel=0.03
    )


def test_the_seed_decides_the_tracks(history, simulated):
    pd.testing.assert_frame_equal(simulated, datasets.simulate_tracks(history, 500, seed=3))
    assert len(simulated) != len(datasets.simulate_tracks(history, 500, seed=4))


def test_without_noise_a_copy_is_its_parent(history):
    copies = datasets.simulate_tracks(history, 3, shift=0, wander=0, intensity=0)
    columns = ["latitude", "longitude", "wind_kt", "pressure_mb"]
    for _, copy in copies.groupby("storm_id"):
        parent = history[history.storm_id == copy.parent.iloc[0]][columns].to_numpy()
        given = ~np.isnan(parent)
        np.testing.assert_allclose(copy[columns].to_numpy()[given], parent[given], atol=1e-9)
    assert copies.drop_duplicates("storm_id").pressure_mb.notna().all()


def test_the_stochastic_set_keeps_historys_rates_and_a_doubled_one_does_not(history, simulated):
    grid = Grid.around(-77, 18, 6)
    assert compare_rates(history, 45, simulated, 500, grid).inside.all()
    assert not compare_rates(history, 45, simulated, 250, grid).inside.iloc[0]


def test_losses_are_uniform_in_the_papers_bands(simulated):
    losses = datasets.simulate_category_losses(simulated)
    level = category(simulated.groupby("storm_id").wind_kt.max())
    low, high = np.array([[0, 1e3, 1e4, 1e5, 1e6, 5e7], [1e3, 1e4, 1e5, 1e6, 5e7, 1e9]])[:, level]
    assert stats.kstest((losses - low) / (high - low), "uniform").pvalue > 0.01


def test_every_zip_in_the_states_has_a_county_outline():
    zips, counties = datasets.us_zips(), datasets.us_counties()
    contiguous = zips[~zips.state.isin(["AK", "HI", "PR", "VI", "GU", "AS", "MP"])]
    assert contiguous.county_fips.isin(counties.index).all()
    assert zips.zip.str.fullmatch(r"\d{5}").all() and 325e6 < zips.population.sum() < 340e6


def test_the_real_losses_are_those_of_their_sources():
    storms, fires = datasets.us_hurricane_losses(), datasets.danish_fire_losses()
    assert (len(storms), storms.year.min(), storms.year.max()) == (94, 1950, 2012)
    assert storms.loc[storms.loss.idxmax()].tolist() == ["Katrina", 2005, 88.42e9]
    # The 2,167 Danish fires are well known to have a mean of 3.385m kroner.
    assert len(fires) == 132 and fires.sum(axis=None) / 2167 == pytest.approx(3.385e6, rel=1e-4)


@pytest.mark.parametrize("frequency", [0.01, 0.2])
def test_floods_come_as_often_as_asked(frequency):
    depths = datasets.DepthMaps(4_000, flood_frequency=frequency)(-74.3, 40.5, -74, 40.8)[2]
    assert np.median((depths > 0).mean(axis=2)) == pytest.approx(frequency, rel=0.25)


def test_a_damage_curve_is_read_from_text_in_any_order_and_starts_dry():
    curves = datasets.depth_damage({"2": 0.5, "0.5": 0.1})
    assert curves.works.to_dict() == curves.house.to_dict() == {0: 0, 0.5: 0.1, 2: 0.5}


@pytest.mark.parametrize("curve", [{}, {1: 30}, {-1: 0.1}, {"deep": 0.1}, {0: 0.2, 1: 0.5}])
def test_an_impossible_damage_curve_is_refused(curve):
    with pytest.raises(InputError, match="damage_curve"):
        datasets.depth_damage(curve)
