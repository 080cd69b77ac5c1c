"""The paper's four orders of addition (its section II-B)."""

import numpy as np
from numpy.typing import NDArray

from catlib.losses.measures import Vector

ORDERS = ("sequential", "sorted", "closest pair", "BLDM")


def pairs_in(order: str, values: Vector) -> NDArray[np.intp]:
    """Which two to add at each step. Rows count from 0, and each sum takes the next number."""
    if order == "sequential":
        return _chain(np.arange(len(values)))
    if order == "sorted":
        return _chain(np.argsort(values, kind="stable"))
    return _tree(values, largest_with_smallest=order == "BLDM")


def _chain(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Add each row in turn to the sum of those before it."""
    n_rows = len(rows)
    so_far = np.r_[rows[0], np.arange(n_rows, 2 * n_rows - 2)]
    return np.column_stack([so_far[: n_rows - 1], rows[1:]])


def _tree(values: Vector, largest_with_smallest: bool) -> NDArray[np.intp]:
    """Pair all that are left by size, level by level."""
    levels = [np.empty((0, 2), dtype=np.intp)]
    sizes = values
    left = np.arange(len(values))
    while len(left) > 1:
        left = left[np.argsort(sizes[left], kind="stable")]
        n_pairs = len(left) // 2
        paired, odd_one = np.split(left, [2 * n_pairs])
        if largest_with_smallest:  # differencing into sets of two, so that the sums are alike
            pairs = np.column_stack([paired, paired[::-1]])[:n_pairs]
        else:
            pairs = paired.reshape(n_pairs, 2)
        levels.append(pairs)
        left = np.r_[len(sizes) + np.arange(n_pairs), odd_one]
        sizes = np.r_[sizes, sizes[pairs].sum(axis=1)]
    return np.vstack(levels)
