"""Event loss tables with rates, from which years are simulated."""

import numpy as np
import pandas as pd

from catlib._checks import InputError, note, remark
from catlib.io._table import mixed_rows
from catlib.io._table.numbers import read_integers, read_numbers
from catlib.io._table.table import Table
from catlib.io._table.units import LOSS, MONEY, RATE
from catlib.losses import EventRates, LossRun
from catlib.losses.ord import ANALYTICAL, SAMPLED

FIELDS = {
    "rate": "rate eventrate annualrate frequency freq | eventfrequency annualfrequency",
    "sd": "sd stddev sdloss standarddeviation | std stdev sdev sigma losssd lossstddev",
    "sd_independent": "stddevi | sdevi sdi stdevi stddevind sdlossind sdind sdindependent",
    "sd_correlated": "stddevc | sdevc sdc stdevc stddevcor sdlosscor sdcor sdcorrelated",
    "exposure": "expvalue exposure exposurevalue maxloss | exp",
}
_SD_PARTS = ("sd", "sd_independent", "sd_correlated")
# From rates, the usual years are simulated, or fewer if those would hold more occurrences than
# this. Both are judgements: one puts 100 years in the 1,000-year tail, and one bounds the memory.
_USUAL_YEARS, _MOST_OCCURRENCES = 100_000, 5_000_000


def simulated_run(table: Table, n_years: int | None, seed: int) -> LossRun:
    """A run simulated from an event loss table with rates."""
    sampled = _settle_spread(table)
    table.require_rows("events")
    rows = _rate_rows(table, sampled)
    try:
        rates = EventRates(rows)
    except InputError as error:
        raise InputError(f"{table.name}, {error}") from None
    if n_years is None:
        events_a_year = rows["rate"].to_numpy().sum()
        n_years = int(np.clip(_MOST_OCCURRENCES // max(events_a_year, 1), 1, _USUAL_YEARS))
        remark(f"{table.name} has rates, so {n_years:,} years are simulated; n_years changes that.")
    years = rates.simulate(n_years, seed)
    return LossRun(samples=(years,), rates=rates) if sampled else LossRun(years, rates=rates)


def _settle_spread(table: Table) -> bool:
    """Return whether the losses have a spread to sample, and keep only the rows that give it."""
    has_sd = any(field in table for field in _SD_PARTS)
    table.could_read = () if has_sd else _SD_PARTS
    if "sample_type" not in table:
        return has_sd
    kind = read_integers(table, "sample_type")  # a MELT, whose analytical rows have no spread
    sampled = bool((kind == SAMPLED).any())
    wanted = SAMPLED if sampled else ANALYTICAL
    table.set_aside(kind != wanted, "analytical row(s)", "The sampled moments are used.")
    return sampled


def _rate_rows(table: Table, sampled: bool) -> pd.DataFrame:
    """The table in the columns that `EventRates` takes."""
    rate = read_numbers(table, "rate", RATE, low=0, blank=True)
    table.refuse(np.isnan(rate), "rate", "is no rate; fill it in, or give occurrence and n_years")
    rows = pd.DataFrame({"event": table.ids("event"), "rate": rate}, table.cells.index)
    rows["mean"] = read_numbers(table, "loss", LOSS, low=0)
    # Moody's RMS adds its independent and correlated parts as they are, not as squares.
    parts = ["sd"] if "sd" in table else [field for field in _SD_PARTS if field in table]
    rows["sd"] = sum(read_numbers(table, field, MONEY, low=0) for field in parts)
    if "exposure" in table and sampled:
        rows["exposure"] = read_numbers(table, "exposure", MONEY, low=0)
    elif sampled:
        note(f"{table.name} has no exposure to bound a beta, so its losses are gamma.")
    if "region" in table:
        is_oasis = "sample_type" in table
        rows["region"] = read_integers(table, "region") if is_oasis else table.text("region")
        mixed_rows.note_total_among(table, "region", rows.set_index("region")["mean"])
    keys = rows.filter(["event", "region"])
    part = mixed_rows.ord_parts(table) if table.find("SummaryId") else 0
    mend = "give one row for each event and region"
    mixed_rows.refuse_repeats(table, "event", keys.assign(part=part), mend)
    return _parts_added(table, rows, list(keys)) if keys.duplicated().any() else rows


def _parts_added(table: Table, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for an event's coverages or perils together."""
    groups = rows.groupby(keys)
    table.refuse(rows["rate"] != groups["rate"].transform("first"), "rate", "is not its event's")
    table.note(
        "an event's coverages and perils are added, and so are their SDs, as if they moved "
        "together. The parameter where keeps one of them."
    )
    amounts = rows.columns.intersection(["mean", "sd", "exposure"])
    return rows.assign(**groups[amounts].transform("sum")).drop_duplicates(keys)
