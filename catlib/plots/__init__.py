"""One house style, and the notebooks' figures.

A helper draws on the axes that it is given, or on new ones, and returns them. The modules
``losses`` and ``parametric`` hold each study's figures.
"""

from catlib.plots import losses, parametric
from catlib.plots.style import money, use_style

__all__ = ["losses", "money", "parametric", "use_style"]
