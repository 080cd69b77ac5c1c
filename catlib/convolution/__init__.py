"""The distribution of a sum of losses.

After Wójcik, Liu and Guin, "Split-Atom Convolution for Probabilistic Aggregation of Catastrophe
Losses", ARCH 2017.1.
"""

from catlib.convolution.accuracy import errors_against
from catlib.convolution.aggregate import aggregate, aggregate_table, comonotonic_table
from catlib.convolution.beta import beta_rows
from catlib.convolution.book import Book
from catlib.convolution.distribution import LossDistribution
from catlib.convolution.published import split_atom
from catlib.convolution.reference import common_step, fft_tree
from catlib.convolution.regridding import regrid

__all__ = [
    "Book",
    "LossDistribution",
    "aggregate",
    "aggregate_table",
    "beta_rows",
    "common_step",
    "comonotonic_table",
    "errors_against",
    "fft_tree",
    "regrid",
    "split_atom",
]
