"""Cat-in-a-box hurricane cover.

After Tian, Yuan and Wang, "Hurricane Catastrophe Parametric Model Design", Columbia University
capstone project with Guy Carpenter.
"""

from catlib.parametric.evaluate import (
    CrossFit,
    basis_risk,
    category_growth,
    cross_fit,
    error_interval,
    split_by_parent,
)
from catlib.parametric.fit import PayoutFit, fit_payouts, reaches
from catlib.parametric.grid import Grid, category, track_matrix
from catlib.parametric.storms import compare_rates, storm_table

__all__ = [
    "CrossFit",
    "Grid",
    "PayoutFit",
    "basis_risk",
    "category",
    "category_growth",
    "compare_rates",
    "cross_fit",
    "error_interval",
    "fit_payouts",
    "reaches",
    "split_by_parent",
    "storm_table",
    "track_matrix",
]
