"""What a cover measures of a storm, and the level that this reaches in each cell."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catlib._checks import one_of, require_integer
from catlib._limits import MAX_LEVEL_WIDTH, TRIGGERS
from catlib.losses.measures import Vector
from catlib.parametric.grid import THRESHOLDS_KT, Grid, Segments, crossings, segments

UNKNOWN = -1  # the level of a storm whose wind or pressure has not been given
_PRESSURES, _WINDS = (990, 900), (65, 165)  # the weakest and the strongest threshold


@dataclass(frozen=True)
class Trigger:
    """A measure of a storm, and the values at which its levels 1, 2, … start."""

    name: str
    thresholds: tuple[float, ...]
    interpolated: bool

    def __post_init__(self) -> None:
        one_of("trigger", self.name, TRIGGERS)

    @classmethod
    def in_bands(cls, name: str, band: int, interpolated: bool) -> "Trigger":
        """The trigger with levels ``band`` millibars or knots wide, or else the categories."""
        band = require_integer("band", band, most=MAX_LEVEL_WIDTH)
        if name == "category":
            return cls(name, THRESHOLDS_KT, interpolated)
        weakest, strongest = _PRESSURES if name == "pressure" else _WINDS
        sign = 1 if strongest > weakest else -1
        return cls(name, tuple(range(weakest, strongest + sign, sign * band)), interpolated)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the tracks that it reads."""
        if self.name == "blend":
            return "wind_kt", "pressure_mb"
        return ("pressure_mb",) if self.name == "pressure" else ("wind_kt",)

    @property
    def sign(self) -> int:
        """1 if a larger value is a stronger storm, and -1 if a smaller one is."""
        return -1 if self.name == "pressure" else 1

    def level_names(self) -> list[str]:
        """The name of each level, from the weakest."""
        first, last = self.thresholds[0], self.thresholds[-1]
        pairs = pairwise(self.thresholds)
        if self.name == "category":
            return [f"category {level}" for level in range(len(self.thresholds) + 1)]
        if self.name == "pressure":
            between = [f"{high:g} to {low + 1:g} mb" for high, low in pairs]
            return [f"above {first:g} mb", *between, f"{last:g} mb or less"]
        between = [f"{low:g} to {high - 1:g} kt" for low, high in pairs]
        return [f"below {first:g} kt", *between, f"{last:g} kt or more"]

    def ends(self, tracks: pd.DataFrame, path: Segments) -> tuple[Vector, Vector]:
        """The value at the start of each segment, and at its end. A missing one is the last."""
        held = {
            column: path.held(tracks[column] if column in tracks else np.full(len(tracks), np.nan))
            for column in self.columns
        }
        if self.name == "blend":
            value = (held["wind_kt"] + implied_wind(held["pressure_mb"])) / 2
        else:
            (value,) = held.values()
        return value, value[path.following()] if self.interpolated else value

    def strongest(self, first: Vector, last: Vector, start: Vector, end: Vector) -> Vector:
        """The strongest value between two shares of segments that run from one value to another."""
        change = last - first
        value = first + change * np.where(self.sign * change > 0, end, start)
        is_measured = not self.interpolated and self.name != "blend"
        return value if is_measured else np.floor(value + 0.5)

    def level(self, value: Vector) -> NDArray[np.intp]:
        """The level of each value."""
        level = np.digitize(self.sign * value, self.sign * np.asarray(self.thresholds))
        return np.where(np.isnan(value), UNKNOWN, level)


def implied_wind(pressure_mb: Vector) -> Vector:
    """The wind in knots that goes with a central pressure in the Atlantic, by Dvorak's table.

    It inverts p = 1021.36 − 0.36 V − (V / 20.16)² (Knaff and Zehr 2007, Weather and Forecasting
    22(1)). Saved covers settle by this, so it must never change.

    Examples
    --------
    >>> implied_wind(np.array([970.0, 921.0])).round().tolist()
    [89.0, 142.0]
    """
    half_slope = 0.36 * 20.16**2 / 2
    deficit = np.maximum(1021.36 - pressure_mb, 0)
    return np.sqrt(half_slope**2 + 20.16**2 * deficit) - half_slope


def cell_visits(tracks: pd.DataFrame, grid: Grid, trigger: Trigger) -> pd.DataFrame:
    """For each storm and cell that it crosses, in order: its strongest ``value``, and ``level``."""
    path = segments(tracks)
    first, last = trigger.ends(tracks, path)
    pieces = crossings(path, grid)
    segment = pieces.segment
    value = trigger.strongest(first[segment], last[segment], pieces.start, pieces.end)

    storm_and_cell = path.storm[segment] * grid.n_cells + pieces.cell
    strength = pd.Series(trigger.sign * value).groupby(storm_and_cell, sort=False).max()
    storm, cell = np.divmod(strength.index.to_numpy(), grid.n_cells)
    value = trigger.sign * strength.to_numpy()
    level = trigger.level(value)
    return pd.DataFrame({"storm": storm, "cell": cell, "value": value, "level": level})
