"""Insured locations, each with a mean damage ratio in one event."""

from typing import Any

import numpy as np
import pandas as pd

from catlib._checks import InputError, note
from catlib.io.table import File, read_table

_FIELDS = {
    "value": "value tiv replacementvalue insuredvalue suminsured",
    "mean_damage_ratio": "meandamageratio mdr damageratio meandamage mean",
    "sd": "sd std stddev sddamageratio damageratiosd standarddeviation",
    "deductible": "deductible ded",
    "limit": "limit lim policylimit",
}


def read_locations(path: File, **options: Any) -> pd.DataFrame:
    """Read ``value``, ``mean_damage_ratio``, and optionally ``sd``, ``deductible`` and ``limit``.

    ``sd`` is that of the damage ratio; where it is missing, it is half the largest possible.
    Terms are money, and a blank one is none. ``options`` are described in `catlib.io`.
    """
    table = read_table(path, _FIELDS, **options)
    if not len(table):
        raise InputError(f"{table.name} holds no locations.")
    mean = table.numbers("mean_damage_ratio", 0, 1)
    rows = pd.DataFrame({"value": table.numbers("value", low=0), "mean_damage_ratio": mean})
    for field, high in (("sd", 1), ("deductible", np.inf), ("limit", np.inf)):
        rows[field] = table.numbers(field, 0, high, blank=True) if field in table else np.nan
        if field != "sd" and field in table:
            table.refuse(table.raw(field).str.endswith("%"), field, "must be an amount of money")
    if absent := int(rows["sd"].isna().sum()):
        note(f"{table.name}: {absent:,} location(s) have no SD, and get half the largest possible.")
    defaults = {"sd": pd.Series(np.sqrt(mean * (1 - mean)) / 2), "deductible": 0, "limit": np.inf}
    return rows.fillna(defaults)
