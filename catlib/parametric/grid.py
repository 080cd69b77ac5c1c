"""The cat-in-a-box grid, and the matrix that says which boxes each storm crossed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from catlib._angles import wrapped
from catlib._checks import InputError, note
from catlib._compiling import compiled
from catlib._limits import MAX_GRID_CELLS

N_CATEGORIES = 6
KM_PER_DEGREE = 111.195
# The National Hurricane Center's own knots for 74, 96, 111, 130 and 157 mph. Converting the mph
# instead would put 64 kt (73.6 mph) and 96 kt (110.5 mph) a category too low.
THRESHOLDS_KT = (64, 83, 96, 113, 137)
# Best tracks are rounded to 0.1°, so they often lie exactly on a grid line. Positions are rounded
# to this many decimals of a cell, lest floating-point error choose their side of it.
_DECIMALS = 9
_SHORTEST = 10.0**-_DECIMALS  # piece of a segment, as a share of it


def category(wind_kt: ArrayLike) -> NDArray[np.intp]:
    """Saffir–Simpson category, with 0 for anything weaker than a hurricane.

    Parameters
    ----------
    wind_kt
        One-minute sustained wind in knots. A missing wind gives category 0.

    Examples
    --------
    >>> category([63, 64, 96, 137]).tolist()
    [0, 1, 3, 5]
    """
    return np.digitize(np.nan_to_num(np.asarray(wind_kt, dtype=float)), THRESHOLDS_KT)


@dataclass(frozen=True)
class Grid:
    """Square cells, numbered row by row from the south-west.

    A cell owns its west and south edges. For a grid across the date line, give ``west=170`` with
    ``east=190`` or ``east=-170``.

    Parameters
    ----------
    west, south, east, north
        Edges in degrees east and north.
    cell
        Side of a cell in degrees; it must divide both sides of the grid.

    Examples
    --------
    >>> Grid.around(-77, 18, 6).shape
    (12, 12)
    """

    west: float
    south: float
    east: float
    north: float
    cell: float = 1.0

    def __post_init__(self) -> None:
        if self.east < 0 < self.west:
            object.__setattr__(self, "east", self.east + 360)
        if not (0 < self.east - self.west <= 360 and -90 <= self.south < self.north <= 90):
            raise InputError(f"{self} needs west < east, and -90 <= south < north <= 90.")
        sides = np.array([self.north - self.south, self.east - self.west])
        if not self.cell > 0 or not np.allclose(sides, np.round(sides / self.cell) * self.cell):
            raise InputError(
                f"cell={self.cell} must be positive and divide the grid's sides, "
                f"{sides[1]:g}° by {sides[0]:g}°."
            )
        if self.n_cells > MAX_GRID_CELLS:
            raise InputError(f"{self} has over {MAX_GRID_CELLS:,} cells. Use a larger cell.")

    @classmethod
    def around(
        cls, longitude: float, latitude: float, half_width: float, cell: float = 1.0
    ) -> Grid:
        """The square that reaches ``half_width`` degrees each way from a centre.

        Parameters
        ----------
        longitude, latitude
            The centre, in degrees east and north.
        half_width, cell
            Half the side of the square, and the side of a cell, in degrees.
        """
        x, y, d = longitude, latitude, half_width
        return cls(x - d, y - d, x + d, y + d, cell)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of cells."""
        height, width = self.north - self.south, self.east - self.west
        return round(height / self.cell), round(width / self.cell)

    @property
    def n_cells(self) -> int:
        """Number of cells."""
        return self.shape[0] * self.shape[1]

    def cells(self) -> pd.DataFrame:
        """A row for each cell: its number, and its edges in degrees."""
        row, column = np.divmod(np.arange(self.n_cells), self.shape[1])
        west, south = self.west + column * self.cell, self.south + row * self.cell
        edges = {"west": west, "south": south, "east": west + self.cell, "north": south + self.cell}
        return pd.DataFrame({"cell": range(self.n_cells), **edges}).round(_DECIMALS)


@dataclass(frozen=True)
class Segments:
    """Each fix with the step to its storm's next one; a storm's last fix has a step of zero."""

    n_storms: int
    storm: NDArray[np.intp]
    longitude: NDArray[np.float64]
    latitude: NDArray[np.float64]
    east: NDArray[np.float64]
    north: NDArray[np.float64]
    wind_kt: NDArray[np.float64]
    row: NDArray[np.intp]  # the fix's position in the tracks

    def held(self, values: ArrayLike) -> NDArray[np.float64]:
        """A column of the tracks in this order, each value held until the next one is given."""
        ordered = pd.Series(np.asarray(values, dtype=float)[self.row])
        return (ordered.groupby(self.storm).ffill() if ordered.hasnans else ordered).to_numpy()

    def following(self) -> NDArray[np.intp]:
        """The fix at the end of each segment; a storm's last fix ends its own."""
        return np.arange(len(self.storm)) + (np.diff(self.storm, append=-1) == 0)

    def around(self, longitude: float, latitude: float) -> tuple[NDArray, NDArray]:
        """Starts and steps in km, as east + i·north on the plane that touches a place."""
        squeeze = np.cos(np.radians(latitude))
        east = wrapped(self.longitude - longitude)
        start = east * squeeze + 1j * (self.latitude - latitude)
        return start * KM_PER_DEGREE, (self.east * squeeze + 1j * self.north) * KM_PER_DEGREE


def distances(start: NDArray, step: NDArray) -> NDArray[np.float64]:
    """How close each segment comes to the origin, for the results of `Segments.around`."""
    # Rounded, so that two segments which meet at the closest point tie on every processor.
    return np.abs(start + share_to_closest(start, step) * step).round(_DECIMALS)


def share_to_closest(start: NDArray, step: NDArray) -> NDArray[np.float64]:
    """The share of each segment at which it comes closest to the origin."""
    return np.clip(-(start * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-18), 0, 1)


def segments(tracks: pd.DataFrame) -> Segments:
    """Put fixes in storm and time order, and hold each wind until the next one is given."""
    missing = {"storm_id", "latitude", "longitude", "wind_kt"} - set(tracks.columns)
    if missing:
        raise InputError(f"tracks lacks {', '.join(sorted(missing))}; see catlib.io.read_tracks.")
    storm, ids = pd.factorize(tracks["storm_id"])
    x, y = (tracks[name].to_numpy(float) for name in ("longitude", "latitude"))
    bad = (storm < 0) | ~np.isfinite(x) | ~(np.abs(y) <= 90)
    if bad.any():
        raise InputError(
            f"tracks, row {tracks.index[bad][0]}: every fix needs a storm_id, a longitude and a "
            "latitude between -90 and 90."
        )
    timed = "time" in tracks and tracks["time"].notna().all()
    time = tracks["time"].to_numpy() if timed else np.zeros(len(storm))
    ordered = (storm[1:] > storm[:-1]) | ((storm[1:] == storm[:-1]) & (time[1:] >= time[:-1]))
    order = np.arange(len(storm)) if ordered.all() else np.lexsort((time, storm))
    storm, x, y = storm[order], x[order], y[order]
    goes_on = np.diff(storm, append=-1) == 0
    east = wrapped(np.diff(x, append=0))
    north = np.diff(y, append=0)
    path = Segments(len(ids), storm, x, y, east * goes_on, north * goes_on, np.empty(0), order)
    return replace(path, wind_kt=path.held(tracks["wind_kt"]))


def track_matrix(tracks: pd.DataFrame, grid: Grid) -> sparse.csr_array:
    """The binary cat-in-a-box matrix *A* of Tian, Yuan and Wang, section II.

    Tracks run straight between fixes, at the category of a segment's start. A storm is in a cell
    if a fix or any length of track is; clipping a corner at a single point does not count. A
    missing wind takes the last one given, or category 0 with a warning if there is none.

    Parameters
    ----------
    tracks
        One row a fix: ``storm_id``, ``latitude`` and ``longitude`` in degrees, ``wind_kt``.
        Fixes are taken in order of ``time``, or as they stand without that column.
    grid
        The cells.

    Returns
    -------
    scipy.sparse.csr_array
        One row a storm, in order of appearance, also for storms that miss the grid. Column
        ``6 * cell + category`` is 1 for the storm's highest category in that cell.

    Examples
    --------
    >>> fixes = {"storm_id": "A", "longitude": [0.5, 1.5], "latitude": 0.5, "wind_kt": [70, 100]}
    >>> track_matrix(pd.DataFrame(fixes), Grid(0, 0, 2, 1)).indices.tolist()
    [1, 9]
    """
    path = segments(tracks)
    pieces = crossings(path, grid)
    storm = path.storm[pieces.segment]
    wind = path.wind_kt[pieces.segment]
    if (unknown := np.unique(storm[np.isnan(wind)])).size:
        first = tracks["storm_id"].unique()[unknown[0]]
        note(
            f"{unknown.size:,} storm(s), such as {first}, enter the grid before any wind is "
            "given, and count as category 0 until one is."
        )
    highest = pd.Series(category(wind)).groupby(storm * grid.n_cells + pieces.cell).max()
    row, cell = np.divmod(highest.index.to_numpy(), grid.n_cells)
    return sparse.csr_array(
        (np.ones(len(row)), (row, N_CATEGORIES * cell + highest.to_numpy())),
        shape=(path.n_storms, N_CATEGORIES * grid.n_cells),
    )


def reaches(matrix: sparse.csr_array) -> NDArray[np.bool_]:
    """Whether each storm of a track matrix enters the grid.

    Parameters
    ----------
    matrix
        A result of `track_matrix`.
    """
    return (matrix != 0).sum(axis=1) > 0


class Pieces(NamedTuple):
    """Parts of segments in order, each in one cell, from one share of its segment to another."""

    segment: NDArray[np.intp]
    cell: NDArray[np.intp]
    start: NDArray[np.float64]
    end: NDArray[np.float64]


def crossings(path: Segments, grid: Grid) -> Pieces:
    """Cut each segment at every grid line that it meets. Each fix is a piece too, of no length."""
    half_width = (grid.east - grid.west) / 2
    # Longitudes wrap round on the far side of the earth, where the seam does no harm.
    east = wrapped(path.longitude - grid.west - half_width) + half_width
    north = path.latitude - grid.south
    in_degrees = np.array([east, north, east + path.east, north + path.north])
    ends = np.round(in_degrees / grid.cell, _DECIMALS)
    segment, cell, start, end = _walk(ends, *grid.shape, round(360 / grid.cell, _DECIMALS)).T
    return Pieces(segment.astype(np.intp), cell.astype(np.intp), start, end)


@compiled
def _walk(ends: NDArray, n_rows: int, n_columns: int, round_the_earth: float) -> NDArray:
    """Follow each segment to whichever comes first of the next meridian and parallel.

    All lengths are in cells. ``ends`` has the x and y of each segment's start, and then of its end.
    The result has a row for each piece, with the fields of `Pieces`.
    """
    pieces: list[float] = []  # flat, because numba cannot make an array of an empty list of rows
    for segment, (x0, y0, x1, y1) in enumerate(ends.T):
        west, east = min(x0, x1), max(x0, x1)
        in_columns = east >= 0 and west < n_columns
        over_the_seam = east >= round_the_earth or west < n_columns - round_the_earth
        in_rows = max(y0, y1) >= 0 and min(y0, y1) < n_rows
        if not (in_rows and (in_columns or over_the_seam)):
            continue
        start = stop = 0.0
        meridians = parallels = 0
        while start < 1:
            middle = (start + stop) / 2  # a piece lies in the cell of its midpoint
            column = np.floor((x0 + middle * (x1 - x0)) % round_the_earth)
            row = np.floor(y0 + middle * (y1 - y0))
            is_piece = stop == 0 or stop - start > _SHORTEST  # the fix, or more than a corner
            if is_piece and column < n_columns and 0 <= row < n_rows:
                pieces.extend((float(segment), row * n_columns + column, start, stop))
            to_meridian = _share_at_line(x0, x1, meridians)
            to_parallel = _share_at_line(y0, y1, parallels)
            start, stop = stop, min(to_meridian, to_parallel, 1.0)
            if to_meridian <= to_parallel:
                meridians += 1
            else:
                parallels += 1
    return np.array(pieces).reshape(-1, 4)


@compiled
def _share_at_line(origin: float, goal: float, n_passed: int) -> float:
    """The share of the way at the next whole number, which is 1 or more if none is left."""
    if goal > origin:
        return (np.floor(origin) + 1 + n_passed - origin) / (goal - origin)
    if goal < origin:
        return (np.ceil(origin) - 1 - n_passed - origin) / (goal - origin)
    return np.inf


def centre_of(grid: Grid) -> tuple[float, float]:
    """The longitude and latitude of a grid's middle, in degrees."""
    return (grid.west + grid.east) / 2, (grid.south + grid.north) / 2


def enters(tracks: pd.DataFrame, grid: Grid) -> NDArray[np.bool_]:
    """Whether each storm, in order of appearance, enters a grid."""
    path = segments(tracks)
    entered = np.zeros(path.n_storms, dtype=bool)
    entered[path.storm[crossings(path, grid).segment]] = True
    return entered
