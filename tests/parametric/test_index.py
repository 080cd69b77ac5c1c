"""The index cover, reported radii, and the search that stops early."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catlib import InputError, InputWarning, datasets, io, parametric
from catlib.reports.cli import main

KM = 111.195  # in a degree
POINTS = pd.DataFrame({"name": ["Near", "Far"], "longitude": 0.0, "value": [3.0, 1.0]})
POINTS["latitude"] = np.array([40, 70]) / KM
COVER = parametric.IndexCover(POINTS, "wind", None, 0.1, 0.5, 100, 150, 1, 2)


def creeping(knots=140, radius=30.0, storm="A", month=1):
    """A storm on the equator that hardly moves, with the pressure that makes Holland's B 1.5."""
    drop = 1.15 * np.e * (knots * 1852 / 3600 / 0.9) ** 2 / 1.5 / 100
    times = pd.to_datetime([f"2000-{month}-01", f"2003-{month}-01"])
    fixes = pd.DataFrame({"storm_id": storm, "year": 2000, "time": times, "longitude": [1.0, -1.0]})
    return fixes.assign(latitude=0.0, wind_kt=knots, pressure_mb=1010 - drop, radius_km=radius)


def holland(km, knots, radius):
    x = (radius / np.maximum(km, radius)) ** 1.5
    return knots * np.sqrt(x * np.exp(1 - x))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(80, 170), st.floats(10, 60))
def test_the_index_is_hollands_wind_at_each_point(knots, radius):
    winds = holland(np.array([40, 70]), knots, radius)
    index = parametric.damage_ratio(winds) @ [0.75, 0.25]
    track = creeping(knots, radius)
    np.testing.assert_allclose(COVER.explain(track)["wind_kt"], winds, rtol=0.005)
    assert COVER.explain(track)["index"].sum() == pytest.approx(COVER.index(track).item())
    assert COVER.payouts(track) == pytest.approx(np.clip(250 * (index - 0.1), 0, 100), abs=0.5)


def test_rankines_vortex_and_a_radius_that_is_used_only_on_request():
    point = POINTS.tail(1)
    found = parametric.wind_damage(creeping(), point, profile="rankine", use_radius=True)
    assert found.item() == pytest.approx(parametric.damage_ratio(140 * (30 / 70) ** 0.5), rel=0.01)
    usual = creeping(radius=float(parametric.usual_radius(140, 0)))
    as_usual = parametric.wind_damage(usual, point, use_radius=True).item()
    assert parametric.wind_damage(creeping(), point).item() == pytest.approx(as_usual)


def test_what_is_not_reported():
    usual = COVER.payouts(creeping(radius=float(parametric.usual_radius(140, 0))))
    for track in creeping(radius=np.nan), creeping().drop(columns="radius_km"):
        with pytest.warns(InputWarning, match="usual radius"):
            assert COVER.payouts(track) == pytest.approx(usual)
    assert COVER.payouts(creeping(radius=[np.nan, 30])) == COVER.payouts(creeping())
    with pytest.warns(InputWarning, match="cannot be settled"):
        paid = COVER.payouts(pd.concat([creeping().assign(wind_kt=np.nan), creeping(storm="B")]))
    assert np.isnan(paid[0]) and paid[1] > 0


def test_the_annual_limit_goes_in_order_of_time():
    tracks = pd.concat([creeping(170, 60, "late", 9), creeping(170, 60, "early", 2)])
    assert COVER.payouts(tracks).tolist() == [50, 100]


def test_the_design_finds_the_layer_if_the_loss_is_the_index():
    rng = np.random.default_rng(0)
    storms = [creeping(rng.uniform(70, 160), rng.uniform(15, 50), n) for n in range(300)]
    tracks = pd.concat([each.assign(year=n) for n, each in enumerate(storms)])
    losses = 1e4 * COVER.index(tracks)
    terms = {"n_years": 1000, "limit": 100, "expected_loss": 0.05, "attachment_rate": 0.1}
    cover = parametric.design_index_cover(tracks, losses, POINTS, trigger="wind", **terms)
    ideal = 100 * ((losses - cover.attachment) / (cover.exhaustion - cover.attachment)).clip(0, 1)
    paid = cover.payouts(tracks)
    assert paid.sum() == pytest.approx(5000) and np.abs(paid - ideal).sum() < 0.02 * ideal.sum()


def test_a_parish_is_one_point_at_its_centre_of_value():
    people, track = datasets.jamaica_exposure(), datasets.melissa_track()
    cover = parametric.design_index_cover(track, [1e9], people, n_years=50)
    own = people[people["parish"] == "St Ann"]
    point = cover.points.set_index("name").loc["St Ann"]
    assert len(cover.points) == 13 and point["value"] == pytest.approx(172_362)
    assert point["latitude"] == pytest.approx(
        np.average(own["latitude"], weights=own["value"]), 1e-5
    )
    unnamed = parametric.design_index_cover(track, [1e9], people.drop(columns="parish"), n_years=50)
    assert unnamed.index(track).item() == pytest.approx(cover.index(track).item(), rel=0.15)


def test_a_saved_index_cover_settles_the_same(tmp_path, capsys):
    path, tracks = tmp_path / "index_cover.json", tmp_path / "storm.csv"
    cover = parametric.IndexCover(POINTS, "blend", {50: 0, 150: 0.6}, 0.1, 0.8, 100, 150, 1, 2)
    io.write_cover(cover, path)
    track = creeping().assign(time=pd.to_datetime(["2000-09-01", "2000-09-02"]))
    paid = cover.payouts(track).item()
    assert 0 < paid < 100 and io.read_cover(path).payouts(track).item() == paid

    io.write_table(track, tracks)
    assert main(["settle", str(path), str(tracks)]) == 0
    text = capsys.readouterr().out
    assert f"pays {paid:.0f}." in text and "Radius of maximum wind: km" in text and "Near" in text

    for change, words in ({"format_version": 2}, "upgrade"), ({"index_exhaustion": 0}, "above"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 1} | change))
        with pytest.raises(InputError, match=words):
            io.read_cover(path)


@pytest.mark.filterwarnings("ignore::catlib.InputWarning")
@pytest.mark.parametrize(
    ("text", "km"),
    [
        ("AL011999, A, 1,\n19990901, 0000, , HU, 17N, 76W, 90, 970" + ", 7" * 12 + ", 10", 18.52),
        ("AL011999, A, 1,\n19990901, 0000, , HU, 17N, 76W, 90, 970" + ", 7" * 12 + ",", np.nan),
        ("AL, 01, 1999090100, , BEST, 0, 170N, 760W, 90, 970, HU" + ", 7" * 8 + ", 10, 7", 18.52),
        ("0,9,0,0,1,17.7,284.8,960,44,30,3,0,100", 30),
        ("SID,ISO_TIME,LAT,LON,USA_WIND,USA_RMW\nA,1999-09-01,17,-76,90,10", 18.52),
        ("id,date,x,y,mws,rmw\nA,1999-09-01,-76,17,90,25", 25),
        ("id,date,x,y,mws,RMW (nm)\nA,1999-09-01,-76,17,90,10", 18.52),
        ("id,date,x,y,mws,rmw\nA,1999-09-01,-76,17,90,-999", np.nan),
        ("id,date,x,y,mws,rmw\nA,1999-09-01,-76,17,90,small", np.nan),
    ],
)
def test_every_format_gives_its_radius(write, text, km):
    np.testing.assert_allclose(io.read_tracks(write(text))["radius_km"], km)


@pytest.mark.filterwarnings("ignore::catlib.InputWarning")
def test_the_studys_spread_and_melissas_radii_are_the_records(shared):
    fixes = io.read_tracks(shared / "tracks" / "hurdat2-1851-2024-040425.txt")
    major = fixes[(fixes["year"] >= 2021) & (fixes["wind_kt"] >= 96)]
    usual = parametric.usual_radius(major["wind_kt"], major["latitude"])
    assert np.log(major["radius_km"] / usual).std() == pytest.approx(0.44, abs=0.01)
    ours = datasets.melissa_track().set_index("time")["radius_km"]
    theirs = io.read_tracks(shared / "tracks" / "bal132025.dat").set_index("time")["radius_km"]
    np.testing.assert_allclose(ours, theirs[ours.index])


def test_the_stopped_search_falls_towards_the_exact_minimum():
    rng = np.random.default_rng(0)
    matrix, losses = rng.random((200, 12)) < 0.3, rng.lognormal(15, 2, 200)
    exact = parametric.fit_payouts(matrix, losses, monotone=False).objective
    errors = [parametric.fit_payouts(matrix, losses, False, n).objective for n in (0, 3, 10, 500)]
    assert errors[0] == losses.sum() and errors[0] > errors[1] > errors[2] > errors[3]
    assert errors[3] == pytest.approx(exact, rel=1e-5)
    with pytest.raises(InputError, match="monotone"):
        parametric.fit_payouts(matrix, losses, steps=5)


def test_a_weighted_mean_payout_counts_each_cell_by_its_storms():
    fit = parametric.PayoutFit(np.repeat([10.0, -90], 6), np.repeat([99, 1], 6), 0, 0, 0)
    assert parametric.category_growth(fit)["mean_2"] == -40
    assert parametric.category_growth(fit, weighted=True)["mean_2"] == pytest.approx(9)
