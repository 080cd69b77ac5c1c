"""Which events hit which places, and regions to compare with."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from catlib._checks import note
from catlib.io import _claims, _unlike, _weak_names
from catlib.io._reader import read_table
from catlib.io._units import LOSS
from catlib.io.table import File
from catlib.losses import LossCatalog

_CODES = "fips countyfips fipscode zip zipcode"
_PLACES = f"{_CODES} county regionid unit zone catchment"


def read_footprints(path: File, **options: Any) -> LossCatalog:
    """Read rows of ``event``, ``region`` and optionally ``loss``, as a catalog of one year.

    Without losses, each event costs 1 in each of its regions. ``options`` are described in
    `catlib.io`.
    """
    fields = {
        "event": "event eventid eventnumber disasternumber disaster",
        "region": f"region {_PLACES} | summaryid fipscountycode",
        "loss": "loss losses amount grounduploss grossloss netloss damage",
    }
    with read_table(path, fields, **options) as table:
        table.require_rows("events")
        _claims.set_aside_unfinished(table, "event")
        _weak_names.check_group(table, "region")
        # An id in two years is two floods, or one that came twice: two events either way.
        _unlike.make_unique(
            table,
            "event",
            also_within=(
                "groupeventsetid",
                "groupperiod",
                "year",
                "yearid",
                "yr",
                "period",
                "season",
            ),
        )
        _unlike.make_unique(table, "region")
        event, events = table.labels("event")
        region, regions = table.labels("region")
        amounts = table.numbers("loss", LOSS) if "loss" in table else None
        weights = np.ones(len(table)) if amounts is None else amounts
        weights = _claims.netted(
            table, weights, {"event": event, "region": region}, {"event": event}
        )
        losses = sparse.csr_array((weights, (event, region)))
        if repeats := len(table) - losses.nnz:
            keys = pd.DataFrame({"event": event, "region": region})
            advice = _unlike.told_apart(table, keys, "event", amounts)
            merged = f"{repeats:,} rows repeat an event and region, and are merged."
            note(f"{table.name}: {merged} {advice}".strip())
        if amounts is None:
            note(f"{table.name} has no loss column, so each event counts 1 in each of its regions.")
            losses = losses.sign()
        elif len(events) > 1:
            _unlike.note_total_among(table, "region", pd.Series(losses.sum(axis=0), regions))
    return LossCatalog(losses, np.ones(len(events)), 1, regions=regions, events=events)


def read_reference_regions(path: File, **options: Any) -> pd.Series:
    """Read the ``reference`` region of each ``place``, such as a county's river basin."""
    labels = "reference referenceregion huc2 basin group label cluster"
    fields = {"place": f"place id {_PLACES}", "reference": labels}
    with read_table(path, fields, **options) as table:
        for field in fields:  # a column called region may be either
            if field not in table:
                table.fields = fields | {field: "region"}
                break
        _unlike.make_unique(table, "place")
        places = table.text("place")
        _unlike.refuse_repeats(table, "place", places, "give each place one region")
        return pd.Series(table.text("reference").array, places.array, name="reference")
