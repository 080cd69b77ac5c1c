"""The diffusion map (the paper's Algorithm 1) and its randomized eigensolver (Algorithm 2)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, eigsh, splu
from threadpoolctl import threadpool_limits

from catlib._checks import InputError, checked_seed, remark, require_integer
from catlib._compiling import compiled
from catlib._labels import aligned, row_labels
from catlib.flood.regions.kernel import Kernel, as_rows, gram_matrix

Matrix = NDArray[np.float64]

_TOLERANCE = 0.1  # the paper's δ
_LONGEST = 64  # automatic time; a flat spectrum would ask for one at which all coordinates vanish
_POWER_STEPS = 2  # the paper's q
_SMALL = 1_000  # rows up to which the exact solver is dense
_SHIFT = 1 + 1e-7  # just past the largest eigenvalue
_THIN = 12  # times the root of the points: the widest band of links that a sheet needs


@dataclass(frozen=True, eq=False)
class DiffusionMap:
    """Coordinates in which Euclidean distance is diffusion distance (equations 7 to 9).

    Parameters
    ----------
    coordinates
        A row a point: λᵗψ for each eigenvector ψ but the constant one.
    eigenvalues
        Those λ, by falling size.
    t
        The diffusion time.
    """

    coordinates: Matrix = field(repr=False)
    eigenvalues: Matrix = field(repr=False)
    t: int


def diffusion_map(
    weights: Kernel | ArrayLike,
    n_components: int = 50,
    t: int | None = None,
    *,
    randomized: bool = False,
    seed: int = 0,
) -> DiffusionMap:
    """Embed points by the random walk on their weights.

    Parameters
    ----------
    weights
        From `gaussian_kernel`; or a symmetric matrix, dense or sparse, with no negative entry.
    n_components
        Number of coordinates, at most one fewer than the distinct points.
    t
        Diffusion time. By default the shortest at which the last coordinate has shrunk to a tenth
        of the first; then only those above a tenth are kept.
    randomized
        Whether to use Algorithm 2, which is faster, and rough where the eigenvalues lie close.
    seed
        Random seed of the solver.
    """
    weights = aligned("weights", weights, row_labels(weights), axis=1)
    kernel = weights if isinstance(weights, Kernel) else _as_kernel(weights)
    if (n := kernel.extra.shape[0]) < 2:
        raise InputError("All points are identical, so there is nothing to map.")
    if require_integer("n_components", n_components) >= n:
        remark(f"{n:,} distinct points have only {n - 1:,} diffusion coordinates.")
    result = embed(kernel, int(n_components), t, randomized, seed)
    if result.eigenvalues.max() > 1 - 1e-9:
        remark("The graph is in separate pieces; the first coordinates only tell them apart.")
    return result


def embed(
    kernel: Kernel, n_components: int, t: int | None, randomized: bool, seed: int
) -> DiffusionMap:
    """`diffusion_map` without its notes."""
    walk = _Walk(kernel)
    wanted = min(n_components, walk.size - 1)
    rng = np.random.default_rng(checked_seed(seed))
    values, vectors = _eigenpairs(walk, wanted, randomized, rng)

    largest = np.argsort(-np.abs(values), kind="stable")[:wanted]
    if t is None:
        t, n_kept = _time_and_dimension(values[largest])
        largest = largest[:n_kept]
    t = require_integer("t", t, least=0)
    values, vectors = values[largest], vectors[:, largest]

    # An eigenvector's sign is free: make its largest entry positive, so that solvers agree.
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    # Dividing by the root of the stationary distribution makes Σ φψ² = 1, as equation 7 needs.
    psi = vectors / walk.root_of_stationary
    return DiffusionMap((psi * values**t)[kernel.rows], values, t)


class _Walk:
    """The symmetric form of the random walk on a kernel's distinct points."""

    def __init__(self, kernel: Kernel) -> None:
        multiplicity = np.bincount(kernel.rows)
        degree = kernel.constant * multiplicity.sum() + kernel.extra @ multiplicity
        if (bad := np.flatnonzero(degree <= 0)).size:
            raise InputError(f"weights, row {bad[0]} is all zero. Leave that point out.")
        self.kernel, self.size = kernel, len(multiplicity)
        self.scale = np.sqrt(multiplicity / degree)[:, None]
        self.root_of_stationary = np.sqrt(multiplicity * degree / (multiplicity @ degree))[:, None]

    def matvec(self, vectors: Matrix) -> Matrix:
        """One hop, less its known first eigenvector, lest that mix with others in a split graph."""
        block = vectors.reshape(self.size, -1)
        scaled, extra = self.scale * block, self.kernel.extra
        if isinstance(extra, sparse.csr_array) and block.shape[1] > 1:
            # Unsigned indices spare numba a test for negative ones.
            columns = extra.indices.astype(np.int32, copy=False).view(np.uint32)
            starts = extra.indptr.astype(int)
            spread = _sparse_product(starts, columns, extra.data, np.ascontiguousarray(scaled))
        else:
            spread = extra @ scaled
        spread += self.kernel.constant * scaled.sum(axis=0)
        return self.scale * spread - self.root_of_stationary * (self.root_of_stationary.T @ block)


@compiled
def _sparse_product(starts: NDArray, columns: NDArray, values: NDArray, block: Matrix) -> Matrix:
    """As SciPy's product, but compiled for this processor, so nearly twice as fast."""
    result = np.zeros((len(starts) - 1, block.shape[1]))
    for row, total in enumerate(result):
        start, stop = starts[row], starts[row + 1]
        rest = stop - (stop - start) % 4
        for entry in range(start, rest, 4):  # four terms to each load and store of the total
            a, b, c, d = values[entry], values[entry + 1], values[entry + 2], values[entry + 3]
            w, x = block[columns[entry]], block[columns[entry + 1]]
            y, z = block[columns[entry + 2]], block[columns[entry + 3]]
            for i in range(len(total)):
                total[i] = total[i] + a * w[i] + b * x[i] + c * y[i] + d * z[i]
        for entry in range(rest, stop):
            for i in range(len(total)):
                total[i] += values[entry] * block[columns[entry], i]
    return result


def _eigenpairs(
    walk: _Walk, wanted: int, randomized: bool, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    if randomized:
        return randomized_eigh(walk.matvec, walk.size, wanted, rng)
    is_graph = sparse.issparse(walk.kernel.extra) and not walk.kernel.constant
    if is_graph and not _is_small(walk.size, wanted):
        by_degree = sparse.diags_array(walk.scale.ravel())
        symmetric = by_degree @ walk.kernel.extra @ by_degree
        if found := _shift_invert_eigh(symmetric, walk.root_of_stationary, wanted, rng):
            return found
    return exact_eigh(walk.matvec, walk.size, wanted, rng)


def _time_and_dimension(values: Matrix) -> tuple[int, int]:
    """The shortest time at which the last coordinate is negligible, and how many then are not."""
    shrink = np.abs(values / (values[0] or 1))
    t = 1
    while len(values) > 1 and t < _LONGEST and shrink[-1] ** t > _TOLERANCE:
        t += 1
    return t, max(int((shrink**t > _TOLERANCE).sum()), 1)


def _is_small(n: int, wanted: int) -> bool:
    return n <= max(_SMALL, 3 * wanted)


def exact_eigh(
    matvec: Callable[[Matrix], Matrix],
    n: int,
    wanted: int,
    rng: np.random.Generator,
    which: str = "LM",
) -> tuple[Matrix, Matrix]:
    """At least the wanted eigenpairs of a symmetric matrix; ``which`` is as for SciPy's eigsh."""
    if _is_small(n, wanted):
        return linalg.eigh(matvec(np.eye(n)))
    operator = LinearOperator((n, n), matvec, dtype=float)
    # A wider basis than SciPy's default restarts far less often where eigenvalues lie close.
    basis = 2 * wanted + 40
    with threadpool_limits(1):  # threads only slow products with one vector
        return eigsh(operator, wanted, which=which, v0=rng.normal(size=n), ncv=basis, tol=1e-9)


def _shift_invert_eigh(
    walk: sparse.csr_array, known: NDArray, wanted: int, rng: np.random.Generator
) -> tuple[NDArray, NDArray] | None:
    """The largest eigenpairs of a symmetric walk but the ``known`` one; None if it is not thin.

    On a thin graph, such as that of neighbouring points on a sheet, the leading eigenvalues lie
    close, and Lanczos' method is slow to part them. The inverse of (1 − walk) spreads them out,
    and its factors stay sparse.
    """
    n = walk.shape[0]
    order = reverse_cuthill_mckee(walk, symmetric_mode=True)
    banded = walk[order][:, order].tocoo()
    if np.abs(banded.row - banded.col).max() > _THIN * np.sqrt(n):
        return None
    shifted = (_SHIFT * sparse.eye_array(n) - banded).tocsc()
    # The matrix is positive definite, so it needs no pivots, which would spoil its sparseness.
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    first = known.ravel()[order]

    def matvec(vector: NDArray) -> NDArray:
        solved = factors.solve(vector - first * (first @ vector))
        return solved - first * (first @ solved)

    with threadpool_limits(1):
        operator = LinearOperator((n, n), matvec, dtype=float)
        inverses, vectors = eigsh(operator, wanted, v0=rng.normal(size=n), tol=1e-9)
    values = _SHIFT - 1 / inverses
    # This finds the values nearest 1. By Gershgorin's circles no negative one is as large.
    if values.min() < 1 - 2 * walk.diagonal().min():
        return None
    return values, vectors[np.argsort(order)]


def randomized_eigh(
    matvec: Callable[[Matrix], Matrix], n: int, wanted: int, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    """Algorithm 2 (Halko, Martinsson and Tropp 2011, SIAM Review 53(2))."""

    def orthonormal(vectors: Matrix) -> Matrix:
        return linalg.qr(vectors, mode="economic", check_finite=False)[0]

    basis = orthonormal(matvec(rng.normal(size=(n, min(2 * wanted, n)))))
    for _ in range(_POWER_STEPS):
        basis = orthonormal(matvec(matvec(basis)))
    values, small = linalg.eigh(basis.T @ matvec(basis))
    return values, basis @ small


def principal_components(data: ArrayLike, n_components: int, seed: int = 0) -> Matrix:
    """Each row's scores on the leading principal components: the linear map, for contrast.

    Parameters
    ----------
    data
        Losses in any unit, with a row for each place (or event) to embed.
    n_components
        The number of components.
    seed
        Random seed of the solver.
    """
    gram = gram_matrix(as_rows(data))
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    n_components = require_integer("n_components", n_components)
    rng = np.random.default_rng(checked_seed(seed))
    values, vectors = randomized_eigh(gram.dot, len(gram), n_components, rng)
    largest_first = (vectors * np.sqrt(values.clip(0)))[:, ::-1]
    return largest_first[:, :n_components]


def _as_kernel(weights: Any) -> Kernel:
    convert = sparse.csr_array if sparse.issparse(weights) else np.asarray
    matrix = convert(weights, dtype=float)
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not is_square or not 0 <= matrix.min() <= matrix.max() < np.inf:
        raise InputError("weights must be a square matrix of finite numbers, none negative.")
    if abs(matrix - matrix.T).max() > 1e-8 * matrix.max():
        raise InputError("weights must be symmetric; average it with its transpose.")
    return Kernel(0.0, matrix, np.arange(matrix.shape[0]), np.nan)
