"""The pages that gather the reports of a folder: index.html, and the README that git holds."""

import base64
import shutil
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from catlib._saving import replacing
from catlib.reports.folders import LEAD_FIGURE, WRITTEN_MARK, one_at_a_time, read_results
from catlib.reports.html import without_paths
from catlib.reports.markup import fill
from catlib.reports.studies import lessons

_SAME_START = 300  # bytes, reaching past the title, that every release's page starts with


def write_index(out: Path, failures: Mapping[str, str]) -> None:
    """List every report in the folder, from this run or an earlier one."""
    causes = {name: without_paths(cause) for name, cause in failures.items()}
    with one_at_a_time(out):
        runs = []
        for folder in sorted(out.iterdir()):
            if results := read_results(folder):
                lead = folder / LEAD_FIGURE
                image = base64.b64encode(lead.read_bytes()).decode() if lead.exists() else None
                runs.append((folder.name, results, image))
        page = fill("index.html", mark=WRITTEN_MARK, runs=runs, failures=causes)
        _write(out / "index.html", page)


def write_summary(out: Path, names: list[str]) -> None:
    """Write each study's findings, lead figure and count of verdicts as Markdown."""
    runs = [read_results(out / name) for name in names]
    for run in runs:
        verdicts = (row["Verdict"].partition(":")[0] for row in run.get("reconciliation", []))
        run["verdicts"] = Counter(verdicts)
    with_lesson = [path.stem for path in lessons()]
    page = fill("README.md", mark=WRITTEN_MARK, runs=runs, with_lesson=with_lesson)
    if _write(out / "README.md", page):
        (out / "figures").mkdir(exist_ok=True)
        for name in names:
            with replacing(out / "figures" / f"{name}.png") as draft:
                shutil.copyfile(out / name / LEAD_FIGURE, draft)


def has_summary(out: Path) -> bool:
    """Whether the folder's README is one that `write_summary` wrote."""
    path = out / "README.md"
    return path.exists() and WRITTEN_MARK.encode() in path.read_bytes()


def _write(path: Path, text: str) -> bool:
    before = path.read_bytes().replace(b"\r\n", b"\n") if path.exists() else b""
    # On a full disk, an earlier catlib could leave a page empty, or cut short before the mark.
    cut_short = text.encode().startswith(before[:_SAME_START]) and b"</html>" not in before
    if WRITTEN_MARK.encode() not in before and not cut_short:
        print(f"{path} is not catlib's, and is left as it is.")
        return False
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
    return True
