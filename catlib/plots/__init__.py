"""One house style, and the notebooks' figures.

A helper draws on the axes that it is given, or on new ones, and returns them. Each study's
figures are in a module of their own.
"""

from importlib import import_module
from types import ModuleType

from catlib.plots.assumptions import sensitivity
from catlib.plots.style import label_lines, money

__all__ = [
    "compression",
    "convolution",
    "cover",
    "flood",
    "label_lines",
    "losses",
    "money",
    "parametric",
    "pricing",
    "sensitivity",
    "territory",
]


def __getattr__(name: str) -> ModuleType:  # so that a notebook loads only its own study
    if name in __all__:
        return import_module(f"catlib.plots.{name}")
    raise AttributeError(f"module 'catlib.plots' has no attribute {name!r}")
