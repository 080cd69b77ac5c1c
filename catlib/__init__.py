"""Catastrophe risk and insurance pricing: the library behind the catlib notebooks.

Subpackages load on first use, so ``import catlib`` costs nothing. Only the names in each
package's ``__all__`` are public.

- `losses` holds catalogs of losses, and measures their bad years.
- `flood` draws flood regions, and compresses catalogs.
- `convolution` adds uncertain losses, with their policy terms.
- `parametric` designs and settles hurricane covers.
- `pricing` prices a group of risks, and shares out the premium.
- `territory` rates zones, and bands them.
- `io` reads your files, and `datasets` has real and simulated data.
- `plots` and `reports` present the studies.
"""

from importlib import import_module
from types import ModuleType

from catlib._checks import InputError, InputWarning
from catlib._exercises import check_answer

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "InputWarning",
    "check_answer",
    "convolution",
    "datasets",
    "flood",
    "io",
    "losses",
    "parametric",
    "plots",
    "pricing",
    "reports",
    "territory",
]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return import_module(f"catlib.{name}")
    raise AttributeError(f"module 'catlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
