"""The error and the warning for users' input, and the checks that every package makes."""

import warnings
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Real
from typing import Any


class InputError(ValueError):
    """A file or argument cannot be used. The message names it, and the mend."""


class InputWarning(UserWarning):
    """Input was usable only on an assumption, or some of it was set aside."""


class Remark(InputWarning):
    """Something about the input that cannot have changed the answer."""


def note(message: str) -> None:
    """Say what was assumed. It could change the answer, so a report puts it with the findings."""
    warnings.warn(message, InputWarning, stacklevel=3)


def remark(message: str) -> None:
    """Say what was done that is harmless. A report prints it only where it arose."""
    warnings.warn(message, Remark, stacklevel=3)


def require_integer(name: str, value: Any, least: int = 1, most: float = float("inf")) -> int:
    """Return ``value`` as an int, if it is a whole number from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if float(value) > most:
        raise InputError(f"{name}={value:,} is more than catlib takes; the most is {most:,}.")
    return int(value)  # type: ignore[call-overload]


def checked_seed(seed: Any) -> Any:
    """Return ``seed``, unless it is a number that cannot seed a generator."""
    return require_integer("seed", seed, least=0) if isinstance(seed, Real) else seed


def probability(p: float) -> float:
    """Return ``p``, if it is an exceedance probability."""
    if not 0 < p <= 1:
        raise InputError(
            f"p is an exceedance probability above 0 and at most 1 (0.01 is the 100-year tail), "
            f"not {p!r}."
        )
    return p


def one_of(kind: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices. ``kind`` says what they are, as "method"."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"There is no {kind} {value!r}. {nearest(str(value), choices)}")


def closest(name: str, choices: Iterable[str]) -> str | None:
    """Return the choice most like ``name``, if any is like it."""
    matches = get_close_matches(name, list(choices), n=1, cutoff=0.5)
    return matches[0] if matches else None


def nearest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choice most like ``name``, or lists them all."""
    choices = list(choices)
    match = closest(name, choices)
    return f"Did you mean {match}?" if match else f"Choose from: {', '.join(choices)}."
