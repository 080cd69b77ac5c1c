"""Figures of storm tracks, payout heatmaps and basis risk."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Normalize, SymLogNorm
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike, NDArray

from catlib.parametric import Grid, PayoutFit, category, reaches, track_matrix
from catlib.parametric.grid import N_CATEGORIES, segments
from catlib.plots.labels import as_typed
from catlib.plots.maps import eastings, map_panels, shade_cells
from catlib.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    LABEL_BOX,
    ORANGE,
    WIDTH,
    axes,
    money,
    money_ticks,
)

__all__ = ["basis_risk", "crossed_cells", "density", "growth", "heatmaps", "peak_winds", "tracks"]

_CATEGORY_COLOURS: dict[str, Any] = {
    "cmap": plt.get_cmap("viridis_r", N_CATEGORIES),
    "norm": BoundaryNorm(np.arange(N_CATEGORIES + 1) - 0.5, N_CATEGORIES),
}


def crossed_cells(storm: pd.DataFrame, grid: Grid, ax: Axes | None = None) -> Axes:
    """One storm on a small grid, with the cell numbers and the category that each cell gets."""
    ax = axes(ax)
    cells, levels = np.divmod(track_matrix(storm, grid).indices, N_CATEGORIES)
    shaded = np.full(grid.n_cells, np.nan)
    shaded[cells] = levels
    extent = grid.west, grid.east, grid.south, grid.north
    image = ax.imshow(
        shaded.reshape(grid.shape), origin="lower", extent=extent, alpha=0.55, **_CATEGORY_COLOURS
    )
    for cell, west, south in grid.cells()[["cell", "west", "south"]].to_numpy():
        ax.annotate(f"{cell:g}", (west, south), (3, 3), textcoords="offset points", fontsize=8)
    ax.plot(storm["longitude"], storm["latitude"], "o-", color=INK)
    for x, y, wind in storm[["longitude", "latitude", "wind_kt"]].to_numpy():
        ax.annotate(
            f"{wind:g} kt",
            (x, y),
            (-2, 8),
            textcoords="offset points",
            ha="right",
            fontsize=9,
            bbox=LABEL_BOX,
        )
    ax.set_xticks(np.linspace(grid.west, grid.east, grid.shape[1] + 1))
    ax.set_yticks(np.linspace(grid.south, grid.north, grid.shape[0] + 1))
    ax.set(xlabel="Degrees east", ylabel="Degrees north", axisbelow=False)
    ax.grid(color=GREY)
    ax.figure.colorbar(image, ax=ax, ticks=range(N_CATEGORIES), label="Category of the cell")
    return ax


def tracks(sets: Mapping[str, pd.DataFrame], grid: Grid) -> NDArray[Any]:
    """A map of each labelled set of tracks, coloured by category."""
    panels = map_panels([grid] * len(sets), height=3.9)[0]
    for ax, (label, fixes) in zip(panels, sets.items(), strict=True):
        path = segments(fixes)
        start = np.column_stack([eastings(grid, path.longitude), path.latitude])
        lines = np.stack([start, start + np.column_stack([path.east, path.north])], axis=1)
        level = category(path.wind_kt)
        order = np.argsort(level, kind="stable")  # the strongest on top
        drawn = LineCollection(
            list(lines[order]),
            array=level[order],
            linewidths=0.5 + 0.2 * level[order],
            **_CATEGORY_COLOURS,
        )
        ax.add_collection(drawn, autolim=False)
        ax.set_title(label)
    panels[0].figure.colorbar(
        drawn, ax=panels, ticks=range(N_CATEGORIES), label="Category", shrink=0.8
    )
    return panels


# Only the notebooks of release f7a80fd call this, and only `make compat` tests it.
def density(sets: Mapping[str, tuple[pd.DataFrame, int]], grid: Grid) -> NDArray[Any]:
    """Storms a century in each cell, for labelled pairs of tracks and their number of years."""
    rates = {}
    for label, (fixes, years) in sets.items():
        by_cell_and_category = track_matrix(fixes, grid).sum(axis=0).reshape(-1, N_CATEGORIES)
        rates[label] = by_cell_and_category.sum(axis=1) * 100 / years
    panels = map_panels([grid] * len(sets), height=3.9)[0]
    norm = Normalize(0, max(rate.max() for rate in rates.values()))
    for ax, (label, rate) in zip(panels, rates.items(), strict=True):
        image = shade_cells(ax, grid, rate, cmap="Blues", norm=norm)
        ax.set_title(label)
    panels[0].figure.colorbar(image, ax=panels, label="Storms a century in the cell", shrink=0.8)
    return panels


# Only the notebooks of release f7a80fd call this, and only `make compat` tests it.
def peak_winds(
    sets: Mapping[str, tuple[pd.DataFrame, int]], grid: Grid, ax: Axes | None = None
) -> Axes:
    """How often storms that enter the grid exceed each peak wind; ``sets`` as for `density`."""
    ax = axes(ax)
    for label, (fixes, years) in sets.items():
        peak = fixes.groupby("storm_id", sort=False)["wind_kt"].max()
        winds = np.sort(peak[reaches(track_matrix(fixes, grid))].dropna())[::-1]
        ax.step(winds, np.arange(1, len(winds) + 1) * 100 / years, where="post", label=label)
    ax.set(yscale="log", ylim=(0.1, None), xlabel="Peak wind of the whole track (kt)")
    ax.set_ylabel("Storms a century at or above it")
    ax.yaxis.set_major_formatter("{x:,g}")
    ax.legend()
    return ax


def heatmaps(
    fits: Mapping[str, tuple[Grid, PayoutFit]],
    categories: tuple[int, ...] = tuple(range(N_CATEGORIES)),
    unit: str = "USD",
) -> NDArray[Any]:
    """Payouts, with a row of maps for each category and a column for each labelled fit."""
    row_height = min(WIDTH * 0.86 / len(fits), 2.5)
    panels = map_panels(
        [grid for grid, _ in fits.values()], len(categories), row_height * len(categories) + 0.3
    )
    largest = max(np.abs(fit.payouts).max() for _, fit in fits.values())
    top = 10 ** np.ceil(np.log10(largest or 1))
    signed = any(fit.payouts.min() < -1e-9 * top for _, fit in fits.values())
    norm = SymLogNorm(top / 1e6, vmin=-top if signed else 0, vmax=top)
    for column, (label, (grid, fit)) in enumerate(fits.items()):
        payouts = np.where(fit.storms > 0, fit.payouts, np.nan).reshape(-1, N_CATEGORIES)
        for ax, level in zip(panels[:, column], categories, strict=True):
            image = shade_cells(
                ax, grid, payouts[:, level], cmap="RdBu_r" if signed else "Reds", norm=norm
            )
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


# Only the notebooks of release f7a80fd call this, and only `make compat` tests it.
def growth(curves: Mapping[str, pd.Series], unit: str = "USD", ax: Axes | None = None) -> Axes:
    """Mean payout by category with its exponential, for labelled results of `category_growth`."""
    ax, levels = axes(ax), np.arange(N_CATEGORIES)
    for (label, curve), colour, marker in zip(curves.items(), COLOURS, "os^Dv<", strict=False):
        ax.plot(levels, [curve[f"mean_{c}"] for c in levels], marker, color=colour, label=label)
        between = np.linspace(0, 4)
        ax.plot(between, curve["beta1"] * curve["beta2"] ** between, color=colour, linewidth=1)
    money_ticks(ax.yaxis)
    ax.set(xlabel="Category", ylabel=f"Mean payout of a cell ({as_typed(unit, ax)})")
    ax.legend()
    return ax


def basis_risk(scores: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Shortfall and overpayment as stacked bars; a row of ``scores`` is a labelled `basis_risk`."""
    if ax is None:
        _, ax = plt.subplots(figsize=(WIDTH, 1.3 + 0.36 * len(scores)))
    labels: ArrayLike = list(scores.index)
    ax.barh(labels, scores["shortfall"], color=BLUE, label="Shortfall")
    bars = ax.barh(
        labels, scores["overpayment"], left=scores["shortfall"], color=ORANGE, label="Overpayment"
    )
    ax.bar_label(bars, [f"{error:.0%}" for error in scores["error"]], padding=4, bbox=LABEL_BOX)
    ax.axvline(1, color=INK, linestyle="--", linewidth=1, label="Error of paying nothing")
    ax.invert_yaxis()
    ax.grid(axis="y", visible=False)
    ax.set(
        xlabel="Error as a share of the total loss", xlim=(0, 1.12 * max(1, scores["error"].max()))
    )
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
