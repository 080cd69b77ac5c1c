"""Event loss tables with annual rates: exact moments and OEP, and a simulated year loss table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import sparse

from catlib._checks import InputError, checked_seed, note, probability, whole
from catlib.losses.catalog import MAX_YEARS, LossCatalog
from catlib.losses.measures import Vector

_MAX_ROWS = 50_000_000  # simulated losses; about 4 GB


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
        rows = self.rows.assign(**{k: v for k, v in defaults.items() if k not in self.rows})
        amounts = rows[["rate", "mean", "sd"]].astype(float)
        checks = {
            "needs a rate, mean and SD of 0 or more": ~(np.isfinite(amounts) & (amounts >= 0)).all(
                axis=1
            ),
            "has a mean above its exposure": ~(rows["mean"] <= rows["exposure"] * (1 + 1e-6)),
            "is listed twice for one region": rows.duplicated(["event", "region"]),
            "has two different rates": rows["rate"]
            != rows.groupby("event")["rate"].transform("first"),
        }
        for problem, bad in checks.items():
            if bad.any():
                raise InputError(
                    f"row {bad.idxmax()}: event {rows['event'][bad].iloc[0]} {problem}."
                )
        exposure = np.maximum(rows["exposure"], amounts["mean"])
        most = np.sqrt((amounts["mean"] * (exposure - amounts["mean"])).fillna(0))
        if cut := int((amounts["sd"] > most * (1 + 1e-6)).sum()):
            note(f"{cut:,} event losses have an SD too large for a beta, and are all or nothing.")
        amounts["sd"] = np.minimum(amounts["sd"], most)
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
        """The exact OEP loss by region: the largest x with 1 − exp(−Σλ·P(loss ≥ x)) ≥ ``p``."""
        needed = np.inf if probability(p) == 1 else -np.log1p(-p)

        def solve(rows: pd.DataFrame) -> float:
            shapes, rate = _Shapes(rows), rows["rate"].to_numpy()
            high = float((rows["mean"] + rows["sd"]).max())
            if not high or rate @ shapes.above(high * 1e-15) < needed:
                return 0.0
            while rate @ shapes.above(high) >= needed:
                high *= 2
            return scipy.optimize.brentq(
                lambda x: rate @ shapes.above(x) - needed,
                high * 1e-16,
                high,
                xtol=high * 1e-13,
                maxiter=500,
            )

        return pd.Series({region: solve(rows) for region, rows in self.rows.groupby("region")})

    def simulate(self, n_years: int, seed: int = 0) -> LossCatalog:
        """Draw a year loss table."""
        n_years = whole("n_years", n_years, most=MAX_YEARS)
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
        losses = sparse.csr_array(
            (np.arange(len(event)) + 1.0, (event, region)), (len(events), len(regions))
        )[occurring]
        losses.data = _Shapes(self.rows).draw(losses.data.astype(int) - 1, rng)
        years = rng.integers(1, n_years + 1, len(occurring))
        return LossCatalog(losses, years, n_years, regions=regions, events=events[occurring])


class _Shapes:
    """Each row's distribution: fixed, gamma, beta, or all or nothing."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.mean, sd, self.top = (
            rows[name].to_numpy(float) for name in ("mean", "sd", "exposure")
        )
        spread = sd > 1e-7 * self.mean
        with np.errstate(divide="ignore", invalid="ignore"):
            self.ratio = self.mean / self.top
            self.a = (1 - self.ratio) * (self.mean / sd) ** 2 - self.ratio  # by the moments
            self.b = self.a * (1 / self.ratio - 1)
        self.gamma = spread & np.isinf(self.top)
        self.beta = spread & ~self.gamma & (self.a + self.b > 1e-6)
        self.either = spread & ~self.gamma & ~self.beta

    def above(self, x: float) -> Vector:
        chance = np.where(self.either, self.ratio * (self.top >= x), self.mean >= x)
        g, b = self.gamma, self.beta
        chance[g] = scipy.special.gammaincc(self.a[g], x * self.a[g] / self.mean[g])
        chance[b] = scipy.special.betainc(self.b[b], self.a[b], 1 - np.minimum(x / self.top[b], 1))
        return chance

    def draw(self, row: NDArray[np.intp], rng: np.random.Generator) -> Vector:
        losses = self.mean[row]
        g, b, e = (row[kind[row]] for kind in (self.gamma, self.beta, self.either))
        losses[self.gamma[row]] = rng.gamma(self.a[g], self.mean[g] / self.a[g])
        losses[self.beta[row]] = rng.beta(self.a[b], self.b[b]) * self.top[b]
        losses[self.either[row]] = (rng.random(len(e)) < self.ratio[e]) * self.top[e]
        return losses
