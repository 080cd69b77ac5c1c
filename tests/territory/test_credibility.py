import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_gamma_deviance, mean_poisson_deviance

from catlib import InputError, InputWarning, datasets, io, territory

MODELS = [territory.mixed_model, territory.adaptive_model, territory.spatial_model]
MILE = 1 / 69.094  # degrees of latitude


def line(miles, **columns):
    return pd.DataFrame({"latitude": np.array(miles) * MILE, "longitude": 0.0} | columns)


def test_the_papers_weights_by_hand():
    claims, exposure, x = np.array([270.5, 1082 / 9, 2000, 50]), [3e3, 1e3, 1e4, 2e3], [1, 2, 4, 3]
    zones = line([0, 9.9, 20.1, 90], exposure=exposure, claims=claims, losses=1.0)
    result = territory.mixed_model(zones, "frequency", np.c_[x], no_complement=[0, 1, 0, 0])
    data = np.c_[x], claims / exposure, exposure
    fit, table = LinearRegression().fit(*data), result.table
    np.testing.assert_allclose(table["model"], fit.predict(np.c_[x]))
    np.testing.assert_allclose(table["own_weight"][:3], [1 / 2, 1 / 3, 1])
    share = 0.5 * (1 / 3) / (1 / 3 + fit.score(*data))
    np.testing.assert_allclose(table["complement_weight"], [share, 0, 0, 0])
    assert table["complement"][0] == pytest.approx(1082 / 9 / 1000)
    stricter = territory.mixed_model(zones, "frequency", full_credibility=4 * 1082).table
    np.testing.assert_allclose(stricter["own_weight"][:2], [1 / 4, 1 / 6])


@pytest.mark.parametrize("areas", [["a", None, "a"], [1, np.nan, 1], ["a", np.nan, "a"]])
def test_a_blank_area_is_refused(areas):
    zones = line([0, 5, 9], exposure=100.0, claims=[5, 9, 7], losses=1.0)
    with pytest.raises(InputError, match="areas is blank for zone 1"):
        territory.mixed_model(zones, "frequency", areas=areas)


def test_a_misspelt_regression_is_named():
    with pytest.raises(InputError, match="Did you mean BI frequency"):
        territory.regression_terms(pd.DataFrame(), "BI Frequency")


def test_rings_are_exclusive_but_lawyers_take_the_disc():
    zones = line([0, 5, 20, 40], population=[1, 2, 4, 8], lawyers=[1, 0, 1, 2], land_area=2)
    zones = zones.assign(commute_minutes=10, zip="90001", county_fips="06037")
    row = territory.california_variables(zones).iloc[0]
    assert row[["PD", "PD10", "PD25", "PD50", "TD25"]].tolist() == [0.5, 1, 2, 4, 20]
    assert row[["LD25", "LD50", "LA", "LAC"]].tolist() == [2 / 7, 0.25, 1, 0]


def test_credibility_is_recovered_from_gamma_mixed_poisson_claims():
    rng = np.random.default_rng(0)
    claims = rng.poisson(100 * rng.gamma(40, 1 / 40, 1500))
    zones = line(rng.uniform(0, 500, 1500), exposure=1000.0, claims=claims, losses=1.0)
    assert territory.adaptive_model(zones, "frequency").settings["own_k"] == pytest.approx(40, 0.15)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("measure", ["frequency", "severity"])
def test_awkward_zones_get_finite_estimates_that_balance_anywhere_on_earth(model, measure):
    zones = line(
        [0, 3, np.nan, 6, 9, 12], exposure=[0, 90, 50, 70, 0, 40], claims=[0, 9, 4, 0, 1, 7]
    )
    zones = zones.assign(losses=[0, 900, -50, 20, 30, 400], longitude=np.arange(6) / 50 - 0.05)
    fitted = model(zones, measure).table["fitted"]
    total, volume = ("claims", "exposure") if measure == "frequency" else ("losses", "claims")
    assert (fitted > 0).all() and fitted @ zones[volume] == pytest.approx(zones[total].sum())
    moved = zones.assign(longitude=(zones.longitude + 360) % 360 - 180)
    np.testing.assert_allclose(model(moved, measure).table["fitted"], fitted, rtol=1e-3)


def test_scores_against_scikit_learn():
    zones = datasets.simulate_claims().query("claims > 0")
    n, f, s = zones.claims, zones.true_frequency, zones.true_severity
    poisson = mean_poisson_deviance(n, f * zones.exposure) * len(n)
    gamma = mean_gamma_deviance(zones.losses / n, s, sample_weight=n) * n.sum()
    assert territory.deviance(zones, "frequency", f) == pytest.approx(poisson)
    assert territory.deviance(zones, "severity", s) == pytest.approx(gamma)
    assert poisson / len(n) == pytest.approx(1, abs=0.1)  # the claims do follow the stated truth
    even = line(range(10), exposure=1, claims=np.arange(1, 11), losses=1)
    assert territory.lift(even, "frequency", np.arange(10)) == pytest.approx(10)
    table = territory.band_table(
        even, "frequency", territory.optimal_bands(even.claims, [1] * 10, 2)
    )
    assert table["mad"].tolist() == [1.2, 1.2] and table["actual"][0] == pytest.approx(3 / 5.5)


def test_real_belgian_claims(shared):
    fit, test = (io.read_zones(shared / "motor" / f"belgium_{x}.csv") for x in ("fit", "test"))
    test = test.reindex(fit.index, fill_value=0)

    def score(model):
        return territory.deviance(test, "frequency", model(fit, "frequency").table["fitted"])

    parts = territory.mixed_model(fit, "frequency").table  # the data's README gives 907 for these
    plain = parts.own_weight * parts.observed + (1 - parts.own_weight) * parts.model
    assert territory.deviance(test, "frequency", plain) == pytest.approx(907, abs=1)
    assert score(territory.adaptive_model) < 775 < score(territory.mixed_model) < 808


@pytest.mark.filterwarnings("ignore:.*is converted")
def test_reading_zones(write):
    text = (
        "ZIP,Lat,Lon,Exposure,Claims,Losses,Area (km2),Age,Rain\n501,40,-73,9,1,(5),2.589988,3,1\n"
    )
    with pytest.warns(InputWarning, match="not read: Rain"):
        zones = io.read_zones(write(text + "NA,,,0,0,0,0,4,2\n"), ["Age"])
    assert zones.index.tolist() == ["00501", "NA"] and zones.index.name == "ZIP"
    assert zones.iloc[0].tolist() == pytest.approx([-73, 40, 9, 1, -5, 1, 3], rel=1e-14)
    with pytest.warns(InputWarning):
        added = io.read_zones(write(text + "00501,,,4,2,30,2.589988,4,2\n"))
    assert added[["exposure", "claims", "losses"]].to_numpy().tolist() == [[13, 3, 25]]


@pytest.mark.parametrize("model", MODELS)
def test_other_rating_factors_are_not_charged_to_the_place(model):
    rng = np.random.default_rng(0)
    miles, young = np.arange(200) * 3, np.repeat([1.0, 2.0], 100)
    zones = line(miles, exposure=1e4, claims=rng.poisson(500 * young))
    zones["losses"] = rng.gamma(zones["claims"], 1000 * young)
    adjusted = zones.assign(expected_claims=7 * young, expected_losses=young**2)  # in any scale
    for measure, total in ("frequency", "claims"), ("severity", "losses"):
        assert model(zones, measure).table["relativity"][:100].mean() < 0.7
        table = model(adjusted, measure).table
        assert table["relativity"][:100].mean() == pytest.approx(1, abs=0.01)
        volume = zones["exposure" if measure == "frequency" else "claims"]
        mix = young / np.average(young, weights=volume)
        assert table["fitted"] @ (volume * mix) == pytest.approx(zones[total].sum())


def test_a_given_complement_takes_the_weight_that_a_zone_lacks():
    zones = line([0, 1, 2], exposure=[1e4, 1e4, 0], claims=[1082, 270.5, 0], losses=1.0)
    table = territory.mixed_model(zones, "frequency", complement=[3, 1, np.nan]).table
    level = 1352.5 / 4e4
    by_hand = np.array([0.1082, (0.02705 + level) / 2, 2 * level])
    np.testing.assert_allclose(table["fitted"] / by_hand, table["fitted"][0] / by_hand[0])
    with pytest.raises(InputError, match="relativity above 0"):
        territory.mixed_model(zones, "frequency", complement=[3, 0, 1])


def test_reading_what_actuaries_bring(write):
    head = "zip,lat,lon,exposure,claims,losses,Expected claims,Expected losses,Complement,Current\n"
    with pytest.warns(InputWarning, match="1 zones have no complement, which is taken as the mean"):
        zones = io.read_zones(write(head + "1,,,9,1,5,2,6,,0.9\n2,,,8,2,7,3,4,1.2,1.1\n"))
    assert zones.iloc[1, 2:].to_dict() == {
        **{"exposure": 8, "claims": 2, "losses": 7, "expected_claims": 3, "expected_losses": 4},
        **{"complement": 1.2, "current": 1.1},
    }
    for row, message in ("1,,,9,1,5,0,6,1,1", "just where"), ("1,,,9,1,5,2,6,1,0", "above 0, or"):
        with pytest.raises(InputError, match=f"row 2.*{message}"):
            io.read_zones(write(head + row))
    with pytest.raises(InputError, match="Add the column expected_claims"):
        io.read_zones(write("zip,lat,lon,exposure,claims,losses,expected_losses\n1,,,9,1,5,2"))


def test_census_terms_see_all_neighbours_and_only_us_zip_codes():
    zones = datasets.simulate_claims("PD").set_index("zip", drop=False)
    whole = territory.regression_terms(territory.california_variables(zones), "PD frequency")
    some = zones.loc["90001":"90050"]
    found = datasets.census_terms(some)
    dense = ["PD", "PD10", "PD25**.5", "LA"]  # the commutes differ in how their gaps are filled
    np.testing.assert_allclose(found["frequency"][dense], whole.loc[some.index, dense])
    assert not found["severity"].filter(like="LD").size
    assert datasets.census_terms(some.assign(longitude=np.nan)).keys() == found.keys()
    assert datasets.census_terms(some.assign(longitude=11.0, latitude=49.0)) == {}  # Nuremberg's


def test_held_out_scores_by_hand():
    zones = line(range(4), exposure=[10, 10, 10, 30], claims=[3, 4, 0, 9.5], losses=1.0)
    first, second = territory.split_claims(zones)
    pd.testing.assert_frame_equal((first + second).iloc[:, 2:], zones.iloc[:, 2:].astype(float))

    def estimate(*values):
        table = pd.DataFrame({"relativity": values, "fitted": 0.2 * np.array(values)})
        return territory.Estimate(table, {})

    fits = estimate(0.5, 0.7, 1.2, 1.2), estimate(0.6, 1.2, 0.6, 1.2)
    scores = territory.held_out_scores(zones, "frequency", *fits, 2)
    in_bands = territory.deviance(zones, "frequency", 0.2 * np.array([0.6, 0.6, 1.2, 1.2]))
    assert scores["Deviance in bands"] == pytest.approx(in_bands, rel=1e-3)
    assert scores["Change band":].tolist() == pytest.approx([0.5, 0, 1.5 / 6], abs=1e-3)


def test_test_zones_follow_the_order_and_the_mix_of_the_zones(write):
    head = "zone,lat,lon,exposure,claims,losses"
    zones = io.read_zones(write(head + ",expected_claims\na,,,10,1,5,2\nb,,,10,2,7,4\nc,,,5,0,0,1"))
    with pytest.warns(InputWarning, match="lacks 1 of the 3|1 ids are not in zones") as caught:
        later = io.read_test_zones(write(head + "\nb,,,5,3,9\nx,,,1,1,1\na,,,20,0,0"), zones)
    assert len(caught) == 2
    assert later[["claims", "expected_claims"]].to_numpy().tolist() == [[0, 4], [3, 2], [0, 0]]
    with pytest.raises(InputError, match="Use the same ids"):
        io.read_test_zones(write(head + "\nx,,,1,1,1"), zones)
