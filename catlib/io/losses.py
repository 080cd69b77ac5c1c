"""Loss tables: plain year, event and loss, or the output of Oasis."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from catlib._checks import InputError, note, remark, require_integer
from catlib.io import _claims, _rates, _years
from catlib.io._table import mixed_rows, vague_headers
from catlib.io._table.headers import plain
from catlib.io._table.numbers import read_integers, read_numbers
from catlib.io._table.reader import read_table
from catlib.io._table.table import File, Table
from catlib.io._table.units import LOSS, MONEY
from catlib.losses import LossCatalog, LossRun
from catlib.losses.ord import ANALYTICAL, SAMPLED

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
PLAIN = {
    "year": "groupperiod | year yearid yr simyear simulationyear period periodno | periodid",
    "event": "event eventid eventno eventnumber eventnum id",
    "region": "region regionid zone area county "
    "countyfips fips fipscode zip zipcode state summaryid",
    "loss": " ".join(f"{kind}loss loss{kind}" for kind in _PERSPECTIVES)
    + " loss losses amount lossamount eventloss meanloss mean perspvalue | atevent | cost",
    "weight": "weight periodweight yearweight",
    "day": "day date eventdate dayofyear occurrence",
}
_FIELDS = PLAIN | _rates.FIELDS | {name: _OASIS[name] for name in ("sample", "sample_type")}
_TYPES = {
    "year": pa.int64(),
    "event": pa.int64(),
    "loss": pa.float64(),
    "region": pa.dictionary(pa.int32(), pa.string()),
}
# ORD's fields that tell two occurrences of one event apart.
_ORD_OCCURRENCE = r"(occ)?(year|month|day|hour|minute)|occid"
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

    Oasis output gives its mean losses. `read_run` keeps its samples too.

    Parameters
    ----------
    path
        A year loss table of ``year``, ``event``, ``loss`` and optionally ``region``, ``day`` and
        ``weight``; or an Oasis SPLT, MPLT, SELT or pltcalc file; or an event loss table with
        annual rates, from which years are simulated. Losses may be in any one currency.
    n_years
        The number of years that the model simulated. Years without loss have no rows, so it is
        required unless period weights tell it. For a table with rates it is the number of years
        to simulate, by default up to 100,000.
    occurrence
        A table of ``event`` and ``period``, for an event loss table with no years of its own.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    catlib.losses.LossCatalog
        The losses of each event in each region, and the year of each event.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''year,event,Claim
    ... 1,101,250
    ... 1,102,50
    ... 3,103,1200'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "losses.csv")
    ...     _ = path.write_text(text)
    ...     catalog = read_losses(path, n_years=5, columns={"loss": "Claim"})
    >>> float(catalog.aal().sum())
    300.0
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
    path, n_years, occurrence
        As for `read_losses`.
    n_samples
        The number of samples that Oasis drew. By default it is the highest sample number in the
        file.
    seed
        The seed of the years that are simulated from a table with rates.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    catlib.losses.LossRun
        The catalog of mean losses, and a catalog for each sample.
    """
    with read_table(path, _FIELDS, types=_TYPES, **options) as table:
        oasis = _settle_fields(table)
        if "year" not in table and "rate" in table and occurrence is None:
            return _rates.simulated_run(table, n_years, seed)
        if oasis:
            return _oasis_run(table, n_years, occurrence, n_samples, options)
        if occurrence is None:
            _years.find_date(table)
        return LossRun(_plain_catalog(table, n_years, occurrence, options))


def read_return_periods(path: File, **options: Any) -> list[float]:
    """Read a list of return periods.

    Parameters
    ----------
    path
        A table with the column ``return_period``, in years, such as Oasis's
        ``returnperiods.csv``.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    list of float
        The return periods, in the order of the file.
    """
    with read_table(path, {"return_period": "returnperiod returnperiods rp"}, **options) as table:
        return read_numbers(table, "return_period", low=1).tolist()


def _settle_fields(table: Table) -> bool:
    """Return whether the table is Oasis's, and give its columns Oasis's meanings if so."""
    # "Type" is too common a header to be Oasis's without more evidence.
    if not table.find("summary_id") and not table.find("standard_deviation"):
        table.fields = {**table.fields, "sample_type": "sampletype"}
    oasis = "sample" in table or ("sample_type" in table and "sd" in table)
    if oasis:
        table.fields = {**table.fields, **_OASIS}
    else:
        table.fields = PLAIN | _rates.FIELDS
        mixed_rows.keep_one_kind(table)  # a column of sample types is now one of those left over
        if "rate" not in table or "year" in table:
            _claims.set_aside_unfinished(table, "event")
        mixed_rows.make_unique(table, "event", also_within=("groupeventsetid",))
        mixed_rows.make_unique(table, "region")
        vague_headers.check_id(table, "event", fixes=("year",))
        vague_headers.check_group(table, "region")
    return oasis


def _plain_catalog(
    table: Table, n_years: int | None, occurrence: File | None, options: dict[str, Any]
) -> LossCatalog:
    rows, regions = _plain_rows(table)
    keys, amounts = rows.drop(columns="loss"), rows["loss"].to_numpy()
    if occurrence is not None:
        table.refuse(amounts < 0, "loss", "must be at least 0")
    rows, n_years, weights = _in_years(table, rows, n_years, occurrence, options)
    if occurrence is None and table.find("GroupPeriod"):
        rows["repeat"] = _repeats(table, rows)
    elif occurrence is None and "occurrence" in rows and not table.find("SummaryId"):
        vague_headers.check_day(table, rows)
    event, first = _number_events(rows)
    region = rows["region"].to_numpy()
    groups: list[dict] = [{"year": rows["year"], "region": region}, {"year": rows["year"]}]
    if "event" in table:  # the last is for a recovery that is booked in a later year
        groups = [{"event": event, "region": region}, {"event": event}, {"event": rows["event"]}]
    losses = _claims.netted(table, rows["loss"].to_numpy(), *groups)
    matrix = sparse.csr_array((losses, (event, region)), (len(first), len(regions)))

    if (repeats := len(losses) - matrix.nnz) and "repeat" not in rows:
        if occurrence is None:
            keys = keys.assign(year=rows["year"])
        advice = mixed_rows.advice_on_repeats(table, keys, "event", amounts)
        table.note(
            f"{repeats:,} rows repeat a year, event and region, and are added into one event. "
            f"{advice or 'If they are separate occurrences, add a day column.'}"
        )
    if len(first) > 1:
        mixed_rows.note_total_among(table, "region", pd.Series(matrix.sum(axis=0), regions))
    years, events = rows["year"].to_numpy()[first], rows["event"].array[first]
    return LossCatalog(matrix, years, n_years, regions=regions, events=events, weights=weights)


def _oasis_run(
    table: Table,
    n_years: int | None,
    occurrence: File | None,
    n_samples: int | None,
    options: dict[str, Any],
) -> LossRun:
    rows, regions = _oasis_rows(table)
    if occurrence is None:
        rows["year"] = read_integers(table, "year") if "year" in table else 0
    rows["repeat"] = _repeats(table, rows)
    rows, n_years, weights = _in_years(table, rows, n_years, occurrence, options)
    event, first = _number_events(rows)
    by_sample = rows.groupby("sample").indices if len(rows) else {_MEAN: slice(None)}
    losses, region = rows["loss"].to_numpy(), rows["region"].to_numpy()
    labels = {"regions": regions, "events": rows["event"].array[first], "weights": weights}

    def catalog(sample: int) -> LossCatalog:
        own = by_sample.get(sample, slice(0))
        shape = len(first), len(regions)
        matrix = sparse.csr_array((losses[own], (event[own], region[own])), shape)
        return LossCatalog(matrix, rows["year"].to_numpy()[first], n_years, **labels)

    drawn = _n_samples(table, int(max(0, *by_sample)), n_samples)
    require_integer("n_samples × n_years", drawn * n_years, 0, _MAX_SAMPLED_YEARS)
    return LossRun(
        catalog(_MEAN) if _MEAN in by_sample else None,
        tuple(catalog(sample) for sample in range(1, drawn + 1)),
        catalog(_SAMPLE_MEAN) if _SAMPLE_MEAN in by_sample else None,
    )


def _repeats(table: Table, rows: pd.DataFrame) -> NDArray[np.int64]:
    """Count the earlier rows that are just like each one, since an event may strike twice.

    Rows that differ in coverage or peril are parts of one occurrence, and are added.
    """
    keys = rows.drop(columns="loss").assign(part=mixed_rows.ord_parts(table))
    again = keys.groupby(list(keys)).cumcount().to_numpy()
    if repeats := np.count_nonzero(again):
        advice = mixed_rows.advice_on_repeats(table, keys, "event")
        table.note(
            f"{repeats:,} rows repeat an event, summary and sample, and count as further "
            f"occurrences. {advice or 'If two runs were joined, read them one at a time.'}"
        )
    return again


def _ord_occurrences(table: Table) -> dict[str, NDArray[np.int64]]:
    """Number the dates, or the occurrence ids, by which ORD parts an event's occurrences."""
    headers = [header for header in table.cells if re.fullmatch(_ORD_OCCURRENCE, plain(header))]
    if not headers:
        return {}
    return {"occurrence": table.cells.groupby(headers, dropna=False).ngroup().to_numpy()}


def _in_years(
    table: Table,
    rows: pd.DataFrame,
    n_years: int | None,
    occurrence: File | None,
    options: dict[str, Any],
) -> tuple[pd.DataFrame, int, NDArray[np.float64] | None]:
    """Return the rows with their years, the number of years, and any weights."""
    if occurrence is None:
        if "year" not in table and "event" in table:
            raise InputError(
                f"{table.name} has no year column. For an event loss table give occurrence, a file "
                'of events and their periods; or name the column with columns, as {"year": "its '
                'header"}, or as {"rate": "its header"} if the events have annual rates.'
            )
        rows["year"], n_years, weights = _years.with_weights(table, n_years)
        return rows, n_years, weights
    if "year" in table:
        raise InputError(f"{table.name} has years of its own; leave occurrence out.")
    shared = {name: options[name] for name in ("decimal", "totals") if name in options}
    fields = {name: PLAIN[name] for name in ("event", "weight")}
    fields["year"] = f"{_OASIS['year']} | {PLAIN['year']}"  # Oasis gives a calendar year as well
    with read_table(occurrence, fields, **shared) as periods:
        years, n_years, weights = _years.with_weights(periods, n_years)
        occurrences = pd.DataFrame({"event": periods.ids("event"), "year": years})
    return _dated(rows, occurrences, table.name), n_years, weights


def _number_events(rows: pd.DataFrame) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """Number occurrences as they appear; return each row's number, and each one's first row."""
    keys = [name for name in ("year", "event", "occurrence", "repeat") if name in rows]
    # An event's rows mostly stand together, and files are mostly sorted, which spares the hashing.
    starts_block = np.arange(len(rows)) == 0
    for name in keys:
        values = rows[name].to_numpy() if rows[name].dtype.kind == "i" else rows[name].array
        starts_block[1:] |= values[1:] != values[:-1]
    block, starts = np.cumsum(starts_block, dtype=np.int32) - 1, np.flatnonzero(starts_block)
    if _is_sorted(rows, starts):  # so no block repeats another
        return block, starts
    number = rows[keys].iloc[starts].groupby(keys, sort=False).ngroup().to_numpy()
    unseen = np.diff(np.maximum.accumulate(number), prepend=-1) > 0
    return number.astype(np.int32)[block], starts[unseen]


def _is_sorted(rows: pd.DataFrame, starts: NDArray[np.intp]) -> bool:
    """Whether the rows at ``starts`` rise strictly by event number, or by year and then that."""
    if rows["event"].dtype.kind != "i":
        return False
    event_rises = np.diff(rows["event"].to_numpy()[starts]) > 0
    if event_rises.all():
        return True
    year_step = np.diff(rows["year"].to_numpy()[starts])
    return bool(((year_step > 0) | ((year_step == 0) & event_rises)).all())


def _plain_rows(table: Table) -> tuple[pd.DataFrame, pd.Index]:
    rows: dict[str, Any] = {"loss": read_numbers(table, "loss", LOSS)}
    if "event" not in table:
        note(f"{table.name} has no event column, so each row counts as one event.")
    rows["event"] = table.ids("event") if "event" in table else np.arange(len(table))
    region: NDArray = np.zeros(len(table), dtype=np.int32)
    regions = pd.Index(["total"])
    if "region" in table and len(table):
        region, regions = table.labels("region")
    if "day" in table:
        rows["occurrence"] = pd.factorize(table.raw("day"))[0]
    if table.find("SummaryId") and "day" not in table.columns:
        rows |= _ord_occurrences(table)
    return pd.DataFrame(rows | {"region": region}, copy=False), regions


def _oasis_rows(table: Table) -> tuple[pd.DataFrame, pd.Index]:
    if "sample" in table:
        why = "They have sample numbers below -1, and are not losses."
        table.set_aside(read_integers(table, "sample") < _MEAN, "row(s) of statistics", why)
        sample = read_integers(table, "sample")
        table.refuse(sample == 0, "sample", "is no sample; Oasis numbers them from 1")
        if table.headers("sample")[0] in table.filtered:  # the others are not samples without loss
            chosen = np.unique(sample[sample > 0])
            sample = np.where(sample > 0, np.searchsorted(chosen, sample) + 1, sample)
    else:
        kind = read_integers(table, "sample_type")
        is_mean, is_sampled = kind == ANALYTICAL, kind == SAMPLED
        table.refuse(~(is_mean | is_sampled), "sample_type", "must be 1 (mean) or 2 (sampled)")
        # Only a run with one sample has no spread in any event, and then the mean is that sample.
        alone = "sd" in table and not read_numbers(table, "sd", MONEY, blank=True)[is_sampled].any()
        sample = np.where(is_mean, _MEAN, 1 if alone else _SAMPLE_MEAN)
        if not alone and is_sampled.any():
            remark(
                f"{table.name} holds means, not samples, so it cannot give EPCalc 2 and 3, the "
                "OEP of EPCalc 4, or the sampled SD. An SPLT can."
            )
    summary = (
        read_integers(table, "region", low=1) if "region" in table else np.ones(len(table), int)
    )
    region, regions = pd.factorize(summary, sort=True)
    rows = pd.DataFrame(
        {"loss": read_numbers(table, "loss", LOSS, low=0), "event": table.ids("event")}
    )
    rows = rows.assign(region=region, sample=sample, **_ord_occurrences(table))
    return rows, pd.Index(regions if len(regions) else [1])


def _n_samples(table: Table, highest: int, given: int | None) -> int:
    if "sample" not in table:
        if highest:
            note(f"{table.name} shows no spread in any event, and is read as one sample.")
        return highest
    if given is None:
        note(f"{table.name} is read as {highest:,} samples; set n_samples if there were more.")
        return highest
    return require_integer("n_samples", given, least=highest)


def _dated(rows: pd.DataFrame, occurrences: pd.DataFrame, name: str) -> pd.DataFrame:
    """Repeat each event's rows for every time that it occurs."""
    if rows["event"].dtype != occurrences["event"].dtype:
        rows, occurrences = (each.astype({"event": "str"}) for each in (rows, occurrences))
    occurs = rows["event"].isin(occurrences["event"])
    if len(rows) and not occurs.any():
        raise InputError(f"No event of {name} is in the occurrence file; are they from one model?")
    if absent := rows["event"][~occurs].nunique():
        note(f"{name}: {absent:,} events are not in the occurrence file, so they never occur.")
    numbered = occurrences.assign(occurrence=occurrences.groupby(["year", "event"]).cumcount())
    return rows.drop(columns="occurrence", errors="ignore").merge(numbered, on="event")
