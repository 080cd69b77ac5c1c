"""The diffusion map (the paper's Algorithm 1) and its randomized eigensolver (Algorithm 2)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh
from threadpoolctl import threadpool_limits

from catlib._checks import InputError, checked_seed, remark, whole
from catlib._compiling import compiled
from catlib._labels import aligned, row_labels
from catlib.flood.regions._thin import thin_eigh
from catlib.flood.regions.kernel import Kernel, as_rows, products

Matrix = NDArray[np.float64]

_TOLERANCE = 0.1  # the paper's δ
_LONGEST = 64  # automatic time; a flat spectrum would ask for one at which all coordinates vanish
_POWER_STEPS = 2  # the paper's q
_SMALL = 1_000  # rows up to which the exact solver is dense


@dataclass(frozen=True, eq=False)
class DiffusionMap:
    """Coordinates in which Euclidean distance is diffusion distance (equations 7 to 9).

    Attributes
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
    if whole("n_components", n_components) >= n:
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
    t = whole("t", t, least=0)
    values, vectors = values[largest], vectors[:, largest]

    # Dividing by the root of the stationary distribution makes Σ φψ² = 1, as equation 7 needs.
    psi = _with_fixed_signs(vectors) / walk.root_of_stationary
    return DiffusionMap((psi * values**t)[kernel.rows], values, t)


class _Walk:
    """The symmetric form of the random walk on a kernel's distinct points."""

    def __init__(self, kernel: Kernel) -> None:
        twins = np.bincount(kernel.rows)
        degree = kernel.constant * twins.sum() + kernel.extra @ twins
        if (bad := np.flatnonzero(degree <= 0)).size:
            raise InputError(f"weights, row {bad[0]} is all zero. Leave that point out.")
        self.kernel, self.size = kernel, len(twins)
        self.scale = np.sqrt(twins / degree)[:, None]
        self.root_of_stationary = np.sqrt(twins * degree / (twins @ degree))[:, None]

    def times(self, vectors: Matrix) -> Matrix:
        """One hop, less its known first eigenvector, lest that mix with others in a split graph."""
        block = vectors.reshape(self.size, -1)
        scaled = self.scale * block
        spread = _product(self.kernel.extra, scaled) + self.kernel.constant * scaled.sum(axis=0)
        return self.scale * spread - self.root_of_stationary * (self.root_of_stationary.T @ block)


def _product(matrix: sparse.csr_array | Matrix, block: Matrix) -> Matrix:
    if not isinstance(matrix, sparse.csr_array) or block.shape[1] == 1:
        return matrix @ block
    # Unsigned indices spare numba a test for negative ones.
    starts, columns = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
    return _sparse_product(starts, columns, matrix.data, np.ascontiguousarray(block))


@compiled
def _sparse_product(starts: NDArray, columns: NDArray, values: NDArray, block: Matrix) -> Matrix:
    """As SciPy's product, but compiled for this processor, so faster on many columns."""
    result = np.zeros((len(starts) - 1, block.shape[1]))
    for row in range(len(result)):
        total = result[row]
        for entry in range(starts[row], starts[row + 1]):
            value, other = values[entry], block[columns[entry]]
            for column in range(len(total)):
                total[column] += value * other[column]
    return result


def _eigenpairs(
    walk: _Walk, wanted: int, randomized: bool, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    if randomized:
        return randomized_eigh(walk.times, walk.size, wanted, rng)
    is_graph = sparse.issparse(walk.kernel.extra) and not walk.kernel.constant
    if is_graph and not _is_small(walk.size, wanted):
        by_degree = sparse.diags_array(walk.scale.ravel())
        symmetric = by_degree @ walk.kernel.extra @ by_degree
        if found := thin_eigh(symmetric, walk.root_of_stationary, wanted, rng):
            return found
    return exact_eigh(walk.times, walk.size, wanted, rng)


def _with_fixed_signs(vectors: Matrix) -> Matrix:
    """An eigenvector's sign is free: make its largest entry positive, so that solvers agree."""
    largest_entries = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.sign(largest_entries)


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
    times: Callable[[Matrix], Matrix],
    n: int,
    wanted: int,
    rng: np.random.Generator,
    which: str = "LM",
) -> tuple[Matrix, Matrix]:
    """At least the wanted eigenpairs of a symmetric matrix; ``which`` is as for SciPy's eigsh."""
    if _is_small(n, wanted):
        return linalg.eigh(times(np.eye(n)))
    operator = LinearOperator((n, n), times, dtype=float)
    # A wider basis than SciPy's default restarts far less often where eigenvalues lie close.
    basis = 2 * wanted + 40
    with threadpool_limits(1):  # threads only slow products with one vector
        return eigsh(operator, wanted, which=which, v0=rng.normal(size=n), ncv=basis, tol=1e-9)


def randomized_eigh(
    times: Callable[[Matrix], Matrix], n: int, wanted: int, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    """Algorithm 2 (Halko, Martinsson and Tropp 2011, SIAM Review 53(2))."""
    basis = rng.normal(size=(n, min(2 * wanted, n)))
    for _ in range(2 * _POWER_STEPS + 1):
        basis, _ = linalg.qr(times(basis), mode="economic", check_finite=False)
    values, small = linalg.eigh(basis.T @ times(basis))
    return values, basis @ small


def principal_components(data: ArrayLike, n_components: int, seed: int = 0) -> Matrix:
    """Each row's scores on the leading principal components: the linear map, for contrast."""
    gram = products(as_rows(data))
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    n_components = whole("n_components", n_components)
    rng = np.random.default_rng(checked_seed(seed))
    values, vectors = randomized_eigh(gram.dot, len(gram), n_components, rng)
    largest_first = (vectors * np.sqrt(values.clip(0)))[:, ::-1]
    return largest_first[:, :n_components]


def _as_kernel(weights: Any) -> Kernel:
    matrix = (
        sparse.csr_array(weights, dtype=float)
        if sparse.issparse(weights)
        else np.asarray(weights, dtype=float)
    )
    if (
        matrix.ndim != 2
        or matrix.shape[0] != matrix.shape[1]
        or not 0 <= matrix.min() <= matrix.max() < np.inf
    ):
        raise InputError("weights must be a square matrix of finite numbers, none negative.")
    if abs(matrix - matrix.T).max() > 1e-8 * matrix.max():
        raise InputError("weights must be symmetric; average it with its transpose.")
    return Kernel(0.0, matrix, np.arange(matrix.shape[0]), np.nan)
