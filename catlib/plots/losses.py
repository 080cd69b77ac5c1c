"""Figures of loss curves and their sampling error."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter
from numpy.typing import ArrayLike

from catlib.plots.style import BLUE, INK, as_typed, axes, money_ticks

__all__ = ["estimates", "exceedance"]


def exceedance(
    curves: Mapping[str, pd.DataFrame],
    measure: str = "var",
    unit: str = "USD",
    ax: Axes | None = None,
) -> Axes:
    """Loss against return period, for labelled results of `catlib.losses.bootstrap`."""
    ax = axes(ax)
    for (label, curve), dashes in zip(
        curves.items(), ["-", "--", ":", "-."] * len(curves), strict=False
    ):
        (line,) = ax.plot(curve.index, curve[measure], dashes, label=as_typed(label))
        if f"{measure}_low" in curve:
            low, high = curve[f"{measure}_low"], curve[f"{measure}_high"]
            ax.fill_between(curve.index, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return_period_axis(ax)
    money_ticks(ax.yaxis)
    ax.set(ylabel=f"Loss ({as_typed(unit)})", ylim=(0, None))
    ax.legend(loc="upper left")
    return ax


def estimates(return_periods: ArrayLike, ratios: ArrayLike, ax: Axes | None = None) -> Axes:
    """Estimates over their true value, with a row of ``ratios`` for each catalog."""
    ax, periods, ratios = axes(ax), np.asarray(return_periods), np.asarray(ratios)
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


def return_period_axis(ax: Axes) -> None:
    """Make x a logarithmic axis of years."""
    ax.set(xscale="log", xlabel="Return period (years)")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
