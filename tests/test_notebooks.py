"""Every bundled notebook has the shape that docs/contributing.md sets out, and runs."""

import ast
import json
import re
import subprocess
import sys

import nbformat
import pytest

from catlib.reports.studies import Study, bundled, papers

each_notebook = pytest.mark.parametrize("path", bundled(), ids=lambda path: path.stem)


def tagged(cells, tag):
    return [cell for cell in cells if tag in cell.metadata.get("tags", [])]


@each_notebook
def test_shape(path):
    cells = nbformat.read(path, 4).cells
    (parameters,) = tagged(cells, "parameters")
    for statement in ast.parse(parameters.source).body:
        ast.literal_eval(statement.value)
    assert all(p.comment for p in Study.load(path).parameters.values())
    assert {"seed", "quick"} <= set(Study.load(path).parameters)
    assert 2 <= len(tagged(cells, "solution")) <= 4
    for cell in cells:
        if cell.cell_type == "code":
            assert not cell.outputs
            assert cell is parameters or len(cell.source.splitlines()) < 15, cell.source


@each_notebook
def test_quick_run(path, tmp_path):
    command = [sys.executable, "-m", "catlib", "run", path.stem, "--quick"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "reports" / path.stem
    results = json.loads((folder / "results.json").read_text("utf-8"))
    assert results["findings"] and results["results"] and (folder / "lead.png").exists()
    for row in results["reconciliation"] if path in papers() else []:
        assert re.match(r"reproduced$|same pattern on other data$|differs: ", row["Verdict"])
    cells = nbformat.read(folder / path.name, 4).cells
    assert not [o.text for c in cells for o in c.get("outputs", []) if o.get("name") == "stderr"]
    page = (folder / "report.html").read_text("utf-8")
    assert "Quick run" in page and "simulated" in page
    assert str(tmp_path) not in page and str(path.parent) not in page
