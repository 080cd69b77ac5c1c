"""The pages that gather the reports of a folder: index.html, and the README that git holds."""

import base64
import shutil
from collections.abc import Mapping
from pathlib import Path

from catlib.reports.html import fill
from catlib.reports.runner import read_results

_MARK = "Written by catlib run; edits will be lost."


def write_index(out: Path, failures: Mapping[str, str]) -> None:
    """List every report in the folder, from this run or an earlier one."""
    runs = []
    for folder in sorted(out.iterdir()):
        if results := read_results(folder):
            lead = folder / "lead.png"
            image = base64.b64encode(lead.read_bytes()).decode() if lead.exists() else None
            runs.append((folder.name, results, image))
    _write(out / "index.html", fill("index.html", mark=_MARK, runs=runs, failures=failures))


def write_summary(out: Path, names: list[str]) -> None:
    """Write each study's findings, lead figure and reconciliation table as Markdown."""
    runs = [read_results(out / name) for name in names]
    if _write(out / "README.md", fill("README.md", mark=_MARK, runs=runs)):
        (out / "figures").mkdir(exist_ok=True)
        for name in names:
            shutil.copyfile(out / name / "lead.png", out / "figures" / f"{name}.png")


def _write(path: Path, text: str) -> bool:
    if path.exists() and _MARK.encode() not in path.read_bytes():
        print(f"{path} is not catlib's, and is left as it is.")
        return False
    path.write_text(text, encoding="utf-8")
    return True
