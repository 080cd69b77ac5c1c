"""Figures on input that the notebooks do not give them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from catlib import datasets, plots
from catlib.plots import compression, convolution, flood

SHARES = pd.Series([0.1, 0.2, 0.3])
POINTS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 2.0]])
COUNTY_ERRORS = pd.Series({"36061": 0.1, "36047": -0.1})
HELD_OUT = pd.DataFrame({"Matched": {("AAL", "County"): 0.1, ("AAL", "ZIP code"): 0.2}})
SECONDS = pd.DataFrame({("Sorted", "4 products"): [1, 2], ("Sorted", "9 products"): [2, 3]})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("plot", "arguments"),
    [
        (compression.trade_offs, [SHARES, SHARES.to_frame("County"), 1]),
        (compression.error_maps, [{"AAL": COUNTY_ERRORS}]),
        (compression.held_out, [HELD_OUT]),
        (flood.walks, [{"One step": pd.DataFrame(np.eye(2))}]),
        (flood.distances, [POINTS, {"Plane": POINTS}]),
        (convolution.masses, [{"Before": SHARES}]),
        (convolution.timings, [SECONDS]),
    ],
)
def test_a_figure_may_have_one_panel(plot, arguments):
    (panel,) = plot(*arguments)
    assert panel.has_data()


def test_lines_are_labelled_at_their_ends_in_order_and_apart():
    _, ax = plt.subplots()
    for label, end in {"low": 10, "high": 90.5, "below high": 90}.items():
        ax.plot([2, 1], [end, 50], label=label)  # from right to left
    ax.axhline(20)
    ax.set_ylim(0, 100)
    ax.legend()
    plots.label_lines(ax)
    heights = {text.get_text(): text.get_position()[1] for text in ax.texts}
    assert heights == pytest.approx({"low": 0.1, "below high": 0.8725, "high": 0.9325})
    assert ax.get_legend() is None


@pytest.mark.parametrize("n_regions", [0, 3, 12])  # more than eight take other colours
@pytest.mark.parametrize("are_counties", [True, False])
def test_a_place_without_a_region_has_no_regions_number_or_colour(n_regions, are_counties):
    labels = np.arange(-1, n_regions).repeat(2)
    counties = datasets.us_counties().index
    places = datasets.us_positions(counties[counties.str.startswith("36")][: len(labels)])
    if not are_counties:
        places = places.reset_index(drop=True)

    (panel,) = flood.regions({"Regions": labels}, places)

    assert [int(text.get_text()) for text in panel.texts] == list(range(1, n_regions + 1))
    colours = panel.collections[-1].get_facecolor()
    assert len(colours) == len(labels)
    assert to_hex(colours[0]) not in [*flood._PALETTE, *flood._MANY_COLOURS]
    assert all(
        to_hex(colour) in [*flood._PALETTE, *flood._MANY_COLOURS] for colour in colours[labels >= 0]
    )
