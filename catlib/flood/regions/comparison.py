"""A comparison of ways to draw regions, each fitted to half of the events."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, sparse
from sklearn.preprocessing import normalize

from catlib._checks import InputError, checked_seed, note, one_of, require_integer
from catlib._labels import aligned, row_labels
from catlib._tasks import run_tasks
from catlib.flood.regions.clusters import cluster, correlation_regions, n_distinct
from catlib.flood.regions.diffusion import embed, principal_components
from catlib.flood.regions.gas import grow_gas
from catlib.flood.regions.kernel import Kernel, as_rows, gaussian_kernel
from catlib.flood.regions.neighbours import (
    LEAK,
    N_NEIGHBOURS,
    POWER,
    neighbour_graph,
    spectral_embedding,
    tidied,
)
from catlib.flood.regions.scores import agreement, contiguity, flat_positions, loss_kept

_PAPERS_NODES = 200
_UNPLACED = -1
_N_LAYOUTS = 16


@dataclass
class _Fit:
    """The steps that methods share, on one table of places by events."""

    rows: sparse.csr_array
    positions: NDArray | None
    n_regions: int
    n_components: int
    diffusion_time: int | None
    seed: int

    @cached_property
    def kernel(self) -> Kernel:
        return gaussian_kernel(self.rows)

    @cached_property
    def coordinates(self) -> NDArray:
        return self.mapped(self.kernel)

    @cached_property
    def links(self) -> sparse.csr_array:
        return neighbour_graph(self.rows.power(POWER), N_NEIGHBOURS)

    def mapped(self, kernel: Kernel, **changes: Any) -> NDArray:
        if kernel.extra.shape[0] < 2:  # every place has the same footprint
            return np.zeros((len(kernel.rows), 1))
        usual = {"n_components": self.n_components, "t": self.diffusion_time, "randomized": True}
        return embed(kernel, seed=self.seed, **usual | changes).coordinates

    def grouped(self, points: NDArray, method: str = "k-means") -> NDArray:
        distinct = n_distinct(points)
        if distinct < self.n_regions:
            note("The events tell so few places apart that some methods found fewer regions.")
        return cluster(points, min(self.n_regions, distinct), method, self.seed)

    def by_measure(self, measure: str) -> NDArray:
        return self.grouped(self.mapped(gaussian_kernel(self.rows, measure)))

    def by_linkage(self, linkage: str) -> NDArray:
        return correlation_regions(self.rows, self.n_regions, linkage)

    def by_components(self, rows: sparse.csr_array) -> NDArray:
        return self.grouped(principal_components(rows, self.n_components, self.seed))

    def by_position(self) -> NDArray:
        if self.positions is None or np.isnan(self.positions).any():
            raise InputError("Position alone needs a longitude and a latitude for every place.")
        return self.grouped(flat_positions(*self.positions.T))

    def local_walk(self) -> NDArray:
        kernel = replace(self.kernel, constant=0.0)
        points = self.mapped(kernel, n_components=max(self.n_regions - 1, 1), t=0, randomized=False)
        return self.grouped(normalize(points))

    def leaky_walk(self, links: sparse.csr_array, leak: float = LEAK, tidy: bool = True) -> NDArray:
        labels = self.grouped(spectral_embedding(links, self.n_regions, leak, self.seed))
        return tidied(labels, links) if tidy else labels


_METHODS: dict[str, Callable[[_Fit], NDArray]] = {
    "Position alone": _Fit.by_position,
    "Correlation benchmark": lambda fit: fit.by_linkage("average"),
    "Benchmark, Ward's linkage": lambda fit: fit.by_linkage("ward"),
    "Benchmark, complete linkage": lambda fit: fit.by_linkage("complete"),
    "Benchmark on roots": lambda fit: correlation_regions(fit.rows.power(POWER), fit.n_regions),
    "Jaccard, k-means": lambda fit: fit.grouped(fit.coordinates),
    "Jaccard, gas": lambda fit: fit.grouped(fit.coordinates, "gas"),
    "Jaccard, hierarchical": lambda fit: fit.grouped(fit.coordinates, "hierarchical"),
    "Gas, its own number": lambda fit: grow_gas(fit.coordinates, _PAPERS_NODES, fit.seed).regions(),
    "Yule, k-means": lambda fit: fit.by_measure("yule"),
    "Matching, k-means": lambda fit: fit.by_measure("matching"),
    "Correlation, k-means": lambda fit: fit.by_measure("correlation"),
    "Euclidean, k-means": lambda fit: fit.by_measure("euclidean"),
    "PCA, k-means": lambda fit: fit.by_components(fit.rows),
    "PCA of hits, k-means": lambda fit: fit.by_components(normalize(fit.rows.sign())),
    "Automatic time": lambda fit: fit.grouped(fit.mapped(fit.kernel, t=None)),
    "No constant": lambda fit: fit.grouped(fit.mapped(replace(fit.kernel, constant=0.0))),
    "Directions": lambda fit: fit.grouped(normalize(fit.coordinates)),
    "Fewer coordinates": lambda fit: fit.grouped(fit.coordinates[:, : max(fit.n_regions - 1, 1)]),
    "Local walk": _Fit.local_walk,
    "Leaky walk": lambda fit: fit.leaky_walk(fit.links),
    "Without roots": lambda fit: fit.leaky_walk(neighbour_graph(fit.rows, N_NEIGHBOURS)),
    "Without the leak": lambda fit: fit.leaky_walk(fit.links, leak=0),
    "Without tidying": lambda fit: fit.leaky_walk(fit.links, tidy=False),
}


def regions_by_method(
    data: ArrayLike,
    n_regions: int,
    methods: Sequence[str],
    *,
    positions: ArrayLike | None = None,
    n_components: int = 100,
    diffusion_time: int | None = 1,
    seed: int = 0,
) -> pd.DataFrame:
    """Each place's region by each method, from 0; a place without a loss gets −1.

    Parameters
    ----------
    data
        Losses, with a row a place and a column an event.
    n_regions
        The number to find.
    methods
        The paper's are ``"Correlation benchmark"``, ``"Jaccard, k-means"``, ``"Jaccard, gas"``,
        ``"Jaccard, hierarchical"`` and ``"Gas, its own number"``. Its rivals are ``"Yule,
        k-means"``, and so with Matching, Correlation, Euclidean, PCA and PCA of hits; ``"Benchmark
        on roots"``, ``"Benchmark, Ward's linkage"`` and ``"Benchmark, complete linkage"``; and
        ``"Position alone"``. ``"Automatic time"`` is its k-means at the time and dimension that
        `diffusion_map` chooses. ``"No constant"``, ``"Directions"`` and ``"Fewer
        coordinates"`` each change one thing in its k-means, and ``"Local walk"`` all three,
        with the exact solver and a diffusion time of 0.
        ``"Leaky walk"`` is `find_regions`, and ``"Without roots"``, ``"Without the leak"`` and
        ``"Without tidying"`` each undo one of its steps.
    positions
        Each place's longitude and latitude in degrees, blank where not known.
    n_components, diffusion_time
        Of the paper's `diffusion_map`.
    seed
        Random seed.
    """
    for method in methods:
        one_of("method", method, _METHODS)
    rows, n_regions = as_rows(data), require_integer("n_regions", n_regions)
    is_hit = np.diff(rows.indptr) > 0
    labels = pd.DataFrame(_UNPLACED, range(len(is_hit)), list(methods))
    if is_hit.sum() < 2:
        labels[is_hit] = 0
        return labels
    where = None if positions is None else _longitude_and_latitude(positions, data)[is_hit]
    fit = _Fit(rows[is_hit], where, n_regions, n_components, diffusion_time, seed)
    for method in methods:
        labels.loc[is_hit, method] = _METHODS[method](fit)
    return labels


def compare_regions(
    data: ArrayLike,
    n_regions: int,
    methods: Sequence[str],
    *,
    positions: ArrayLike | None = None,
    references: Mapping[str, ArrayLike] | None = None,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Split the events at random in two, find regions from each half, and score them.

    A half is scored only on the places that it hits, and a score is the mean over both halves.

    Parameters
    ----------
    data, n_regions, methods, positions, seed, **options
        As for `regions_by_method`.
    references
        Named sets of regions to compare with: a label for each place, blank where not known.

    Returns
    -------
    pandas.DataFrame
        A row a method. ``Stable`` is the `agreement` of the two halves, and a reference's column
        is that with the reference. ``Largest`` is the share of places in the largest region,
        ``Contiguous`` is the `contiguity`, and ``Loss kept`` the other half's `loss_kept`.
        Larger regions keep more. So, if every place has a position, ``Kept by position`` is what
        k-means on position alone keeps with as many ``Effective regions``: one over the sum of
        the squares of the regions' shares of the loss.
    """
    rows = as_rows(data)
    in_first = np.random.default_rng(checked_seed(seed)).permutation(rows.shape[1]) % 2 == 0
    halves = [rows[:, in_first], rows[:, ~in_first]]
    where = None if positions is None else _longitude_and_latitude(positions, data)
    places = row_labels(data if isinstance(data, pd.DataFrame) else positions)
    known = {
        name: pd.factorize(pd.Series(aligned(name, each, places)))[0]
        for name, each in (references or {}).items()
    }

    def fit(half: sparse.csr_array) -> pd.DataFrame:
        return regions_by_method(half, n_regions, methods, positions=where, seed=seed, **options)

    first, second = run_tasks(fit, halves)
    layouts = [] if where is None else _position_layouts(where, n_regions, seed)
    baselines = [_baseline_curve(layouts, half) for half in halves]

    def scores(labels: NDArray, half: int) -> dict[str, float]:
        """Score regions on the half of the events that they were not fitted to."""
        placed = labels != _UNPLACED
        if not placed.any():
            return {}
        row = {name: _agreement_where_placed(labels, each) for name, each in known.items()}
        row["Largest"] = np.bincount(labels[placed]).max() / placed.sum()
        if where is not None:
            seen = placed & ~np.isnan(where).any(axis=1)
            row["Contiguous"] = contiguity(labels[seen], *where[seen].T) if seen.any() else np.nan
        held_out = halves[half][placed]
        row["Loss kept"] = loss_kept(labels[placed], held_out) if held_out.nnz else np.nan
        if layouts and held_out.nnz:
            row["Effective regions"] = _effective_regions(labels[placed], held_out)
            row["Kept by position"] = np.interp(row["Effective regions"], *baselines[half])
        return row

    table = {}
    for method in methods:
        one, other = first[method].to_numpy(), second[method].to_numpy()
        both = pd.DataFrame([scores(one, half=1), scores(other, half=0)])
        table[method] = {"Stable": _agreement_where_placed(one, other), **both.mean()}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("Method")


def _longitude_and_latitude(positions: ArrayLike, data: ArrayLike) -> NDArray:
    """The positions as two columns, with a row for each of the data's."""
    if isinstance(positions, pd.DataFrame) and {"longitude", "latitude"} <= set(positions):
        positions = positions[["longitude", "latitude"]]
    return np.asarray(aligned("positions", positions, row_labels(data)), dtype=float)


def _position_layouts(positions: NDArray, n_regions: int, seed: int) -> list[NDArray]:
    """Regions by position alone, from one up to twice the number sought."""
    if np.isnan(positions).any():
        return []
    points = flat_positions(*positions.T)
    most = min(2 * n_regions, n_distinct(points))
    counts = np.unique(np.geomspace(1, most, _N_LAYOUTS).round())
    return [cluster(points, int(count), seed=seed) for count in counts]


def _baseline_curve(layouts: list[NDArray], losses: sparse.csr_array) -> Any:
    """The layouts' effective numbers of regions, and the loss that they keep, made to fall."""
    if not layouts or not losses.nnz:
        return None
    points = [(_effective_regions(each, losses), loss_kept(each, losses)) for each in layouts]
    effective, kept = np.transpose(sorted(points))
    return effective, optimize.isotonic_regression(kept, increasing=False).x


def _effective_regions(labels: NDArray, losses: sparse.csr_array) -> float:
    by_region = np.bincount(labels, losses.sum(axis=1))
    return float(by_region.sum() ** 2 / np.square(by_region).sum())


def _agreement_where_placed(labels: NDArray, others: NDArray) -> float:
    both = (labels != _UNPLACED) & (others != _UNPLACED)
    return agreement(labels[both], others[both]) if both.sum() > 1 else np.nan
