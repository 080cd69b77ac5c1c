"""From a file's bytes to a grid of text cells under a header."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Collection
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from catlib._checks import InputError, nearest, note

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50  # how far down a header is looked for


def plain(header: object) -> str:
    """A header without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", str(header).casefold())


def load(path: Path) -> bytes:
    """Return the file's content, unzipped if it is gzip."""
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except FileNotFoundError:
        others = [other.name for other in path.parent.glob(f"*{path.suffix}")]
        hint = nearest(path.name, others) if 0 < len(others) < 20 else "Check the path."
        raise InputError(f"{path}: there is no such file. {hint}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Save it again.") from None


def utf8(content: bytes, name: str) -> bytes:
    """Return text as UTF-8 with no byte-order mark."""
    encoding = "utf-8"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif content[:200].count(0) > len(content[:200]) / 3:  # UTF-16 without its mark
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    elif content.isascii():
        return content
    for attempt in (encoding, "cp1252"):
        try:
            text = content.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if attempt != encoding:
            note(f"{name} is not UTF-8, and was read as Windows-1252: check accented names.")
        return text.lstrip("\ufeff").encode()
    raise InputError(f"{name} is not text that can be read. Save it as CSV in UTF-8.")


def cells(content: bytes, name: str, known: Collection[str]) -> tuple[pd.DataFrame, str]:
    """Return a file's cells as text, indexed by row number, and its delimiter.

    The header is the row near the top that holds most of the ``known`` names.
    """
    content = utf8(content, name).rstrip(b"\x1a")  # DOS programs end a file with this byte
    top = [line.decode(errors="ignore") for line in content[:1_000_000].splitlines()[:_TITLE_ROWS]]
    candidates = [
        (
            row,
            delimiter,
            next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)),
        )
        for row, line in enumerate(top)
        for delimiter in _DELIMITERS
        if line.strip()
    ]
    if not candidates:
        raise InputError(f"{name} is empty.")
    row, delimiter, _ = max(candidates, key=lambda c: header_score(c[2], known))
    header = next(csv.reader([top[row]], delimiter=delimiter, skipinitialspace=True))
    try:
        if f'{delimiter} "'.encode() in content[:100_000]:
            raise pa.ArrowInvalid("Arrow takes a quote after a space for text")
        names = [str(i) for i in range(len(header))]
        frame = pa.csv.read_csv(
            pa.BufferReader(content),
            pa.csv.ReadOptions(skip_rows=row + 1, column_names=names),
            pa.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=b'"' in content
            ),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).to_pandas()
    except pa.ArrowInvalid:
        frame = _ragged(content.decode(), name, row + 1, delimiter, len(header))
    frame.index += row + 2
    return frame.set_axis([title.strip() for title in header], axis=1), delimiter


def header_score(row: list[str], known: Collection[str]) -> tuple[int, int]:
    """How much a row looks like the header: known names first, then filled cells."""
    return len({plain(cell) for cell in row} & set(known)), sum(bool(c.strip()) for c in row)


def _ragged(text: str, name: str, skip: int, delimiter: str, width: int) -> pd.DataFrame:
    """The slow reader, which lets rows end early or in empty cells, and names a row too long."""
    lines = io.StringIO(text, newline="").readlines()[skip:]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            if any(cell.strip() for cell in row[width:]):
                raise csv.Error(f"{len(row)} cells under a header of {width}")
            rows.append(row[:width] + [""] * (width - len(row)))
    except csv.Error as error:
        raise InputError(
            f"{name}, row {skip + reader.line_num}: {error}. "
            f"Put any value that holds {delimiter!r} in a pair of double quotes."
        ) from None
    return pd.DataFrame(rows, columns=range(width), dtype="str")
