"""The examples of docs/input-files.md run. A fence reads: csv STUDY PARAMETER [more arguments]."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import surface

import catlib
from catlib.reports.studies import Study, find

DOCS = Path(__file__).parent.parent / "docs"
EXAMPLES = surface.examples(DOCS / "input-files.md")


@pytest.mark.parametrize("fence", EXAMPLES)
def test_example_in_brief(fence, write, tmp_path):
    study, parameter, *more = fence.split()
    folder = surface.run(tmp_path, study, "--brief", *more, "-p", parameter, write(EXAMPLES[fence]))
    assert not surface.no_longer_written(f"{fence} --brief", folder)
    results = json.loads((folder / "results.json").read_text("utf-8"))
    assert parameter in results["inputs"] and results["findings"]


@pytest.mark.slow
@pytest.mark.parametrize("fence", EXAMPLES)
def test_example_whole(fence, write, tmp_path):
    study, parameter, *more = fence.split()
    file = write(EXAMPLES[fence])
    folder = surface.run(tmp_path / "whole", study, *more, "-p", parameter, file)
    assert not surface.no_longer_written(fence, folder)
    results = json.loads((folder / "results.json").read_text("utf-8"))
    assert parameter in results["inputs"] and results["findings"]
    assert (
        "reconciliation" not in results or parameter == "exposure"
    )  # which the paper's half ignores
    if Study.load(find(study)).has_brief:
        brief = surface.run(tmp_path / "brief", study, "--brief", *more, "-p", parameter, file)
        assert_same_answer_without_the_lesson(brief, folder, fence)


def assert_same_answer_without_the_lesson(brief, whole, fence):
    missing = {each.partition(":")[0] for each in surface.no_longer_written(fence, brief)}
    assert missing <= {"results.json", "payouts.csv"}  # the Jamaica paper's fits are the lesson
    assert not surface.no_longer_written(f"{fence} --brief", brief)
    for table in brief.glob("*.csv"):
        assert table.read_bytes() == (whole / table.name).read_bytes(), table.name
    ours, all_of_it = (json.loads((f / "results.json").read_text("utf-8")) for f in (brief, whole))
    assert ours["results"] and ours["results"].items() <= all_of_it["results"].items()
    assert ours["findings"] == all_of_it["findings"][: len(ours["findings"])]
    page = (brief / "report.html").read_text("utf-8")
    assert all(f">{title}</h" in page for title in ["The data", "Checks", "Limits"])
    strays = ["by hand", "Exercises", "Jersey", "Danish", "made-up", "<details"]
    if not fence.startswith("04"):  # whose subject they are
        strays.append("hurricane")
    for stray in strays:
        assert stray not in page


def test_the_readmes_own_file_goes_to_a_brief_report(tmp_path, monkeypatch):
    page = (DOCS.parent / "README.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    Path("my_risks.csv").write_text(re.search(r"(?s)```csv\n(.*?)```", page)[1])
    command = re.search(r"catlib (run .*my_risks.*)", page)[1].split()
    subprocess.run([sys.executable, "-m", "catlib", *command], check=True, capture_output=True)
    assert "Depot" in Path("mine/05_umbrella_pricing/report.html").read_text("utf-8")


def test_the_api_page_lists_exactly_the_public_names_and_its_example_runs():
    page = (DOCS / "api.md").read_text("utf-8")
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1])
    first_to_know = re.findall(r"`(\w+)\.(\w+)`", page.split("## ")[1])
    assert len(first_to_know) == 20
    assert all(name in getattr(catlib, package).__all__ for package, name in first_to_know)
    page = page[page.index("## Every name") :]
    listed, package = {}, None
    for first, names in re.findall(r"(?m)^\| (?:`(\w+)` )?\|.*\|(.*`.*)\|$", page):
        package = first or package
        listed.setdefault(package, set()).update(re.findall(r"`(\w+)`", names))
    packages = [name for name in catlib.__all__ if inspect.ismodule(getattr(catlib, name))]
    assert listed == {name: set(getattr(catlib, name).__all__) for name in packages}
