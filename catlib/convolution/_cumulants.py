"""Adding many small risks at once: their cumulants add, and give the sum's distribution.

The logarithm of a sum's characteristic function is a power series whose coefficients are its
cumulants. Where every risk is small beside the sum's SD, six terms are as good as all of them.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from catlib.convolution._compiled import compiled
from catlib.convolution._points import Points, tidied
from catlib.convolution._rows import Block, Summary, load_losses
from catlib.losses.measures import Vector

ORDERS, _ROUGH_ORDERS = 6, 4
_REACH = 10.0  # in SDs from the mean, and in frequency: a bell is below 1e-21 there
_BELL_SPANS = 6.0  # as if the SD held this many of the largest loss
_STEPS = 4_096
_FFT_NOISE = 1e-15  # of the largest chance


@compiled
def add_rows(block: Block, summary: Summary, rows: NDArray[np.intp]) -> Vector:
    """The first six cumulants of the sum of some rows of a block."""
    cumulants = np.zeros(ORDERS)
    losses = np.empty(block.probabilities.shape[1])
    for row in rows:
        load_losses(block, row, losses)
        probabilities = block.probabilities[row]
        mean = summary.mean[row]
        third = fourth = fifth = sixth = 0.0
        for j in range(len(losses)):
            away = losses[j] - mean
            cube = probabilities[j] * away * away * away
            third += cube
            fourth += cube * away
            fifth += cube * away * away
            sixth += cube * away * away * away

        # From central moments; Stuart and Ord, Kendall's Advanced Theory of Statistics, 3.14.
        second = summary.variance[row]
        cumulants[0] += mean
        cumulants[1] += second
        cumulants[2] += third
        cumulants[3] += fourth - 3 * second**2
        cumulants[4] += fifth - 10 * third * second
        cumulants[5] += sixth - 15 * fourth * second - 10 * third**2 + 30 * second**3
    return cumulants


def is_bell(cumulants: Vector) -> bool:
    """Whether each cumulant past the variance is as small as a sum of many small risks makes it."""
    sd = np.sqrt(cumulants[1])
    orders = np.arange(3, ORDERS + 1)
    return bool((np.abs(cumulants[2:]) <= sd**orders / _BELL_SPANS ** (orders - 2)).all())


def distribution(cumulants: Vector, fineness: float) -> Points:
    """The smooth distribution with these cumulants; with fewer of them, for a rough sum."""
    mean, variance = cumulants[:2]
    if variance == 0:
        return Points(np.full(1, mean), np.ones(1))
    sd = np.sqrt(variance)
    n_steps = fft.next_fast_len(int(_STEPS * fineness), real=True)
    step = 2 * _REACH / n_steps

    frequencies = 2 * np.pi * fft.rfftfreq(n_steps, step)
    frequencies = frequencies[frequencies < _REACH]
    orders = np.arange(2, 1 + (ORDERS if fineness >= 1 else _ROUGH_ORDERS))
    coefficients = cumulants[orders - 1] / sd**orders / special.factorial(orders)
    transform = np.exp((-1j * frequencies[:, None]) ** orders @ coefficients)

    probabilities = fft.fftshift(fft.irfft(transform, n_steps))
    probabilities[probabilities < _FFT_NOISE * probabilities.max()] = 0
    scores = (np.arange(n_steps) - n_steps // 2) * step
    return tidied(mean + sd * scores, probabilities)
