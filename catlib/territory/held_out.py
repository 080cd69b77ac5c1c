"""Judging an estimate and its bands on claims that it was not fitted to."""

import numpy as np
import pandas as pd

from catlib._checks import checked_seed
from catlib._labels import aligned
from catlib.losses.measures import Vector
from catlib.territory._territories import Bands
from catlib.territory.bands import optimal_bands
from catlib.territory.estimate import Estimate
from catlib.territory.scores import deviance, lift

_GRID = 1_000  # steps across the relativities; banding 33,000 distinct ones takes ten seconds


def split_claims(zones: pd.DataFrame, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two halves of the zones' exposure, with each claim given to one of them at random.

    The sizes of single claims are not known, so the halves can judge frequency only.

    Parameters
    ----------
    zones
        As for `mixed_model`.
    seed
        Seeds the split.
    """
    whole_claims, fraction = np.divmod(zones["claims"].to_numpy(float), 1)
    rng = np.random.default_rng(checked_seed(seed))
    in_first = rng.binomial(whole_claims.astype(int), 0.5) + fraction / 2
    amounts = zones.filter(["exposure", "losses", "expected_claims", "expected_losses"])
    half = zones.assign(**amounts / 2)
    return half.assign(claims=in_first), half.assign(claims=zones["claims"] - in_first)


def held_out_scores(
    test: pd.DataFrame,
    measure: str,
    fitted: Estimate,
    refitted: Estimate,
    n_bands: int,
    norm: str = "l1",
) -> pd.Series:
    """How well an estimate predicts other claims, and how far its bands move when fitted to them.

    Parameters
    ----------
    test, measure
        The same zones, with the other claims; as for `mixed_model`.
    fitted, refitted
        One model's estimates from the first claims, and from those of ``test``.
    n_bands, norm
        As for `optimal_bands`. Fewer bands are made if the estimates allow no more.

    Returns
    -------
    pandas.Series
        The `deviance` and `lift` of ``fitted``, as ``Deviance`` and ``Lift``, and the ``Deviance in
        bands``. Then, between the two fits: the shares of zones with exposure that ``Change band``,
        and do so ``By two or more``; and the ``Mean change`` in the band's relativity, by exposure.
    """
    table = aligned("fitted", fitted.table, test.index)
    other_table = aligned("refitted", refitted.table, test.index)
    exposure, estimate = test["exposure"].to_numpy(float), table["fitted"]
    first, second = (_quick_bands(each, exposure, n_bands, norm) for each in (table, other_table))
    before, after = first.relativities[first.labels], second.relativities[second.labels]
    level = estimate.mean() / table["relativity"].mean()
    moved = np.abs(first.labels - second.labels)[exposure > 0]
    scores = {
        "Deviance": deviance(test, measure, estimate),
        "Deviance in bands": deviance(test, measure, level * before),
        "Lift": lift(test, measure, estimate),
        "Change band": np.mean(moved > 0),
        "By two or more": np.mean(moved > 1),
        "Mean change": np.average(np.abs(after / before - 1), weights=exposure),
    }
    return pd.Series(scores)


def _quick_bands(table: pd.DataFrame, exposure: Vector, n_bands: int, norm: str) -> Bands:
    logs = np.log(table["relativity"].to_numpy())
    step = np.ptp(logs) / _GRID or 1
    rounded = np.exp(logs.min() + step * np.round((logs - logs.min()) / step))
    n_possible = len(np.unique(rounded[exposure > 0]))
    return optimal_bands(rounded, exposure, min(n_bands, n_possible), norm)
