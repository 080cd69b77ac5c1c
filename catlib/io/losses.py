"""Loss tables: plain year, event and loss, or the output of Oasis."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from catlib._checks import InputError, note, whole
from catlib.io.table import File, Table, read_table
from catlib.losses import EventRates, LossCatalog, LossRun
from catlib.losses.catalog import MAX_YEARS

_OASIS = {
    "year": "period periodno",
    "event": "eventid",
    "region": "summaryid",
    "loss": "loss meanloss mean",
    "weight": "periodweight",
    "sample": "sampleid sidx",
    "sample_type": "sampletype type",
    "sd": "sdloss standarddeviation",
}
_PERSPECTIVES = ("groundup", "gu", "gross", "net", "insured", "retained", "economic", "total")
PLAIN = _OASIS | {
    "year": "year yearid yr simyear simulationyear period periodno",
    "event": "event eventid eventno eventnumber eventnum id",
    "region": "region regionid zone area county "
    "countyfips fips fipscode zip zipcode state summaryid",
    "loss": "loss losses amount lossamount eventloss meanloss mean perspvalue "
    + " ".join(f"{kind}loss loss{kind}" for kind in _PERSPECTIVES),
    "weight": "weight periodweight yearweight",
    "day": "day date eventdate dayofyear occurrence",
    "rate": "rate eventrate annualrate frequency freq",
    "sd": "sd stddev sdloss standarddeviation",
    "sd_independent": "stddevi",
    "sd_correlated": "stddevc",
    "exposure": "expvalue exposure exposurevalue maxloss",
}
_SD_PARTS = ("sd", "sd_independent", "sd_correlated")
_TYPES = {
    "year": pa.int64(),
    "event": pa.int64(),
    "loss": pa.float64(),
    "region": pa.dictionary(pa.int32(), pa.string()),
}
_MAX_SAMPLED_YEARS = 200_000_000
# Sample numbers: Oasis's own for the mean, and one that it leaves free for a mean over samples.
_MEAN, _SAMPLE_MEAN = -1, 0


def read_losses(
    path: File,
    n_years: int | None = None,
    *,
    occurrence: File | None = None,
    **options: Any,
) -> LossCatalog:
    """Read a loss table as one loss for each event and region.

    Oasis output gives its mean losses; `read_run` keeps the samples too, and describes the
    parameters.
    """
    return read_run(path, n_years, occurrence=occurrence, **options).catalog


def read_run(
    path: File,
    n_years: int | None = None,
    *,
    occurrence: File | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    **options: Any,
) -> LossRun:
    """Read a loss table with any samples that it holds.

    Parameters
    ----------
    path
        A table of year, event, loss and optionally region and weight; or an Oasis SPLT, MPLT,
        SELT or legacy pltcalc file; or an event loss table with rates, from which years are
        simulated.
    n_years
        Years that the model simulated. Years without loss have no rows, so this is required
        unless period weights tell it. For a table with rates, the years to simulate.
    occurrence
        A table of event and period, for an event loss table that has no years of its own.
    n_samples
        Samples that Oasis drew; by default the highest sample number in the file.
    seed
        Of the simulation from a table with rates.
    **options
        How to read a table; see `catlib.io`.
    """
    table = read_table(path, PLAIN, types=_TYPES, **options)
    oasis = "sample" in table or ("sample_type" in table and "sd" in table)
    table = replace(table, fields=PLAIN | _OASIS) if oasis else table
    if "year" not in table and "rate" in table and occurrence is None:
        return _simulated(table, n_years, seed)
    dated = table if occurrence is None else _occurrences(table, occurrence, options)
    if "year" not in dated and "event" in dated:
        raise InputError(
            f"{table.name} has no year column. For an event loss table give occurrence, a file of "
            'events and their periods; or name the column with columns, as {"year": "its header"}.'
        )
    rows, regions = _oasis_rows(table) if oasis else _plain_rows(table)
    years = dated.integers("year")
    n_years, weights = _period_weights(dated, years, n_years)
    if occurrence is None:
        rows["year"] = years if len(rows) == len(years) else years[rows.index]
    else:
        rows = _dated(rows, pd.DataFrame({"event": dated.ids("event"), "year": years}), table.name)
    if oasis:  # an event may strike twice in a period, and then its rows repeat
        keys = [name for name in rows if name != "loss"]
        rows["again"] = rows.groupby(keys).cumcount()
    event, first = _number_events(rows)
    by_sample = rows.groupby("sample").indices if oasis and len(rows) else {_MEAN: slice(None)}
    losses, region = rows["loss"].to_numpy(), rows["region"].to_numpy()
    labels = {"regions": regions, "events": rows["event"].array[first], "weights": weights}
    event_years = rows["year"].to_numpy()[first]

    def catalog(sample: int) -> LossCatalog:
        own, shape = by_sample.get(sample, slice(0)), (len(first), len(regions))
        if not oasis and (event[1:] >= event[:-1]).all():  # already in the order of a CSR matrix
            starts = np.append(first, len(event)).astype(np.int32)
            matrix = sparse.csr_array((losses, region, starts), shape, copy=True)
            matrix.sum_duplicates()
        else:
            matrix = sparse.csr_array((losses[own], (event[own], region[own])), shape)
        if repeats := len(losses[own]) - matrix.nnz:
            note(
                f"{table.name}: {repeats:,} rows repeat a year, event and region, and are added "
                "into one event. If they are separate occurrences, add a day column."
            )
        return LossCatalog(matrix, event_years, n_years, **labels)

    drawn = _n_samples(table, int(max(0, *by_sample)), n_samples) if oasis else 0
    whole("n_samples × n_years", drawn * n_years, 0, _MAX_SAMPLED_YEARS)
    return LossRun(
        catalog(_MEAN) if _MEAN in by_sample else None,
        tuple(catalog(sample) for sample in range(1, drawn + 1)),
        catalog(_SAMPLE_MEAN) if _SAMPLE_MEAN in by_sample else None,
    )


def read_return_periods(path: File, **options: Any) -> list[float]:
    """Read return periods in years from a table with the column ``return_period``."""
    table = read_table(path, {"return_period": "returnperiod returnperiods rp"}, **options)
    return table.numbers("return_period", low=1).tolist()


def _simulated(table: Table, n_years: int | None, seed: int) -> LossRun:
    """A run simulated from an event loss table with rates."""
    sampled = any(field in table for field in _SD_PARTS)
    if "sample_type" in table:  # a MELT, whose analytical rows have no spread
        kind = table.integers("sample_type")
        sampled = bool((kind == 2).any())
        if others := int((kind != 1 + sampled).sum()):
            note(
                f"{table.name}: the sampled moments are used, and {others:,} other rows set aside."
            )
        table = replace(table, cells=table.cells[kind == 1 + sampled])
    if not len(table):
        raise InputError(f"{table.name} holds no events.")
    rate = table.numbers("rate", low=0, blank=True)
    table.refuse(np.isnan(rate), "rate", "is no rate; fill it in, or give occurrence and n_years")
    rows = pd.DataFrame(
        {"event": table.ids("event"), "rate": rate, "mean": table.numbers("loss", low=0)},
        table.cells.index,
    )
    # Moody's RMS adds its independent and correlated parts as they are, not as squares.
    parts = ["sd"] if "sd" in table else [field for field in _SD_PARTS if field in table]
    rows["sd"] = sum(table.numbers(field, low=0) for field in parts)
    if "exposure" in table and sampled:
        rows["exposure"] = table.numbers("exposure", low=0)
    elif sampled:
        note(f"{table.name} has no exposure to bound a beta, so its losses are gamma.")
    if "region" in table:
        rows["region"] = (
            table.integers("region") if "sample_type" in table else table.text("region")
        )
    try:
        rates = EventRates(rows)
    except InputError as error:
        raise InputError(f"{table.name}, {error}") from None
    if n_years is None:
        n_years = int(np.clip(5e6 // max(rate.sum(), 1), 1, 100_000))
        note(f"{table.name} has rates, so {n_years:,} years are simulated; n_years changes that.")
    years = rates.simulate(n_years, seed)
    return LossRun(samples=(years,), rates=rates) if sampled else LossRun(years, rates=rates)


def _number_events(rows: pd.DataFrame) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """Number occurrences as they appear; return each row's number, and each one's first row."""
    keys = [name for name in ("year", "event", "turn", "again") if name in rows]
    # An event's rows mostly stand together, and files are mostly sorted, which spares the hashing.
    new = np.arange(len(rows)) == 0
    for name in keys:
        values = rows[name].to_numpy() if rows[name].dtype.kind == "i" else rows[name].array
        new[1:] |= values[1:] != values[:-1]
    starts, run = np.flatnonzero(new), np.cumsum(new, dtype=np.int32) - 1
    if rows["event"].dtype.kind == "i":
        year, event = (np.diff(rows[name].to_numpy()[starts]) for name in ("year", "event"))
        if (event > 0).all() or ((year > 0) | ((year == 0) & (event > 0))).all():
            return run, starts
    number = rows[keys].iloc[starts].groupby(keys, sort=False).ngroup().to_numpy()
    unseen = np.diff(np.maximum.accumulate(number), prepend=-1) > 0
    return number.astype(np.int32)[run], starts[unseen]


def _plain_rows(table: Table) -> tuple[pd.DataFrame, pd.Index]:
    rows: dict[str, Any] = {"loss": table.numbers("loss", low=0)}
    if "event" not in table:
        note(f"{table.name} has no event column, so each row counts as one event.")
    rows["event"] = table.ids("event") if "event" in table else np.arange(len(table))
    region: NDArray = np.zeros(len(table), dtype=np.int32)
    regions = pd.Index(["total"])
    if "region" in table and len(table):
        region, regions = table.labels("region")
    if "day" in table:
        rows["turn"] = pd.factorize(table.raw("day"))[0]
    return pd.DataFrame(rows | {"region": region}, copy=False), regions


def _oasis_rows(table: Table) -> tuple[pd.DataFrame, pd.Index]:
    if "sample" in table:
        sample = table.integers("sample")
        table.refuse(sample == 0, "sample", "is no sample; Oasis numbers them from 1")
    else:
        kind = table.integers("sample_type")
        table.refuse((kind != 1) & (kind != 2), "sample_type", "must be 1 (mean) or 2 (sampled)")
        # Only a run with one sample has no spread in any event, and then the mean is that sample.
        alone = "sd" in table and not table.numbers("sd", blank=True)[kind == 2].any()
        sample = np.where(kind == 1, _MEAN, 1 if alone else _SAMPLE_MEAN)
        if not alone and (kind == 2).any():
            note(
                f"{table.name} holds means, not samples, so it cannot give EPCalc 2 and 3, the "
                "OEP of EPCalc 4, or the sampled SD. An SPLT can."
            )
    summary = table.integers("region", low=1) if "region" in table else np.ones(len(table), int)
    region, regions = pd.factorize(summary, sort=True)
    rows = pd.DataFrame({"loss": table.numbers("loss", low=0), "event": table.ids("event")})
    rows["region"], rows["sample"] = region, sample
    if statistics := int((sample < _MEAN).sum()):
        note(
            f"{table.name}: {statistics:,} rows with sample numbers below -1 are statistics, "
            "not losses, and are set aside."
        )
    return rows[sample >= _MEAN], pd.Index(regions if len(regions) else [1])


def _n_samples(table: Table, highest: int, given: int | None) -> int:
    if "sample" not in table:
        if highest:
            note(f"{table.name} shows no spread in any event, and is read as one sample.")
        return highest
    if given is None:
        note(f"{table.name} is read as {highest:,} samples; set n_samples if there were more.")
        return highest
    return whole("n_samples", given, least=highest)


def _occurrences(table: Table, path: File, options: dict[str, Any]) -> Table:
    if "year" in table:
        raise InputError(f"{table.name} has years of its own; leave occurrence out.")
    occurrences = read_table(path, PLAIN, **options | {"columns": None, "sheet": None})
    periods = replace(occurrences, fields=_OASIS)  # Oasis gives a calendar year beside the period
    return periods if "year" in periods else occurrences


def _dated(rows: pd.DataFrame, occurrences: pd.DataFrame, name: str) -> pd.DataFrame:
    """Repeat each event's rows for every time that it occurs."""
    if rows["event"].dtype != occurrences["event"].dtype:
        rows, occurrences = (each.astype({"event": "str"}) for each in (rows, occurrences))
    occurs = rows["event"].isin(occurrences["event"])
    if len(rows) and not occurs.any():
        raise InputError(f"No event of {name} is in the occurrence file; are they from one model?")
    if absent := rows["event"][~occurs].nunique():
        note(f"{name}: {absent:,} events are not in the occurrence file, so they never occur.")
    turns = occurrences.assign(turn=occurrences.groupby(["year", "event"]).cumcount())
    return rows.drop(columns="turn", errors="ignore").merge(turns, on="event")


def _period_weights(
    table: Table, years: NDArray[np.int64], n_years: int | None
) -> tuple[int, NDArray[np.float64] | None]:
    """Return the number of years, and their weights unless they are equal."""
    listed = pd.Series(dtype=float)
    if "weight" in table:
        weight = pd.Series(table.numbers("weight", 0, 1))
        by_year = weight.groupby(years)
        table.refuse(
            weight != by_year.transform("first"), "weight", "is not its year's first weight"
        )
        listed = by_year.first()
    equal = listed.nunique() <= 1
    printing = 5.1e-7  # Oasis prints weights to six decimals
    complete = len(listed) > 0 and abs(listed.sum() - 1) <= min(printing * len(listed), 1e-4)
    if n_years is None:
        if complete:
            n_years = max(len(listed), int(listed.index.max()))
        elif equal and len(listed):
            n_years = _years_from(listed.iloc[0])
        if n_years is None:
            raise InputError(
                f"{table.name} does not tell how many years were simulated, because years without "
                "loss have no rows. Give n_years."
            )
        note(f"{table.name}: the period weights give {n_years:,} years.")
    n_years = whole("n_years", n_years, most=MAX_YEARS)
    table.refuse(
        (years < 1) | (years > n_years),
        "year",
        f"is outside 1 to n_years={n_years}; number the years from 1, or raise n_years",
    )
    if equal and not complete:
        if len(listed) and abs(listed.iloc[0] - 1 / n_years) > printing:
            raise InputError(
                f"{table.name} gives each year a weight of {listed.iloc[0]:g}, which contradicts "
                f"n_years={n_years}. Correct n_years, or list every year with its weight."
            )
        return n_years, None
    rest, absent = 1 - listed.sum(), n_years - len(listed)
    if rest < -printing * len(listed) or (not absent and rest > printing * n_years):
        raise InputError(f"{table.name}: the years' weights add up to {listed.sum():g}, not 1.")
    weights = np.full(n_years, 0.0 if complete else max(rest, 0) / max(absent, 1))
    weights[listed.index - 1] = listed
    return n_years, weights


def _years_from(weight: float) -> int | None:
    """The number of years behind an equal weight, unless rounding has made that uncertain."""
    if weight <= 0:
        return None
    n = round(1 / weight)
    fits = [abs(weight - 1 / k) <= 5e-7 for k in (max(n - 1, 0.5), n, n + 1)]
    unrounded = weight != round(weight, 6) and abs(weight * n - 1) < 1e-7
    # 0.000100 could be any of 9,951 to 10,050 years, but is taken as the round number.
    usual = n in (2_000, 2_500, 4_000, 5_000, 10_000, 20_000, 25_000, 50_000, 100_000)
    return n if fits == [False, True, False] or unrounded or (usual and fits[1]) else None
