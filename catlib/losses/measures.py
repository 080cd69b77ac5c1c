"""Value at risk and tail value at risk of a sample of annual losses."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, note, probability
from catlib._labels import aligned, row_labels

Vector = NDArray[np.float64]

# Summed weights of 1/1000 fall just short of a round probability, which must still be reached.
ROUNDING = 1e-9
# A count of ten is uncertain by about a third, and a tail measure is no surer than its count.
_ENOUGH_YEARS = 10


class Tail(NamedTuple):
    """VaR and TVaR, each in the shape of the probabilities that were asked for."""

    var: Vector
    tvar: Vector


def var(annual_losses: ArrayLike, p: float, weights: ArrayLike | None = None) -> float:
    """Value at risk: the largest loss that is reached or exceeded with probability ``p``.

    This is the point of the exceedance curve at return period 1/p: in 1,000 years, the
    100-year loss is the tenth largest. Nothing is interpolated or extrapolated: beyond the data
    it is the worst year, with a warning.

    Parameters
    ----------
    annual_losses
        One loss for each year, years without loss included, in any unit of money.
    p
        Exceedance probability.
    weights
        Relative probability of each year; equal by default.

    Returns
    -------
    float
        The VaR, in the unit of the losses.

    Examples
    --------
    >>> var([0, 1, 2, 3, 4], 0.25)
    3.0
    """
    return float(_measured(annual_losses, p, weights).var)


def tvar(annual_losses: ArrayLike, p: float, weights: ArrayLike | None = None) -> float:
    """Tail value at risk: the mean loss in the worst share ``p`` of years.

    The year on the boundary counts in part, which makes this the coherent expected shortfall of
    Acerbi and Tasche (2002), Journal of Banking & Finance 26(7).

    Parameters
    ----------
    annual_losses, p, weights
        As for `var`.

    Returns
    -------
    float
        The TVaR, in the unit of the losses.

    Examples
    --------
    The worst quarter of five years is all of the 4 and a quarter of the 3.

    >>> round(tvar([0, 1, 2, 3, 4], 0.25), 9)
    3.8
    """
    return float(_measured(annual_losses, p, weights).tvar)


def check_tail(n_years: int, p: float) -> bool:
    """Whether ten or more of ``n_years`` lie in the worst share ``p``; it warns if they do not.

    Parameters
    ----------
    n_years
        The number of years of data, those without loss included.
    p
        Exceedance probability; 0.01 is the 100-year tail.

    Examples
    --------
    >>> check_tail(1_000, 0.01)
    True
    """
    in_tail = n_years * probability(p)
    if in_tail >= _ENOUGH_YEARS * (1 - ROUNDING):
        return True
    if in_tail <= 1 + ROUNDING:
        note(_only_the_worst(n_years, p))
    else:
        note(
            f"{n_years:,} years are few for the {1 / p:,.4g}-year tail (p={p:g}): its VaR and TVaR "
            f"rest on the worst {in_tail:.2g} years. Ten would take {_ENOUGH_YEARS / p:,.0f} years."
        )
    return False


def note_if_beyond(probabilities: Vector, p: float) -> None:
    """Warn if no year is as rare as ``p``, so that a tail measure is only the worst year."""
    if probability(p) < probabilities[probabilities > 0].min() * (1 - ROUNDING):
        note(_only_the_worst(len(probabilities), p))


def _only_the_worst(n_years: int, p: float) -> str:
    return (
        f"The {1 / p:,.0f}-year tail (p={p:g}) is at or beyond {n_years:,} years of data. Its VaR "
        "and TVaR are only the worst year, and say nothing of worse ones."
    )


def _measured(annual_losses: ArrayLike, p: float, weights: ArrayLike | None) -> Tail:
    losses, probabilities = ranked(annual_losses, weights)
    note_if_beyond(probabilities, p)
    return tail(losses, probabilities, p)


def ranked(annual_losses: ArrayLike, weights: ArrayLike | None) -> tuple[Vector, Vector]:
    """Return the losses from largest to smallest, and their probabilities."""
    losses = np.asarray(annual_losses, dtype=float)
    if losses.ndim != 1 or not losses.size:
        raise InputError(f"annual_losses must be one loss a year; its shape is {losses.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(losses))).size:
        raise InputError(f"annual_losses[{bad[0]}] is {losses[bad[0]]}; use 0 for no loss.")
    if weights is None:  # sorting the values is many times faster than finding their order
        return np.sort(losses)[::-1], year_probabilities(None, len(losses))
    weights = aligned("weights", weights, row_labels(annual_losses))
    order = np.argsort(-losses, kind="stable")
    return losses[order], year_probabilities(weights, len(losses))[order]


def year_probabilities(weights: ArrayLike | None, n_years: int) -> Vector:
    """Return the years' weights, scaled to add up to 1."""
    given = np.ones(n_years) if weights is None else np.asarray(weights, dtype=float)
    if given.shape != (n_years,) or not (given >= 0).all() or not 0 < given.sum() < np.inf:
        raise InputError(
            f"weights must be {n_years:,} finite numbers, one a year, none negative and not all 0."
        )
    return given / given.sum()


def tail(losses: Vector, probabilities: Vector, p: ArrayLike) -> Tail:
    """Return VaR and TVaR, for losses from the largest whose probabilities add up to 1.

    This is the library's definition of both. Give either one distribution and any number of
    ``p``, or a table with a distribution in each row and one ``p``.
    """
    p, mass_above = np.asarray(p), _sums_before(probabilities)
    reached, wanted = mass_above[..., 1:], p * (1 - ROUNDING)
    if losses.ndim == 1:
        edge: Any = np.searchsorted(reached, wanted)
    else:
        edge = np.arange(len(losses)), (reached < wanted).sum(axis=1)
    at_risk = losses[edge]
    excess = _sums_before(probabilities * losses)[edge] - mass_above[edge] * at_risk
    return Tail(var=at_risk, tvar=at_risk + excess / p)


def _sums_before(values: Vector) -> Vector:
    sums = np.zeros(values.shape)
    np.cumsum(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def sparse_tail(losses: Vector, probabilities: Vector, p: ArrayLike) -> Tail:
    """As `tail`, given only the years with a loss. All the others stand as one last zero."""
    no_loss = max(1 - probabilities.sum(), 0)
    return tail(np.append(losses, 0), np.append(probabilities, no_loss), p)
