"""Equal-area maps of the United States, on the bundled outlines."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from numpy.typing import ArrayLike, NDArray

from catlib.datasets.bundled import us_states
from catlib.plots.style import INK

CONTIGUOUS = (-124.8, 24.4, -66.9, 49.4)  # west, south, east, north


class EqualAreaMap:
    """An Albers map of a box of (west, south, east, north) degrees, drawn on ordinary axes."""

    def __init__(self, ax: Axes, box: tuple[float, float, float, float] = CONTIGUOUS) -> None:
        west, south, east, north = box
        inset = (north - south) / 6
        self.ax = ax
        middle_x, middle_y = (west + east) / 2, (south + north) / 2
        parallels = south + inset, north - inset
        self._projection = ccrs.AlbersEqualArea(middle_x, middle_y, standard_parallels=parallels)
        x, _ = self.project([west, east], [middle_y, middle_y]).T
        _, y = self.project([middle_x, west], [south, north]).T
        self.shapes(_states(), facecolor="none", edgecolor=INK, linewidth=0.4, zorder=3)
        ax.set(xlim=x * 1.03, ylim=y * 1.03, aspect="equal")
        ax.set_axis_off()

    def project(self, longitude: ArrayLike, latitude: ArrayLike) -> NDArray[np.float64]:
        """Positions on the map, a row of x and y in metres for each place."""
        east, north = np.asarray(longitude, dtype=float), np.asarray(latitude, dtype=float)
        return self._projection.transform_points(ccrs.PlateCarree(), east, north)[:, :2]

    def points(self, longitude: ArrayLike, latitude: ArrayLike, **style: Any) -> PathCollection:
        """Scatter places."""
        x, y = self.project(longitude, latitude).T
        return self.ax.scatter(x, y, **({"linewidths": 0} | style))

    def shapes(self, outlines: Iterable[shapely.Geometry], **style: Any) -> PathCollection:
        """Draw polygons given in degrees, one patch each."""
        moved = shapely.transform(list(outlines), lambda xy: self.project(*xy.T))
        paths = []
        for shape in shapely.orient_polygons(moved):
            rings = shapely.get_rings(shapely.get_parts(shape))
            paths.append(Path.make_compound_path(*(Path(r.coords, closed=True) for r in rings)))
        drawn = PathCollection(paths, **style)
        self.ax.add_collection(drawn, autolim=False)
        return drawn


@cache
def _states() -> list[shapely.Geometry]:
    # Alaska reaches over the date line, and would be drawn across the whole map.
    return list(shapely.clip_by_rect(us_states()["outline"].to_numpy(), -180, 0, 0, 90))
