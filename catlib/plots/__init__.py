"""One house style, and the notebooks' figures.

A helper draws on the axes that it is given, or on new ones, and returns them. Each study's
figures are in a module of their own.
"""

from catlib.plots import convolution, cover, losses, parametric
from catlib.plots.style import money, use_style

__all__ = ["convolution", "cover", "losses", "money", "parametric", "use_style"]
