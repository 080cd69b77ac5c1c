"""Flood regions from losses, by the diffusion map.

After Lee, Wójcik, Liu and Guin (2016), "Speeding up Risk Analyses of U.S. Flood Insurance Loss Data
Using the Diffusion Map".
"""

from catlib.flood.diffusion import DiffusionMap, diffusion_map, principal_components
from catlib.flood.events import important_events
from catlib.flood.gas import NeuralGas, grow_gas
from catlib.flood.kernel import Kernel, gaussian_kernel, similarity
from catlib.flood.regions import agreement, cluster, contiguity, correlation_regions, loss_kept

__all__ = [
    "DiffusionMap",
    "Kernel",
    "NeuralGas",
    "agreement",
    "cluster",
    "contiguity",
    "correlation_regions",
    "diffusion_map",
    "gaussian_kernel",
    "grow_gas",
    "important_events",
    "loss_kept",
    "principal_components",
    "similarity",
]
