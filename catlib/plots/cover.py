"""Figures of the wind model and of a designed cover."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib.parametric import Cover, Grid
from catlib.parametric.cover.wind import peak_winds
from catlib.plots._legacy import error_by_budget
from catlib.plots.labels import as_typed
from catlib.plots.maps import eastings, map_panels, shade_cells
from catlib.plots.style import BLUE, INK, money

__all__ = ["error_by_budget", "footprints", "payout_maps"]


def footprints(
    storms: Mapping[str, pd.DataFrame], grid: Grid, exposure: pd.DataFrame
) -> NDArray[Any]:
    """The modelled peak wind of each labelled storm, with its track and the exposure.

    Parameters
    ----------
    storms
        The fixes of one storm for each map, by its title.
    grid
        The area to show. Winds are drawn on cells a third as wide as its own.
    exposure
        ``longitude`` and ``latitude`` in degrees, and ``value`` in any unit.
    """
    fine = Grid(grid.west, grid.south, grid.east, grid.north, grid.cell / 3)
    cells = fine.cells()[["west", "south"]] + fine.cell / 2
    panels = map_panels([grid] * len(storms), height=2.9)[0]
    for ax, (label, track) in zip(panels, storms.items(), strict=True):
        winds = peak_winds(track, cells["west"], cells["south"])[0]
        image = shade_cells(ax, fine, winds, cmap="YlOrBr", vmin=40, vmax=150)
        size = 30 * exposure["value"] / exposure["value"].max()
        ax.scatter(eastings(grid, exposure["longitude"]), exposure["latitude"], size, BLUE, lw=0)
        ax.plot(eastings(grid, track["longitude"]), track["latitude"], "--", color=INK, linewidth=1)
        ax.set_title(as_typed(label, ax))
    panels[0].figure.colorbar(image, ax=panels, label="Peak wind (kt)", shrink=0.8, extend="both")
    return panels


def payout_maps(cover: Cover, unit: str = "USD") -> NDArray[Any]:
    """A map for each of six levels, from about the weakest that pays to the strongest.

    Parameters
    ----------
    cover
        A result of `catlib.parametric.design_cover`.
    unit
        The name of the currency, for the label.
    """
    last = len(cover.levels) - 1
    is_visible = cover.amounts.max(axis=0) > 0.1 * cover.amounts.max()
    first = min(int(is_visible.argmax()), last - 5)
    levels = np.linspace(max(first, 0), last, 6).round().astype(int)
    panels = map_panels([cover.grid] * 3, rows=2, height=5)
    for ax, level in zip(panels.flat, levels, strict=True):
        payouts = cover.amounts[:, level]
        image = shade_cells(ax, cover.grid, payouts, cmap="Reds", vmin=0, vmax=cover.limit)
        ax.set_title(cover.levels[level])
    label = f"Payout ({as_typed(unit, ax)})"
    ax.figure.colorbar(image, ax=panels, label=label, format=lambda x, _: money(x), shrink=0.7)
    return panels
