"""Convolution by FFT inside compiled code, where SciPy's cannot be called.

Leaving compiled code for each product would cost many times the product itself, and so would decide
the paper's race between the FFT and direct products.
"""

import numpy as np
from numpy.typing import NDArray

from catlib.convolution._compiled import compiled
from catlib.losses.measures import Vector


def turns_for(max_points: int) -> NDArray[np.complex128]:
    """The roots of unity on half a circle, enough for two arrays of ``max_points``."""
    count = 2 ** (max_points.bit_length() + 1)
    return np.exp(-1j * np.pi * np.arange(count) / count)


@compiled
def by_fft(one: Vector, other: Vector, turns: NDArray[np.complex128]) -> Vector:
    """The paper's equation 2. One transform serves both, as (a + ib)² holds 2ab."""
    length = len(one) + len(other) - 1
    size = 1
    while size < length:
        size *= 2
    both = np.zeros(size, np.complex128)
    for j in range(len(one)):
        both[j] += one[j]
    for j in range(len(other)):
        both[j] += 1j * other[j]

    # Forward into bit-reversed order, and back from it, so that nothing is reordered.
    _forward(both, turns)
    both *= both
    _backward(both, turns)
    return np.maximum(both.imag[:length] / (2 * size), 0.0)


@compiled
def _forward(values: NDArray[np.complex128], turns: NDArray[np.complex128]) -> None:
    half = len(values) // 2
    while half:
        stride = len(turns) // half
        for start in range(0, len(values), 2 * half):
            for j in range(half):
                first = values[start + j]
                second = values[start + half + j]
                values[start + j] = first + second
                values[start + half + j] = (first - second) * turns[j * stride]
        half //= 2


@compiled
def _backward(values: NDArray[np.complex128], turns: NDArray[np.complex128]) -> None:
    half = 1
    while half < len(values):
        stride = len(turns) // half
        for start in range(0, len(values), 2 * half):
            for j in range(half):
                first = values[start + j]
                second = values[start + half + j] * turns[j * stride].conjugate()
                values[start + j] = first + second
                values[start + half + j] = first - second
        half *= 2
