"""An answer does not depend on the unit of money, or on what is done to an input afterwards."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from catlib import (
    InputWarning,
    convolution,
    datasets,
    flood,
    losses,
    parametric,
    pricing,
    territory,
)
from catlib.losses import LossCatalog

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")
GRID = parametric.Grid(0, 0, 1, 1, 0.25)


def catalog(rng, unit):
    amounts = rng.lognormal(12, 2, (300, 12)) * (rng.random((300, 12)) < 0.3)
    return LossCatalog(unit * amounts, rng.integers(1, 101, 300), 100)


def storms(rng):
    one = pd.DataFrame({"latitude": rng.random(150), "wind_kt": rng.uniform(50, 160, 150)})
    one = one.assign(storm_id=one.index, year=rng.integers(1, 300, 150))
    loss = one["wind_kt"] ** 3 * np.exp(-(((one["latitude"] - 0.5) / 0.25) ** 2))
    # On tracks due east, a table and its mirror image would be equally good.
    slope = rng.normal(0.1, 0.1, 150)
    ends = [one.assign(longitude=x + 0.5, latitude=one["latitude"] + x * slope) for x in (-1, 1)]
    return pd.concat(ends), loss.to_numpy()


# Each study gives its amounts of money, and then its pure numbers.
def loss_curves(rng, unit):
    events = catalog(rng, unit)
    table = losses.bootstrap(events.annual_total(), [1, 10], n_resamples=20)
    rows = pd.DataFrame({"event": [1, 2], "rate": [0.5, 0.1], "mean": [2 * unit, 30 * unit]})
    rates = losses.EventRates(rows.assign(sd=unit, exposure=90 * unit))
    curves = losses.exceedance_table(events, [10])["Loss"]
    drawn = rates.simulate(50).annual_total()
    return [table, events.tvar(0.1), curves, rates.occurrence_var(0.02), drawn], []


def flood_regions(rng, unit):
    methods = ["Leaky walk", "Correlation benchmark", "PCA, k-means", "Euclidean, k-means"]
    labels = flood.regions_by_method(catalog(rng, unit).losses.T, 3, methods, n_components=4)
    return [], [np.equal.outer(*[labels[name].to_numpy()] * 2) for name in methods]


def compression(rng, unit):
    events = catalog(rng, unit)
    small = [flood.compress(events, 0.3, 0.3, method, p=0.1) for method in ["matched", "unscaled"]]
    errors = flood.Yardstick(events, 0.1).errors(small[0])
    return [errors["tvar"]], [each.reference for each in small] + [small[0].scale]


def split_atom(rng, unit):
    chances, values = rng.dirichlet(np.ones(6), 40), unit * rng.lognormal(12, 1.5, 40)
    sites = pd.DataFrame(
        {"BuildingTIV": values, "LocDed6All": values / 9, "AccNumber": np.arange(40) % 8}
    )
    policies = pd.DataFrame({"AccNumber": range(8), "PolLimit6All": 4e5 * unit})
    totals = [
        convolution.aggregate_table(chances, values, limits=2e5 * unit),
        convolution.aggregate_table(chances, values, correlation=0.3),
        convolution.split_atom(chances, values),
        convolution.Book(sites, policies, chances).total(),
    ]
    return [[each.mean, each.std, each.tvar(0.01)] for each in totals], []


def jamaica(rng, unit):
    tracks, loss = storms(rng)
    terms = {"n_years": 300, "limit": 4e5 * unit, "expected_loss": 0.03, "attachment_rate": 0.06}
    cover = parametric.design_cover(tracks, unit * loss, GRID, **terms)
    fit = parametric.fit_payouts(parametric.track_matrix(tracks, GRID), unit * loss)
    return [cover.amounts, cover.exhaustion, cover.payouts(tracks), fit.objective], []


def umbrella(rng, unit):
    sites = datasets.simulate_book(20, km=6, value=1e6 * unit, seed=rng.integers(99))
    maps, curves = datasets.DepthMaps(300), datasets.depth_damage()
    book = pricing.accumulate(sites, maps, curves)
    by_years = pricing.price_losses(pricing.risk_losses(sites, maps, curves), sites["unit"])
    by_moments = pricing.price_risks(by_years, 0.6)
    return [book.risks.drop(columns="polygon"), book.standalone_error, by_years, by_moments], []


def banding(rng, unit):
    zones = pd.DataFrame(rng.random((40, 2)), columns=["longitude", "latitude"])
    zones = zones.assign(exposure=rng.uniform(1e3, 1e4, 40), claims=rng.integers(50, 500, 40))
    zones["losses"] = unit * zones["claims"] * rng.lognormal(8, 0.3, 40)
    models = [territory.mixed_model, territory.adaptive_model, territory.spatial_model]
    tables = [model(zones, "severity").table for model in models]
    bands = territory.optimal_bands(tables[-1]["relativity"], zones["exposure"], 3)
    return [table["fitted"] for table in tables], [bands.labels]


@pytest.mark.parametrize(
    ("study", "tolerance"),
    [
        (loss_curves, 1e-9),
        (flood_regions, 0),
        (compression, 1e-6),
        (split_atom, 1e-6),
        (jamaica, 1e-6),
        (umbrella, 1e-9),
        (banding, 1e-4),  # its settings come from a numerical search
    ],
)
@settings(max_examples=4)
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-9, 1e-6, 1 / 157.3, 1e3]))
def test_scaling_all_money_scales_every_answer(study, tolerance, seed, unit):
    amounts, numbers = study(np.random.default_rng(seed), 1.0)
    scaled, same = study(np.random.default_rng(seed), unit)
    for before, after in zip(amounts, scaled, strict=True):
        size = np.abs(np.asarray(before)).max()
        np.testing.assert_allclose(np.divide(after, unit), before, rtol=0, atol=tolerance * size)
    for before, after in zip(numbers, same, strict=True):
        np.testing.assert_allclose(after, before, rtol=tolerance)


def test_the_published_compression_says_that_it_needs_dollars():
    with pytest.warns(InputWarning, match="thousands or millions"):
        flood.cluster_events(catalog(np.random.default_rng(0), 1e-6))


def test_a_book_keeps_the_terms_that_it_was_given():
    locations = pd.DataFrame({"BuildingTIV": [100.0], "LocDed6All": [10.0]})
    policies, chances = pd.DataFrame({"PolLimit6All": [80.0]}), np.array([[0.5, 0.5]])
    book = convolution.Book(locations, policies, chances)
    for table in [locations, policies, book.locations, book.policies]:
        table.iloc[0, -1] = 50
    chances[:] = [1, 0]
    assert book.settle([0.6]).item() == 50 and book.settle([1]).item() == 80
    assert [book.total(view).mean for view in ["ground-up", "locations", "policies"]] == [
        50,
        45,
        40,
    ]
    assert book.locations["LocDed6All"].item() == 10


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
def test_a_catalog_keeps_the_losses_and_years_that_it_was_given(stored):
    amounts, years = stored([[1.0], [2.0]]), np.array([1, 2])
    events = LossCatalog(amounts, years, 2)
    amounts *= 10
    years[:] = 1
    assert events.annual_total().tolist() == [1, 2]


def test_storms_covers_and_bands_keep_what_they_were_given():
    tracks, loss = storms(np.random.default_rng(0))
    storm_set = parametric.StormSet(tracks, loss, 300)
    tracks["storm_id"] = 0
    assert storm_set.tracks["storm_id"].nunique() == len(storm_set.losses) == 150

    amounts = np.array([[0.0, 9]])
    cover = parametric.Cover(parametric.Grid(0, 0, 1, 1), "wind", (64,), amounts, 9, 9, 0, 1)
    amounts *= 10
    assert cover.amounts.max() == cover.limit

    relativities = np.array([1.0, 2, 9])
    model = territory.BandModel(relativities, [1, 1, 1], 2)
    relativities[:] = 1
    assert model.solve().relativities.tolist() == [1.5, 9]
