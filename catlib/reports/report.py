"""A notebook's figures, tables and results: shown in place, and saved for the report."""

import base64
import html
import io
import json
import os
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from pandas.api.types import is_list_like

from catlib._checks import InputError, InputWarning, Remark
from catlib.io import write_table
from catlib.io._table.ledger import Ledger, collected
from catlib.io.write import with_index
from catlib.reports import _legacy
from catlib.reports.folders import LEAD_FIGURE, RESULTS_FILE
from catlib.reports.limits import check_parameters

OUTPUT_VARIABLE = "CATLIB_OUTPUT"  # how the runner tells a notebook where to write
_UNWRAPPED = 22  # characters of a table's cell, below which it is kept on one line
_TITLE_WIDTH = 84  # characters that fit across a figure
Format = str | Callable[[Any], str]


def literal(text: object) -> str:
    """Escape text from a user, so that Markdown shows it as typed.

    Parameters
    ----------
    text
        Anything that can be printed. Its lines are joined.
    """
    return re.sub(r"([\\`*_\[\]<>$|&#~])", r"\\\1", " ".join(str(text).splitlines()))


class Report:
    """Collects what one notebook shows.

    It switches on the house style for figures, and from then on shows catlib's warnings about
    the input as notes.

    Parameters
    ----------
    name
        The study. Outside ``catlib run``, files go to ``output/<name>/``.
    parameters
        The notebook's ``globals()``, so that a bundled study's parameters are checked before its
        work starts.

    Attributes
    ----------
    currency
        What `cash` puts before an amount. It is USD unless set, and None for a file that does not
        name its currency.
    """

    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        from catlib.plots.style import use_style  # here, so that the command starts quickly

        check_parameters(name, parameters or {})
        use_style()
        self.folder = Path(os.environ.get(OUTPUT_VARIABLE) or Path("output", name))
        self.folder.mkdir(parents=True, exist_ok=True)
        self.currency: str | None = "USD"
        self._content: dict[str, Any] = {"results": {}, "notes": [], "cautions": [], "read": []}
        self._claims: dict[str, list[str]] = {}
        self._numbers: dict[str, dict[str, int]] = {"Figure": {}, "Table": {}}
        self._show_other_warning = warnings.showwarning
        warnings.showwarning = self._show_warning
        warnings.simplefilter("always", InputWarning)

    def say(self, markdown: str) -> None:
        """Show prose that quotes the run's numbers. Pass users' text through `literal`.

        Parameters
        ----------
        markdown
            The prose.
        """
        _show(markdown)

    def cash(self, amount: float, digits: int = 3) -> str:
        """An amount with the report's currency, such as USD 1.23m, for use in Markdown.

        Parameters
        ----------
        amount
            In the report's currency.
        digits
            The number of significant digits.
        """
        from catlib.plots.style import money

        return f"{literal(self.currency or '')} {money(amount, digits)}".lstrip()

    def figure(
        self, axes: Any, name: str, caption: str, lead: bool = False, title: str = ""
    ) -> None:
        """Show and close the figure that holds ``axes``, under a ``title`` that states its point.

        Parameters
        ----------
        axes
            Matplotlib axes, or an array of them.
        name
            Identifies the figure, so that a cell which is run again keeps its number.
        caption
            In Markdown.
        lead
            Whether this figure stands for the report in the index. Otherwise the first one does.
        title
            Plain text, drawn above the figure.
        """
        import matplotlib.pyplot as plt
        from PIL import Image

        from catlib.plots.labels import key_of

        figure, buffer = np.ravel(axes)[0].figure, io.BytesIO()
        if title:
            lines = textwrap.fill(" ".join(title.split()), _TITLE_WIDTH)
            figure.suptitle(lines, x=0.005, ha="left", size=11.5, weight="bold", parse_math=False)
        figure.savefig(buffer, format="png", bbox_inches="tight", metadata={"Software": None})
        plt.close(figure)
        if key := key_of(figure):
            caption += " Key: " + "; ".join(literal(f"{mark} {key[mark]}") for mark in key) + "."
        if lead or "lead_caption" not in self._content:
            (self.folder / LEAD_FIGURE).write_bytes(buffer.getvalue())
            # The index shows this caption, and its links would lead nowhere from there.
            unlinked = re.sub(r"(?<!\\)\[([^\]]*)\]\([^)]*\)", r"\1", caption)
            self._store(lead_caption=" ".join(unlinked.split()))
        image = base64.b64encode(buffer.getvalue()).decode()
        # The file is finer than the screen. Told no width, JupyterLab would enlarge it.
        saved = Image.open(buffer)
        width = saved.width * figure.dpi / max(saved.info["dpi"])
        about = {"alt": " ".join((title or caption).split()), "image/png": {"width": round(width)}}
        display({"image/png": image, "text/plain": name}, raw=True, metadata=about)
        self._caption("Figure", name, caption)

    def table(
        self,
        table: pd.DataFrame,
        name: str,
        caption: str,
        formats: Format | Mapping[str, Format] = "{:,.4g}",
        rows: int = 40,
    ) -> None:
        """Show a table's columns, and save it whole as ``<name>.csv``.

        Parameters
        ----------
        table
            Its index is neither shown nor saved.
        name
            The file's name, without its ending.
        caption
            In Markdown.
        formats
            A format string or a function for numbers: one for all, or one by column.
        rows
            The most rows to show.
        """
        self.save(table.reset_index(drop=True), name)  # the file is the table as it is shown
        if len(table) > rows:
            caption += f" The first {rows} of {len(table):,} rows are shown; `{name}.csv` has all."
        self._caption("Table", name, caption)
        shown = table.head(rows)
        display({"text/html": _html(shown, formats), "text/plain": shown.to_string()}, raw=True)

    def save(self, table: pd.DataFrame, name: str) -> None:
        """Save a table as ``<name>.csv`` with `catlib.io.write_table`, without showing it.

        Parameters
        ----------
        table
            The table.
        name
            The file's name, without its ending.
        """
        write_table(table, self.folder / f"{name}.csv")

    def record(self, **results: Any) -> None:
        """Keep numbers, dates, arrays or tables in ``results.json``.

        Parameters
        ----------
        **results
            The values, by the keys that they are kept under.
        """
        self._store(results=self._content["results"] | _plain(results))

    def claim(
        self, claim: str, paper: str, ours: str, holds: bool, why: str = "", same_data: bool = False
    ) -> None:
        """Add a row to the reconciliation table, which `reconcile` shows.

        Parameters
        ----------
        claim
            What the paper says, and what counts as agreeing with it.
        paper, ours
            The two figures.
        holds
            Whether ours agrees, computed from the run.
        why
            The reason for a difference; shown only if there is one.
        same_data
            Whether the figure rests on the paper's own inputs, not on a stand-in for them.
        """
        agrees = "reproduced" if same_data else "same pattern on other data"
        verdict = agrees if holds else f"differs: {why or 'the cause is not known'}"
        self._claims[claim] = [" ".join(text.split()) for text in (claim, paper, ours, verdict)]

    def reconcile(self, source: str = "Paper") -> None:
        """Show the reconciliation table, of the rows that `claim` has added.

        Parameters
        ----------
        source
            The heading of the column that ours is set against.
        """
        table = pd.DataFrame(self._claims.values(), columns=["Claim", source, "Ours", "Verdict"])
        self._store(reconciliation=_plain(table))
        self.table(table, "reconciliation", "Each verdict is computed from this run.")

    def checks(self, checks: Mapping[str, tuple[str, bool]], caption: str) -> None:
        """Show checks on the answer. Those that fail are repeated beside the findings.

        Parameters
        ----------
        checks
            For each thing that should be so, a sentence on what was found that can stand alone, and
            whether the check passes.
        caption
            In Markdown.
        """
        rows = [(check, found, bool(passes)) for check, (found, passes) in checks.items()]
        table = pd.DataFrame(rows, columns=["Check", "Found", "Passes"])
        self._store(checks=_plain(table))
        table["Passes"] = table["Passes"].map({True: "yes", False: "NO"})
        self.table(table, "checks", caption)

    def findings(self, *findings: str) -> None:
        """Show the findings, in Markdown. A report moves them to its top.

        Parameters
        ----------
        *findings
            One for each point of the list.
        """
        findings = tuple(" ".join(finding.split()) for finding in findings)
        self._store(findings=findings)
        text = "## Findings\n\n" + "\n".join(f"- {finding}" for finding in findings)
        text += "".join(f"\n\n> **Note.** {literal(note)}" for note in self._content["cautions"])
        for check in self._content.get("checks", []):
            if not check["Passes"]:
                text += f"\n\n> **A check fails.** {literal(check['Found'])}"
        _show(text, role="findings")

    @contextmanager
    def notes(self) -> Iterator[None]:
        """Show what was read inside this block, and what the readers assumed or set aside."""
        with warnings.catch_warnings(record=True) as caught, collected() as ledgers:
            warnings.simplefilter("always", InputWarning)
            yield
        for ledger in ledgers:
            self._account_for(ledger)
        for warning in caught:
            text = str(warning.message)
            if issubclass(warning.category, InputWarning):
                self._note(text, warning.category)
            else:
                warnings.warn_explicit(text, warning.category, warning.filename, warning.lineno)

    def note(self, text: str) -> None:
        """Say something that could change the answer, here and beside the findings.

        Parameters
        ----------
        text
            Plain text, which is shown as typed.
        """
        self._note(" ".join(text.split()), InputWarning)

    mark = _legacy.mark

    def _show_warning(
        self, message: Any, category: type[Warning], *where: Any, **more: Any
    ) -> None:
        if issubclass(category, InputWarning):
            self._note(str(message), category)
        else:
            self._show_other_warning(message, category, *where, **more)

    def _note(self, text: str, category: type[Warning]) -> None:
        if text in self._content["notes"]:
            return
        self._store(notes=[*self._content["notes"], text])
        if not issubclass(category, Remark):
            self._store(cautions=[*self._content["cautions"], text])
        self.say(f"> **Note.** {literal(text)}")

    def _account_for(self, ledger: Ledger) -> None:
        from catlib.reports.markup import fill  # here, since only a user's file needs it

        read = _plain(ledger.summary())
        if read not in self._content["read"]:
            self._store(read=[*self._content["read"], read])
        shown = {"text/html": fill("read.html", read=read), "text/plain": f"Read {ledger.file}"}
        display(shown, raw=True, metadata={"role": "read"})

    def _caption(self, kind: str, name: str, caption: str) -> None:
        numbers = self._numbers[kind]  # by name, so that a cell run again keeps its number
        number = numbers.setdefault(name, len(numbers) + 1)
        _show(f"**{kind} {number}.** {caption}", role=kind.lower())

    def _store(self, **content: Any) -> None:
        text = json.dumps(self._content | content)  # first, so that a failure changes nothing
        self._content |= content
        (self.folder / RESULTS_FILE).write_text(text, encoding="utf-8")


def _show(markdown: str, **metadata: str) -> None:
    display({"text/markdown": markdown, "text/plain": markdown}, raw=True, metadata=metadata)


def _html(table: pd.DataFrame, formats: Format | Mapping[str, Format]) -> str:
    columns = []
    for header, values in table.items():
        numeric = values.dtype.kind in "iuf"
        form = formats.get(str(header), "{:,.4g}") if isinstance(formats, Mapping) else formats
        show = (form.format if isinstance(form, str) else form) if numeric else str
        cells = ["–" if pd.isna(value) else show(value) for value in values]
        side = "right" if numeric else "left"
        own = []
        for tag, text in zip(["th"] + ["td"] * len(cells), [str(header), *cells], strict=True):
            classes = f"{side} short" if len(text) < _UNWRAPPED else side
            start = f'<{tag} class="{classes}" style="text-align:{side}">'
            own.append(f"{start}{html.escape(text)}</{tag}>")
        columns.append(own)
    head, *body = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    rows = f"<thead>{head}</thead><tbody>{''.join(body)}</tbody>"
    # The class stops JupyterLab from taking two dollar signs in a cell for maths.
    return f'<table class="mathjax_ignore">{rows}</table>'


def _plain(value: Any) -> Any:
    """The value in JSON's own types, which have no NaN or infinity."""
    if isinstance(value, pd.DataFrame):
        value = with_index(value).to_dict("records")
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if is_list_like(value):
        return [_plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):  # whose item() can be a bare count
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta | pd.Period | pd.Interval):
        return str(value)
    if not isinstance(value, str | int):
        raise InputError(
            f"results.json cannot hold a {type(value).__name__}. Record numbers or text."
        )
    return value
