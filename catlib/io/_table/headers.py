"""Headers as people write them, reduced to forms that can be compared."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(header: object) -> str:
    """A header without case, spacing, punctuation, a currency, or a unit in brackets."""
    bare = re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", str(header).casefold())
    return re.sub(r"(?<=...)(usd|eur|gbp)$", "", bare)


def spaced(header: object) -> str:
    """A header in lower case, with spaces where its words met.

    Examples
    --------
    >>> spaced("fipsStateCode"), spaced("SDLoss_k")
    ('fips state code', 'sd loss k')
    """
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_", " ", str(header))
    return apart.casefold()


def has_word(header: object, pattern: str) -> bool:
    """Whether a whole word of the header matches the regular expression."""
    words = re.findall(r"[^\W\d]+", spaced(header))
    return any(re.fullmatch(pattern, word) for word in words)


def as_parameter(mapping: Mapping[str, object]) -> str:
    """A value of ``columns`` or ``where``, as it can be typed in Python or on the command line."""
    return json.dumps(mapping, ensure_ascii=False)


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few of some names, and how many more there are."""
    every = [str(name) for name in names]
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def own_fields(*names: str) -> dict[str, str]:
    """Fields that have no other header than their own name."""
    return {name: plain(name) for name in names}
