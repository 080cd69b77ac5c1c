"""The regression terms of Weibel (2008), for any US ZIP codes, from the bundled Census data."""

import pandas as pd

from catlib._checks import InputError
from catlib.datasets.bundled import us_zips
from catlib.io._zip_codes import POSITION, zip_positions
from catlib.territory import california_variables, regression_terms

_MARGIN_DEGREES = 1.5  # more than the widest ring of 50 miles, south of Alaska
_LAW_OFFICES = "LD"  # in the name of every term that uses their density


def census_terms(zones: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Terms for ``"frequency"`` and ``"severity"``, a row a zone, if the zones are US ZIP codes.

    They are the paper's regressions for property damage, less its law offices, which the Census
    extract lacks. Rings count every ZIP code, in the table or not. One that the Census does not
    tabulate is blank. For any other zones the result is empty.

    Parameters
    ----------
    zones
        Indexed by id, with ``longitude`` and ``latitude`` in degrees, which may be blank.
    """
    if not zones.index.is_unique:
        raise InputError("zones has an id twice. Add each zone's rows into one.")
    matched = zip_positions(zones)
    if matched is None:
        return {}

    census = us_zips().rename(columns={"land_sq_mi": "land_area"}).set_index("zip", drop=False)
    ids = zones.index.astype(str).str.zfill(5)
    low, high = matched.min() - _MARGIN_DEGREES, matched.max() + _MARGIN_DEGREES
    nearby = census[((census[POSITION] >= low) & (census[POSITION] <= high)).all(axis="columns")]
    commute = nearby["commute_minutes"].fillna(census["commute_minutes"].median())
    variables = california_variables(nearby.assign(commute_minutes=commute, lawyers=0))
    terms = {}
    for measure in "frequency", "severity":
        table = regression_terms(variables, f"PD {measure}").reindex(ids).set_axis(zones.index)
        terms[measure] = table.loc[:, ~table.columns.str.contains(_LAW_OFFICES)]
    return terms
