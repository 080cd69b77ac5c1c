"""Every lesson has the shape that docs/adding-a-study.md sets out, and runs with its solutions."""

import ast
import re
import subprocess
import sys

import nbformat
import pytest

from catlib.reports import book, runner
from catlib.reports import cells as tags
from catlib.reports.cli import main
from catlib.reports.studies import lessons

each_lesson = pytest.mark.parametrize("path", lessons(), ids=lambda path: path.stem)
WIDGET = "application/vnd.jupyter.widget-view+json"


def tagged(cells, tag):
    return [cell for cell in cells if tags.tagged(cell, tag)]


def printed(cell):
    return "".join(output.get("text", "") for output in cell.outputs).splitlines()


def questions(source):
    """Each call of check_answer, as its answer and what is expected."""
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    return [
        (ast.unparse(call.args[0]), ast.unparse(call.keywords[0].value))
        for call in calls
        if ast.unparse(call.func) == "check_answer"
    ]


@each_lesson
def test_all_code_is_visible_and_none_is_report_machinery(path):
    cells = nbformat.read(path, 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    assert not any(cell.outputs or "jupyter" in cell.metadata for cell in code)
    assert not re.search(r"Report|quick|open\(|to_csv|io\.", "".join(cell.source for cell in code))
    (sliders,) = (cell for cell in code if "interact(" in cell.source)
    assert sliders.source.splitlines()[-1].startswith("time.sleep(1)")  # see adding-a-study.md


@each_lesson
def test_each_solution_is_folded_and_faces_its_exercises_own_check(path):
    cells = nbformat.read(path, 4).cells
    for cell in tagged(cells, "solution"):
        assert cell.cell_type == "markdown" and "```python" in cell.source
        assert re.fullmatch(r'(?s)<details class="solution">.*</details>', cell.source)
    assert "<summary>Marking guide</summary>" in tagged(cells, "solution")[-1].source

    cells = tags.solved(cells)
    starters, (*solutions, _guide) = tagged(cells, "exercise"), tagged(cells, "solution-run")
    assert 2 <= len(starters) <= 3
    for starter, solution in zip(starters, solutions, strict=True):
        assert questions(starter.source) == questions(solution.source) != []


@each_lesson
def test_it_runs_and_its_solutions_and_marking_guide_are_right(path, tmp_path):
    executed = runner.run_lesson(path)
    cells = executed.cells
    for starter in tagged(cells, "exercise"):
        assert {line.split(".")[0] for line in printed(starter)} == {"Not written yet"}
    for solution in tagged(cells, "solution-run"):
        assert printed(solution) == ["Right."] * len(questions(solution.source)) != []
    assert not [o.text for c in cells for o in c.get("outputs", []) if o.get("name") == "stderr"]

    # The sliders' first drawing is in their widget's state, where an error would not stop a run.
    (state,) = executed.metadata.widgets.values()
    drawn = [o for model in state["state"].values() for o in model["state"].get("outputs", [])]
    assert ["image/png" in output.get("data", {}) for output in drawn] == [True]

    book.add_lesson(tmp_path, path.stem, executed)
    kept = (tmp_path / "notebooks" / "lessons" / path.name).read_text("utf-8")
    assert "image/png" in kept and "Right." not in kept and "widget-" not in kept


def test_a_students_copy_runs_under_plain_papermill_and_gives_no_answer(tmp_path):
    assert main(["init", str(tmp_path), "--student"]) == 0
    folder = tmp_path / "lessons"
    for path in lessons():
        whole, copy = (nbformat.read(each, 4).cells for each in (path, folder / path.name))
        assert copy == [cell for cell in whole if cell not in tagged(whole, "solution")]
        assert not re.search("(?i)marking guide|<summary>solution", str(copy))
    command = [sys.executable, "-m", "papermill", lessons()[0].name, "done.ipynb"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    ran = (folder / "done.ipynb").read_text("utf-8")
    assert WIDGET in ran and "Right." not in ran
    assert {path.name for path in folder.iterdir()} == {"done.ipynb", *(p.name for p in lessons())}
