import json
import os
import re
import shutil
import subprocess
from html import escape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from nbformat import v4

from catlib import InputError, InputWarning, check_answer, io, plots
from catlib._checks import note
from catlib.reports import Report, literal
from catlib.reports import report as module
from catlib.reports.html import render_report

RUN = {
    "title": "T",
    "study": "s",
    "finished": "2026",
    "seconds": 1,
    "changed": [],
    "versions": {},
    "parameters": {},
}


@pytest.fixture
def shown(tmp_path, monkeypatch):
    """A report, and a function that renders what it has shown under some prose."""
    outputs = []

    def display(data, raw, metadata=None):
        outputs.append(v4.new_output("display_data", data, metadata=metadata or {}))

    def page(prose=""):
        stored = report.folder / "results.json"
        cells = [v4.new_markdown_cell(prose), v4.new_code_cell("pass", outputs=outputs)]
        return render_report(v4.new_notebook(cells=cells), RUN | json.loads(stored.read_text()))

    monkeypatch.setattr(module, "display", display)
    monkeypatch.chdir(tmp_path)
    report = Report("s")
    report.record(nothing=np.nan, some=np.arange(2))
    return report, page


@pytest.mark.parametrize("prose", ["from $5m to $10m", "US$5 and US$6", "costs 5$ or 6$ each"])
def test_money_is_not_maths(shown, prose):
    assert prose in shown[1](prose)


def test_aligned_rows_stay_rows(shown):
    page = shown[1](r"$$\begin{aligned} a &= b \\ c &= d \end{aligned}$$")
    assert (page.count("<mtr>"), page.count("<mtd")) == (2, 4) and "<mi>&" not in page


def test_findings_come_first_and_verdicts_can_differ(shown):
    report, page = shown
    for name, holds, same in [("a", True, True), ("b", True, False), ("c", False, True)]:
        report.claim(name, "1", "2", holds, "a reason", same)
    report.reconcile()
    report.findings("**It works**")
    verdicts = pd.read_csv(report.folder / "reconciliation.csv").Verdict.tolist()
    assert verdicts == ["reproduced", "same pattern on other data", "differs: a reason"]
    html = page("## The question")
    assert html.count("It works") == 1 and html.index("It works") < html.index("The question")


def test_notes_are_shown_once_and_users_text_stays_text(shown):
    report, page = shown
    with report.notes():
        for _ in range(2):
            note("<script> $a$ *b*")
    report.table(pd.DataFrame({"<b>": ["=1+1", "<script>"]}), "t", literal("[x](y)"))
    html = page()
    beside_findings, in_place = html.split("</section>", 1)
    for part in (beside_findings, in_place):
        assert part.count("&lt;script&gt; $a$ *b*") == 1
    assert "[x](y)" in html
    assert "<script" not in html and "<b>" not in html
    assert (report.folder / "t.csv").read_text() == "<b>\n'=1+1\n<script>\n"
    with pytest.warns(InputWarning):
        note("outside the block it is a warning")


def test_a_report_renders_offline_in_chromium(shown, absent, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome") or absent("no Chromium")
    report, page = shown
    report.figure(plt.subplots()[1], "f", "A figure.")
    report.table(pd.DataFrame(np.ones((2, 30))), "wide", "A table wider than a phone.")
    (tmp_path / "report.html").write_text(html := page(r"$$\frac{a}{b}$$"), "utf-8")
    assert not re.search(r"<script|<link|@import|url\(|src=\"(?!data:)", html)
    # The report allows no script, so a page around it takes the measurements.
    (tmp_path / "probe.html").write_text("""<iframe src="report.html" width="375" onload="
        const page = this.contentDocument, box = e => e.getBoundingClientRect();
        const [above, below] = page.querySelector('mfrac').children;
        document.body.textContent = JSON.stringify({
          stacked: box(above).bottom <= box(below).top,
          drawn: page.images[0].naturalWidth > 0,
          folded: !page.querySelector('.highlight').checkVisibility(),
          fits: page.documentElement.scrollWidth <= 375})"></iframe>""")
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
        --disable-background-networking --disable-component-update --allow-file-access-from-files"""
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.check_output(
        [*command, (tmp_path / "probe.html").as_uri()], text=True, timeout=120
    )
    assert json.loads(re.search(r"<body>(.*)</body>", dom)[1]) == dict.fromkeys(
        ["stacked", "drawn", "folded", "fits"], True
    )


def test_a_report_carries_the_glossary_entries_that_it_links_to(shown):
    page = shown[1]("A [layer](glossary.md#layer).")
    assert 'href="#term-layer"' in page and 'id="term-layer"' in page
    assert page.count("<dt") == 1 and "glossary.md" not in page


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        ([1.0001, 2], "Right."),
        (pd.Series([1, 2]), "Right."),
        (None, "Not written yet."),
        ([1.1, 2], "Not yet."),
        (1, "Not yet."),
        ("one", "Not yet."),
    ],
)
def test_an_exercise_is_marked(shown, answer, verdict, capsys):
    check_answer(answer, expected=[1, 2])
    assert capsys.readouterr().out.startswith(verdict)
    report, page = shown
    report.mark(answer, expected=[1, 2])
    assert f"<strong>{verdict}</strong>" in page()


def test_dates_and_labels_are_recorded_and_a_refusal_loses_nothing(shown):
    report, _ = shown
    days = pd.to_datetime(["2025-10-28 12:00", None]).as_unit("ns")
    table = pd.DataFrame({"day": days, "late": days - days[0]}, pd.Index(["a", "b"], name="id"))
    report.record(table=table, array=days.to_numpy(), ids=table.index, day=days[0].date())
    with pytest.raises(InputError, match="cannot hold a function"):
        report.record(wrong=lambda: 0)
    report.record(gap=pd.NA)
    results = json.loads((report.folder / "results.json").read_text())["results"]
    assert results["table"] == [
        {"id": "a", "day": "2025-10-28T12:00:00", "late": "0 days 00:00:00"},
        {"id": "b", "day": None, "late": None},
    ]
    assert results["array"][0].startswith("2025-10-28T12:00") and results["array"][1] is None
    assert (results["ids"], results["day"], results["gap"]) == (["a", "b"], "2025-10-28", None)


def test_cash_has_the_reports_currency_as_typed(shown):
    report, page = shown
    assert report.cash(1_234_567) == "USD 1.23m"
    report.currency = None
    assert report.cash(1_234_567, 2) == "1.2m"
    report.currency = "*R$*"
    report.say(report.cash(5))
    assert "*R$* 5" in page()


def test_a_warning_anywhere_in_a_notebook_becomes_a_note(shown):
    report, page = shown
    note("too few years")
    assert "<strong>Note.</strong> too few years" in page()
    assert json.loads((report.folder / "results.json").read_text())["notes"] == ["too few years"]


def test_what_was_read_and_the_notes_that_matter_come_first(shown, write):
    report, page = shown
    with report.notes():
        io.read_losses(write("year,Loss (k),<b>\n1,1234.5,x\n\n2,1,y\n", "mine.csv"), 2)
    report.findings("It works")
    top, body = page("## The question").split("<main>")
    box = re.search(r'(?s)class="findings">.*?</section>', top)[0]
    assert "is in thousands" in box and "blank row" not in box and "blank row" in body
    assert "3 rows read" in top and "1,235,500.00" in top and "not used: &lt;b&gt;" in top
    assert "rows read" not in body


def test_a_label_that_cannot_be_drawn_gets_a_key(shown):
    report, page = shown
    long = "Warehouse number 12 of the northern estate, "
    names = ["東京倉庫", long + "east", long + "west", "مستودع", "Zürich $5m"]
    chart = plots.pricing.allocations(pd.DataFrame({"a": 1.0}, names))
    labels = [label.get_text() for label in chart.get_xticklabels()]
    report.figure(chart, "f", "A figure.")  # a missing glyph would warn, and so fail
    assert labels == ["[1]", "[2]", "[3]", "[4]", r"Zürich \$5m"]
    assert all(f"[{number}] {name}" in page() for number, name in enumerate(names[:4], start=1))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/ann/env/lib/x.py:7: UserWarning: 1/2 m/s", "x.py:7: UserWarning: 1/2 m/s"),
        (r"cannot open 'C:\Users\ann\my.csv'", "cannot open 'my.csv'"),
        ("see https://example.org/a/b, or a / b", "see https://example.org/a/b, or a / b"),
    ],
)
def test_printed_paths_lose_their_folders(text, shown):
    cell = v4.new_code_cell("pass", outputs=[v4.new_output("stream", name="stderr", text=text)])
    assert f"<pre>{escape(shown)}</pre>" in render_report(v4.new_notebook(cells=[cell]), RUN)
