import numpy as np
import pandas as pd
import pytest
from scipy import stats

from catlib import datasets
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
        parent = history[history.storm_id == copy.parent.iloc[0]]
        np.testing.assert_allclose(copy[columns], parent[columns], atol=1e-9)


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
