import numpy as np
import pandas as pd
import pytest
from scipy import stats

from catlib import InputError, InputWarning
from catlib.io import read_run
from catlib.losses import EventRates, average_loss_table, var_interval

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")
RMS = "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n"


def test_an_rms_loss_is_beta_with_the_plain_sum_of_its_sds(write):
    rates = read_run(write(RMS + "1,0.1,20,6,4,100\n2,0,90,1,1,100\n"), 10).rates
    assert rates.moments().iloc[0].tolist() == pytest.approx([2, np.sqrt(0.1 * (400 + 100))])
    beta = stats.beta(3, 12, scale=100)
    assert (beta.mean(), beta.std()) == pytest.approx((20, 10))
    assert rates.occurrence_var(0.01).item() == pytest.approx(beta.isf(-np.log(0.99) / 0.1))
    assert rates.occurrence_var(0.5).item() == 0


def test_an_sd_too_large_for_a_beta_is_all_or_nothing(write):
    with pytest.warns(InputWarning, match="1 event losses have an SD too large"):
        run = read_run(write(RMS + "1,1,10,50,50,100\n"), 1000)
    assert set(run.catalog.losses.data) <= {0, 100}
    assert run.rates.moments().iloc[0].tolist() == pytest.approx([10, np.sqrt(0.1 * 100**2)])


def test_a_bare_table_has_exact_averages_and_a_seed(write):
    path = write("id,rate,loss\nNA,50%,2\nB,0.01,30\n")
    run = read_run(path, 100, seed=1)
    assert average_loss_table(run).iloc[0].tolist() == pytest.approx([1, 1, 1.3, np.sqrt(11)])
    years = [read_run(path, 100, seed=seed).catalog.years.tolist() for seed in (1, 2)]
    assert years[0] == run.catalog.years.tolist() != years[1]


def test_simulated_years_agree_with_the_closed_forms():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"event": np.arange(60) // 2, "region": ["a", "b"] * 30, "mean": rng.uniform(0, 50, 60)}
    )
    rows["rate"], rows["sd"] = rng.uniform(0, 0.1, 30).repeat(2), rng.choice([0, 10, 80], 60)
    rates = EventRates(rows.assign(exposure=rng.choice([100, np.inf], 60)))
    catalog = rates.simulate(200_000)
    annual = np.column_stack([catalog.annual().toarray(), catalog.annual_total()])
    exact = pd.concat([rates.moments(), rates.total().moments()])
    np.testing.assert_allclose([annual.mean(0), annual.std(0)], exact.T, rtol=0.04)
    for p in (0.5, 0.1, 0.002):
        for largest, point in zip(
            catalog.annual(True).toarray().T, rates.occurrence_var(p), strict=True
        ):
            low, high = var_interval(largest, p, 0.999)
            assert low - 1e-6 <= point <= high + 1e-6


def test_a_melt_gives_the_published_average_loss(shared):
    stem = shared / "oasis" / "five_summaries" / "gul_S2"
    ours = average_loss_table(read_run(f"{stem}_melt.csv", 10))
    published = pd.read_csv(f"{stem}_palt.csv").query("SampleType == 2")
    np.testing.assert_allclose(ours.iloc[:, :3], published.iloc[:, :3], rtol=2e-6)


def test_a_melt_without_rates_needs_its_occurrences(shared):
    piwind = shared / "oasis" / "piwind"
    with pytest.raises(InputError, match="give occurrence"):
        read_run(piwind / "gul_S1_melt.csv")
    run = read_run(piwind / "gul_S1_melt.csv", 1000, occurrence=piwind / "occurrence_lt.csv")
    published = pd.read_csv(piwind / "gul_S1_palt.csv")
    np.testing.assert_allclose(average_loss_table(run).MeanLoss, published.MeanLoss, rtol=2e-6)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,0.1,200,1,1,100", "input.csv, row 2: event 1 has a mean above"),
        ("1,-1,2,1,1,9", "row 2, column RATE"),
        ("1,1,2,1,1,9\n1,1,2,1,1,9", "row 3.*'1' is listed twice"),
        ("1,1e9,2,1,1,9", "Lower it"),
    ],
)
def test_bad_tables_are_named(write, rows, message):
    with pytest.raises(InputError, match=message):
        read_run(write(RMS + rows), 100)
