"""Every bundled study has the shape that docs/adding-a-study.md sets out, and runs."""

import ast
import builtins
import json
import re
import statistics

import nbformat
import pytest
import surface

from catlib.reports import cells as tags
from catlib.reports import glossary
from catlib.reports.studies import Study, bundled, lessons, papers

each_notebook = pytest.mark.parametrize("path", bundled(), ids=lambda path: path.stem)
WITH_LESSON = papers()
COMPUTING = {
    "convolution",
    "datasets",
    "flood",
    "io",
    "measures",
    "np",
    "parametric",
    "pricing",
    "scipy",
    "territory",
    "check_tail",
    "tvar",
}

# The verdicts that a quick run can decide, by the start of their claim. The others depend on the
# size of the run, on a timing, or on a close call.
EXACT, AGREES, DIFFERS = "reproduced", "same pattern on other data", "differs"
VERDICTS = {
    "00": {"AAL": EXACT, "OEP at 10 years": EXACT, "OEP at 100 years": EXACT},
    "01": {
        "Every method's north-eastern regions are cohesive": AGREES,
        "Only the gas parts distant areas": DIFFERS,
        "The randomized solver is accurate": AGREES,
        "Jaccard is the best similarity": AGREES,
        "PCA finds no meaningful regions": DIFFERS,
    },
    "02": {
        "With every ZIP code within": AGREES,
        "As written, a solution removes": DIFFERS,
        "Its touch-up by county": AGREES,
    },
    "03": {
        "Every way keeps the mean": AGREES,
        "Four points in BLDM order give the true SD (as written": DIFFERS,
        "Four points in BLDM order give the true SD (trimmed": AGREES,
    },
    "04": {
        "The matrix of its example": DIFFERS,
        "The monotone fit cuts next to nothing": DIFFERS,
        "A fit that cuts nothing still explains": AGREES,
        "The monotone back-test": AGREES,
    },
    "05": {
        "The umbrella gets cheaper": AGREES,
        "Units NJ and BR save": AGREES,
        "The paper's Table 4 is consistent": EXACT,
        "A bill's TVaR probability varies": AGREES,
        "Every flood risk of the units saves": AGREES,
        "Every risk of any book saves": DIFFERS,
    },
    "06": {
        "BI severity": DIFFERS,
        "In central Los Angeles": AGREES,
        "The windows come near the optimum": DIFFERS,
    },
}


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def tagged(cells, tag):
    return [cell for cell in cells if tags.tagged(cell, tag)]


@each_notebook
def test_shape(path):
    cells = nbformat.read(path, 4).cells
    (parameters,) = tagged(cells, "parameters")
    for statement in ast.parse(parameters.source).body:
        ast.literal_eval(statement.value)
    assert all(p.comment for p in Study.load(path).parameters.values())
    assert {"seed", "quick"} <= set(Study.load(path).parameters)
    assert not any(cell.get("outputs") for cell in cells)


@each_of(WITH_LESSON)
def test_a_study_leaves_teaching_to_its_lesson(path):
    cells = nbformat.read(path, 4).cells
    assert not tagged(cells, "exercise") and not tagged(cells, "solution")
    assert any(f"(lessons/{path.name})" in cell.source for cell in cells)


def names(source):
    """The names that some code reads, and those that it binds."""
    read, bound = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Name):
            (read if isinstance(node.ctx, ast.Load) else bound).add(node.id)
        elif isinstance(node, ast.alias):
            bound.add(node.asname or node.name)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            bound.add(node.name)
        elif isinstance(node, ast.arg):
            bound.add(node.arg)
    return read, bound


@each_of(WITH_LESSON)
def test_folded_cells_only_present(path):
    """They call no method, and the visible cells need nothing from them."""
    seen = set(dir(builtins))
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            read, bound = names(cell.source)
            if cell.metadata.get("jupyter", {}).get("source_hidden"):
                assert not read & COMPUTING, cell.source
                seen -= bound
            else:
                seen |= bound
                assert read <= seen, cell.source


@each_of(WITH_LESSON)
def test_no_check_fails_in_the_stored_full_run(path):
    stored = nbformat.read(path.parents[1] / "reports" / "notebooks" / path.name, 4)
    (box,) = stored.cells[-1].outputs
    assert box.metadata.role == "findings" and "A check fails" not in box.data["text/markdown"]


@each_of([*bundled(), *lessons()])
def test_every_link_leads_to_a_notebook_or_a_glossary_entry(path):
    text = "".join(cell.source for cell in nbformat.read(path, 4).cells)
    assert set(re.findall(r"glossary\.md#([^)]*)\)", text)) <= set(glossary.entries())
    for target in re.findall(r"\]\(([\w./]+\.(?:ipynb|md))", text):
        assert (path.parent / target).is_file(), target


def test_glossary_headings_have_the_same_anchor_in_jupyterlab_and_on_github():
    terms = [entry.term for entry in glossary.entries().values()]
    assert terms and all(re.fullmatch(r"[a-z -]+", term) for term in terms)


@each_notebook
def test_quick_run(path, tmp_path):
    folder = surface.run(tmp_path, path.stem)
    assert not surface.no_longer_written(path.stem[:2], folder)
    results = json.loads((folder / "results.json").read_text("utf-8"))
    assert 1 <= len(results["findings"]) <= 4
    assert results["results"] and (folder / "lead.png").exists()
    for row in results["reconciliation"] if path in papers() else []:
        assert re.match(r"reproduced$|same pattern on other data$|differs: ", row["Verdict"])
    for claim, verdict in VERDICTS[path.stem[:2]].items() if path in papers() else []:
        (row,) = (row for row in results["reconciliation"] if row["Claim"].startswith(claim))
        assert row["Verdict"].partition(":")[0] == verdict, row

    cells = nbformat.read(folder / path.name, 4).cells
    assert not [o.text for c in cells for o in c.get("outputs", []) if o.get("name") == "stderr"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    (box,) = [each for each in outputs if each.get("metadata", {}).get("role") == "findings"]
    failed = [check for check in results.get("checks", []) if not check["Passes"]]
    assert box.data["text/markdown"].count("A check fails") == len(failed)
    if path in WITH_LESSON:
        words = [len(finding.split()) for finding in results["findings"]]
        assert statistics.median(words) <= 38 and max(words) <= 45

    page = (folder / "report.html").read_text("utf-8")
    assert "Quick run" in page and "simulated" in page
    assert str(tmp_path) not in page and str(path.parent) not in page
    assert set(re.findall(r'href="#([^"]*)"', page)) <= set(re.findall(r'id="([^"]*)"', page))
    assert 'href="glossary.md' not in page and 'href="lessons/' not in page


@pytest.mark.parametrize(
    ("study", "losses"),
    [("00", "year,loss\n1,5\n4,9\n11,2\n"), ("05", "year,a,b\n1,5,0\n4,9,3\n11,0,2\n")],
)
def test_eleven_years_are_said_to_be_too_short(study, losses, write, tmp_path):
    given = ["-p", "losses", write(losses), "-p", "n_years", 11]
    folder = surface.run(tmp_path / "out", study, "--brief", *given)
    notes = json.loads((folder / "results.json").read_text("utf-8"))["notes"]
    assert any("beyond 11 years" in note and "only the worst year" in note for note in notes)
    box = re.search(r'(?s)class="findings">.*?</section>', (folder / "report.html").read_text())
    assert "A check fails" in box[0]
