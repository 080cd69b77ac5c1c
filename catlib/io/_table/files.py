"""From a file's bytes to a grid of cells under a header."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from catlib._checks import InputError, nearest, note, remark
from catlib.io._table.headers import plain
from catlib.io._table.units import is_unit

_DELIMITERS = ",;\t|"
_LARGE = 1_000_000  # bytes
_MOST_DIGITS = 18  # that always fit an integer
_TITLE_ROWS = 50  # how far down a header is looked for
_SCORED_CHARACTERS = 100_000  # of a line, because csv refuses a cell of over 131,072
# The bytes that each kind of file starts with.
_GZIP, _PARQUET, _XLSX, _OLD_EXCEL = b"\x1f\x8b", b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Grid(NamedTuple):
    """A file's cells by row number, its delimiter if it has one, and the lines above its header."""

    cells: pd.DataFrame
    delimiter: str = ""
    title: str = ""


class _Score(NamedTuple):
    """How much a row looks like the header. Known names count first, then filled cells."""

    known: int
    filled: int


def load(path: Path) -> bytes:
    """Return the file's content, unzipped if it is gzip."""
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(_GZIP) else content
    except FileNotFoundError:
        others = [other.name for other in path.parent.glob(f"*{path.suffix}")]
        hint = nearest(path.name, others) if 0 < len(others) < 20 else "Check the path."
        raise InputError(f"{path}: there is no such file. {hint}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Save it again.") from None


def is_parquet_or_excel(content: bytes) -> bool:
    """Whether a file's content starts as those formats do."""
    return content.startswith((_PARQUET, _XLSX, _OLD_EXCEL))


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


def read_grid(
    path: Path, known: Collection[str], types: Mapping[str, pa.DataType], sheet: str | None
) -> Grid:
    """Read a file of any format as a grid.

    The header is the row near the top that holds most of the ``known`` names. Cells are text,
    except Parquet's numbers, and the columns of a large, clean CSV that ``types`` names for speed.
    """
    content, name = load(path), path.name
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    try:
        if content.startswith(_PARQUET):
            return Grid(_parquet(content))
        if content.startswith(_XLSX):
            return _excel(content, name, known, sheet)
    except (pa.ArrowException, BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise InputError(f"{name} cannot be read ({error}). Save it again, or as CSV.") from None
    content = utf8(content, name)
    if _is_parted_by_spaces(content, known):
        content = b"\n".join(b"\t".join(line.split()) for line in content.splitlines())
    return _delimited(content, name, known, types)


def _is_parted_by_spaces(content: bytes, known: Collection[str]) -> bool:
    top = content[:_SCORED_CHARACTERS].decode(errors="ignore")
    if any(delimiter in top for delimiter in _DELIMITERS):
        return False
    lines = [line.split() for line in top.strip().splitlines()[:2]]
    return len(lines) == 2 and len(lines[0]) == len(lines[1]) and _score(lines[0], known).known > 1


def _parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    table = parquet.read_table(pa.BufferReader(content))
    columns = [_numbers_or_text(column) for column in table.columns]
    frame = pa.table(columns, names=table.column_names).to_pandas()
    return frame.set_axis(frame.index + 1).drop(columns="__index_level_0__", errors="ignore")


def _numbers_or_text(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    if pa.types.is_integer(column.type) or column.type == pa.float64():
        return column
    try:
        return column.cast(pa.large_string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # a geometry or a list
        return pa.repeat(pa.scalar("", pa.large_string()), len(column))


def _excel(content: bytes, name: str, known: Collection[str], sheet: str | None) -> Grid:
    import openpyxl

    def rows(title: str, most: int | None = None) -> list[list[str]]:
        book[title].reset_dimensions()  # some programs state a size smaller than the sheet
        return [[*map(_as_shown, row)] for row in book[title].iter_rows(min_row=1, max_row=most)]

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles, not cells
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
        scores = {each: [_score(row, known) for row in rows(each, _TITLE_ROWS)] for each in titles}
        if sheet is None:
            sheet = _chosen_sheet(name, scores)
        elif sheet not in titles:
            raise InputError(f"{name} has no sheet {sheet}. {nearest(sheet, titles)}")
        columns = zip_longest(*rows(sheet), fillvalue="")
    grid = pd.DataFrame(dict(enumerate(columns)), dtype="str")
    if grid.empty:
        raise InputError(f"{name}: the sheet {sheet} is empty.")
    row = scores[sheet].index(max(scores[sheet]))
    title = _title(name, [" ".join(line) for line in grid.iloc[:row].to_numpy()])
    body = grid.set_axis(grid.index + 1).iloc[row + 1 :]
    return Grid(body.set_axis(grid.iloc[row].str.strip().tolist(), axis=1), title=title)


def _chosen_sheet(name: str, scores: Mapping[str, list[_Score]]) -> str:
    """The one sheet whose header has the most known names, given the scores of its first rows."""
    known = {sheet: max(rows).known for sheet, rows in scores.items() if rows and max(rows).filled}
    if not known:
        raise InputError(f"{name} is empty.")
    most = max(known.values())
    best = [sheet for sheet in known if known[sheet] == most]
    if len(best) > 1:
        raise InputError(
            f"{name}: the table could be on {' or '.join(best)}. Set the parameter sheet."
        )
    (sheet,) = best
    if len(known) > 1:
        note(f"{name}: only the sheet {sheet} is read; the parameter sheet picks another.")
    return sheet


def _as_shown(cell: Any) -> str:
    """An Excel cell's whole value, with any unit that its format shows."""
    if cell.value is None:
        return ""
    if cell.data_type != "n":
        return str(cell.value)
    unit, scale = _unit_of_format(cell.number_format)
    return f"{cell.value * scale:.15g}{unit}" if unit else str(cell.value)


@cache
def _unit_of_format(number_format: str) -> tuple[str, int]:
    """The unit that a format writes after a number, and what it multiplies the number by."""
    positive = re.sub(r"\[\$([^\]-]+)[^\]]*\]", r'"\1"', number_format.split(";")[0])  # as [$M€]
    positive = re.sub(r"\[.*?\]|[_*].", "", positive)
    quoted = r'"([^"]*)"|\\(.)'
    literal = "".join(text or letter for text, letter in re.findall(quoted, positive)).strip()
    digits = re.sub(quoted, "", positive).strip()
    if "%" in digits:
        return "%", 100
    # A comma that ends the digits, as in #,##0,"k", only shows a whole amount in thousands.
    if re.search(r"[#0?],+(?![#0?,])", digits):
        return " in full", 1
    return (literal, 1) if is_unit(literal) else ("", 1)


def _header(content: bytes, name: str, known: Collection[str]) -> tuple[list[str], str, list[str]]:
    """Return the lines above the header, the delimiter, and the header's names."""
    top = [line.decode(errors="ignore") for line in content[:_LARGE].splitlines()[:_TITLE_ROWS]]

    def split(line: str, delimiter: str) -> list[str]:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))

    scores = {
        (row, delimiter): _score(split(line[:_SCORED_CHARACTERS], delimiter), known)
        for row, line in enumerate(top)
        if line.strip()
        for delimiter in _DELIMITERS
    }
    if not scores:
        raise InputError(f"{name} is empty.")
    row, delimiter = max(scores, key=scores.__getitem__)  # the first of the best
    return top[:row], delimiter, [cell.strip() for cell in split(top[row], delimiter)]


def _arrow(
    content: pa.Buffer, skip: int, delimiter: str, kinds: list[pa.DataType], quoted: bool
) -> pd.DataFrame | None:
    """The rows as columns of these kinds, or None if they do not all fit them."""
    names = [str(i) for i in range(len(kinds))]
    # Arrow would read 007 as 7, so whole numbers are read as text and looked at first.
    as_read = [pa.large_string() if kind == pa.int64() else kind for kind in kinds]
    with suppress(pa.ArrowInvalid):
        table = pa.csv.read_csv(
            pa.BufferReader(content),
            pa.csv.ReadOptions(skip_rows=skip, column_names=names),
            pa.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted
            ),
            pa.csv.ConvertOptions(
                column_types=dict(zip(names, as_read, strict=True)), null_values=[]
            ),
        )
        columns = [
            _integers_if_plain(column) if kind == pa.int64() else column
            for column, kind in zip(table.columns, kinds, strict=True)
        ]
        return pa.table(columns, names=names).to_pandas(split_blocks=True)
    return None


def _integers_if_plain(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column as integers if that loses nothing. Ids such as 007 or A1 keep it as text."""
    length = pc.binary_length(text)
    is_padded = pc.and_(pc.starts_with(text, "0"), pc.greater(length, 1))
    if pc.any(is_padded).as_py() or not pc.all(pc.ascii_is_decimal(text)).as_py():
        return text
    return text.cast(pa.int64()) if pc.max(length).as_py() <= _MOST_DIGITS else text


def _delimited(
    content: bytes, name: str, known: Collection[str], types: Mapping[str, pa.DataType]
) -> Grid:
    title, delimiter, header = _header(content, name, known)
    shown = _title(name, [line.strip(_DELIMITERS) for line in title])
    skip, ending = len(title) + 1, content[-_LARGE:]
    size = len(content) - len(ending) + len(ending.rstrip(b"\r\n\x1a"))  # DOS ends a file with 1a
    body = pa.py_buffer(content)[:size]  # and not a copy, of what may be gigabytes
    quotes = content.count(b'"') if b'"' in content else 0  # finding is far faster than counting
    frame = None
    # Arrow takes a quote after a space for text, and lets an open quote swallow the rows after it.
    if not quotes or (quotes % 2 == 0 and f'{delimiter} "'.encode() not in content):
        # Only with commas between cells is 1.234 sure to be a decimal.
        if types and len(content) >= _LARGE and delimiter == ",":
            kinds = [types.get(plain(each), pa.large_string()) for each in header]
            frame = _arrow(body, skip, delimiter, kinds, quotes > 0)
        if frame is None:
            frame = _arrow(body, skip, delimiter, [pa.large_string()] * len(header), quotes > 0)
    if frame is None:
        frame = _ragged(content[:size].decode(), name, skip, delimiter, len(header))
    return Grid(frame.set_axis(frame.index + skip + 1).set_axis(header, axis=1), delimiter, shown)


def _title(name: str, lines: Iterable[str]) -> str:
    title = [line.strip() for line in lines if line.strip()]
    if title:
        remark(f"{name}: {len(title)} row(s) above the header are taken for a title.")
    return " ".join(title)


def _score(row: list[str], known: Collection[str]) -> _Score:
    filled = [bool(cell.strip()) for cell in row]
    corner = len(row) > 1 and all(filled[1:])  # a matrix's first header is often blank
    names = {plain(cell) for cell in row} & set(known)
    return _Score(known=len(names), filled=len(row) if corner else sum(filled))


def _ragged(text: str, name: str, skip: int, delimiter: str, width: int) -> pd.DataFrame:
    """The slow reader, which lets rows end early or in empty cells, and names a row too long."""
    lines = io.StringIO(text, newline="").readlines()[skip:]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            if any(cell.strip() for cell in row[width:]):
                raise csv.Error(f"{len(row)} cells under a header of {width}")
            rows.append(row[:width] + [""] * (width - len(row)))
    except csv.Error as error:
        raise InputError(
            f"{name}, row {skip + len(rows) + 1}: {error}. "
            f"Put any value that holds {delimiter!r} in a pair of double quotes."
        ) from None
    return pd.DataFrame(rows, columns=range(width), dtype="str")
