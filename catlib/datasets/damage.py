"""Simulated lookup tables of damage distributions, and portfolios drawn from them."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from catlib._checks import checked_seed, one_of, require_integer
from catlib._limits import MAX_RISKS


class _Peril(NamedTuple):
    """The three shapes of a Transformed Beta, and the range of its scale."""

    alpha: float
    gamma: float
    tau: float
    least_scale: float
    most_scale: float


# They are made up: the earthquake has the heavier tail, and more risks that escape.
_PERILS = {
    "hurricane": _Peril(alpha=2.0, gamma=1.5, tau=1.2, least_scale=0.02, most_scale=0.6),
    "earthquake": _Peril(alpha=1.2, gamma=1.3, tau=0.9, least_scale=0.005, most_scale=0.5),
}
_MOST_UNTOUCHED, _HALVED_AT_SCALE = 0.7, 0.05  # the chance of escaping falls as the scale rises
_ROWS, _POINTS = 16_000, 64
_NO_DAMAGE = np.eye(_POINTS)[0]  # the row with all of its chance on the first point
# The awkward portfolios are made up too.
_VALUE_LOG_MEAN, _VALUE_LOG_SD = 12, 2  # a median of USD 163,000, and one risk in 100 above 17m
_RISK_IS_REACHED, _PLANT_IS_REACHED = 1 / 500, 1 / 50  # probabilities, in one event
_KINDS = (
    "even values",
    "lognormal values",
    "mostly no loss",
    "all or nothing",
    "houses and a plant",
)


def damage_table(peril: str) -> NDArray[np.float64]:
    """A simulated table of damage distributions, by rising mean damage ratio.

    Each of its 16,000 rows gives the probabilities of 64 evenly spaced points, from no damage to
    total loss. The main part is a Transformed Beta (Venter 1983), and its tail beyond total loss is
    an atom.

    Parameters
    ----------
    peril
        Either ``"hurricane"`` or ``"earthquake"``.
    """
    one_of("peril", peril, _PERILS)
    alpha, gamma, tau, low, high = _PERILS[peril]
    scale = np.geomspace(low, high, _ROWS)[:, None]
    edges = (np.arange(_POINTS - 1) + 0.5) / (_POINTS - 1)  # halfway between the points
    power = (edges / scale) ** gamma
    main = np.diff(special.betainc(tau, alpha, power / (1 + power)), prepend=0, append=1)
    untouched = _MOST_UNTOUCHED / (1 + scale / _HALVED_AT_SCALE)
    return (1 - untouched) * main + untouched * _NO_DAMAGE


def simulate_portfolio(
    n_risks: int = 100_000, seed: int = 0, kind: str = "even values"
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Rows of both perils' tables, and values in USD. The result suits `aggregate_table`.

    Every row is used once before any is used again.

    Parameters
    ----------
    n_risks, seed
        The size, and the random seed.
    kind
        ``"even values"`` is the paper's, with values uniform up to USD 5m. The others are awkward:
        ``"lognormal values"``; ``"mostly no loss"``, where the event reaches one risk in 500;
        ``"all or nothing"``, with no partial damage; and ``"houses and a plant"``, where the last
        risk is worth USD 5bn and is reached once in 50 events.
    """
    one_of("kind", kind, _KINDS)
    rng = np.random.default_rng(checked_seed(seed))
    n_risks = require_integer("n_risks", n_risks, most=MAX_RISKS)
    table = _both_tables()
    probabilities = table[rng.permutation(max(n_risks, len(table)))[:n_risks] % len(table)]
    values = rng.uniform(0, 5e6, n_risks)

    if kind == "lognormal values":
        values = rng.lognormal(_VALUE_LOG_MEAN, _VALUE_LOG_SD, n_risks)
    elif kind == "mostly no loss":
        probabilities = _seldom_reached(probabilities, _RISK_IS_REACHED)
    elif kind == "all or nothing":
        destroyed = rng.uniform(0, 0.1, (n_risks, 1))
        probabilities = (1 - destroyed) * _NO_DAMAGE + destroyed * _NO_DAMAGE[::-1]
    elif kind == "houses and a plant":
        values = np.r_[rng.uniform(1e5, 5e5, n_risks - 1), 5e9]
        probabilities[-1] = _seldom_reached(probabilities[-1], _PLANT_IS_REACHED)
    return probabilities, values


def _seldom_reached(probabilities: NDArray[np.float64], reached: float) -> NDArray[np.float64]:
    """The probabilities of damage, if the event may miss the risk altogether."""
    return reached * probabilities + (1 - reached) * _NO_DAMAGE


@cache
def _both_tables() -> NDArray[np.float64]:
    return np.vstack([damage_table(peril) for peril in _PERILS])
