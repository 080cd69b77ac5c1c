"""Which events hit which places, and regions to compare with."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from catlib._checks import InputError, note
from catlib.io.table import File, read_table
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
        "region": f"region {_PLACES}",
        "loss": "loss losses amount grounduploss grossloss netloss damage",
    }
    table = read_table(path, fields, **options)
    if not len(table):
        raise InputError(f"{table.name} holds no events.")
    (event, events), (region, regions) = table.labels("event"), table.labels("region")
    amounts = table.numbers("loss", low=0) if "loss" in table else np.ones(len(table))
    losses = sparse.csr_array((amounts, (event, region)))
    if repeats := len(table) - losses.nnz:
        note(f"{table.name}: {repeats:,} rows repeat an event and region, and are merged.")
    if "loss" not in table:
        note(f"{table.name} has no loss column, so every event counts 1 in each of its regions.")
        losses = losses.sign()
    return LossCatalog(losses, np.ones(len(events)), 1, regions=regions, events=events)


def read_reference_regions(path: File, **options: Any) -> pd.Series:
    """Read the ``reference`` region of each ``place``, such as a county's river basin."""
    labels = "reference referenceregion huc2 basin group label cluster"
    table = read_table(path, {"place": f"place id {_PLACES}", "reference": labels}, **options)
    for field in table.fields:  # a column called region may be either
        if field not in table:
            table = replace(table, fields={**table.fields, field: "region"})
            break
    places = table.text("place")
    table.refuse(places.duplicated(), "place", "is listed twice; give each place one region")
    return pd.Series(table.text("reference").array, places.array, name="reference")
