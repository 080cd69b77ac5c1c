"""From a model run on a compressed catalog back to the whole year loss table."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from catlib._checks import InputError, InputWarning, note
from catlib._saving import EVENT_MAP_VERSION
from catlib.io import _unlike
from catlib.io._reader import read_table
from catlib.io._units import LOSS
from catlib.io.losses import PLAIN, read_losses
from catlib.io.table import File, Table
from catlib.losses import LossCatalog

_COLUMNS = ["year", "event", "region", "loss"]
_MAP = {
    "event": "event",
    "year": "year",
    "reference": "reference",
    "scale": "scale",
    "reference_year": "referenceyear",
    "format_version": "formatversion",
    "probability": "probability",
}


def expand_run(
    event_map: File,
    run: File,
    *,
    losses: File | LossCatalog | None = None,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """The table of ``year``, ``event``, ``region`` and ``loss`` for the full catalog.

    Save it with `write_table`, and `read_losses` reads it.

    Parameters
    ----------
    event_map
        The ``event_map.csv`` of the compression study.
    run
        A model's ``event``, ``loss`` and optionally ``year`` and ``region``, for the events of
        ``events_to_run.csv``. One that is absent has no loss. Without years, an id must mean the
        same event in every year.
    losses
        The catalog that the map was made from, by the same regions as ``run``. With it, the
        result is one draw of `catlib.flood.fill_by_place`, which is the more accurate. Without
        it, each dropped event takes its reference's losses, times its scale.
    seed
        Of that draw. Average a risk measure over several seeds.
    **options
        How to read ``run``; see `catlib.io`. If ``losses`` needs options too, give the result
        of `read_losses` in its place.
    """
    events = _read_map(event_map)
    results = _read_run(run, events, Path(event_map).name, options)
    if losses is not None:
        return _filled(events, results, losses, seed)
    full = events.merge(results, on=_keys(results))
    return full.assign(loss=full["loss"] * full["scale"])[_COLUMNS]


def _read_map(event_map: File) -> pd.DataFrame:
    with read_table(event_map, _MAP) as stored:
        if "format_version" in stored:
            newer = stored.integers("format_version") > EVENT_MAP_VERSION
            stored.refuse(newer, "format_version", "is from a later catlib; upgrade")
        events = pd.DataFrame({"year": stored.integers("year")})
        events["event"] = stored.text("event").array
        events["reference"] = _ids(stored, "reference")
        events["scale"] = stored.numbers("scale", low=0)
        if "reference_year" in stored:
            events["reference_year"] = stored.integers("reference_year")
        if "probability" in stored:
            events["probability"] = stored.numbers("probability", low=0, high=1, blank=True)
    return events


def _read_run(run: File, events: pd.DataFrame, map_name: str, options: dict) -> pd.DataFrame:
    """The run's rows that are of events to run."""
    with read_table(run, PLAIN, **options) as table:
        _unlike.make_unique(table, "event")
        _unlike.make_unique(table, "region")
        losses = pd.DataFrame({"reference": _ids(table, "event")})
        if "year" in table and "reference_year" in events:
            losses["reference_year"] = table.integers("year")
        keys = list(losses)
        losses["region"] = table.text("region").array if "region" in table else "total"
        mend = "add the repeated rows of an event and region into one"
        _unlike.refuse_repeats(table, "event", losses, mend, joinable=False)
        losses["loss"] = table.numbers("loss", LOSS, low=0)
        _unlike.note_total_among(table, "region", losses.set_index("region")["loss"])
    known = pd.MultiIndex.from_frame(losses[keys]).isin(pd.MultiIndex.from_frame(events[keys]))
    if len(losses) and not known.any():
        raise InputError(f"No event of {table.name} is a reference in {map_name}; check the ids.")
    if others := np.count_nonzero(~known):
        note(f"{table.name}: {others:,} rows are not of events to run, and are set aside.")
    wanted = events[keys].drop_duplicates()
    if absent := len(wanted) - len(losses.loc[known, keys].drop_duplicates()):
        note(
            f"{table.name} lacks {absent:,} of the {len(wanted):,} events to run, taken as no loss."
        )
    return losses[known]


def _keys(results: pd.DataFrame) -> list[str]:
    return [key for key in ("reference", "reference_year") if key in results]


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
        others = events.merge(results[place < 0], on=_keys(results))
        full = pd.concat([full, others.assign(loss=others["loss"] * others["scale"])[_COLUMNS]])
    return full.sort_values("year", kind="stable", ignore_index=True)


def _in_order_of(events: pd.DataFrame, catalog: LossCatalog, name: str) -> LossCatalog:
    """The catalog with a row for each event of the map."""
    theirs = pd.DataFrame({"event": catalog.events.astype(str), "year": catalog.years})
    turn = theirs.groupby(["event", "year"]).cumcount() + 1
    theirs["event"] = theirs["event"].where(turn == 1, theirs["event"] + "#" + turn.astype(str))
    rows = pd.MultiIndex.from_frame(theirs).get_indexer(
        pd.MultiIndex.from_frame(events[["event", "year"]])
    )
    if (rows < 0).any() or len(rows) != len(theirs):
        raise InputError(
            f"{name} has {len(theirs):,} events, and lacks {(rows < 0).sum():,} of the "
            f"map's {len(rows):,}. Give the catalog that the map was made from, with the columns "
            "year, event, region and loss."
        )
    return LossCatalog(
        catalog.losses[rows],
        events["year"].to_numpy(),
        catalog.n_years,
        regions=catalog.regions,
        events=events["event"].array,
    )


def _ids(table: Table, field: str) -> Any:
    """Ids as text, with 7.0 as 7."""
    return pd.Series(table.ids(field)).astype("str").array
