"""Rows that must not be added together, and different things that share an id.

Catastrophe models put several versions of one loss in a file: quantiles, samples, perspectives,
totals beside their parts. A column that the user names in ``where`` or ``columns`` is left to them.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError, note
from catlib.io._table.headers import as_parameter, has_word, listed, plain
from catlib.io._table.ids import COUNTY, COUNTY_DIGITS, STATE, is_county_within_state, is_state_code
from catlib.io._table.ledger import Use
from catlib.io._table.table import Table
from catlib.io._table.values import as_text, distinct, is_total

# Columns whose values are versions of the same thing: what they are, and their usual headers.
_VERSIONS = {
    "quantiles of one loss": "quantile percentile",
    "statistics of one loss": "stat statistic epcalc epmethod eptype",
    "methods of estimating one loss": "lossmethod groupmethod",
    "groupings of one loss": "groupsetid",
    "financial perspectives on one loss": "perspcode perspective perspectivecode finperspcode "
    "financialperspective lossperspective",
    "branches of a logic tree, each a whole catalog": "rlz rlzid realization realisation",
    "different catalogs": "catalogtype catalog catalogue ishistorical isstochastic historical",
    "counties and forecast zones, which share numbers": "cztype",
}
# Headers that have other meanings too, and what one of their values must look like.
_MUST_HOLD = {
    "stat statistic": r"mean|avg|average|median|std?\w*dev\w*|std|sd|min|max|quantile.*|[pq][\d.]+",
    "quantile percentile sample": r"[pq]?-?[\d.,]+(%|th)?",
    "cur curr": r"[a-z]{3}|[$€£¥₹]",
}
# ORD's fields whose values are parts of one loss, and the values that stand for several parts.
_ORD_PARTS = {
    "coverage": r"[56]|pd|all|total|combined",
    "perilcode": r"([a-z])\1\d|all|total",
    "outputsetid": "",
}
_CURRENCIES = ("currency", "currencycode", "loccurrency", "ccy", "curr", "cur", "valuecur")
_MODELS = ("model", "modelid", "modelname", "modelversion", "vendor", "view", "scenario", "ssp")
# OpenQuake's loss types that are no part of the money lost: people, counts, and insured shares.
_NO_PART = r"occupants.*|residents|injured|affectedpop|area|number|.+_ins"
# Values that give a column away, whatever its header.
_GROUND_UP = {"gu", "gul", "groundup", "grounduploss", "gross", "grossloss"}
_PERSPECTIVES = _GROUND_UP | {"gr", "il", "ri", "rl", "net", "netloss", "insured", "ceded"}
_SIMULATED = {"stc", "stoc", "stoch", "probabilistic", "stochastic", "simulated", "synthetic"}
_NOT_SIMULATED = {"hist", "historic", "historical", "observed", "rds", "scenario", "deterministic"}
_CENTRAL = ("0.5", "mean")
_SAMPLED_ROWS = 200  # to see whether a column is worth reading whole

# By field: the words of the columns that its ids may be unique only within.
_WITHIN = {
    "event": r"model\w*|peril\w*",
    "region": STATE,
    "place": STATE,
    "id": STATE,
    "risk": rf"acc|account\w*|port|portfolio\w*|policy\w*|{STATE}",
}
_AMOUNT = r"\w*loss\w*|amount|value|damage|sd|\w*exposure|mean|rate|\w*tiv"


def keep_one_kind(table: Table) -> None:
    """Choose among the known versions of a loss where one is plainly meant, and else refuse."""
    holds_losses = "loss" in table.fields or "mean" in table.fields
    is_ord = table.find("SummaryId") or table.find("GroupPeriod")
    for column in table.spare():
        header, name = str(column.name), plain(column.name)
        if not _bears_out_header(column):
            continue
        if name in _CURRENCIES:
            _refuse_several(table, header, "different currencies")
        elif not holds_losses or (name == "percentile" and column.is_unique):  # each row's rank
            continue
        elif name in ("sampleid", "sidx", "sample", "samplenumber"):
            _keep_usual(table, header, "-1", "samples of one loss", "Oasis's mean")
        elif name == "sampletype" or (name == "type" and table.find("summary_id")):
            _keep_usual(table, header, "1", "two estimates of one loss", "the analytical mean")
        elif name == "catalogtypecode":
            _keep_usual(table, header, "STC", "different catalogs", "the simulated years")
        elif name == "losstype" and is_ord and set(_values(column)) <= {"1", "2", "3"}:
            _keep_usual(table, header, "1", "estimates of one loss", "the analytical mean")
        elif name == "losstype" and not _versions_of(column):
            _refuse_unless_parts(table, header)
        elif name in _MODELS and "loss" in table:
            _check_models(table, header)
        elif what := _versions_of(table.cells[header]):
            _refuse_several(table, header, what)


def _bears_out_header(column: pd.Series) -> bool:
    """Whether any value fits a header such as stat, which may as well be a claim's status."""
    for headers, pattern in _MUST_HOLD.items():
        if plain(column.name) in headers.split():
            return any(re.fullmatch(pattern, value.lower()) for value in _values(column))
    return True


def ord_parts(table: Table) -> NDArray[np.int64] | int:
    """Number the coverages, perils and analyses that are parts of one loss in an ORD table."""
    headers = [str(header) for header in table.cells if plain(header) in _ORD_PARTS]
    for header in set(headers) - table.filtered:
        values = _values(table.cells[header])
        for whole in (v for v in values if re.fullmatch(_ORD_PARTS[plain(header)], v.lower())):
            if any(_is_part_of(value.lower(), whole.lower()) for value in values):
                _refuse_several(table, header, "a total beside its parts", whole)
        if len(values) > 1:
            table.ledger.used[header] = Use("parts, which are added")
    return table.cells.groupby(headers, dropna=False).ngroup().to_numpy() if headers else 0


def _is_part_of(value: str, whole: str) -> bool:
    if value == whole or (value, whole) in (("bi", "pd"), ("4", "5"), ("wss", "ww2")):
        return False
    is_one_family = re.fullmatch(r"([b-z])\1\d", whole)  # as WW1 is of the perils that start with W
    return value[0] == whole[0] if is_one_family else True


def _versions_of(column: pd.Series) -> str | None:
    for what, headers in _VERSIONS.items():
        if plain(column.name) in headers.split():
            return what
    known = _PERSPECTIVES | _SIMULATED | _NOT_SIMULATED
    if not set(map(plain, _values(column.head(_SAMPLED_ROWS)))) <= known:
        return None
    values = set(map(plain, _values(column)))
    if values & _GROUND_UP and values <= _PERSPECTIVES:
        return "financial perspectives on one loss"
    if values & _SIMULATED and values & _NOT_SIMULATED:
        return "simulated events beside others"
    return None


def _values(column: pd.Series) -> list[str]:
    """The distinct values that are not blank, in order of appearance."""
    text = as_text(pd.Series(column.unique()))
    return text[(text != "") & ~text.str.casefold().duplicated()].tolist()


def _refuse_several(table: Table, header: str, what: str, keep: object = None) -> None:
    values = _values(table.cells[header])
    if len(values) > 1:
        usual = (v for v in values if plain(v) in _SIMULATED or v.lower().rstrip("0") in _CENTRAL)
        example = as_parameter({header: keep or next(usual, values[0])})
        raise table.error(
            f"the column {header} holds {what} ({listed(values)}), which cannot be added. Keep one "
            f"with the parameter where, as {example}; or delete the column if they can."
        )


def _keep_usual(table: Table, header: str, usual: str, what: str, meaning: str) -> None:
    codes, values = distinct(table.cells[header])
    is_usual = (values.str.upper().str.removesuffix(".0") == usual).to_numpy()[codes]
    if is_usual.any():
        table.ledger.used[header] = Use(f"filter: {usual}")
        why = f"Only {usual}, {meaning}, is read; the parameter where chooses others."
        table.set_aside(~is_usual, f"row(s) with another {header}", why, matters=True)
    else:
        _refuse_several(table, header, what)


def _refuse_unless_parts(table: Table, header: str) -> None:
    """OpenQuake lists a total such as structural+contents, and deaths, among the kinds of loss."""
    values = _values(table.cells[header])
    totals = [value for value in values if "+" in value and not re.fullmatch(_NO_PART, value)]
    parts = [value for value in values if "+" not in value and not re.fullmatch(_NO_PART, value)]
    if len(parts) < len(values):
        keep = max(totals, key=len) if totals else parts
        _refuse_several(table, header, "losses that are not parts of one whole", keep)


def _check_models(table: Table, header: str) -> None:
    """Two models may be two perils, which add, or two views of one peril, which do not."""
    models = _values(table.cells[header])
    if len(models) < 2 or (plain(header) == "scenario" and "event" not in table):  # its events
        return
    choose = f"keep one with the parameter where, as {as_parameter({header: models[0]})}"
    found = f"{table.name}: the column {header} holds different models or views ({listed(models)})"
    events = table.candidates("event") or table.headed("event") or table.headed("event id")
    if len(events) == 1:
        (event,) = events
        if (table.cells[header].groupby(event.to_numpy()).nunique() > 1).any():
            field = "event" if "event" in table.fields else "risk"
            both = as_parameter({field: [header, *table.cells.columns[table.matches(field)]]})
            raise InputError(
                f"{found} that share event ids. If they are views of one risk, {choose}. If they "
                f"are different perils, add them with the parameter columns, as {both}."
            )
    note(f"{found}, which are added. If they are views of one risk, {choose}.")


def make_unique(table: Table, field: str, also_within: tuple[str, ...] = ()) -> None:
    """Look for ids that stand for several things, as a county's name or number does across states.

    Where that is certain, the id is joined to the column that tells them apart. Elsewhere a note
    says how to. ``also_within`` gives the headers of more columns that are certain to part the ids.
    """
    if field not in table or len(table.headers(field)) > 1:
        return
    (header,) = table.headers(field)
    parents = [
        column
        for column in table.spare()
        if has_word(column.name, _WITHIN[field]) or plain(column.name) in also_within
    ]
    if not parents and not has_word(header, "fips"):
        return
    codes, names = distinct(table.cells[header])
    lacks_state = is_county_within_state(names)
    is_county = lacks_state or (has_word(header, COUNTY) and not names.str.isdigit().all())
    # A state's code makes a FIPS code of a county's, which the state's name does not.
    for parent in sorted(parents, key=lambda column: not is_state_code(distinct(column)[1])):
        pairs = pd.DataFrame({"id": codes, "parent": distinct(parent)[0]}).drop_duplicates()
        shared = pairs["id"][pairs["id"].duplicated()]
        is_state = has_word(parent.name, STATE)
        if shared.empty and not (lacks_state and is_state):
            continue
        both = [str(parent.name), header]
        if plain(parent.name) in ("modelcode", *also_within) or (is_county and is_state):
            table.columns[field] = both
            table.note(f"{header} alone is no unique {field}, so it is joined to {parent.name}.")
            return
        table.note(
            f"the {field} {names[shared.iloc[0]]!r} appears under more than one {parent.name}, and "
            f"is taken as one {field}. If those are different, join the two with the parameter "
            f"columns, as {as_parameter({field: both})}."
        )
    if lacks_state and has_word(header, "fips") and names.str.len().max() == COUNTY_DIGITS:
        table.note(
            f"{header} lacks the two digits of the state, so counties of different states would be "
            "taken as one. Give all five digits."
        )


def _telling_headers(table: Table, repeated: NDArray[np.bool_], group: NDArray) -> list[str]:
    """The unread columns that differ within a ``group`` of the repeated rows, the best first."""
    rank = {}
    for column in table.spare():
        codes, _ = distinct(column[repeated])
        pairs = pd.DataFrame({"group": group, "value": codes})
        parted = len(pairs.drop_duplicates()) - pairs["group"].nunique()
        if parted and not has_word(column.name, _AMOUNT):
            # The best parts the most rows with the fewest values, as a label does.
            rank[str(column.name)] = (-parted, pairs["value"].nunique(), column.name)
    return sorted(rank, key=rank.__getitem__)


def advice_on_repeats(
    table: Table, keys: pd.DataFrame, field: str, amounts: NDArray | None = None
) -> str:
    """Name the unread column that tells apart rows with the same keys, and say what to do.

    ``field`` is the id that could be joined to it. The text is empty if there is no such column.
    Rows that would add a total to its own parts are refused.
    """
    repeated = keys.duplicated(keep=False).to_numpy()
    group = keys[repeated].groupby(list(keys), sort=False).ngroup().to_numpy()
    telling = _telling_headers(table, repeated, group)
    if not telling:
        return ""
    header, *others = telling
    labels = as_text(table.cells[header])
    can_tell = amounts is not None and group.max() > 0  # in one event alone a total may be chance
    if can_tell and (total := _total_among(pd.Series(amounts, labels))):
        raise table.error(
            f"the rows whose {header} is {total!r} are the total of the others, which would count "
            f"twice. Keep them with the parameter where, as {as_parameter({header: total})}. If "
            f"that is chance, list every {header} there."
        )
    examples = labels[repeated].unique()
    also = f", and in {listed(others, 3)}" if others else ""
    text = (
        f"They differ in the column {header} ({listed(examples, 4)}){also}. To keep only one kind, "
        f"use the parameter where, as {as_parameter({header: examples[0]})}."
    )
    if field in table:
        both = as_parameter({field: [*table.headers(field), header]})
        text += f" To keep them apart, use the parameter columns, as {both}."
    return text


def refuse_repeats(
    table: Table, field: str, keys: pd.Series | pd.DataFrame, mend: str, joinable: bool = True
) -> None:
    """Refuse keys that are listed twice, and name the column that tells their rows apart.

    An id that must match another file's is not ``joinable`` to that column.
    """
    if (again := keys.duplicated()).any():
        advice = advice_on_repeats(table, pd.DataFrame(keys), field if joinable else "")
        table.refuse(again, field, f"is listed twice; {mend}. {advice}".rstrip(". "))


def note_total_among(table: Table, field: str, sums: pd.Series) -> None:
    """Say so if one region's or risk's losses equal all the others' together."""
    if total := _total_among(sums):
        table.note(
            f"the losses of the {field} {total!r} equal all the others' together. If it is their "
            "total, it counts twice: delete it."
        )


def _total_among(amounts: pd.Series) -> str | None:
    """The label whose amounts equal those of two or more others together."""
    sums = amounts.groupby(level=0).sum()
    sums = sums[sums > 0]
    return str(sums.idxmax()) if len(sums) > 2 and is_total(sums.max(), sums.sum()) else None
