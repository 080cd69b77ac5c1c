"""The unit that a header, a row of units or a cell names, and its factor to catlib's own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from catlib.io._headers import spaced

_CODES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|jmd|dkk|sek|nok|inr|cny|mxn|brl|zar"
_CURRENCY = rf"{_CODES}|[$€£¥₹]"
_KNOTS_IN_A_KM_AN_HOUR = 1 / 1.852
KNOTS_IN_A_METRE_A_SECOND = 3.6 * _KNOTS_IN_A_KM_AN_HOUR
_KM_IN_A_MILE, _KM2_IN_A_SQUARE_MILE = 1.609344, 2.589988


@dataclass(frozen=True)
class Unit:
    """A unit, and what one of it is in catlib's own."""

    name: str
    factor: float


PERCENT = Unit("percent", 0.01)
_PERCENT = {r"%|pct|percent(age)?|per cent|prozent": PERCENT}
_SCALES = {
    r"k|thousands?|ths|tsd|tausend|milliers|1?000s?|1e\+?0?3|10\^3": Unit("thousands", 1e3),
    r"m|mm|mn|mio|mln|mil|millions?|millionen|1?0{6}s?|1e\+?0?6|10\^6": Unit("millions", 1e6),
    r"b|bn|bln|mrd|billions?|10{9}|1e\+?0?9|10\^9": Unit("billions", 1e9),
    r"10000s?|1e\+?0?4|10\^4": Unit("tens of thousands", 1e4),
    r"100000s?|1e\+?0?5|10\^5": Unit("hundreds of thousands", 1e5),
    r"lakhs?": Unit("lakhs", 1e5),
    r"crores?": Unit("crores", 1e7),
}


@dataclass(frozen=True)
class Quantity:
    """A kind of number.

    Attributes
    ----------
    own
        The name of the unit that catlib holds it in.
    units
        The units that it may come in, by a pattern of their spellings. The first that fits wins.
    adds
        Whether its total means something, so that a report shows it.
    """

    own: str
    units: Mapping[str, Unit]
    adds: bool = False


NUMBER = Quantity("", {})  # whose header is never searched for a unit
MONEY = Quantity("as in the file", _SCALES, adds=True)
LOSS = Quantity(MONEY.own, _SCALES | _PERCENT, adds=True)  # which may be a loss ratio
COUNT = Quantity("a count", _SCALES, adds=True)
SHARE = Quantity(
    "a share of 1",
    {
        r"‰|per mille|permille|per 1000": Unit("thousandths", 1e-3),
        r"bps?|basis points?|per 10000": Unit("ten-thousandths", 1e-4),
        r"per (100|century)": PERCENT,
    }
    | _PERCENT,
)
RATE = Quantity("a year", SHARE.units, adds=True)
WIND = Quantity(
    "kt",
    {
        r"kts?|kn|knots?": Unit("kt", 1),
        r"mph|mi(les)? ?(/|per) ?h(r|our)?": Unit("mph", _KM_IN_A_MILE * _KNOTS_IN_A_KM_AN_HOUR),
        r"kph|kmph|km ?(/|per|\.)? ?h(r|our)?(-1|\^-1)?": Unit("km/h", _KNOTS_IN_A_KM_AN_HOUR),
        r"mps|m(et(re|er)s?)? ?(/|per|\.)? ?s(ec(ond)?)?(-1|\^-1|\*\*-1)?": Unit(
            "m/s", KNOTS_IN_A_METRE_A_SECOND
        ),
    },
)
PRESSURE = Quantity(
    "mb",
    {
        r"mb|mbar|millibars?|h ?pa|hectopascals?": Unit("mb", 1),
        r"k ?pa": Unit("kPa", 10),
        r"pa|pascals?": Unit("Pa", 0.01),
        r"in ?hg": Unit("inches of mercury", 33.8639),
    },
)
AREA = Quantity(
    "square miles",
    {
        r"(area|land|sq)* ?km2?|kilomet(re|er)s?": Unit("km²", 1 / _KM2_IN_A_SQUARE_MILE),
        r"ha|hectares?": Unit("hectares", 0.01 / _KM2_IN_A_SQUARE_MILE),
        r"acres?": Unit("acres", 1 / 640),
        r"m2|m\^2|sq\.? ?m|square met(re|er)s?": Unit("m²", 1e-6 / _KM2_IN_A_SQUARE_MILE),
        r"ft2|sq\.? ?ft|square feet": Unit("square feet", 1 / 5280**2),
        r"mi2|sq\.? ?mi|(square )?miles": Unit("square miles", 1),
    },
    adds=True,
)
_RADIANS = {r"rad(ians?)?": Unit("radians", 57.29577951308232)}
LONGITUDE = Quantity(
    "degrees east",
    _RADIANS | {r"e|east": Unit("degrees east", 1), r"w|west": Unit("degrees west", -1)},
)
LATITUDE = Quantity(
    "degrees north",
    _RADIANS | {r"n|north": Unit("degrees north", 1), r"s|south": Unit("degrees south", -1)},
)

_ANY_UNIT = "|".join(
    pattern
    for quantity in (LOSS, SHARE, WIND, PRESSURE, AREA, LONGITUDE, LATITUDE)
    for pattern in quantity.units
)
_LABEL_OR_SCALE = r"(?<!per )(?<!x )(?<![^ ])([1-9]\d*|b)(?![^ ])"
_FILLER = rf"{_CURRENCY}|us|in|x|deg(rees?)?|°"


def in_header(header: str, quantity: Quantity, is_name: bool = False) -> Unit | None:
    """The unit that a header gives, if any.

    A header that ``is_name`` is the user's own id, such as "Thousand Oaks" or "Plant M". It gives
    a unit only in brackets or beside a currency.
    """
    text = re.sub(r"\d[\d.]* %", " ", _normal(header))  # "Loss (100%)" is the whole loss
    for bracketed in re.findall(r"[(\[](.*?)[)\]]", text):
        if unit := _find(bracketed, quantity):
            return unit
    outside = re.sub(r"[(\[].*?[)\]]", " ", text).strip()
    beside = re.search(rf"(\S+ )?(?<![a-z])({_CURRENCY})(?![a-z])( \S+)?", outside)
    if beside and (unit := _find(beside[0], quantity)):
        return unit
    if is_name:
        return None
    # Outside brackets, a bare number or a lone B is more often a label: "Loss 1000", "Loss B".
    return _find(re.sub(_LABEL_OR_SCALE, " ", outside), quantity)


def may_be_scaled(header: str) -> bool:
    """Whether a header ends in something that is either a label or a scale, such as B or 1000."""
    last = _normal(header).rpartition(" ")[2]
    return bool(re.fullmatch(_LABEL_OR_SCALE, last)) and alone(last, MONEY) is not None


def alone(text: str, quantity: Quantity) -> Unit | None:
    """The unit that the text is, with nothing else beside it but a currency."""
    bare = _without_filler(text)
    for pattern, unit in quantity.units.items():
        if re.fullmatch(pattern, bare):
            return unit
    return None


def is_unit(text: str, or_currency: bool = False) -> bool:
    """Whether the text is a unit of any quantity, and nothing else."""
    bare = _without_filler(text)
    if not bare:
        return or_currency and bool(_normal(text).strip(" ()[]"))
    return bool(re.fullmatch(_ANY_UNIT, bare))


def without_unit(header: str) -> str:
    """A header without the unit that it ends in, such as the ``musd`` of ``loss_musd``."""
    words = _normal(header).split()
    for length in range(1, len(words)):
        ending = " ".join(words[length:])
        is_side = alone(ending, LONGITUDE) or alone(ending, LATITUDE)  # as in "Loss East"
        if is_unit(ending, or_currency=True) and not is_side and not may_be_scaled(header):
            return " ".join(words[:length])
    return header


def currency(header: str) -> str | None:
    """The code of the currency that a header names."""
    found = re.search(rf"\b({_CODES})\b", _normal(header))
    return found[0].upper() if found else None


def in_title(title: str) -> Unit | None:
    """The scale that a line above the header gives to the amounts below it."""
    text = _normal(title)
    for phrase in re.findall(
        rf"(?:\bin|{_CURRENCY}|[(\[]) *(?:(?:{_CURRENCY}) )?([^\s)\]]+)", text
    ):
        if unit := alone(phrase.strip(".,;"), MONEY):
            return unit
    return None


def _normal(header: str) -> str:
    """The header in spaced words, with a currency apart from its scale."""
    text = spaced(header).translate(str.maketrans("²⁻¹", "2-1")).replace("×", " x ")
    text = re.sub(r"\b10([³⁶⁹])", lambda power: f"10^{'369'['³⁶⁹'.index(power[1])]}", text)
    text = re.sub(r"(?<=\d)[ .,'’](?=000)", "", text)
    text = re.sub(r"\bt(eur|chf|usd)\b", r"k \1", text)  # as German accounts write thousands
    text = re.sub(rf"\b(k|m|mm|mn|b|bn)({_CODES})\b", r"\1 \2", text)
    text = re.sub(rf"\b({_CODES})(k|m|mm|mn|b|bn|000s?)\b", r"\1 \2", text)
    text = re.sub(r"([$€£¥₹%‰°])|\bx(?=1)", r" \g<0> ", text)
    text = re.sub(r"(?<=[a-z]{2})\.(?=[a-z])", " ", text)  # as R writes a space
    text = re.sub(r"(?<=0)['’](?=s)", "", text)
    return " ".join(re.sub("['’]", " ", text).split())


def _without_filler(text: str) -> str:
    words = _normal(text).strip(" ()[]").split()
    return " ".join(word for word in words if not re.fullmatch(_FILLER, word))


def _find(text: str, quantity: Quantity) -> Unit | None:
    if quantity is not RATE and re.search(r"\d[- ]?(year|yr)|\b1 in \d", text):
        text = re.sub(r"\d[\d,]*", " ", text)  # a return period, and no scale
    for pattern, unit in quantity.units.items():
        if re.search(rf"(?<![\w/^.,-])({pattern})(?![\w/^]|[.,]\d)", text):
            return unit
    return None
