"""An executed notebook as one HTML file, with no scripts and nothing to fetch."""

import os
import re
import sys
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from markupsafe import Markup
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from catlib._paths import LESSONS, NOTEBOOKS
from catlib.reports import glossary
from catlib.reports.cells import EXERCISE, SOLUTION, SOLUTION_RUN, tagged
from catlib.reports.markup import OUTPUT, PROSE, fill

# The start of an absolute path, up to its last part.
_FOLDERS = re.compile(r"""(?<![^\s"'(=])(?:[A-Za-z]:)?[/\\]+(?:[^\s/\\]+[/\\]+)+""")


def without_paths(text: str) -> str:
    """The text with each file's folders left out: a report is sent on, and they are private."""
    # The folders that we know come first, since they may have spaces in their names.
    for folder in (Path(sys.prefix), Path(__file__).parents[2], Path.cwd(), Path.home()):
        if len(folder.parts) > 1:
            text = text.replace(str(folder), f"{os.sep}folder")
    return _FOLDERS.sub("", text)


def render_report(
    notebook: NotebookNode, results: Mapping[str, Any], folder: Path = NOTEBOOKS
) -> str:
    """The report of a notebook from ``folder``: findings first, and the terms that it uses last."""
    body = _body(notebook.cells, with_code=not results.get("brief"))
    body = re.sub(r"<h1.*?</h1>", "", body, count=1)  # the template has the title
    # Studies link to each other's notebooks; their reports lie in sibling folders.
    body = re.sub(r'href="(\d\d_\w+)\.ipynb', r'href="../\1/report.html', body)
    # A lesson is not sent on with the report, so the report says where to find it.
    lesson = rf'<a href="({LESSONS}/\w+\.ipynb)">(.*?)</a>'
    body = re.sub(lesson, r"\2 (<code>notebooks/\1</code> in catlib)", body, flags=re.DOTALL)
    body = _with_glossary(body, folder)
    sections = re.findall(r'<h2 id="([^"]*)">(.*?)</h2>', body)
    return fill(
        "report.html",
        run=results,
        body=Markup(body),
        sections=[(anchor, Markup(title)) for anchor, title in sections],
        code_style=Markup(HtmlFormatter().get_style_defs(".highlight")),
    )


def _body(cells: list[NotebookNode], with_code: bool) -> str:
    """Prose and outputs in order. Code is folded, except the starter code of an exercise."""
    parts = []
    code = ""  # code that shows nothing joins the next cell's fold
    for cell in [*cells, new_markdown_cell()]:
        if cell.cell_type == "markdown":
            parts += [_folded("Code", code), _prose(cell)]
            code = ""
        if cell.cell_type != "code" or not cell.source or tagged(cell, "injected-parameters"):
            continue
        shown = "".join(map(_output, cell.outputs))
        if tagged(cell, EXERCISE):
            parts.append(_code(cell.source))
        elif tagged(cell, SOLUTION_RUN):  # the part before it is the solution's own fold
            parts[-1] = _inside_fold(parts[-1], shown)
        elif tagged(cell, SOLUTION):  # in the notebooks of release f7a80fd, a solution is code
            parts.append(_folded("Solution", shown + _code(cell.source), "solution"))
        else:
            code += _code(cell.source) if with_code else ""
            if shown:
                parts.append(_folded("Code", code) + shown)
                code = ""
    return "\n".join(parts)


def _with_glossary(body: str, folder: Path) -> str:
    """Add the entries that the body links to, so that the report needs no other file."""
    link = f'href="{glossary.FILE}'
    used = set(re.findall(re.escape(link) + r'#([^"]+)"', body))
    definitions = [
        f'<dt id="term-{escape(anchor)}">{escape(entry.term)}</dt>'
        f"<dd>{OUTPUT.render(entry.meaning)}</dd>"
        for anchor, entry in sorted(glossary.entries(folder).items())
        if anchor in used
    ]
    if not definitions:
        return body
    body = body.replace(f"{link}#", 'class="term" href="#term-')
    body = body.replace(f'{link}"', 'href="#glossary"')
    return f'{body}\n<h2 id="glossary">Glossary</h2>\n<dl>{"".join(definitions)}</dl>'


def _prose(cell: NotebookNode) -> str:
    source = cell.source
    for name, bundle in cell.get("attachments", {}).items():
        for kind, data in bundle.items():
            source = source.replace(f"attachment:{name}", f"data:{kind};base64,{data}")
    return PROSE.render(source)


def _code(source: str) -> str:
    return highlight(source, PythonLexer(), HtmlFormatter())


def _folded(label: str, content: str, kind: str = "code") -> str:
    if not content:
        return ""
    return f'<details class="{kind}"><summary>{label}</summary>{content}</details>'


def _inside_fold(fold: str, addition: str) -> str:
    """The fold with the addition at its end, before the closing tag if it has one."""
    fold = fold.rstrip()
    if fold.endswith("</details>"):
        return fold.removesuffix("</details>") + addition + "</details>"
    return fold + addition


def _output(output: NotebookNode) -> str:
    data, about = output.get("data", {}), output.get("metadata", {})
    if about.get("role") in ("findings", "read"):  # the template puts these first
        return ""
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            alt = escape(about.get("alt", "Figure"))
            return f'<img alt="{alt}" src="data:{kind};base64,{data[kind].strip()}">'
    for kind in ("text/html", "image/svg+xml"):
        if kind in data:
            return f'<div class="wide">{data[kind]}</div>'
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            role = escape(about.get("role", "said"))
            return f'<div class="{role}">{OUTPUT.render(data[kind])}</div>'
    text = re.sub(r"\x1b\[[\d;]*m", "", output.get("text") or data.get("text/plain", ""))
    return f"<pre>{escape(without_paths(text))}</pre>" if text else ""
