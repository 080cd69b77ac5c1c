"""Flood regions from losses, and catalog compression.

After Lee, Wójcik, Liu and Guin (2016), "Speeding up Risk Analyses of U.S. Flood Insurance Loss Data
Using the Diffusion Map".
"""

from catlib.flood.compression.clustering import choose_references, cluster_events
from catlib.flood.compression.comparison import compare_compressions
from catlib.flood.compression.correction import correct
from catlib.flood.compression.filling import fill_by_place
from catlib.flood.compression.important import important_events
from catlib.flood.compression.mapping import Compression
from catlib.flood.compression.pareto import evolve, fronts, sweep
from catlib.flood.compression.portfolios import portfolio_errors
from catlib.flood.compression.search import compress
from catlib.flood.compression.yardstick import Yardstick
from catlib.flood.regions.clusters import cluster, correlation_regions
from catlib.flood.regions.comparison import compare_regions, regions_by_method
from catlib.flood.regions.diffusion import DiffusionMap, diffusion_map, principal_components
from catlib.flood.regions.gas import NeuralGas, grow_gas
from catlib.flood.regions.kernel import Kernel, gaussian_kernel, similarity
from catlib.flood.regions.neighbours import find_regions
from catlib.flood.regions.scores import agreement, contiguity, loss_kept

__all__ = [
    "Compression",
    "DiffusionMap",
    "Kernel",
    "NeuralGas",
    "Yardstick",
    "agreement",
    "choose_references",
    "cluster",
    "cluster_events",
    "compare_compressions",
    "compare_regions",
    "compress",
    "contiguity",
    "correct",
    "correlation_regions",
    "diffusion_map",
    "evolve",
    "fill_by_place",
    "find_regions",
    "fronts",
    "gaussian_kernel",
    "grow_gas",
    "important_events",
    "loss_kept",
    "portfolio_errors",
    "principal_components",
    "regions_by_method",
    "similarity",
    "sweep",
]
