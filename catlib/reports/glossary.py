"""The glossary that notebooks link to. A report carries the entries that it uses."""

import re
from dataclasses import dataclass
from pathlib import Path

from catlib._paths import NOTEBOOKS

FILE = "glossary.md"


@dataclass(frozen=True)
class Entry:
    """A term, and what it means in Markdown."""

    term: str
    meaning: str


def find(folder: Path) -> Path:
    """The glossary in a notebook's folder, which its owner may have edited; or else ours."""
    return folder / FILE if (folder / FILE).is_file() else NOTEBOOKS / FILE


def entries(folder: Path = NOTEBOOKS) -> dict[str, Entry]:
    """The entries by their anchors, with ours for any term that the folder's glossary lacks."""
    found = {}
    for path in (NOTEBOOKS / FILE, find(folder)):
        _preface, *sections = re.split(r"(?m)^## ", path.read_text("utf-8", errors="replace"))
        for section in sections:
            term, _, meaning = section.partition("\n")
            found[term.strip().lower().replace(" ", "-")] = Entry(term.strip(), meaning.strip())
    return found
