"""Cartopy maps on bundled geometry; cartopy's own coastlines would download."""

from functools import cache
from typing import Any

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from catlib._angles import wrapped
from catlib.datasets.bundled import caribbean_land
from catlib.parametric import Grid
from catlib.parametric.grid import centre_of
from catlib.plots.style import INK, WIDTH

_KINGSTON = -76.79, 17.97
_WIDEST_NAMED = 6  # degrees; on a wider map the name would hide the island


def map_panels(grids: list[Grid], rows: int = 1, height: float | None = None) -> NDArray[Any]:
    """Rows of maps, with a column for each grid."""
    figure = plt.figure(figsize=(WIDTH, height or rows * WIDTH * 0.86 / len(grids) + 0.3))
    panels = np.empty((rows, len(grids)), dtype=object)
    for position, (row, column) in enumerate(np.ndindex(panels.shape), start=1):
        grid = grids[column]
        projection = ccrs.PlateCarree(central_longitude=_middle(grid))
        panels[row, column] = figure.add_subplot(*panels.shape, position, projection=projection)
        _frame(panels[row, column], grid)
    return panels


def shade_cells(ax: GeoAxes, grid: Grid, values: ArrayLike, **style: Any) -> Any:
    """Colour each cell by its value. Cells without one are hatched."""
    ax.patch.set(hatch="//////", edgecolor="#b5bec6", facecolor="white")
    extent = *eastings(grid, [grid.west, grid.east]), grid.south, grid.north
    cells = np.reshape(values, grid.shape)
    return ax.imshow(cells, origin="lower", extent=extent, interpolation="nearest", **style)


def eastings(grid: Grid, longitudes: ArrayLike) -> NDArray[np.float64]:
    """The map's x: degrees east of the grid's middle, so that the date line is no seam."""
    return wrapped(np.asarray(longitudes) - _middle(grid))


def _middle(grid: Grid) -> float:
    longitude, _ = centre_of(grid)
    return wrapped(longitude)


@cache
def _all_coasts() -> NDArray[Any]:
    return shapely.get_rings(shapely.get_parts(caribbean_land()))


def _coasts(grid: Grid) -> list[NDArray[np.float64]]:
    """The coasts that a grid's map shows, in its own x. The rest would only slow the drawing."""
    rings, middle = _all_coasts(), _middle(grid)
    half_width = (grid.east - grid.west) / 2
    shown = shapely.box(middle - half_width, grid.south, middle + half_width, grid.north)
    rings = rings[shapely.intersects(rings, shown)]
    return [shapely.get_coordinates(ring) - [middle, 0] for ring in rings]


def _mark_kingston(ax: GeoAxes, grid: Grid) -> None:
    longitude, latitude = _KINGSTON
    if grid.west < longitude < grid.east and grid.south < latitude < grid.north:
        x = float(eastings(grid, longitude))
        ax.plot(x, latitude, "*", color="white", markeredgecolor="black", ms=8, mew=0.7, zorder=6)
        if grid.east - grid.west <= _WIDEST_NAMED:
            ax.annotate("Kingston", (x, latitude), (2, -13), textcoords="offset points", size=8)


def _frame(ax: GeoAxes, grid: Grid) -> None:
    coasts = _coasts(grid)
    ax.add_collection(LineCollection(coasts, colors=INK, linewidths=0.6, zorder=3), autolim=False)
    _mark_kingston(ax, grid)
    ticks = MaxNLocator(4, steps=[1, 2, 4, 5, 10])
    x = [v for v in ticks.tick_values(grid.west, grid.east) if grid.west <= v <= grid.east]
    y = [v for v in ticks.tick_values(grid.south, grid.north) if grid.south <= v <= grid.north]
    east = [wrapped(v) for v in x]
    ax.xaxis.set_ticks(eastings(grid, x), [f"{abs(v):g}°{'W' if v < 0 else 'E'}" for v in east])
    ax.yaxis.set_ticks(y, [f"{abs(v):g}°{'S' if v < 0 else 'N'}" for v in y])
    ax.xaxis.set_visible(True)
    ax.yaxis.set_visible(True)
    ax.tick_params(labelsize=8, length=2)
    ax.grid(False)
    ax.set(xlim=eastings(grid, [grid.west, grid.east]), ylim=(grid.south, grid.north))
