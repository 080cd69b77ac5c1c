"""Territories with their exposure and claims, from a row for each or from their policies."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from catlib._angles import wrapped
from catlib._checks import InputError, note
from catlib.io._table import mixed_rows, vague_headers
from catlib.io._table.headers import as_parameter, has_word
from catlib.io._table.numbers import read_numbers, read_position
from catlib.io._table.reader import read_table
from catlib.io._table.table import POSITION, File, Table
from catlib.io._table.units import AREA, COUNT, MONEY
from catlib.io._table.values import distinct, is_blank
from catlib.io._zip_codes import zip_positions

_KM2 = "areakm2 areakm areasqkm landareakm2"
_FIELDS = POSITION | {
    "id": "id zone zoneid zip zipcode postcode postalcode plz territory territoryid region fips",
    "exposure": "exposure exposures earnedexposure caryears policyyears vehicleyears",
    "claims": "claims claimcount nclaims claimnb numberofclaims",
    "losses": "losses loss incurred incurredlosses claimamount amount",
    "land_area": f"area landarea landsqmi areasqmi {_KM2}",
    "expected_claims": "expectedclaims expectedclaimcount",
    "expected_losses": "expectedlosses expectedloss",
    "complement": "complement frequencycomplement complementfrequency",
    "severity_complement": "severitycomplement complementseverity",
    "current": "current currentrelativity currentfrequency currentfrequencyrelativity",
    "current_severity": "currentseverity currentseverityrelativity",
}
_RELATIVITIES = ["complement", "severity_complement", "current", "current_severity"]
_TOTALS = ["exposure", "claims", "losses", "expected_claims", "expected_losses"]
_TYPES = {"id": pa.dictionary(pa.int32(), pa.string())} | dict.fromkeys(
    [*POSITION, *_TOTALS], pa.float64()
)
_CHECKED_ROWS = 100_000  # which show what the rows stand for as well as millions do
_IF_BLANK = {
    "land_area": "taken as 0",
    "current": "left out of the comparison",
    "current_severity": "left out of the comparison",
}


def read_zones(path: File, covariates: Sequence[str] = (), **options: Any) -> pd.DataFrame:
    """Read the exposure and claims of rating territories.

    The rows of one zone, such as its policies or its years, are added up. US ZIP codes without a
    position get the Census Bureau's.

    Parameters
    ----------
    path
        A table of ``id``, ``latitude`` and ``longitude`` in degrees, ``exposure`` such as
        car-years, a count of ``claims``, and ``losses`` in any one currency. These columns are
        read if they are present:

        - ``land_area``, in square miles unless its header names another unit;
        - ``expected_claims`` and ``expected_losses``, from other rating factors;
        - the relativities ``complement`` and ``current``, for frequency;
        - the relativities ``severity_complement`` and ``current_severity``.
    covariates
        The headers of further columns of numbers to read.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.DataFrame
        A row for each zone, with those columns and then the covariates. The index holds the ids,
        under the file's own header.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''zone,latitude,longitude,exposure,claims,losses
    ... North,51.2,4.4,3100,520,701000
    ... South,50.0,5.7,2200,260,415000'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "zones.csv")
    ...     _ = path.write_text(text)
    ...     zones = read_zones(path)
    >>> (zones["claims"] / zones["exposure"]).round(3).to_dict()
    {'North': 0.168, 'South': 0.118}
    """
    zones, name = _read(path, covariates, needs_positions=True, **options), Path(path).name
    for field, blanks in zones.drop(columns=list(POSITION)).isna().sum().items():
        if blanks:
            taken = _IF_BLANK.get(str(field), "taken as the mean")
            note(f"{name}: {blanks:,} zones have no {field}, which is {taken}.")
    return zones.fillna({"land_area": 0})


def read_test_zones(path: File, zones: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Read other claims of the same zones, on which to test a model.

    Parameters
    ----------
    path
        A table as for `read_zones`, which needs no positions. A zone that it lacks has no exposure.
        Without expected amounts of its own, a zone keeps its mix of business from ``zones``.
    zones
        The zones, from `read_zones`.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.

    Returns
    -------
    pandas.DataFrame
        A copy of ``zones`` with the file's exposure, claims and losses.
    """
    other, name = _read(path, needs_positions=False, **options), Path(path).name
    if other.index.str.isdigit().all() and zones.index.astype(str).str.isdigit().all():
        # Only one of the files may have shown whether its codes lost their leading zeros.
        spelling = {str(code).lstrip("0"): code for code in zones.index}
        other = other.rename(index=lambda code: spelling.get(code.lstrip("0"), code))
    is_known = other.index.isin(zones.index)
    if not is_known.any():
        raise InputError(f"No id of {name} is in zones. Use the same ids in both.")
    if not is_known.all():
        note(f"{name}: {(~is_known).sum():,} ids are not in zones, and are set aside.")
    if absent := len(zones) - is_known.sum():
        note(f"{name} lacks {absent:,} of the {len(zones):,} zones, taken as having no exposure.")

    other = other.reindex(zones.index, fill_value=0)
    later = zones.assign(**other[["exposure", "claims", "losses"]])
    for field in zones.columns.intersection(["expected_claims", "expected_losses"]):
        rate = zones[field] / zones["exposure"]
        rate = rate.fillna(zones[field].sum() / zones["exposure"].sum())
        later[field] = other.get(field, rate * later["exposure"])
    return later


def _read(
    path: File, covariates: Sequence[str] = (), *, needs_positions: bool, **options: Any
) -> pd.DataFrame:
    extra = {f"covariate {header}": header for header in covariates}
    options["columns"] = (options.get("columns") or {}) | extra
    with read_table(path, _FIELDS | dict.fromkeys(extra, ""), types=_TYPES, **options) as table:
        table.require_rows("zones")
        no_zone = np.any([is_blank(table.cells[h], words=False) for h in table.headers("id")], 0)
        table.set_aside(no_zone, "row(s) with no zone", "The answer leaves them out.", matters=True)
        table.require_rows("zones")
        mixed_rows.make_unique(table, "id")
        vague_headers.check_id(table, "id", fixes=tuple(POSITION))

        rows = _rows(table, list(extra))
        zone, ids = _zone_numbers(table, rows)
        zones = _by_zone(table, rows, zone) if len(ids) < len(rows) else rows
        zones = zones.set_axis(ids)
        _check_totals(table, zones, zone)
        if needs_positions:
            _fill_positions(table, zones)
    return zones


def _rows(table: Table, covariates: list[str]) -> pd.DataFrame:
    """The numbers in each row of the file."""
    rows: dict[str, Any] = dict.fromkeys(POSITION, np.full(len(table), np.nan))
    if any(field in table for field in POSITION):
        position = read_position(table, blank=True)
        is_unplaced = np.isnan(sum(position.values()))
        rows = {field: np.where(is_unplaced, np.nan, each) for field, each in position.items()}
    rows["exposure"] = read_numbers(table, "exposure", COUNT)
    claims = read_numbers(table, "claims", COUNT, blank=True)
    losses = read_numbers(table, "losses", MONEY, blank=True)
    # A policy that is joined to no claim has blanks. One blank beside a claim is something else.
    table.refuse(np.isnan(claims) & (abs(losses) > 0), "claims", "is no count of its claims")
    table.refuse(np.isnan(losses) & (claims > 0), "losses", "is no amount for its claims")
    if blanks := np.count_nonzero(np.isnan(claims + losses)):
        table.note(f"{blanks:,} row(s) with blank claims or losses are read as having none.")
    rows |= {"claims": np.nan_to_num(claims), "losses": np.nan_to_num(losses)}

    if vague_headers.is_land_area(table):
        rows["land_area"] = read_numbers(table, "land_area", AREA, low=0, blank=True)
    if "expected_losses" in table and "expected_claims" not in table:
        raise InputError(
            f"{table.name} has expected losses but no expected claims, so they cannot be split "
            "into frequency and severity. Add the column expected_claims."
        )
    for field, quantity in ("expected_claims", COUNT), ("expected_losses", MONEY):
        if field in table:
            rows[field] = read_numbers(table, field, quantity)
    for field in filter(table.__contains__, _RELATIVITIES):
        rows[field] = read_numbers(table, field, low=0, blank=True)
        table.refuse(rows[field] == 0, field, "must be above 0, or blank if unknown")
    rows |= {field: read_numbers(table, field, blank=True) for field in covariates}
    return pd.DataFrame(rows, copy=False)


def _zone_numbers(table: Table, rows: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Each row's zone, numbered in order of appearance, and the zones' ids."""
    is_abroad = rows["longitude"].between(-60, 140) | (rows["latitude"] < 13)
    code, ids = table.labels("id", may_be_us=not is_abroad.mean() > 0.5)
    header = table.column("id").name
    if has_word(header, r"zip\w*") and ids.str.fullmatch(r"\d{5}-\d{4}").any():
        table.note("ZIP+4 codes are cut to their first five digits.")
        merged, ids = pd.factorize(ids.str.replace(r"^(\d{5})-\d{4}$", r"\1", regex=True))
        code = merged[code]
    zone, order = pd.factorize(code)
    return zone, ids[order].rename(header)


def _by_zone(table: Table, rows: pd.DataFrame, zone: np.ndarray) -> pd.DataFrame:
    """Add up each zone's amounts, and average the rest by exposure."""
    _note_added_rows(table, rows, zone)
    is_failed_geocode = (rows["longitude"] == 0) & (rows["latitude"] == 0)
    rows.loc[is_failed_geocode, list(POSITION)] = np.nan
    groups = rows.groupby(zone)
    zones = groups.first()
    if "land_area" in rows and (groups["land_area"].nunique() > 1).any():
        table.note(f"{table.headers('land_area')[0]} varies within a zone, so is not used.")
        zones = zones.drop(columns="land_area")
    for field in zones:
        if field in _TOTALS:
            zones[field] = groups[field].sum()
            continue
        # As steps from the first value, so that equal values stay exact.
        step = rows[field].to_numpy() - zones[field].to_numpy()[zone]
        step = wrapped(step) if field == "longitude" else step
        weight = np.where(np.isnan(step), 0, rows["exposure"].clip(lower=0))
        total_weight = np.bincount(zone, weight)
        total_step = np.bincount(zone, weight * np.nan_to_num(step))
        zones[field] += total_step / np.where(total_weight > 0, total_weight, 1)
    return zones


def _note_added_rows(table: Table, rows: pd.DataFrame, zone: np.ndarray) -> None:
    """Say that rows are added, and look for an exposure that they would count twice."""
    table.note(
        f"its {len(rows):,} rows are added up into {zone.max() + 1:,} zones, by "
        f"{table.column('id').name}."
    )
    keys = pd.DataFrame({"zone": zone, "exposure": rows["exposure"]}).head(_CHECKED_ROWS)
    spare = {str(c.name): distinct(c.head(_CHECKED_ROWS))[0] for c in table.spare()}
    when = {h: codes for h, codes in spare.items() if has_word(h, r"\w*year|yr|period|month")}
    when |= {h: distinct(table.cells[h].head(_CHECKED_ROWS))[0] for h in table.filtered}
    policies = [h for h in spare if has_word(h, "pol|policy(id|no|number)?|contract")]
    policy = max(policies, key=lambda header: spare[header].max(), default=None)
    if policy is not None and spare[policy].max() > keys["zone"].max():
        if keys.assign(policy=spare[policy], **when).duplicated().any():
            table.note(
                f"some rows repeat a {policy} and its exposure, which counts each time. If they "
                "are one policy's claims or coverages, give its exposure once."
            )
        return
    # Policies differ in exposure, or have 1 each. A zone's coverages all repeat the zone's own.
    exposures = keys.assign(**when).groupby(["zone", *when])["exposure"]
    if exposures.size().max() > 1 and exposures.nunique().max() == 1 and exposures.max().max() > 1:
        is_again = keys.assign(**when).duplicated().reindex(rows.index, fill_value=False)
        advice = mixed_rows.advice_on_repeats(table, pd.DataFrame({"zone": zone}), "")
        problem = "is listed twice with the same exposure, which would count twice"
        table.refuse(is_again, "id", f"{problem}. {advice}".rstrip(". "))


def _check_totals(table: Table, zones: pd.DataFrame, zone: np.ndarray) -> None:
    """A cancellation may be negative, but a zone's total may not."""
    for field in zones.columns.intersection(_TOTALS).drop("losses"):
        is_negative = (zones[field] < 0).to_numpy()
        table.refuse(is_negative[zone], field, "must be at least 0, over all of its zone's rows")
        if field.startswith("expected"):
            is_odd = ((zones[field] > 0) != (zones["exposure"] > 0)).to_numpy()
            table.refuse(is_odd[zone], field, "must be above 0 just where the exposure is")


def _fill_positions(table: Table, zones: pd.DataFrame) -> None:
    is_unplaced = zones["latitude"].isna()
    bundled = zip_positions(zones) if is_unplaced.any() else None
    if bundled is None:
        if not table.columns.keys() & POSITION.keys() and "latitude" not in table:
            raise InputError(
                f"{table.name} has no longitude and latitude, and its ids are not US ZIP codes. "
                "Add them, or name them with the parameter columns. To do without positions, use "
                f"the parameter columns, as {as_parameter(dict.fromkeys(POSITION))}."
            )
    elif not any(table.columns.get(field) == [] for field in POSITION):
        zones.loc[is_unplaced, list(POSITION)] = bundled[is_unplaced]
        if placed := int(bundled.loc[is_unplaced, "latitude"].count()):
            table.note(
                f"{placed:,} zone(s) without a position are read as US ZIP codes, and get the "
                "Census Bureau's."
            )
