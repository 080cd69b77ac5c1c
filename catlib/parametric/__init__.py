"""Cat-in-a-box hurricane cover.

After Tian, Yuan and Wang, "Hurricane Catastrophe Parametric Model Design", Columbia University
capstone project with Guy Carpenter.
"""

from catlib.parametric._legacy import compare_covers, compare_rates
from catlib.parametric.cover.compare import cover_scores, judge_cover, term_sheet
from catlib.parametric.cover.contract import Cover
from catlib.parametric.cover.damage import calibrate, damage_ratio, wind_damage
from catlib.parametric.cover.design import design_cover
from catlib.parametric.cover.index import IndexCover, design_index_cover
from catlib.parametric.cover.sets import StormSet
from catlib.parametric.cover.wind import usual_radius, wind_radius
from catlib.parametric.grid import Grid, category, reaches, track_matrix
from catlib.parametric.heatmap.evaluate import (
    CrossFit,
    basis_risk,
    category_growth,
    cross_fit,
    error_interval,
    split_by_parent,
)
from catlib.parametric.heatmap.fit import PayoutFit, fit_payouts
from catlib.parametric.storms import fill_pressure, passing_storms, storm_table

__all__ = [
    "Cover",
    "CrossFit",
    "Grid",
    "IndexCover",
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
    "design_index_cover",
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
    "usual_radius",
    "wind_damage",
    "wind_radius",
]
