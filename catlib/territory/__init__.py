"""Territory rating: credibility estimates by zone, and optimal bands.

After Weibel (2008), "Territory Analysis with Mixed Models and Clustering", CAS Spring Meeting.
"""

from catlib.territory._territories import Bands
from catlib.territory.adaptive import adaptive_model
from catlib.territory.bands import optimal_bands, window_bands
from catlib.territory.credibility import mixed_model
from catlib.territory.estimate import Estimate
from catlib.territory.held_out import held_out_scores, split_claims
from catlib.territory.places import california_variables, regression_terms
from catlib.territory.programme import BandModel
from catlib.territory.scores import band_table, deviance, lift
from catlib.territory.spatial import spatial_model

__all__ = [
    "BandModel",
    "Bands",
    "Estimate",
    "adaptive_model",
    "band_table",
    "california_variables",
    "deviance",
    "held_out_scores",
    "lift",
    "mixed_model",
    "optimal_bands",
    "regression_terms",
    "spatial_model",
    "split_claims",
    "window_bands",
]
