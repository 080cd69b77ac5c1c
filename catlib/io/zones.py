"""Territories with their exposure and claims."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import InputError, note
from catlib.io.table import POSITION, File, read_table

_KM2 = "areakm2 areakm areasqkm landareakm2"
_AREAS = {"km": 2.589988, r"\bha\b|hect": 258.9988, "acre": 640, r"\b(m[2²]|sq ?m)\b": 2589988}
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
    table = read_table(path, _FIELDS | dict.fromkeys(extra, ""), **options)
    if not len(table):
        raise InputError(f"{table.name} holds no zones.")
    ids = table.text("id")
    table.refuse(ids.duplicated(), "id", "is listed twice; add each zone's rows into one")
    zones = pd.DataFrame(table.position(blank=True), pd.Index(ids, name=table.raw("id").name))
    zones[zones.isna().any(axis=1)] = np.nan
    for field, low in ("exposure", 0), ("claims", 0), ("losses", -np.inf):
        zones[field] = table.numbers(field, low)
    if "land_area" in table:
        header = str(table.raw("land_area").name).lower()
        in_a_mile = next((n for unit, n in _AREAS.items() if re.search(unit, header)), 1)
        zones["land_area"] = table.numbers("land_area", 0, blank=True) / in_a_mile
    for field in extra:
        zones[field] = table.numbers(field, blank=True)
    table.note_unused("Name a column in covariates to regress on it.")
    for field, blanks in zones.iloc[:, 5:].isna().sum().items():
        if blanks:
            taken = "0" if field == "land_area" else "the mean"
            note(f"{table.name}: {blanks:,} zones have no {field}, which is taken as {taken}.")
    return zones.fillna({"land_area": 0})
