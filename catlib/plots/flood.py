"""Figures of diffusion distance and flood regions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from numpy.typing import ArrayLike, NDArray

from catlib.datasets import us_counties
from catlib.flood import NeuralGas
from catlib.plots import style
from catlib.plots._legacy import distances, loss_bands, small_gas, walks
from catlib.plots.style import COLOURS, GREY, INK, LABEL_BOX, WIDTH
from catlib.plots.us import EqualAreaMap

__all__ = ["distances", "gas", "loss_bands", "regions", "small_gas", "walks"]

_PALETTE = np.array([*COLOURS, "#f0e442", GREY])
_MANY_COLOURS = np.array([to_hex(colour) for colour in plt.colormaps["tab20"](range(20))])
_STRIDE = 7  # through those colours, which come in pairs of one hue
_NO_REGION = "#e3e8ec"  # paler than any colour of the palette
_MARGIN = 0.6  # degrees round a map
_GAP_DEGREES = 0.02  # closes the slivers between simplified outlines


def regions(
    labels: Mapping[str, ArrayLike], places: pd.DataFrame, outlines: pd.Series | None = None
) -> NDArray[Any]:
    """An equal-area map of each labelled set of regions, numbered from 1.

    Parameters
    ----------
    labels
        Each place's region from 0, by the title of its map. A place labelled −1 is in no region,
        and is pale grey.
    places
        ``longitude`` and ``latitude`` in degrees. If the index holds counties, they are filled.
    outlines
        A second region for each county, whose border is drawn.
    """
    x, y = places["longitude"], places["latitude"]
    shapes = us_counties()["outline"].reindex(places.index)
    are_counties = shapes.notna().all()
    borders = []
    if are_counties and outlines is not None:
        for _, part in shapes.groupby(outlines.reindex(places.index)):
            borders.append(shapely.union_all(shapely.buffer(part.to_numpy(), _GAP_DEGREES, 1)))

    box = (x.min() - _MARGIN, y.min() - _MARGIN, x.max() + _MARGIN, y.max() + _MARGIN)
    if np.ptp(x) > 1.8 * np.ptp(y):  # as wide as the whole country
        panels = style.panels(len(labels), 1, figsize=(WIDTH, 5.3 * len(labels)))
    else:
        panels = style.panels(1, len(labels), figsize=(WIDTH, 4.8))
    for ax, (title, given) in zip(panels, labels.items(), strict=True):
        label, chart = np.asarray(given), EqualAreaMap(ax, box)
        where = chart.project(x, y)
        in_region = label >= 0
        colours = np.full(len(label), _NO_REGION)
        if in_region.any():
            colours[in_region] = _colours(label[in_region], where[in_region])
        if are_counties:
            chart.shapes(shapes, facecolor=colours, edgecolor=colours, linewidth=0.3)
        else:
            chart.points(x, y, c=colours, s=7)
        if borders:
            chart.shapes(borders, facecolor="none", edgecolor="black", linewidth=0.9, zorder=4)
        _number(ax, label[in_region], where[in_region])
        ax.set_title(title)
    return panels


def _number(ax: Axes, label: NDArray, where: NDArray) -> None:
    """Write each region's number on its most central place."""
    for each in np.unique(label):
        own = where[label == each]
        x, y = own[np.linalg.norm(own - np.median(own, axis=0), axis=1).argmin()]
        ax.text(x, y, str(each + 1), size=8, ha="center", va="center", zorder=5, bbox=LABEL_BOX)


def gas(coordinates: NDArray, grown: NeuralGas, labels: ArrayLike) -> Axes:
    """The first three diffusion coordinates by region, with the gas that has grown on them.

    Parameters
    ----------
    coordinates
        A row of three or more diffusion coordinates for each place.
    grown
        A result of `catlib.flood.grow_gas`.
    labels
        Each place's region, from 0.
    """
    ax: Any = plt.figure(figsize=(WIDTH, 6)).add_subplot(projection="3d")
    scale, label = np.abs(coordinates).max(), np.asarray(labels)
    for each in np.unique(label):
        points, colour = coordinates[label == each, :3] / scale, _PALETTE[each % len(_PALETTE)]
        ax.scatter(*points.T, s=5, linewidths=0, color=colour, label=f"Region {each + 1}")
    edges = grown.nodes[grown.edges, :3] / scale
    ax.add_collection3d(Line3DCollection(edges, colors=INK, linewidths=0.6))
    for axis, name in (ax.xaxis, "First"), (ax.yaxis, "Second"), (ax.zaxis, "Third"):
        axis.set_major_locator(MaxNLocator(4))
        axis.set_label_text(f"{name} coordinate")
        axis.labelpad = 10
    ax.set_box_aspect(None, zoom=0.9)
    ax.legend(loc="upper left", markerscale=3)
    return ax


def _colours(label: NDArray, where: NDArray) -> NDArray:
    """Up to twenty regions each get their own colour, and neighbours get unlike ones."""
    if label.max() < len(_PALETTE):
        return _PALETTE[label]
    from_the_west = pd.Series(where[:, 0]).groupby(label).mean().rank(method="first")
    turn = from_the_west.astype(int)[label].to_numpy() * _STRIDE
    return _MANY_COLOURS[turn % len(_MANY_COLOURS)]
