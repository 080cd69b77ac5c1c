"""``make compat``: each release's own notebooks, from git history, run on today's library."""

import pytest
import surface

pytestmark = pytest.mark.compat

COPIES = [
    (release, study)
    for release in surface.RELEASES
    for study in surface.recorded(release)["parameters"]
]
OWN_FILES = [
    (release, case)
    for release in surface.RELEASES
    for case in surface.recorded(release)["runs"]
    if case.endswith("--brief")
]


@pytest.mark.parametrize(("release", "study"), COPIES)
def test_a_copy_of_a_released_notebook_runs(release, study, tmp_path):
    notebook = f"notebooks/{study}.ipynb"
    surface.check_out(release, tmp_path, notebook)
    folder = surface.run(tmp_path / "reports", tmp_path / notebook)
    assert not set(surface.recorded(release)["runs"][study[:2]]) - surface.written(folder)


@pytest.mark.parametrize(("release", "case"), OWN_FILES)
def test_a_copy_gives_a_brief_report_on_a_users_file(release, case, tmp_path, write):
    number, parameter, *more = case.split()
    (study,) = (name for name in surface.recorded(release)["parameters"] if name[:2] == number)
    notebook, page = f"notebooks/{study}.ipynb", "docs/input-files.md"
    surface.check_out(release, tmp_path, notebook, page)
    file = write(surface.examples(tmp_path / page)[case.removesuffix(" --brief")])
    folder = surface.run(tmp_path / "reports", tmp_path / notebook, *more, "-p", parameter, file)
    assert not set(surface.recorded(release)["runs"][case]) - surface.written(folder)


@pytest.mark.parametrize("release", surface.RELEASES)
def test_todays_study_settles_a_released_cover(release, tmp_path):
    stored = surface.HERE / release
    files = ["-p", "settle", stored / "storms.csv", "-p", "saved_cover", stored / "cover.json"]
    folder = surface.run(tmp_path, "04", *files)
    assert not surface.no_longer_written("04 settle", folder)
    assert surface.payouts(folder) == surface.payouts(stored)
