"""The recommended estimate: a Gaussian process over the map, with an interval for every zone."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, spatial, special

from catlib._checks import InputError
from catlib._labels import aligned
from catlib._tasks import run_tasks
from catlib.losses.measures import Vector
from catlib.territory._gaussian_process import (
    Evidence,
    Patch,
    Posterior,
    Settings,
    severity_evidence,
)
from catlib.territory.estimate import Estimate, balanced, experience, given_complement, ratio
from catlib.territory.places import EARTH_MILES, on_sphere, standard_terms

_CONFIDENCE = 0.9
# Work grows as the cube of a patch's zones. So settings are learnt on small patches, and a large
# map is estimated in tiles, each of which also sees the zones round it.
_TUNING_ZONES, _TUNING_PATCHES = 620, 12
_WHOLE_MAP_ZONES, _TILE_ZONES, _TILE_SEES = 2_000, 750, 1_500
# A weak prior on the settings keeps them finite when there are only a few zones.
_USUAL = Settings(reach_miles=20, shared_sd=0.1, own_sd=0.03, regression_sd=0.1, claim_variance=3)
_PRIOR_LOG_SD = 2.0
# A setting is sought from 1/1,100 of its usual value, where a part has as good as vanished, to 33
# times it, which is a reach of 660 miles or a shared SD of 3.3. Both ends are judgements.
_LOG_FACTOR_BOUNDS = (-7.0, 3.5)
_GOOD_ENOUGH = 0.05  # slope of the log evidence at which the search stops


def spatial_model(
    zones: pd.DataFrame,
    measure: str,
    terms: ArrayLike | None = None,
    *,
    complement: ArrayLike | None = None,
    settings: Mapping[str, float] | None = None,
) -> Estimate:
    """Each zone's frequency or severity, by a Poisson or gamma Gaussian process.

    A zone's logarithm is a regression, plus a part that it shares with its neighbours, plus one of
    its own. The shared parts of two zones have the correlation exp(−miles / reach). This is the
    model of Diggle, Tawn and Moyeed (1998), Applied Statistics 47(3), by Laplace's approximation.

    Parameters
    ----------
    zones, measure, terms
        As for `mixed_model`.
    complement
        A relativity for each zone to start from, such as a published manual's; blank if none.
        The experience can give it more weight, or less.
    settings
        Those of an earlier result. By default, the ones under which the experience is likeliest.

    Returns
    -------
    Estimate
        Its table has ``observed``, ``fitted`` and ``relativity``, and the ``low`` and ``high`` ends
        of a 90% interval for that relativity. The intervals take the settings as known. Those are
        ``reach_miles``; the ``shared_sd``, ``own_sd`` and ``regression_sd`` of the logarithm; and
        for severity, one ``claim_variance`` over the squared mean.

    Examples
    --------
    Four zones lie along a parallel. The last has no claims, and so leans on its neighbours.

    >>> zones = pd.DataFrame({"longitude": [-120.0, -119.9, -118.1, -118.0], "latitude": 35.0})
    >>> zones = zones.assign(exposure=[2000, 2000, 2000, 5], claims=[100, 110, 200, 0])
    >>> table = spatial_model(zones, "frequency").table
    >>> (table["relativity"] > 1).tolist()
    [False, False, True, True]
    """
    amount, volume = experience(zones, measure)
    expected = given_complement(aligned("complement", complement, zones.index), amount, volume)
    is_severity = measure == "severity"
    # A gamma distribution cannot give a loss of 0, so such zones say nothing of severity.
    size = volume * (amount > 0) if is_severity else volume * expected
    observed = ratio(amount, volume)
    whole_map = Patch(
        miles=EARTH_MILES * on_sphere(zones),
        terms=standard_terms(terms, zones),
        log_complement=np.log(expected * volume.sum() / amount.sum()),
        ratio=observed / expected,
        size=size,
        is_severity=is_severity,
    )

    chosen = _empirical_bayes(whole_map) if settings is None else _given(settings)
    mode, variance = _by_tiles(whole_map, chosen)
    fitted, relativity = balanced(zones, measure, expected * np.exp(mode))
    margin = np.exp(special.ndtri((1 + _CONFIDENCE) / 2) * np.sqrt(variance))
    columns = {
        "observed": np.where(volume > 0, observed, np.nan),
        "fitted": fitted,
        "relativity": relativity,
        "low": relativity / margin,
        "high": relativity * margin,
    }
    return Estimate(pd.DataFrame(columns, zones.index), chosen._asdict())


def _given(settings: Mapping[str, float]) -> Settings:
    if set(settings) - set(Settings._fields) or not all(each > 0 for each in settings.values()):
        raise InputError(f"settings takes numbers above 0 for {', '.join(Settings._fields)}.")
    return _USUAL._replace(**settings)


def _empirical_bayes(whole_map: Patch) -> Settings:
    """The settings with the most evidence, over patches that are taken to be independent."""
    informed = whole_map.part(np.flatnonzero(whole_map.size > 0))
    tiles = _tiles(_positions(informed), _TUNING_ZONES)
    spread_out = np.unique(np.linspace(0, len(tiles) - 1, _TUNING_PATCHES).round().astype(int))
    patches = [informed.part(tiles[each]) for each in spread_out]
    modes: list[Vector | None] = [None] * len(patches)

    def negative_log_posterior(log_factors: Vector) -> tuple[float, Vector]:
        settings = Settings(*(np.exp(log_factors) * _USUAL))

        def evidence_of(number: int) -> Evidence:
            if whole_map.is_severity:
                return severity_evidence(patches[number], settings)
            posterior = Posterior(patches[number], settings, modes[number])
            modes[number] = posterior.mode  # a close start for the next settings
            return posterior.evidence()

        by_patch = run_tasks(evidence_of, range(len(patches)))
        log_evidence = sum(evidence.log_likelihood for evidence in by_patch)
        gradient = np.sum([evidence.gradient for evidence in by_patch], axis=0)
        prior_gradient = log_factors / _PRIOR_LOG_SD**2
        log_prior = -float(prior_gradient @ log_factors) / 2
        return -log_prior - log_evidence, prior_gradient - gradient

    start, bounds = np.zeros(len(_USUAL)), [_LOG_FACTOR_BOUNDS] * len(_USUAL)
    search = {"method": "L-BFGS-B", "options": {"gtol": _GOOD_ENOUGH}}
    best = optimize.minimize(negative_log_posterior, start, jac=True, bounds=bounds, **search)
    return Settings(*map(float, np.exp(best.x) * _USUAL))


def _by_tiles(whole_map: Patch, settings: Settings) -> tuple[Vector, Vector]:
    """The mode and variance of each zone's log ratio."""
    where = _positions(whole_map)
    if len(where) <= _WHOLE_MAP_ZONES:
        posterior = Posterior(whole_map, settings)
        return posterior.mode, posterior.variance(slice(None))

    def estimate(tile: NDArray) -> tuple[Vector, Vector]:
        away, _ = spatial.KDTree(where[tile]).query(where)
        away[whole_map.size == 0] = np.inf  # they have nothing to lend
        away[tile] = -1  # the tile's own zones come first, in their order
        seen = np.argsort(away, kind="stable")[:_TILE_SEES]
        posterior = Posterior(whole_map.part(seen), settings)
        own = slice(len(tile))
        return posterior.mode[own], posterior.variance(own)

    tiles = _tiles(where, _TILE_ZONES)
    mode, variance = np.empty(len(where)), np.empty(len(where))
    for tile, found in zip(tiles, run_tasks(estimate, tiles, "Tiles"), strict=True):
        mode[tile], variance[tile] = found
    return mode, variance


def _positions(patch: Patch) -> NDArray:
    """Positions to make tiles by. Zones without one are dealt out among the others."""
    is_placed = np.isfinite(patch.miles).all(axis=1)
    where = np.nan_to_num(patch.miles)
    if is_placed.any():
        hosts = np.linspace(0, is_placed.sum() - 1, (~is_placed).sum()).astype(int)
        where[~is_placed] = where[is_placed][hosts]
    return where


def _tiles(where: NDArray, most: int) -> list[NDArray]:
    """Halve the zones across their longest side until no part has more than ``most``."""
    waiting, tiles = [np.arange(len(where))], []
    while waiting:
        rows = waiting.pop()
        if len(rows) <= most:
            tiles.append(np.sort(rows))
        else:
            longest = np.ptp(where[rows], axis=0).argmax()
            waiting += np.array_split(rows[np.argsort(where[rows, longest], kind="stable")], 2)
    return tiles
