"""The one way in which inner loops are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def compiled(function: Callable | None = None, **options: Any) -> Any:
    """Decorate a function for numba, free of the GIL; ``options`` are those of ``numba.njit``.

    The machine code is kept for the next run, if numba finds anywhere to write it.
    """
    if function is None:
        return partial(compiled, **options)
    try:
        return numba.njit(function, cache=True, nogil=True, **options)
    except RuntimeError:  # the install and the home are both read-only, as on a teaching server
        return numba.njit(function, nogil=True, **options)
