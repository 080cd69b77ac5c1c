"""A designed cover as a versioned JSON file, and the exposure that it is designed for."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from catlib._checks import InputError
from catlib._saving import replacing
from catlib.io._files import load
from catlib.io._reader import read_table
from catlib.io._units import MONEY
from catlib.io.table import POSITION, File

if TYPE_CHECKING:
    from catlib.parametric import Cover, IndexCover

_KIND, _VERSION = "catlib cover", 2
_INDEX_KIND, _INDEX_VERSION = "catlib index cover", 1
_AMOUNTS = ("limit", "annual_limit", "attachment", "exhaustion")
_FIRST_TRIGGERS = ("category", "pressure")


def write_cover(cover: "Cover | IndexCover", path: File) -> None:
    """Save a cover's terms and payouts, exactly."""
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
    """Open a cover of either kind that `write_cover` saved."""
    from catlib.parametric import Cover, Grid  # here, so that reading a table loads no solver

    name, saved = Path(path).name, load(Path(path))
    try:
        content = json.loads(saved)
        if content["format"] == _INDEX_KIND:
            return _index_cover(content)
        if content["format"] != _KIND:
            raise InputError(f"it is a {content['format']}")
        if content["format_version"] not in (1, _VERSION):
            raise InputError(f"its version is {content['format_version']}, so upgrade catlib")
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


def _index_cover(content: dict[str, Any]) -> "IndexCover":
    from catlib.parametric import IndexCover

    if content["format_version"] != _INDEX_VERSION:
        raise InputError(f"its version is {content['format_version']}, so upgrade catlib")
    curve = content["damage_curve"]
    return IndexCover(
        pd.DataFrame(content["points"])[["name", "longitude", "latitude", "value"]],
        content["trigger"],
        None if curve is None else {float(knots): share for knots, share in dict(curve).items()},
        **{key: float(content[key]) for key in ("index_attachment", "index_exhaustion", *_AMOUNTS)},
    )


def read_exposure(path: File, **options: Any) -> pd.DataFrame:
    """Read places: ``longitude`` and ``latitude`` in degrees, and a ``value`` or population."""
    fields = POSITION | {"value": "value population pop people tiv exposure weight"}
    with read_table(path, fields, **options) as table:
        table.require_rows("places")
        return pd.DataFrame(table.position() | {"value": table.numbers("value", MONEY, low=0)})
