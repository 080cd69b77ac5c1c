"""Simulated flood-depth maps and a book to price on them; and the umbrella paper's premiums."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from catlib._checks import InputError, checked_seed, require_integer
from catlib._limits import MAX_FLOOD_FREQUENCY, MAX_RISKS
from catlib.datasets.bundled import us_zips

_CELL = 0.005  # degrees between nodes, about 500 m
_WEATHER = {800: 0.25, 100: 0.35, 16: 0.25, 3: 0.15}  # share of variance, by wavelength in nodes
_USUAL_FREQUENCY = float(special.ndtr(-1.85))  # about one year in 31
_ROUGHNESS = 0.35  # SD of the ground's height, in SDs of the water's level
_GROUND_WAVELENGTH = 5  # nodes
_MAX_DEPTHS = 200_000_000
_SEED_OFFSET = 10**6  # makes every node's number positive, as a seed must be
_KM_PER_DEGREE = 111
_LEAST_KM = 5  # so that some ZIP code's centre is within reach
_SCATTER_DEGREES = 0.008  # of a risk about its ZIP code's centre
_MEAN_FLOOR_METRES, _LIMIT_SHARE = 0.25, 0.6
_CITIES = {"NJ": (-74.07, 40.72, "NJ"), "BR": (-91.15, 30.45, "LA")}


@dataclass(frozen=True)
class DepthMaps:
    """A map of the deepest water of each year, anywhere on earth; the terrain is made up too.

    A part of the maps is made when it is asked for, and is the same in whatever box it is asked
    for.

    Parameters
    ----------
    n_years, seed
        Years to simulate, and their random seed. The terrain does not depend on them.
    flood_frequency
        The chance that water reaches ground of average height in a year. Low ground floods more
        often, and high ground less.
    """

    n_years: int = 10_000
    seed: int = 0
    flood_frequency: float = _USUAL_FREQUENCY

    def __post_init__(self) -> None:
        if not 0 < self.flood_frequency <= MAX_FLOOD_FREQUENCY:
            raise InputError(
                f"flood_frequency is a chance a year, above 0 and at most {MAX_FLOOD_FREQUENCY} "
                f"(0.01 is one year in 100), not {self.flood_frequency!r}."
            )

    def __call__(self, west: float, south: float, east: float, north: float) -> tuple:
        """Longitudes, latitudes, and depths in metres by latitude, longitude and year.

        Parameters
        ----------
        west, south, east, north
            The sides of the box to cover, in degrees.
        """
        x, y = _nodes(west, east), _nodes(south, north)
        n_years, seed = (
            require_integer("n_years", self.n_years, 2),
            require_integer("seed", self.seed, 0),
        )
        if n_years * len(x) * len(y) > _MAX_DEPTHS:
            raise InputError("That part of the maps is too large to hold. Use smaller polygons.")
        level = np.zeros((len(y), len(x), n_years), np.float32)
        for wavelength, share in _WEATHER.items():
            level += np.float32(share**0.5) * _field(x, y, wavelength, n_years, seed + 1)
        average_ground = float(-special.ndtri(self.flood_frequency))
        ground = average_ground + _ROUGHNESS * _field(x, y, _GROUND_WAVELENGTH, n=1, seed=0)
        # Once over the ground, the water rises ever faster.
        return x * _CELL, y * _CELL, np.maximum(level - ground, 0) * (1 + level / 2)


def _nodes(low: float, high: float) -> NDArray:
    """The numbers of the nodes that span some degrees, with one to spare."""
    return np.arange(low // _CELL - 1, high // _CELL + 2).astype(int)


def _field(x: NDArray, y: NDArray, step: int, n: int, seed: int) -> NDArray:
    """Standard normals at the nodes, blended from those of a coarser lattice with its own seeds."""
    columns, rows = (range(each[0] // step, each[-1] // step + 2) for each in (x, y))
    streams = ([seed, step, i + _SEED_OFFSET, j + _SEED_OFFSET] for i, j in product(rows, columns))
    draws = np.array([np.random.default_rng(s).standard_normal(n, np.float32) for s in streams])
    draws = draws.reshape(len(rows), len(columns), n)
    for nodes, lattice in (x, columns), (y, rows):
        before = nodes // step - lattice.start
        # Weights whose squares add up to 1 keep the variance at 1 between the lattice's points.
        angle = (nodes % step / step * np.pi / 2)[:, None]
        cos, sin = np.float32(np.cos(angle)), np.float32(np.sin(angle))
        draws = draws[:, before] * cos + draws[:, before + 1] * sin
        draws = draws.swapaxes(0, 1)
    return draws


def depth_damage(damage_curve: Mapping[float, float] | None = None) -> pd.DataFrame:
    """Curves of damage as a share of value, by metres of water over the floor.

    Parameters
    ----------
    damage_curve
        Shares by metres, such as ``{0: 0, 1: 0.3, 3: 0.6}``, for every kind of building. Damage is
        linear between the depths, and level beyond the last. By default the kinds ``house`` and
        ``works`` each have a made-up curve.
    """
    if damage_curve is None:
        metres = [0, 0.1, 0.5, 1, 2, 5]
        house, works = [0, 0.2, 0.4, 0.55, 0.75, 0.95], [0, 0.08, 0.25, 0.4, 0.6, 0.9]
        return pd.DataFrame({"house": house, "works": works}, pd.Index(metres, name="metres"))

    depths = pd.to_numeric(pd.Index(list(damage_curve), name="metres"), errors="coerce")
    curve = pd.Series(list(damage_curve.values()), depths, dtype=float).sort_index()
    usable = curve.between(0, 1).all() and (depths >= 0).all() and depths.is_unique
    if curve.empty or not usable or curve.get(0, 0) > 0:
        raise InputError(
            "damage_curve takes metres of water, each with a share of value from 0 to 1 and none "
            f"at 0 metres, such as {{0: 0, 1: 0.3, 3: 0.6}}; not {dict(damage_curve)}."
        )
    curve.loc[0] = 0  # a curve that starts deeper rises from a dry floor
    return pd.DataFrame({"house": curve, "works": curve}).sort_index()


def simulate_book(n_risks: int, km: float = 40, value: float = 1e6, seed: int = 0) -> pd.DataFrame:
    """Risks for `catlib.pricing.accumulate`, half in the ``unit`` NJ and half in BR.

    Parameters
    ----------
    n_risks
        The number of risks.
    km
        The risks lie near real ZIP codes within this many kilometres of Jersey City and Baton
        Rouge.
    value
        The median of the risks' lognormal values, in USD. A limit is 60% of the value.
    seed
        Random seed.
    """
    rng, zips = np.random.default_rng(checked_seed(seed)), us_zips()
    n = require_integer("n_risks", n_risks, 2, MAX_RISKS)
    parts = []
    for (unit, (x, y, state)), size in zip(_CITIES.items(), (n - n // 2, n // 2), strict=True):
        east = (zips["longitude"] - x) * np.cos(np.radians(y))
        away = _KM_PER_DEGREE * np.hypot(east, zips["latitude"] - y)
        near = zips[(away <= max(km, _LEAST_KM)) & (zips["state"] == state)]
        rows = rng.choice(len(near), size, p=near["homes"] / near["homes"].sum())
        parts.append(near.iloc[rows][["longitude", "latitude"]].assign(unit=unit))
    book = pd.concat(parts).set_axis(pd.RangeIndex(1, n + 1, name="risk"))
    book[["longitude", "latitude"]] += rng.normal(0, _SCATTER_DEGREES, (n, 2))
    book["value"] = value * rng.lognormal(0, 1, n)
    kinds = rng.choice(["house", "works"], n)
    floors = rng.exponential(_MEAN_FLOOR_METRES, n)
    return book.assign(limit=_LIMIT_SHARE * book["value"], floor=floors, kind=kinds)


def published_premiums() -> pd.DataFrame:
    """Table 4 of Zvezdov and Rath (2017) in USD: ``unit``, ``standalone`` and ``allocated``."""
    alone = """1373677 790016 1225628 3837894 3837894 9533304 7897792 7871039 181688 1241295
        496449 7225247 7225247 147973 267605 812826 232896 10155420 113118 378275"""
    allocated = """1314438 750127 1160409 3391682 3391682 8560567 6278738 6253646 174465 1203113
        323495 6601950 6601950 97815 169304 579865 148851 9082536 80000 242799"""
    table = pd.DataFrame({"standalone": alone.split(), "allocated": allocated.split()})
    table.index = pd.RangeIndex(1, 21, name="risk")
    return table.astype(float).assign(unit=["NJ"] * 10 + ["BR"] * 10)
