"""The banding problem as an integer programme, to which one can add constraints."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pulp
from numpy.typing import ArrayLike

from catlib._checks import InputError, require_integer
from catlib.territory._territories import Bands, Territories

_MAX_VALUES = 500  # that many have 125,000 possible bands


class BandModel:
    """A PuLP model with a binary variable for each possible band.

    Parameters
    ----------
    relativities, exposure, n_bands, **options
        As for `optimal_bands`. There may be up to 500 distinct relativities.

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
        territories = Territories(relativities, exposure, n_bands, **options)
        n = require_integer(
            "The number of distinct relativities", len(territories.values), most=_MAX_VALUES
        )
        self._territories = territories
        self.problem = pulp.LpProblem("bands", pulp.LpMinimize)
        self.bands = bands = self._possible_bands()

        self.problem += pulp.lpDot(bands["cost"] / (bands["cost"].mean() or 1), bands["used"])
        self.problem += pulp.lpSum(bands["used"]) == territories.n_bands
        for cut in range(n):  # a band starts at 0, and wherever one stops
            starting = pulp.lpSum(bands.loc[bands["start"] == cut, "used"])
            stopping = pulp.lpSum(bands.loc[bands["stop"] == cut, "used"])
            self.problem += starting - stopping == int(cut == 0)
        if territories.cap is not None:
            share = bands["exposure"] / territories.exposure.sum()
            weight = share * (bands["relativity"] - 1).abs()
            self.problem += pulp.lpDot(weight, bands["used"]) <= territories.cap

    def _possible_bands(self) -> pd.DataFrame:
        territories, rows = self._territories, []
        for start, stop in combinations(range(len(territories.values) + 1), 2):
            inside = (start <= territories.group) & (territories.group < stop)
            weights, values = territories.exposure[inside], territories.given[inside]
            is_large_enough = all(start <= latest[stop] for latest in territories.latest.values())
            if weights.any() and is_large_enough:
                mean = np.average(values, weights=weights)
                cost = territories.cost(values - mean, weights)
                used = self.problem.add_variable(f"band_{start}_{stop}", cat="Binary")
                rows.append((start, stop, mean, weights.sum(), cost, used))
        columns = ["start", "stop", "relativity", "exposure", "cost", "used"]
        return pd.DataFrame(rows, columns=columns)

    def solve(self) -> Bands:
        """The best bands under all the constraints, by HiGHS."""
        self.problem.solve(pulp.HiGHS(msg=False, gapRel=0, gapAbs=0))
        chosen = self.bands[[(used.varValue or 0) > 0.5 for used in self.bands["used"]]]
        if len(chosen) != self._territories.n_bands:
            raise InputError("No bands meet all the constraints. Relax one.")
        return self._territories.bands(np.r_[0, chosen["stop"]])
