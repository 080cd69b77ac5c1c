"""How this package's inner loops are compiled."""

from catlib import _compiling

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
compiled = _compiling.compiled(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
