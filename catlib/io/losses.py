"""Loss tables: plain year, event and loss, or the output of Oasis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from catlib._checks import InputError, note, whole
from catlib.io.table import File, Table, read_table
from catlib.losses import LossCatalog, LossRun

_OASIS = {
    "year": "period periodno",
    "event": "eventid",
    "region": "summaryid",
    "loss": "loss meanloss mean",
    "weight": "periodweight",
    "sample": "sampleid sidx",
    "sample_type": "sampletype type",
    "sd": "sdloss standarddeviation",
}
_PLAIN = _OASIS | {
    "year": "year yearid yr simyear simulationyear period periodno",
    "event": "event eventid eventno eventnumber",
    "region": "region regionid zone area county fips zip zipcode state summaryid",
    "loss": "loss losses lossusd amount grounduploss grossloss netloss meanloss",
    "weight": "weight periodweight yearweight",
    "day": "day date eventdate dayofyear",
}
# Sample numbers: Oasis's own for the mean, and one that it leaves free for a mean over samples.
_MEAN, _SAMPLE_MEAN = -1, 0


def read_losses(
    path: File,
    n_years: int | None = None,
    *,
    occurrence: File | None = None,
    columns: Mapping[str, str] | None = None,
) -> LossCatalog:
    """Read a loss table as one loss for each event and region.

    Oasis output gives its mean losses; `read_run` keeps the samples too, and describes the
    parameters.
    """
    return read_run(path, n_years, occurrence=occurrence, columns=columns).catalog


def read_run(
    path: File,
    n_years: int | None = None,
    *,
    occurrence: File | None = None,
    n_samples: int | None = None,
    columns: Mapping[str, str] | None = None,
) -> LossRun:
    """Read a loss table with any samples that it holds.

    Parameters
    ----------
    path
        A table of year, event, loss and optionally region and weight; or an Oasis SPLT, MPLT,
        SELT or legacy pltcalc file.
    n_years
        Years that the model simulated. Years without loss have no rows, so this is required
        unless period weights tell it.
    occurrence
        A table of event and period, for an event loss table that has no years of its own.
    n_samples
        Samples that Oasis drew; by default the highest sample number in the file.
    columns
        Headers that are not recognised, by field: ``{"loss": "Gross USD"}``.
    """
    table = read_table(path, _PLAIN, columns)
    oasis = "sample" in table or ("sample_type" in table and "sd" in table)
    table = replace(table, fields=_OASIS) if oasis else table
    rows = _oasis_rows(table) if oasis else _plain_rows(table)
    dated = table if occurrence is None else _occurrences(table, occurrence)
    if "year" not in dated and "event" in dated:
        raise InputError(
            f"{table.name} has no year column. For an event loss table give occurrence, a file of "
            'events and their periods; or name the column with columns, as {"year": "its header"}.'
        )
    years = dated.integers("year")
    n_years, weights = _period_weights(dated, years, n_years)
    if occurrence is None:
        rows["year"] = years[rows.index]
    else:
        rows = _dated(rows, pd.DataFrame({"event": dated.text("event"), "year": years}), table.name)

    keys = ["year", "event", "turn"]
    if oasis:  # an event may strike twice in a period, and then its rows repeat
        rows["turn"] = (
            rows.groupby([*keys, "region", "sample"]).cumcount() + len(rows) * rows["turn"]
        )
    event = rows.groupby(keys, sort=False).ngroup().to_numpy()
    first = rows.iloc[np.unique(event, return_index=True)[1]]
    region, regions = pd.factorize(rows["region"], sort=True)
    regions = regions if len(regions) else ["total"]
    losses, by_sample = rows["loss"].to_numpy(), rows.groupby("sample").indices

    def catalog(sample: int) -> LossCatalog:
        own = by_sample.get(sample, np.arange(0))
        matrix = sparse.csr_array(
            (losses[own], (event[own], region[own])), (len(first), len(regions))
        )
        if repeats := len(own) - matrix.nnz:
            note(
                f"{table.name}: {repeats:,} rows repeat a year, event and region, and are added "
                "into one event. If they are separate occurrences, add a day column."
            )
        return LossCatalog(
            matrix, first["year"], n_years, regions=regions, events=first["event"], weights=weights
        )

    drawn = _n_samples(table, int(max(by_sample, default=0)), n_samples) if oasis else 0
    return LossRun(
        catalog(_MEAN) if _MEAN in by_sample or not by_sample else None,
        tuple(catalog(sample) for sample in range(1, drawn + 1)),
        catalog(_SAMPLE_MEAN) if _SAMPLE_MEAN in by_sample else None,
    )


def read_return_periods(path: File) -> list[float]:
    """Read return periods in years from a table with the column ``return_period``."""
    table = read_table(path, {"return_period": "returnperiod returnperiods rp"})
    return table.numbers("return_period", low=1).tolist()


def _plain_rows(table: Table) -> pd.DataFrame:
    if "event" not in table:
        note(f"{table.name} has no event column, so each row counts as one event.")
    return pd.DataFrame(
        {
            "loss": table.numbers("loss", low=0),
            "event": table.text("event").array if "event" in table else np.arange(len(table)),
            "region": table.text("region").array if "region" in table else "total",
            "turn": pd.factorize(table.raw("day"))[0] if "day" in table else 0,
            "sample": _MEAN,
        }
    )


def _oasis_rows(table: Table) -> pd.DataFrame:
    if "sample" in table:
        sample = table.integers("sample")
        table.refuse(sample == 0, "sample", "is no sample; Oasis numbers them from 1")
    else:
        kind = table.integers("sample_type")
        table.refuse((kind != 1) & (kind != 2), "sample_type", "must be 1 (mean) or 2 (sampled)")
        # Only a run with one sample has no spread in any event, and then the mean is that sample.
        alone = "sd" in table and not table.numbers("sd", blank=True)[kind == 2].any()
        sample = np.where(kind == 1, _MEAN, 1 if alone else _SAMPLE_MEAN)
        if not alone and (kind == 2).any():
            note(
                f"{table.name} holds means, not samples, so it cannot give EPCalc 2 and 3, the "
                "OEP of EPCalc 4, or the sampled SD. An SPLT can."
            )
    rows = pd.DataFrame(
        {
            "loss": table.numbers("loss", low=0),
            "event": table.text("event").array,
            "region": table.integers("region", low=1) if "region" in table else 1,
            "turn": 0,
            "sample": sample,
        }
    )
    if statistics := int((sample < _MEAN).sum()):
        note(
            f"{table.name}: {statistics:,} rows with sample numbers below -1 are statistics, "
            "not losses, and are set aside."
        )
    return rows[sample >= _MEAN]


def _n_samples(table: Table, highest: int, given: int | None) -> int:
    if "sample" not in table:
        if highest:
            note(f"{table.name} shows no spread in any event, and is read as one sample.")
        return highest
    if given is None:
        note(f"{table.name} is read as {highest:,} samples; set n_samples if there were more.")
        return highest
    return whole("n_samples", given, least=highest)


def _occurrences(table: Table, path: File) -> Table:
    if "year" in table:
        raise InputError(f"{table.name} has years of its own; leave occurrence out.")
    occurrences = read_table(path, _PLAIN)
    periods = replace(occurrences, fields=_OASIS)  # Oasis gives a calendar year beside the period
    return periods if "year" in periods else occurrences


def _dated(rows: pd.DataFrame, occurrences: pd.DataFrame, name: str) -> pd.DataFrame:
    """Repeat each event's rows for every time that it occurs."""
    occurs = rows["event"].isin(occurrences["event"])
    if len(rows) and not occurs.any():
        raise InputError(f"No event of {name} is in the occurrence file; are they from one model?")
    if absent := rows["event"][~occurs].nunique():
        note(f"{name}: {absent:,} events are not in the occurrence file, so they never occur.")
    turns = occurrences.assign(turn=occurrences.groupby(["year", "event"]).cumcount())
    return rows.drop(columns="turn").merge(turns, on="event")


def _period_weights(
    table: Table, years: NDArray[np.int64], n_years: int | None
) -> tuple[int, NDArray[np.float64] | None]:
    """Return the number of years, and their weights unless they are equal."""
    listed = pd.Series(dtype=float)
    if "weight" in table:
        weight = pd.Series(table.numbers("weight", 0, 1))
        by_year = weight.groupby(years)
        table.refuse(
            weight != by_year.transform("first"), "weight", "is not its year's first weight"
        )
        listed = by_year.first()
    equal = listed.nunique() <= 1
    printing = 5.1e-7  # Oasis prints weights to six decimals
    complete = len(listed) > 0 and abs(listed.sum() - 1) <= min(printing * len(listed), 1e-4)
    if n_years is None:
        if complete:
            n_years = max(len(listed), int(listed.index.max()))
        elif equal and len(listed):
            n_years = _years_from(listed.iloc[0])
        if n_years is None:
            raise InputError(
                f"{table.name} does not tell how many years were simulated, because years without "
                "loss have no rows. Give n_years."
            )
        note(f"{table.name}: the period weights give {n_years:,} years.")
    n_years = whole("n_years", n_years)
    table.refuse(
        (years < 1) | (years > n_years),
        "year",
        f"is outside 1 to n_years={n_years}; number the years from 1, or raise n_years",
    )
    if equal and not complete:
        if len(listed) and abs(listed.iloc[0] - 1 / n_years) > printing:
            raise InputError(
                f"{table.name} gives each year a weight of {listed.iloc[0]:g}, which contradicts "
                f"n_years={n_years}. Correct n_years, or list every year with its weight."
            )
        return n_years, None
    rest, absent = 1 - listed.sum(), n_years - len(listed)
    if rest < -printing * len(listed) or (not absent and rest > printing * n_years):
        raise InputError(f"{table.name}: the years' weights add up to {listed.sum():g}, not 1.")
    weights = np.full(n_years, 0.0 if complete else max(rest, 0) / max(absent, 1))
    weights[listed.index - 1] = listed
    return n_years, weights


def _years_from(weight: float) -> int | None:
    """The number of years behind an equal weight, unless rounding has made that uncertain."""
    if weight <= 0:
        return None
    n = round(1 / weight)
    fits = [abs(weight - 1 / k) <= 5e-7 for k in (max(n - 1, 0.5), n, n + 1)]
    unrounded = weight != round(weight, 6) and abs(weight * n - 1) < 1e-7
    # 0.000100 could be any of 9,951 to 10,050 years, but is taken as the round number.
    usual = n in (2_000, 2_500, 4_000, 5_000, 10_000, 20_000, 25_000, 50_000, 100_000)
    return n if fits == [False, True, False] or unrounded or (usual and fits[1]) else None
