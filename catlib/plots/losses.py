"""Figures of loss curves and their sampling error."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter
from numpy.typing import ArrayLike, NDArray

from catlib.losses import var_interval
from catlib.plots import style
from catlib.plots._legacy import ranked_years
from catlib.plots.labels import as_typed
from catlib.plots.style import BLUE, GREY, INK, RED

__all__ = ["estimates", "exceedance", "history", "ranked_years"]


def exceedance(
    curves: Mapping[str, pd.DataFrame],
    measure: str = "var",
    unit: str = "USD",
    ax: Axes | None = None,
) -> Axes:
    """Loss against return period, for labelled results of `catlib.losses.bootstrap`.

    Parameters
    ----------
    curves
        Tables of losses in money by return period in years, under their labels.
    measure
        The column to draw. Its interval is shaded if the table has one.
    unit
        The name of the currency, for the label.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax = style.axes(ax)
    for (label, curve), dashes in zip(curves.items(), cycle(["-", "--", ":", "-."])):
        (line,) = ax.plot(curve.index, curve[measure], dashes, label=as_typed(label, ax))
        if f"{measure}_low" in curve:
            low, high = curve[f"{measure}_low"], curve[f"{measure}_high"]
            ax.fill_between(curve.index, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return_period_axis(ax)
    style.money_ticks(ax.yaxis)
    ax.set(ylabel=f"Loss ({as_typed(unit, ax)})", ylim=(0, None))
    ax.legend(loc="upper left")
    return ax


def estimates(return_periods: ArrayLike, ratios: ArrayLike, ax: Axes | None = None) -> Axes:
    """Estimates over their true value, with a row of ``ratios`` for each catalog.

    Parameters
    ----------
    return_periods
        In years.
    ratios
        Estimates as shares of the true loss, catalogs by return periods.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax, periods, ratios = style.axes(ax), np.asarray(return_periods), np.asarray(ratios)
    ax.plot(periods, ratios.T, color=BLUE, alpha=0.12, linewidth=0.7)
    low, high = np.quantile(ratios, [0.05, 0.95], axis=0)
    ax.plot(periods, low, "--", color=INK, label="Nine catalogs in ten lie between these")
    ax.plot(periods, high, "--", color=INK)
    ax.axhline(1, color=INK, linewidth=1)
    return_period_axis(ax)
    ax.set(ylabel="Estimate as a share of the true loss", ylim=(0, high.max() * 1.15))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="upper left")
    return ax


def history(annual_losses: pd.Series, return_period: float) -> NDArray[Any]:
    """Losses in USD by calendar year, and their curve with 90% rank intervals.

    The intervals go on to a ``return_period`` that may lie beyond the data.

    Parameters
    ----------
    annual_losses
        Losses in USD, indexed by year.
    return_period
        The return period to mark, in years.
    """
    panels = style.panels(1, 2, sharey=True)
    by_year, curve = panels
    n_years, top = len(annual_losses), 1.45 * annual_losses.max()
    by_year.bar(annual_losses.index, annual_losses, color=BLUE)
    by_year.set(xlabel="Year", ylabel="Loss of the year (USD)", ylim=(0, top))
    style.money_ticks(by_year.yaxis)

    periods = np.geomspace(1, 1.5 * return_period, 300)
    low, high = np.transpose([var_interval(annual_losses, 1 / period) for period in periods])
    high = np.minimum(high, top)
    curve.fill_between(periods, low, high, color=GREY, alpha=0.3, lw=0, label="90% rank interval")
    ranked = np.sort(annual_losses)[::-1]
    curve.plot(n_years / np.arange(1, n_years + 1), ranked, "o", ms=4, label="The years")
    curve.axvline(return_period, color=RED, linestyle="--", label=f"{return_period:g} years")
    curve.set_xlim(1, periods[-1])
    return_period_axis(curve)
    curve.legend(loc="upper left")
    return panels


def return_period_axis(ax: Axes) -> None:
    """Make x a logarithmic axis of years."""
    ax.set(xscale="log", xlabel="Return period (years)")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
