"""Colours, sizes and number formats that all figures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import scipy  # its optimize module loads on first use
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import NullFormatter
from numpy.typing import NDArray

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"]
BLUE, ORANGE, GREEN, RED, PINK, SKY = COLOURS
INK, GREY = "#1c2530", "#8894a0"
WIDTH = 8.5  # inches; a report's column
LABEL_BOX = {"facecolor": "white", "linewidth": 0, "pad": 1}  # hides the lines behind a label
_LABEL_HEIGHT = 0.06  # of the axes' height, for one row of text in a figure of the usual size


def use_style() -> None:
    """Make the house style matplotlib's default."""
    style: dict[Any, Any] = {
        "figure.figsize": (WIDTH, 3.8),
        "figure.constrained_layout.use": True,
        "figure.dpi": 100,
        "savefig.dpi": 140,
        "font.size": 10.5,
        "axes.titlesize": 11,
        "axes.prop_cycle": plt.cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e3e8ec",
        "legend.frameon": False,
        "legend.fontsize": 9.5,
        "image.cmap": "cividis",
    }
    plt.rcParams.update(style)


def money(amount: float, digits: int = 3) -> str:
    """An amount to a few significant digits, with k, m, bn or tn.

    Parameters
    ----------
    amount
        In any currency.
    digits
        The number of significant digits.

    Examples
    --------
    >>> money(1_234_567), money(999_999), money(-2e9), money(0)
    ('1.23m', '1m', '−2bn', '0')
    """
    size = float(f"{abs(amount):.{digits}g}")
    if size == float("inf"):
        return "unbounded"
    units = (1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")
    unit, suffix = next((pair for pair in units if size >= pair[0]), (1, ""))
    return f"{'−' if amount < 0 else ''}{size / unit:,g}{suffix}"


def money_ticks(axis: Axis) -> None:
    """Label an axis with `money`."""
    axis.set_major_formatter(lambda value, _: money(value))
    axis.set_minor_formatter(NullFormatter())


def percent_ticks(axis: Axis) -> None:
    """Label an axis of shares as percentages, each with only the decimals that it needs."""
    axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axis.set_minor_formatter(NullFormatter())


def label_lines(ax: Axes) -> None:
    """Replace the legend by each line's label, in its colour, to the right of the axes.

    A label stands level with the end of its line, unless it would cover another. Call this after
    the limits and scales are set.

    Parameters
    ----------
    ax
        Axes whose lines have labels.
    """
    lines = [line for line in ax.lines if not str(line.get_label()).startswith("_")]
    if legend := ax.get_legend():
        legend.remove()
    ax.autoscale_view()
    ends = {}
    for line in lines:
        points = np.asarray(line.get_xydata())
        points = points[np.isfinite(points).all(axis=1)]
        if len(points):
            on_screen = ax.transData.transform(points[points[:, 0].argmax()])
            ends[line] = np.clip(ax.transAxes.inverted().transform(on_screen)[1], 0, 1)
    upwards = sorted(ends, key=lambda line: ends[line])
    # The least movement that leaves a gap between neighbours is an isotonic regression.
    n_rows = max((str(line.get_label()).count("\n") + 1 for line in upwards), default=1)
    gaps = _LABEL_HEIGHT * n_rows * np.arange(len(upwards))
    wanted = np.array([ends[line] for line in upwards])
    heights = scipy.optimize.isotonic_regression(wanted - gaps).x + gaps
    for line, height in zip(upwards, heights, strict=True):
        label, colour = str(line.get_label()), line.get_color()
        ax.text(1.01, height, label, color=colour, va="center", size=9.5, transform=ax.transAxes)


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        _, ax = plt.subplots()
    return ax


def panels(rows: int, columns: int, **options: Any) -> NDArray[Any]:
    """The axes of a new figure, row by row in a flat array, even if there is only one."""
    _, grid = plt.subplots(rows, columns, squeeze=False, **options)
    return grid.ravel()
