"""A simulated loss catalog whose true values are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, stats

from catlib._checks import InputError, checked_seed, require_integer
from catlib.losses import LossCatalog
from catlib.losses.catalog import MAX_YEARS

_COAST = ["North", "North-east", "East", "South-east", "South"]


@dataclass(frozen=True)
class LossModel:
    """Poisson events with lognormal losses, each shared by two neighbours on a made-up coast.

    Parameters
    ----------
    rate
        Events a year.
    median
        Median loss of an event, in USD.
    sigma
        Standard deviation of the logarithm of an event's loss.
    """

    rate: float = 1.2
    median: float = 20e6
    sigma: float = 1.5

    def __post_init__(self) -> None:
        if not min(self.rate, self.median, self.sigma) > 0:
            raise InputError(f"{self}: rate, median and sigma must be above 0.")

    @property
    def aal(self) -> float:
        """The true average annual loss in USD: the rate times the lognormal mean."""
        return self.rate * self.median * float(np.exp(self.sigma**2 / 2))

    def occurrence_var(self, p: ArrayLike) -> NDArray[np.float64]:
        """The true OEP loss in USD at probability ``p``, from p = 1 − exp(−rate·S(x)).

        Parameters
        ----------
        p
            One exceedance probability, or an array of them.
        """
        survival = np.minimum(-np.log1p(-np.asarray(p)) / self.rate, 1)
        return stats.lognorm.isf(survival, self.sigma, scale=self.median)

    def simulate(self, n_years: int = 10_000, seed: int = 0) -> LossCatalog:
        """Draw a catalog of losses in USD.

        Parameters
        ----------
        n_years, seed
            Years to simulate, and the random seed.
        """
        rng = np.random.default_rng(checked_seed(seed))
        counts = rng.poisson(self.rate, require_integer("n_years", n_years, most=MAX_YEARS))
        years = np.repeat(np.arange(1, len(counts) + 1), counts)
        n = len(years)
        loss = rng.lognormal(np.log(self.median), self.sigma, n)
        region, share = np.divmod(rng.uniform(0, len(_COAST) - 1, n), 1)
        where = np.tile(np.arange(n), 2), np.concatenate([region, region + 1]).astype(int)
        split = np.concatenate([loss * (1 - share), loss * share])
        losses = sparse.csr_array((split, where), shape=(n, len(_COAST)))
        return LossCatalog(losses, years, n_years, regions=_COAST, events=np.arange(1, n + 1))
