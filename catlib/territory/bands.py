"""Ordered bands of least cost, as a shortest path through the sorted relativities."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, note, require_integer
from catlib.territory._shortest_path import least_squares
from catlib.territory._territories import Bands, Territories

_LEAST_SHARE = 1e-9  # of all exposure, that running totals do not lose in their rounding


def optimal_bands(
    relativities: ArrayLike,
    exposure: ArrayLike,
    n_bands: int,
    norm: str = "l1",
    land_area: ArrayLike | None = None,
    min_land_area: float = 0,
    max_factor_weight: float | None = None,
    *,
    min_exposure: float = 0,
    claims: ArrayLike | None = None,
    min_claims: float = 0,
) -> Bands:
    """The best of all bands that keep the relativities in order (Weibel 2008, constraint 3.5).

    Equal relativities share a band, and every band has some exposure.

    Parameters
    ----------
    relativities, exposure
        One of each for a territory. A relativity of 1 is the average.
    n_bands
        Number of bands.
    norm
        With d a territory's distance from its band's exposure-weighted mean, and E its exposure:
        ``"l1"`` adds up ``E|d|`` (objective 2.6), ``"l2"`` Ed², and ``"l2_squared_exposure"``
        E²d² (objective 2.5).
    land_area, min_land_area, min_exposure, claims, min_claims
        Amounts by territory, and the least that a band may hold, in the same unit.
    max_factor_weight
        A cap on `Bands.factor_weight`, as the paper proposes. It can be met only by one wide band
        across 1, so it warns if it binds. `Bands.tempered` is the better way to meet a cap.

    Returns
    -------
    Bands
        Each territory's band, each band's relativity, and their cost under the norm.

    Examples
    --------
    >>> optimal_bands([1.5, 0.7, 0.8, 1.3], [1, 1, 1, 1], 2).labels.tolist()
    [1, 0, 0, 1]
    """
    problem = Territories(
        relativities,
        exposure,
        n_bands,
        norm,
        land_area=land_area,
        min_land_area=min_land_area,
        max_factor_weight=max_factor_weight,
        min_exposure=min_exposure,
        claims=claims,
        min_claims=min_claims,
    )
    cuts = _best_without_cap(problem)
    if len(cuts) and problem.allowed[cuts].all():
        return problem.bands(cuts)

    if len(cuts):
        cuts = problem.path(problem.latest.values(), problem.allowed)
    if not len(cuts):
        raise InputError(
            f"No {n_bands} ordered bands meet {_unmet(problem)}. Relax it, or ask for fewer bands."
        )
    bands = problem.bands(cuts)
    _warn_of_widest(bands, problem)
    return bands


def _best_without_cap(problem: Territories) -> NDArray:
    is_plain = problem.norm == "l2" and not problem.latest
    if is_plain and problem.weights.min() > _LEAST_SHARE * problem.weights.sum():
        centred = problem.values - problem.values.mean()
        return least_squares(centred, problem.weights, problem.n_bands)
    return problem.path(problem.latest.values(), problem.any_cut)


def _unmet(problem: Territories) -> str:
    """The constraints that cannot be met even alone, or else all of them."""
    paths = {name: problem.path([each], problem.any_cut) for name, each in problem.latest.items()}
    if problem.cap is not None:
        paths[f"max_factor_weight={problem.cap:g}"] = problem.path([], problem.allowed)
    alone = [name for name, cuts in paths.items() if not len(cuts)]
    return " or ".join(alone) or f"{' and '.join(paths)} together"


def _warn_of_widest(bands: Bands, problem: Territories) -> None:
    shares = np.bincount(bands.labels, problem.exposure) / problem.exposure.sum()
    inside = problem.given[bands.labels == shares.argmax()]
    note(
        f"To meet max_factor_weight={problem.cap:g}, one band holds {shares.max():.0%} of the "
        f"exposure, with relativities from {inside.min():.2f} to {inside.max():.2f}. Band without "
        "the cap, and then meet it with Bands.tempered."
    )


def window_bands(
    relativities: ArrayLike, exposure: ArrayLike, n_bands: int, norm: str = "l1", *, passes: int = 1
) -> Bands:
    """The paper's sequential procedure, without constraints.

    From bands of equal counts, it finds the best three in a window, keeps the lowest, and moves on.

    Parameters
    ----------
    relativities, exposure, n_bands, norm
        As for `optimal_bands`.
    passes
        The most passes along the list. The paper makes one, and with 0 the counts stay equal.
    """
    problem = Territories(relativities, exposure, n_bands, norm)
    equal_counts = np.array_split(np.flatnonzero(problem.weights), problem.n_bands)
    cuts = np.array([0, *(part[0] for part in equal_counts[1:]), len(problem.values)])
    width = min(3, problem.n_bands)
    for _ in range(require_integer("passes", passes, least=0)):
        before = cuts.copy()
        for low in range(problem.n_bands - width + 1):
            window = slice(low, low + width + 1)
            cuts[window] = problem.path([], problem.any_cut, cuts[window])
        if np.array_equal(cuts, before):
            break
    return problem.bands(cuts)
