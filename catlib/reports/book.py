"""The executed notebooks that git holds, so that they can be read without being run."""

import base64
import io
import shutil
from pathlib import Path

import nbformat
import numpy as np
from PIL import Image, ImageChops

from catlib._paths import LESSONS
from catlib._saving import replacing
from catlib.reports import cells, glossary
from catlib.reports.folders import WRITTEN_MARK

FOLDER = "notebooks"
_MARK_KEY = "catlib_book"
_COLOURS = 256  # of a figure, which makes it a third of the size
_VISIBLE = 24  # a change in red, green or blue, of 255, that would show as a band in a colour scale
_STRAY = 0.0005  # the share of pixels that may change by more, as the edges of lines do


def add_study(out: Path, name: str) -> None:
    """Copy a study's executed notebook into the book, with its glossary."""
    notebook = nbformat.read(out / name / f"{name}.ipynb", as_version=4)
    _write(notebook, out / FOLDER / f"{name}.ipynb")
    if (out / name / glossary.FILE).exists():
        with replacing(out / FOLDER / glossary.FILE) as draft:
            shutil.copyfile(out / name / glossary.FILE, draft)


def add_lesson(out: Path, name: str, executed: nbformat.NotebookNode) -> None:
    """Put an executed lesson into the book."""
    _write(executed, out / FOLDER / LESSONS / f"{name}.ipynb")


def _write(notebook: nbformat.NotebookNode, target: Path) -> None:
    """Save a notebook small, and with only what a reader sees."""
    if target.exists() and _MARK_KEY.encode() not in target.read_bytes():
        print(f"{target} is not catlib's, and is left as it is.")
        return
    notebook.metadata.pop("papermill", None)
    notebook.metadata.pop("widgets", None)  # sliders do nothing without a kernel
    notebook.metadata[_MARK_KEY] = WRITTEN_MARK
    # The solutions stay as folded text. Their runs would show the answers unasked.
    notebook.cells = [cell for cell in notebook.cells if not cells.tagged(cell, cells.SOLUTION_RUN)]
    for cell in notebook.cells:
        for timing in "papermill", "execution":
            cell.metadata.pop(timing, None)
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = _smaller(output.data["image/png"])

    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as draft:
        nbformat.write(notebook, draft)


def _smaller(encoded: str) -> str:
    figure = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    reduced = figure.quantize(_COLOURS, dither=Image.Dither.NONE)
    change = np.asarray(ImageChops.difference(figure, reduced.convert("RGB"))).max(axis=-1)
    looks_the_same = np.mean(change > _VISIBLE) <= _STRAY
    saved = io.BytesIO()
    (reduced if looks_the_same else figure).save(saved, "PNG", optimize=True)
    return base64.b64encode(saved.getvalue()).decode()
