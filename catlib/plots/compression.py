"""Figures of catalog compression."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from catlib.datasets import us_counties
from catlib.plots import style
from catlib.plots._legacy import held_out
from catlib.plots.labels import as_typed
from catlib.plots.losses import return_period_axis
from catlib.plots.style import BLUE, GREY, INK, RED, SKY, WIDTH
from catlib.plots.us import EqualAreaMap

__all__ = ["curves", "error_maps", "held_out", "population", "solutions", "trade_offs"]


def population(table: pd.DataFrame, unit: str = "USD", ax: Axes | None = None) -> Axes:
    """A result of `catlib.flood.evolve` beside its start. Without ``ax``, it is enlarged too.

    Parameters
    ----------
    table
        A row for each solution, with its ``front`` and its ``tvar`` and ``aal`` errors in money.
    unit
        The name of the currency, for the label.
    ax
        The axes to draw on. By default, a new figure also has an enlarged panel.
    """
    panels = list(style.panels(1, 2, figsize=(WIDTH, 3.6))) if ax is None else [ax]
    front = table[table["front"] == 1].sort_values("tvar")
    for panel in panels:
        panel.scatter(table["tvar"], table["aal"], 16, SKY, label="Other solutions")
        panel.step(front["tvar"], front["aal"], ".-", where="post", color=INK, label="Pareto front")
        panel.set(xlabel=f"Mean TVaR error ({unit})", ylabel=f"Mean AAL error ({unit})")
        style.money_ticks(panel.xaxis)
        style.money_ticks(panel.yaxis)
        panel.xaxis.set_major_locator(MaxNLocator(4))
    whole, start = panels[0], (table.attrs["tvar"], table.attrs["aal"])
    whole.plot(*start, "*", color=RED, ms=12, label="The start: k-means")
    whole.set(xlim=(0, 1.15 * whole.get_xlim()[1]), ylim=(0, 1.15 * whole.get_ylim()[1]))
    whole.legend(loc="upper left")
    return whole


def solutions(table: pd.DataFrame, best: NDArray[np.bool_]) -> Axes:
    """The first of three columns of shares against each other one, with ``best`` rows in black.

    Parameters
    ----------
    table
        A row for each solution, and three columns of shares.
    best
        Whether each solution is Pareto optimal.
    """
    first, *others = table.columns
    panels = style.panels(1, 2, sharey=True, figsize=(WIDTH, 3.6))
    for ax, other in zip(panels, others[::-1], strict=True):
        for rows, colour, label in (~best, SKY, "Dominated"), (best, INK, "Pareto optimal"):
            ax.scatter(table[other][rows], table[first][rows], 14, colour, label=label)
        ax.set_xlabel(other)
        ax.locator_params(steps=[1, 2, 5])  # whole percents
        ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    panels[0].set_ylabel(first)
    panels[0].legend()
    return panels[0]


def trade_offs(removed: pd.Series, errors: pd.DataFrame, choice: Any) -> NDArray[Any]:
    """Each column of errors against work removed, with its Pareto front and the chosen row.

    Parameters
    ----------
    removed
        The share of the work that each solution removes.
    errors
        Each solution's relative TVaR errors, with a column for each panel.
    choice
        The index label of the chosen solution.
    """
    panels = style.panels(1, errors.shape[1], sharex=True)
    for ax, (name, error) in zip(panels, errors.items(), strict=True):
        order = error[removed.sort_values(ascending=False).index]
        front = order.index[order == order.cummin()]
        ax.scatter(removed, error, 12, SKY, label="Solutions")
        ax.plot(removed[front], error[front], ".-", color=INK, lw=1, label="Pareto front")
        ax.plot(removed[choice], error[choice], "*", color=RED, ms=13, label="The choice")
        ax.set(title=str(name), xlabel="Work removed", ylim=(0, None))
        ax.locator_params(steps=[1, 2, 5])
        ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylabel("TVaR error")
    panels[0].legend()
    return panels


def error_maps(errors: Mapping[str, pd.Series]) -> NDArray[Any]:
    """A map of each labelled set of relative errors by county.

    Parameters
    ----------
    errors
        Relative errors by county FIPS code, under the label of their colour bar.
    """
    panels = style.panels(len(errors), 1, figsize=(WIDTH, 4.4 * len(errors)))
    for ax, (label, error) in zip(panels, errors.items(), strict=True):
        shapes, most = us_counties()["outline"].reindex(error.index).dropna(), error.abs().max()
        drawn = EqualAreaMap(ax).shapes(shapes, array=error[shapes.index], cmap="RdBu_r", lw=0)
        drawn.set_clim(-most - 1e-9, most + 1e-9)
        ax.figure.colorbar(drawn, label=label, shrink=0.7, format=PercentFormatter(1))
    return panels


def curves(full: pd.DataFrame, compressed: pd.DataFrame, unit: str = "USD") -> NDArray[Any]:
    """Exceedance curves of each column of annual losses, before and after compression.

    Parameters
    ----------
    full, compressed
        Annual losses in money, with a row for each year and a column for each panel.
    unit
        The name of the currency, for the label.
    """
    n = full.shape[1]
    wide = min(n, 3)
    high = math.ceil(n / wide)
    periods = len(full) / np.arange(1, len(full) + 1)
    panels = style.panels(high, wide, figsize=(WIDTH, 2.7 * high))
    for ax, name in zip(panels, full, strict=False):
        ax.plot(periods, -np.sort(-full[name]), color=GREY, lw=4, label="Full")
        ax.plot(periods, -np.sort(-compressed[name]), color=BLUE, lw=1.2, label="Compressed")
        ax.set_xlim(1, max(min(len(full), 1000), 2))
        return_period_axis(ax)
        ax.xaxis.set_major_locator(LogLocator())
        style.money_ticks(ax.yaxis)
        top = np.sort(full[name].to_numpy())[-max(len(full) // 1000, 1)] or 1
        ax.set(title=as_typed(name, ax, 28), ylim=(0, 1.1 * top))
    for ax in panels[n:]:
        ax.remove()
    for ax in panels[:n:wide]:
        ax.set_ylabel(f"Annual loss ({unit})")
    panels[0].legend()
    return panels
