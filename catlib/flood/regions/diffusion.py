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
    twins = np.bincount(kernel.rows)
    degree = kernel.constant * twins.sum() + kernel.extra @ twins
    if (bad := np.flatnonzero(degree <= 0)).size:
        raise InputError(f"weights, row {bad[0]} is all zero. Leave that point out.")
    scale = np.sqrt(twins / degree)[:, None]
    root_of_stationary = np.sqrt(twins * degree / (twins @ degree))[:, None]

    def times(vectors: Matrix) -> Matrix:
        # The symmetric form of the walk. Its known first eigenvector is taken out, so that it
        # cannot mix with others when the graph is in pieces.
        block = vectors.reshape(len(twins), -1)
        scaled = scale * block
        walked = scale * (kernel.extra @ scaled + kernel.constant * scaled.sum(axis=0))
        return walked - root_of_stationary * (root_of_stationary.T @ block)

    wanted = min(n_components, len(twins) - 1)
    rng, found = np.random.default_rng(checked_seed(seed)), None
    is_graph = sparse.issparse(kernel.extra) and not kernel.constant
    if is_graph and not randomized and not _is_small(len(twins), wanted):
        by_degree = sparse.diags_array(scale.ravel())
        found = thin_eigh(by_degree @ kernel.extra @ by_degree, root_of_stationary, wanted, rng)
    solver = randomized_eigh if randomized else exact_eigh
    values, vectors = found or solver(times, len(twins), wanted, rng)
    largest = np.argsort(-np.abs(values), kind="stable")[:wanted]
    if t is None:
        t, n_kept = _time_and_dimension(values[largest])
        largest = largest[:n_kept]
    t = whole("t", t, least=0)
    values, vectors = values[largest], vectors[:, largest]

    # An eigenvector's sign is free: make its largest entry positive, so that solvers agree.
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    # Dividing by the root of the stationary distribution makes Σ φψ² = 1, as equation 7 needs.
    psi = vectors * signs / root_of_stationary
    return DiffusionMap((psi * values**t)[kernel.rows], values, t)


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
    values, vectors = randomized_eigh(
        gram.__matmul__,
        len(gram),
        whole("n_components", n_components),
        np.random.default_rng(checked_seed(seed)),
    )
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1][:, :n_components]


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
