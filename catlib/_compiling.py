"""The one way in which inner loops are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import FunctionType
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
def interpreted(function: Any) -> Callable:
    """A compiled function as plain Python, with all that it calls, for input that is tiny."""
    source = getattr(function, "py_func", function)  # which is absent if the compiler is turned off
    names = dict(source.__globals__)
    for name in source.__code__.co_names:
        if hasattr(names.get(name), "py_func"):
            names[name] = interpreted(names[name])
    return FunctionType(source.__code__, names, source.__name__)


@cache
def _library_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
