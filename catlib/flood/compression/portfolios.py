"""The errors of a compression on portfolios, by its event map and by the fill by place."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from catlib._checks import checked_seed, require_integer
from catlib._tasks import run_tasks
from catlib.flood.compression.filling import Fill
from catlib.flood.compression.mapping import Compression, inclusion_probabilities
from catlib.flood.compression.yardstick import Yardstick
from catlib.losses.measures import Vector, sparse_tail


class Run(NamedTuple):
    """A portfolio's losses in every event, as events by places."""

    scope: str
    ground_up: sparse.csc_array
    gross: sparse.csc_array


def portfolio_errors(
    compression: Compression,
    places: Yardstick,
    runs: Sequence[Run],
    *,
    n_draws: int = 5,
    seed: int = 0,
) -> pd.DataFrame:
    """How far off each portfolio's risk measures are, if only the kept events are run.

    Parameters
    ----------
    compression
        The one to judge.
    places
        The catalog by the places of the runs, with the return periods to measure.
    runs
        The portfolios' true losses, as from `catlib.datasets.simulate_runs`.
    n_draws
        Draws of `fill_by_place` over which the measures are averaged; 0 for the event map alone.
    seed
        Random seed.

    Returns
    -------
    pandas.DataFrame
        A row for each ``portfolio`` with its ``scope``; ``basis``, Ground-up or Gross; ``method``,
        Event map or Fill by place; ``measure``, AAL, TVaR or VaR; and return ``period`` in years,
        which is 1 for the AAL. The ``error`` is signed and relative, and blank if the truth is 0.
    """
    places.check(compression.catalog)
    n_draws, seed = require_integer("n_draws", n_draws, least=0), checked_seed(seed)
    years, n_years = places.catalog.years - 1, places.catalog.n_years
    periods = np.array(places.return_periods)
    probability = inclusion_probabilities(compression)
    pairs = places._pairs if n_draws else None
    # How many times each event's loss counts in each year, by the event map.
    cells = years, compression.reference
    counts = sparse.csc_array((compression.scale, cells), (n_years, len(years)))

    def measures(annual: NDArray) -> Vector:
        worst = np.sort(annual)[::-1][: int(n_years / periods.min()) + 1]
        var, tvar = sparse_tail(worst, places.catalog.weights[: len(worst)], 1 / periods)
        return np.r_[annual.mean(), tvar, var]

    def errors(losses: sparse.csc_array) -> dict[str, Vector]:
        loss_years = years[losses.indices]
        true = measures(np.bincount(loss_years, losses.data, n_years))
        estimates = {"Event map": measures(counts @ losses.sum(axis=1))}
        if pairs is not None:
            fill, rng = Fill(pairs, probability, losses), np.random.default_rng(seed)
            is_kept = probability[losses.indices] > 0
            known = np.bincount(loss_years, losses.data * is_kept, n_years)
            fill_years = years[fill.events]
            draws = [np.bincount(fill_years, fill.draw(rng), n_years) for _ in range(n_draws)]
            estimates["Fill by place"] = np.mean([measures(known + each) for each in draws], axis=0)
        divisor = np.where(true > 0, true, np.nan)
        return {method: estimate / divisor - 1 for method, estimate in estimates.items()}

    names = [("AAL", 1.0), *product(["TVaR", "VaR"], periods)]

    def rows_of(number: int) -> list[tuple]:
        run = runs[number]
        return [
            (number, run.scope, basis, method, *name, error)
            for basis, losses in (("Ground-up", run.ground_up), ("Gross", run.gross))
            for method, found in errors(losses).items()
            for name, error in zip(names, found, strict=True)
        ]

    rows = [row for rows in run_tasks(rows_of, range(len(runs))) for row in rows]
    columns = ["portfolio", "scope", "basis", "method", "measure", "period", "error"]
    return pd.DataFrame(rows, columns=columns)
