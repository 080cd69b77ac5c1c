"""Flood regions from losses, and catalog compression.

After Lee, Wójcik, Liu and Guin (2016), "Speeding up Risk Analyses of U.S. Flood Insurance Loss Data
Using the Diffusion Map".
"""

from catlib.flood.clustering import choose_references, cluster_events
from catlib.flood.compression import compress
from catlib.flood.correction import Yardstick, correct
from catlib.flood.diffusion import DiffusionMap, diffusion_map, principal_components
from catlib.flood.events import important_events
from catlib.flood.gas import NeuralGas, grow_gas
from catlib.flood.kernel import Kernel, gaussian_kernel, similarity
from catlib.flood.mapping import Compression
from catlib.flood.pareto import evolve, fronts, sweep
from catlib.flood.regions import agreement, cluster, contiguity, correlation_regions, loss_kept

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
    "compress",
    "contiguity",
    "correct",
    "correlation_regions",
    "diffusion_map",
    "evolve",
    "fronts",
    "gaussian_kernel",
    "grow_gas",
    "important_events",
    "loss_kept",
    "principal_components",
    "similarity",
    "sweep",
]
