"""The units that numbers come in, their spellings, and their factors to catlib's own."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from catlib.io._table.headers import spaced

_CODES = (
    "usd|eur|gbp|jpy|chf|cad|aud|nzd|jmd|dkk|sek|nok|inr|cny|rmb|hkd|sgd|krw|twd|mxn|brl|zar|pln"
)
CURRENCY = (
    rf"{_CODES}|[$€£¥₹]|yen|yuan|rs|kr|kron\w+|(dollar|euro|pound|rupee|peso|franc|rand|shilling)s?"
)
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
IN_FULL = Unit("full amounts", 1)  # a cell whose format only shows it in thousands or millions
_SCALES = {
    r"full": IN_FULL,
    r"k|thous(ands?)?|ths|tsd|tausend|milliers|1?000s?|1e\+?0?3|10\^3": Unit("thousands", 1e3),
    r"m|mm|mn|mio|mln|mill?|million(s|en)?|millones|1?0{6}s?|1e\+?0?6|10\^6": Unit("millions", 1e6),
    r"b|bn|bln|md|mrd|billions?|10{9}|1e\+?0?9|10\^9": Unit("billions", 1e9),
    r"tn|trn|trillions?": Unit("trillions", 1e12),
    r"10000s?|1e\+?0?4|10\^4": Unit("tens of thousands", 1e4),
    r"100000s?|1e\+?0?5|10\^5|lakhs?": Unit("hundreds of thousands", 1e5),
    r"1e\+?0?8|10\^8": Unit("hundreds of millions", 1e8),
    r"cr|crores?": Unit("crores", 1e7),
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

    @property
    def takes_scale(self) -> bool:
        """Whether it may come in thousands or millions."""
        return _SCALES.items() <= self.units.items()


NUMBER = Quantity("", {})  # whose header is never searched for a unit
MONEY = Quantity("as in the file", _SCALES, adds=True)
LOSS = Quantity(MONEY.own, _SCALES | _PERCENT, adds=True)  # which may be a loss ratio
COUNT = Quantity("a count", _SCALES, adds=True)
SHARE = Quantity(
    "a share of 1",
    {
        r"‰|per mille|permille": Unit("thousandths", 1e-3),
        r"bps?|basis points?": Unit("basis points", 1e-4),
        r"per century": PERCENT,
    }
    | _PERCENT,
)
RATE = Quantity("a year", SHARE.units, adds=True)
WIND = Quantity(
    "kt",
    {
        r"kts?|kn|knots?": Unit("kt", 1),
        r"ft ?(/|per) ?s(ec)?": Unit("ft/s", 0.3048 * KNOTS_IN_A_METRE_A_SECOND),
        r"\w*mph|m p h|mi(les)? ?(/|per) ?h(r|our)?": Unit(
            "mph", _KM_IN_A_MILE * _KNOTS_IN_A_KM_AN_HOUR
        ),
        r"\w*(kph|kmph|kmh)|(km|kilomet(re|er)s?) ?(/|per|\.)? ?h(r|our)?(-1|\^-1)?": Unit(
            "km/h", _KNOTS_IN_A_KM_AN_HOUR
        ),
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
RADIUS = Quantity(
    "km",
    {
        r"km|kilomet(re|er)s?": Unit("km", 1),
        r"nm|nmi|n ?mi(les?)?|nautical miles?": Unit("nautical miles", 1 / _KNOTS_IN_A_KM_AN_HOUR),
        r"mi|miles?": Unit("miles", _KM_IN_A_MILE),
        r"m|met(re|er)s?": Unit("metres", 0.001),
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
    for quantity in (LOSS, SHARE, WIND, PRESSURE, RADIUS, AREA, LONGITUDE, LATITUDE)
    for pattern in quantity.units
)
FILLER = rf"{CURRENCY}|us|in|en|of|de|d|x|deg(rees?)?|°|(19|20)\d\d"


def in_header(header: str, quantity: Quantity, is_name: bool = False) -> Unit | None:
    """The unit that a header gives, if any. Scales are left to `scales`.

    A header that ``is_name`` is the user's own id, and gives a unit only in brackets.
    """
    text = re.sub(r"\d[\d.]* %", " ", normalize(header))  # "Loss (100%)" is the whole loss
    bracketed = re.findall(r"[(\[](.*?)[)\]]", text)
    outside = re.sub(r"[(\[].*?[)\]]", " ", text)
    if quantity in (LONGITUDE, LATITUDE):  # but not "Longitude (negative is west)"
        pieces = [*bracketed, outside.strip().partition(" ")[2]]
        return next(filter(None, (parse_unit(piece, quantity) for piece in pieces)), None)
    pieces = bracketed if is_name else [*bracketed, outside]
    units = {key: unit for key, unit in quantity.units.items() if key not in _SCALES}
    found = [_find(piece, units) for piece in pieces]
    if quantity in (SHARE, RATE):
        found += map(_fraction, pieces)
    return next(filter(None, found), None)


def _fraction(text: str) -> Unit | None:
    """A unit such as "per 100,000 years" or "x 10^-3"."""
    if per := re.search(r"\bper (10+)\b", text):
        return Unit(f"parts of {int(per[1]):,}", 1 / int(per[1]))
    if power := re.search(r"\b(?:10\^|1e)-0?(\d)\b", text):
        return Unit(f"parts of {10 ** int(power[1]):,}", 10.0 ** -int(power[1]))
    return None


def parse_unit(text: str, quantity: Quantity) -> Unit | None:
    """The unit that the text is, with nothing else beside it but a currency."""
    bare = _without_filler(text)
    return next((unit for key, unit in quantity.units.items() if re.fullmatch(key, bare)), None)


def is_unit(text: str, or_currency: bool = False) -> bool:
    """Whether the text is a unit of any quantity, and nothing else."""
    bare = _without_filler(text)
    if not bare:
        return or_currency and bool(normalize(text).strip(" ()[]"))
    return bool(re.fullmatch(_ANY_UNIT, bare))


def without_unit(header: str) -> str:
    """A header without the unit that it ends in, such as the ``musd`` of ``loss_musd``."""
    words = normalize(header).split()
    for length in range(1, len(words)):
        ending = " ".join(words[length:])
        is_side = parse_unit(ending, LONGITUDE) or parse_unit(ending, LATITUDE)  # as in "Loss East"
        is_label = re.fullmatch(r"b|10+", ending)  # as in "Loss B"
        if is_unit(ending, or_currency=True) and not is_side and not is_label:
            return " ".join(words[:length])
    return header


def currency(header: str) -> str | None:
    """The code of the currency that a header names."""
    found = re.search(rf"\b({_CODES})\b", normalize(header))
    return found[0].upper() if found else None


def in_title(title: str, quantity: Quantity) -> Unit | None:
    """The unit that the lines above the header give to winds or to shares."""
    if quantity not in (WIND, SHARE):
        return None
    text = re.sub(r"[()\[\]\".;:]", " ", normalize(title))
    pattern = r"\bin (.{1,12})" if quantity is WIND else r"\b(?:in|as) (%|per ?cent)"
    return _find(" ".join(re.findall(pattern, text)), quantity.units)


def normalize(header: str) -> str:
    """The header in spaced words, with a currency apart from its scale."""
    # USDmn → USD mn, and 1000USD → 1000 USD
    text = re.sub(rf"({_CODES.upper()})(mn|bn|mm)\b", r"\1 \2", header)
    text = re.sub(rf"(?i)(?<=\d)({_CODES})\b", r" \1", text)
    # km² → km2, and s⁻¹ → s-1
    text = spaced(text).translate(str.maketrans("²⁻¹", "2-1"))
    # ×1000 → x 1000
    text = text.replace("×", " x ")
    # 10⁶ → 10^6
    text = re.sub(r"\b10([³⁶⁹])", lambda power: f"10^{unicodedata.digit(power[1])}", text)
    # 1,000 → 1000
    text = re.sub(r"(?<=\d)[ .,'’](?=000)", "", text)
    # teur → eur k, where the t is for "tausend"
    text = re.sub(r"\bt(eur\b|chf\b|usd\b|dkk\b|sek\b|nok\b|kr\b|€)", r"\1 k", text)
    # musd → usd m, and m€ → € m
    text = re.sub(rf"\b(k|m|mm|mn|bn)((?:{_CODES}|kr)\b|us\$|[$€£¥₹])", r"\2 \1", text)
    # busd → b usd, which may still be a label and a currency
    text = re.sub(rf"\bb({_CODES}|us(?=\$))\b", r"b \1", text)
    # us$ → $
    text = text.replace("us$", "$")
    # usdm → usd m
    text = re.sub(rf"({_CODES})(k|m|mm|mn|b|bn|000s?)\b", r" \1 \2", text)
    # $m → $ m, and x1000 → x 1000
    text = re.sub(r"([$¢-¥₠-₿฿%‰°])|\bx(?=1)", r" \g<0> ", text)
    # mio. → mio, per-mille → per mille, and loss,k → loss k
    text = re.sub(r"(?<=[a-z])\.|(?<=[a-z])-(?=[a-z])|,(?!\d)", " ", text)
    # 000's → 000s
    text = re.sub(r"(?<=0)['’](?=s)", "", text)
    # '000 → 000
    text = re.sub("['’]", " ", text)
    return " ".join(text.split())


def _without_filler(text: str) -> str:
    words = normalize(text).strip(" ()[]").split()
    return " ".join(word for word in words if not re.fullmatch(FILLER, word))


def _find(text: str, units: Mapping[str, Unit]) -> Unit | None:
    for pattern, unit in units.items():
        if re.search(rf"(?<![\w/^.-])({pattern})(?![\w/^]|[.,]\d)", text):
            return unit
    return None
