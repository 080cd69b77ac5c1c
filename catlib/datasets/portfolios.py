"""Simulated portfolios, whose losses follow those of a catalog's regions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, checked_seed, one_of, require_integer
from catlib._labels import aligned
from catlib.flood.compression.portfolios import Run
from catlib.losses import LossCatalog
from catlib.losses.measures import Vector

_MEDIAN_SHARE = 1e-3  # of a region's loss that one location bears
# A location stays dry until its region's loss reaches a share of the region's TVaR. The shares are
# spread evenly on a log scale: from nearly any flood, to one of about 100 years.
_THRESHOLDS = 0.001, 0.3
_NOISE = 1.0  # SD of the log of a location's loss in one event, given its region's
# The harsh kind splits about the same variance evenly between the location and the event.
_HARSH_NOISE = 0.7
_ACCOUNT_LOCATIONS = 20


def simulate_shares(
    areas: pd.DataFrame, n_each: int = 50, n_locations: int = 800, seed: int = 0
) -> tuple[sparse.csr_array, pd.Index]:
    """Portfolios that each lie in one area, drawn at random.

    A location is in any of the area's regions with equal chance, and bears a lognormal share of
    that region's losses, 0.1% at the median.

    Parameters
    ----------
    areas
        A row for each region of a catalog, and a column for each scope, such as state or county,
        that gives the region's area. A region with a blank is never drawn.
    n_each, n_locations, seed
        Portfolios of each scope, locations of each portfolio, and the random seed.

    Returns
    -------
    shares, scopes
        A matrix of regions by portfolios, and each portfolio's scope.
    """
    rng = np.random.default_rng(checked_seed(seed))
    regions = _draw_locations(areas, n_each, n_locations, rng)
    shares = rng.lognormal(np.log(_MEDIAN_SHARE), 1, regions.size)
    portfolios = np.arange(len(regions)).repeat(regions.shape[1])
    matrix = sparse.csr_array((shares, (regions.ravel(), portfolios)), (len(areas), len(regions)))
    return matrix, areas.columns.repeat(n_each)


def simulate_locations(
    catalog: LossCatalog,
    tvar: ArrayLike,
    areas: pd.DataFrame,
    n_each: int = 25,
    n_locations: int = 800,
    seed: int = 0,
    *,
    deductible: float = 0.05,
    limit: float = 1.0,
) -> tuple[LossCatalog, LossCatalog]:
    """Losses of portfolios that cannot be read off the catalog, as a real one's cannot.

    Locations are placed as in `simulate_shares`. Each also has a threshold, as if it stood on
    higher or lower ground, and its loss in each event has lognormal noise of its own.

    Parameters
    ----------
    catalog, tvar
        Ground-up losses, and each region's TVaR as a measure of its size.
    areas, n_each, n_locations, seed
        As for `simulate_shares`.
    deductible, limit
        Of each location in each event, as shares of its part of ``tvar``.

    Returns
    -------
    ground_up, gross
        The catalog's events before and after those terms. A column is a portfolio, and is
        labelled with its scope.
    """
    terms: dict = {"deductible": deductible, "limit": limit}
    runs = simulate_runs(catalog, tvar, areas, n_each, n_locations, seed, **terms)

    def as_catalog(tables: Iterator[sparse.csc_array]) -> LossCatalog:
        rows = [sparse.csr_array(table.sum(axis=1)[None]) for table in tables]
        scopes = areas.columns.repeat(n_each)
        return LossCatalog(sparse.vstack(rows).T, catalog.years, catalog.n_years, regions=scopes)

    return as_catalog(run.ground_up for run in runs), as_catalog(run.gross for run in runs)


def simulate_runs(
    catalog: LossCatalog,
    tvar: ArrayLike,
    areas: pd.DataFrame,
    n_each: int = 25,
    n_locations: int = 800,
    seed: int = 0,
    *,
    deductible: float = 0.05,
    limit: float = 1.0,
    kind: str = "usual",
) -> list[Run]:
    """The portfolios of `simulate_locations` place by place, as a model's full run gives them.

    Parameters
    ----------
    catalog, tvar, areas, n_each, n_locations, seed, deductible, limit
        As for `simulate_locations`.
    kind
        ``"usual"`` is as there. In a ``"harsh"`` portfolio, a location floods by chance, and its
        damage grows as the root of its region's loss. Half the noise is shared by the whole event.
        The terms apply to accounts of 20 locations, as shares of the largest one's size, and what
        is paid goes back to the locations in proportion.

    Returns
    -------
    list
        For each portfolio, its ``scope``, and its ``ground_up`` and ``gross`` losses as sparse
        arrays of events by regions, in the catalog's unit of money.
    """
    one_of("kind", kind, ("usual", "harsh"))
    size = np.asarray(aligned("tvar", tvar, catalog._region_labels), dtype=float)
    areas = aligned("areas", areas, catalog._region_labels)
    if not len(areas) == len(size) == len(catalog.regions):
        raise InputError(f"areas and tvar need a row for each of {len(catalog.regions):,} regions.")
    rng = np.random.default_rng(checked_seed(seed))
    by_region = catalog.losses.tocsc()
    losses_of = _usual_losses if kind == "usual" else _harsh_losses

    runs = []
    portfolios = _draw_locations(areas, n_each, n_locations, rng)
    for scope, regions in zip(areas.columns.repeat(n_each), portfolios, strict=True):
        share = rng.lognormal(np.log(_MEDIAN_SHARE), 1, len(regions))
        lowest, highest = np.log(_THRESHOLDS)
        threshold = np.exp(rng.uniform(lowest, highest, len(regions)))
        locations = _Locations(regions, size[regions], share, threshold, deductible, limit)
        event, location, *losses = losses_of(by_region[:, regions].tocoo(), locations, rng)
        cells = event, regions[location].astype(event.dtype)
        runs.append(Run(scope, *(sparse.csc_array((x, cells), by_region.shape) for x in losses)))
    return runs


class _Locations(NamedTuple):
    region: NDArray[np.intp]
    region_size: Vector  # its TVaR
    share: Vector  # of the region's losses
    threshold: Vector  # as a share of the region's size
    deductible: float  # as a share of the size of what it applies to
    limit: float

    def paid(self, loss: Vector, size: Vector) -> Vector:
        """The loss after the terms of locations, or accounts, of these sizes."""
        return np.clip(loss - self.deductible * size, 0, self.limit * size)


def _usual_losses(hits: sparse.coo_array, locations: _Locations, rng: Generator) -> tuple:
    """The event, the location, and the ground-up and gross loss, wherever a location is wet."""
    is_wet = hits.data > (locations.region_size * locations.threshold)[hits.col]
    event, location = hits.row[is_wet], hits.col[is_wet]
    loss = hits.data[is_wet] * locations.share[location] * _noise(_NOISE, len(event), rng)
    own_size = (locations.region_size * locations.share)[location]
    return event, location, loss, locations.paid(loss, own_size)


def _harsh_losses(hits: sparse.coo_array, locations: _Locations, rng: Generator) -> tuple:
    """As `_usual_losses`, for the harsh kind."""
    severity = hits.data / locations.region_size[hits.col]
    is_wet = rng.random(len(severity)) < severity / (severity + locations.threshold[hits.col])
    event, location = hits.row[is_wet], hits.col[is_wet]
    own_size = locations.region_size * locations.share
    nth_event, events = pd.factorize(event)
    noise = _noise(_HARSH_NOISE, len(event), rng)
    noise *= _noise(_HARSH_NOISE, len(events), rng)[nth_event]
    loss = own_size[location] * np.sqrt(severity[is_wet]) * noise

    # Regions with near codes are neighbours, so an account's locations often flood together.
    account = np.argsort(np.argsort(locations.region, kind="stable")) // _ACCOUNT_LOCATIONS
    account_size = pd.Series(own_size).groupby(account).transform("max").to_numpy()[location]
    claim, _ = pd.factorize(nth_event * len(account) + account[location])
    claimed = np.bincount(claim, loss)[claim]
    return event, location, loss, locations.paid(claimed, account_size) * loss / claimed


def _noise(log_sd: float, n: int, rng: Generator) -> Vector:
    """Lognormal factors with a mean of 1."""
    return rng.lognormal(-(log_sd**2) / 2, log_sd, n)


def _draw_locations(
    areas: pd.DataFrame, n_each: int, n_locations: int, rng: Generator
) -> NDArray[np.intp]:
    """The region of each location, with a row for each portfolio."""
    n_each, n_locations = (
        require_integer("n_each", n_each),
        require_integer("n_locations", n_locations),
    )
    portfolios = []
    for _, area in areas.items():
        members = list(area.groupby(area).indices.values())
        for drawn in rng.integers(len(members), size=n_each):
            portfolios.append(rng.choice(members[drawn], n_locations))
    return np.array(portfolios)
