"""Figures of premiums and dependence."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from catlib.plots import style
from catlib.plots._legacy import triangles
from catlib.plots.labels import as_typed
from catlib.plots.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    WIDTH,
    money,
)
from catlib.plots.us import EqualAreaMap
from catlib.pricing import DistanceCurve

__all__ = ["allocations", "build_up", "by_distance", "depth_map", "shared_limit", "triangles"]

_MOST_LABELLED_BARS = 16  # more labels than this would touch


def depth_map(part: tuple, year: int, risks: pd.DataFrame, pair: pd.DataFrame) -> NDArray[Any]:
    """Where the risks are, beside one year of a part of the depth maps with a pair marked.

    Parameters
    ----------
    part
        Longitudes and latitudes in degrees, and depths in metres by latitude, longitude and year.
    year
        The year to show, from 0.
    risks
        Each risk's ``unit``, and its ``longitude`` and ``latitude`` in degrees.
    pair
        The positions of the risks to mark with a star.
    """
    panels = style.panels(1, 2, width_ratios=[1, 1.25], figsize=(WIDTH, 3.9))
    chart, (east, north, depths), ax = EqualAreaMap(panels[0], (-95, 27, -70, 44)), part, panels[1]
    for unit, own in risks.groupby("unit"):
        (centre,) = chart.project([own["longitude"].mean()], [own["latitude"].mean()])
        panels[0].scatter(*centre, color=RED, s=60, linewidths=0, zorder=4)
        panels[0].annotate(f"{unit}  ", centre, ha="right", va="bottom", weight="bold")
    water = ax.pcolormesh(east, north, depths[:, :, year], cmap="Blues", vmin=0)
    ax.plot(risks["longitude"], risks["latitude"], "o", color=ORANGE, mec=INK, label="Sites")
    ax.plot(pair["longitude"], pair["latitude"], "*", color=RED, mec=INK, ms=13, label="Plants")
    ax.set(xlim=east[[0, -1]], ylim=north[[0, -1]], xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    ax.set_aspect(1 / np.cos(np.radians(north.mean())))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.figure.colorbar(water, label="Depth (m)", shrink=0.85)
    ax.figure.legend(loc="outside lower right", ncols=2)
    return panels


def build_up(mean: pd.Series, premium: pd.Series, ax: Axes | None = None) -> Axes:
    """Labelled premiums in USD, as expected loss and loading.

    Parameters
    ----------
    mean, premium
        Expected losses and premiums in USD, with the same labels.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax = style.axes(ax)
    ax.barh(mean.index, mean, color=BLUE, label="Expected loss")
    bars = ax.barh(mean.index, premium - mean, left=mean, color=ORANGE, label="Loading for the SD")
    ax.bar_label(bars, [money(each) for each in premium], padding=4)
    ax.set(xlabel="Premium (USD)", xlim=(0, premium.max() * 1.12))
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    style.money_ticks(ax.xaxis)
    ax.figure.legend(loc="outside lower center", ncols=2)
    return ax


def allocations(shares: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each risk's premium over what it would pay alone, with a bar for each column.

    Parameters
    ----------
    shares
        Premiums as shares of the stand-alone ones, with a row for each risk.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax, where = style.axes(ax), np.arange(len(shares))
    width = 0.8 / shares.shape[1]
    for number, ((name, share), colour) in enumerate(zip(shares.items(), cycle([RED, BLUE, GREY]))):
        centres = where - 0.4 + width * (number + 0.5)
        bars = ax.bar(centres, share - 1, width, bottom=1, color=colour, label=str(name))
        if shares.size <= _MOST_LABELLED_BARS:
            changes = [f"{each - 1:+z.0%}".replace("-", "−") for each in share]
            ax.bar_label(bars, changes, padding=2, color=colour, weight="bold")
    low, high = shares.to_numpy().min(initial=1), shares.to_numpy().max(initial=1)
    margin = 0.15 * (high - low) or 0.1
    ax.set_ylim(low - margin, high + margin)
    ax.axhline(1, color=INK, lw=1)
    ax.axhspan(1, high + margin, color=RED, alpha=0.07, lw=0, zorder=0)
    ax.text(0.01, 0.98, "Billed more than it would pay alone", va="top", transform=ax.transAxes)
    ax.grid(False, axis="x")
    labels = [as_typed(risk, ax, 26) for risk in shares.index]
    is_crowded = max(map(len, labels), default=0) * len(labels) > 80
    ax.set_xticks(where, labels, rotation=90 if is_crowded else 0)
    ax.set_xlim(-0.6, len(shares) - 0.4)
    ax.set(xlabel="Risk", ylabel="Share of stand-alone premium")
    style.percent_ticks(ax.yaxis)
    ax.figure.legend(loc="outside lower center", ncols=3)
    return ax


def shared_limit(curves: Mapping[str, pd.DataFrame], ax: Axes | None = None) -> Axes:
    """Labelled tables of a ``ratio`` of premiums and its ``error``, by the shared limit.

    Parameters
    ----------
    curves
        One or two tables, indexed by the limit in USD. The band is two standard errors each way.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax = style.axes(ax)
    for (label, curve), dashes in zip(curves.items(), ["-", "--"], strict=False):
        ratio, error = curve["ratio"], 2 * curve["error"]
        (line,) = ax.plot(ratio, dashes, label=label)
        low, high = ratio - error, ratio + error
        ax.fill_between(curve.index, low, high, color=line.get_color(), alpha=0.2, lw=0)
    ax.axhline(1, color=INK, lw=1)
    ax.set(xlabel="Shared limit (USD)", ylabel="Umbrella, as a share of two premiums")
    style.money_ticks(ax.xaxis)
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.legend()
    return ax


def by_distance(curve: DistanceCurve, ax: Axes | None = None) -> Axes:
    """The correlation of pairs of risks against their distance, and the fitted curve.

    Parameters
    ----------
    curve
        A result of `catlib.pricing.correlation_by_distance`.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax, km = style.axes(ax), curve.pairs["km"].clip(0.05)
    dense = np.clip(30 / len(km) ** 0.5, 0.15, 1)
    ax.scatter(km, curve.pairs["correlation"], 8, SKY, alpha=dense, lw=0, label="Pairs of risks")
    smooth = np.geomspace(km.min() / 1.2, km.max() * 1.2, 200)
    ax.plot(smooth, curve(smooth), color=INK, label="Fitted curve")
    ax.set(xscale="log", xlabel="Distance (km)", ylabel="Correlation of annual losses")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.legend(markerscale=2)
    return ax
