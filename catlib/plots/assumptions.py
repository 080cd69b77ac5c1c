"""The figure of a study's result against one of its assumptions."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.ticker import NullLocator
from numpy.typing import NDArray

from catlib.plots import style
from catlib.plots.style import GREY


def sensitivity(
    panels: Mapping[str, pd.DataFrame], current: float | None, log: bool = False
) -> NDArray[Any]:
    """Draw results against an assumption, with a dotted line at its ``current`` value.

    Parameters
    ----------
    panels
        A table for each panel, by its title. The index holds the assumption's values and is named
        for it, and each column is a line. A title that ends in ``(%)`` marks shares, which are
        drawn as percentages; anything else is money.
    current
        The value that the rest of the study uses, or None for no line.
    log
        Whether the assumption's axis is logarithmic.
    """
    axes = style.panels(1, len(panels))
    for ax, (title, table) in zip(axes, panels.items(), strict=True):
        for (label, line), marker in zip(table.items(), cycle("os^D")):
            ax.plot(line.index, line, marker=marker, label=str(label))
        if current is not None:
            ax.axvline(current, color=GREY, linestyle=":")
        ax.set(title=title.removesuffix(" (%)"), xlabel=table.index.name)
        ax.set(xscale="log" if log else "linear")
        ax.set_xticks(table.index, [f"{value:,g}" for value in table.index])
        ax.xaxis.set_minor_locator(NullLocator())
        if title.endswith("(%)"):
            style.percent_ticks(ax.yaxis)
        else:
            style.money_ticks(ax.yaxis)
    if len(panels) > 1 and len({tuple(table) for table in panels.values()}) == 1:
        lines, labels = axes[0].get_legend_handles_labels()
        axes[0].figure.legend(lines, labels, loc="outside lower center", ncols=min(len(lines), 4))
    else:
        for ax in axes:
            ax.legend()
    return axes
