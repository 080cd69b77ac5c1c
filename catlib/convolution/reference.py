"""The plain way, as a check and a baseline. It shares no arithmetic with the other methods."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from catlib._checks import InputError
from catlib._labels import in_one_order
from catlib._tasks import run_tasks
from catlib.convolution.distribution import LossDistribution
from catlib.losses.measures import Vector

_MAX_STEPS = 100_000_000
_BATCH_ROWS = 2_048  # of one task: few enough to stay in the cache
_WIDTH_RATIO = 2  # rows are padded to one width, so those of a batch differ by this at most
_FFT_NOISE = 1e-14  # of the largest chance
_HALVINGS = 6


class _Level(NamedTuple):
    """Distributions of one width on the common step, and the steps cut off their fronts in all."""

    probabilities: NDArray
    skipped: int


def common_step(probabilities: ArrayLike, max_losses: ArrayLike, sd_error: float) -> float:
    """About the widest step at which linear binning raises the sum's SD by a given share.

    Parameters
    ----------
    probabilities, max_losses
        As for `aggregate_table`. The step is in the unit of ``max_losses``.
    sd_error
        The largest rise in the SD, such as 0.01 for 1%.
    """
    probabilities, max_losses = in_one_order(probabilities=probabilities, max_losses=max_losses)
    probabilities = np.asarray(probabilities, dtype=float)
    losses = np.outer(
        np.asarray(max_losses, dtype=float), np.linspace(0, 1, probabilities.shape[1])
    )
    means = (probabilities * losses).sum(axis=1, keepdims=True)
    variance = (probabilities * (losses - means) ** 2).sum()
    allowed = variance * ((1 + sd_error) ** 2 - 1)

    safe = np.sqrt(4 * allowed / probabilities[:, 1:].sum())  # binning adds at most step²/4
    too_wide = 16 * safe  # the far end of the search
    for _ in range(_HALVINGS):
        step = np.sqrt(safe * too_wide)
        off_step = losses / step
        off_step -= np.floor(off_step)
        added = np.vdot(probabilities * off_step, 1 - off_step) * step**2
        if added <= allowed:
            safe = step
        else:
            too_wide = step
    return float(safe)


def fft_tree(probabilities: ArrayLike, max_losses: ArrayLike, step: float) -> LossDistribution:
    """Bin every row on one ``step``, and add them in pairs with SciPy's FFT, on all cores.

    Each level of the tree is transformed at once, and trimmed of its empty ends.

    Parameters
    ----------
    probabilities, max_losses
        As for `aggregate_table`.
    step
        The step, in the unit of ``max_losses``. If it divides every loss, the sum is exact.
    """
    probabilities, max_losses = in_one_order(probabilities=probabilities, max_losses=max_losses)
    probabilities = np.asarray(probabilities, dtype=float)
    values = np.asarray(max_losses, dtype=float)
    if not (step > 0 and values.sum() / step < _MAX_STEPS):
        raise InputError(f"step={step:g} makes over {_MAX_STEPS:,} points; use a wider one.")

    sums = run_tasks(partial(_add_batch, probabilities, values / step), _batches(values / step))
    total = _add_unlike(sums)
    (held,) = np.nonzero(total.probabilities[0])
    kept = total.probabilities[0, held]
    return LossDistribution((total.skipped + held) * step, kept / kept.sum())


def _batches(widths: Vector) -> list[NDArray[np.intp]]:
    """The rows, in batches of like width."""
    order = np.argsort(widths, kind="stable")
    classes = _class_of(widths[order] + 2)
    batches = []
    for alike in np.split(order, np.flatnonzero(np.diff(classes)) + 1):
        batches += np.split(alike, range(_BATCH_ROWS, len(alike), _BATCH_ROWS))
    return batches


def _class_of(width: ArrayLike) -> NDArray:
    return np.ceil(np.log(width) / np.log(_WIDTH_RATIO))


def _add_batch(probabilities: NDArray, widths: Vector, rows: NDArray[np.intp]) -> _Level:
    level = _Level(_binned(probabilities[rows], widths[rows]), 0)
    while len(level.probabilities) > 1:
        level = _add_pairs(level, workers=1)
    return level


def _binned(probabilities: NDArray, widths: Vector) -> NDArray:
    """Share each chance between the two nearest steps."""
    n_rows, n_points = probabilities.shape
    n_steps = int(widths.max()) + 2
    upper = np.outer(widths, np.linspace(0, 1, n_points))
    below = upper.astype(np.intp)
    upper -= below
    upper *= probabilities
    below += n_steps * np.arange(n_rows)[:, None]

    binned = np.bincount(below.ravel(), probabilities.ravel(), n_rows * n_steps)
    moved_up = np.bincount(below.ravel(), upper.ravel(), n_rows * n_steps)
    binned -= moved_up
    binned[1:] += moved_up[:-1]
    return binned.reshape(n_rows, n_steps)


def _add_pairs(level: _Level, workers: int) -> _Level:
    """The next level: each row added to its neighbour."""
    n_rows, width = level.probabilities.shape
    length = fft.next_fast_len(2 * width - 1, real=True)
    spectra = fft.rfft(level.probabilities, length, workers=workers)
    products = spectra[::2]  # an odd last row has no neighbour, and passes as it is
    products[: n_rows // 2] *= spectra[1::2]
    sums = fft.irfft(products, length, workers=workers)

    sums[sums < _FFT_NOISE * sums.max(axis=1, keepdims=True)] = 0
    (held,) = np.nonzero(sums.any(axis=0))
    return _Level(sums[:, held[0] : held[-1] + 1], level.skipped + len(sums) * int(held[0]))


def _add_unlike(sums: list[_Level]) -> _Level:
    """Add single distributions of any widths, the narrowest first."""
    while len(sums) > 1:
        by_class = defaultdict(list)
        for each in sums:
            by_class[_class_of(each.probabilities.size)].append(each)
        alike = by_class.pop(min(by_class))
        if len(alike) == 1:
            alike += by_class.pop(min(by_class))

        stacked = np.zeros((len(alike), max(each.probabilities.size for each in alike)))
        for row, each in zip(stacked, alike, strict=True):
            row[: each.probabilities.size] = each.probabilities[0]
        level = _Level(stacked, sum(each.skipped for each in alike))
        while len(level.probabilities) > 1:
            level = _add_pairs(level, workers=-1)
        sums = [level, *(each for group in by_class.values() for each in group)]
    return sums[0]
