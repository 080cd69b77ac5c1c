"""Eigenvectors of a walk on a thin graph, such as that of neighbouring points on a sheet.

With ten times the points, a walker needs ten times the hops to cross the sheet. So the leading
eigenvalues lie ten times closer, and Lanczos' method takes three times the steps to part them. The
inverse of (1 − walk) spreads them out again, and on a thin graph its factors stay sparse.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, eigsh, splu
from threadpoolctl import threadpool_limits

_SHIFT = 1 + 1e-7  # just past the largest eigenvalue
_THIN = 12  # times the root of the points: the widest band of links that a sheet needs


def thin_eigh(
    walk: sparse.csr_array, known: NDArray, wanted: int, rng: np.random.Generator
) -> tuple[NDArray, NDArray] | None:
    """The largest eigenpairs of a symmetric walk but the ``known`` one; None if it is not thin."""
    n = walk.shape[0]
    order = reverse_cuthill_mckee(walk, symmetric_mode=True)
    banded = walk[order][:, order].tocoo()
    if np.abs(banded.row - banded.col).max() > _THIN * np.sqrt(n):
        return None
    shifted = (_SHIFT * sparse.eye_array(n) - banded).tocsc()
    # The matrix is positive definite, so it needs no pivots, which would spoil its sparseness.
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    first = known.ravel()[order]

    def times(vector: NDArray) -> NDArray:
        solved = factors.solve(vector - first * (first @ vector))
        return solved - first * (first @ solved)

    with threadpool_limits(1):
        operator = LinearOperator((n, n), times, dtype=float)
        inverses, vectors = eigsh(operator, wanted, v0=rng.normal(size=n), tol=1e-9)
    values = _SHIFT - 1 / inverses
    # This finds the values nearest 1. By Gershgorin's circles no negative one is as large.
    if values.min() < 1 - 2 * walk.diagonal().min():
        return None
    return values, vectors[np.argsort(order)]
