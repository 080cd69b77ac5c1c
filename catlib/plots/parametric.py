"""Figures of storm tracks, payout heatmaps and basis risk."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from catlib.parametric import Grid, PayoutFit
from catlib.parametric.grid import N_CATEGORIES
from catlib.plots._legacy import crossed_cells, density, growth, peak_winds, tracks
from catlib.plots.labels import as_typed
from catlib.plots.maps import map_panels, shade_cells
from catlib.plots.style import (
    BLUE,
    INK,
    LABEL_BOX,
    ORANGE,
    WIDTH,
    money,
)

__all__ = ["basis_risk", "crossed_cells", "density", "growth", "heatmaps", "peak_winds", "tracks"]


def heatmaps(
    fits: Mapping[str, tuple[Grid, PayoutFit]],
    categories: tuple[int, ...] = tuple(range(N_CATEGORIES)),
    unit: str = "USD",
) -> NDArray[Any]:
    """Payouts, with a row of maps for each category and a column for each labelled fit.

    Parameters
    ----------
    fits
        A grid and the payouts fitted on it, by the label of their column.
    categories
        The Saffir–Simpson categories to show, from 0 to 5.
    unit
        The name of the currency, for the label.
    """
    row_height = min(WIDTH * 0.86 / len(fits), 2.5)
    grids = [grid for grid, _ in fits.values()]
    panels = map_panels(grids, len(categories), row_height * len(categories) + 0.3)
    largest = max(np.abs(fit.payouts).max() for _, fit in fits.values())
    top = 10 ** np.ceil(np.log10(largest or 1))
    signed = any(fit.payouts.min() < -1e-9 * top for _, fit in fits.values())
    norm = SymLogNorm(top / 1e6, vmin=-top if signed else 0, vmax=top)
    colours = "RdBu_r" if signed else "Reds"
    for column, (label, (grid, fit)) in enumerate(fits.items()):
        payouts = np.where(fit.storms > 0, fit.payouts, np.nan).reshape(-1, N_CATEGORIES)
        for ax, level in zip(panels[:, column], categories, strict=True):
            image = shade_cells(ax, grid, payouts[:, level], cmap=colours, norm=norm)
            ax.set_title(f"{label}, category {level}", fontsize=10)
    powers = top / 10.0 ** np.arange(0, 7, 2 if signed else 1)
    ticks = [*powers, 0, *-powers] if signed else [*powers, 0]
    bar = panels[0, 0].figure.colorbar(
        image,
        ax=panels,
        location="top" if len(categories) > 2 else "right",
        aspect=40,
        ticks=ticks,
        format=lambda value, _: money(value),
        label=f"Payout of the cell ({as_typed(unit, ax)}, logarithmic scale)",
    )
    bar.minorticks_off()
    return panels


def basis_risk(scores: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Shortfall and overpayment as stacked bars; a row of ``scores`` is a labelled `basis_risk`.

    Parameters
    ----------
    scores
        ``shortfall``, ``overpayment`` and ``error``, as shares of the total loss.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    if ax is None:
        _, ax = plt.subplots(figsize=(WIDTH, 1.3 + 0.36 * len(scores)))
    labels, shortfall = list(scores.index), scores["shortfall"]
    ax.barh(labels, shortfall, color=BLUE, label="Shortfall")
    bars = ax.barh(labels, scores["overpayment"], left=shortfall, color=ORANGE, label="Overpayment")
    ax.bar_label(bars, [f"{error:.0%}" for error in scores["error"]], padding=4, bbox=LABEL_BOX)
    ax.axvline(1, color=INK, linestyle="--", linewidth=1, label="Error of paying nothing")
    ax.invert_yaxis()
    ax.grid(axis="y", visible=False)
    ax.set_xlabel("Error as a share of the total loss")
    ax.set_xlim(0, 1.12 * max(1, scores["error"].max()))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
