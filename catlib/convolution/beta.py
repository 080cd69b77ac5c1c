"""Beta distributions of damage, as rows of a table."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from catlib._checks import InputError, note, require_integer
from catlib._labels import in_one_order
from catlib.convolution._rows import run_blocks
from catlib.losses.measures import Vector

_BEYOND_SLICES = 1e-9  # the chance in each of the two slices that run out to 0 and to 1
_LEAST_SIZE, _MOST_SIZE = 1e-3, 1e9  # of a + b: all or nothing, and certain
MOST_POINTS = 4_096
_POINTS_PER_TASK = 100_000
_TINY = 1e-300  # in place of 0, under a numerator that is then 0 too


def beta_rows(mean: ArrayLike, sd: ArrayLike, n_points: int = 64) -> tuple[Vector, Vector]:
    """Beta damage ratios with the given means and SDs, on ``n_points`` each.

    Each point but the two ends is the mean of a slice of the beta, so the row's mean is exact. The
    spread lost within slices is put back between neighbouring points, so its SD is too.

    Parameters
    ----------
    mean, sd
        Each risk's mean damage ratio, from 0 to 1, and its standard deviation.
    n_points
        The number of points in each row.

    Returns
    -------
    probabilities, ratios : numpy.ndarray
        A row a risk, for `aggregate_table`.
    """
    n_points = require_integer("n_points", n_points, 8, MOST_POINTS)
    mean, sd = in_one_order(mean=mean, sd=sd)
    means, sds = (np.ravel(each).astype(float) for each in np.broadcast_arrays(mean, sd))
    valid = (means >= 0) & (means <= 1) & (sds >= 0)
    if not valid.all():
        raise InputError(
            f"row {valid.argmin()}: the mean must be from 0 to 1, and the SD 0 or more."
        )
    if too_wide := int((sds**2 > means * (1 - means) * (1 + 1e-9)).sum()):
        note(
            f"{too_wide:,} risk(s) have an SD too large for a damage ratio, and are all or nothing."
        )

    # Many risks of a book share a mean and an SD, and the incomplete beta function is slow.
    pairs, position = np.unique(np.column_stack([means, sds]), axis=0, return_inverse=True)
    tasks = np.array_split(pairs, 1 + len(pairs) * n_points // _POINTS_PER_TASK)
    parts = run_blocks(lambda some: _rows(some[:, :1], some[:, 1:], n_points), tasks)
    probabilities, ratios = map(np.concatenate, zip(*parts, strict=True))
    return probabilities[position.ravel()], ratios[position.ravel()]


def _rows(mean: NDArray, sd: NDArray, n_points: int) -> tuple[NDArray, NDArray]:
    all_or_nothing = mean * (1 - mean)  # the largest variance that a ratio can have
    variance = np.minimum(sd**2, all_or_nothing)
    size = np.clip(all_or_nothing / np.maximum(variance, _TINY) - 1, _LEAST_SIZE, _MOST_SIZE)
    centre = np.clip(mean, 1e-12, 1 - 1e-12)
    a = centre * size
    b = (1 - centre) * size

    low = np.minimum(special.betaincinv(a, b, _BEYOND_SLICES), mean)
    high = np.maximum(special.betainccinv(a, b, _BEYOND_SLICES), mean)
    # The slices are narrowest at low damage, where deductibles act.
    edges = low + (high - low) * np.linspace(0, 1, n_points - 1) ** 2
    edges[:, 0] = 0
    edges[:, -1] = 1
    probabilities = np.maximum(np.diff(special.betainc(a, b, edges)), 0)
    # I(x; a + 1, b) = I(x; a, b) − xᵃ(1 − x)ᵇ / (a B(a, b)), which is DLMF 8.17.20.
    logarithm = special.xlogy(a, edges) + special.xlog1py(b, -edges) - special.betaln(a, b)
    share_of_mean = mean * (probabilities - np.diff(np.exp(logarithm)) / a)
    ratios = np.clip(share_of_mean / np.maximum(probabilities, _TINY), edges[:, :-1], edges[:, 1:])
    ratios = np.where(variance > 0, ratios, mean)

    ratios = np.hstack([np.zeros_like(mean), ratios, np.ones_like(mean)])
    return _widened(np.pad(probabilities, ((0, 0), (1, 1))), ratios, mean, variance), ratios


def _widened(probabilities: NDArray, ratios: NDArray, mean: NDArray, variance: NDArray) -> NDArray:
    """Put back the variance that was within the slices, keeping the mean."""
    lost = np.maximum(
        variance - (probabilities * (ratios - mean) ** 2).sum(axis=1, keepdims=True), 0
    )

    # Every point passes one share of its chance to its two neighbours, so the spread stays local.
    gaps = np.diff(ratios)
    below, above = gaps[:, :-1], gaps[:, 1:]
    inner = probabilities[:, 1:-1] * (below * above > 0)
    most_gained = (inner * below * above).sum(axis=1, keepdims=True)
    passed = inner * np.minimum(lost / np.maximum(most_gained, _TINY), 1)
    passed_down = passed * above / np.maximum(below + above, _TINY)
    probabilities[:, 1:-1] -= passed
    probabilities[:, :-2] += passed_down
    probabilities[:, 2:] += np.maximum(passed - passed_down, 0)

    # A ratio that is nearly all or nothing needs more, and gets it as chance at the two ends.
    still_lost = np.maximum(lost - most_gained, 0)
    room = mean * (1 - mean) - (variance - still_lost)
    at_ends = np.clip(still_lost / np.maximum(room, _TINY), 0, 1)
    probabilities *= 1 - at_ends
    probabilities[:, :1] += at_ends * (1 - mean)
    probabilities[:, -1:] += at_ends * mean
    return probabilities
