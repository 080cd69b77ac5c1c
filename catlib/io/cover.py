"""A designed cover as a versioned JSON file, and the exposure that it is designed for."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from catlib._checks import InputError
from catlib._saving import replacing
from catlib.io._table.files import load
from catlib.io._table.numbers import read_numbers, read_position
from catlib.io._table.reader import read_table
from catlib.io._table.table import POSITION, File
from catlib.io._table.units import MONEY

if TYPE_CHECKING:
    from catlib.parametric import Cover, IndexCover

_KIND, _VERSION = "catlib cover", 2
_INDEX_KIND, _INDEX_VERSION = "catlib index cover", 1
_VERSIONS = {_KIND: (1, _VERSION), _INDEX_KIND: (_INDEX_VERSION,)}  # those that can be read
_AMOUNTS = ("limit", "annual_limit", "attachment", "exhaustion")
_INDEX_AMOUNTS = ("index_attachment", "index_exhaustion", *_AMOUNTS)
_FIRST_TRIGGERS = ("category", "pressure")


def write_cover(cover: "Cover | IndexCover", path: File) -> None:
    """Save a cover's terms and payouts exactly, as JSON.

    Parameters
    ----------
    cover
        A `catlib.parametric.Cover` or a `catlib.parametric.IndexCover`.
    path
        The file to write. Any file that is already there is replaced.
    """
    from catlib.parametric import IndexCover

    if isinstance(cover, IndexCover):
        content = {"format": _INDEX_KIND, "format_version": _INDEX_VERSION} | asdict(cover)
        content["points"] = cover.points.to_dict("records")
    else:
        content = {"format": _KIND, "format_version": _VERSION} | asdict(cover)
        # A cover that version 1 can hold is saved as that, so that an older catlib settles it too.
        if cover.trigger in _FIRST_TRIGGERS and not cover.interpolated:
            del content["interpolated"]
            content["format_version"] = 1
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, default=lambda a: a.tolist()), encoding="utf-8")


def read_cover(path: File) -> "Cover | IndexCover":
    """Open a saved cover.

    Parameters
    ----------
    path
        A JSON file that `write_cover` saved.

    Returns
    -------
    catlib.parametric.Cover or catlib.parametric.IndexCover
        The cover, of the kind that was saved.
    """
    from catlib.parametric import Cover, Grid, IndexCover  # here, so that tables load no solver

    name, saved = Path(path).name, load(Path(path))
    try:
        content = json.loads(saved)
        if content["format"] not in _VERSIONS:
            raise InputError(f"it is a {content['format']}")
        if content["format_version"] not in _VERSIONS[content["format"]]:
            raise InputError(f"its version is {content['format_version']}, so upgrade catlib")
        if content["format"] == _INDEX_KIND:
            curve = content["damage_curve"]
            return IndexCover(
                pd.DataFrame(content["points"])[["name", "longitude", "latitude", "value"]],
                content["trigger"],
                None if curve is None else {float(kt): share for kt, share in dict(curve).items()},
                **{key: float(content[key]) for key in _INDEX_AMOUNTS},
            )
        return Cover(
            Grid(**content["grid"]),
            content["trigger"],
            tuple(content["thresholds"]),
            np.array(content["amounts"], dtype=float),
            **{key: float(content[key]) for key in _AMOUNTS},
            interpolated=content["format_version"] > 1 and content["interpolated"],
        )
    except (ValueError, KeyError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{name} is not a whole cover as write_cover saves it: {cause}") from None


def read_exposure(path: File, **options: Any) -> pd.DataFrame:
    """Read the places that a cover is to protect.

    Parameters
    ----------
    path
        A table of ``longitude`` and ``latitude`` in degrees, and a ``value`` or population in any
        one unit.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.DataFrame
        The ``longitude``, ``latitude`` and ``value`` of each place.
    """
    fields = POSITION | {"value": "value population pop people tiv exposure weight"}
    with read_table(path, fields, **options) as table:
        table.require_rows("places")
        return pd.DataFrame(
            read_position(table) | {"value": read_numbers(table, "value", MONEY, low=0)}
        )
