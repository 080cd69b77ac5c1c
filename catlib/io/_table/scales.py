"""Whether a header or a title says that money is in thousands or millions.

A spelling such as "m" or "million" is one of three things. It is a scale where it can be nothing
else, as in "Loss (USD m)". It is no scale where it is plainly something else, as in "over USD 1m"
or "10000 years". Anywhere else it is doubtful: the numbers are left alone, and the user is told.
"""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from catlib.io._table.units import CURRENCY, FILLER, IN_FULL, MONEY, Unit, normalize, parse_unit

# A name is a header that the user chose freely, such as a risk's: "Thousand Oaks", "Plant M".
Role = Literal["header", "name", "title"]

_AMBIGUOUS = r"[kmb]|mm|md|cr|tn|mill?"  # spellings that are as often something else
_FOREIGN = (  # words that may be a scale in another language
    r"(mil|bil|tril)[lhij]\w+|mile?s|mlr?d|mdr|t[uy]s\w*|juta|ribu|тыс\w*|мл\w+|\w*[千万萬億亿]\w*"
)
_MONEY_WORD = (
    r"loss(es)?|costs?|damages?|values?|amounts?|figures|units?|tiv|aal|mean|sd|limit|deductible"
    r"|exposure|paid|incurred|gross|net|all|are|nominal|real|est|fgu|gu|each|current|constant|prices|cpi|adj\w*"
)
_BEFORE_A_LETTER = r"cov\w*|class|plan|type|section|part|layer|option|exhibit|table|appendix"
_THRESHOLD = r"over|above|under|below|xs|excess|exceed\w*|than|least|to|from|threshold|[<>≥≤]=?"
# "Population (thousands)", and "Exposure in millions; losses in USD"
_ABOUT_ANOTHER_THING = (
    rf"(population|people|policies|counts?|numbers?)\W+(in )?(thous|mill)|;.* in ({CURRENCY})\W*$"
)
_COUNTED = r"years?|yrs?|events?|simulations?|grid|resolution"


class Scale(NamedTuple):
    """The scale that some text is certain to give, or else the words that may give one."""

    unit: Unit | None = None
    doubtful: str = ""


def scale_in(text: str, role: Role) -> Scale:
    """The scale in a header or a title.

    Examples
    --------
    >>> scale_in("Loss (USD m)", "header").unit.factor
    1000000.0
    >>> scale_in("Loss (PHP m)", "header").doubtful
    'php m'
    >>> scale_in("Large losses (over USD 1m)", "title")
    Scale(unit=None, doubtful='')
    """
    readings = [
        _read(words, position, is_aside, role)
        for words, is_aside in _clauses(text)
        for position in range(len(words))
    ]
    units = {reading.unit for reading in readings if reading.unit}
    if len(units) > 1 or (units and re.search(_ABOUT_ANOTHER_THING, normalize(text))):
        return Scale(doubtful=text)
    if units:
        return Scale(units.pop())
    return next((reading for reading in readings if reading.doubtful), Scale())


def _clauses(text: str) -> Iterator[tuple[list[str], bool]]:
    """The words of each clause, and whether brackets or a comma set it aside from the first."""
    text = re.sub(r"\d[\d.]* ?%", " ", text)  # "Loss (100%)" is the whole loss
    apart = re.sub(r"\b(?!Mm)([A-Z]{1,3})([kmb]|mn|bn)\b", r"\1 \2", text)  # (PHPm)
    bracketed = re.findall(r"[(\[](.*?)[)\]]", apart)
    outside = re.sub(r"[(\[].*?[)\]]", " ", text)
    for number, part in enumerate([outside, *bracketed]):
        for place, clause in enumerate(re.split(r",(?!\d)|;|\s[-–]\s", part)):
            spelt = re.sub(r"[<>≥≤]=?", r" \g<0> ", normalize(re.sub('[":]', " ", clause)))
            words = re.sub(r"\b(\d+)([kmb]|mn|bn)\b", r"\1 \2", spelt).split()
            yield words, bool(number or place)


def _read(words: list[str], position: int, is_aside: bool, role: Role) -> Scale:
    """What one word of a clause says."""
    word, before, after = words[position], words[:position], words[position + 1 :]
    doubt = Scale(doubtful=" ".join(words))
    is_part_of_name = role == "name" and not is_aside
    unit = parse_unit(word, MONEY)
    if unit is IN_FULL:
        return Scale()
    if unit is None:
        is_short = len(word) <= 4 and word.isalpha() and not _are([word], FILLER, _MONEY_WORD)
        is_suffix = is_short and is_aside and len(words) == 2 and _any(words, CURRENCY)
        is_foreign = _are([word], _FOREIGN) and not is_part_of_name
        return doubt if is_suffix or is_foreign else Scale()

    following = [each for each in after if each != "of"][:1]
    is_adjective = _any(after[:1], "dollar|euro|pound") and not _are(after, FILLER)
    if _any(following, _COUNTED) or is_adjective:  # "10000 years", "billion-dollar disasters"
        return Scale()
    has_number = _any(before[-1:], r"(?!(19|20)\d\d$)\d[\d.]*|an?|one")
    if has_number or _are([word], r"10+"):
        times = before.pop() if has_number else "1"
        if times not in ("1", "10", "100") or _any(before, _THRESHOLD):
            return Scale()  # an amount, as in "Loss xs $5m"
        if times != "1":
            unit = Unit(f"{times} {unit.name}", int(times) * unit.factor)
        is_certain = _is_unit_of_account(before, after, has_number, is_aside, role)
    elif _any(before[-1:], CURRENCY):
        is_certain = True
    elif _are([word], _AMBIGUOUS):
        if word == "b" and (_any(before[-1:], _BEFORE_A_LETTER) or (role == "title" and not after)):
            return Scale()  # "Cov B", "Exhibit 3(b)"
        is_certain = _is_abbreviation(word, before, after, is_aside, role)
    else:
        is_certain = _is_word_for_scale(before, following, is_aside, role)

    if is_certain:
        return Scale(unit)
    is_part_of_title = role == "title" and not _are(following, FILLER, _MONEY_WORD, "[a-z]{3}")
    is_prose = (is_part_of_name or is_part_of_title) and not _any(words, CURRENCY)
    return Scale() if is_prose else doubt


def _is_unit_of_account(
    before: list[str], after: list[str], has_number: bool, is_aside: bool, role: Role
) -> bool:
    """Whether an amount, such as "1,000" or "JPY 100m", is what the numbers are counted in."""
    if not _are(after, FILLER):
        return False
    has_currency = _any(before[-1:] + after[:1], CURRENCY)
    introduced_by = [word for word in before if not _are([word], CURRENCY)][-1:]
    if introduced_by == ["x"] or (has_currency and _any(introduced_by, "in|units?")):
        return True
    if role == "title" or (role == "name" and not has_currency):
        return False
    fills_brackets = is_aside and _are(before, FILLER)
    return fills_brackets or (role == "header" and has_currency and not has_number)


def _is_abbreviation(
    word: str, before: list[str], after: list[str], is_aside: bool, role: Role
) -> bool:
    """Whether a letter such as M is a scale, though no currency comes before it."""
    stands_alone = _are(before + after, FILLER)
    may_end_header = role == "header" and word in ("k", "m", "mm") and not is_aside
    ends_header = may_end_header and not _any(before[-1:], _BEFORE_A_LETTER)  # "loss_k"
    if _any(after[:1], CURRENCY):
        return stands_alone or ends_header or _any(before[-1:], "in", _MONEY_WORD)
    if role != "header" or word == "b":
        return False
    return (is_aside and stands_alone) or (ends_header and not after)


def _is_word_for_scale(before: list[str], following: list[str], is_aside: bool, role: Role) -> bool:
    """Whether a word such as "thousands" counts money, and not homes or people."""
    # Any three letters may be a currency's code.
    if before[-1:] == ["per"] or not _are(following, FILLER, _MONEY_WORD, "[a-z]{3}"):
        return False
    if role == "header" or _any(following, CURRENCY) or "in" in before[-2:]:
        return True
    if role == "name":
        return is_aside
    return _are(before, FILLER, _MONEY_WORD, "[a-z]{3}" if is_aside else FILLER)


def _are(words: list[str], *patterns: str) -> bool:
    return all(re.fullmatch("|".join(patterns), word) for word in words)


def _any(words: list[str], *patterns: str) -> bool:
    return any(re.fullmatch("|".join(patterns), word) for word in words)
