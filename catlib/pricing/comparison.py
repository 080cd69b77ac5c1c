"""Rules for sharing out a premium, judged on years that they were not fitted to."""

import pandas as pd

from catlib._checks import InputError
from catlib.pricing.polygons import Book


def compare_rules(fitted: Book, fresh: Book) -> pd.DataFrame:
    """Share out one premium by four rules, and judge the shares on fresh years.

    Parameters
    ----------
    fitted, fresh
        The same risks from `accumulate`, at one loading, on two independent sets of years. Every
        rule shares out the SD premium of ``fitted``.

    Returns
    -------
    pandas.DataFrame
        A row for each rule: the paper's equation 11, each risk's own mean with the loading
        shared by SD, Euler's rule, and each risk's part in the book's TVaR. The columns are:

        above_standalone, below_mean
            Risks charged more than they would pay alone, and less than their expected loss.
        tail_misplaced
            The share of the premium that would have to move to match the risks' parts in the
            fresh TVaR. This is the TVaR rule's own yardstick.
        moved
            The share of the premium that moves when the rule is fitted to the fresh years.
    """
    if not fitted.risks["polygon"].equals(fresh.risks["polygon"]):
        raise InputError("fitted and fresh must be the same risks, in the same polygons.")
    total = fitted.risks["premium_sd"].sum()
    refitted = _by_rule(fresh.risks)
    rows = {}
    for rule, amounts in _by_rule(fitted.risks).items():
        charged = total * _shares(amounts)
        rows[rule] = {
            "above_standalone": (charged > fresh.risks["standalone"]).sum(),
            "below_mean": (charged < fresh.risks["mean"]).sum(),
            "tail_misplaced": _total_variation(charged, fresh.risks["premium_tvar"]),
            "moved": _total_variation(charged, refitted[rule]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("rule")


def _by_rule(risks: pd.DataFrame) -> dict[str, pd.Series]:
    """What each rule shares the premium in proportion to."""
    whole_loading = risks["premium_sd"].sum() - risks["mean"].sum()
    return {
        "Equation 11": risks["premium_sd"],
        "Mean first": risks["mean"] + whole_loading * _shares(risks["sd"]),
        "Euler": risks["premium_euler"],
        "TVaR": risks["premium_tvar"],
    }


def _shares(amounts: pd.Series) -> pd.Series:
    return amounts / amounts.sum()


def _total_variation(first: pd.Series, second: pd.Series) -> float:
    """The share of the total that must change hands to turn one split into the other."""
    return float((_shares(first) - _shares(second)).abs().sum() / 2)
