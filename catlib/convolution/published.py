"""The paper's algorithms: split-atom and brute-force convolution.

A distribution here is an atom, a main part on equal steps, and another atom. Numbers in comments
are lines of the paper's Algorithm 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, one_of, require_integer
from catlib._compiling import interpreted
from catlib._labels import in_one_order
from catlib.convolution import _rows
from catlib.convolution._compiled import compiled
from catlib.convolution._lattice import direct
from catlib.convolution._orders import ORDERS, pairs_in
from catlib.convolution._points import Points
from catlib.convolution._radix2 import by_fft, turns_for
from catlib.convolution._result import MAX_POINTS
from catlib.convolution.distribution import LossDistribution
from catlib.convolution.regridding import onto_grid
from catlib.losses.measures import Vector

_METHODS = ("brute force", "4 products", "9 products")
_NO_MASS = 1e-15  # a trimmed main part ends where no product has this much chance
_ROUNDING = 1e-9
_TINY_TABLE = 64  # chances in all: Python adds so few long before the compiler would have finished


class _Settings(NamedTuple):
    max_points: int
    brute_force: bool
    split_lower_atom: bool
    four_point: bool
    whole_range: bool
    vectorised: bool
    turns: NDArray[np.complex128]  # for the FFT, and empty without it


class _Piece(NamedTuple):
    """Chances on the common step, from the loss ``start``. An atom has only one."""

    start: float
    probabilities: Vector


def split_atom(
    probabilities: ArrayLike,
    max_losses: ArrayLike,
    max_points: int = 256,
    *,
    method: str = "4 products",
    four_point: bool = True,
    order: str = "BLDM",
    fft: bool = False,
    whole_range: bool = False,
    vectorised: bool = True,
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
    whole_range
        Whether the steps span the whole range from the least sum to the most, as line 6 of
        Algorithm 1 has it. Otherwise they span only the sums that have some chance.
    vectorised
        Whether a direct product may use the processor's vector instructions. It changes only the
        time taken.
    """
    one_of("method", method, _METHODS)
    one_of("order", order, ORDERS)
    probabilities, max_losses = in_one_order(probabilities=probabilities, max_losses=max_losses)
    rows = _rows.joined(_rows.checked_summaries(_rows.blocks_of(probabilities, max_losses)))
    exact = (float(rows.mean.sum()), float(np.sqrt(rows.variance.sum())))
    max_points = require_integer("max_points", max_points, 8, MAX_POINTS)

    values = np.asarray(max_losses, dtype=float)
    probabilities = np.asarray(probabilities, dtype=float)[values > 0]
    values = values[values > 0]
    if probabilities.shape[1] < 3 or not len(values):
        raise InputError("split_atom needs some value, and rows of 3 points or more.")

    settings = _Settings(
        max_points=max_points,
        brute_force=method == "brute force",
        split_lower_atom=method == "9 products",
        four_point=bool(four_point),
        whole_range=bool(whole_range),
        vectorised=bool(vectorised),
        turns=turns_for(max_points) if fft else np.empty(0, dtype=complex),
    )
    add_all = interpreted(_add_all) if probabilities.size <= _TINY_TABLE else _add_all
    total = add_all(probabilities, values, pairs_in(order, values), settings)
    return LossDistribution(total.losses, total.probabilities / total.probabilities.sum(), exact)


@compiled
def _add_all(probabilities: NDArray, values: Vector, pairs: NDArray, settings: _Settings) -> Points:
    ratios = np.linspace(0, 1, probabilities.shape[1])
    sums = [Points(ratios * values[row], probabilities[row].copy()) for row in range(len(values))]
    spent = Points(np.empty(0), np.empty(0))
    for i, j in pairs:
        if settings.brute_force:
            sums.append(_brute_force(sums[i], sums[j], settings))
        else:
            sums.append(_split_atoms(sums[i], sums[j], settings))
        sums[i] = spent  # frees its memory
        sums[j] = spent
    return sums[-1]


@compiled
def _brute_force(one: Points, other: Points, settings: _Settings) -> Points:
    losses = (one.losses.reshape(-1, 1) + other.losses).ravel()
    probabilities = (one.probabilities.reshape(-1, 1) * other.probabilities).ravel()
    return _regridded(Points(losses, probabilities), 0.0, losses[0], settings)


@compiled
def _split_atoms(one: Points, other: Points, settings: _Settings) -> Points:
    one_main = _main_part(one, settings)  # 1 to 4
    other_main = _main_part(other, settings)
    least = one.losses[0] + other.losses[0]
    most = one.losses[-1] + other.losses[-1]
    first = one_main.losses[0] + other_main.losses[0]
    last = one_main.losses[-1] + other_main.losses[-1]

    if settings.whole_range:
        step = (most - least) / (settings.max_points - 1)  # 6
    else:
        step = (last - first) / (settings.max_points - 3)
    step = max(step, _own_step(one), _own_step(other), _ROUNDING * most)  # 7

    one_low, one_middle, one_high = _pieces(one, one_main, step, settings)  # 13 to 18
    other_low, other_middle, other_high = _pieces(other, other_main, step, settings)
    products = [  # 19 to 27; with 4 products, the lower atoms hold nothing
        _times_atom(one_low, other_low),
        _Piece(first, _convolved(one_middle.probabilities, other_middle.probabilities, settings)),
        _times_atom(one_middle, other_high),
        _times_atom(other_middle, one_high),
    ]
    if settings.split_lower_atom:
        products.append(_times_atom(one_middle, other_low))
        products.append(_times_atom(other_middle, one_low))
        products.append(_times_atom(one_low, other_high))
        products.append(_times_atom(other_low, one_high))
    products.append(_times_atom(one_high, other_high))
    return _regridded(_as_points(products, step), step, first, settings)  # 28


@compiled
def _main_part(points: Points, settings: _Settings) -> Points:
    """What lies between the atoms, without its empty ends."""
    start = 1 if settings.split_lower_atom else 0
    losses = points.losses[start:-1]
    probabilities = points.probabilities[start:-1]
    first, last = _rows.possible_range(probabilities)
    return Points(losses[first : last + 1], probabilities[first : last + 1])


@compiled
def _own_step(points: Points) -> float:
    return points.losses[-2] - points.losses[-3] if len(points.losses) > 3 else 0.0


@compiled
def _pieces(
    points: Points, main: Points, step: float, settings: _Settings
) -> tuple[_Piece, _Piece, _Piece]:
    """The lower atom, the main part on the new step, and the upper atom."""
    low_probability = points.probabilities[0] if settings.split_lower_atom else 0.0
    high_probability = points.probabilities[-1]
    top = points.losses[-1]

    grid = _grid(main.losses[0], main.losses[-1], step, top)
    probabilities = onto_grid(main.losses, main.probabilities, grid, settings.four_point)
    if len(grid) > 1 and grid[-1] == top:
        high_probability += probabilities[-1]
        probabilities = probabilities[:-1]
    return (
        _Piece(points.losses[0], np.full(1, low_probability)),
        _Piece(grid[0], probabilities),
        _Piece(top, np.full(1, high_probability)),
    )


@compiled
def _grid(start: float, end: float, step: float, top: float) -> Vector:
    """Steps that cover ``end``. One that would pass the upper atom is that atom instead."""
    n_steps = max(np.ceil((end - start) / step - _ROUNDING), 0)
    grid = start + step * np.arange(n_steps + 1)
    if n_steps and grid[-1] >= top:
        grid[-1] = top
    return grid


@compiled
def _convolved(one: Vector, other: Vector, settings: _Settings) -> Vector:
    if len(settings.turns):
        return by_fft(one, other, settings.turns)
    shorter, longer = (other, one) if len(other) < len(one) else (one, other)
    return direct(shorter, longer) if settings.vectorised else _one_at_a_time(shorter, longer)


@compiled
def _one_at_a_time(one: Vector, other: Vector) -> Vector:
    """The direct product, without vector instructions."""
    total = np.zeros(len(one) + len(other) - 1)
    for i in range(len(one)):
        weight = one[i]
        if weight > 0:
            shifted = total[i : i + len(other)]
            for j in range(len(other)):
                if other[j] < -1:  # never true, but a loop that may end early is not vectorised
                    break
                shifted[j] += weight * other[j]
    return total


@compiled
def _times_atom(piece: _Piece, atom: _Piece) -> _Piece:
    probability = atom.probabilities[0]
    if probability < _NO_MASS**2:  # the top of a large sum, which would only underflow
        return _Piece(piece.start + atom.start, np.zeros(1))
    return _Piece(piece.start + atom.start, piece.probabilities * probability)


@compiled
def _as_points(pieces: list[_Piece], step: float) -> Points:
    """All the pieces' losses and chances, one piece after another."""
    size = 0
    for piece in pieces:
        size += len(piece.probabilities)
    losses = np.empty(size)
    probabilities = np.empty(size)
    count = 0
    for piece in pieces:
        for j in range(len(piece.probabilities)):
            losses[count] = piece.start + j * step
            probabilities[count] = piece.probabilities[j]
            count += 1
    return Points(losses, probabilities)


@compiled
def _regridded(products: Points, step: float, anchor: float, settings: _Settings) -> Points:
    """Put products in any order on one grid. The first and the last are the sum's two atoms."""
    least, most = products.losses[0], products.losses[-1]
    between = Points(products.losses[1:-1], products.probabilities[1:-1])
    if settings.whole_range:
        grid = _over_whole_range(least, most, step, anchor, settings.max_points)
    else:
        grid = _over_the_mass(between, least, most, step, settings.max_points)
    moved = onto_grid(between.losses, between.probabilities, grid, settings.four_point)

    # A grid may end on an atom, which then takes that point's chance.
    first = 1 if settings.whole_range else 0
    stop = len(grid) - 1 if len(grid) > 1 and grid[-1] == most else len(grid)
    losses = np.empty(stop - first + 2)
    probabilities = np.empty(stop - first + 2)
    for j in range(first, stop):  # numba takes seconds to compile an assignment to a slice
        losses[j - first + 1] = grid[j]
        probabilities[j - first + 1] = moved[j]
    losses[0] = least
    losses[-1] = most
    probabilities[0] = products.probabilities[0] + moved[:first].sum()
    probabilities[-1] = products.probabilities[-1] + moved[stop:].sum()
    return Points(losses, probabilities)


@compiled
def _over_whole_range(
    least: float, most: float, step: float, anchor: float, max_points: int
) -> Vector:
    """Lines 8 to 12: whole steps through ``anchor``, to within a step of each atom."""
    step = max(step, (most - least) / (max_points - 1))
    steps_below = np.ceil((anchor - least) / step - _ROUNDING)
    grid = _grid(anchor - steps_below * step, most, step, most)
    grid = grid[:max_points]
    grid[0] = least
    grid[-1] = most
    return grid


@compiled
def _over_the_mass(
    products: Points, least: float, most: float, step: float, max_points: int
) -> Vector:
    """Whole steps from the first product, so that main parts on this step stay where they are."""
    start = most
    end = least
    for j in range(len(products.losses)):
        if products.probabilities[j] > _NO_MASS:
            start = min(start, products.losses[j])
            end = max(end, products.losses[j])
    start = min(start, end)
    step = max(step, (end - start) / (max_points - 3), _ROUNDING * most)
    return _grid(start, end, step, most)
