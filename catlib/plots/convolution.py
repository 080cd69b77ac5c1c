"""Figures of loss distributions, regridding and the time that convolution takes."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter
from numpy.typing import NDArray

from catlib.convolution import LossDistribution
from catlib.plots import style
from catlib.plots._legacy import masses
from catlib.plots.losses import exceedance
from catlib.plots.style import (
    BLUE,
    GREEN,
    GREY,
    money,
)

__all__ = ["atoms", "masses", "race", "survival", "tails", "timings"]

_FAINTEST = 1e-4  # the least chance that is drawn


def atoms(distribution: LossDistribution, ax: Axes | None = None) -> Axes:
    """A distribution of damage ratios, with its two atoms set apart from its main part.

    Parameters
    ----------
    distribution
        Damage ratios from 0 to 1, whose first and last points are the atoms.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax, x, p = style.axes(ax), distribution.losses, distribution.probabilities
    ax.vlines(x[1:-1], 0, p[1:-1], GREEN, linewidth=4, label="Main part: Transformed Beta")
    ax.vlines(x[[0, -1]], 0, p[[0, -1]], BLUE, linewidth=2)
    ax.plot(x[[0, -1]], p[[0, -1]], "o", color=BLUE, label="Atoms: no damage, total loss")
    ax.set(xlabel="Damage ratio", ylabel="Probability", ylim=(0, None))
    ax.legend(loc="upper center")
    return ax


def timings(seconds: pd.DataFrame) -> NDArray[Any]:
    """Seconds by number of points in the index, for columns of (order, product).

    Parameters
    ----------
    seconds
        Times in seconds. Each order gets a panel, and each product a line.
    """
    orders = seconds.columns.unique(0)
    panels = style.panels(1, len(orders), sharey=True)
    for ax, order in zip(panels, orders, strict=True):
        for (product, times), marks in zip(seconds[order].items(), cycle(["o-", "s--", "^:"])):
            ax.plot(times.index, times, marks, label=str(product))
        ax.set(xscale="log", title=f"Order: {order}", xlabel="Most points on the grid")
        ax.set_xticks(seconds.index, [f"{n:,}" for n in seconds.index])
        ax.minorticks_off()
    panels[0].set(ylabel="Seconds on one core", ylim=(0, None))
    panels[0].legend()
    return panels


def tails(
    distributions: Mapping[str, LossDistribution], unit: str = "USD", ax: Axes | None = None
) -> Axes:
    """TVaR against exceedance probability, for labelled distributions.

    Parameters
    ----------
    distributions
        Distributions of loss in money, by their labels.
    unit
        The name of the currency, for the label.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    periods = np.geomspace(1, 1_000, 80)
    curves = {
        label: pd.DataFrame({"tvar": [d.tvar(1 / t) for t in periods]}, periods)
        for label, d in distributions.items()
    }
    ax = exceedance(curves, "tvar", unit, ax)
    ax.set_xlabel("Worst one in this many outcomes")
    ax.set_ylabel(ax.get_ylabel().replace("Loss", "TVaR", 1))
    return ax


def survival(distributions: Mapping[str, LossDistribution], smallest: float) -> Axes:
    """The chance of exceeding each loss from ``smallest`` up, with the first as a broad band.

    Parameters
    ----------
    distributions
        Distributions of loss in USD, by their labels.
    smallest
        The loss in USD at which the logarithmic axis starts.
    """
    ax = style.axes(None)
    for i, (label, distribution) in enumerate(distributions.items()):
        exceeded = 1 - np.cumsum(distribution.probabilities)
        losses = np.maximum(distribution.losses, smallest)
        line = {"color": GREY, "linewidth": 7, "alpha": 0.5} if i == 0 else {"linewidth": 1.6}
        ax.step(losses, exceeded.clip(_FAINTEST / 10), where="post", label=label, **line)
    ax.set(xscale="log", yscale="log", xlim=(smallest, None), ylim=(_FAINTEST, 1.5))
    ax.set(xlabel="Total loss (USD)", ylabel="Chance of more")
    style.money_ticks(ax.xaxis)
    style.percent_ticks(ax.yaxis)
    ax.legend(loc="upper right")
    return ax


def race(panels: Mapping[str, pd.DataFrame]) -> NDArray[Any]:
    """A panel for each table of ``method``, ``points``, ``seconds`` and ``error``.

    Parameters
    ----------
    panels
        A table for each panel, by its title, with a row for each run. The error is a share.
    """
    row = style.panels(1, len(panels))
    for ax, (title, table) in zip(row, panels.items(), strict=True):
        for (method, runs), marker in zip(table.groupby("method", sort=False), cycle("os^D")):
            ax.plot(runs["seconds"], runs["error"], marker=marker, label=str(method))
            # A mark that hardly improves on the last lies on top of it, and gets no label.
            labelled = runs[~(runs["error"] > runs["error"].shift() / 2)]
            for points, seconds, error in labelled[["points", "seconds", "error"]].to_numpy():
                place = {"xytext": (5, 2), "textcoords": "offset points", "fontsize": 8}
                ax.annotate(money(points, 2 if points > 999 else 3), (seconds, error), **place)
        ax.margins(x=0.2)
        ax.set(xscale="log", yscale="log", xlabel="Seconds", title=title)
        ax.xaxis.set_major_formatter(lambda seconds, _: f"{seconds:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
        style.percent_ticks(ax.yaxis)
    row[0].set_ylabel("Largest error")
    row[0].figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return row
