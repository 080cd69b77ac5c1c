"""Simulated lookup tables of damage distributions, and portfolios drawn from them."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from catlib._checks import InputError, checked_seed, nearest, whole

# Shapes α, γ and τ of the Transformed Beta, and the range of its scale. They are made up: the
# earthquake has the heavier tail, and more risks that escape.
_PERILS = {"hurricane": (2.0, 1.5, 1.2, 0.02, 0.6), "earthquake": (1.2, 1.3, 0.9, 0.005, 0.5)}
_ROWS, _POINTS = 16_000, 64


def damage_table(peril: str) -> NDArray[np.float64]:
    """A simulated table for ``"hurricane"`` or ``"earthquake"``, by rising mean damage ratio.

    Each of its 16,000 rows gives the probabilities of 64 equal steps from no damage to total loss.
    The main part is a Transformed Beta (Venter 1983); its tail beyond total loss is an atom.
    """
    if peril not in _PERILS:
        raise InputError(f"There is no peril {peril!r}. {nearest(peril, _PERILS)}")
    alpha, gamma, tau, low, high = _PERILS[peril]
    scale = np.geomspace(low, high, _ROWS)[:, None]
    power = ((np.arange(_POINTS - 1) + 0.5) / (_POINTS - 1) / scale) ** gamma
    main = np.diff(special.betainc(tau, alpha, power / (1 + power)), prepend=0, append=1)
    untouched = 0.7 / (1 + scale / 0.05)
    return (1 - untouched) * main + untouched * np.eye(1, _POINTS)


def simulate_portfolio(
    n_risks: int = 100_000, seed: int = 0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The paper's portfolio: rows of both perils' tables, and values uniform up to USD 5m.

    Every row is used once before any is used again. The result suits `aggregate_table`.
    """
    rng, n = np.random.default_rng(checked_seed(seed)), whole("n_risks", n_risks, most=10_000_000)
    table = np.vstack([damage_table(peril) for peril in _PERILS])
    return table[rng.permutation(max(n, len(table)))[:n] % len(table)], rng.uniform(0, 5e6, n)
