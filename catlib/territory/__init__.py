"""Territory rating: credibility estimates by zone, and optimal bands.

After Weibel (2008), "Territory Analysis with Mixed Models and Clustering", CAS Spring Meeting.
"""

from catlib.territory.bands import Bands, optimal_bands, window_bands
from catlib.territory.credibility import Estimate, adaptive_model, mixed_model
from catlib.territory.places import california_variables, regression_terms
from catlib.territory.programme import BandModel
from catlib.territory.scores import band_table, deviance, lift

__all__ = [
    "BandModel",
    "Bands",
    "Estimate",
    "adaptive_model",
    "band_table",
    "california_variables",
    "deviance",
    "lift",
    "mixed_model",
    "optimal_bands",
    "regression_terms",
    "window_bands",
]
