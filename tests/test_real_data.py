"""The tables of docs/real-data.md are what the studies give on the real records."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from catlib import datasets, flood, io, territory

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")

PAGE = (Path(__file__).parent.parent / "docs" / "real-data.md").read_text("utf-8")
FLOODS = {
    "Declarations": "fema_flood_declarations.csv",
    "Crops": "usda_wet_months.csv",
    "Europe": "hanze_footprints.csv",
}


def printed(header):
    """The page's table that starts with this header, indexed by its first two columns."""
    lines = PAGE[PAGE.index(header) :].split("\n\n")[0].splitlines()
    names, _, *rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    table = pd.DataFrame(rows, columns=names).set_index(names[:2])
    return table.map(lambda text: float(text.replace(",", "").replace("–", "nan")))


@pytest.mark.parametrize("record", FLOODS)
def test_flood_regions(record, shared):
    catalog = io.read_footprints(shared / "flood" / FLOODS[record])
    basins = io.read_reference_regions(shared / "flood" / "county_huc2.csv")
    known = catalog.regions.str[:2] if record == "Europe" else basins.reindex(catalog.regions)
    hit = (catalog.aal() > 0).to_numpy()
    places = datasets.us_positions(catalog.regions)
    if record != "Europe":
        hit = hit & places["latitude"].notna().to_numpy()
    expected = printed("| Record | Method | Stable").loc[record].dropna(axis="columns")
    known = {"Reference": known[hit]}
    found = flood.compare_regions(
        catalog.losses.T.tocsr()[hit], 20, expected.index, positions=places[hit], references=known
    )
    # Clustering can turn on the last digit of an eigenvector, which varies by processor and by
    # version. The local walk's graph is in pieces, which leaves its eigenvectors freer still.
    allowed = np.where(expected.index == "Local walk", 0.12, 0.05)
    assert ((found[expected.columns] - expected).abs().max(axis="columns") <= allowed).all()
    papers = found.filter(regex="Jaccard|benchmark", axis="index")
    assert found.loc["Leaky walk", "Reference"] > papers["Reference"].max()
    assert found.loc["Leaky walk", "Stable"] > papers["Stable"].filter(like="Jaccard").max()
    assert (found["Stable"].drop("Position alone", errors="ignore").max() >= 0.6) == (
        record != "Crops"
    )
    assert record == "Europe" or found["Reference"].idxmax() == "Position alone"


def test_the_spread_of_real_losses_that_study_01_quotes(shared):
    losses = io.read_footprints(shared / "flood" / FLOODS["Crops"]).losses.tocoo()
    logs = pd.Series(np.log(losses.data[losses.data > 0])).groupby(losses.row[losses.data > 0])
    assert round(logs.std()[logs.size() >= 10].median(), 1) == 1.9


@pytest.mark.parametrize("measure", ["frequency", "severity"])
def test_banding(measure, shared):
    first = io.read_zones(shared / "motor" / "belgium_fit.csv")
    second = io.read_test_zones(shared / "motor" / "belgium_test.csv", first)
    models = [territory.mixed_model, territory.adaptive_model, territory.spatial_model]
    expected = printed("| Case | Model | Deviance").loc[measure.title()]
    for model, (_, row) in zip(models, expected.iterrows(), strict=True):
        fits = model(first, measure), model(second, measure)
        found = territory.held_out_scores(second, measure, *fits, 10)
        assert found["Deviance"] == pytest.approx(row["Deviance"], abs=1)
        assert found["Change band"] == pytest.approx(row["Change band"], abs=0.02)
