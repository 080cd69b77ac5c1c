"""The command as users run it, with real kernels."""

import base64
import hashlib
import io
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from PIL import Image

import catlib
from catlib.reports import book, cli, index, parallel, runner, studies

COMMAND = [sys.executable, "-m", "catlib", "run"]


@pytest.fixture
def run(tmp_path):
    def call(*arguments, **options):
        command = [*COMMAND, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return call


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def running(pid):
    return psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE


def test_values_paths_kernel_and_progress_bars(run, notebook, tmp_path):
    decoy = tmp_path / "jupyter" / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "", "language": "python"}'
    )
    (tmp_path / "given.txt").write_text("from the caller")
    text = 'a "quote", a \\ and\n"); raise SystemExit #'
    path = notebook(
        "flag = True\ndata = None  # file: any\nlabel = ''\nseed = 7",
        "## Checking",
        f"import sys\nassert flag is False and label == {text!r} and sys.prefix == {sys.prefix!r}",
        "print(open(data).read(), open('beside.txt').read())",
        "from tqdm import tqdm\n_ = list(tqdm(range(3), disable=False))",
    )
    (tmp_path / "books" / "beside.txt").write_text("and the notebook")
    values = ["-p", "flag", "false", "-p", "data", "given.txt", "-p", "label", text]
    done = run(
        path, *values, "--out", "{out}", env=os.environ | {"JUPYTER_PATH": str(decoy.parents[1])}
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "Checking" in done.stdout
    folder = tmp_path / "{out}" / "mine"
    page = (folder / "report.html").read_text("utf-8")
    assert "from the caller and the notebook" in page
    assert "it/s" not in page and str(tmp_path) not in page
    results = json.loads((folder / "results.json").read_text())
    assert (results["format_version"], results["seed"]) == (1, 7)
    assert results["inputs"]["data"]["sha256"] == hashlib.sha256(b"from the caller").hexdigest()
    assert results["versions"]["pandas"] == pd.__version__
    assert f"catlib {catlib.__version__}" in page
    assert 'href="mine/report.html"' in (folder.parent / "index.html").read_text("utf-8")


def test_failures_keep_the_last_report_and_the_others_run(run, notebook, tmp_path):
    assert run(notebook("n = 1", "## Dividing", "1 / n")).returncode == 0
    before = contents(tmp_path / "reports" / "mine")
    dies, exits = (
        notebook("", "import os; os._exit(1)", name="dies"),
        notebook("", "raise SystemExit(0)", name="exits"),
    )
    done = run(
        notebook("n = 1", "## Dividing", "1 / n"),
        dies,
        exits,
        notebook("", name="good"),
        "-p",
        "n",
        "0",
    )
    assert done.returncode == 1
    first, second, third = done.stderr.splitlines()
    assert first == 'catlib: mine failed in "Dividing": ZeroDivisionError: division by zero'
    assert "kernel died" in second and "exited before its end" in third
    assert contents(tmp_path / "reports" / "mine") == before
    assert {path.name for path in (tmp_path / "reports").iterdir()} == {
        "mine",
        "good",
        "index.html",
    }


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_kernel_and_no_damage(notebook, tmp_path, stop):
    (last := tmp_path / "reports" / "mine").mkdir(parents=True)
    (last / "report.html").write_text("the last good one")
    path = notebook(
        "",
        "import subprocess as s, time\ns.Popen(['sleep', '99']); open('up', 'w'); time.sleep(99)",
    )
    with subprocess.Popen(
        [*COMMAND, path], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as process:
        while not (tmp_path / "books" / "up").exists():
            assert process.poll() is None
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        assert process.communicate(timeout=60)[1] == "catlib: mine was interrupted.\n"
    psutil.wait_procs(children, timeout=2)
    assert process.returncode == 130 and len(children) >= 2
    assert not any(running(child.pid) for child in children)
    assert contents(last) == {"report.html": b"the last good one"}
    assert not list(last.parent.glob(".*"))


def test_a_rerun_drops_stale_tables_and_keeps_the_users_files(run, notebook, tmp_path):
    path = notebook("name = 'a'", "import os\nopen(os.environ['CATLIB_OUTPUT'] + '/' + name, 'w')")
    assert run(path).returncode == 0
    (tmp_path / "reports" / "mine" / "notes.txt").write_text("mine")
    assert run(path, "-p", "name", "b").returncode == 0
    assert {"a", "b", "notes.txt"} & set(contents(tmp_path / "reports" / "mine")) == {
        "b",
        "notes.txt",
    }


def test_only_a_full_default_run_writes_the_summary(notebook, tmp_path, monkeypatch):
    path = Path(notebook("quick = False\nseed = 0"))
    monkeypatch.setattr(studies, "NOTEBOOKS", path.parent)
    path.rename(path.with_name("00_mine.ipynb"))
    monkeypatch.setattr(runner, "run", lambda job, out: out)
    monkeypatch.setattr(runner, "STOP_SIGNALS", [])
    written = []
    monkeypatch.setattr(index, "write_summary", lambda out, names: written.append(names))
    for extra, expected in [(["--quick"], []), (["-p", "seed", "1"], []), ([], [["00_mine"]])]:
        assert cli.main(["run", "--out", str(tmp_path), *extra]) == 0
        assert written == expected


def test_a_full_run_keeps_findings_verdicts_and_lessons(notebook, tmp_path, monkeypatch, capsys):
    study = """import matplotlib.pyplot as plt
from catlib.reports import Report
report = Report("00_a")
report.figure(plt.subplots()[1], "first", "Not this one.")
report.figure(plt.subplots()[1], "lead", "Of a [layer](glossary.md#layer).", lead=True)
for name, holds in {"a": True, "b": False, "c": False}.items():
    report.claim(name, "1", "2", holds, why=name, same_data=True)
report.reconcile()
report.findings("It works.")"""
    bundle(notebook, monkeypatch, study)
    lesson = tmp_path / "books" / "lessons" / "00_a.ipynb"
    lesson.parent.mkdir()
    Path(notebook("", "print(6 * 7)")).rename(lesson)
    out = tmp_path / "out"
    assert cli.main(["run", "--out", str(out)]) == 0
    summary = (out / "README.md").read_text("utf-8")
    assert "- It works." in summary and "*Of a layer.*" in summary and "|" not in summary
    assert "checks 3 claims: 1 reproduced, 2 different." in summary
    assert "(notebooks/lessons/00_a.ipynb)" in summary

    Path(notebook("", "1 / 0")).replace(lesson)
    assert cli.main(["run", "--out", str(out)]) == 1
    assert "the lesson 00_a failed" in capsys.readouterr().err
    assert '"42\\n"' in (out / "notebooks" / "lessons" / "00_a.ipynb").read_text()


@pytest.mark.parametrize("words", [["list"], ["run", "00", "--quick"]])
def test_a_reader_that_has_seen_enough_ends_the_command_quietly(words, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND[:-1], *words], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_someone_elses_readme_is_left_alone(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    index.write_summary(tmp_path, [])
    assert (tmp_path / "README.md").read_text() == "mine"


def test_oasis_output_through_the_primer(run, shared, tmp_path):
    piwind = shared / "oasis" / "piwind"
    files = {
        "losses": "il_S1_selt",
        "occurrence": "occurrence_lt",
        "return_periods": "returnperiods",
    }
    values = [word for name, file in files.items() for word in ("-p", name, piwind / f"{file}.csv")]
    done = run("00", "--quick", "--brief", "-p", "n_years", 1000, *values)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "reports" / "00_loss_curves"
    for ours, theirs in [("ept", "ept"), ("alt", "palt")]:
        published = pd.read_csv(piwind / f"il_S1_{theirs}.csv")
        published = published.sort_values(list(published)[:3], kind="stable", ignore_index=True)
        pd.testing.assert_frame_equal(
            pd.read_csv(folder / f"{ours}.csv"), published, atol=0.02, rtol=2e-6
        )
    assert not (folder / "reconciliation.csv").exists()


def test_the_command_prints_the_notes_that_could_change_the_answer(run, write):
    losses = write("Type,State,County,Year,Loss (m)\nA,OR,Lake,2019,2\nB,OR,Lake,2020,9\n")
    given = ["-p", "where", "{Type: A}", "-p", "columns", "{region: [State, County]}"]
    done = run("00", "--brief", "--quick", "-p", "losses", losses, "-p", "n_years", 2, *given)
    assert done.returncode == 0, done.stderr
    assert "Note: input.csv: the column Loss (m) is in millions" in done.stdout
    regions = pd.read_csv(losses.parent / "reports" / "00_loss_curves" / "regions.csv")
    assert regions[["Region", "AAL"]].to_numpy().tolist() == [["OR-Lake", 1e6]]


def test_the_number_of_regions_that_the_message_offers_works(run, write):
    rows = [f"E{event},{10001 + 3 * event + k},100\n" for event in range(6) for k in range(3)]
    file = write("event,zip,loss\n" + "".join(rows))
    study = ["01", "--quick", "--brief", "-p", "losses", file]
    offered = re.search(r"Set n_regions to (\d+)", run(*study).stderr)[1]
    done = run(*study, "-p", "n_regions", offered)
    assert done.returncode == 0, done.stderr


def bundle(notebook, monkeypatch, *sources):
    """Make these the bundled studies."""
    paths = [
        Path(notebook("quick = False", each, name=f"0{i}_a")) for i, each in enumerate(sources)
    ]
    monkeypatch.setattr(studies, "NOTEBOOKS", paths[0].parent)
    monkeypatch.setattr(runner, "STOP_SIGNALS", [])
    monkeypatch.setattr(parallel, "free_memory", lambda: 1e11)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)


def test_bundled_studies_run_side_by_side_and_one_may_fail(notebook, tmp_path, monkeypatch, capsys):
    meet = "import os, time\nopen('{}', 'w')\nwhile not os.path.exists('{}'): time.sleep(0.05)"
    bundle(notebook, monkeypatch, meet.format("a", "b"), meet.format("b", "a"), "1 / 0")
    assert cli.main(["run", "--quick", "--out", str(tmp_path / "out")]) == 1
    assert [path.parent.name for path in sorted(tmp_path.glob("out/*/report.html"))] == [
        "00_a",
        "01_a",
    ]
    assert "02_a failed" in capsys.readouterr().err
    assert not parallel.can_share(studies.plan([], {}, None, quick=False))
    monkeypatch.setattr(parallel, "free_memory", lambda: 1e9)
    assert not parallel.can_share(studies.plan([], {}, None, quick=True))


def test_leaving_early_ends_the_studies_in_the_background(notebook, tmp_path, monkeypatch):
    wait = "import os, time\nopen(f'{os.getpid()}.pid', 'w'); time.sleep(999)"
    bundle(notebook, monkeypatch, wait, wait, wait)
    (out := tmp_path / "out").mkdir()
    with parallel.started(studies.plan([], {}, None, quick=True), out):
        while len(list(tmp_path.glob("books/*.pid"))) < 2:
            time.sleep(0.05)
    kernels = [int(path.stem) for path in tmp_path.glob("books/*.pid")]
    assert len(kernels) == 2 and not any(map(running, kernels)) and not list(out.iterdir())


def test_the_book_is_small_and_spares_a_users_notebook(run, notebook, tmp_path):
    draw = "import matplotlib.pyplot as plt\nplt.plot([1, 3, 2]);"
    assert run(notebook("", draw)).returncode == 0
    out = tmp_path / "reports"
    copy = out / "notebooks" / "mine.ipynb"
    for _ in range(2):  # the second time it replaces its own
        book.add_study(out, "mine")
    assert "image/png" in copy.read_text() and "papermill" not in copy.read_text()
    assert copy.stat().st_size < (out / "mine" / "mine.ipynb").stat().st_size / 2
    copy.write_text("mine")
    book.add_study(out, "mine")
    assert copy.read_text() == "mine"


def test_the_book_keeps_a_colour_scale_as_it_is(run, notebook, tmp_path):
    draw = "import matplotlib.pyplot as plt, numpy as np\nplt.imshow(np.random.rand(40, 40, 3));"
    assert run(notebook("", draw)).returncode == 0
    out = tmp_path / "reports"
    book.add_study(out, "mine")

    def picture(path):
        encoded = nbformat.read(path, 4).cells[-1].outputs[0].data["image/png"]
        return Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB").tobytes()

    assert picture(out / "notebooks" / "mine.ipynb") == picture(out / "mine" / "mine.ipynb")
