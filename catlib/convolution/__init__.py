"""The distribution of a sum of independent losses.

After Wójcik, Liu and Guin, "Split-Atom Convolution for Probabilistic Aggregation of Catastrophe
Losses", ARCH 2017.1.
"""

from catlib.convolution.aggregate import aggregate, aggregate_table, comonotonic_table
from catlib.convolution.distribution import LossDistribution, beta_rows
from catlib.convolution.published import regrid, split_atom
from catlib.convolution.reference import common_step, fft_tree

__all__ = [
    "LossDistribution",
    "aggregate",
    "aggregate_table",
    "beta_rows",
    "common_step",
    "comonotonic_table",
    "fft_tree",
    "regrid",
    "split_atom",
]
