"""Tables out, as CSV that is safe to open in a spreadsheet."""

from os import PathLike

import pandas as pd

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe precedes it.
FORMULA = r"[=+\-@\t\r]"


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table's columns, without its index, as UTF-8 CSV.

    Text that a spreadsheet would take for a formula gets a leading apostrophe, which catlib's
    readers remove again.
    """

    def as_text(values: pd.Series) -> pd.Series:
        if values.dtype.kind != "O":
            return values
        text = values.astype("str")
        risky = text.str.match(FORMULA) & ~text.str.fullmatch(r"-[\d.]+(e[+-]?\d+)?")
        return text.mask(risky, "'" + text)

    header = as_text(pd.Series(table.columns)).tolist()
    safe = pd.DataFrame({i: as_text(table.iloc[:, i]) for i in range(table.shape[1])})
    safe.to_csv(path, index=False, header=header, lineterminator="\n")
