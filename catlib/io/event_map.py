"""From a model run on a compressed catalog back to the whole year loss table."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from catlib._checks import InputError, InputWarning, note
from catlib._labels import told_apart
from catlib._saving import EVENT_MAP_VERSION
from catlib.io._table import mixed_rows
from catlib.io._table.headers import own_fields
from catlib.io._table.numbers import read_integers, read_numbers
from catlib.io._table.reader import read_table
from catlib.io._table.table import File, Table
from catlib.io._table.units import LOSS
from catlib.io.losses import PLAIN, read_losses
from catlib.losses import LossCatalog

_COLUMNS = ["year", "event", "region", "loss"]
_MAP = own_fields(
    "event", "year", "reference", "scale", "reference_year", "format_version", "probability"
)


def expand_run(
    event_map: File,
    run: File,
    *,
    losses: File | LossCatalog | None = None,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Expand a model's run on a compressed catalog to the year loss table of the full catalog.

    Parameters
    ----------
    event_map
        The ``event_map.csv`` of the compression study.
    run
        A model's ``event``, ``loss`` and optionally ``year`` and ``region``, for the events of
        ``events_to_run.csv``. An event that is absent has no loss. Without years, an id must mean
        the same event in every year.
    losses
        The catalog that the map was made from, by the same regions as ``run``. With it, the
        result is one draw of `catlib.flood.fill_by_place`, which is the more accurate. Without
        it, each dropped event takes its reference's losses, times its scale.
    seed
        The seed of that draw. Average a risk measure over several seeds.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read ``run``. ``help(catlib.io)`` explains each.
        If ``losses`` needs options too, give the result of `read_losses` in its place.

    Returns
    -------
    pandas.DataFrame
        The ``year``, ``event``, ``region`` and ``loss`` of every event. Save it with
        `write_table`, and `read_losses` reads it.

    Examples
    --------
    Only event A was run. Event B was dropped, and stands at half of A.

    >>> import pathlib, tempfile
    >>> from catlib.io import write_table
    >>> text = '''year,event,reference,scale
    ... 1,A,A,1
    ... 2,B,A,0.5'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     event_map, run = pathlib.Path(folder, "map.csv"), pathlib.Path(folder, "run.csv")
    ...     _ = event_map.write_text(text)
    ...     write_table(pd.DataFrame({"event": ["A"], "loss": [800]}), run)
    ...     full = expand_run(event_map, run)
    >>> full
       year event region   loss
    0     1     A  total  800.0
    1     2     B  total  400.0
    """
    events = _read_map(event_map)
    results = _read_run(run, events, Path(event_map).name, options)
    if losses is not None:
        return _filled(events, results, losses, seed)
    return _scaled(events, results)


def _read_map(event_map: File) -> pd.DataFrame:
    with read_table(event_map, _MAP) as stored:
        if "format_version" in stored:
            newer = read_integers(stored, "format_version") > EVENT_MAP_VERSION
            stored.refuse(newer, "format_version", "is from a later catlib; upgrade")
        events = pd.DataFrame({"year": read_integers(stored, "year")})
        events["event"] = stored.text("event").array
        events["reference"] = _ids(stored, "reference")
        events["scale"] = read_numbers(stored, "scale", low=0)
        if "reference_year" in stored:
            events["reference_year"] = read_integers(stored, "reference_year")
        if "probability" in stored:
            events["probability"] = read_numbers(stored, "probability", low=0, high=1, blank=True)
    return events


def _read_run(run: File, events: pd.DataFrame, map_name: str, options: dict) -> pd.DataFrame:
    """The run's rows that are of events to run."""
    with read_table(run, PLAIN, **options) as table:
        mixed_rows.make_unique(table, "event")
        mixed_rows.make_unique(table, "region")
        losses = pd.DataFrame({"reference": _ids(table, "event")})
        if "year" in table and "reference_year" in events:
            losses["reference_year"] = read_integers(table, "year")
        keys = list(losses)
        losses["region"] = table.text("region").array if "region" in table else "total"
        mend = "add the repeated rows of an event and region into one"
        mixed_rows.refuse_repeats(table, "event", losses, mend, joinable=False)
        losses["loss"] = read_numbers(table, "loss", LOSS, low=0)
        mixed_rows.note_total_among(table, "region", losses.set_index("region")["loss"])
    known = pd.MultiIndex.from_frame(losses[keys]).isin(pd.MultiIndex.from_frame(events[keys]))
    if len(losses) and not known.any():
        raise InputError(f"No event of {table.name} is a reference in {map_name}; check the ids.")
    if others := np.count_nonzero(~known):
        table.note(f"{others:,} rows are not of events to run, and are set aside.")
    wanted = events[keys].drop_duplicates()
    if absent := len(wanted) - len(losses.loc[known, keys].drop_duplicates()):
        note(
            f"{table.name} lacks {absent:,} of the {len(wanted):,} events to run, taken as no loss."
        )
    return losses[known]


def _keys(results: pd.DataFrame) -> list[str]:
    return [key for key in ("reference", "reference_year") if key in results]


def _scaled(events: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Each event with its reference's losses, times its scale."""
    full = events.merge(results, on=_keys(results))
    return full.assign(loss=full["loss"] * full["scale"])[_COLUMNS]


def _filled(
    events: pd.DataFrame, results: pd.DataFrame, losses: File | LossCatalog, seed: int
) -> pd.DataFrame:
    from catlib import flood  # here, so that reading a table loads no compiler

    name = "losses"
    if not isinstance(losses, LossCatalog):
        name = Path(losses).name
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the study gave them
            losses = read_losses(losses, int(events["year"].max()), columns={"weight": None})
    catalog = _in_order_of(events, losses, name)
    place = catalog.regions.astype(str).get_indexer(results["region"])
    if (place < 0).all() and len(place):
        raise InputError(
            f"The run's regions, such as {results['region'].iloc[0]!r}, are not those of {name}, "
            f"such as {catalog.regions[0]!r}. Give the run by the catalog's regions, or leave "
            "losses out."
        )
    if "probability" not in events or events["probability"].hasnans:
        note(
            "The event map does not say how likely each event was to be kept, so the fill by "
            "place is not calibrated. Make the map again, by the method matched."
        )
        events = events.assign(probability=1.0)

    is_kept = (events["event"] == events["reference"]).to_numpy()
    if "reference_year" in events:
        is_kept = is_kept & (events["year"] == events["reference_year"]).to_numpy()
    kept = np.flatnonzero(is_kept)
    # The fill needs to know only which events are kept, and not who stands for the others.
    reference = np.where(is_kept, np.arange(len(events)), kept[0])
    compression = flood.Compression(
        catalog, reference, events["scale"].to_numpy(), events["probability"].to_numpy()
    )
    cells = events.iloc[kept].assign(row=np.arange(len(kept)))
    cells = cells.merge(results.assign(place=place)[place >= 0], on=_keys(results))
    shape = len(kept), len(catalog.regions)
    run = sparse.csr_array((cells["loss"], (cells["row"], cells["place"])), shape)
    full = flood.fill_by_place(compression, catalog, run, seed).table()[_COLUMNS]

    if (place < 0).any():
        note(
            f"{results['region'][place < 0].nunique():,} region(s) of the run are not in {name}, "
            "so the event map fills them."
        )
        full = pd.concat([full, _scaled(events, results[place < 0])])
    return full.sort_values("year", kind="stable", ignore_index=True)


def _in_order_of(events: pd.DataFrame, catalog: LossCatalog, name: str) -> LossCatalog:
    """The catalog with a row for each event of the map."""
    theirs = pd.DataFrame({"event": catalog.events.astype(str), "year": catalog.years})
    theirs["event"] = told_apart(theirs["event"], theirs["year"])
    ours = pd.MultiIndex.from_frame(events[["event", "year"]])
    rows = pd.MultiIndex.from_frame(theirs).get_indexer(ours)
    if (rows < 0).any() or len(rows) != len(theirs):
        raise InputError(
            f"{name} has {len(theirs):,} events, and lacks {(rows < 0).sum():,} of the "
            f"map's {len(rows):,}. Give the catalog that the map was made from, with the columns "
            "year, event, region and loss."
        )
    years, ids = events["year"].to_numpy(), events["event"].array
    return LossCatalog(
        catalog.losses[rows], years, catalog.n_years, regions=catalog.regions, events=ids
    )


def _ids(table: Table, field: str) -> Any:
    """Ids as text, with 7.0 as 7."""
    return pd.Series(table.ids(field)).astype("str").array
