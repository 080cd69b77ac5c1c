"""A simulated US flood catalog on real places and exposure."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._checks import InputError, one_of, remark, require_integer
from catlib._limits import MAX_FLOOD_YEARS, MAX_PATCHINESS
from catlib._saving import replacing
from catlib.datasets._flood_events import flood_events
from catlib.datasets._flood_sites import LAYOUTS, flood_sites
from catlib.losses import LossCatalog

_VERSION = 1  # of the cache; raise it with any change to the model
_PLAIN_PATCHINESS, _PLAIN_LAYOUT = 0.8, "round"  # which a cache's name leaves out
_MAX_AREA = 32e6  # that area is about 400 million losses


@dataclass(frozen=True, eq=False)
class FloodCatalog:
    """One set of simulated events, by three kinds of place.

    Parameters
    ----------
    sites
        The smallest places: ``unit``, ``zip``, ``county``, ``longitude``, ``latitude``, home
        ``value`` in USD, the planted ``weather`` region, and whether in the ``north_east``.
    _catalog
        The losses by site, which `by` adds up.
    """

    sites: pd.DataFrame = field(repr=False)
    _catalog: LossCatalog

    def by(self, level: str) -> LossCatalog:
        """The catalog of losses in USD, by one kind of place.

        Parameters
        ----------
        level
            One of ``"zip"``, ``"county"``, and ``"unit"``, which covers only the north-east.
        """
        labels = self.places(level).index
        column = labels.get_indexer(self.sites[level]).astype(np.int32)
        site = np.flatnonzero(column >= 0).astype(np.int32)
        shape = len(self.sites), len(labels)
        lies_in = sparse.csr_array((np.ones(len(site)), (site, column[site])), shape)
        by_site = self._catalog
        return LossCatalog(by_site.losses @ lies_in, by_site.years, by_site.n_years, regions=labels)

    def places(self, level: str) -> pd.DataFrame:
        """``longitude``, ``latitude`` and planted ``weather`` for the regions of `by`.

        Parameters
        ----------
        level
            As for `by`.
        """
        return _places(self.sites, level)


def _places(sites: pd.DataFrame, level: str) -> pd.DataFrame:
    if level == "unit":
        sites = sites[sites["north_east"]]
    groups = sites.sort_values("value", kind="stable").groupby(level)
    most_valuable = groups["weather"].last()
    return groups[["longitude", "latitude"]].mean().assign(weather=most_valuable)


def us_positions(ids: ArrayLike) -> pd.DataFrame:
    """The ``longitude`` and ``latitude`` of county FIPS codes, or of ZIP codes, in degrees.

    Places outside the contiguous states are blank. So are all, unless over half of the ids match,
    since fewer may match by chance.

    Parameters
    ----------
    ids
        Five-digit codes as text. They are taken for whichever kind more of them match.
    """
    sites, index = flood_sites(_PLAIN_LAYOUT), pd.Index(ids)
    kinds = [_places(sites, level).drop(columns="weather") for level in ("county", "zip")]
    known = max(kinds, key=lambda kind: index.isin(kind.index).sum())
    if index.isin(known.index).mean() <= 0.5:
        known = known.head(0)
    return known.reindex(index)


def simulate_floods(
    n_years: int = 10_000,
    seed: int = 0,
    cache: bool = True,
    *,
    events_a_year: float = 68.5,
    footprint: float = 1.0,
    patchiness: float = _PLAIN_PATCHINESS,
    layout: str = _PLAIN_LAYOUT,
) -> FloodCatalog:
    """Simulate floods over the contiguous United States.

    An event is a bent streak. Most start in one of 20 planted weather regions, run along its
    prevailing direction and fade outside it; 3% instead take the place and heading of one fix of a
    real tropical storm over land, and do not fade. Whether a place inside the streak floods, and
    how badly, is partly chance.

    The number of events, and of those in each band of loss, is calibrated to Lee, Wójcik, Liu and
    Guin (2016). The default floods are much smaller than real ones. The studies use
    ``footprint=2.1, patchiness=1.7, layout="belts"``, and study 01 shows why.

    Parameters
    ----------
    n_years, seed
        Years to simulate, and the random seed. Places and weather regions do not depend on them.
    cache
        Whether to keep the result in the folder ``CATLIB_CACHE``, by default ``~/.cache/catlib``.
    events_a_year
        The mean number of events.
    footprint
        A factor on every flood's length and width.
    patchiness
        The SD of the logarithm of a site's loss, among sites that stand equally deep in a flood.
    layout
        The planted regions: ``"round"``, or ``"belts"`` that run from south-west to north-east.
    """
    n_years, seed = (
        require_integer("n_years", n_years, most=MAX_FLOOD_YEARS),
        require_integer("seed", seed, 0),
    )
    one_of("layout", layout, LAYOUTS)
    if not 0 <= patchiness <= MAX_PATCHINESS:
        raise InputError(f"patchiness must lie between 0 and {MAX_PATCHINESS}, not {patchiness}.")
    if not (footprint > 0 and 0 < n_years * events_a_year * max(footprint, 1) ** 2 <= _MAX_AREA):
        raise InputError(
            f"n_years × events_a_year × footprint² must be above 0 and at most {_MAX_AREA:,.0f}."
        )

    sites = flood_sites(layout).copy()
    name = f"floods-v{_VERSION}-{n_years}-{seed}-{float(events_a_year)}-{float(footprint)}"
    if (patchiness, layout) != (_PLAIN_PATCHINESS, _PLAIN_LAYOUT):
        name += f"-{float(patchiness)}-{layout}"
    folder = Path(os.environ.get("CATLIB_CACHE") or Path.home() / ".cache" / "catlib")
    path = folder / f"{name}.npz"
    if cache:
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(path) as saved:
            return _catalog(sites, dict(saved), n_years)

    rng = np.random.default_rng(seed)
    arrays = flood_events(sites, n_years, events_a_year, footprint, patchiness, rng)
    if cache:
        _save(arrays, path)
    return _catalog(sites, arrays, n_years)


def _save(arrays: dict[str, NDArray], path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            np.savez(draft, allow_pickle=False, **arrays)
    except OSError as error:
        remark(f"The flood catalog was not cached ({error.strerror}); set CATLIB_CACHE.")


def _catalog(sites: pd.DataFrame, arrays: dict[str, NDArray], n_years: int) -> FloodCatalog:
    shape = len(arrays["years"]), len(sites)
    losses = sparse.csr_array((arrays["losses"], arrays["sites"], arrays["starts"]), shape)
    return FloodCatalog(sites, LossCatalog(losses, arrays["years"], n_years))
