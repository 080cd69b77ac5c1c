"""How this package's inner loops are compiled."""

import numba

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
compiled = numba.njit(
    cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy"
)
