"""Figures of territories and their bands."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle, pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike, NDArray

from catlib._angles import wrapped
from catlib.plots import style
from catlib.plots.style import BLUE, GREY, INK, LABEL_BOX, RED, WIDTH, axes
from catlib.plots.us import CONTIGUOUS, EqualAreaMap
from catlib.territory import Bands

__all__ = ["band_maps", "intervals", "path", "residual_maps", "steps"]


def band_maps(zones: pd.DataFrame, bands: Mapping[str, Bands]) -> NDArray[Any]:
    """A map of each labelled set of bands."""
    n = max(len(each.relativities) for each in bands.values())
    labels = {name: each.labels + 1 for name, each in bands.items()}
    colouring = {
        "cmap": plt.get_cmap("viridis", n),
        "norm": BoundaryNorm(np.arange(n + 1) + 0.5, n),
    }
    return _maps(
        zones, labels, colouring, label="Band, from the lowest", ticks=MaxNLocator(integer=True)
    )


def residual_maps(zones: pd.DataFrame, residuals: Mapping[str, ArrayLike]) -> NDArray[Any]:
    """A map of each labelled set of relative residuals."""
    colouring = {"cmap": "RdBu_r", "norm": Normalize(-0.4, 0.4)}
    bar = {"label": "Observed over regression, less 1", "format": PercentFormatter(1, 0)}
    return _maps(zones, residuals, colouring, extend="both", **bar)


def steps(
    relativities: ArrayLike, exposure: ArrayLike, bands: Mapping[str, Bands], ax: Axes | None = None
) -> Axes:
    """Sorted relativities over the exposure that they cover, with labelled bands as steps."""
    ax, order = axes(ax), np.argsort(np.asarray(relativities), kind="stable")
    edges = np.r_[0, np.cumsum(np.asarray(exposure)[order])] / np.sum(exposure)
    ax.plot(edges[1:], np.asarray(relativities)[order], color=GREY, lw=4, alpha=0.5, label="Zones")
    for (label, each), dashes in zip(bands.items(), cycle(["-", "--", ":"])):
        ax.stairs(
            each.relativities[each.labels[order]],
            edges,
            baseline=None,
            ls=dashes,
            lw=1.6,
            label=label,
        )
    ax.set(xlabel="Share of exposure, from the lowest relativity", ylabel="Relativity")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax


def path(values: pd.Series, costs: Mapping[tuple[int, int], float], best: Sequence[int]) -> Axes:
    """A few sorted zones, with each possible band as an arc between cuts, and the best path."""
    ax, taken = axes(None), set(pairwise(best))
    turn = np.linspace(0, np.pi, 50)
    for (start, stop), cost in costs.items():
        middle, radius = (start + stop) / 2, (stop - start) / 2
        is_taken = (start, stop) in taken
        colour = RED if is_taken else GREY
        x, y = middle + radius * np.cos(turn), radius * np.sin(turn)
        ax.plot(x, y, color=colour, linewidth=2.5 if is_taken else 0.7)
        ax.text(middle, radius, f"{cost:,.0f}", size=9, ha="center", va="center", bbox=LABEL_BOX)
    for place, (name, value) in enumerate(values.items()):
        ax.text(place + 0.5, -0.1, f"{name}\n{value:.2f}", ha="center", va="top")
    for cut in range(len(values) + 1):
        ring = {"boxstyle": "circle", "facecolor": "white", "edgecolor": INK}
        ax.text(cut, 0, str(cut), size=9, ha="center", va="center", bbox=ring)
    ax.set_ylim(-0.6, len(values) / 2 + 0.2)
    ax.set_axis_off()
    return ax


def intervals(table: pd.DataFrame, bands: Bands, n_shown: int = 60) -> Axes:
    """The ``low`` to ``high`` of evenly spaced zones by ``relativity``, over the bands' edges."""
    ax = axes(None)
    ranked = table.sort_values("relativity", kind="stable")
    ranks = np.unique(np.linspace(0, len(ranked) - 1, n_shown).round().astype(int))
    shown = ranked.iloc[ranks]
    edges = table["relativity"].groupby(bands.labels).min().iloc[1:]
    ax.hlines(edges, 0, len(ranked) + 1, color=GREY, linewidth=0.8, label="Edges of the bands")
    ax.vlines(ranks + 1, shown["low"], shown["high"], color=BLUE, label="90% interval")
    ax.plot(ranks + 1, shown["relativity"], ".", color=INK, label="Estimate")
    ax.set(xlabel="Zones, from the lowest relativity", ylabel="Relativity")
    ax.grid(False)
    ax.legend(loc="upper left", frameon=True, framealpha=1, edgecolor="none")
    return ax


def _maps(
    zones: pd.DataFrame, values: Mapping[str, Any], colouring: dict, **bar: Any
) -> NDArray[Any]:
    placed = zones["latitude"].notna().to_numpy()
    x, y = zones["longitude"][placed], zones["latitude"][placed]
    x = wrapped(x - x.iloc[0]) + x.iloc[0]  # in one piece across the date line
    west, south, east, north = CONTIGUOUS
    american = x.between(west, east).all() and y.between(south, north).all()
    rows = math.ceil(len(values) / 2)
    size = np.clip(14_000 / len(x), 1, 60)
    panels = style.panels(rows, 2, figsize=(WIDTH, 4.2 * rows))
    for ax, (title, value) in zip(panels, values.items(), strict=False):
        marks = {"c": np.asarray(value)[placed], "s": size, "linewidths": 0} | colouring
        if american:
            box = x.min() - 0.4, y.min() - 0.4, x.max() + 0.4, y.max() + 0.4
            dots = EqualAreaMap(ax, box).points(x, y, **marks)
        else:
            dots = ax.scatter(x, y, **marks)
            ax.set_aspect(1 / max(np.cos(np.radians(y.mean())), 0.1), adjustable="datalim")
            ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        ax.set_title(title)
    panels[0].figure.colorbar(dots, ax=panels, shrink=0.9 / rows, **bar)
    return panels
