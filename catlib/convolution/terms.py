"""Deductibles, limits and layers, as Open Exposure Data (OED) names and orders them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import InputError
from catlib.losses.measures import Vector

# The end of a term's name, and the value that it covers.
COVERAGES = {
    "1Building": "BuildingTIV",
    "2Other": "OtherTIV",
    "3Contents": "ContentsTIV",
    "4BI": "BITIV",
}
PROPERTY, EVERYTHING = "5PD", "6All"  # the first three coverages together, and all four
TYPES = AMOUNT, SHARE_OF_LOSS, SHARE_OF_VALUE = 0, 1, 2  # of a term
ANY_TERM = r"(?i)(loc|pol|acc|cond)(min|max)?(ded|limit)(?!type)"  # the start of its name
# Beside deductibles and limits: each term that is not supported, and where it does nothing.
OTHER_TERMS = {
    "locparticipation": 1,
    "accparticipation": 1,
    "scalefactor": 1,
    "bipoi": 365,
    "biwaitingperiod": 0,
    "condclass": 0,
    "steptriggertype": 0,
    "layeraggattachment": 0,
    "layeragglimit": 0,
    "polsir": 0,
    "isaggregate": 0,  # terms then apply to each of the location's buildings
}
_SUPPORTED = {
    "locations": r"Loc(Ded|Limit)(Type)?(1Building|2Other|3Contents|4BI|5PD|6All)"
    r"|(Building|Other|Contents|BI)TIV",
    "policies": r"Pol(Ded|Limit)(Type)?6All|Layer(Attachment|Limit|Participation)",
}


class Terms(NamedTuple):
    """A deductible and a limit for each row, as a column of amounts and one of shares of loss."""

    deductible: NDArray
    deductible_share: NDArray
    limit: NDArray
    limit_share: NDArray

    @classmethod
    def of(cls, table: pd.DataFrame, level: str, coverage: str, value: Vector) -> "Terms":
        """Read terms such as LocDed6All and LocLimitType6All. One that is absent or 0 is none."""
        deductible, deductible_share = _by_type(table, f"{level}Ded", coverage, value)
        limit, limit_share = _by_type(table, f"{level}Limit", coverage, value)
        has_limit = column(table, f"{level}Limit{coverage}")[:, None] > 0
        return cls(
            deductible,
            deductible_share,
            np.where(has_limit & (limit_share == 0), limit, np.inf),
            np.where(limit_share > 0, limit_share, 1.0),
        )

    def apply(self, losses: NDArray) -> NDArray:
        """What is left of each row's losses: the deductible comes off, and the limit applies."""
        after_deductible = losses * (1 - self.deductible_share) - self.deductible
        limit = np.minimum(self.limit, losses * self.limit_share)
        return after_deductible.clip(0, limit)


class Policies(NamedTuple):
    """Each policy's terms and layer, as columns."""

    terms: Terms
    attachment: NDArray
    layer_limit: NDArray
    participation: NDArray

    @classmethod
    def of(cls, table: pd.DataFrame, value: Vector) -> "Policies":
        """Read the rows of an account file; ``value`` is that of each one's whole account."""
        layer_limit = column(table, "LayerLimit")[:, None]
        return cls(
            Terms.of(table, "Pol", EVERYTHING, value),
            column(table, "LayerAttachment")[:, None],
            np.where(layer_limit > 0, layer_limit, np.inf),
            column(table, "LayerParticipation", absent=1.0)[:, None],
        )

    def take(self, rows: NDArray[np.intp]) -> "Policies":
        """Some of the policies."""
        terms = Terms(*(each[rows] for each in self.terms))
        return Policies(
            terms, self.attachment[rows], self.layer_limit[rows], self.participation[rows]
        )

    def pay(self, losses: NDArray) -> NDArray:
        """What each policy pays for each of its account's losses."""
        in_layer = (self.terms.apply(losses) - self.attachment).clip(0, self.layer_limit)
        return self.participation * in_layer

    def are_proportional(self) -> NDArray[np.bool_]:
        """Which policies pay a fixed share of any loss, and so can pay location by location."""
        starts_at_once = (self.terms.deductible == 0) & (self.attachment == 0)
        never_stops = np.isinf(self.terms.limit) & np.isinf(self.layer_limit)
        return (starts_at_once & never_stops).ravel()


def check(table: pd.DataFrame, name: str) -> None:
    """Refuse terms of ``"locations"`` or ``"policies"`` that make no sense or would be ignored."""
    any_supported = "|".join(_SUPPORTED.values())
    for header in map(str, table.columns):
        if re.fullmatch(_SUPPORTED[name], header):
            bad, problem = _out_of_range(table, header)
        elif re.fullmatch(any_supported, header, re.IGNORECASE):
            bad = column(table, header) != 0
            problem = f"is not read in {name}; check its table, and spell it as OED does"
        elif re.match(ANY_TERM, header) or header.lower() in OTHER_TERMS:
            harmless = OTHER_TERMS.get(header.lower(), 0)
            bad = column(table, header, harmless) != harmless
            problem = "is a term that is not supported"
        else:
            continue
        if bad.any():
            raise InputError(f"{name}, row {table.index[bad.argmax()]}: {header} {problem}.")


def _out_of_range(table: pd.DataFrame, header: str) -> tuple[NDArray[np.bool_], str]:
    given = column(table, header)
    if "Type" in header:
        return ~np.isin(given, TYPES), "must be 0, 1 or 2"
    is_share = np.full(len(table), header == "LayerParticipation")
    if term := re.fullmatch(r"(\w{3}(?:Ded|Limit))(\d\w+)", header):
        kind, coverage = term.groups()
        is_share = column(table, f"{kind}Type{coverage}") != AMOUNT
    is_valid = np.isfinite(given) & (given >= 0) & ~(is_share & (given > 1))
    return ~is_valid, "must be 0 or more, and at most 1 if it is a share"


def insured_value(locations: pd.DataFrame) -> Vector:
    """The value of each location's coverages together."""
    return np.sum([column(locations, name) for name in COVERAGES.values()], axis=0)


def after_location_terms(locations: pd.DataFrame, ratios: NDArray) -> NDArray:
    """Each location's loss at each of its damage ratios, which its coverages share."""
    values = {coverage: column(locations, name) for coverage, name in COVERAGES.items()}

    def after(coverage: str, losses: NDArray, value: Vector) -> NDArray:
        return Terms.of(locations, "Loc", coverage, value).apply(losses)

    def loss_of(coverage: str) -> NDArray:
        value = values[coverage]
        if not value.any():
            return np.zeros((len(value), 1))
        return after(coverage, ratios * value[:, None], value)

    property_value = values["1Building"] + values["2Other"] + values["3Contents"]
    property_damage = loss_of("1Building") + loss_of("2Other") + loss_of("3Contents")
    site = after(PROPERTY, property_damage, property_value) + loss_of("4BI")
    site = np.broadcast_to(site, (len(locations), ratios.shape[1]))
    return after(EVERYTHING, site, property_value + values["4BI"])


def column(table: pd.DataFrame, name: str, absent: float = 0.0) -> Vector:
    """A column of numbers, with OED's default where it or a cell is absent."""
    if name not in table:
        return np.full(len(table), absent)
    return table[name].astype(float).fillna(absent).to_numpy()


def _by_type(
    table: pd.DataFrame, term: str, coverage: str, value: Vector
) -> tuple[NDArray, NDArray]:
    """A term as an amount and as a share of the loss, of which one is 0."""
    given = column(table, f"{term}{coverage}")
    kind = column(table, f"{term}Type{coverage}")
    amount = np.select([kind == AMOUNT, kind == SHARE_OF_VALUE], [given, given * value], 0.0)
    share = np.where(kind == SHARE_OF_LOSS, given, 0.0)
    return amount[:, None], share[:, None]
