"""Cat-in-a-box hurricane cover.

After Tian, Yuan and Wang, "Hurricane Catastrophe Parametric Model Design", Columbia University
capstone project with Guy Carpenter.
"""

from catlib.parametric.compare import compare_covers, cover_scores, judge_cover, term_sheet
from catlib.parametric.cover import Cover
from catlib.parametric.damage import calibrate, damage_ratio, wind_damage
from catlib.parametric.design import design_cover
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
from catlib.parametric.sets import StormSet
from catlib.parametric.storms import compare_rates, fill_pressure, passing_storms, storm_table
from catlib.parametric.wind import wind_radius

__all__ = [
    "Cover",
    "CrossFit",
    "Grid",
    "PayoutFit",
    "StormSet",
    "basis_risk",
    "calibrate",
    "category",
    "category_growth",
    "compare_covers",
    "compare_rates",
    "cover_scores",
    "cross_fit",
    "damage_ratio",
    "design_cover",
    "error_interval",
    "fill_pressure",
    "fit_payouts",
    "judge_cover",
    "passing_storms",
    "reaches",
    "split_by_parent",
    "storm_table",
    "term_sheet",
    "track_matrix",
    "wind_damage",
    "wind_radius",
]
