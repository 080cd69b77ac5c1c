"""ORD tables against every row that Oasis published, and against faults of other tools."""

import numpy as np
import pandas as pd
import pytest

from catlib import InputWarning
from catlib.io import read_return_periods, read_run
from catlib.losses import LossCatalog, LossRun, average_loss_table, exceedance_table

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")
KEYS = ["SummaryId", "EPCalc", "EPType"]
RUNS = ["piwind/gul_S1", "piwind/il_S1", "piwind/ri_S1", "five_summaries/gul_S2"]


def assert_close(ours, published):
    assert len(published)
    # Oasis keeps its TVaR as a single-precision running mean, which drifts by up to 2.1e-6.
    np.testing.assert_allclose(ours, published, atol=0.02, rtol=2.1e-6)


def assert_same_rows(ours, published):
    published = published.sort_values(KEYS, kind="stable")
    ours = ours[ours.EPCalc.isin(published.EPCalc)]
    np.testing.assert_allclose(ours[[*KEYS, "ReturnPeriod"]], published.iloc[:, :4], atol=1e-4)
    assert_close(ours.Loss, published.Loss)


def assert_same_averages(run, published, columns):
    both = published.merge(average_loss_table(run), on=["SummaryId", "SampleType"])
    assert len(both) == len(published)
    for column in columns:
        assert_close(both[f"{column}_y"], both[f"{column}_x"])


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        (name, kind)
        for name in RUNS
        for kind in ("splt", "selt", "mplt")
        if "S1" in name or kind != "selt"
    ],
)
def test_published_ord_rows(shared, name, kind):
    stem, piwind = shared / "oasis" / name, shared / "oasis" / "piwind"
    dates = {"n_years": 1000, "occurrence": piwind / "occurrence_lt.csv"} if kind == "selt" else {}
    run = read_run(f"{stem}_{kind}.csv", **dates)
    periods = read_return_periods(piwind / "returnperiods.csv") if "S1" in name else None
    ept, alt = pd.read_csv(f"{stem}_ept.csv"), pd.read_csv(f"{stem}_palt.csv")
    if kind == "mplt":
        ept = ept.query("EPCalc == 1 or (EPCalc == 4 and EPType >= 3)")
        assert_same_averages(run, alt[alt.SampleType == 1], ["SDLoss"])
        assert average_loss_table(run).query("SampleType == 2").SDLoss.isna().all()
    assert_same_rows(exceedance_table(run, periods), ept)
    assert_same_averages(run, alt, ["MeanLoss"] if kind == "mplt" else ["MeanLoss", "SDLoss"])


@pytest.mark.parametrize("perspective", ["gul", "il"])
@pytest.mark.parametrize("kind", ["pltcalc", "eltcalc", "summarycalc"])
def test_published_legacy_rows(shared, perspective, kind):
    folder = shared / "oasis" / "piwind_legacy"
    stem = folder / f"{perspective}_S1"
    occurrence = None if kind == "pltcalc" else folder / "occurrence_lt.csv"
    run = read_run(f"{stem}_{kind}.csv", 1000, occurrence=occurrence)
    ours = exceedance_table(run, read_return_periods(folder / "returnperiods.csv"))
    for ep_type, curve in ((1, "oep"), (3, "aep")):
        published = pd.read_csv(f"{stem}_leccalc_full_uncertainty_{curve}.csv")
        published.columns = ["SummaryId", "EPCalc", "ReturnPeriod", "Loss"]
        published.insert(2, "EPType", ep_type)
        assert_same_rows(ours[ours.EPType == ep_type], published)
    alt = pd.read_csv(f"{stem}_aalcalc.csv")
    alt.columns = ["SummaryId", "SampleType", "MeanLoss", "SDLoss"]
    assert_same_averages(run, alt, ["MeanLoss", "SDLoss"])


def test_printed_return_periods_mean_their_rank(shared):
    stem = shared / "oasis" / RUNS[3]
    published = pd.read_csv(f"{stem}_ept.csv")
    ours = exceedance_table(read_run(f"{stem}_splt.csv"), published.ReturnPeriod)
    both = published.merge(ours, on=[*KEYS, "ReturnPeriod"])
    assert len(both) == len(published)
    assert_close(both.Loss_y, both.Loss_x)


def losses_at(catalog, period):
    return exceedance_table(catalog, [period]).Loss.tolist()


def test_two_events_in_one_year():
    assert losses_at(LossCatalog([[30], [10]], [1, 1], 4), 4) == [30, 30, 40, 40]


def test_years_without_loss_are_kept():
    catalog = LossCatalog([[40]], [2], 4)
    assert losses_at(catalog, 2) == [0, 20, 0, 20]
    assert average_loss_table(catalog).iloc[0].tolist() == [1, 1, 10, np.std([0, 40, 0, 0], ddof=1)]


def test_all_losses_zero():
    catalog = LossCatalog([[0], [0]], [1, 2], 10)
    assert losses_at(catalog, 5) == [0, 0, 0, 0]
    assert exceedance_table(catalog).empty
    assert average_loss_table(catalog).iloc[0].tolist() == [1, 1, 0, 0]


def test_a_return_period_beyond_the_data_is_left_out():
    with pytest.warns(InputWarning, match="not extrapolated: 11 years"):
        table = exceedance_table(LossCatalog([[5]], [1], 10), [11, 10])
    assert set(table.ReturnPeriod) == {10}


def test_period_weights():
    weights = [0.02, 0.18, 0.2, 0.2, 0.4]
    catalog = LossCatalog([[100], [50], [20], [10]], [1, 2, 3, 4], 5, weights=weights)
    assert losses_at(catalog, 5) == pytest.approx([50, 55, 50, 55])
    assert losses_at(catalog, 50) == pytest.approx([100] * 4)
    assert average_loss_table(catalog).MeanLoss.item() == pytest.approx(17)


@pytest.mark.parametrize(
    ("weights", "period", "expected"), [(None, 2, [8, 9, 5]), ([1, 3], 4 / 3, [0, 4, 4.111111])]
)
def test_the_three_ways_to_combine_samples(weights, period, expected):
    samples = [
        LossCatalog([[loss]], [year], 2, weights=weights) for year, loss in [(1, 10), (2, 8)]
    ]
    table = exceedance_table(LossRun(samples=tuple(samples)), [period]).query("EPType == 3")
    assert table.EPCalc.tolist() == [2, 3, 4]
    assert table.Loss.tolist() == pytest.approx(expected)
