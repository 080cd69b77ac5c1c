"""The banding problem as an integer programme, to which one can add constraints."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pulp
from numpy.typing import ArrayLike

from catlib._checks import InputError, whole
from catlib.territory.bands import Bands, Territories

_MAX_VALUES = 500  # that many have 125,000 possible bands


class BandModel:
    """A PuLP model with a binary variable for each possible band; arguments as `optimal_bands`.

    Attributes
    ----------
    problem
        The model. Add a constraint with ``model.problem += ...``.
    bands
        A row for each possible band: its ``start`` and ``stop`` among the sorted, distinct
        relativities, its ``relativity``, ``exposure`` and ``cost``, and the variable ``used``.
    """

    def __init__(
        self, relativities: ArrayLike, exposure: ArrayLike, n_bands: int, **options: Any
    ) -> None:
        t = self._territories = Territories(relativities, exposure, n_bands, **options)
        n = whole("The number of distinct relativities", len(t.values), most=_MAX_VALUES)
        self.problem, rows = pulp.LpProblem("bands", pulp.LpMinimize), []
        for start, stop in combinations(range(n + 1), 2):
            inside = (start <= t.group) & (t.group < stop)
            weights, values = t.exposure[inside], t.given[inside]
            if weights.any() and all(start <= latest[stop] for latest in t.latest.values()):
                mean = np.average(values, weights=weights)
                used = self.problem.add_variable(f"band_{start}_{stop}", cat="Binary")
                rows.append(
                    (start, stop, mean, weights.sum(), t.cost(values - mean, weights), used)
                )
        names = ["start", "stop", "relativity", "exposure", "cost", "used"]
        bands = self.bands = pd.DataFrame(rows, columns=names)
        self.problem += pulp.lpDot(bands["cost"] / (bands["cost"].mean() or 1), bands["used"])
        self.problem += pulp.lpSum(bands["used"]) == t.n_bands
        for cut in range(n):  # a band starts at 0, and wherever one stops
            starts, stops = (pulp.lpSum(bands["used"][bands[end] == cut]) for end in names[:2])
            self.problem += starts - stops == int(cut == 0)
        if t.cap is not None:
            weight = bands["exposure"] * (bands["relativity"] - 1).abs() / t.exposure.sum()
            self.problem += pulp.lpDot(weight, bands["used"]) <= t.cap

    def solve(self) -> Bands:
        """The best bands under all the constraints, by HiGHS."""
        self.problem.solve(pulp.HiGHS(msg=False, gapRel=0, gapAbs=0))
        chosen = self.bands[[(used.varValue or 0) > 0.5 for used in self.bands["used"]]]
        if len(chosen) != self._territories.n_bands:
            raise InputError("No bands meet all the constraints. Relax one.")
        return self._territories.bands(np.r_[0, chosen["stop"]])
