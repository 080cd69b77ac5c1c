"""What is refused, and how values are typed, before anything runs."""

from pathlib import Path

import nbformat
import pytest

from catlib.reports.cli import main
from catlib.reports.parameters import read_parameters
from catlib.reports.studies import bundled, find, lessons, plan


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("word", ["04", "4", "jamaica", "Jamaica", "04_jamaica_parametric"])
def test_names_of_a_study(word):
    assert find(word).stem == "04_jamaica_parametric"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("jamiaca", "Did you mean 04_jamaica_parametric?"),
        ("00 99", "Choose from: 00_loss_curves"),
        ("gone.ipynb", "no notebook gone.ipynb"),
        ("00 -p n_yeras 5", "Did you mean n_years?"),
        ("00 -p quick maybe", "quick takes true or false"),
        ("00 -p seed 1.5", "seed takes a whole number"),
        ("00 -p losses gone.csv", "no file gone.csv"),
        ("04 -p half_widths 6,x", "half_widths takes"),
        ("00 --params gone.yaml", "gone.yaml cannot be read"),
        ("00 -p seed -1", "seed must be at least 0"),
        ("04 -p cover_cell 0", "cover_cell must be above 0"),
        ("04 -p cover_cell 0.001", "cover_cell=0.001 makes 9,000,000 cells"),
        ("04 --quick -p cover_half_width 4.05", "cover_cell=0.1 makes 6,561 cells"),
        ("04 -p cell 0.7", "cell=0.7 must divide"),
        ("04 -p trigger presure", "Did you mean pressure?"),
        ("03 05 -p n_risks 20000000", "n_risks must be at least 1 and at most 10,000,000"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(arguments, message, capsys):
    assert main(["run", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("reports").exists()


@pytest.mark.parametrize(
    ("line", "given", "value"),
    [
        ("x = True", "false", False),
        ("x = False", "1", True),
        ("x = None", "False", False),
        ("x = None", "007", "007"),
        ("x = None", "[1, a]", [1, "a"]),
        ("x = 1", "1e4", 10_000),
        ("x = 1.0", "-77", -77.0),
        ("x = 'a'", "no", "no"),
        ("x = 'a'", "[12]", "[12]"),
        ("x: int | None = 3", "none", None),
        ("x = [1.0]", "6", [6.0]),
        ("x: list[float] | str | None = None", "250, 100", [250.0, 100.0]),
        ("x: list[float] | str | None = None", "all", "all"),
        ("x: dict | None = None", "{loss: Gross USD}", {"loss": "Gross USD"}),
        ("x: dict | None = None", "{loss: 2024, year: No}", {"loss": "2024", "year": "No"}),
    ],
)
def test_values_take_their_parameters_type(line, given, value):
    parsed = read_parameters(line)["x"].parse(given, [Path()])
    assert (parsed, type(parsed)) == (value, type(value))


def test_a_value_derived_in_the_cell_cannot_go_stale(notebook, capsys):
    assert main(["run", notebook("n = 1\ntwice = 2 * n"), "-p", "n", "5"]) == 2
    assert "Move that line to the next cell" in capsys.readouterr().err


def test_a_file_of_parameters_finds_paths_beside_it_and_yields_to_the_flag(tmp_path):
    (folder := tmp_path / "case").mkdir()
    (folder / "ylt.csv").touch()
    (folder / "p.yaml").write_text("losses: ylt.csv\nseed: 1\nreturn_periods: [10, 5]")
    (job,) = plan(["00"], {"seed": "2"}, folder / "p.yaml", quick=True)
    expected = {"losses": folder / "ylt.csv", "return_periods": [10, 5], "seed": 2, "quick": True}
    assert job.changes == expected


def test_a_parameter_goes_to_the_studies_that_have_it():
    assert [job.changes for job in plan(["00", "04"], {"cell": "2"}, None, False)] == [
        {},
        {"cell": 2},
    ]


def test_list_shows_defaults(capsys):
    assert main(["list"]) == 0
    assert "half_widths = [6.0, 8.0, 10.0]" in capsys.readouterr().out


def test_init_keeps_an_edited_notebook():
    assert main(["init", "class"]) == 0
    edited = Path("class", bundled()[0].name)
    edited.write_text("mine")
    assert main(["init", "class"]) == 0
    assert edited.read_text() == "mine"
    copied = {path.name for path in Path("class").iterdir()}
    assert copied == {"glossary.md", "lessons", *(path.name for path in bundled())}
    assert {path.name for path in Path("class", "lessons").iterdir()} == {p.name for p in lessons()}


def test_a_students_copy_lacks_the_solutions_and_nothing_else():
    assert main(["init", "class", "--student"]) == 0
    for path in [*bundled(), *lessons()]:
        place = Path("class") / path.relative_to(bundled()[0].parent)
        whole, copy = (nbformat.read(each, 4).cells for each in (path, place))
        solutions = [cell for cell in whole if '<details class="solution">' in cell.source]
        assert len(solutions) >= 2 or path not in lessons()
        assert copy == [cell for cell in whole if cell not in solutions]
    assert Path("class", "glossary.md").exists()


def test_brief_is_refused_for_a_notebook_without_that_tag(notebook, capsys):
    assert main(["run", notebook("n = 1"), "--brief"]) == 2
    assert "00_loss_curves" in capsys.readouterr().err


def test_a_file_of_parameters_may_be_utf_16():
    Path("p.yaml").write_text("currency: €\nseed: 3\n", encoding="utf-16")
    assert plan(["00"], {}, Path("p.yaml"), False)[0].changes == {"currency": "€", "seed": 3}


def test_a_quick_run_takes_a_larger_cover_if_it_can_join_the_cells():
    (job,) = plan(["04"], {"cover_half_width": "4.1"}, None, quick=True)  # 82 cells across
    assert job.changes["cover_half_width"] == 4.1
