"""Which events hit which places, and regions to compare with."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from catlib._checks import note
from catlib.io import _claims
from catlib.io._table import mixed_rows, vague_headers
from catlib.io._table.numbers import read_numbers
from catlib.io._table.reader import read_table
from catlib.io._table.table import File
from catlib.io._table.units import LOSS
from catlib.losses import LossCatalog

_CODES = "fips countyfips fipscode zip zipcode"
_PLACES = f"{_CODES} county regionid unit zone catchment"
_YEARS = ("groupperiod", "year", "yearid", "yr", "period", "season")


def read_footprints(path: File, **options: Any) -> LossCatalog:
    """Read which events hit which regions.

    Parameters
    ----------
    path
        A table of ``event``, ``region`` and optionally ``loss``, in any one currency. Without
        losses, each event costs 1 in each of its regions.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    catlib.losses.LossCatalog
        A catalog of one year, which holds all of the events.
    """
    fields = {
        "event": "event eventid eventnumber disasternumber disaster",
        "region": f"region {_PLACES} | summaryid fipscountycode",
        "loss": "loss losses amount grounduploss grossloss netloss damage",
    }
    with read_table(path, fields, **options) as table:
        table.require_rows("events")
        _claims.set_aside_unfinished(table, "event")
        vague_headers.check_group(table, "region")
        # An id in two years is two floods, or one that came twice: two events either way.
        mixed_rows.make_unique(table, "event", also_within=("groupeventsetid", *_YEARS))
        mixed_rows.make_unique(table, "region")
        event, events = table.labels("event")
        region, regions = table.labels("region")
        amounts = read_numbers(table, "loss", LOSS) if "loss" in table else None
        weights = np.ones(len(table)) if amounts is None else amounts
        keys = {"event": event, "region": region}
        weights = _claims.netted(table, weights, keys, {"event": event})
        losses = sparse.csr_array((weights, (event, region)))
        if repeats := len(table) - losses.nnz:
            advice = mixed_rows.advice_on_repeats(table, pd.DataFrame(keys), "event", amounts)
            merged = f"{repeats:,} rows repeat an event and region, and are merged."
            note(f"{table.name}: {merged} {advice}".strip())
        if amounts is None:
            note(f"{table.name} has no loss column, so each event counts 1 in each of its regions.")
            losses = losses.sign()
        elif len(events) > 1:
            mixed_rows.note_total_among(table, "region", pd.Series(losses.sum(axis=0), regions))
    return LossCatalog(losses, np.ones(len(events)), 1, regions=regions, events=events)


def read_reference_regions(path: File, **options: Any) -> pd.Series:
    """Read regions to compare with, such as the river basin of each county.

    Parameters
    ----------
    path
        A table of each ``place`` and its ``reference`` region.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.Series
        The reference regions, indexed by place.
    """
    labels = "reference referenceregion huc2 basin group label cluster"
    fields = {"place": f"place id {_PLACES}", "reference": labels}
    with read_table(path, fields, **options) as table:
        for field in fields:  # a column called region may be either
            if field not in table:
                table.fields = fields | {field: "region"}
                break
        mixed_rows.make_unique(table, "place")
        places = table.text("place")
        mixed_rows.refuse_repeats(table, "place", places, "give each place one region")
        return pd.Series(table.text("reference").array, places.array, name="reference")
