"""The one way in which inner loops are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba


def compiled(function: Callable | None = None, **options: Any) -> Any:
    """Decorate a function for numba, free of the GIL; ``options`` are those of ``numba.njit``.

    The machine code is kept until any of the library's source changes, if numba finds anywhere to
    write it.
    """
    if function is None:
        return partial(compiled, **options)
    try:
        dispatcher: Any = numba.njit(function, cache=True, nogil=True, **options)
        # Machine code holds the functions and constants of other files, but numba watches only
        # the function's own, and has no public way to watch more.
        index = dispatcher._cache._cache_file
        index._source_stamp = (index._source_stamp, _library_digest())
    except (RuntimeError, AttributeError):
        # The install and the home are both read-only, or numba's cache has changed its form.
        dispatcher = numba.njit(function, nogil=True, **options)
    return dispatcher


@cache
def _library_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
