"""Sphinx's settings for ``make site``. The site's pages are the repository's own files."""

import inspect
import json
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import catlib

project = html_title = "catlib"
author = copyright = "The catlib authors"
release = catlib.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = [
    "README.md",
    "data/README.md",
    "docs/**",
    "reports/README.md",
    "reports/notebooks/**",
]
exclude_patterns = [".venv", "site", "**/.ipynb_checkpoints"]

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_math_renderer = "mathml"  # MathJax would have to be fetched
html_show_copyright = html_copy_source = False

_CONTENTS = {
    "Lessons": ["reports/notebooks/lessons/*", "reports/notebooks/glossary", "docs/teaching"],
    "Studies": ["reports/README", "reports/notebooks/0*"],
    "Manual": ["docs/installing", "docs/running", "docs/input-files", "docs/*", "data/README"],
    "Reference": ["docs/reference/*"],
}


def _write_reference(app: Sphinx) -> None:
    """A page for each package, of the names in its ``__all__``."""
    folder = Path(app.confdir) / "reference"
    folder.mkdir(exist_ok=True)
    packages = [catlib, *filter(inspect.ismodule, (getattr(catlib, n) for n in catlib.__all__))]
    for package in packages:
        modules = [package]
        if package is catlib.plots:
            modules += filter(inspect.ismodule, (getattr(package, n) for n in package.__all__))
        lines = [package.__name__, "=" * len(package.__name__)]
        for module in modules:
            lines += ["", f".. automodule:: {module.__name__}", "   :members:"]
        (folder / f"{package.__name__}.rst").write_text("\n".join(lines) + "\n", "utf-8")


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    """Fit a page that is written for GitHub or JupyterLab to the site."""
    if re.fullmatch(r"reports/notebooks/\d\d_\w+", name):
        source[0] = _as_a_report(source[0])
    elif not name.startswith("reports/"):  # only the executed copies are in the site
        source[0] = re.sub(r"\]\((\.\./)?notebooks/", r"](\1reports/notebooks/", source[0])
    # JupyterLab's anchors keep their capitals, and a heading that a cell prints has none here.
    source[0] = source[0].replace(".ipynb#Reconciliation)", ".ipynb)")
    source[0] = re.sub(r"\]\(#[\w-]+\)", lambda link: link[0].lower(), source[0])
    if name == root_doc:
        for caption, pages in _CONTENTS.items():
            options = [":hidden:", ":glob:", f":caption: {caption}"]
            source[0] += "\n".join(["", "```{toctree}", *options, *pages, "```", ""])


def _as_a_report(study: str) -> str:
    """A study with its findings first, and its code folded."""
    notebook = json.loads(study)
    title, *cells, findings = notebook["cells"]
    for cell in cells:
        if cell["cell_type"] == "code":
            is_folded = cell["metadata"].pop("jupyter", None)
            cell["metadata"]["tags"] = ["remove-input" if is_folded else "hide-input"]
    findings["metadata"] = {"tags": ["remove-input"]}
    return json.dumps(notebook | {"cells": [title, findings, *cells]})


def _write_math(writer: Any, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Add the steps above to the build."""
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.add_lexer("csv", TextLexer)
    app.connect("builder-inited", _write_reference)
    app.connect("source-read", _adapt)
    app.connect("build-finished", _write_index)
