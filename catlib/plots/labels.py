"""A user's text in a figure. What cannot be drawn gets a mark, and the caption a key to it."""

import re
import unicodedata
from functools import cache
from weakref import WeakKeyDictionary

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

_keys: WeakKeyDictionary[FigureBase, dict[str, str]] = WeakKeyDictionary()


def as_typed(text: object, ax: Axes, longest: int = 45) -> str:
    """The text as typed, or a mark such as [1] if it is too long or the font cannot draw it."""
    name = str(text)
    if len(name) <= longest and all(map(_can_draw, name)) and not re.fullmatch(r"\[\d+\]", name):
        return name.replace("$", r"\$")  # or matplotlib would read it as maths
    key = _keys.setdefault(ax.figure, {})
    mark = next((mark for mark in key if key[mark] == name), f"[{len(key) + 1}]")
    key[mark] = name
    return mark


def key_of(figure: FigureBase) -> dict[str, str]:
    """What each mark in the figure stands for."""
    return _keys.get(figure, {})


def _can_draw(character: str) -> bool:
    # Scripts that run from right to left have their letters in the font, but come out backwards.
    backwards = unicodedata.bidirectional(character) in ("R", "AL")
    font = font_manager.findfont(font_manager.FontProperties())
    return ord(character) in _characters(font) and not backwards


@cache
def _characters(font: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(font).get_charmap())
