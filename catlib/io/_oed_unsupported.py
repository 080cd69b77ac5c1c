"""What OED can say and catlib cannot price: found by name, so that it is never ignored."""

import re

import numpy as np
import pandas as pd

from catlib._checks import InputError, remark
from catlib.convolution.terms import ANY_TERM, OTHER_TERMS
from catlib.io._table.headers import listed, plain
from catlib.io._table.ledger import Use
from catlib.io._table.table import Table
from catlib.io._table.values import as_text, guess_numbers


def enforce(tables: list[Table], accounts: list[pd.MultiIndex], drop: bool) -> None:
    """Refuse or ``drop`` the accounts that use such a term. ``accounts`` has each row's."""
    uses = pd.concat(map(_uses, tables, accounts))
    if len(uses):
        refused = pd.MultiIndex.from_frame(uses[accounts[0].names]).unique()
        names = listed(uses["term"].unique())
        account_names = listed(f"{portfolio}/{account}" for portfolio, account in refused)
        if not drop:
            first = uses.iloc[0]
            raise InputError(
                f"{first['file']}, row {first.name}: PortNumber {first['PortNumber']}, AccNumber "
                f"{first['AccNumber']} uses {first['term']}, which is not supported. In all, "
                f"{len(refused):,} account(s) use such terms ({names}): {account_names}. To leave "
                "those accounts out, set the parameter unsupported to drop; or keep others with "
                "the parameter where."
            )
        if accounts[0].isin(refused).all():
            raise InputError(
                f"{tables[0].name}: every account uses a term that is not supported, so dropping "
                f"them leaves nothing. The terms are {names}, and the accounts {account_names}. "
                "To price them without those terms, clear them in the file."
            )
        what = "row(s) of accounts with terms that are not supported"
        why = f"That is {len(refused):,} account(s), which use {names}. The answer leaves them out."
        for table, own in zip(tables, accounts, strict=True):
            table.set_aside(own.isin(refused), what, why, matters=table is tables[0])
    _check_currencies(tables)


def _uses(table: Table, index: pd.MultiIndex) -> pd.DataFrame:
    """A row for each use of a term that no reader takes, indexed by its row in the file."""
    accounts = index.to_frame().set_axis(table.cells.index)
    uses = [accounts.iloc[:0].assign(file="", term="")]
    for column in table.spare():
        header = str(column.name)
        name = plain(header)
        if name not in OTHER_TERMS and not re.match(ANY_TERM, name):
            continue
        in_use = _differs(column, OTHER_TERMS.get(name, 0))
        if name == "bipoi":  # many files write 0 for the default
            in_use &= _differs(column, 0)
        if name in ("bipoi", "biwaitingperiod") and "BITIV" in table.fields:
            idle = in_use & ~_any_differs(table, "BITIV", 0)
            in_use &= ~idle
            if idle.any():
                portfolio, account = accounts[idle].iloc[0]
                remark(
                    f"{table.name}: {header} has no effect on {idle.sum():,} location(s) with no "
                    f"BITIV, as in PortNumber {portfolio}, AccNumber {account}."
                )
        elif name == "isaggregate":
            in_use &= _any_differs(table, "NumberOfBuildings", 1)
        elif "code" in name:  # says how a term works, so matters only with that term
            in_use &= _any_differs(table, name.replace("code", ""), 0)
        if name in OTHER_TERMS:
            table.ledger.used[header] = Use("checked to have no effect")
        uses.append(accounts[in_use].assign(file=table.name, term=header))
    return pd.concat(uses).sort_index(kind="stable")


def _differs(column: pd.Series, harmless: float) -> np.ndarray:
    return (guess_numbers(column, harmless) != harmless).to_numpy(copy=True)


def _any_differs(table: Table, header: str, harmless: float) -> np.ndarray:
    differs = np.zeros(len(table), dtype=bool)
    for column in table.headed(header):
        differs |= _differs(column, harmless)
    return differs


def _check_currencies(tables: list[Table]) -> None:
    found: set[str] = set()
    for table in tables:
        for column in table.headed("LocCurrency") + table.headed("AccCurrency"):
            if currencies := set(as_text(column).str.upper().unique()) - {""}:
                found |= currencies
                use = Use(f"currency: {listed(currencies)}")
                table.ledger.used.setdefault(str(column.name), use)
    if len(found) > 1:
        raise InputError(
            f"{listed(table.name for table in tables)}: amounts are in {listed(sorted(found))}. "
            "Convert them to one currency, or keep one with the parameter where."
        )
