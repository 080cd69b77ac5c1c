"""Similarities between rows of losses, and the Gaussian kernel on them (section II-B)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, one_of
from catlib._tasks import run_tasks

MEASURES = ("jaccard", "yule", "matching", "correlation", "euclidean")
_MAX_DENSE = 15_000  # rows; a few square matrices of this side take 6 GB
_BLOCK = 1_000  # rows whose overlaps are worked on at once
_NEIGHBOUR_SHARE = 0.01  # of the rows, the paper's k
_SAME = 1e-12  # a distance that is only rounding


@dataclass(frozen=True, eq=False)
class Kernel:
    """Weights as ``constant + extra``, among the distinct rows of the data.

    Parameters
    ----------
    constant, extra
        The weight of rows with nothing in common, and what each pair has above it.
    rows
        Each row's position among the distinct ones.
    width
        The Gaussian's κ.
    """

    constant: float
    extra: sparse.csr_array | NDArray[np.float64] = field(repr=False)
    rows: NDArray[np.intp] = field(repr=False)
    width: float


def as_rows(data: ArrayLike) -> sparse.csr_array:
    """Return losses as a tidy sparse matrix of their own."""
    rows = sparse.csr_array(data, dtype=float, copy=True)
    if rows.ndim != 2 or rows.shape[0] < 2 or not (np.isfinite(rows.data) & (rows.data >= 0)).all():
        raise InputError("data needs two rows or more, of finite losses that are 0 or more.")
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def in_blocks(work: Callable[[slice], Any], n_rows: int) -> list:
    """``work`` on each slice of the rows, side by side."""
    slices = [slice(start, start + _BLOCK) for start in range(0, n_rows, _BLOCK)]
    return run_tasks(work, slices) if len(slices) > 1 else [work(slice(0, n_rows))]


def gram_matrix(rows: sparse.csr_array) -> NDArray[np.float64]:
    """The dense matrix of inner products between rows."""
    if rows.shape[0] > _MAX_DENSE:
        raise InputError(
            f"A dense matrix takes up to {_MAX_DENSE:,} rows, not {rows.shape[0]:,}. Use jaccard."
        )
    across = rows.T.tocsr()
    return np.vstack(in_blocks(lambda own: (rows[own] @ across).toarray(), rows.shape[0]))


def similarity(data: ArrayLike, measure: str = "jaccard") -> NDArray[np.float64]:
    """The dense matrix of similarities between rows; 1 means alike.

    Parameters
    ----------
    data
        Losses, a row for each place (or event) to compare.
    measure
        ``"jaccard"``, ``"yule"`` (his Q) and ``"matching"`` look only at where there is a loss.
        ``"correlation"`` is Pearson's, and ``"euclidean"`` is 1 less the distance over the largest.
        A pair for which the measure is undefined gets 0.

    Examples
    --------
    >>> similarity([[5, 1, 0, 0], [0, 2, 2, 0]]).round(2).tolist()
    [[1.0, 0.33], [0.33, 1.0]]
    """
    one_of("measure", measure, MEASURES)
    numerator, denominator = _as_fraction(as_rows(data), measure)
    result = numerator / np.where(denominator > 0, denominator, np.inf)
    np.fill_diagonal(result, 1)
    return result


def _as_fraction(rows: sparse.csr_array, measure: str) -> tuple[NDArray, NDArray | float]:
    """A similarity's numerator and denominator."""
    n_events = rows.shape[1]
    if measure == "correlation":
        sums = rows.sum(axis=1)
        covariance = gram_matrix(rows) - np.outer(sums, sums / n_events)
        spread = np.sqrt(covariance.diagonal().clip(0))
        return covariance, np.outer(spread, spread)
    if measure == "euclidean":
        inner = gram_matrix(rows)
        squares = inner.diagonal()
        distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * inner, 0))
        largest = distance.max() or 1.0
        return largest - distance, largest

    # The others count the events that hit both rows, only one of them, or neither.
    both = gram_matrix(rows.sign())
    only_first = both.diagonal()[:, None] - both
    either = both + only_first + only_first.T
    if measure == "jaccard":
        return both, either
    neither = n_events - either
    if measure == "matching":
        return both + neither, n_events
    agree, differ = both * neither, only_first * only_first.T
    return agree - differ, agree + differ


def gaussian_kernel(
    data: ArrayLike, measure: str = "jaccard", width: float | None = None
) -> Kernel:
    """The weights exp(−(1 − similarity)² / 2κ²) between rows, for `diffusion_map`.

    For Jaccard they are exact without being dense: rows with no overlap share one constant, and
    rows with the same footprint are merged. Rows without any loss count as one footprint.

    Parameters
    ----------
    data, measure
        As for `similarity`.
    width
        κ. By default the median distance from a row to its k-th nearest, with k 1% of the rows;
        rows that have k identical twins are left out of that median.
    """
    if width is not None and not width > 0:
        raise InputError(f"width must be above 0, not {width}.")
    rows = as_rows(data)
    k = max(round(_NEIGHBOUR_SHARE * rows.shape[0]), 1)
    if measure == "jaccard":
        return _jaccard_kernel(rows, k, width)
    distance = 1 - similarity(rows, measure)
    width = width or _bandwidth(np.partition(distance, k, axis=1)[:, k])
    return Kernel(0.0, _gaussian(distance, width), np.arange(len(distance)), width)


def _gaussian(distance: ArrayLike, width: float) -> NDArray:
    return np.exp(-0.5 * (np.asarray(distance) / width) ** 2)


def _bandwidth(reach: NDArray) -> float:
    apart = reach[reach > _SAME]
    return float(np.median(apart)) if apart.size else 1.0


def _jaccard_kernel(rows: sparse.csr_array, k: int, width: float | None) -> Kernel:
    footprints = [each.tobytes() for each in np.split(rows.indices, rows.indptr[1:-1])]
    position, _ = pd.factorize(np.array(footprints, dtype=object))
    _, distinct, multiplicity = np.unique(position, return_index=True, return_counts=True)
    overlap = _jaccard(rows[distinct].sign())

    width = width or _bandwidth(_distance_to_kth(overlap, multiplicity, k)[position])
    constant = float(_gaussian(1.0, width))
    overlap.data = _gaussian(1 - overlap.data, width) - constant
    return Kernel(constant, overlap, position, width)


def _distance_to_kth(overlap: sparse.csr_array, multiplicity: NDArray, k: int) -> NDArray:
    """From each footprint to its k-th nearest row, where a footprint stands for its twins."""
    reach = np.ones(len(multiplicity))
    copies = np.minimum(multiplicity, k + 1)
    for row, (start, stop) in enumerate(pairwise(overlap.indptr)):
        near = overlap.data[start:stop].repeat(copies[overlap.indices[start:stop]])
        if len(near) > k:  # the row itself is the nearest
            reach[row] = 1 - np.partition(near, -k - 1)[-k - 1]
    return reach


def _jaccard(hits: sparse.csr_array) -> sparse.csr_array:
    """Jaccard similarities, for the pairs of rows that overlap."""
    is_empty = np.diff(hits.indptr) == 0
    if is_empty.any():  # give the empty footprint a column of its own, so that it overlaps itself
        hits = sparse.hstack([hits, sparse.csr_array(is_empty[:, None] * 1.0)], format="csr")
    sizes, across = np.diff(hits.indptr), hits.T.tocsr()

    def block(own: slice) -> sparse.csr_array:
        both = hits[own] @ across
        own_size = np.repeat(sizes[own], np.diff(both.indptr))
        both.data /= own_size + sizes[both.indices] - both.data
        return both

    return sparse.vstack(in_blocks(block, len(sizes)), format="csr")
