"""Claims, policies and tables as their owners keep them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from messages import advice, heard, refusal

from catlib import io, pricing
from catlib.io._table import files, numbers

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")

POLICIES = """policy,zip,lat,lon,exposure,claims,losses,complement
P1,94110,37.7,-122.4,1,,,1.0
P2,90001,34.0,-118.0,1,1,900,1.0
P3,90001,34.4,-118.4,3,2,100,2.0
P4,,37.7,-122.4,1,1,50,1.0
P5,94110,0,0,-0.25,0,0,1.0
"""


def test_policies_are_added_up_by_zone(write):
    zones, notes = heard(io.read_zones, write(POLICIES))
    assert zones.index.tolist() == ["94110", "90001"]
    np.testing.assert_allclose(
        zones, [[-122.4, 37.7, 0.75, 0, 0, 1], [-118.3, 34.3, 4, 3, 1000, 1.75]]
    )
    assert "4 rows are added up into 2 zones" in notes and "1 row(s) with no zone" in notes
    assert "at least 0" in refusal(io.read_zones, write(POLICIES.replace("-0.25", "-2")))
    assert "no amount" in refusal(io.read_zones, write(POLICIES.replace("900,", ",")))


@pytest.mark.parametrize("style", [{}, {"sep": ";"}, {"sep": ";", "decimal": ","}], ids=str)
def test_many_policies_agree_with_pandas(write, monkeypatch, style):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"zip": rng.choice(["02134", "10001", "94110"], 500)})
    rows = rows.assign(exposure=rng.random(500), claims=rng.poisson(1, 500), losses=rng.random(500))
    monkeypatch.setattr(files, "_LARGE", 500)
    monkeypatch.setattr(numbers, "_PROVING_ROWS", 50)
    zones = io.read_zones(write(rows.to_csv(index=False, **style))).sort_index()
    np.testing.assert_allclose(zones[list(rows)[1:]], rows.groupby("zip").sum())
    np.testing.assert_allclose(zones["longitude"], [-71.1, -74.0, -122.4], atol=0.05)


def test_an_exposure_that_would_count_twice(write):
    header = "zone,{},x,y,exposure,claims,losses\n"
    rows = "A,{0},4,50,9,1,5\nA,{1},4,50,9,2,7\n"
    assert io.read_zones(write(header.format("year") + rows.format(1, 2))).exposure.item() == 18
    path = write(header.format("Kind") + rows.format("BI", "PD"))
    assert io.read_zones(path, **advice(refusal(io.read_zones, path), "where")).claims.item() == 1
    path = write(header.format("policy") + rows.format("P", "P") + rows.format("Q", "R"))
    assert "repeat a policy" in heard(io.read_zones, path)[1]


def test_a_policy_number_is_no_zone(write):
    rows = "".join(f"{n},{1000 + n % 2},{n % 2},50,1,0,0,{n % 3}\n" for n in range(8))
    path = write("id,Gemeinde,x,y,exposure,claims,losses,age\n" + rows)
    zones = io.read_zones(path, **advice(heard(io.read_zones, path)[1], "columns"))
    assert zones.exposure.to_dict() == {"1000": 4, "1001": 4}


def test_postcodes_abroad(write):
    swiss = write("zip,area,lat,lon,exposure,claims,losses\n8001,A,47.4,8.5,1,0,0\n", "swiss.csv")
    zones = io.read_zones(swiss)
    assert zones.index.tolist() == ["8001"] and "land_area" not in zones
    later = write("zip,exposure,claims,losses\n8001,2,1,5\n")
    assert io.read_test_zones(later, zones).exposure.item() == 2
    path = write("postcode,exposure,claims,losses\nAB1,2,1,5\n")
    assert io.read_zones(path, **advice(refusal(io.read_zones, path), "columns")).latitude.hasnans


@pytest.mark.parametrize(
    "dates",
    [
        ("20110410", "20130807"),
        ("2011-04-10T00:00:00.000Z", "2013-08-07T00:00:00.000Z"),
        ("10/04/2011", "07/08/2013"),
        ("10-Apr-2011", "7-Aug-2013"),
        ("40643", "41493"),
        ("10APR2011", "07AUG2013"),
        ("10-APR-50", "07-AUG-52"),
        ("2011-04-10T00:00:00+02:00", "2013-01-01T00:00:00+01:00"),
    ],
)
def test_a_date_stands_for_the_year(write, dates):
    path = write("region,dateOfLoss,loss\nA,{},7\nA,{},5\n".format(*dates))
    assert io.read_losses(path, 3).annual_total().tolist() == [7, 0, 5]
    assert io.read_risk_losses(path, 3, columns={"year": "dateOfLoss"}).A.tolist() == [7, 0, 5]


def test_an_event_over_the_new_year_stays_whole(write):
    text = "event,date,loss\nEva,2015-12-30,4\nEva,2016-01-02,3\nEva,2016-11-01,5\n"
    assert io.read_losses(write(text), 2).annual_total(largest=True).tolist() == [7, 5]


def test_recoveries_are_netted(write):
    text = "year,event,region,loss\n1,a,N,40\n1,a,N,-10\n1,a,S,20\n1,a,W,-5\n2,b,N,9\n"
    for catalog in io.read_losses(write(text), 2), io.read_footprints(write(text)):
        np.testing.assert_allclose(catalog.losses.toarray(), [[27, 18, 0], [9, 0, 0]])
    assert "row 5" in refusal(io.read_risk_losses, write(text))  # another risk cannot bear it
    assert io.read_risk_losses(write("year,A,B\n1,4,\n1,-1,2\n2,,1\n")).sum().tolist() == [3, 3]
    assert "row 3" in refusal(io.read_risk_losses, write("year,A,B\n1,4,1\n2,-1,1\n"))


def test_recoveries_in_a_later_year_or_a_column_of_their_own(write):
    text = (
        "Loss date,Report date,event,loss\n2019-09-01,,A,10\n2020-06-01,,A,-4\n2020-07-01,,NA,9\n"
    )
    assert io.read_losses(write(text), 2).annual_total().tolist() == [6, 9]
    path, columns = write("year,event,paid,salvage\n1,A,10,3\n"), {"loss": ["paid", "salvage"]}
    mend = advice(heard(io.read_losses, path, 1, columns=columns)[1], "column_units")
    assert io.read_losses(path, 1, columns=columns, **mend).aal().item() == 7


def test_a_footnote_with_a_scale_is_quoted(write):
    notes = heard(io.read_losses, write("year,event,loss\n1,A,5\nAmounts in USD millions\n"), 1)[1]
    assert "'Amounts in USD millions', use the parameter column_units" in notes


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(1, 3), st.sampled_from("NS"), st.integers(-9, 30)), max_size=9)
)
def test_netting_keeps_each_events_total(tmp_path_factory, rows):
    frame = pd.DataFrame(
        [*rows, *[(n, "E", 99) for n in (1, 2, 3)]], columns=["year", "zone", "loss"]
    )
    path = tmp_path_factory.mktemp("claims") / "claims.csv"
    frame.assign(event="a").to_csv(path, index=False)
    catalog = io.read_losses(path, 3)
    np.testing.assert_allclose(catalog.annual_total(), frame.groupby("year")["loss"].sum())
    assert catalog.losses.min() >= 0


def test_unfinished_rows_are_set_aside_and_counted(write):
    path = write("year,event,region,loss\n1,a,N,40\n1,,S,19\n1,NULL,S,1\n1,a,W,\n")
    for read in io.read_footprints, lambda path: io.read_losses(path, 1):
        catalog, notes = heard(read, path)
        assert catalog.aal().to_dict() == {"N": 40}
        assert "1 row(s) with no amount" in notes and "2 row(s) with no event" in notes
        assert "add up to 20" in notes
    assert "spreadsheet" in refusal(io.read_footprints, write("event,region\n1,#DIV/0!\n"))


@pytest.mark.parametrize(
    "rows",
    [
        "A,1,,\nB,0.5,1,\nC,0.25,0,1",
        "A,1\nB,0.5,1\nC,0.25,0,1",
        "C,0.25,0,\nB,0.5,,-\nA,,,",
        "A,1,0.5,0.25\nB,,1,0\nC,,,1",
        "A,1,0,0\nB,0.5,1,0\nC,0.25,0,1",
    ],
)
def test_a_triangle_of_correlations(write, rows):
    matrix = io.read_correlation(write(f",A,B,C\n{rows}\n")).sort_index()
    assert matrix.to_numpy().tolist() == [[1, 0.5, 0.25], [0.5, 1, 0], [0.25, 0, 1]]


def test_correlations_that_no_losses_can_have(write):
    assert "each pair" in refusal(io.read_correlation, write(",A,B\nA,1,\nB,,1\n"))
    rounded = [[1, 1, 0.25], [1, 1, 0.5], [0.25, 0.5, 1]]
    premium, notes = heard(pricing.premium, [0, 0, 0], [1, 2, 2], rounded)
    assert premium == pytest.approx(18**0.5) and "not positive semi-definite" in notes
    impossible = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    factor = float(
        refusal(pricing.premium, [0] * 3, [1] * 3, impossible).split("by ")[1].split()[0]
    )
    mended = factor * impossible + (1 - factor) * np.eye(3)
    assert 0 <= np.linalg.eigvalsh(mended).min() < 0.002


# ORD


@pytest.mark.parametrize(("header", "parts"), [("Coverage", "13"), ("PerilCode", ["WTC", "WSS"])])
def test_ords_parts_are_one_occurrence(write, header, parts):
    a, b = parts
    rows = f"1,7,3,{a},1,-1,60\n1,7,3,{b},1,-1,25\n1,7,9,{b},1,-1,30\n1,7,9,{a},2,-1,40\n"
    path = write(f"Period,EventId,Month,{header},SummaryId,SampleId,Loss\n{rows}")
    assert io.read_losses(path, 1).losses.toarray().tolist() == [[85, 0], [30, 40]]
    text = f"EventId,SummaryId,SampleType,{header},EventRate,MeanLoss,SDLoss,SDLossInd\n"
    run, notes = heard(
        io.read_run, write(text + f"1,1,2,{a},0.25,20,30,9\n1,1,2,{b},0.25,10,10,9\n"), 9
    )
    assert run.rates.moments().sd.item() == pytest.approx(25) and "SDLossInd" not in notes


def test_ords_total_is_not_added_to_its_parts(write):
    text = "Period,EventId,SummaryId,SampleId,PerilCode,Loss\n1,7,1,-1,WTC,6\n1,7,1,-1,WW1,8\n"
    where = advice(refusal(io.read_losses, write(text), 1), "where")
    assert io.read_losses(write(text), 1, **where).aal().item() == 8
    assert io.read_losses(write(text.replace("WTC", "QEQ")), 1).aal().item() == 14


def test_a_grouped_period_loss_table(write):
    text = "groupset_id,outputset_id,SummaryId,GroupPeriod,Period,groupeventset_id,EventId,"
    text += "Loss,LossType\n"
    text += "0,0,1,2,9,0,71,50,1\n0,0,1,2,9,0,71,46,3\n"  # two estimates of one loss
    text += "0,1,1,2,9,0,71,20,1\n"  # another portfolio in the same event
    text += "0,2,1,2,4,1,71,60,1\n0,2,1,2,4,1,71,60,1\n"  # another model's event, twice
    catalog = io.read_losses(write(text), 2)
    assert catalog.losses.toarray().ravel().tolist() == [70, 60, 60]
    assert catalog.annual_total().tolist() == [0, 190]
    assert io.read_risk_losses(write(text), 2)["1"].tolist() == [0, 190]
    assert "groupset_id" in refusal(io.read_losses, write(text + "1,3,1,2,9,0,71,5,1\n"), 2)


@pytest.mark.parametrize("header", ["LossMethod", "GroupMethod", "EPMethod"])
def test_ords_methods_exclude_each_other(write, header):
    path = write(f"Period,EventId,{header},Loss\n1,1,CONV,4\n1,1,MEAN,5\n")
    assert (
        io.read_losses(path, 1, **advice(refusal(io.read_losses, path, 1), "where")).aal().item()
        == 5
    )
