"""`Report.mark` serves only copies of released notebooks, so a reader can skip it."""

from typing import Any

from catlib._exercises import verdict


def mark(self: Any, answer: Any, expected: Any, hint: str = "") -> None:
    """As `catlib.check_answer`, in Markdown.

    Parameters
    ----------
    answer, expected, hint
        As for `catlib.check_answer`.
    """
    mark, *advice = verdict(answer, expected, hint)
    self.say(" ".join([f"**{mark}**", *advice]))
