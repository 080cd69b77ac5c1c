import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from catlib import InputError, InputWarning
from catlib.parametric import Grid, category, storm_table, track_matrix

GRID = Grid(0, 0, 3, 3)


def storm(*fixes):
    return pd.DataFrame(fixes, columns=["longitude", "latitude", "wind_kt"]).assign(storm_id="A")


def cells(*fixes, grid=GRID):
    return dict(divmod(int(column), 6) for column in track_matrix(storm(*fixes), grid).indices)


def test_thresholds_are_the_hurricane_centers_knots():
    winds = [63, 64, 82, 83, 95, 96, 112, 113, 136, 137]
    assert category(winds).tolist() == [0, 1, 1, 2, 2, 3, 3, 4, 4, 5]


def test_the_papers_35_cells_have_210_columns():
    assert track_matrix(storm((1, 1, 30)), Grid(0, 0, 7, 5)).shape == (1, 210)


@pytest.mark.parametrize(
    ("fixes", "expected"),
    [
        pytest.param([(0.5, 0.5, 70), (2.5, 0.5, 140)], {0: 1, 1: 1, 2: 5}, id="held from start"),
        pytest.param([(0.2, 0.5, 140), (0.8, 0.5, 30), (1.5, 0.5, 30)], {0: 5, 1: 0}, id="highest"),
        pytest.param([(0.1, 0.1, 30), (2.9, 2.9, 30)], {0: 0, 4: 0, 8: 0}, id="corners"),
        pytest.param([(0.3, 2.7, 30), (2.9, 0.1, 30)], {2: 0, 4: 0, 6: 0}, id="other corners"),
        pytest.param([(0.5, 1, 30), (1.5, 1, 30)], {3: 0, 4: 0}, id="along an edge"),
        pytest.param([(3, 0.5, 30), (3, 3, 30), (0, 3, 30)], {}, id="far edges"),
        pytest.param([(0, 0, 100)], {0: 3}, id="one point"),
        pytest.param([(-1, 1.5, 85), (4, 1.5, 30)], {3: 2, 4: 2, 5: 2}, id="no fix inside"),
        pytest.param(
            [(0.5, 0.5, 85), (1.5, 0.5, np.nan), (2.5, 0.5, np.nan)],
            {0: 2, 1: 2, 2: 2},
            id="missing wind",
        ),
    ],
)
def test_crossings(fixes, expected):
    assert cells(*fixes) == expected


def test_a_fix_on_a_line_of_tenths_is_not_moved_by_rounding():
    assert cells((-76.7, 18.3, 30), grid=Grid(-77, 18, -76, 19, 0.1)) == {33: 0}


def test_a_storm_with_no_wind_is_reported():
    with pytest.warns(InputWarning, match="such as A"):
        assert cells((0.5, 0.5, np.nan)) == {0: 0}


def test_the_date_line():
    over = (179.5, 0.5, 30), (-178.5, 0.5, 30)
    for east in (182, -178):
        assert cells(*over, grid=Grid(178, 0, east, 1)) == {1: 0, 2: 0, 3: 0}
    assert cells(*over) == {}
    assert set(cells(*over, grid=Grid(-180, 0, 180, 1))) == {359, 0, 1}
    assert set(cells(*over[::-1], grid=Grid(-180, 0, 180, 1))) == {359, 0, 1}


def test_rows_follow_first_appearance_and_fixes_follow_time():
    tracks = storm((2.5, 0.5, 30), (50, 50, 30), (0.5, 0.5, 70)).assign(storm_id=["Z", "B", "Z"])
    matrix = track_matrix(tracks.assign(time=pd.to_datetime([2, 1, 1], unit="D")), GRID)
    assert [row.nonzero()[0].tolist() for row in matrix.toarray()] == [[1, 7, 13], []]


# Halves of a degree are exact in binary, and land on edges and corners all the time.
half = st.integers(-2, 8).map(lambda n: n / 2)


@settings(max_examples=200)
@given(st.lists(st.tuples(half, half, st.sampled_from([30, 70, 100, 140])), min_size=1, max_size=5))
def test_against_shapely(fixes):
    expected = {}
    for (x, y, wind), (next_x, next_y, _) in zip(fixes, [*fixes[1:], fixes[-1]], strict=True):
        line = shapely.LineString([(x, y), (next_x, next_y)])
        for cell in range(9):
            south, west = divmod(cell, 3)
            box = shapely.box(west, south, west + 1 - 1e-9, south + 1 - 1e-9)
            if box.covers(shapely.Point(x, y)) or line.intersection(box).length > 1e-6:
                expected[cell] = max(expected.get(cell, 0), category(wind))
    assert cells(*fixes) == expected


def test_closest_approach_falls_between_fixes():
    table = storm_table(storm((-80, 19, 100), (-74, 19, 120)).assign(year=1), -77, 18)
    assert table.iloc[0][["distance_km", "wind_kt", "peak_kt"]].tolist() == pytest.approx(
        [111.2, 100, 120], abs=0.01
    )


@pytest.mark.parametrize("edges", [(3, 0, 0, 3), (0, 3, 3, 0), (0, 0, 3, 3, 0), (0, 0, 3, 3, 2)])
def test_bad_grids(edges):
    with pytest.raises(InputError):
        Grid(*edges)


def test_a_fix_without_a_position_is_named():
    with pytest.raises(InputError, match="row 1"):
        cells((0, 0, 30), (np.nan, 0, 30))
