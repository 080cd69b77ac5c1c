"""Figures of diffusion distance and flood regions."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from numpy.typing import ArrayLike, NDArray
from scipy import spatial

from catlib.datasets import us_counties
from catlib.flood import NeuralGas
from catlib.plots.style import BLUE, COLOURS, GREY, INK, WIDTH, axes
from catlib.plots.us import EqualAreaMap

__all__ = ["distances", "gas", "loss_bands", "regions"]

_PALETTE = np.array([*COLOURS, "#f0e442", GREY])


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


def distances(points: NDArray, spaces: Mapping[str, NDArray]) -> NDArray[Any]:
    """Points in the plane, coloured by their distance from the first in each labelled space."""
    panels = plt.subplots(1, len(spaces), figsize=(WIDTH, 2.9))[1]
    for ax, (label, space) in zip(panels, spaces.items(), strict=True):
        far = np.linalg.norm(space - space[0], axis=1)
        dots = ax.scatter(*points.T, 14, far / far.max(), vmin=0, vmax=1)
        ax.plot(*points[0], "*", color=COLOURS[3], markersize=14)
        ax.set(title=label, aspect="equal")
        ax.set_axis_off()
    ax.figure.colorbar(dots, ax=panels, label="Distance from the star / largest", shrink=0.8)
    return panels


def regions(
    labels: Mapping[str, ArrayLike], places: pd.DataFrame, outlines: pd.Series | None = None
) -> NDArray[Any]:
    """An equal-area map of each labelled set of regions, numbered from 1.

    ``places`` has ``longitude`` and ``latitude``; if it is indexed by county, counties are filled,
    and ``outlines`` may give each a region to draw round.
    """
    x, y, shapes = (
        places["longitude"],
        places["latitude"],
        us_counties()["outline"].reindex(places.index),
    )
    box, filled = (x.min() - 0.6, y.min() - 0.6, x.max() + 0.6, y.max() + 0.6), shapes.notna().all()
    wide = np.ptp(x) > 1.8 * np.ptp(y)
    layout, height = ((len(labels), 1), 5.3 * len(labels)) if wide else ((1, len(labels)), 4.8)
    panels = plt.subplots(*layout, figsize=(WIDTH, height), squeeze=False)[1].ravel()
    for ax, (title, given) in zip(panels, labels.items(), strict=True):
        label, chart = np.asarray(given), EqualAreaMap(ax, box)
        where = chart.project(x, y)
        colours = _colours(label, where)
        if filled:
            chart.shapes(shapes, facecolor=colours, edgecolor=colours, linewidth=0.3)
        else:
            chart.points(x, y, c=colours, s=7)
        if filled and outlines is not None:
            parts = shapes.groupby(outlines.reindex(places.index))
            whole = [
                shapely.union_all(shapely.buffer(part.to_numpy(), 0.02, 1)) for _, part in parts
            ]
            chart.shapes(whole, facecolor="none", edgecolor="black", linewidth=1.3, zorder=4)
        for each in np.unique(label):
            own = where[label == each]
            middle = own[np.linalg.norm(own - np.median(own, axis=0), axis=1).argmin()]
            ax.text(
                middle[0],
                middle[1],
                str(each + 1),
                size=8,
                ha="center",
                va="center",
                zorder=5,
                bbox={"facecolor": "white", "linewidth": 0, "pad": 1},
            )
        ax.set_title(title)
    return panels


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
    """Twenty colours cannot be told apart, so reuse eight, and never for close neighbours."""
    n = label.max() + 1
    if n <= len(_PALETTE):
        return _PALETTE[label]
    touching, choice = np.zeros((n, n)), np.full(n, -1)
    np.add.at(touching, (label[:, None], label[spatial.KDTree(where).query(where, 7)[1]]), 1)
    for each in np.argsort(-np.bincount(label)):
        clash = [
            (touching + touching.T + 0.01)[each, choice == c].sum() for c in range(len(_PALETTE))
        ]
        choice[each] = np.argmin(clash)
    return _PALETTE[choice[label]]
