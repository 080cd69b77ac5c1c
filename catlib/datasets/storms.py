"""Simulated storm tracks, and the Jamaica paper's simulated losses."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._angles import wrapped
from catlib._checks import InputError, checked_seed, require_integer
from catlib.parametric import category
from catlib.parametric.cover.wind import AMBIENT_MB
from catlib.parametric.storms import fill_pressure

#: Edges in USD of the loss bands for categories 0 to 5 (Tian, Yuan and Wang, section II).
CATEGORY_LOSSES = (0, 1e3, 1e4, 1e5, 1e6, 5e7, 1e9)
_MAX_FIXES = 50_000_000  # about 110,000 Atlantic years, and 8 GB


def simulate_tracks(
    history: pd.DataFrame,
    n_years: int = 10_000,
    *,
    history_years: int | None = None,
    shift: float = 0.75,
    wander: float = 0.3,
    intensity: float = 0.07,
    seed: int = 0,
) -> pd.DataFrame:
    """A stochastic set of storms, each a displaced and rescaled copy of a real one.

    Each year has a Poisson number of storms at history's rate. A copy weakens where its parent
    met land, not where it meets land itself.

    A missing pressure is first estimated from the wind, so that every copy can be settled.

    Parameters
    ----------
    history
        Real tracks, as from `catlib.io.read_tracks`.
    n_years
        Years to simulate.
    history_years
        Years that history covers; by default from its first season to its last.
    shift
        Standard deviation of a copy's displacement, in degrees on each axis.
    wander
        Standard deviation of its further random walk, in degrees after one day.
    intensity
        Standard deviation of the logarithm of its wind factor. The pressure deficit from
        1010 mb goes with the factor's square, as in cyclostrophic balance.
    seed
        Random seed.

    Returns
    -------
    pandas.DataFrame
        Tracks with ``storm_id`` and ``year`` counted from 1, and the real storm's id as
        ``parent``. Times are the parent's.
    """
    if not min(shift, wander, intensity) >= 0 or history.empty:
        raise InputError(
            "history must hold a storm; shift, wander and intensity must be 0 or more."
        )
    if history_years is None:
        history_years = int(np.ptp(history["year"])) + 1
    history = fill_pressure(history)
    code, parents = pd.factorize(history["storm_id"])
    order = np.lexsort((history["time"], code))
    real, lengths = history.iloc[order], np.bincount(code)
    is_first_fix = np.diff(code[order], prepend=-1) != 0
    days = (real["time"].diff() / pd.Timedelta(days=1)).mask(is_first_fix, 0)

    rng = np.random.default_rng(checked_seed(seed))
    rate = len(parents) / require_integer("history_years", history_years)
    most_years = int(_MAX_FIXES * history_years / len(history))
    counts = rng.poisson(rate, require_integer("n_years", n_years, most=most_years))
    parent = rng.integers(len(parents), size=counts.sum())
    storm = np.repeat(np.arange(len(parent)), lengths[parent])
    start = np.flatnonzero(np.diff(storm, prepend=-1))[storm]  # each fix's storm's first row
    source = np.flatnonzero(is_first_fix)[parent][storm] + np.arange(len(storm)) - start

    def copied(column: str) -> NDArray:
        return real[column].to_numpy()[source]

    def displaced(column: str) -> NDArray[np.float64]:
        walk = np.cumsum(rng.normal(0, wander * np.sqrt(days.to_numpy())[source]))
        return copied(column) + rng.normal(0, shift, len(parent))[storm] + walk - walk[start]

    factor = rng.lognormal(-(intensity**2) / 2, intensity, len(parent))[storm]  # mean 1
    fixes = {
        "storm_id": storm + 1,
        "year": np.repeat(np.arange(1, len(counts) + 1), counts)[storm],
        "time": copied("time"),
        "latitude": displaced("latitude").clip(-90, 90),
        "longitude": wrapped(displaced("longitude")),
        "wind_kt": copied("wind_kt") * factor,
        "pressure_mb": AMBIENT_MB - (AMBIENT_MB - copied("pressure_mb")) * factor**2,
        "parent": pd.Categorical.from_codes(parent[storm], parents),
    }
    return pd.DataFrame(fixes, copy=False)


def simulate_category_losses(tracks: pd.DataFrame, seed: int = 0) -> pd.Series:
    """The paper's loss for each storm in USD: uniform in the band of its peak category.

    The peak is over the whole track, wherever it lies (Tian, Yuan and Wang, section II).

    Parameters
    ----------
    tracks
        Real or simulated tracks, with ``storm_id`` and the wind in knots as ``wind_kt``.
    seed
        Random seed.
    """
    peak = tracks.groupby("storm_id", sort=False)["wind_kt"].max()
    edges, level = np.array(CATEGORY_LOSSES), category(peak)
    # A stream of its own, so that the tracks' seed can be used again without tying the two.
    rng = np.random.default_rng([checked_seed(seed), 1])
    return pd.Series(rng.uniform(edges[level], edges[level + 1]), peak.index, name="loss")
