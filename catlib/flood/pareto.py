"""Trade-offs between the paper's objectives: its sweep, and its genetic search."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.pntx import SinglePointCrossover
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from catlib._checks import checked_seed
from catlib._tasks import run_tasks
from catlib.flood.clustering import choose_references, cluster_rows
from catlib.flood.correction import Yardstick, correct
from catlib.flood.mapping import Compression
from catlib.losses import LossCatalog

_PENALTY = 20  # relative rise in both errors for each unit of compression off the target


def fronts(objectives: ArrayLike) -> NDArray[np.intp]:
    """Each row's Pareto front, from 1, where less is better in every column.

    Examples
    --------
    >>> fronts([[1, 3], [2, 2], [3, 3]]).tolist()
    [1, 1, 2]
    """
    return NonDominatedSorting().do(np.asarray(objectives, dtype=float), return_rank=True)[1] + 1


def sweep(
    starts: Mapping[Any, Compression],
    steps: Sequence[Mapping[Yardstick, tuple[float, float]]],
    judges: Mapping[str, Yardstick],
) -> pd.DataFrame:
    """Correct each start to the limits of each step in turn, and measure every stage.

    A row has its ``start`` and ``step`` (0 before any), ``work_removed``, ``events_removed``, and
    for each judge the mean size of its `Yardstick.errors`, as ``<judge> tvar`` and so on.
    """

    def climb(start: Any) -> list[dict]:
        now, rows = starts[start], []
        for step, limits in enumerate([None, *steps]):
            now = correct(now, limits) if limits else now
            row = {"start": start, "step": step, "work_removed": now.work_removed}
            for name, judge in judges.items():
                row |= judge.errors(now).abs().mean().add_prefix(f"{name} ").to_dict()
            rows.append(row | {"events_removed": now.events_removed})
        return rows

    return pd.DataFrame([row for rows in run_tasks(climb, starts, "Sweep") for row in rows])


def evolve(
    catalog: LossCatalog,
    events_removed: float = 0.743,
    population: int = 200,
    generations: int = 40,
    seed: int = 0,
) -> pd.DataFrame:
    """NSGA-II (Deb et al. 2002) on clusterings of a small catalog, as in section IV-C.

    It starts from k-means, splits and merges clusters at random, and is penalised for straying
    from ``events_removed``. The result has the last population's ``tvar`` and ``aal``
    errors (equations 2 and 3), ``events_removed`` and ``front``; the start's are in ``attrs``.
    """
    stick, n = Yardstick(catalog), len(catalog.years)
    start = cluster_rows((catalog.losses, round(n * (1 - events_removed)), seed))
    rng = np.random.default_rng(checked_seed(seed))

    def measure(labels: NDArray) -> list[float]:
        solution = choose_references(catalog, labels)
        return [*np.abs(stick.gaps(solution)).mean(axis=0), solution.events_removed]

    class Errors(Problem):
        def _evaluate(self, x: NDArray, out: dict, *args: Any, **kwargs: Any) -> None:
            found = np.array([measure(labels) for labels in x])
            out["F"] = found[:, :2] * (1 + _PENALTY * np.abs(events_removed - found[:, 2:]))

    class SplitOrMerge(Mutation):
        def _do(self, problem: Problem, x: NDArray, **kwargs: Any) -> NDArray:
            x = x.astype(int)
            for labels in x:
                for _ in range(rng.geometric(0.4)):
                    sizes = np.bincount(labels, minlength=n)
                    a, b = rng.choice(np.flatnonzero(sizes), 2)
                    if rng.random() < 0.5:
                        labels[labels == a] = b
                    else:
                        half = (labels == labels[rng.integers(n)]) & (rng.random(n) < 0.5)
                        labels[half] = sizes.argmin()
            return x

    problem, mutation = Errors(n_var=n, n_obj=2), SplitOrMerge()
    first = mutation._do(problem, np.tile(start, (population, 1)))
    copy = SinglePointCrossover(prob=0)  # NoCrossover would let mutation overwrite the parents
    search = NSGA2(population, first, crossover=copy, mutation=mutation, eliminate_duplicates=False)
    last = minimize(problem, search, ("n_gen", generations), seed=seed, copy_algorithm=False).pop
    names = ["tvar", "aal", "events_removed"]
    table = pd.DataFrame([measure(labels) for labels in last.get("X")], columns=names)
    table.attrs = dict(zip(names, measure(start), strict=True))
    return table.assign(front=fronts(last.get("F")))
