"""Figures of territories and their bands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from catlib._angles import wrapped
from catlib.datasets.bundled import us_states
from catlib.plots import style
from catlib.plots._legacy import path
from catlib.plots.style import BLUE, GREY, INK, RED, WIDTH
from catlib.plots.us import CONTIGUOUS, EqualAreaMap
from catlib.territory import Bands

__all__ = ["band_maps", "intervals", "path", "residual_maps", "steps"]

_LOS_ANGELES = (-118.7, 33.6, -117.7, 34.35)  # west, south, east, north
_FEWEST_FILLED = 100  # fewer zones are clearer as dots
_PIXELS = 450  # across a filled map


def band_maps(zones: pd.DataFrame, bands: Mapping[str, Bands]) -> NDArray[Any]:
    """A map of each labelled set of bands. Many zones fill it, each place by its nearest.

    Parameters
    ----------
    zones
        ``longitude`` and ``latitude`` in degrees. A zone without them is left out.
    bands
        The zones' bands, by the title of their map.
    """
    n = max(len(each.relativities) for each in bands.values())
    labels = {name: each.labels + 1 for name, each in bands.items()}
    edges = np.arange(n + 1) + 0.5
    colouring = {"cmap": plt.get_cmap("viridis", n), "norm": BoundaryNorm(edges, n)}
    bar = {"label": "Band, from the lowest", "ticks": MaxNLocator(integer=True)}
    return _maps(zones, labels, colouring, len(zones) >= _FEWEST_FILLED, **bar)


def residual_maps(zones: pd.DataFrame, residuals: Mapping[str, ArrayLike]) -> NDArray[Any]:
    """A map of each labelled set of relative residuals.

    Parameters
    ----------
    zones
        ``longitude`` and ``latitude`` in degrees. A zone without them is left out.
    residuals
        Each zone's observed over fitted value, less 1, by the title of its map.
    """
    colouring = {"cmap": "RdBu_r", "norm": Normalize(-0.4, 0.4)}
    bar = {"label": "Observed over regression, less 1", "format": PercentFormatter(1, 0)}
    return _maps(zones, residuals, colouring, False, extend="both", **bar)


def steps(
    relativities: ArrayLike, exposure: ArrayLike, bands: Mapping[str, Bands], ax: Axes | None = None
) -> Axes:
    """Sorted relativities over the exposure that they cover, with labelled bands as steps.

    Parameters
    ----------
    relativities, exposure
        As for `catlib.territory.optimal_bands`.
    bands
        Bands of those zones, by their labels.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax, order = style.axes(ax), np.argsort(np.asarray(relativities), kind="stable")
    edges = np.r_[0, np.cumsum(np.asarray(exposure)[order])] / np.sum(exposure)
    ax.plot(edges[1:], np.asarray(relativities)[order], color=GREY, lw=4, alpha=0.5, label="Zones")
    for (label, each), dashes in zip(bands.items(), cycle(["-", "--", ":"])):
        heights = each.relativities[each.labels[order]]
        ax.stairs(heights, edges, baseline=None, ls=dashes, lw=1.6, label=label)
    ax.set(xlabel="Share of exposure, from the lowest relativity", ylabel="Relativity")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax


def intervals(table: pd.DataFrame, bands: Bands, n_shown: int = 60) -> Axes:
    """The ``low`` to ``high`` of evenly spaced zones by ``relativity``, over the bands' edges.

    Parameters
    ----------
    table
        The table of a `catlib.territory.spatial_model`.
    bands
        Bands of the same zones.
    n_shown
        The number of zones to draw.
    """
    ax = style.axes(None)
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
    zones: pd.DataFrame, values: Mapping[str, Any], colouring: dict, filled: bool, **bar: Any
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
        own = np.asarray(value)[placed]
        marks = {"c": own, "s": size, "linewidths": 0} | colouring
        box = x.min() - 0.4, y.min() - 0.4, x.max() + 0.4, y.max() + 0.4
        if american and filled:
            dots = _fill_in_us(ax, box, x, y, own, colouring)
            _inset_los_angeles(ax, box, x, y, own, colouring)
        elif american:
            dots = EqualAreaMap(ax, box).points(x, y, **marks)
        else:
            if filled:
                dots = ax.pcolormesh(*_nearest(box, x, y, own), **colouring)
            else:
                dots = ax.scatter(x, y, **marks)
            ax.set_aspect(1 / max(np.cos(np.radians(y.mean())), 0.1), adjustable="datalim")
            ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        ax.set_title(title)
    panels[0].figure.colorbar(dots, ax=panels, shrink=0.9 / rows, **bar)
    return panels


def _nearest(box: tuple, x: pd.Series, y: pd.Series, values: NDArray) -> tuple[NDArray, ...]:
    """A raster of longitudes, latitudes and the nearest zone's value; blank far from any zone."""
    west, south, east, north = box
    longitudes, latitudes = np.meshgrid(
        np.linspace(west, east, _PIXELS), np.linspace(south, north, _PIXELS)
    )
    shrink = np.cos(np.radians(y.mean()))
    tree = KDTree(np.column_stack([x * shrink, y]))
    gaps, _ = tree.query(tree.data, [2])
    away, zone = tree.query(np.dstack([longitudes * shrink, latitudes]))
    return longitudes, latitudes, np.where(away <= 1.5 * gaps.max(), values[zone], np.nan)


def _fill_in_us(
    ax: Axes, box: tuple, x: pd.Series, y: pd.Series, values: NDArray, colouring: dict
) -> Any:
    """Colour the states that hold many of the zones."""
    longitudes, latitudes, raster = _nearest(box, x, y, values)
    states = [s for s in us_states()["outline"] if shapely.contains_xy(s, x, y).mean() > 0.005]
    if states:
        raster[~shapely.contains_xy(shapely.union_all(states), longitudes, latitudes)] = np.nan
    corners = EqualAreaMap(ax, box).project(longitudes.ravel(), latitudes.ravel())
    return ax.pcolormesh(*corners.T.reshape(2, *raster.shape), raster[:-1, :-1], **colouring)


def _inset_los_angeles(
    ax: Axes, box: tuple, x: pd.Series, y: pd.Series, values: NDArray, colouring: dict
) -> None:
    """On a map of California its ZIP codes are too small to see, and Nevada leaves room."""
    west, south, east, north = _LOS_ANGELES
    inside = x.between(west, east) & y.between(south, north)
    if inside.sum() >= _FEWEST_FILLED and box[3] > 40 and box[2] < -113:
        inset = ax.inset_axes((0.47, 0.6, 0.53, 0.36), zorder=5)
        _fill_in_us(inset, _LOS_ANGELES, x, y, values, colouring)
        inset.set_axis_on()
        inset.set(xticks=[], yticks=[], facecolor="white")
        inset.spines[:].set_visible(True)
        inset.set_title("Los Angeles", size=9, pad=4, bbox={"color": "white", "pad": 1})
        outline = EqualAreaMap(ax, box).shapes([shapely.box(*_LOS_ANGELES)], zorder=4)
        outline.set(facecolor="none", edgecolor=RED)
