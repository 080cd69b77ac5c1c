"""``catlib settle``: what a saved cover pays for some storms, and why."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catlib import io
from catlib._checks import InputError, InputWarning, Remark, nearest
from catlib.io._table.ledger import Ledger, collected
from catlib.parametric import Cover, IndexCover, storm_table
from catlib.parametric.cover.design import layer
from catlib.parametric.grid import centre_of
from catlib.reports.parameters import typed

_OPTIONS = {
    "columns": "dict",
    "column_units": "dict",
    "where": "dict",
    "decimal": "str",
    "dayfirst": "bool",
    "totals": "str",
    "sheet": "str",
}
_MEASURES = {
    "pressure": "central pressure in mb",
    "category": "wind in knots",
    "wind": "wind in knots",
    "blend": "the mean of the wind and the wind that the pressure implies, in knots",
}
_READ = {
    "wind_kt": "Wind",
    "pressure_mb": "Pressure",
    "longitude": "Longitude",
    "latitude": "Latitude",
    "radius_km": "Radius of maximum wind",
}
_NEAR_KM = 500
_MOST_UNPAID = 5  # in a file of more storms, only the nearest of those that get nothing is shown


def settle(cover_file: Path, tracks_file: Path, given: Mapping[str, str]) -> bool:
    """Print each storm's payout and the cells behind it. Return whether all could be settled."""
    cover = io.read_cover(cover_file)
    with warnings.catch_warnings(record=True) as caught, collected() as ledgers:
        warnings.simplefilter("always", InputWarning)
        tracks = io.read_tracks(tracks_file, **_options(given))
        paid = cover.payouts(tracks)
    storms = tracks.groupby("storm_id", sort=False).agg(
        name=("name", "first"),
        year=("year", "first"),
        wind_kt=("wind_kt", "max"),
        pressure_mb=("pressure_mb", "min"),
    )
    centre = centre_of(cover.grid)
    storms = storms.assign(paid=paid, nearest_km=storm_table(tracks, *centre)["distance_km"])
    shown = storms
    if len(storms) > _MOST_UNPAID:
        is_nearest = storms["nearest_km"] == storms["nearest_km"].min()
        shown = storms[(storms["paid"] != 0) | is_nearest]
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they are caught above
        cells = cover.explain(tracks[tracks["storm_id"].isin(shown.index)])

    print(f"{cover_file.name} {_terms(cover)}")
    print(f"Limit {cover.limit:,.0f} a storm, and {cover.annual_limit:,.0f} a year.")
    print(_assumed(ledgers[0]))
    for storm_id, storm in shown.iterrows():
        label = " ".join(filter(None, [str(storm_id), storm["name"], f"({storm['year']})"]))
        own_cells = cells[cells["storm_id"] == storm_id]
        if isinstance(cover, IndexCover):
            print(f"\n{label}: {_by_points(cover, storm['paid'], own_cells)}")
        else:
            print(f"\n{label}: {_by_cells(cover, storm['paid'], own_cells)}")
        print(_described(storm))

    n_paid = int((paid > 0).sum())
    print(f"\nIn all, {np.nansum(paid):,.0f} for {n_paid:,} of {len(paid):,} storm(s).")
    mirrored = storm_table(tracks.assign(longitude=-tracks["longitude"]), *centre)
    if mirrored["distance_km"].min() < _NEAR_KM < storms["nearest_km"].min():
        print(
            "Note: no storm comes near, but one would with its longitudes' sign turned. If "
            'they are degrees west, use the parameter column_units, as {"longitude": "west"}.'
        )
    for warning in caught:
        if issubclass(warning.category, InputWarning) and warning.category is not Remark:
            print(f"Note: {warning.message}")
    return not np.isnan(paid).any()


def _options(given: Mapping[str, str]) -> dict[str, Any]:
    options = {}
    for name, value in given.items():
        if name not in _OPTIONS:
            raise InputError(f"settle has no parameter {name}. {nearest(name, _OPTIONS)}")
        options[name] = typed(name, value, frozenset([_OPTIONS[name]]))
    return options


def _terms(cover: Cover | IndexCover) -> str:
    if isinstance(cover, IndexCover):
        return (
            f"pays on the modelled share of value lost at {len(cover.points)} points,\nfrom "
            f"{cover.index_attachment:.2%} up to {cover.index_exhaustion:.2%}. A storm's strength "
            f"is {_MEASURES[cover.trigger]}."
        )
    between = "interpolated between fixes" if cover.interpolated else "held from fix to fix"
    return f"pays a storm its highest cell, by {_MEASURES[cover.trigger]},\n{between}."


def _assumed(ledger: Ledger) -> str:
    """The units in which the file was read."""
    uses = {use.field: (header, use.unit) for header, use in ledger.used.items()}
    lines = [f"\n{ledger.file} is read as follows. The parameter column_units changes a unit."]
    for field, name in _READ.items():
        header, unit = uses.get(field, ("", "not given"))
        source = f", from the column {header}" if header and ledger.has_header else ""
        unit = re.sub(r"\bkt\b", "knots (kt)", unit)
        if field == "wind_kt":
            unit = unit.replace("converted", "converted to 1-minute knots")
        lines.append(f"  {name}: {unit}{source}")
    return "\n".join(lines)


def _described(storm: pd.Series) -> str:
    wind = "not given" if np.isnan(storm["wind_kt"]) else f"{storm['wind_kt']:.0f} kt"
    pressure = "not given" if np.isnan(storm["pressure_mb"]) else f"{storm['pressure_mb']:.0f} mb"
    return (
        f"Its nearest approach to the middle of the cover was {storm['nearest_km']:,.0f} km. Its "
        f"strongest wind was {wind}, and its lowest pressure {pressure}."
    )


def _by_points(cover: IndexCover, paid: float, points: pd.DataFrame) -> str:
    if np.isnan(paid):
        return "cannot be settled. It came near before its strength was given."
    index = points["index"].sum()
    verdict = f"pays {paid:,.0f}." if paid else "pays nothing."
    verdict += f" Its index is {index:.2%}."
    due = cover.limit * layer(index, cover.index_attachment, cover.index_exhaustion)
    if paid < due * (1 - 1e-9):
        verdict += f" That pays {due:,.0f}, but the year's limit cuts it."
    if not index:
        return verdict
    formats = {"wind_kt": "{:.0f}".format, "damage": "{:.1%}".format, "index": "{:.2%}".format}
    table = points.drop(columns="storm_id").to_string(index=False, formatters=formats)
    return f"{verdict}\n{table}"


def _by_cells(cover: Cover, paid: float, cells: pd.DataFrame) -> str:
    if cells.empty:
        return "pays nothing. It did not enter the cover's grid."
    if np.isnan(paid):
        return "cannot be settled. It crossed a paying cell before its strength was given."
    highest = cells["payout"].max()
    if highest == 0:
        strongest = cells["value"].min() if cover.trigger == "pressure" else cells["value"].max()
        return (
            f"pays nothing. It crossed {len(cells)} cell(s) and reached {strongest:g} in them, but "
            "none pays at the strength that it had there."
        )

    verdict = f"pays {paid:,.0f}."
    if paid < highest * (1 - 1e-9):
        verdict += f" Its highest cell pays {highest:,.0f}, but the year's limit cuts that."
    paying = cells.loc[cells["payout"] > 0, ["cell", "west", "south", "value", "level", "payout"]]
    paying[""] = np.where(paying["payout"] == highest, "<- highest", "")
    formats = {"value": "{:g}".format, "payout": "{:,.0f}".format}
    table = paying.to_string(index=False, formatters=formats)
    return f"{verdict} It crossed {len(cells)} cell(s), and these pay:\n{table}"
