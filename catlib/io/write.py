"""Tables out, as CSV that is safe to open in a spreadsheet."""

from os import PathLike

import pandas as pd

from catlib._checks import note
from catlib.io._table.ids import FORMULA


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table as CSV in UTF-8.

    Text that a spreadsheet would take for a formula gets a leading apostrophe, which catlib's
    readers remove again.

    Parameters
    ----------
    table
        The table to write. A named index comes first, unless a column has its name or its values.
        An unnamed one is left out, with a warning if it holds more than row numbers.
    path
        The file to write. Any file that is already there is replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> table = pd.DataFrame({"loss": [250, 80]}, pd.Index(["North", "South"], name="region"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "losses.csv")
    ...     write_table(table, path)
    ...     print(path.read_text(), end="")
    region,loss
    North,250
    South,80
    """

    def as_text(values: pd.Series) -> pd.Series:
        if values.dtype.kind != "O":
            return values
        text = values.astype("str")
        risky = text.str.match(FORMULA) & ~text.str.fullmatch(r"-[\d.]+(e[+-]?\d+)?")
        return text.mask(risky, "'" + text)

    table = with_index(table)
    header = as_text(pd.Series(table.columns)).tolist()
    safe = pd.DataFrame({i: as_text(table.iloc[:, i]) for i in range(table.shape[1])})
    safe.to_csv(path, index=False, header=header, lineterminator="\n")


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with each level of its index that would otherwise be lost as a column."""
    index, table = table.index, table.reset_index(drop=True)
    for level in reversed(range(index.nlevels)):
        labels = index.get_level_values(level)
        is_row_number = labels.name is None and labels.dtype.kind in "iu"
        if is_row_number or (labels.name is not None and labels.name in table):
            continue
        if any(labels.equals(pd.Index(column)) for _, column in table.items()):
            continue
        if labels.name is not None:
            table.insert(0, labels.name, labels)
        elif len(labels):
            note(f"An index without a name ({labels[0]}, …) is not written. Name it to keep it.")
    return table
