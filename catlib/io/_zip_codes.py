"""US ZIP codes, and their bundled positions."""

import numpy as np
import pandas as pd

from catlib._angles import wrapped
from catlib._paths import DATA

POSITION = ["longitude", "latitude"]
_SAME_PLACE_DEGREES = 0.5  # many countries have five-digit postcodes, so positions must agree too
_LEAST_MATCHED, _LEAST_MATCHED_UNPLACED = 0.5, 0.9


def zip_positions(zones: pd.DataFrame) -> pd.DataFrame | None:
    """The Census Bureau's position of each zone, or None if the zones are not US ZIP codes.

    ``zones`` is indexed by id, and has a ``longitude`` and ``latitude``, which may be blank.
    """
    census = pd.read_csv(DATA / "us_zips.csv.gz", dtype={"zip": "str"}, usecols=["zip", *POSITION])
    ids = zones.index.astype(str).str.zfill(5)
    matched = census.set_index("zip")[POSITION].reindex(ids).set_axis(zones.index)
    share_matched = matched.notna().all(axis="columns").mean()
    apart = np.abs(wrapped(zones[POSITION].to_numpy(float) - matched.to_numpy())).max(axis=1)
    compared = apart[~np.isnan(apart)]
    if compared.size:
        are_zips = share_matched > _LEAST_MATCHED and np.median(compared) < _SAME_PLACE_DEGREES
    else:
        # Codes of PO boxes have no area, so a header that says ZIP is allowed more misses.
        says_zip = "zip" in str(zones.index.name).lower()
        are_zips = share_matched >= (_LEAST_MATCHED if says_zip else _LEAST_MATCHED_UNPLACED)
    return matched if are_zips else None
