"""These figures serve only copies of released notebooks, so a reader can skip this module.

Each is exported by its study's module. `catlib.parametric` and the maps are imported where they
are used, so that the other studies do not wait for them to load.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike, NDArray

from catlib.losses import tvar, var
from catlib.plots import style
from catlib.plots.labels import as_typed
from catlib.plots.style import BLUE, COLOURS, GREY, INK, LABEL_BOX, ORANGE, RED, WIDTH

if TYPE_CHECKING:
    from catlib.parametric import Grid

N_CATEGORIES = 6  # of the Saffir–Simpson scale, with 0 for a weaker storm
_LEAST_LABELLED_CHANCE = 0.07  # a judgement
_CATEGORY_COLOURS: dict[str, Any] = {
    "cmap": plt.get_cmap("viridis_r", N_CATEGORIES),
    "norm": BoundaryNorm(np.arange(N_CATEGORIES + 1) - 0.5, N_CATEGORIES),
}


def held_out(errors: pd.DataFrame) -> NDArray[Any]:
    """Shares on a log scale: a panel for each first level of the index, a mark for each column.

    Parameters
    ----------
    errors
        Relative errors, indexed by panel and by row.
    """
    parts = errors.groupby(level=0, sort=False)
    panels = style.panels(1, parts.ngroups, sharex=True, sharey=True, figsize=(WIDTH, 3.4))
    for ax, (title, part) in zip(panels, parts, strict=True):
        for name, marker, colour in zip(part, "os^D", COLOURS, strict=False):
            rows = part.index.get_level_values(1)
            ax.plot(part[name].clip(1e-5), rows, marker, color=colour, label=str(name), ms=7)
        ax.set(title=str(title), xscale="log", xlabel="Mean error on held-out portfolios")
        style.percent_ticks(ax.xaxis)
    panels[0].invert_yaxis()
    panels[0].figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=4)
    return panels


def masses(
    steps: Mapping[str, pd.Series], xlabel: str = "Loss, in steps of the new grid"
) -> NDArray[Any]:
    """A panel for each labelled set of masses by position, with negative ones marked.

    Parameters
    ----------
    steps
        Probabilities indexed by position, under the title of their panel.
    xlabel
        The label of the positions.
    """
    panels = style.panels(len(steps), 1, sharex=True, figsize=(WIDTH, 1.7 * len(steps)))
    for ax, (label, mass) in zip(panels, steps.items(), strict=True):
        mass = mass[mass.abs() > 1e-12]
        bars = ax.bar(mass.index, mass, 0.12, color=np.where(mass < 0, RED, BLUE))
        ax.bar_label(bars, [_label(chance) for chance in mass], fontsize=9, padding=2)
        ax.axhline(0, color=INK, linewidth=0.8)
        ax.set_title(label, loc="left")
        ax.set(ylabel="Chance")
        ax.margins(y=0.35)
        ax.use_sticky_edges = False
    panels[-1].set_xlabel(xlabel)
    return panels


def error_by_budget(errors: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Basis risk with a line for each column, against the expected loss in the index.

    Parameters
    ----------
    errors
        Shares of the layer, indexed by the expected loss as a share of the limit.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax = style.axes(ax)
    for (label, error), marker in zip(errors.items(), "s^oDv<", strict=False):
        ax.plot(errors.index, error, marker=marker, label=str(label))
    ax.set_xlabel("Budget: expected loss as a share of the limit")
    ax.set(ylabel="Held-out error, share of the layer", ylim=(0, np.nanmax(errors) * 1.1))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower left", ncols=3)
    return ax


def distances(points: NDArray, spaces: Mapping[str, NDArray]) -> NDArray[Any]:
    """Points in the plane, coloured by their distance from the first in each labelled space.

    Parameters
    ----------
    points
        A row of x and y for each point.
    spaces
        The same points in other coordinates, by the title of their panel.
    """
    panels = style.panels(1, len(spaces), figsize=(WIDTH, 2.9))
    for ax, (label, space) in zip(panels, spaces.items(), strict=True):
        far = np.linalg.norm(space - space[0], axis=1)
        dots = ax.scatter(*points.T, 14, far / far.max(), vmin=0, vmax=1)
        ax.plot(*points[0], "*", color=RED, markersize=14)
        ax.set(title=label, aspect="equal")
        ax.set_axis_off()
    ax.figure.colorbar(dots, ax=panels, label="Distance from the star / largest", shrink=0.8)
    return panels


def loss_bands(counts: pd.Series, ax: Axes | None = None) -> Axes:
    """Events in each labelled band of loss, against the paper's range.

    Parameters
    ----------
    counts
        Numbers of events, indexed by the name of their band.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax = style.axes(ax)
    ax.axhspan(1_000, 50_000, color=GREY, alpha=0.2, label="The paper's range")
    ax.bar(counts.index, counts, color=BLUE, label="Simulated events")
    ax.set(yscale="log", ylim=(10, 4e5), xlabel="Lower edge of the band (USD)", ylabel="Events")
    ax.tick_params(axis="x", rotation=45)
    ax.yaxis.set_major_formatter("{x:,g}")
    ax.legend(loc="upper right", ncols=2)
    return ax


def small_gas(coordinates: pd.DataFrame, nodes: ArrayLike, edges: Iterable) -> Axes:
    """A few named places in their first two coordinates, with a gas's nodes and edges.

    Parameters
    ----------
    coordinates
        A row of diffusion coordinates for each place, indexed by its name.
    nodes
        A row of coordinates for each node.
    edges
        Pairs of the nodes' numbers.
    """
    ax, nodes = style.axes(None), np.asarray(nodes)[:, :2]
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


def walks(chances: Mapping[str, pd.DataFrame]) -> NDArray[Any]:
    """Labelled tables of a walker's chances, from the place in a row to that in a column.

    Parameters
    ----------
    chances
        Square tables of transition probabilities, by the title of their panel.
    """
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


def ranked_years(annual_losses: ArrayLike, p: float, ax: Axes | None = None) -> Axes:
    """A few years as bars from worst to best, with the worst share ``p`` and its measures.

    Parameters
    ----------
    annual_losses
        One loss a year, in any unit of money.
    p
        The exceedance probability.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax, ranked = style.axes(ax), np.sort(annual_losses)[::-1]
    width = 1 / len(ranked)
    starts = width * np.arange(len(ranked))
    in_tail = np.clip(p - starts, 0, width)
    ax.bar(starts, ranked, width, align="edge", color=BLUE, edgecolor="white")
    ax.bar(starts, ranked, in_tail, align="edge", color=ORANGE, edgecolor="white")
    levels = {
        "TVaR, the mean height of the orange": tvar(ranked, p),
        "VaR, the height where the orange ends": var(ranked, p),
        "AAL, the mean height of all the years": ranked.mean(),
    }
    for name, level in levels.items():
        ax.axhline(level, color=INK, linestyle="--", linewidth=1)
        ax.text(0.99, level, f"{name}: {level:g}", ha="right", va="bottom")
    ax.set(xlabel="Share of the years, from the worst", ylabel="Loss of the year", xlim=(0, 1))
    ax.set_xticks(np.linspace(0, 1, 11))
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.grid(False)
    return ax


def crossed_cells(storm: pd.DataFrame, grid: Grid, ax: Axes | None = None) -> Axes:
    """One storm on a small grid, with the cell numbers and the category that each cell gets.

    Parameters
    ----------
    storm
        Its fixes, as for `catlib.parametric.track_matrix`.
    grid
        The cells to show.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    from catlib.parametric import track_matrix

    ax = style.axes(ax)
    cells, levels = np.divmod(track_matrix(storm, grid).indices, N_CATEGORIES)
    shaded = np.full(grid.n_cells, np.nan)
    shaded[cells] = levels
    extent = grid.west, grid.east, grid.south, grid.north
    image = ax.imshow(
        shaded.reshape(grid.shape), origin="lower", extent=extent, alpha=0.55, **_CATEGORY_COLOURS
    )
    for cell, west, south in grid.cells()[["cell", "west", "south"]].to_numpy():
        ax.annotate(f"{cell:g}", (west, south), (3, 3), textcoords="offset points", fontsize=8)
    ax.plot(storm["longitude"], storm["latitude"], "o-", color=INK)
    for x, y, wind in storm[["longitude", "latitude", "wind_kt"]].to_numpy():
        label = ax.annotate(f"{wind:g} kt", (x, y), (-2, 8), textcoords="offset points")
        label.set(ha="right", fontsize=9, bbox=LABEL_BOX)
    ax.set_xticks(np.linspace(grid.west, grid.east, grid.shape[1] + 1))
    ax.set_yticks(np.linspace(grid.south, grid.north, grid.shape[0] + 1))
    ax.set(xlabel="Degrees east", ylabel="Degrees north", axisbelow=False)
    ax.grid(color=GREY)
    ax.figure.colorbar(image, ax=ax, ticks=range(N_CATEGORIES), label="Category of the cell")
    return ax


def density(sets: Mapping[str, tuple[pd.DataFrame, int]], grid: Grid) -> NDArray[Any]:
    """Storms a century in each cell, for labelled pairs of tracks and their number of years.

    Parameters
    ----------
    sets
        Tracks and the number of years that they cover, by their labels.
    grid
        The cells to show.
    """
    from catlib.parametric import track_matrix
    from catlib.plots.maps import map_panels, shade_cells

    rates = {}
    for label, (fixes, years) in sets.items():
        by_cell_and_category = track_matrix(fixes, grid).sum(axis=0).reshape(-1, N_CATEGORIES)
        rates[label] = by_cell_and_category.sum(axis=1) * 100 / years
    panels = map_panels([grid] * len(sets), height=3.9)[0]
    norm = Normalize(0, max(rate.max() for rate in rates.values()))
    for ax, (label, rate) in zip(panels, rates.items(), strict=True):
        image = shade_cells(ax, grid, rate, cmap="Blues", norm=norm)
        ax.set_title(label)
    panels[0].figure.colorbar(image, ax=panels, label="Storms a century in the cell", shrink=0.8)
    return panels


def growth(curves: Mapping[str, pd.Series], unit: str = "USD", ax: Axes | None = None) -> Axes:
    """Mean payout by category with its exponential, for labelled results of `category_growth`.

    Parameters
    ----------
    curves
        The results, by their labels.
    unit
        The name of the currency, for the label.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    ax, levels = style.axes(ax), np.arange(N_CATEGORIES)
    for (label, curve), colour, marker in zip(curves.items(), COLOURS, "os^Dv<", strict=False):
        ax.plot(levels, [curve[f"mean_{c}"] for c in levels], marker, color=colour, label=label)
        between = np.linspace(0, 4)
        ax.plot(between, curve["beta1"] * curve["beta2"] ** between, color=colour, linewidth=1)
    style.money_ticks(ax.yaxis)
    ax.set(xlabel="Category", ylabel=f"Mean payout of a cell ({as_typed(unit, ax)})")
    ax.legend()
    return ax


def peak_winds(
    sets: Mapping[str, tuple[pd.DataFrame, int]], grid: Grid, ax: Axes | None = None
) -> Axes:
    """How often storms that enter the grid exceed each peak wind.

    Parameters
    ----------
    sets
        Tracks and the number of years that they cover, by their labels.
    grid
        The cells that a storm must enter.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    from catlib.parametric import reaches, track_matrix

    ax = style.axes(ax)
    for label, (fixes, years) in sets.items():
        peak = fixes.groupby("storm_id", sort=False)["wind_kt"].max()
        winds = np.sort(peak[reaches(track_matrix(fixes, grid))].dropna())[::-1]
        ax.step(winds, np.arange(1, len(winds) + 1) * 100 / years, where="post", label=label)
    ax.set(yscale="log", ylim=(0.1, None), xlabel="Peak wind of the whole track (kt)")
    ax.set_ylabel("Storms a century at or above it")
    ax.yaxis.set_major_formatter("{x:,g}")
    ax.legend()
    return ax


def tracks(sets: Mapping[str, pd.DataFrame], grid: Grid) -> NDArray[Any]:
    """A map of each labelled set of tracks, coloured by category.

    Parameters
    ----------
    sets
        Tables of fixes, by the title of their map.
    grid
        The cells to show.
    """
    from catlib.parametric.grid import category, segments
    from catlib.plots.maps import eastings, map_panels

    panels = map_panels([grid] * len(sets), height=3.9)[0]
    for ax, (label, fixes) in zip(panels, sets.items(), strict=True):
        path = segments(fixes)
        start = np.column_stack([eastings(grid, path.longitude), path.latitude])
        lines = np.stack([start, start + np.column_stack([path.east, path.north])], axis=1)
        level = category(path.wind_kt)
        order = np.argsort(level, kind="stable")  # the strongest on top
        drawn = LineCollection(list(lines[order]), array=level[order], **_CATEGORY_COLOURS)
        drawn.set(linewidth=0.5 + 0.2 * level[order])
        ax.add_collection(drawn, autolim=False)
        ax.set_title(label)
    ax.figure.colorbar(drawn, ax=panels, ticks=range(N_CATEGORIES), label="Category", shrink=0.8)
    return panels


def triangles(first_sd: float, second_sd: float, correlations: list[float]) -> NDArray[Any]:
    """Two SDs laid end to end, at the angle whose cosine is each correlation, and their sum.

    Parameters
    ----------
    first_sd, second_sd
        Standard deviations, in one unit.
    correlations
        One for each panel, from −1 to 1.
    """
    panels = style.panels(1, len(correlations), figsize=(WIDTH, 2.3))
    reach = first_sd + second_sd
    gap = 0.05 * reach
    for ax, correlation in zip(panels, correlations, strict=True):
        x = first_sd + second_sd * correlation
        y = second_sd * np.sqrt(1 - correlation**2)
        lift = gap if y < gap else 0  # a flat triangle's third side would hide the other two
        ax.plot([0, first_sd], [0, 0], color=BLUE, lw=3)
        ax.plot([first_sd, x], [0, y], color=ORANGE, lw=3)
        ax.plot([0, x], [lift, y + lift], "--", color=INK)
        ax.text(first_sd / 2, -gap, f"{first_sd:g}", color=BLUE, ha="center", va="top")
        ax.text((first_sd + x) / 2 + gap, y / 2 - gap, f"{second_sd:g}", color=ORANGE, va="top")
        ax.text(x / 2, y / 2 + lift + gap, f"{np.hypot(x, y):.3g}", color=INK, ha="right")
        ax.set(xlim=(-gap, reach + gap), ylim=(-3 * gap, second_sd + gap), aspect=1)
        ax.set_title(f"Correlation {correlation:.2g}")
        ax.axis("off")
    return panels


def path(values: pd.Series, costs: Mapping[tuple[int, int], float], best: Sequence[int]) -> Axes:
    """A few sorted zones, with each possible band as an arc between cuts, and the best path.

    Parameters
    ----------
    values
        Relativities in rising order, indexed by the zones' names.
    costs
        The cost of each band, by the cuts at its two ends.
    best
        The cuts of the best path.
    """
    ax, taken = style.axes(None), set(pairwise(best))
    turn = np.linspace(0, np.pi, 50)
    for (start, stop), cost in costs.items():
        middle, radius = (start + stop) / 2, (stop - start) / 2
        is_taken = (start, stop) in taken
        colour = RED if is_taken else GREY
        x, y = middle + radius * np.cos(turn), radius * np.sin(turn)
        ax.plot(x, y, color=colour, linewidth=2.5 if is_taken else 0.7)
        ax.text(middle, radius, f"{cost:,.0f}", size=9, ha="center", va="center", bbox=LABEL_BOX)
    for place, (name, value) in enumerate(values.items()):
        ax.text(place + 0.5, -0.1, f"{name}\n{value:.2f}", ha="center", va="top")
    for cut in range(len(values) + 1):
        ring = {"boxstyle": "circle", "facecolor": "white", "edgecolor": INK}
        ax.text(cut, 0, str(cut), size=9, ha="center", va="center", bbox=ring)
    ax.set_ylim(-0.6, len(values) / 2 + 0.2)
    ax.set_axis_off()
    return ax


def _label(chance: float) -> str:
    """Small chances go unlabelled, since their labels would run together."""
    return "" if 0 < chance < _LEAST_LABELLED_CHANCE else f"{chance:.3f}".rstrip("0").rstrip(".")
