"""Simulated portfolios, whose losses follow those of a catalog's regions."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, checked_seed, whole
from catlib._labels import aligned
from catlib.losses import LossCatalog

_MEDIAN_SHARE = 1e-3  # of a region's loss that one location bears
# A location stays dry until its region's loss reaches a share of the region's TVaR. The shares are
# spread evenly on a log scale: from nearly any flood, to one of about 100 years.
_THRESHOLDS = 0.001, 0.3
_NOISE = 1.0  # SD of the log of a location's loss in one event, given its region's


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
    size = np.asarray(aligned("tvar", tvar, catalog._region_labels), dtype=float)
    areas = aligned("areas", areas, catalog._region_labels)
    if not len(areas) == len(size) == len(catalog.regions):
        raise InputError(f"areas and tvar need a row for each of {len(catalog.regions):,} regions.")
    rng = np.random.default_rng(checked_seed(seed))
    by_region = catalog.losses.tocsc()
    n_events = len(catalog.years)

    ground_up, gross = [], []
    for regions in _draw_locations(areas, n_each, n_locations, rng):
        share = rng.lognormal(np.log(_MEDIAN_SHARE), 1, len(regions))
        lowest, highest = np.log(_THRESHOLDS)
        threshold = size[regions] * np.exp(rng.uniform(lowest, highest, len(regions)))
        hits = by_region[:, regions].tocoo()
        is_wet = hits.data > threshold[hits.col]
        event, location = hits.row[is_wet], hits.col[is_wet]

        noise = rng.lognormal(-(_NOISE**2) / 2, _NOISE, len(event))
        loss = hits.data[is_wet] * share[location] * noise
        own_size = (size[regions] * share)[location]
        paid = np.clip(loss - deductible * own_size, 0, limit * own_size)
        ground_up.append(sparse.csr_array(np.bincount(event, loss, n_events)[None]))
        gross.append(sparse.csr_array(np.bincount(event, paid, n_events)[None]))

    def as_catalog(rows: list) -> LossCatalog:
        scopes = areas.columns.repeat(n_each)
        return LossCatalog(sparse.vstack(rows).T, catalog.years, catalog.n_years, regions=scopes)

    return as_catalog(ground_up), as_catalog(gross)


def _draw_locations(
    areas: pd.DataFrame, n_each: int, n_locations: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """The region of each location, with a row for each portfolio."""
    n_each, n_locations = whole("n_each", n_each), whole("n_locations", n_locations)
    portfolios = []
    for _, area in areas.items():
        members = list(area.groupby(area).indices.values())
        for drawn in rng.integers(len(members), size=n_each):
            portfolios.append(rng.choice(members[drawn], n_locations))
    return np.array(portfolios)
