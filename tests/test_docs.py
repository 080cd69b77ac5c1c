"""The examples of docs/input-files.md run. A fence reads: csv STUDY PARAMETER [more arguments]."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import catlib

DOCS = Path(__file__).parent.parent / "docs"
PAGE = (DOCS / "input-files.md").read_text("utf-8")
EXAMPLES = dict(re.findall(r"(?s)```csv(.*?)\n(.*?)```", PAGE))


@pytest.mark.parametrize("fence", EXAMPLES)
def test_example(fence, write, tmp_path):
    study, parameter, *more = fence.split()
    command = [sys.executable, "-m", "catlib", "run", study, "--quick", *more]
    command += ["-p", parameter, write(EXAMPLES[fence])]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (saved,) = tmp_path.glob("reports/*/results.json")
    results = json.loads(saved.read_text("utf-8"))
    assert parameter in results["inputs"] and results["findings"]
    assert (
        "reconciliation" not in results or parameter == "exposure"
    )  # which the paper's half ignores


def test_the_api_page_lists_exactly_the_public_names_and_its_example_runs():
    page = (DOCS / "api.md").read_text("utf-8")
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1])
    listed, package = {}, None
    for first, names in re.findall(r"(?m)^\| (?:`(\w+)` )?\|.*\|(.*`.*)\|$", page):
        package = first or package
        listed.setdefault(package, set()).update(re.findall(r"`(\w+)`", names))
    packages = [name for name in catlib.__all__ if name.islower()]
    assert listed == {name: set(getattr(catlib, name).__all__) for name in packages}
