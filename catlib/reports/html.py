"""An executed notebook as one HTML file, with no scripts and nothing to fetch."""

import re
from collections.abc import Mapping
from html import escape
from typing import Any

import jinja2
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer


def _mathml(latex: str, options: Mapping[str, Any]) -> str:
    display = "block" if options["display_mode"] else "inline"
    # latex2mathml garbles the aligned environment, but sets the same rows well as an array.
    latex = re.sub(r"\\begin\{align(ed|\*)?\}", r"\\begin{array}{rl}", latex)
    latex = re.sub(r"\\end\{align(ed|\*)?\}", r"\\end{array}", latex)
    try:
        return convert(latex, display=display)
    except Exception:  # its errors have no common base, and one formula must not cost a report
        return f"<code>{escape(latex)}</code>"


def _parser(html: bool) -> MarkdownIt:
    parser = (
        MarkdownIt("commonmark", {"html": html}).enable("table").use(anchors_plugin, max_level=3)
    )
    # Pandoc's rule: maths neither starts nor ends at a space or beside a digit, so that
    # "$5m and $10m" stays money.
    return parser.use(
        dollarmath_plugin,
        allow_space=False,
        allow_digits=False,
        double_inline=True,
        renderer=_mathml,
    )


# The notebook's author may write HTML. Output may hold text from a user's file, so it may not.
_PROSE, _OUTPUT = _parser(html=True), _parser(html=False)
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("catlib.reports"),
    autoescape=jinja2.select_autoescape(["html"]),
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["markdown"] = lambda text: Markup(_OUTPUT.renderInline(text))


def fill(template: str, **values: Any) -> str:
    """Render one of the templates."""
    return _TEMPLATES.get_template(template).render(values)


def render_report(notebook: NotebookNode, results: Mapping[str, Any]) -> str:
    """The report: findings first, code folded, and cells tagged ``solution`` folded whole."""
    parts = []
    silent: list[str] = []  # code that shows nothing joins the next cell's fold
    for cell in [*notebook.cells, new_markdown_cell()]:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            parts += [_folded("Code", "".join(silent)) if silent else "", _prose(cell)]
            silent = []
        elif cell.cell_type == "code" and cell.source and "injected-parameters" not in tags:
            code, shown = _code(cell.source), "".join(map(_output, cell.outputs))
            if "solution" in tags:
                parts.append(_folded("Solution", shown + code, "solution"))
            elif shown:
                parts.append(_folded("Code", "".join(silent) + code) + shown)
                silent = []
            else:
                silent.append(code)
    body = re.sub(r"<h1.*?</h1>", "", "\n".join(parts), count=1)  # the template has the title
    # Studies link to each other's notebooks; their reports lie in sibling folders.
    body = re.sub(r'href="(\d\d_\w+)\.ipynb', r'href="../\1/report.html', body)
    sections = re.findall(r'<h2 id="([^"]*)">(.*?)</h2>', body)
    return fill(
        "report.html",
        run=results,
        body=Markup(body),
        sections=[(anchor, Markup(title)) for anchor, title in sections],
        code_style=Markup(HtmlFormatter().get_style_defs(".highlight")),
    )


def _prose(cell: NotebookNode) -> str:
    source = cell.source
    for name, bundle in cell.get("attachments", {}).items():
        for kind, data in bundle.items():
            source = source.replace(f"attachment:{name}", f"data:{kind};base64,{data}")
    return _PROSE.render(source)


def _code(source: str) -> str:
    return highlight(source, PythonLexer(), HtmlFormatter())


def _folded(label: str, content: str, kind: str = "code") -> str:
    return f'<details class="{kind}"><summary>{label}</summary>{content}</details>'


def _output(output: NotebookNode) -> str:
    data, about = output.get("data", {}), output.get("metadata", {})
    if about.get("role") == "findings":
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
            return f'<div class="{role}">{_OUTPUT.render(data[kind])}</div>'
    text = re.sub(r"\x1b\[[\d;]*m", "", output.get("text") or data.get("text/plain", ""))
    return f"<pre>{escape(text)}</pre>" if text else ""
