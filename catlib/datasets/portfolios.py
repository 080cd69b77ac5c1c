"""Simulated portfolios, as shares of the regions' losses."""

import numpy as np
import pandas as pd
from scipy import sparse

from catlib._checks import checked_seed, whole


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
    rng, rows, n = np.random.default_rng(checked_seed(seed)), [], whole("n_locations", n_locations)
    for _, area in areas.items():
        members = list(area.groupby(area).indices.values())
        rows += [rng.choice(members[i], n) for i in rng.integers(len(members), size=n_each)]
    where = np.concatenate(rows), np.arange(len(rows)).repeat(n)
    shares = rng.lognormal(np.log(1e-3), 1, len(rows) * n)
    return sparse.csr_array((shares, where), (len(areas), len(rows))), areas.columns.repeat(n_each)
