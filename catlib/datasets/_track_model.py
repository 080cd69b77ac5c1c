"""What a record of real tracks says about a storm's next six hours."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import optimize, spatial

from catlib._angles import wrapped
from catlib._checks import InputError
from catlib._compiling import compiled
from catlib.datasets.bundled import caribbean_land
from catlib.losses.measures import Vector

STEP_HOURS = 6
NODE_DEGREES, NODE_KNOTS = 2.0, 15.0  # between the nodes at which regressions are fitted
_NEIGHBOURS = 120  # real steps behind each regression: about fifteen storms' worth
_KNOTS_A_DEGREE = 4.0  # a step this much stronger is as unlike as one a degree away
_FEWEST_STEPS = 1_000  # about two Atlantic seasons
_FARTHEST_NODE = 3.0  # degrees from a real step
_RIDGE = 1e-6
_JITTER = 1e-4  # degrees, or about 10 m

_LAND_WEST, _LAND_SOUTH, _LAND_CELL = -105.0, 0.0, 0.05  # of the bundled coasts, in degrees
_LAND_EAST, _LAND_NORTH = -45.0, 40.0
_LAND_SAMPLES = 6  # along a step, to find the share of it that is over land
INLAND_KT = 20.0  # the wind that a storm decays towards over land
_USUAL_DECAY = 0.095 * STEP_HOURS  # Kaplan and DeMaria (1995), for a record with few landfalls
_DECAY_BOUNDS = (0, 5)  # at 5, a step over land takes over 99% of what it can
_FEWEST_LANDFALLS = 50
_FEWEST_PRESSURES = 120
_HEADROOM = 5.0  # knots or millibars beyond the record: one step of a best track's rounding


class LocalRegression(NamedTuple):
    """At each node: the real steps nearest to it, and their responses' slopes on predictors."""

    predictors: NDArray  # of each real step
    responses: NDArray
    fit_of_node: NDArray  # a node far from all real steps shares the fit of the nearest other
    neighbours: NDArray  # by fit
    slopes: NDArray  # by fit, predictor and response


class PressureModel(NamedTuple):
    """Central pressure as a curve in wind and latitude, with a persistent departure from it."""

    curve: Vector  # of 1, wind, wind² and |latitude|
    spread: Vector  # the departure's SD, as a line in the wind
    persistence: float  # its correlation from one fix to the next
    lowest: float


class TrackModel(NamedTuple):
    """All that generating a storm needs. Longitudes are counted from ``centre``."""

    centre: float
    origin: Vector  # longitude and latitude of the first node
    shape: tuple[int, int, int]  # nodes by longitude, latitude and wind
    births: NDArray  # each real storm's first longitude, latitude, wind, move, change and hour
    move: LocalRegression
    wind: LocalRegression  # at sea; its last response is 1 where the storm then ends
    decay: float  # rate for a whole step over land
    strongest: float
    pressure: PressureModel
    land: NDArray[np.bool_]


def fit(history: pd.DataFrame) -> TrackModel:
    """Fit every part of the model to real tracks."""
    mean_direction = np.exp(1j * np.radians(history["longitude"])).mean()
    # Best tracks lie on a lattice of 0.1°, so a centre's last digit would decide which cell of the
    # land mask a fix is in. A whole degree is the same on every processor.
    centre = float(np.angle(mean_direction, deg=True).round())
    fixes = _six_hourly(history, centre)
    steps = _steps(fixes, centre)
    later = steps.dropna(subset=["last_east"])
    at_sea = later[later["over_land"] == 0]
    if len(at_sea) < _FEWEST_STEPS:
        raise InputError(
            f"history has {len(at_sea):,} six-hour steps at sea, and a generator needs "
            f"{_FEWEST_STEPS:,}. Give more seasons, or copy its storms with simulate_tracks."
        )

    low, high = fixes[["x", "y"]].min(), fixes[["x", "y"]].max()
    axes = [np.arange(low[name], high[name] + NODE_DEGREES, NODE_DEGREES) for name in ("x", "y")]
    winds = np.arange(0, fixes["wind"].max() + 2 * NODE_KNOTS, NODE_KNOTS)
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    states = np.stack(np.meshgrid(*axes, winds, indexing="ij"), axis=-1).reshape(-1, 3)

    first = steps[steps["last_east"].isna()]
    return TrackModel(
        centre=centre,
        origin=low.to_numpy(copy=True),
        shape=(len(axes[0]), len(axes[1]), len(winds)),
        births=_columns(first, "x", "y", "wind", "east", "north", "change", "hour"),
        move=_local_regression(places, later, ["last_east", "last_north"], ["east", "north"]),
        wind=_local_regression(states, at_sea, ["wind", "last_change"], ["change", "ends"]),
        decay=_decay(later),
        strongest=float(fixes["wind"].max() + _HEADROOM),
        pressure=_pressure_model(fixes),
        land=land_mask(),
    )


@cache
def land_mask() -> NDArray[np.bool_]:
    """Whether each small cell around the Caribbean is land, by longitude and latitude."""
    longitudes = np.arange(_LAND_WEST + _LAND_CELL / 2, _LAND_EAST, _LAND_CELL)
    latitudes = np.arange(_LAND_SOUTH + _LAND_CELL / 2, _LAND_NORTH, _LAND_CELL)
    land = shapely.union_all(shapely.make_valid(caribbean_land()))
    return shapely.contains_xy(land, longitudes[:, None], latitudes)


@compiled(error_model="numpy")
def share_over_land(land: NDArray, x: float, y: float, east: float, north: float) -> float:
    """The share of a step from a longitude and a latitude that lies over `land_mask`."""
    ashore = 0
    for sample in range(_LAND_SAMPLES):
        along = (sample + 0.5) / _LAND_SAMPLES
        column = (x + along * east - _LAND_WEST) % 360 / _LAND_CELL
        row = (y + along * north - _LAND_SOUTH) / _LAND_CELL
        if 0 <= column < land.shape[0] and 0 <= row < land.shape[1]:
            ashore += land[int(column), int(row)]
    return ashore / _LAND_SAMPLES


def _columns(table: pd.DataFrame, *names: str) -> NDArray:
    return np.array(table[list(names)], dtype=float, order="C")


def _six_hourly(history: pd.DataFrame, centre: float) -> pd.DataFrame:
    """The fixes that have a wind, at the hours at which most of their storm's fall."""
    fixes = history.dropna(subset=["wind_kt", "time"]).reset_index(drop=True)
    fixes = fixes.assign(storm=pd.factorize(fixes["storm_id"])[0]).sort_values(["storm", "time"])
    hours = (fixes["time"] - pd.Timestamp("2000-01-01")) / pd.Timedelta(hours=1)
    # Best tracks add fixes at landfalls, between the hours at which all the others fall.
    phase = (hours % STEP_HOURS).round(3)
    n_alike = phase.groupby([fixes["storm"], phase]).transform("size")
    commonest = phase.where(n_alike == n_alike.groupby(fixes["storm"]).transform("max"))
    usual = phase == commonest.groupby(fixes["storm"]).transform("first")
    measured = fixes["pressure_mb"].notna().sum() if "pressure_mb" in fixes else 0
    columns = {
        "storm": fixes["storm"],
        "hours": hours,
        "hour": 24 * (fixes["time"].dt.day_of_year - 1) + fixes["time"].dt.hour,
        "x": wrapped(fixes["longitude"] - centre),
        "y": fixes["latitude"],
        "wind": fixes["wind_kt"],
        "pressure": fixes["pressure_mb"] if measured else np.nan,
    }
    return pd.DataFrame(columns)[usual]


def _steps(fixes: pd.DataFrame, centre: float) -> pd.DataFrame:
    """Each fix that has a next one: the step to it, and the step before."""
    ahead = fixes.groupby("storm")[["x", "y", "wind", "hours"]].shift(-1) - fixes
    steps = fixes.assign(east=ahead["x"], north=ahead["y"], change=ahead["wind"])
    steps = steps[np.isclose(ahead["hours"], STEP_HOURS)]

    by_storm = steps.groupby("storm")
    before = by_storm[["east", "north", "change"]].shift(1).add_prefix("last_")
    moves = _columns(steps.assign(x=centre + steps["x"]), "x", "y", "east", "north")
    over_land = [share_over_land(land_mask(), *move) for move in moves]
    ends = by_storm.cumcount(ascending=False) == 0
    return steps.assign(**before, ends=ends, over_land=over_land)


def _local_regression(
    nodes: NDArray, steps: pd.DataFrame, predictors: list[str], responses: list[str]
) -> LocalRegression:
    """Fit a regression at each node, which has a longitude, a latitude and perhaps a wind."""
    axes = slice(nodes.shape[1])
    to_degrees = np.array([1, 1, 1 / _KNOTS_A_DEGREE])[axes]
    nodes, positions = nodes * to_degrees, _columns(steps, "x", "y", "wind")[:, axes] * to_degrees
    x, y = _columns(steps, *predictors), _columns(steps, *responses)
    real = spatial.KDTree(_jittered(positions))
    distance, _ = real.query(nodes, distance_upper_bound=_FARTHEST_NODE)
    fitted = nodes[np.isfinite(distance)]
    _, fit_of_node = spatial.KDTree(_jittered(fitted)).query(nodes)
    _, neighbours = real.query(fitted, _NEIGHBOURS, workers=-1)

    near = x[neighbours]
    near -= near.mean(axis=1, keepdims=True)
    across = near.transpose(0, 2, 1)
    slopes = np.linalg.solve(across @ near + _RIDGE * np.eye(x.shape[1]), across @ y[neighbours])
    return LocalRegression(x, y, fit_of_node, neighbours.astype(np.int32), slopes)


def _jittered(points: NDArray) -> NDArray:
    """Points on a lattice, moved by a fixed hair so that rounding never chooses the nearest."""
    return points + np.random.default_rng(0).uniform(-_JITTER, _JITTER, points.shape)


def _decay(steps: pd.DataFrame) -> float:
    """The rate at which the wind above `INLAND_KT` falls over land, by least squares."""
    ashore = steps[(steps["over_land"] > 0) & (steps["wind"] > 2 * INLAND_KT)]
    if len(ashore) < _FEWEST_LANDFALLS:
        return _USUAL_DECAY

    def squared_error(rate: float) -> float:
        lost = (ashore["wind"] - INLAND_KT) * -np.expm1(-rate * ashore["over_land"])
        return float(((ashore["change"] + lost) ** 2).sum())

    best = optimize.minimize_scalar(squared_error, bounds=_DECAY_BOUNDS, method="bounded")
    return round(float(best.x), 3)  # its later digits depend on the path of the search


def _pressure_model(fixes: pd.DataFrame) -> PressureModel:
    measured = fixes.dropna(subset=["pressure"])
    if len(measured) < _FEWEST_PRESSURES:
        return PressureModel(np.full(4, np.nan), np.zeros(2), 0.0, np.nan)
    wind = measured["wind"].to_numpy()
    terms = np.column_stack([np.ones(len(wind)), wind, wind**2, measured["y"].abs()])
    curve = np.linalg.lstsq(terms, measured["pressure"])[0]

    departure = measured["pressure"] - terms @ curve
    mean_to_sd = np.sqrt(np.pi / 2)  # of a normal's size
    spread = np.linalg.lstsq(terms[:, :2], mean_to_sd * departure.abs())[0]
    score = departure / np.maximum(terms[:, :2] @ spread, 1)
    persistence = score.corr(score.groupby(measured["storm"]).shift(1))
    lowest = measured["pressure"].min() - _HEADROOM
    return PressureModel(curve, spread, float(np.nan_to_num(persistence)), float(lowest))
