"""Sizes are refused before the work starts, by limits that are the library's own."""

import re
import subprocess
import sys

import numpy as np
import pytest

from catlib import InputError, datasets, io, losses
from catlib._limits import MAX_RISKS
from catlib.parametric.cover import triggers
from catlib.reports import limits, memory
from catlib.reports.cli import main

TOO_LARGE_FOR_4_GB = [
    ("03", "n_risks", 10_000_000),
    ("05", "n_risks", 10_000_000),
    ("00", "n_years", 10_000_000),
    ("02", "n_years", 100_000),
]


def test_the_command_refuses_a_bad_parameter_without_loading_numba():
    code = (
        "import sys; from catlib.reports.cli import main; "
        "print(main(['run', '04', '-p', 'trigger', 'gust']), 'numba' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["2", "False"] and "trigger cannot be" in done.stderr


@pytest.mark.parametrize("simulate", [datasets.simulate_portfolio, datasets.simulate_book])
def test_the_command_and_the_library_agree_on_the_most_risks(simulate):
    with pytest.raises(InputError, match=rf"the most is {MAX_RISKS:,}\."):
        simulate(MAX_RISKS + 1)


def test_the_command_and_the_library_agree_on_the_widest_band():
    widest = limits.ALLOWED["04_jamaica_parametric"]["band"].high
    with pytest.raises(InputError, match=rf"the most is {widest}\."):
        triggers.Trigger.in_bands("wind", widest + 1, interpolated=True)


def test_the_command_and_the_library_agree_on_the_highest_flood_frequency():
    highest = limits.ALLOWED["05_umbrella_pricing"]["flood_frequency"].high
    datasets.DepthMaps(flood_frequency=highest)
    with pytest.raises(InputError, match="flood_frequency"):
        datasets.DepthMaps(flood_frequency=highest + 1e-9)


@pytest.mark.parametrize("name", ["decimal", "totals"])
def test_the_command_and_the_library_agree_on_the_readers_choices(name, write):
    choices = " or ".join(map(repr, limits._EVERY_STUDY[name]))
    with pytest.raises(InputError, match=re.escape(f"{name} must be {choices}, not")):
        io.read_tracks(write("storm_id,longitude,latitude\n"), **{name: "other"})


def test_the_command_and_the_library_agree_on_the_choice_for_unsupported_terms(write):
    (choice,) = limits.ALLOWED["03_split_atom"]["unsupported"]
    with pytest.raises(InputError, match=f"unsupported must be {choice!r} or None"):
        io.read_insured(write("LocNumber\n"), unsupported="other")


@pytest.mark.parametrize(("study", "name", "size"), TOO_LARGE_FOR_4_GB)
def test_a_size_that_does_not_fit_is_refused_with_one_that_does(
    study, name, size, monkeypatch, capsys, tmp_path
):
    monkeypatch.setattr(memory, "free_memory", lambda: 3.3e9)
    assert main(["run", study, "-p", name, str(size), "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert f"{name}={size:,} needs about" in message
    assert not (tmp_path / "out").exists()

    advised = int(re.search(rf"Set {name} to (\d+)", message)[1])
    (notebook,) = [each for each in limits.ALLOWED if each.startswith(study)]
    memory.check_memory(notebook, {name: advised, "event_rate": 1.2})
    with pytest.raises(InputError, match="GB is free"):
        memory.check_memory(notebook, {name: 2 * advised, "event_rate": 1.2})


def test_years_of_a_file_are_not_taken_for_years_to_simulate(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 3.3e9)
    with pytest.raises(InputError):
        memory.check_memory("02_catalog_compression", {"n_years": 100_000})
    memory.check_memory("02_catalog_compression", {"n_years": 100_000, "losses": "mine.csv"})


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on addresses")
def test_a_shells_cap_counts():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9)); "
        "from catlib.reports.memory import free_memory; print(free_memory())"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert 0 < float(printed) < 4e9


@pytest.mark.parametrize(("name", "value"), [("n_resamples", 10**9), ("seed", -1)])
def test_the_bootstrap_names_a_bad_argument(name, value):
    with pytest.raises(InputError, match=name):
        losses.bootstrap(np.arange(10.0), [5], **{name: value})
