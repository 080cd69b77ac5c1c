import numpy as np
import pandas as pd
import pytest
from scipy import stats

from catlib import InputError, datasets
from catlib.losses import LossCatalog, var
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


def test_the_interval_of_a_rate_has_five_percent_of_a_poisson_count_at_each_end(history, simulated):
    rates = compare_rates(history, 100, simulated, 500, Grid.around(-77, 18, 6)).query("count > 0")
    np.testing.assert_allclose(stats.poisson.cdf(rates["count"], rates["high"]), 0.05)
    np.testing.assert_allclose(stats.poisson.sf(rates["count"] - 1, rates["low"]), 0.05)


def test_a_copys_pressure_deficit_goes_with_the_square_of_its_wind():
    parent = datasets.melissa_track()
    copies = datasets.simulate_tracks(parent, 5, intensity=0.2)
    for _, copy in copies.groupby("storm_id"):
        factor = copy["wind_kt"].to_numpy() / parent["wind_kt"]
        deficit = (1010 - copy["pressure_mb"].to_numpy()) / (1010 - parent["pressure_mb"])
        np.testing.assert_allclose(deficit, factor**2)
    assert copies["wind_kt"].nunique() > len(parent)


def test_one_simulated_claims_size_has_the_stated_spread():
    zones = datasets.simulate_claims("BI").query("claims > 20")
    relative = zones["losses"] / zones["claims"] / zones["true_severity"]
    assert ((relative - 1) * np.sqrt(zones["claims"])).std() == pytest.approx(1.8, rel=0.08)


def test_a_locations_own_noise_leaves_the_mean_share_of_the_loss():
    catalog = LossCatalog(np.ones((50, 1)), np.ones(50), 1)
    areas = pd.DataFrame({"all": [0]})
    ground_up, _ = datasets.simulate_locations(catalog, [1], areas, 1, 5_000)
    mean_share = stats.lognorm(1, scale=0.001).mean()
    assert ground_up.aal().item() == pytest.approx(50 * 5_000 * mean_share, rel=0.05)
