"""A seed gives the same data on any processor, and machine code is never older than its source."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import catlib

SIMULATE = """
import os, pickle, sys
os.cpu_count = lambda: int(os.environ["OMP_NUM_THREADS"])
from catlib import datasets, losses, parametric, pricing

history = datasets.atlantic_tracks()
numbers = lambda table: table.select_dtypes("number").to_numpy(float)
tracks = datasets.generate_tracks(history, 1_300)  # more storms than one task takes
floods = datasets.simulate_floods(10, cache=False, footprint=2.1, patchiness=2.6, layout="belts")
counties = floods.by("county")
areas = floods.places("county")[["weather"]]
book, maps = datasets.simulate_book(20, km=6), datasets.DepthMaps(300)
events = {"event": [1, 2], "rate": [0.5, 0.1], "mean": [2, 30], "sd": 1, "exposure": 90}
rates = losses.EventRates(type(history)(events))
sites = pricing.risk_losses(book, maps, datasets.depth_damage())
data = {
    "generate_tracks": numbers(tracks),
    "resample_seasons": numbers(datasets.generate_tracks(datasets.resample_seasons(history), 50)),
    "simulate_tracks": numbers(datasets.simulate_tracks(history, 50)),
    "simulate_category_losses": datasets.simulate_category_losses(tracks).to_numpy(),
    "simulate_floods": counties.losses.toarray(),
    "FloodCatalog": numbers(floods.places("unit")),
    "simulate_shares": datasets.simulate_shares(areas, 2, 50)[0].toarray(),
    "simulate_locations": datasets.simulate_locations(
        counties, counties.aal(), areas, 2, 50
    )[1].losses.toarray(),
    "simulate_runs": [
        run.gross.sum(axis=1)
        for run in datasets.simulate_runs(counties, counties.aal(), areas, 2, 50, kind="harsh")
    ],
    "simulate_portfolio": datasets.simulate_portfolio(50, kind="lognormal values")[0],
    "simulate_claims": numbers(datasets.simulate_claims()),
    "simulate_book": numbers(book),
    "DepthMaps": sites.to_numpy(),
    "LossModel": datasets.LossModel().simulate(200).annual_total(),
    "EventRates": rates.simulate(200).annual_total(),
    "copula_years": pricing.copula_years(sites, 0.5, 4, 50),
    "jamaica_exposure": numbers(datasets.jamaica_exposure()),
}
pickle.dump(data, open(sys.argv[1], "wb"))
"""
SINGLE_PRECISION = [
    "simulate_floods",
    "simulate_locations",
    "simulate_runs",
    "DepthMaps",
    "copula_years",
]


def test_simulators_repeat_without_vector_instructions_and_with_other_threads(tmp_path):
    extensions = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    machines = {
        "full": {"OMP_NUM_THREADS": "3"},
        "plain": {"OMP_NUM_THREADS": "1", "NPY_DISABLE_CPU_FEATURES": " ".join(extensions)},
    }
    results = []
    for name, variables in machines.items():
        command = [sys.executable, "-W", "ignore", "-c", SIMULATE, tmp_path / name]
        subprocess.run(command, env=os.environ | variables, check=True)
        results.append(pickle.loads((tmp_path / name).read_bytes()))

    full, plain = results
    assert {name for name in catlib.datasets.__all__ if name.startswith("simulate")} <= set(full)
    for name, values in full.items():
        tolerance = 1e-5 if name in SINGLE_PRECISION else 1e-9
        np.testing.assert_allclose(plain[name], values, tolerance, 1e-9, err_msg=name)


@pytest.mark.parametrize(
    "change", [("return x + 1", "return x + 2"), ("FACTOR = 10", "FACTOR = 15")]
)
def test_machine_code_follows_a_change_in_another_file(tmp_path, change):
    library = tmp_path / "catlib"
    library.mkdir()
    shutil.copy(Path(catlib.__file__).with_name("_compiling.py"), library)
    (library / "__init__.py").touch()
    start = "from catlib._compiling import compiled\n"
    inner = start + "FACTOR = 10\n@compiled\ndef step(x):\n    return x + 1\n"
    outer = (
        "from catlib.inner import FACTOR, step\n@compiled\ndef f(x):\n    return FACTOR * step(x)"
    )
    (library / "outer.py").write_text(start + outer)

    def answer_and_cache_hits():
        code = "from catlib.outer import f; print(f(1), len(f.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path).split()

    (library / "inner.py").write_text(inner)
    assert [answer_and_cache_hits() for _ in range(2)] == [[b"20", b"0"], [b"20", b"1"]]
    (library / "inner.py").write_text(inner.replace(*change))
    assert answer_and_cache_hits() == [b"30", b"0"]
