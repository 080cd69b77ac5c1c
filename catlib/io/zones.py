"""Territories with their exposure and claims."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import InputError, note
from catlib.io import _unlike
from catlib.io._reader import read_table
from catlib.io._units import AREA, COUNT, MONEY
from catlib.io.table import POSITION, File

_KM2 = "areakm2 areakm areasqkm landareakm2"
_FIELDS = POSITION | {
    "id": "id zone zoneid zip zipcode postcode postalcode plz territory territoryid region fips",
    "exposure": "exposure exposures earnedexposure caryears policyyears vehicleyears",
    "claims": "claims claimcount nclaims claimnb numberofclaims",
    "losses": "losses loss incurred incurredlosses claimamount amount",
    "land_area": f"area landarea landsqmi areasqmi {_KM2}",
}


def read_zones(path: File, covariates: Sequence[str] = (), **options: Any) -> pd.DataFrame:
    """Read ``latitude``, ``longitude``, ``exposure``, ``claims``, ``losses`` and any ``land_area``.

    The index holds the ids, under the file's own header. Areas are in square miles, unless their
    header names another unit. ``covariates`` are the headers of further columns, which come last.
    ``options`` are described in `catlib.io`.
    """
    extra = {f"covariate {header}": header for header in covariates}
    options["columns"] = (options.get("columns") or {}) | extra
    with read_table(path, _FIELDS | dict.fromkeys(extra, ""), **options) as table:
        if not len(table):
            raise InputError(f"{table.name} holds no zones.")
        _unlike.make_unique(table, "id")
        ids = table.text("id")
        _unlike.refuse_repeats(table, "id", ids, "add each zone's rows into one")
        zones = pd.DataFrame(table.position(blank=True), pd.Index(ids, name=ids.name))
        zones[zones.isna().any(axis=1)] = np.nan
        zones["exposure"] = table.numbers("exposure", COUNT, low=0)
        zones["claims"] = table.numbers("claims", COUNT, low=0)
        zones["losses"] = table.numbers("losses", MONEY)
        if "land_area" in table:
            zones["land_area"] = table.numbers("land_area", AREA, low=0, blank=True)
        for field in extra:
            zones[field] = table.numbers(field, blank=True)
    for field, blanks in zones.iloc[:, 5:].isna().sum().items():
        if blanks:
            taken = "0" if field == "land_area" else "the mean"
            note(f"{table.name}: {blanks:,} zones have no {field}, which is taken as {taken}.")
    return zones.fillna({"land_area": 0})
