"""Similarities between rows of losses, and the Gaussian kernel on them (section II-B)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, nearest

MEASURES = ("jaccard", "yule", "matching", "correlation", "euclidean")
_MAX_DENSE = 15_000  # rows; a few square matrices of this side take 6 GB
_BLOCK = 1_000  # rows whose overlaps are worked on at once


@dataclass(frozen=True, eq=False)
class Kernel:
    """Weights as ``constant + extra``, among the distinct rows of the data.

    Attributes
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


def products(rows: sparse.csr_array) -> NDArray[np.float64]:
    """The dense matrix of inner products between rows."""
    if rows.shape[0] > _MAX_DENSE:
        raise InputError(
            f"A dense matrix takes up to {_MAX_DENSE:,} rows, not {rows.shape[0]:,}. Use jaccard."
        )
    return (rows @ rows.T).toarray()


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
    if measure not in MEASURES:
        raise InputError(f"There is no measure {measure!r}. {nearest(str(measure), MEASURES)}")
    rows = as_rows(data)
    n = rows.shape[1]
    both = products(rows if measure in ("correlation", "euclidean") else rows.sign())
    own = both.diagonal().copy()
    below: NDArray | float
    if measure == "correlation":
        sums = rows.sum(axis=1)
        spread = np.sqrt(np.maximum(own - sums**2 / n, 0))
        above, below = both - np.outer(sums, sums / n), np.outer(spread, spread)
    elif measure == "euclidean":
        distance = np.sqrt(np.maximum(own[:, None] + own - 2 * both, 0))
        below = distance.max() or 1.0
        above = below - distance
    elif measure == "yule":
        agree, differ = both * (n - own[:, None] - own + both), (own[:, None] - both) * (own - both)
        above, below = agree - differ, agree + differ
    elif measure == "matching":
        above, below = n - own[:, None] - own + 2 * both, n
    else:
        above, below = both, own[:, None] + own - both
    result = np.divide(above, below, out=np.zeros_like(both), where=np.asarray(below) > 0)
    np.fill_diagonal(result, 1)
    return result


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
    k = max(round(rows.shape[0] / 100), 1)

    def automatic(reach: NDArray) -> float:
        return width or (float(np.median(reach[reach > 1e-12])) if reach.max() > 1e-12 else 1.0)

    if measure != "jaccard":
        distance = 1 - similarity(rows, measure)
        kappa = automatic(np.partition(distance, k, axis=1)[:, k])
        return Kernel(0.0, np.exp(-0.5 * (distance / kappa) ** 2), np.arange(len(distance)), kappa)

    footprints = [each.tobytes() for each in np.split(rows.indices, rows.indptr[1:-1])]
    position = pd.factorize(np.array(footprints, dtype=object))[0]
    _, first, twins = np.unique(position, return_index=True, return_counts=True)
    overlap = _jaccard(rows[first].sign())
    reach = np.ones(len(first))
    for i, (start, stop) in enumerate(zip(overlap.indptr[:-1], overlap.indptr[1:], strict=True)):
        near = np.repeat(
            overlap.data[start:stop], np.minimum(twins[overlap.indices[start:stop]], k + 1)
        )
        if len(near) > k:  # the row itself is the nearest
            reach[i] = 1 - np.partition(near, -k - 1)[-k - 1]
    kappa = automatic(reach[position])
    constant = float(np.exp(-0.5 / kappa**2))
    overlap.data = np.exp(-0.5 * ((1 - overlap.data) / kappa) ** 2) - constant
    return Kernel(constant, overlap, position, kappa)


def _jaccard(marks: sparse.csr_array) -> sparse.csr_array:
    if not (sizes := np.diff(marks.indptr)).all():  # give the empty footprint a place of its own
        marks = sparse.hstack([marks, sparse.csr_array((sizes == 0)[:, None] * 1.0)], format="csr")
    sizes, across, blocks = np.diff(marks.indptr), marks.T.tocsr(), []
    for start in range(0, len(sizes), _BLOCK):
        both = marks[start : start + _BLOCK] @ across
        own = np.repeat(sizes[start : start + _BLOCK], np.diff(both.indptr))
        both.data /= own + sizes[both.indices] - both.data
        blocks.append(both)
    return sparse.vstack(blocks, format="csr")
