"""The plain way, as a check and a baseline. It shares no arithmetic with the other methods."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from catlib._checks import InputError
from catlib.convolution.distribution import LossDistribution

_MAX_STEPS = 100_000_000


def common_step(probabilities: ArrayLike, max_losses: ArrayLike, sd_error: float) -> float:
    """About the widest step at which linear binning raises the sum's SD by at most ``sd_error``."""
    p = np.asarray(probabilities, dtype=float)
    x = np.outer(np.asarray(max_losses, dtype=float), np.linspace(0, 1, p.shape[1]))
    allowed = (p * (x - (p * x).sum(axis=1, keepdims=True)) ** 2).sum() * ((1 + sd_error) ** 2 - 1)
    low = np.sqrt(4 * allowed / p[:, 1:].sum())  # binning adds at most step²/4
    high = 16 * low
    for _ in range(6):
        step = np.sqrt(low * high)
        off = x / step
        off -= np.floor(off)
        low, high = (step, high) if np.vdot(p * off, 1 - off) * step**2 <= allowed else (low, step)
    return float(low)


def fft_tree(probabilities: ArrayLike, max_losses: ArrayLike, step: float) -> LossDistribution:
    """Bin every row on one ``step``, and add neighbours in pairs with SciPy's ``fftconvolve``.

    The table is as for `aggregate_table`.
    """
    p, values = np.asarray(probabilities, dtype=float), np.asarray(max_losses, dtype=float)
    if not (step > 0 and values.sum() / step < _MAX_STEPS):
        raise InputError(f"step={step:g} makes over {_MAX_STEPS:,} points; use a wider one.")
    order = np.argsort(values)
    position = np.outer(values[order] / step, np.linspace(0, 1, p.shape[1]))
    below = position.astype(int)
    upper, ends = p[order] * (position - below), np.cumsum(below[:, -1] + 2)
    below += np.r_[0, ends[:-1]][:, None]
    binned = np.bincount(below.ravel(), (p[order] - upper).ravel(), ends[-1])
    binned += np.bincount(below.ravel() + 1, upper.ravel(), ends[-1])
    parts = np.split(binned, ends[:-1])
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts = [scipy.signal.fftconvolve(*pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
    total = np.where(parts[0] > 1e-14 * parts[0].max(), parts[0], 0)  # below that is FFT noise
    return LossDistribution(np.flatnonzero(total) * step, total[total > 0] / total.sum())
