"""Cautions for a column that was chosen by a common name, where its values suggest another."""

import numpy as np
import pandas as pd

from catlib.io._table import units
from catlib.io._table.headers import as_parameter, has_word, plain
from catlib.io._table.scales import scale_in
from catlib.io._table.table import Table
from catlib.io._table.values import distinct, guess_numbers

# By field: the words in the header of a column that may be the true id.
_ID_WORDS = {
    "event": r"\w*event\w*|cat\w*code|cat|catastrophe|storm|flood|disaster|occurrence|episode",
    "risk": r"risk|pol|policy\w*|loc|location\w*|site|account\w*|insured|asset|name",
    "id": r"pc|cp|cap|zip\w*|post\w*|zone|terr\w*|district|commune|municipality|county",
    "storm_id": r"storm\w*|name|cyclone|tc|track",
}
_ANY_ID = r"code|key|ref|no|nr|num|number"
_YEAR_WORDS = r"years?|yr|period|sim|simulation|trial|iter|iteration"
_NOT_THE_LOSS_YEAR = r"built|construct\w*|return|weight|rate|loss\w+|total|per|exposure"
_POLICY_WORDS = r"pol|policy\w*|acc|account\w*|contract"
_NOT_AN_ID = r"type|ded\w*|lim\w*|form|year|date|term|status"
_LONGEST_EVENT_DAYS = 21  # the longest usual hours clause, of 504 hours
_CHECKED_ROWS = 100_000  # which show a pattern as well as millions do


def check_id(table: Table, field: str, fixes: tuple[str, ...] = ()) -> None:
    """An ``id`` that differs on every row, while another column repeats, is likely a row number.

    The true id would have one value of each of the fields that it ``fixes``, as an event has
    one year.
    """
    ids = table.guessed(field, "id")
    if ids is None or len(ids) < 2 or not ids.head(_CHECKED_ROWS).is_unique:
        return
    fixed = [column.head(_CHECKED_ROWS) for each in fixes for column in table.candidates(each)]
    strengths = {}
    for column in table.spare() + table.candidates("name"):
        values = column.head(_CHECKED_ROWS)
        filled = values[values.notna() & (values != "")]
        if filled.is_unique:
            continue
        is_consistent = all(other.groupby(filled).nunique().max() == 1 for other in fixed)
        tells_apart = any(other.nunique() > 1 for other in fixed)
        named = has_word(column.name, _ID_WORDS[field])
        coded = has_word(column.name, _ANY_ID) and is_consistent
        strengths[str(column.name)] = (named, coded, is_consistent and tells_apart)
    best = max(strengths, key=strengths.__getitem__, default=None)
    if best is not None and any(strengths[best]):
        problem = f"differs on every row, as a row number does, while {best} repeats"
        _caution(table, ids, problem, {field: best}, f"If {best} is the true id")


def check_year(table: Table) -> None:
    """A ``year`` may be that of building or of writing, while another column has the loss's."""
    years = table.guessed("year", "year", "yr")
    if years is None:
        return
    own = guess_numbers(years.head(_CHECKED_ROWS))
    for column in table.spare():
        if has_word(column.name, _YEAR_WORDS) and not has_word(column.name, _NOT_THE_LOSS_YEAR):
            other = guess_numbers(column.head(_CHECKED_ROWS))
            if (other % 1 == 0).all() and other.nunique() > 1 and (other - own).nunique() > 1:
                problem = f"is taken as the year, but {column.name} groups the rows in another way"
                _caution(table, years, problem, {"year": column.name}, "If that is the year")
                return


def check_day(table: Table, rows: pd.DataFrame) -> None:
    """Dates part an event's occurrences, but may as well be the days of one long flood."""
    days = table.guessed("day", "date", "eventdate", "day", "dayofyear")
    if days is None or "event" not in table:
        return
    firsts = ~rows.duplicated(["year", "event", "occurrence"]).to_numpy()
    occurrences = rows.loc[firsts, ["year", "event"]]
    is_again = occurrences.duplicated()
    if not is_again.any():
        return
    if not has_word(days.name, "date"):
        occurrences["day"] = guess_numbers(days[firsts]).to_numpy()
        gaps = occurrences.sort_values("day").groupby(["year", "event"])["day"].diff()
        if gaps.min() > _LONGEST_EVENT_DAYS:
            return
    event = occurrences.loc[is_again, "event"].iloc[0]
    problem = f"parts the event {event} into several occurrences in one year"
    _caution(table, days, problem, {"day": None}, "If those are the days of one event")


def check_group(table: Table, field: str) -> None:
    """A ``unit`` may be one of money, and an ``area`` a size, and then neither groups the rows."""
    column = table.guessed(field, "unit", "area")
    if column is None:
        return
    _, values = distinct(column.head(_CHECKED_ROWS))
    is_money = (units.currency(text) or scale_in(f"({text})", "header").unit for text in values)
    if (values.str.len() > 1).all() and all(is_money):
        problem = f"holds units of money, such as {values.iloc[0]}, which only column_units applies"
    elif values.str.fullmatch(r"\d+[.,]\d*[1-9]\d*").mean() > 0.5:
        problem = f"holds measurements, such as {values.iloc[0]}"
    elif field == "unit" and len(values) == len(column) > 2:
        problem = "differs on every row, so each risk is priced alone"
    else:
        return
    _caution(table, column, problem, {field: None}, f"If it does not name the {field}s")


def check_policy_term(table: Table, field: str) -> None:
    """A term that is the same at all of a policy's locations may be the whole policy's."""
    (header,) = table.headers(field)
    terms = table.cells[header]
    if has_word(header, "site|loc|location") or not (guess_numbers(terms) > 0).any():
        return
    for policy in table.spare():
        is_id = has_word(policy.name, _POLICY_WORDS) and not has_word(policy.name, _NOT_AN_ID)
        if is_id and not policy.is_unique and terms.groupby(policy).nunique().max() == 1:
            table.note(
                f"{header} is applied to each location, but it is the same at all the locations of "
                f"one {policy.name}. If it is the policy's {field}, the answer is wrong: give it "
                f"in an OED accounts file. If it is each site's, head it site {field}."
            )
            return


def is_land_area(table: Table) -> bool:
    """Whether the column taken for land areas holds sizes, and not the names of rating areas."""
    column = table.guessed("land_area", "area")
    if column is None:
        return "land_area" in table
    _, values = distinct(column)
    if values[values != ""].str.match(r"[^\W\d]").mean() > 0.5:
        return False
    classes = [str(number) for number in range(21)]
    if values.isin(classes).all() and 2 * len(values) <= len(column):
        problem = "is read in square miles, but has only a few whole numbers, as classes do"
        _caution(table, column, problem, {"land_area": None}, "If it is no land area")
    return True


def row_numbers(table: Table) -> list[str]:
    """The headers of an index that pandas or R saved with the table."""
    return [
        str(header)
        for header, column in table.cells.items()
        if plain(header).rstrip("0123456789") in ("", "unnamed", "index", "row", "rowid")
        and not str(header).isdigit()
        and (np.diff(guess_numbers(column)) >= 1).all()
    ]


def _caution(table: Table, column: pd.Series, problem: str, mend: dict, condition: str) -> None:
    table.note(
        f"the column {column.name} {problem}. {condition}, use the parameter columns, as "
        f"{as_parameter(mend)}."
    )
