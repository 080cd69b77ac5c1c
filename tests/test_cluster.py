"""A real scheduler and two worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from catlib import convolution, datasets, flood, pricing
from catlib.flood.compression import matching

BOOK = datasets.simulate_book(80, km=6)
MAPS, CURVES = datasets.DepthMaps(500), datasets.depth_damage()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    options["local_directory"] = tmp_path_factory.mktemp("dask")
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_compression_and_convolution_equal_the_local_results(client, monkeypatch):
    monkeypatch.setattr(matching, "_BLOCK", 2000)
    catalog = datasets.simulate_floods(150, cache=False).by("county")
    for method in "published", "matched":
        before, options = tasks_done(client), {"method": method, "work_removed": 0.5}
        far, near = (flood.compress(catalog, 9, 9, **options, client=c) for c in (client, None))
        assert (far.reference == near.reference).all() and (far.scale == near.scale).all()
        assert tasks_done(client) > before + 1
    before, table = tasks_done(client), datasets.simulate_portfolio(17_000)
    far, near = (convolution.aggregate_table(*table, client=c) for c in (client, None))
    assert (far.losses == near.losses).all() and (far.probabilities == near.probabilities).all()
    # Three blocks, each with its small risks, and its large ones finely and roughly.
    assert tasks_done(client) == before + 3 * 3


def test_a_worker_killed_part_way_changes_nothing(client, tmp_path):
    marker, here = tmp_path / "pid", os.getpid()

    def maps(*box):  # one task hangs until its worker is killed
        if os.getpid() != here and box[0] < -90 and not marker.exists():
            try:
                marker.symlink_to(str(os.getpid()))
            except FileExistsError:
                return MAPS(*box)
            time.sleep(120)
        return MAPS(*box)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(pricing.accumulate, BOOK, maps, CURVES, client=client)
        while not marker.is_symlink() and not running.done():
            time.sleep(0.05)
        psutil.Process(int(os.readlink(marker))).kill()
        far, near = running.result(100), pricing.accumulate(BOOK, MAPS, CURVES)
    pd.testing.assert_frame_equal(far.risks, near.risks, check_exact=True)
    np.testing.assert_array_equal(far.annual, near.annual)


def run(folder, address):
    command = [sys.executable, "-m", "catlib", "run", "05", "--quick", "--scheduler", address]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_the_command_sends_a_notebooks_tasks_to_the_scheduler(client, tmp_path):
    client.wait_for_workers(2)
    before, done = tasks_done(client), run(tmp_path, client.scheduler.address)
    assert done.returncode == 0, done.stderr
    (saved,) = tmp_path.glob("reports/*/results.json")
    assert tasks_done(client) > before and json.loads(saved.read_text("utf-8"))["findings"]


def test_an_unreachable_scheduler_is_named_and_nothing_runs(tmp_path):
    with socket.socket() as ours:  # bound but not listening, so nothing else can answer
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = run(tmp_path, address)
    assert done.returncode == 2 and address in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "reports").exists()
