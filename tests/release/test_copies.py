"""``make compat``: each release's own notebooks, from git history, run on today's library."""

import pytest
import surface

pytestmark = pytest.mark.compat

COPIES = [
    (release, study)
    for release in surface.RELEASES
    for study in surface.recorded(release)["parameters"]
    if "benchmarks" not in study
]


@pytest.mark.parametrize(("release", "study"), COPIES)
def test_a_copy_of_a_released_notebook_runs(release, study, tmp_path):
    notebook = f"notebooks/{study}.ipynb"
    surface.check_out(release, tmp_path, notebook)
    folder = surface.run(tmp_path / "reports", tmp_path / notebook)
    assert not set(surface.recorded(release)["runs"][study[:2]]) - surface.written(folder)


@pytest.mark.parametrize("release", surface.RELEASES)
def test_todays_study_settles_a_released_cover(release, tmp_path):
    stored = surface.HERE / release
    files = ["-p", "settle", stored / "storms.csv", "-p", "saved_cover", stored / "cover.json"]
    folder = surface.run(tmp_path, "04", *files)
    assert not surface.no_longer_written("04 settle", folder)
    assert surface.payouts(folder) == surface.payouts(stored)
