"""Figures of diffusion distance and flood regions."""

from collections.abc import Iterable, Mapping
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
from catlib.plots.style import BLUE, COLOURS, GREY, INK, LABEL_BOX, RED, WIDTH, axes
from catlib.plots.us import EqualAreaMap

__all__ = ["distances", "gas", "loss_bands", "regions", "small_gas", "walks"]

_PALETTE = np.array([*COLOURS, "#f0e442", GREY])
_MANY_COLOURS = np.array([to_hex(colour) for colour in plt.colormaps["tab20"](range(20))])
_STRIDE = 7  # through those colours, which come in pairs of one hue
_NO_REGION = "#e3e8ec"  # paler than any colour of the palette
_MARGIN = 0.6  # degrees round a map
_GAP_DEGREES = 0.02  # closes the slivers between simplified outlines


# Only the notebooks of release f7a80fd call this, and only `make compat` tests it.
def loss_bands(counts: pd.Series, ax: Axes | None = None) -> Axes:
    """Events in each labelled band of loss, against the paper's range."""
    ax = axes(ax)
    ax.axhspan(1_000, 50_000, color=GREY, alpha=0.2, label="The paper's range")
    ax.bar(counts.index, counts, color=BLUE, label="Simulated events")
    ax.set(yscale="log", ylim=(10, 4e5), xlabel="Lower edge of the band (USD)", ylabel="Events")
    ax.tick_params(axis="x", rotation=45)
    ax.yaxis.set_major_formatter("{x:,g}")
    ax.legend(loc="upper right", ncols=2)
    return ax


def walks(chances: Mapping[str, pd.DataFrame]) -> NDArray[Any]:
    """Labelled tables of a walker's chances, from the place in a row to that in a column."""
    panels = style.panels(1, len(chances), figsize=(WIDTH, 3.1), sharey=True)
    for ax, (title, table) in zip(panels, chances.items(), strict=True):
        ax.imshow(table, cmap="Blues", vmin=0, vmax=1.2)
        for (row, column), chance in np.ndenumerate(table.to_numpy()):
            ax.text(column, row, f"{chance:.2f}", ha="center", va="center", size=9)
        ax.set_xticks(range(len(table)), table.columns, size=9)
        ax.set_yticks(range(len(table)), table.index)
        ax.set(title=title, xlabel="Is then at")
        ax.grid(False)
    panels[0].set_ylabel("Starts at")
    return panels


def small_gas(coordinates: pd.DataFrame, nodes: ArrayLike, edges: Iterable) -> Axes:
    """A few named places in their first two coordinates, with a gas's nodes and edges."""
    ax, nodes = axes(None), np.asarray(nodes)[:, :2]
    points = coordinates.to_numpy()[:, :2]
    for edge in edges:
        ax.plot(*nodes[list(edge)].T, color=INK, linewidth=1.2)
    ax.scatter(nodes[:, 0], nodes[:, 1], s=220, c="none", edgecolors=INK, label="Nodes of the gas")
    ax.scatter(points[:, 0], points[:, 1], s=40, c=BLUE, label="Places", zorder=3)
    names = pd.Series(coordinates.index).groupby(list(points.round(1).T))
    for where, together in names:
        ax.annotate(", ".join(together), where, (14, -4), textcoords="offset points")
    ax.set(xlabel="First diffusion coordinate", ylabel="Second diffusion coordinate")
    ax.margins(0.18)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def distances(points: NDArray, spaces: Mapping[str, NDArray]) -> NDArray[Any]:
    """Points in the plane, coloured by their distance from the first in each labelled space."""
    panels = style.panels(1, len(spaces), figsize=(WIDTH, 2.9))
    for ax, (label, space) in zip(panels, spaces.items(), strict=True):
        far = np.linalg.norm(space - space[0], axis=1)
        dots = ax.scatter(*points.T, 14, far / far.max(), vmin=0, vmax=1)
        ax.plot(*points[0], "*", color=RED, markersize=14)
        ax.set(title=label, aspect="equal")
        ax.set_axis_off()
    ax.figure.colorbar(dots, ax=panels, label="Distance from the star / largest", shrink=0.8)
    return panels


def regions(
    labels: Mapping[str, ArrayLike], places: pd.DataFrame, outlines: pd.Series | None = None
) -> NDArray[Any]:
    """An equal-area map of each labelled set of regions, numbered from 1.

    ``places`` has ``longitude`` and ``latitude``; if it is indexed by county, counties are filled,
    and ``outlines`` may give each a region to draw round. A place labelled −1 is in no region,
    and is pale grey.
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
    """The first three diffusion coordinates by region, with the gas that has grown on them."""
    ax: Any = plt.figure(figsize=(WIDTH, 6)).add_subplot(projection="3d")
    scale, label = np.abs(coordinates).max(), np.asarray(labels)
    for each in np.unique(label):
        ax.scatter(
            *(coordinates[label == each, :3] / scale).T,
            s=5,
            linewidths=0,
            color=_PALETTE[each % len(_PALETTE)],
            label=f"Region {each + 1}",
        )
    ax.add_collection3d(
        Line3DCollection(grown.nodes[grown.edges, :3] / scale, colors=INK, linewidths=0.6)
    )
    for axis, name in zip(
        (ax.xaxis, ax.yaxis, ax.zaxis), ("First", "Second", "Third"), strict=True
    ):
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
