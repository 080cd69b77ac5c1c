"""A comparison of compression methods, on portfolios that none of them saw."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catlib.flood.compression.clustering import cluster_events
from catlib.flood.compression.correction import correct
from catlib.flood.compression.important import entry_shares
from catlib.flood.compression.mapping import Compression
from catlib.flood.compression.search import METHODS, compress, singles_for
from catlib.flood.compression.yardstick import Yardstick
from catlib.losses import LossCatalog

_LOOSE_LIMITS = 0.5, 1.0  # on TVaR and AAL; tighter ones leave no work for important events
_WORK_TOLERANCE = 0.005
_PAPERS_TAIL = 0.01
_BOLDEST_START = 0.99  # of the work; a start must keep some


def compare_compressions(
    catalog: LossCatalog,
    finer: Yardstick,
    portfolios: Sequence[LossCatalog],
    work_removed: float,
    *,
    methods: Sequence[str] = METHODS,
    seed: int = 0,
) -> pd.DataFrame:
    """Give each method the same work, and measure its errors on portfolios.

    The published method is tried with and without a loose correction, and gets the better score.

    Parameters
    ----------
    catalog, finer, work_removed, seed
        As for `compress`.
    portfolios
        Ground-up and gross losses of the same events, with each column labelled by its scope, as
        from `catlib.datasets.simulate_locations`.
    methods
        Those of `compress` to try.

    Returns
    -------
    pandas.DataFrame
        A row a method: its ``Work removed``; the mean size of its relative errors in the 1%
        ``TVaR`` and the ``AAL``, and in ``Gross TVaR`` and ``Gross AAL``; and under each scope's
        name, that of the ground-up TVaR.
    """
    ground_up, gross = map(Yardstick, portfolios)

    def score(compression: Compression) -> dict[str, float]:
        before, after = ground_up.errors(compression).abs(), gross.errors(compression).abs()
        return {
            "Work removed": compression.work_removed,
            "TVaR": before["relative_tvar"].mean(),
            "AAL": before["relative_aal"].mean(),
            "Gross TVaR": after["relative_tvar"].mean(),
            "Gross AAL": after["relative_aal"].mean(),
            **before["relative_tvar"].groupby(level=0, sort=False).mean(),
        }

    rows = {}
    for method in methods:
        if method == "published":
            tries = _published_tries(catalog, work_removed, seed)
        else:
            options: dict = {"work_removed": work_removed, "finer": finer}
            tries = [compress(catalog, np.inf, np.inf, method, seed=seed, **options)]
        rows[method.capitalize()] = min(map(score, tries), key=lambda row: row["TVaR"])
    scopes = ground_up.catalog.regions.unique()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Method")
    return table.reindex(columns=table.columns.union(scopes, sort=False))


def _published_tries(catalog: LossCatalog, work_removed: float, seed: int) -> list[Compression]:
    singles = singles_for(catalog, entry_shares(catalog, _PAPERS_TAIL), work_removed)
    clusters = cluster_events(catalog, singles, seed=seed)

    def published(start: float) -> Compression:
        return compress(catalog, np.inf, np.inf, "published", work_removed=start, clusters=clusters)

    limits = {Yardstick(catalog): _LOOSE_LIMITS}
    plain = published(work_removed)
    cost = max(work_removed - correct(plain, limits).work_removed, 0)
    with_room_to_correct = published(min(work_removed + cost, _BOLDEST_START))
    corrected = correct(with_room_to_correct, limits)
    if corrected.work_removed > work_removed - _WORK_TOLERANCE:
        return [plain, corrected]
    return [plain]
