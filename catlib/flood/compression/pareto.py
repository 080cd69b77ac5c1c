"""Trade-offs between the paper's objectives: its sweep, and its genetic search."""

from __future__ import annotations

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
from catlib.flood.compression.clustering import Subcatalog, choose_references, cluster_rows
from catlib.flood.compression.correction import Limits, correct
from catlib.flood.compression.mapping import Compression
from catlib.flood.compression.yardstick import Yardstick
from catlib.losses import LossCatalog

_PENALTY = 20  # relative rise in both errors for each unit of compression off the target
_STOP_PROBABILITY = 0.4  # after each split or merge of a mutation
_PAPERS_EVENTS_REMOVED = 0.743  # in its Figure 6


def fronts(objectives: ArrayLike) -> NDArray[np.intp]:
    """Each row's Pareto front, from 1, where less is better in every column.

    Parameters
    ----------
    objectives
        A table with a row for each solution and a column for each objective.

    Examples
    --------
    >>> fronts([[1, 3], [2, 2], [3, 3]]).tolist()
    [1, 1, 2]
    """
    _, rank = NonDominatedSorting().do(np.asarray(objectives, dtype=float), return_rank=True)
    return rank + 1


def sweep(
    starts: Mapping[Any, Compression], steps: Sequence[Limits], judges: Mapping[str, Yardstick]
) -> pd.DataFrame:
    """Correct each start to the limits of each step in turn, and measure every stage.

    Parameters
    ----------
    starts
        The compressions to start from, by name.
    steps
        The limits of `correct` for each step, from the loosest.
    judges
        The yardsticks that measure every stage, by name.

    Returns
    -------
    pandas.DataFrame
        A row has its ``start`` and ``step`` (0 before any), ``work_removed``, ``events_removed``,
        and for each judge the mean size of its `Yardstick.errors`, as ``<judge> tvar`` and so on.
    """

    def stages(start: Any) -> list[dict]:
        compression, rows = starts[start], []
        for step, limits in enumerate([{}, *steps]):
            compression = correct(compression, limits)
            row = {"start": start, "step": step, "work_removed": compression.work_removed}
            for name, judge in judges.items():
                row |= judge.errors(compression).abs().mean().add_prefix(f"{name} ").to_dict()
            rows.append(row | {"events_removed": compression.events_removed})
        return rows

    return pd.DataFrame([row for rows in run_tasks(stages, starts, "Sweep") for row in rows])


def evolve(
    catalog: LossCatalog,
    events_removed: float = _PAPERS_EVENTS_REMOVED,
    population: int = 200,
    generations: int = 40,
    seed: int = 0,
) -> pd.DataFrame:
    """NSGA-II (Deb et al. 2002) on clusterings of a small catalog, as in section IV-C.

    The search starts from k-means, and splits and merges clusters at random.

    Parameters
    ----------
    catalog
        The events' losses by region, in any unit of money.
    events_removed
        The share of events to remove. A solution is penalised for straying from it.
    population, generations
        The number of solutions, and of rounds of mutation and selection.
    seed
        Random seed.

    Returns
    -------
    pandas.DataFrame
        The last population's ``tvar`` and ``aal`` errors (equations 2 and 3), ``events_removed``
        and Pareto ``front``. Those of the start are in ``attrs``.
    """
    n_clusters = round(len(catalog.years) * (1 - events_removed))
    k_means = cluster_rows(Subcatalog(catalog.losses, n_clusters, seed))
    problem = _Clusterings(catalog, events_removed)
    mutation = _SplitOrMerge(np.random.default_rng(checked_seed(seed)))
    first = mutation._do(problem, np.tile(k_means, (population, 1)))

    copy = SinglePointCrossover(prob=0)  # NoCrossover would let mutation overwrite the parents
    search = NSGA2(population, first, crossover=copy, mutation=mutation, eliminate_duplicates=False)
    last = minimize(problem, search, ("n_gen", generations), seed=seed, copy_algorithm=False).pop

    table = pd.DataFrame(map(problem.measure, last.get("X")))
    table.attrs = problem.measure(k_means)
    return table.assign(front=fronts(last.get("F")))


class _Clusterings(Problem):
    """A solution is each event's cluster, and its objectives are the two errors."""

    def __init__(self, catalog: LossCatalog, events_removed: float) -> None:
        super().__init__(n_var=len(catalog.years), n_obj=2)
        self.yardstick, self.target = Yardstick(catalog), events_removed

    def measure(self, labels: NDArray) -> dict[str, float]:
        """A solution's mean errors in money, and the share of events that it removes."""
        solution = choose_references(self.yardstick.catalog, labels)
        tvar, aal = np.abs(self.yardstick.gaps(solution)).mean(axis=0)
        return {"tvar": tvar, "aal": aal, "events_removed": solution.events_removed}

    def _evaluate(self, x: NDArray, out: dict, *args: Any, **kwargs: Any) -> None:
        table = pd.DataFrame(map(self.measure, x))
        penalty = 1 + _PENALTY * np.abs(self.target - table["events_removed"])
        out["F"] = table[["tvar", "aal"]].mul(penalty, axis=0).to_numpy()


class _SplitOrMerge(Mutation):
    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self.rng = rng

    def _do(self, problem: Problem, x: NDArray, **kwargs: Any) -> NDArray:
        solutions = x.astype(int)
        for labels in solutions:
            for _ in range(self.rng.geometric(_STOP_PROBABILITY)):
                self._change(labels)
        return solutions

    def _change(self, labels: NDArray) -> None:
        sizes = np.bincount(labels, minlength=len(labels))
        if self.rng.random() < 0.5:
            merged, into = self.rng.choice(np.flatnonzero(sizes), 2)
            labels[labels == merged] = into
        else:
            members = np.flatnonzero(labels == self.rng.choice(labels))
            half = members[self.rng.random(len(members)) < 0.5]
            labels[half] = sizes.argmin()  # a label that is not in use
