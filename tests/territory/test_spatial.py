import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from sklearn.metrics.pairwise import haversine_distances

from catlib import InputError, datasets, io, territory
from catlib.territory import adaptive, spatial
from catlib.territory._gaussian_process import Patch, Posterior, Settings, severity_evidence

SETTINGS = Settings(reach_miles=15, shared_sd=0.2, own_sd=0.1, regression_sd=0.1, claim_variance=2)


def patch(n, is_severity):
    rng = np.random.default_rng(0)
    miles, size = rng.uniform(0, 50, (n, 3)), rng.uniform(5, 60, n)
    terms, leaning = rng.normal(size=(n, 2)), rng.normal(0, 0.1, n)
    return Patch(miles, terms, leaning, rng.lognormal(0, 0.4, n), size, is_severity)


@pytest.mark.parametrize("is_severity", [False, True])
def test_slopes_against_finite_differences(is_severity):
    zones = patch(30, is_severity)

    def evidence(logs):
        settings = Settings(*np.exp(logs))
        if is_severity:
            return severity_evidence(zones, settings)
        return Posterior(zones, settings).evidence()

    numeric = optimize.approx_fprime(np.log(SETTINGS), lambda x: evidence(x).log_likelihood, 1e-5)
    np.testing.assert_allclose(evidence(np.log(SETTINGS)).gradient, numeric, atol=2e-3)


@pytest.mark.parametrize("is_severity", [False, True])
def test_the_posterior_against_weighted_draws(is_severity):
    zones = patch(2, is_severity)
    posterior = Posterior(zones, SETTINGS)
    draws = np.random.default_rng(1).multivariate_normal([0, 0], posterior.prior, 400_000)
    if is_severity:
        shape = zones.size / SETTINGS.claim_variance
        chances = stats.gamma.pdf(zones.ratio, shape, scale=np.exp(draws) / shape)
    else:
        chances = stats.gamma.pdf(zones.size * np.exp(draws), zones.size * zones.ratio + 1)
    weights = chances.prod(axis=1)
    # The posterior is a little skewed, so its mean is not quite its mode.
    np.testing.assert_allclose(posterior.mode, np.average(draws, 0, weights), atol=0.03)
    variance = np.cov(draws.T, aweights=weights).diagonal()
    np.testing.assert_allclose(posterior.variance(slice(None)), variance, rtol=0.06)


@pytest.mark.parametrize("measure", ["frequency", "severity"])
def test_intervals_hold_the_truth_nine_times_in_ten_and_tiles_change_little(measure, monkeypatch):
    zones = datasets.simulate_claims("PD", seed=3)
    whole = territory.spatial_model(zones, measure)
    truth = zones[f"true_{measure}"] / np.average(zones[f"true_{measure}"], weights=zones.exposure)
    assert 0.85 < truth.between(whole.table["low"], whole.table["high"]).mean() < 0.96

    for name, size in ("_WHOLE_MAP_ZONES", 0), ("_TILE_ZONES", 250), ("_TILE_SEES", 500):
        monkeypatch.setattr(spatial, name, size)
    tiled = territory.spatial_model(zones, measure, settings=whole.settings).table
    assert 0 < (tiled["fitted"] / whole.table["fitted"] - 1).abs().mean() < 0.003


def test_a_zone_with_no_claims_and_no_neighbours_gets_its_complement():
    zones = pd.DataFrame({"exposure": [1e4, 0, 0], "claims": [500, 0, 0], "losses": 1.0})
    zones = zones.assign(longitude=[0, 50, 100], latitude=0)
    table = territory.spatial_model(zones, "frequency", complement=[1, 0.8, 1.6]).table
    assert table["fitted"][2] / table["fitted"][1] == pytest.approx(2, 0.01)
    assert table["relativity"][1] == pytest.approx(0.8, abs=0.02)
    with pytest.raises(InputError, match="reach_miles"):
        territory.spatial_model(zones, "frequency", settings={"reach": 3})


def test_a_complement_that_says_nothing_is_discounted():
    rng = np.random.default_rng(0)
    zones = pd.DataFrame({"exposure": 1e3, "claims": rng.poisson(30, 400), "losses": 1.0})
    zones = zones.assign(longitude=rng.random(400), latitude=0)
    estimate = territory.spatial_model(zones, "frequency", complement=rng.lognormal(0, 0.3, 400))
    assert estimate.table["relativity"].std() < 0.03


def test_a_few_great_claims_do_not_pass_for_differences_in_severity():
    rng = np.random.default_rng(0)
    claims = rng.poisson(20, 500) + 1
    zones = pd.DataFrame({"exposure": 1.0, "claims": claims, "longitude": rng.random(500)})
    zones = zones.assign(latitude=0, losses=[rng.lognormal(0, 1.8, n).sum() for n in claims])
    table = territory.spatial_model(zones, "severity").table
    assert table["relativity"].std() < 0.15 * (table["observed"] / table["fitted"]).std()


def textbook_process(zones, smooth):
    """A Poisson process with a Matérn kernel, by other algebra and a search without slopes."""
    miles = 3958.8 * haversine_distances(np.radians(zones[["latitude", "longitude"]]))
    claims, exposure = zones["claims"].to_numpy(), zones["exposure"].to_numpy()
    expected, level = exposure * claims.sum() / exposure.sum(), np.zeros(len(zones))

    def surprise(logs):
        reach, shared, own = np.exp(logs)
        shape = (1 + smooth * miles / reach) * np.exp(-miles / reach)
        prior = 1 + shared**2 * shape + own**2 * np.eye(len(zones))
        for _ in range(3):
            mean = expected * np.exp(level)
            system = prior + np.diag(1 / mean)
            weights = np.linalg.solve(system, level + claims / mean - 1)
            level[:] = prior @ weights
        fit = claims @ level - expected @ np.exp(level) - weights @ level / 2
        return (np.linalg.slogdet(system)[1] + np.log(mean).sum()) / 2 - fit

    start = np.log([10 if smooth else 25, 0.15, 0.05])
    options = {"xatol": 0.2, "fatol": 0.05, "initial_simplex": start + 0.5 * np.eye(4, 3)}
    surprise(optimize.minimize(surprise, start, method="Nelder-Mead", options=options).x)
    return expected * np.exp(level) / exposure


def test_new_belgian_splits_against_a_textbook_process(shared):
    fit, test = (io.read_zones(shared / "motor" / f"belgium_{x}.csv") for x in ("fit", "test"))
    amounts = ["exposure", "claims", "losses"]
    pooled = fit.assign(**fit[amounts] + test[amounts].reindex(fit.index, fill_value=0))
    rows = []
    for seed in range(5):
        first, second = territory.split_claims(pooled.query("exposure > 0"), seed)
        fits = {
            "ours": territory.spatial_model(first, "frequency").table["fitted"],
            "adaptive": territory.adaptive_model(first, "frequency").table["fitted"],
            "rough": textbook_process(first, smooth=False),
            "smooth": textbook_process(first, smooth=True),
        }
        rows.append({name: territory.deviance(second, "frequency", fits[name]) for name in fits})
    scores = pd.DataFrame(rows)
    assert (scores["ours"] < 1.003 * scores[["rough", "smooth"]].min(axis="columns")).all()
    assert scores["ours"].mean() < scores["adaptive"].mean()


def test_moves_between_bands_are_counted_by_their_length():
    zones = pd.DataFrame({"exposure": 100.0, "claims": [1, 2, 3, 4, 5]})
    before, after = (
        territory.Estimate(pd.DataFrame({"fitted": each, "relativity": each}), {})
        for each in ([1.0, 2, 3, 4, 5], [3.0, 1, 2, 4, 5])
    )
    scores = territory.held_out_scores(zones, "frequency", before, after, n_bands=5)
    assert scores[["Change band", "By two or more"]].tolist() == [0.6, 0.2]


def test_the_adaptive_models_neighbours_are_great_circles_away():
    zones = pd.DataFrame({"latitude": [34, 38, 60], "longitude": [-118, -122, 5]})
    other, miles = adaptive._nearest(zones)
    expected = np.take_along_axis(3958.8 * haversine_distances(np.radians(zones)), other, axis=1)
    np.testing.assert_allclose(miles[:, 1:], expected[:, 1:])
