"""Checking a student's answer to an exercise."""

from typing import Any

_TOLERANCE = 1e-3  # relative; the lessons give expected answers to four figures or more


def check_answer(answer: Any, expected: Any, hint: str = "") -> None:
    """Print whether the answer to an exercise is right, to one part in a thousand.

    A wrong answer raises no error, so a lesson with unsolved exercises still runs to its end.

    Parameters
    ----------
    answer
        A number or an array. None stands for starter code that has not been filled in.
    expected
        The right answer, in the same shape and order.
    hint
        Printed if the answer is wrong.

    Examples
    --------
    >>> check_answer(2 / 3, expected=0.6667)
    Right.
    >>> check_answer([1, 3], expected=[1, 2], hint="Count again.")
    Not yet. Your code gives [1, 3]. Count again.
    """
    print(*verdict(answer, expected, hint))


def verdict(answer: Any, expected: Any, hint: str) -> list[str]:
    """The verdict on an answer, followed by any advice."""
    import numpy as np  # here, so that `import catlib` loads nothing

    if answer is None:
        return ["Not written yet.", "Put your code in this cell, and run it again."]
    try:
        given = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return ["Not yet.", f"Your code gives {answer!r}, and not numbers. {hint}".strip()]
    wanted = np.asarray(expected, dtype=float)
    if given.shape == wanted.shape and np.allclose(given, wanted, rtol=_TOLERANCE, atol=1e-12):
        return ["Right."]
    shown = np.array2string(given, separator=", ", formatter={"float": "{:g}".format})
    return ["Not yet.", f"Your code gives {shown}. {hint}".strip()]
