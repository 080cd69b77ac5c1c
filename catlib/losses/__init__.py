"""Loss catalogs and their measures: the vocabulary that every study shares."""

from catlib.losses.catalog import LossCatalog
from catlib.losses.intervals import bootstrap, var_interval
from catlib.losses.measures import check_tail, tvar, var
from catlib.losses.ord import LossRun, average_loss_table, exceedance_table
from catlib.losses.rates import EventRates

__all__ = [
    "EventRates",
    "LossCatalog",
    "LossRun",
    "average_loss_table",
    "bootstrap",
    "check_tail",
    "exceedance_table",
    "tvar",
    "var",
    "var_interval",
]
