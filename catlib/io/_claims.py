"""What a claims system's export has and a model's lacks: unfinished rows, and recoveries."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib.io._table.headers import listed, plain
from catlib.io._table.numbers import BLANK_IS_NO_LOSS
from catlib.io._table.scales import scale_in
from catlib.io._table.table import Table
from catlib.io._table.values import guess_numbers, is_blank

_FOOTNOTE_ROWS = 10
_ROUNDING = 1e-9  # of a payment, by which its reversal may seem to exceed it


def set_aside_unfinished(table: Table, *ids: str) -> None:
    """Set aside and count the rows that have no amount, or lack one of the ``ids``."""
    amounts = table.headers("loss") if "loss" in table else []
    if amounts and not set(map(plain, amounts)) & set(BLANK_IS_NO_LOSS):
        no_amount = np.all([is_blank(table.cells[header]) for header in amounts], axis=0)
        text = table.cells[no_amount].tail(_FOOTNOTE_ROWS).iloc[:, 0].astype("str")
        footnotes = [line for line in text.dropna() if scale_in(line, "title").unit]
        why = "".join(f" To apply {line!r}, use the parameter column_units." for line in footnotes)
        _set_aside(table, no_amount, "loss", "amount", why)
    for field in filter(table.__contains__, ids):
        no_id = np.any([_is_no_id(table.cells[h]) for h in table.headers(field)], axis=0)
        lost = sum(guess_numbers(table.cells.loc[no_id, header]).sum() for header in amounts)
        why = f" Their amounts add up to {lost:,.10g}, which the answer leaves out." if lost else ""
        _set_aside(table, no_id, field, field, why)


def _is_no_id(column: pd.Series) -> NDArray[np.bool_]:
    """Blanks and NULLs. NA may be the North Atlantic, so it stays as typed."""
    return is_blank(column) & ~column.isin(["NA", "None"]).to_numpy()


def _set_aside(table: Table, rows: NDArray[np.bool_], field: str, what: str, why: str) -> None:
    if rows.all():
        table.refuse(rows, field, f"is no {what}, and no row has one")
    if rows.any():
        numbers = listed(table.cells.index[rows], 5)
        table.set_aside(rows, f"row(s) with no {what}", f"See row {numbers}.{why}", matters=True)


def netted(
    table: Table, amounts: NDArray[np.float64], *groups: Mapping[str, ArrayLike]
) -> NDArray[np.float64]:
    """The amounts with each recovery, a negative one, taken off the payments of its group.

    Each of ``groups`` gives the rows' keys by name. A recovery that its first group cannot
    bear goes to the next, and is shared among that group's payments in proportion.
    """
    if not len(amounts) or amounts.min() >= 0:
        return amounts
    recoveries = amounts[amounts < 0]
    net = pd.Series(amounts)
    for keys in groups:
        group = pd.DataFrame(keys).groupby(list(keys), sort=False).ngroup().to_numpy()
        paid = net.clip(lower=0).groupby(group).transform("sum")
        left = net.groupby(group).transform("sum")
        is_borne = (left < paid) & (left >= -_ROUNDING * paid)
        net = net.mask(is_borne, net.clip(lower=0) / paid * left.clip(lower=0))
    within = " and ".join(groups[-1])
    table.refuse(
        net < 0,
        "loss",
        f"is a recovery that exceeds the losses of its {within}, whose sum must be at least 0",
    )
    table.note(
        f"{len(recoveries):,} negative amount(s), {recoveries.sum():,.10g} in all, are read as "
        f"recoveries, and netted within their {within}."
    )
    return net.to_numpy()
