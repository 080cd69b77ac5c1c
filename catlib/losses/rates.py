"""Event loss tables with annual rates: exact moments and OEP, and a simulated year loss table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import sparse

from catlib._checks import InputError, checked_seed, note, probability, require_integer
from catlib.losses.catalog import MAX_YEARS, LossCatalog
from catlib.losses.measures import Vector

_MAX_ROWS = 50_000_000  # simulated losses; about 4 GB
_SINGLE_PRECISION = 1e-6  # catastrophe models write their figures no more exactly
_NEXT_TO_NOTHING = 1e-15  # of the largest loss
_LEAST_SD = 1e-7  # of the mean; a loss with less is taken as fixed
_LEAST_SHAPES = 1e-6  # a beta whose two shapes add up to less is all or nothing


@dataclass(frozen=True, eq=False)
class EventRates:
    """Events that occur as independent Poisson processes, each with an uncertain loss.

    A loss over its exposure is beta with the given mean and SD. Without an exposure the loss is
    gamma, the beta's limit. An SD too large for a beta is cut to the largest possible, at which
    the loss is all or nothing. Regions are independent, given the event.

    Parameters
    ----------
    rows
        One for each event and region: ``event``, ``rate`` a year and ``mean`` loss; optionally
        ``region``, ``sd`` and ``exposure``, in the loss's unit.

    Examples
    --------
    >>> rates = EventRates(pd.DataFrame({"event": [1, 2], "rate": [0.5, 0.01], "mean": [2, 30]}))
    >>> rates.moments().round(2).to_dict("records"), rates.occurrence_var(0.005).round(6).item()
    ([{'aal': 1.3, 'sd': 3.32}], 30.0)
    """

    rows: pd.DataFrame

    def __post_init__(self) -> None:
        defaults = {"region": "total", "sd": 0.0, "exposure": np.inf}
        absent = {name: value for name, value in defaults.items() if name not in self.rows}
        rows = self.rows.assign(**absent)
        amounts = rows[["rate", "mean", "sd"]].astype(float)
        _check(rows, amounts)

        exposure = np.maximum(rows["exposure"], amounts["mean"])
        largest_sd = np.sqrt((amounts["mean"] * (exposure - amounts["mean"])).fillna(0))
        if n_cut := int((amounts["sd"] > largest_sd * (1 + _SINGLE_PRECISION)).sum()):
            note(f"{n_cut:,} event losses have an SD too large for a beta, and are all or nothing.")
        amounts["sd"] = np.minimum(amounts["sd"], largest_sd)
        object.__setattr__(self, "rows", rows.assign(**amounts, exposure=exposure))

    def total(self) -> "EventRates":
        """All regions as one, with each event's exact mean and SD."""
        by_event = self.rows.assign(sd=self.rows["sd"] ** 2).groupby("event", sort=False)
        rows = by_event[["mean", "sd", "exposure"]].sum().assign(rate=by_event["rate"].first())
        return replace(self, rows=rows.assign(sd=np.sqrt(rows["sd"])).reset_index())

    def moments(self) -> pd.DataFrame:
        """The annual loss's exact mean ``aal`` = Σλμ, and ``sd`` = √Σλ(μ² + σ²), by region."""
        rate, mean, sd = (self.rows[name] for name in ("rate", "mean", "sd"))
        sums = pd.DataFrame({"aal": rate * mean, "sd": rate * (mean**2 + sd**2)})
        sums = sums.groupby(self.rows["region"]).sum()
        return sums.assign(sd=np.sqrt(sums["sd"]))

    def occurrence_var(self, p: float) -> pd.Series:
        """The exact OEP loss by region: the largest x with 1 − exp(−Σλ·P(loss ≥ x)) ≥ ``p``.

        Parameters
        ----------
        p
            Exceedance probability; 0.01 is the 100-year tail.
        """
        rate = np.inf if probability(p) == 1 else -np.log1p(-p)
        by_region = self.rows.groupby("region")
        return pd.Series({region: _loss_reached_at(rate, rows) for region, rows in by_region})

    def simulate(self, n_years: int, seed: int = 0) -> LossCatalog:
        """Draw a year loss table.

        Parameters
        ----------
        n_years, seed
            Years to simulate, and the random seed.
        """
        n_years = require_integer("n_years", n_years, most=MAX_YEARS)
        if (expected := self.rows["rate"].sum() * n_years) > _MAX_ROWS:
            raise InputError(
                f"n_years={n_years:,} would make {expected:,.0f} losses, "
                f"and the most is {_MAX_ROWS:,}. Lower it."
            )
        rng = np.random.default_rng(checked_seed(seed))
        event, events = pd.factorize(self.rows["event"])
        region, regions = pd.factorize(self.rows["region"], sort=True)
        counts = rng.poisson(self.rows["rate"].groupby(event).first() * n_years)
        occurring = np.repeat(np.arange(len(events)), counts)
        # Each occurrence copies its event's row numbers, which then give way to drawn losses.
        row_numbers = np.arange(len(event)) + 1.0  # from 1, since a sparse matrix may drop a 0
        by_event = sparse.csr_array((row_numbers, (event, region)), (len(events), len(regions)))
        losses = by_event[occurring]
        losses.data = _Severity(self.rows).draw(losses.data.astype(int) - 1, rng)
        years = rng.integers(1, n_years + 1, len(occurring))
        return LossCatalog(losses, years, n_years, regions=regions, events=events[occurring])


def _check(rows: pd.DataFrame, amounts: pd.DataFrame) -> None:
    is_usable = (np.isfinite(amounts) & (amounts >= 0)).all(axis=1)
    fits_exposure = rows["mean"] <= rows["exposure"] * (1 + _SINGLE_PRECISION)
    first_rate = rows.groupby("event")["rate"].transform("first")
    problems = {
        "needs a rate, mean and SD of 0 or more": ~is_usable,
        "has a mean above its exposure": ~fits_exposure,
        "is listed twice for one region": rows.duplicated(["event", "region"]),
        "has two different rates": rows["rate"] != first_rate,
    }
    for problem, is_bad in problems.items():
        if is_bad.any():
            event = rows["event"][is_bad].iloc[0]
            raise InputError(f"row {is_bad.idxmax()}: event {event} {problem}.")


def _loss_reached_at(rate: float, rows: pd.DataFrame) -> float:
    """The largest loss that these events reach at least ``rate`` times a year."""
    severity, rates = _Severity(rows), rows["rate"].to_numpy()

    def spare_rate(loss: float) -> float:
        return rates @ severity.survival(loss) - rate

    high = float((rows["mean"] + rows["sd"]).max())
    low = high * _NEXT_TO_NOTHING
    if not high or spare_rate(low) < 0:
        return 0.0
    while spare_rate(high) >= 0:
        high *= 2
    # The rate can fall in steps, on which the search is no faster than halving.
    return scipy.optimize.brentq(spare_rate, low, high, xtol=high * 1e-13, maxiter=500)


class _Severity:
    """Each row's distribution: fixed, gamma, beta, or all or nothing."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.mean = rows["mean"].to_numpy(float)
        self.exposure = rows["exposure"].to_numpy(float)
        sd = rows["sd"].to_numpy(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.damage_ratio = self.mean / self.exposure
            # The beta's two shapes, by the moments. With no exposure, the first is the gamma's.
            self.a = (1 - self.damage_ratio) * (self.mean / sd) ** 2 - self.damage_ratio
            self.b = self.a * (1 / self.damage_ratio - 1)
        varies = sd > _LEAST_SD * self.mean
        self.is_gamma = varies & np.isinf(self.exposure)
        self.is_beta = varies & ~self.is_gamma & (self.a + self.b > _LEAST_SHAPES)
        self.is_all_or_nothing = varies & ~self.is_gamma & ~self.is_beta

    def survival(self, loss: float) -> Vector:
        if_all_or_nothing = self.damage_ratio * (self.exposure >= loss)
        reached = np.where(self.is_all_or_nothing, if_all_or_nothing, self.mean >= loss)
        rows = self.is_gamma
        reached[rows] = scipy.special.gammaincc(self.a[rows], loss * self.a[rows] / self.mean[rows])
        rows = self.is_beta
        undamaged = 1 - np.minimum(loss / self.exposure[rows], 1)
        reached[rows] = scipy.special.betainc(self.b[rows], self.a[rows], undamaged)
        return reached

    def draw(self, row: NDArray[np.intp], rng: np.random.Generator) -> Vector:
        """A loss for each of these rows, which may repeat."""
        losses = self.mean[row]
        own = row[self.is_gamma[row]]
        losses[self.is_gamma[row]] = rng.gamma(self.a[own], self.mean[own] / self.a[own])
        own = row[self.is_beta[row]]
        losses[self.is_beta[row]] = rng.beta(self.a[own], self.b[own]) * self.exposure[own]
        own = row[self.is_all_or_nothing[row]]
        is_destroyed = rng.random(len(own)) < self.damage_ratio[own]
        losses[self.is_all_or_nothing[row]] = is_destroyed * self.exposure[own]
        return losses
