"""Programs written against a release still run, and what they stored still opens."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import surface

import catlib
from catlib import datasets, io
from catlib.reports import index

each_release = pytest.mark.parametrize("release", surface.RELEASES)


@each_release
def test_public_names_and_their_arguments_remain(release):
    today = surface.public_names(catlib)
    for name, arguments in surface.recorded(release)["names"].items():
        assert name in today
        if arguments is not None:
            assert not surface.broken_calls(arguments, today[name]), name


@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (lambda a, b=1, c=2, *, d=3, **rest: 0, None),
        (lambda a, *, d=3, **rest: 0, "b is gone"),
        (lambda a, c=2, b=1, *, d=3, **rest: 0, "b has moved"),
        (lambda a, *, b=1, d=3, **rest: 0, "b has moved"),
        (lambda a, b=2, *, d=3, **rest: 0, "b has another default"),
        (lambda a, b=1, *, d=3, e, **rest: 0, "e is new, and required"),
        (lambda a, b=1, *, d=3: 0, "*rest is gone"),
    ],
)
def test_the_guard_sees_each_kind_of_break(function, problem):
    old = surface.arguments(lambda a, b=1, *, d=3, **rest: 0)
    assert surface.broken_calls(old, surface.arguments(function)) == ([problem] if problem else [])


@each_release
def test_flags_and_notebook_parameters_remain(release):
    old = surface.recorded(release)
    for command, flags in old["flags"].items():
        assert set(flags) <= set(surface.flags()[command])
    today = surface.notebook_parameters()
    for study, parameters in old["parameters"].items():
        for name, types in parameters.items():
            assert set(types) <= set(today[study][name]), (study, name)


@each_release
def test_a_stored_cover_settles_as_it_did(release):
    stored = surface.HERE / release
    paid = surface.payouts(stored)
    cover = io.read_cover(stored / "cover.json")
    assert any(paid)
    assert list(cover.payouts(io.read_tracks(stored / "storms.csv"))) == paid


@each_release
@pytest.mark.filterwarnings("ignore:.*not of events to run")
def test_a_stored_event_map_expands_as_it_did(release):
    stored = surface.HERE / release
    expanded = io.expand_run(stored / "event_map.csv", stored / "model_run.csv")
    pd.testing.assert_frame_equal(
        expanded.astype({"event": int}), pd.read_csv(stored / "expanded.csv"), check_dtype=False
    )


@each_release
def test_stored_results_are_still_listed(release, tmp_path):
    (tmp_path / "old").mkdir()
    results = shutil.copy(surface.HERE / release / "results.json", tmp_path / "old")
    index.write_index(tmp_path, {})
    page = (tmp_path / "index.html").read_text("utf-8")
    with open(results, encoding="utf-8") as file:
        stored = json.load(file)
    assert stored["title"] in page
    assert page.count("<li>") == len(stored["findings"])


@each_release
def test_a_stored_flood_cache_is_used(release, tmp_path, monkeypatch):
    (cache,) = (surface.HERE / release).glob("floods-*.npz")
    shutil.copy(cache, tmp_path)
    monkeypatch.setenv("CATLIB_CACHE", str(tmp_path))
    fresh = datasets.simulate_floods(n_years=1, cache=False).by("county")
    monkeypatch.setattr("catlib.datasets.floods.flood_events", None)  # so it cannot simulate again
    cached = datasets.simulate_floods(n_years=1).by("county")
    np.testing.assert_allclose(cached.aal(), fresh.aal(), rtol=1e-5)


def test_the_released_trigger_and_band_give_the_released_levels(tmp_path):
    terms = "-p", "trigger", "pressure", "-p", "band", 10
    folder = surface.run(tmp_path, "04", "--brief", *terms)
    levels = set(filter(surface.is_level, surface.recorded("f7a80fd")["runs"]["04"]))
    assert set(filter(surface.is_level, surface.written(folder))) == levels != set()
