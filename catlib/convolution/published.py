"""The paper's algorithms: split-atom and brute-force convolution, regridding, and four orders.

A distribution here is an atom, a main part on equal steps, and another atom. Numbers in comments
are lines of the paper's Algorithm 1.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, nearest, whole
from catlib.convolution._tree import compiled, direct
from catlib.convolution.aggregate import MAX_POINTS, checked_moments
from catlib.convolution.distribution import LossDistribution
from catlib.losses.measures import Vector

Points = tuple[NDArray, NDArray]

_METHODS = {"brute force": 0, "4 products": 4, "9 products": 9}
_ORDERS = ("sequential", "sorted", "closest pair", "BLDM")
_SPARSE = 10  # on fewer points than this, 4-point regridding gives way to linear
_NO_MASS = 1e-15  # the main part ends where only this much probability lies beyond


def split_atom(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    max_points: int = 256,
    *,
    method: str = "4 products",
    four_point: bool = True,
    order: str = "BLDM",
    fft: bool = False,
) -> LossDistribution:
    """The sum of a table's rows as Wójcik, Liu and Guin compute it, on one core.

    Parameters
    ----------
    probabilities, max_losses, max_points
        As for `aggregate_table`.
    method
        ``"9 products"`` splits off both atoms (Algorithm 1), ``"4 products"`` only the upper one,
        and ``"brute force"`` forms every cross sum.
    four_point
        Whether to regrid by four points (section II-A) or linearly.
    order
        ``"sequential"``, ``"sorted"``, ``"closest pair"`` or ``"BLDM"`` (section II-B).
    fft
        Whether the main parts are multiplied by FFT (section II-C) or directly.
    """
    for name, value, choices in (("method", method, _METHODS), ("order", order, _ORDERS)):
        if value not in choices:
            raise InputError(f"There is no {name} {value!r}. {nearest(str(value), choices)}")
    exact, n = (
        checked_moments(probabilities, max_losses),
        whole("max_points", max_points, 8, MAX_POINTS),
    )
    values = np.asarray(max_losses, dtype=float)
    chances, values = np.asarray(probabilities, dtype=float)[values > 0], values[values > 0]
    if chances.shape[1] < 3 or not len(values):
        raise InputError("split_atom needs some value, and rows of 3 points or more.")
    turns = np.exp(-2j * np.pi * np.arange(half := 2 ** (n.bit_length() + 1)) / (2 * half))
    x, p = _run(
        chances, values, _pairs(values, order), n, _METHODS[method], four_point, turns[: half * fft]
    )
    return LossDistribution(x, p / p.sum(), exact)


def regrid(
    distribution: LossDistribution, n_points: int, four_point: bool = True
) -> LossDistribution:
    """Move a distribution to equal steps between its ends, keeping its mean, or its SD too."""
    x, p = distribution.losses, distribution.probabilities
    if len(x) == 1:
        return distribution
    nodes = np.linspace(x[0], x[-1], whole("n_points", n_points, 2, MAX_POINTS))
    return LossDistribution(
        nodes, _regrid(x, p, nodes, four_point), (distribution.mean, distribution.std)
    )


def _pairs(values: Vector, order: str) -> NDArray[np.intp]:
    """Which two to add at each step. Rows count from 0, and each sum takes the next number."""
    n = len(values)
    ids = np.arange(n) if order == "sequential" else np.argsort(values, kind="stable")
    if order in ("sequential", "sorted"):
        return np.column_stack([np.r_[ids[0], np.arange(n, 2 * n - 2)][: n - 1], ids[1:]])
    pairs, sizes = [np.empty((0, 2), dtype=np.intp)], values
    while len(ids) > 1:
        ids = ids[np.argsort(sizes[ids], kind="stable")]
        even, odd = ids[: len(ids) // 2 * 2], ids[len(ids) // 2 * 2 :]
        # Differencing into sets of two gives the largest the smallest, so that the sums are alike.
        halves = np.column_stack([even, even[::-1]])[: len(even) // 2]
        pairs.append(halves if order == "BLDM" else even.reshape(-1, 2))
        ids = np.r_[len(sizes) + np.arange(len(halves)), odd]
        sizes = np.r_[sizes, sizes[pairs[-1]].sum(axis=1)]
    return np.vstack(pairs)


@compiled
def _run(
    chances: NDArray,
    values: NDArray,
    pairs: NDArray,
    n: int,
    method: int,
    four: bool,
    turns: NDArray,
) -> Points:
    ratios, spent = np.linspace(0, 1, chances.shape[1]), (np.empty(0), np.empty(0))
    nodes = [(ratios * values[i], chances[i].copy()) for i in range(len(values))]
    for i, j in pairs:
        nodes.append(_add(nodes[i], nodes[j], n, method, four, turns))
        nodes[i], nodes[j] = spent, spent
    return nodes[-1]


@compiled
def _add(one: Points, other: Points, n: int, method: int, four: bool, turns: NDArray) -> Points:
    (x, p), (y, q) = one, other
    least, most = x[0] + y[0], x[-1] + y[-1]
    if method == 0:
        s, r = (x.reshape(-1, 1) + y).ravel(), (p.reshape(-1, 1) * q).ravel()
        return _assemble(s[1:-1], r[1:-1], least, r[0], most, r[-1], 0.0, n, four)

    first = 1 if method == 9 else 0  # with 4 products, the lower atom is part of the main part
    (x0, x1), (y0, y1) = _held(p[first:-1]), _held(q[first:-1])
    u, a = x[first + x0 : first + x1], p[first + x0 : first + x1]
    v, b = y[first + y0 : first + y1], q[first + y0 : first + y1]
    own = max(x[-2] - x[-3] if len(x) > 3 else 0.0, y[-2] - y[-3] if len(y) > 3 else 0.0)
    step = max(own, (u[-1] - u[0] + v[-1] - v[0]) / (n - 3), 1e-9 * most)  # 6, 7
    a, p_top = _main(u, a, step, x[-1], p[-1], four)  # 13 to 18
    b, q_top = _main(v, b, step, y[-1], q[-1], four)
    both = (
        _fft(a, b, turns) if len(turns) else direct(b, a) if len(b) < len(a) else direct(a, b)
    )  # 19

    size = len(both) + 2 * (len(a) + len(b)) + 2
    s, r = np.empty(size), np.empty(size)
    k = _put(s, r, 0, u[0] + v[0], step, both, 1.0)
    k = _put(s, r, k, u[0] + y[-1], step, a, q_top)  # 25, 26
    k = _put(s, r, k, x[-1] + v[0], step, b, p_top)
    bottom = 0.0
    if method == 9:  # 20 to 24
        k = _put(s, r, k, u[0] + y[0], step, a, q[0])
        k = _put(s, r, k, x[0] + v[0], step, b, p[0])
        k = _put(s, r, k, x[0] + y[-1], step, p[:1], q_top)
        k = _put(s, r, k, x[-1] + y[0], step, q[:1], p_top)
        bottom = p[0] * q[0]
    return _assemble(s[:k], r[:k], least, bottom, most, p_top * q_top, step, n, four)  # 28


@compiled
def _put(
    s: NDArray, r: NDArray, k: int, start: float, step: float, p: NDArray, weight: float
) -> int:
    if weight > _NO_MASS**2:
        for j in range(len(p)):
            s[k + j], r[k + j] = start + j * step, p[j] * weight
        k += len(p)
    return k


@compiled
def _held(p: NDArray) -> tuple[int, int]:
    """The slice that holds all the mass."""
    low, high = 0, len(p)
    while low < high - 1 and p[low] == 0:
        low += 1
    while high > low + 1 and p[high - 1] == 0:
        high -= 1
    return low, high


@compiled
def _nodes(start: float, end: float, step: float, top: float) -> tuple[NDArray, bool]:
    """Steps that cover ``end``. One that would pass the upper atom is that atom instead."""
    nodes = start + step * np.arange(max(np.ceil((end - start) / step - 1e-9), 0) + 1)
    over = len(nodes) > 1 and nodes[-1] >= top
    if over:
        nodes[-1] = top
    return nodes, over


@compiled
def _main(
    x: NDArray, p: NDArray, step: float, top: float, p_top: float, four: bool
) -> tuple[NDArray, float]:
    nodes, over = _nodes(x[0], x[-1], step, top)
    moved = _regrid(x, p, nodes, four)
    return (moved[:-1], p_top + moved[-1]) if over else (moved, p_top)


@compiled
def _assemble(
    s: NDArray,
    r: NDArray,
    least: float,
    bottom: float,
    most: float,
    top: float,
    step: float,
    n: int,
    four: bool,
) -> Points:
    """Regrid the products between the two atoms, on a main part that spans only their mass."""
    start, end = most, least
    for j in range(len(s)):
        if r[j] > _NO_MASS:
            start, end = min(start, s[j]), max(end, s[j])
    start = min(start, end)
    # Whole steps from the first point, so that main parts already on this step stay where they are.
    step = max(step, (end - start) / (n - 3), 1e-9 * most)
    nodes, over = _nodes(start, end, step, most)
    moved = _regrid(s, r, nodes, four)
    k = len(nodes) - over
    x, p = np.empty(k + 2), np.empty(k + 2)
    x[0], p[0], x[-1], p[-1] = least, bottom, most, top + (moved[-1] if over else 0.0)
    for j in range(k):  # numba takes seconds to compile an assignment to a slice
        x[j + 1], p[j + 1] = nodes[j], moved[j]
    return x, p


@compiled
def _regrid(x: NDArray, p: NDArray, nodes: NDArray, four: bool) -> NDArray:
    """Share each mass between its two neighbours, and for 4-point also the head and the tail."""
    n = len(nodes)
    out = np.zeros(n)
    if n == 1:
        out[0] = p.sum()
        return out
    head, tail, scale = nodes[0], nodes[-1], 1 / (nodes[1] - nodes[0])
    excess = np.zeros((n - 1, 2))  # by interval: the variance that binning adds, and its moment
    for j in range(len(x)):
        at = min(max(x[j], head), tail)
        k = min(int((at - head) * scale), n - 2)
        left, right = at - nodes[k], nodes[k + 1] - at
        upper = p[j] * min(max(left / (left + right), 0.0), 1.0) if left + right > 0 else 0.0
        out[k] += p[j] - upper
        out[k + 1] += upper
        excess[k, 0] += p[j] * left * right
        excess[k, 1] += p[j] * left * right * (at - head)
    if not four or n < _SPARSE:
        return out

    linear, span = out.copy(), tail - head
    for k in range(n - 1):
        if excess[k, 0] > 0:
            # The head's and the tail's Lagrange weights. In an end interval, one of them is a
            # neighbour already, and the other takes all of the excess.
            a, b = nodes[k] - head, nodes[k + 1] - head
            to_tail = 1.0 if k == 0 else 0.0 if k == n - 2 else excess[k, 1] / excess[k, 0] / span
            for end, share in ((0, 1 - to_tail), (n - 1, to_tail)):
                if share > 0:
                    e = nodes[end] - head
                    taken = excess[k, 0] * share / ((e - a) * (e - b))
                    out[end] -= taken
                    out[k] += taken * (b - e) / (b - a)
                    out[k + 1] += taken * (e - a) / (b - a)
    low, high = 0, n - 1
    while (out[low] < 0 or out[high] < 0) and high - low > 3:
        if out[low] < 0:
            _mend(out, nodes, low, low + 1, low + 2, high)
            low += 1
        else:
            _mend(out, nodes, high, high - 1, high - 2, low)
            high -= 1
    return out if out.min() >= 0 else linear


@compiled
def _mend(p: NDArray, x: NDArray, end: int, i: int, j: int, k: int) -> None:
    """Pass an end's negative mass to three other points, keeping the mean and the variance."""
    for own, one, other in ((i, j, k), (j, i, k), (k, i, j)):
        p[own] += (
            p[end]
            * (x[end] - x[one])
            * (x[end] - x[other])
            / ((x[own] - x[one]) * (x[own] - x[other]))
        )
    p[end] = 0.0


@compiled
def _fft(a: NDArray, b: NDArray, turns: NDArray) -> NDArray:
    """Equation 2, by radix 2, since numba has no FFT. (a + ib)² has 2ab as its imaginary part."""
    length, n = len(a) + len(b) - 1, 1
    while n < length:
        n *= 2
    z = np.zeros(n, np.complex128)
    for j in range(max(len(a), len(b))):
        z[j] = complex(a[j] if j < len(a) else 0.0, b[j] if j < len(b) else 0.0)
    half = n // 2
    while half:  # forward into bit-reversed order, and back from it, so nothing is reordered
        stride = len(turns) // half
        for start in range(0, n, 2 * half):
            for j in range(half):
                u, v = z[start + j], z[start + half + j]
                z[start + j], z[start + half + j] = u + v, (u - v) * turns[j * stride]
        half //= 2
    z *= z
    half = 1
    while half < n:
        stride = len(turns) // half
        for start in range(0, n, 2 * half):
            for j in range(half):
                u, v = z[start + j], z[start + half + j] * turns[j * stride].conjugate()
                z[start + j], z[start + half + j] = u + v, u - v
        half *= 2
    return np.maximum(z.imag[:length] / (2 * n), 0.0)
