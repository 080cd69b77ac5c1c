"""Files one step from the usual give the right number, or say what is wrong and how to mend it."""

import io as streams
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from messages import advice, heard, refusal

from catlib import io
from catlib._checks import Remark
from catlib.io._table import files, units
from catlib.io._table.ledger import collected
from catlib.io._table.scales import scale_in

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")


# Each reader of losses, as a function from a file to the total that it finds.
LOSS_READERS = {
    "losses": lambda path, **options: io.read_losses(path, 4, **options).losses.sum(),
    "footprints": lambda path, **options: io.read_footprints(path, **options).losses.sum(),
    "risks": lambda path, **options: io.read_risk_losses(path, 4, **options).sum(axis=None),
}
each_loss_reader = pytest.mark.parametrize("total", LOSS_READERS.values(), ids=LOSS_READERS)


def versions(header, *values):
    """Two events with a row for each value. The first value's losses add up to 30."""
    rows = [
        f"{event},{event},A,{value},{10 * event + 7 * number**2}\n"
        for event in (1, 2)
        for number, value in enumerate(values)
    ]
    return f"year,event,region,{header},loss\n{''.join(rows)}"


# 1. Columns that go unread


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (lambda path: io.read_losses(path, 2), "year,event,loss\n1,1,5"),
        (io.read_run, "event,rate,loss\n1,0.1,5"),
        (io.read_footprints, "event,region\n1,A"),
        (io.read_reference_regions, "place,basin\n1,A"),
        (io.read_return_periods, "rp\n10"),
        (io.read_locations, "value,mdr\n1,0.1"),
        (io.read_risks, "risk,mean,sd\na,1,2"),
        (lambda path: io.read_risk_losses(path, 2), "year,risk,loss\n1,a,2"),
        (io.read_zones, "id,x,y,exposure,claims,losses\na,1,1,1,1,1"),
        (io.read_exposure, "x,y,value\n1,1,1"),
        (io.read_tracks, "id,date,x,y,mws\nA,2001-08-01,1,1,30"),
        (lambda p: io.read_storm_losses(p, pd.DataFrame({"storm_id": ["A"]})), "id,loss\nA,1"),
    ],
)
def test_every_reader_names_what_it_did_not_use(write, read, text):
    header, row = text.split("\n")
    path = write(f"{header},Colour,AnnualAggDeductible\n{row},red,250\n")
    with pytest.warns(Remark, match="not read: Colour, AnnualAggDeductible"), collected() as found:
        read(path)
    assert found[0].unused == ["Colour", "AnnualAggDeductible"]
    notes = heard(read, path)[1]
    has_terms = bool(re.search("loss$|mdr|mean|^event", header))
    assert ("AnnualAggDeductible looks like a deductible" in notes) == has_terms
    assert "Colour" not in notes


@pytest.mark.parametrize("headers", ["sdevi,sdevc", "STDDEVI,STDDEVC", "SD_I,SD_C"])
def test_the_parts_of_an_sd_are_read(write, headers):
    run = io.read_run(write(f"id,rate,mean,{headers},exp\n1,0.25,30,25,15,900\n"), 10)
    assert run.rates.moments().sd.item() == pytest.approx(25)  # √(0.25 × (30² + 40²))


def test_an_unread_sd_is_warned_of_with_a_mend_that_reads_it(write):
    path = write("id,rate,mean,Secondary StDev\n1,0.25,30,40\n")
    mend = advice(heard(io.read_run, path, 10)[1], "columns")
    assert io.read_run(path, 10, **mend).rates.moments().sd.item() == pytest.approx(25)


def test_site_terms_are_read_and_a_further_value_can_be_added(write):
    path = write("BuildingTIV,ContentsTIV,MDR,SD,Site Deductible,Site Limit\n80,20,0.1,0.2,5,60\n")
    mend = advice(heard(io.read_locations, path)[1], "columns")
    assert io.read_locations(path, **mend).iloc[0].tolist() == [100, 0.1, 0.2, 5, 60]


def test_oeds_terms_keep_their_meaning(write):
    header = "BuildingTIV,MDR,LocDed6All,LocDedType6All,LocLimit6All,LocLimitType6All\n"
    path = write(header + "1000,0.1,0.02,2,0,0\n500,0.1,30,0,0.5,2\n")
    rows = io.read_locations(path)
    assert (rows.deductible.tolist(), rows.limit.tolist()) == ([20, 30], [np.inf, 250])
    assert "not supported" in refusal(io.read_locations, write(header + "1000,0.1,0.02,1,0,0\n"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("value,mdr,sd,limit\n5000,0.1,0.1,0", "limit of 0"),
        ("value,mdr,sd,deductible\n5000,0.1,0.1,0.02", "amounts below 1"),
        ("value,mdr,sd,deductible,Deductible Type\n5000,0.1,0.1,2,pct", "whatever the column"),
        (
            "LocNumber,value,mdr,sd,Peril\n1,5,0.1,0.1,WS\n1,5,0.1,0.1,FL",
            "differ in the column Per",
        ),
    ],
)
def test_doubtful_terms_are_warned_of(write, text, words):
    assert words in heard(io.read_locations, write(text))[1]


# 2. Rows that are not alike


@each_loss_reader
@pytest.mark.parametrize(
    "kind",
    [
        ("Quantile", "0.50", "0.10", "0.90"),
        ("PERSPCODE", "GR", "GU", "RL"),
        ("View", "Gross", "Net"),
        ("Set", "stochastic", "historical"),
        ("loss_type", "structural+contents", "structural", "contents", "occupants"),
        ("rlz_id", "0", "1"),
        ("SampleId", "1", "2"),
        ("Currency", "USD", "EUR"),
        ("Model", "Vendor A", "Vendor B"),
    ],
    ids=lambda kind: kind[0],
)
def test_versions_of_a_loss_are_refused_with_a_mend_that_keeps_one(write, total, kind):
    header, *values = kind
    text = versions(*kind)
    if header == "SampleId" and total is LOSS_READERS["losses"]:
        text = text.replace(header, header := "sample")  # it reads Oasis's samples themselves
    message = refusal(total, write(text))
    assert header in message and values[1] in message
    assert total(write(text), **advice(message, "where")) == 30


@each_loss_reader
@pytest.mark.parametrize(
    "kind", [("CatalogTypeCode", "STC", "HIST", "RDS"), ("SampleType", "1", "2")], ids=str
)
def test_the_usual_version_is_chosen_with_a_note(write, total, kind):
    path = write(versions(*kind))
    found, notes = heard(total, path)
    assert found == 30 and kind[0] in notes
    assert total(path, where={kind[0]: kind[2]}) == 44


def test_oasis_samples_are_not_added_into_a_risk(write):
    path = write("Period,Year,SummaryId,SampleId,Loss\n1,2001,7,-1,10\n1,2001,7,1,8\n1,2001,7,2,13")
    assert io.read_risk_losses(path, 2).to_dict("list") == {"7": [10, 0]}


@each_loss_reader
def test_parts_are_added_and_their_column_is_named(write, total):
    path = write(versions("Coverage", "Buildings", "Stock"))
    found, notes = heard(total, path)
    assert found == 74 and "differ in the column Coverage (Buildings, Stock)" in notes
    assert total(path, **advice(notes, "where")) == 30
    found, notes = heard(total, path, **advice(notes, "columns"))
    assert found == 74 and "differ in" not in notes


@each_loss_reader
def test_a_total_under_any_name_is_not_added_to_its_parts(write, total):
    text = "year,event,region,agg_id,loss\n1,1,A,0,3\n1,1,A,1,4\n1,1,A,2,7\n2,2,A,0,5\n2,2,A,2,5\n"
    assert total(write(text), **advice(refusal(total, write(text)), "where")) == 12
    regions = "year,event,region,loss\n1,1,A,3\n1,1,B,4\n1,1,{0},7\n2,2,A,5\n2,2,{0},5\n"
    assert "'Nation' equal all the others" in heard(total, write(regions.format("Nation")))[1]
    assert "totals to drop" in refusal(total, write(regions.format("All")))
    assert total(write(regions.format("All")), totals="drop") == 12


def test_a_row_that_sums_the_others_is_warned_of(write):
    notes = heard(io.read_risks, write("risk,mean,sd\na,11,1\nb,23,1\nc,40,1\nBook,74,2\n"))[1]
    assert "row 5: its mean is the sum of all the other rows" in notes


def test_a_key_that_must_be_unique_names_what_tells_its_rows_apart(write):
    path = write("risk,Peril,mean,sd\na,WS,1,2\na,FL,3,4\n")
    message = refusal(io.read_risks, path)
    assert io.read_risks(path, **advice(message, "where"))["mean"].tolist() == [1]
    assert io.read_risks(path, **advice(message, "columns")).index.tolist() == ["a-WS", "a-FL"]


def test_two_oasis_runs_in_one_file_are_warned_of(write):
    path = write("Period,EventId,SummaryId,SampleId,Run,Loss\n1,1,1,-1,a,5\n1,1,1,-1,b,6\n")
    assert "differ in the column Run" in heard(io.read_run, path, 2)[1]


def test_where_takes_lists_and_numbers_and_refuses_what_is_not_there(write):
    path, total = write(versions("Code", "1.0", "02", "x")), LOSS_READERS["losses"]
    assert total(path, where={"code": [1, 2], "year": "2"}) == 47
    assert "Did you mean Code?" in refusal(total, path, where={"Cod": 1})
    assert "It holds: 1.0, 02, x" in refusal(total, path, where={"Code": "y"})


def test_a_large_file_is_filtered_and_converted_like_a_small_one(write, monkeypatch):
    rows = [f"{1 + n % 4},{n},{'STC' if n % 3 else 'HIST'},{n}\n" for n in range(1, 200)]
    path = write("year,event,CatalogTypeCode,Loss (USD k)\n" + "".join(rows))
    monkeypatch.setattr(files, "_LARGE", 500)
    assert LOSS_READERS["losses"](path) == 1000 * sum(n for n in range(200) if n % 3)


# 3. Units


@each_loss_reader
@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *[(h, 1e3) for h in ("Loss ($000s)", "Loss ('000)", "Loss in thousands", "Schaden TEUR")],
        *[(h, 1e3) for h in ("Loss (x1,000)", "Loss (1.000 EUR)", "loss_k", "Loss (×10³)")],
        *[(h, 1e6) for h in ("Loss (USD m)", "Cost $M", "LossUSDm", "loss_musd", "Loss (1e6)")],
        *[(h, 1e6) for h in ("Loss (1 000 000)", "Loss, Mio. EUR")],
        *[(h, 1e9) for h in ("Loss €bn", "Loss ($B)")],
        *[(h, 1) for h in ("Loss (2020 USD)", "Loss (1 in 1000)", "Loss (100%)", "Plan B")],
    ],
)
def test_a_scale_in_a_named_header_is_converted(write, total, header, factor):
    path = write(f'year,event,region,"{header}"\n1,1,A,2.5\n')
    found, notes = heard(total, path, columns={"loss": header})
    assert found == 2.5 * factor and ("is converted" in notes) == (factor != 1)


@each_loss_reader
@pytest.mark.parametrize(
    "text",
    [
        "year,event,region,loss\n,,,USD m\n1,1,A,2.5\n",
        "All amounts in USD millions\nyear,event,region,loss\n1,1,A,2.5\n",
        "year,event,region,loss\n1,1,A,$2.4m\n2,2,A,100K\n",
        "year,event,region,Loss (k)\n1,1,A,2.4M\n2,2,A,100\n",
        "year,event,region,loss_mn\n1,1,A,2.5\n",
    ],
    ids=["row of units", "title", "cells", "cells and header", "recognised"],
)
def test_a_scale_is_found_wherever_it_is_written(write, total, text):
    assert total(write(text)) == 2.5e6


def test_a_risks_own_name_is_no_unit(write):
    path = write("year,Thousand Oaks,Plant M,Region East,Depot (USD m)\n1,1,2,4,8\n2,0,0,0,0\n")
    assert io.read_risk_losses(path).sum().tolist() == [1, 2, 4, 8e6]


@pytest.mark.parametrize(
    ("header", "given"),
    [("Wind (m s-1)", 51.444), ("wind_ms", 51.444), ("vmax [km/h]", 185.2), ("wind_mph", 115.08)],
)
def test_winds_pressures_and_sides_are_converted(write, header, given):
    text = f"id,date,Lon (°W),lat,{header},Pressure (Pa)\n"
    text += f"A,2001-08-01,77,18N,{given},95000\nA,2001-08-02,78,1.5S,-999,-999\n"
    fixes = io.read_tracks(write(text))[["longitude", "latitude", "wind_kt", "pressure_mb"]]
    np.testing.assert_allclose(fixes, [[-77, 18, 100, 950], [-78, -1.5, np.nan, np.nan]], rtol=1e-4)


def test_winds_too_weak_for_their_pressure_are_doubted(write):
    text = "id,date,x,y,wind,mslp\nA,2001-08-01,-77,18,60,925\n"
    mend = advice(heard(io.read_tracks, write(text))[1], "column_units")
    assert io.read_tracks(write(text), **mend).wind_kt.item() == pytest.approx(116.6, 1e-3)


def test_percentages_are_converted_where_a_share_is_meant_and_else_refused(write):
    text = "TIV ($m),MDR (%),SD %,Deductible (%)\n2.5,7.3,0.5,2\n"
    mend = advice(refusal(io.read_locations, write(text)), "column_units")
    rows = io.read_locations(write(text), **mend)
    assert rows.iloc[0].tolist() == [2.5e6, 0.073, 0.005, 50_000, np.inf]
    path = write("value,mdr\n1,12\n")
    mend = advice(refusal(io.read_locations, path), "column_units")
    assert io.read_locations(path, **mend)["mean_damage_ratio"].item() == 0.12
    assert "not a percentage" in refusal(io.read_risks, write("mean,SD (%)\n1,12\n"))


def sheet(**cells):
    """A workbook of one row, from each header's value and number format."""
    book, buffer = openpyxl.Workbook(), streams.BytesIO()
    for column, (header, (value, form)) in enumerate(cells.items(), start=1):
        book.active.cell(1, column, header)
        book.active.cell(2, column, value).number_format = form
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "value", [(2.5, '0.0"m"'), (2500, "0\\k"), (2.5e6, '0.0,,"m"'), (2.5e6, "[$$-409]#,##0")]
)
def test_an_excel_cell_is_read_as_it_shows(write, value):
    cells = {"value": value, "MDR (%)": (0.01234, "0.0%")}
    assert io.read_locations(write(sheet(**cells))).iloc[0, :2].tolist() == [2.5e6, 0.01234]
    message = refusal(io.read_locations, write(sheet(**cells, deductible=(0.02, "0%"))))
    assert "'2%' must be an amount of money" in message


def test_units_that_disagree(write):
    assert "sd does not" in heard(io.read_risks, write("mean (m),sd\n1,2\n"))[1]
    assert "currencies" in refusal(io.read_risks, write("mean (USD),sd (EUR)\n1,2\n"))
    assert "row of units says" in refusal(io.read_risks, write("mean (m),sd\nk,k\n1,2\n"))
    notes = heard(io.read_losses, write("year,loss,Loss Unit\n1,2,USD m\n"), 1)[1]
    assert "Loss Unit looks like a unit" in notes


@given(st.text(max_size=30))
def test_no_header_breaks_the_search_for_a_unit(header):
    for quantity in (units.MONEY, units.WIND, units.SHARE):
        unit = units.in_header(header, quantity)
        assert unit is None or unit in quantity.units.values()
    for role in "header", "name", "title":
        assert not all(scale_in(header, role))  # never both certain and doubtful


# 4. Ids that are not unique


@pytest.mark.parametrize("region", ["CountyFIPS", ["StateFIPS", "CountyFIPS"]])
def test_a_county_code_gets_its_states(write, region):
    path = write("event,State,StateFIPS,CountyFIPS\n1,AL,1,3\n1,OR,41,3\n2,OR,41,103\n")
    found = io.read_footprints(path, columns={"region": region}).regions
    assert found.tolist() == ["01003", "41003", "41103"]


def test_a_countys_name_gets_its_state_and_another_regions_gets_a_note(write):
    text = "year,event,state,{},loss\n1,1,OR,Washington,5\n1,1,PA,Washington,7\n"
    catalog = io.read_losses(write(text.format("county")), 1, columns={"region": "county"})
    assert catalog.aal().to_dict() == {"OR-Washington": 5, "PA-Washington": 7}
    path = write(text.format("town"))
    notes = heard(io.read_losses, path, 1, columns={"region": "town"})[1]
    assert len(io.read_losses(path, 1, **advice(notes, "columns")).regions) == 2
    assert "lacks the two digits" in heard(io.read_footprints, write("event,fips\n1,103\n"))[1]


def test_events_of_two_models_or_two_years_stay_apart(write):
    text = "YearID,ModelCode,EventID,GrossLoss\n1,21,5,10\n1,60,5,30\n"
    assert io.read_losses(write(text), 1).annual_total(largest=True) == 30
    footprints = io.read_footprints(write("year,event,region\n1,1,A\n2,1,B\n"))
    assert footprints.events.tolist() == ["1-1", "2-1"]


def test_ids_that_would_merge_are_refused(write):
    columns = {"region": ["a", "b"]}
    path = write("event,a,b\n1,x-y,z\n1,x,y-z\n")
    assert "read the same" in refusal(io.read_footprints, path, columns=columns)
    assert "spreadsheet" in refusal(io.read_footprints, write("event,region\n1.23457E+11,A\n"))


def storm_file(latitude, years=(0, 1), basin=1):
    rows = [
        f"{y},9,0,{step},{basin},{latitude},300,990,30,40,1,0,99\n"
        for y in years
        for step in (0, 1)
    ]
    return "".join(rows)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        (storm_file(10) + storm_file(20), [1, 2, 3, 4]),
        (storm_file(10, [0]) + storm_file(20, [0]), [1, 2]),
        (storm_file(10, [3, 998]) + storm_file(20, [5]), [4, 999, 1006]),
        (storm_file(10) + storm_file(20, basin=0), [1, 2, 1, 2]),
    ],
    ids=["two files", "of one year", "cut to a region", "two basins"],
)
def test_joined_storm_files(write, text, years):
    storms = io.read_tracks(write(text)).groupby("storm_id", sort=False)
    assert storms.year.first().tolist() == years and (storms.latitude.nunique() == 1).all()


def test_an_atcf_number_that_comes_again(write):
    dates = ["2020011000", "2020011006", "2020121000", "2021090100"]
    text = "".join(f"SH, 05, {date}, , BEST, 0, 106S, 415E, 25, 1011\n" for date in dates)
    ids = io.read_tracks(write(text)).storm_id.tolist()
    assert ids == ["SH052020", "SH052020", "SH052020#2", "SH052021"]


def test_storm_numbers_that_start_again_each_season(write):
    path = write("season,id,date,x,y,mws\n2001,1,2001-08-01,1,1,30\n2002,1,2002-08-01,1,1,30\n")
    mend = advice(refusal(io.read_tracks, path), "columns")
    assert io.read_tracks(path, **mend).storm_id.tolist() == ["2001-1", "2002-1"]


# 5. Our own advice


@pytest.mark.parametrize(
    "annual",
    [
        lambda path, n=None: io.read_losses(path, n).annual_total().tolist(),
        lambda path, n=None: io.read_risk_losses(path, n)["A"].tolist(),
    ],
)
def test_calendar_years(write, annual):
    path = write("year,event,region,loss\n2011,1,A,5\n2013,2,A,7\n")
    suggested = int(re.search(r"such as (\d+)", refusal(annual, path))[1])
    found, notes = heard(annual, path, suggested)
    assert found == [5, 0, 7] and "2011 is read as year 1" in notes
    assert "at least 3" in refusal(annual, path, 2)
    assert "If they are calendar years" in heard(annual, path, 2013)[1]
    assert annual(write("year,event,region,loss\n0,1,A,5\n1,2,A,7\n"), 3) == [5, 7, 0]


def test_the_header_that_a_message_offers_works(write):
    path = write("year,event,gross_loss,net_loss\n1,1,5,3\n")
    mend = advice(refusal(io.read_losses, path, 1), "columns")
    assert io.read_losses(path, 1, **mend).aal().item() == 5
    assert "Rename one" in refusal(io.read_losses, write("year,loss,loss\n1,2,3\n"), 1)


def test_the_three_mends_for_a_table_without_years(write):
    path = write("event,Jahr,Lambda,loss\n1,2,0.5,8\n")
    assert all(word in refusal(io.read_run, path, 4) for word in ("occurrence", "year", "rate"))
    assert io.read_losses(path, 4, columns={"year": "Jahr"}).aal().item() == 2
    assert io.read_run(path, 4, columns={"rate": "Lambda"}).rates.moments().aal.item() == 4
    occurrence = write("event_id,period_no\n1,1\n1,3\n1,4\n", "occurrence.csv")
    assert io.read_losses(path, 4, occurrence=occurrence).aal().item() == 6


# 6. Ordinary files


HURDAT = """AL011999, ALPHA, 03,
19990901, 0000,  , HU, 17.0N,  76.0W,  90,  970,
19990901, 0600, L, HU, 17.5N,  77.0W,  95,  965,
19990901, 1200,  , HU, 18.0N,  78.0W,  99,  960,
AL021999, BETA, 1,
19991001, 0000,  , TS, 20.0N,  60.0W,  40, 1000,
"""


@pytest.mark.parametrize(
    ("old", "new", "winds"),
    [
        ("17.5N, ", "17.5N ", [90, 95, 99, 40]),
        ("0600, L, HU", "0600 L HU", [90, 95, 99, 40]),
        (" 03,", " 30,", [90, 95, 99, 40]),
        ("17.5N", "17.5", [90, 99, 40]),
        ("17.5N", "175N", [90, 99, 40]),
        ("  95,", "  ,", [90, 99, 40]),
        ("965", "9650", [90, 99, 40]),
        ("19990901, 0600", "19990931, 0600", [90, 99, 40]),
        ("AL021999, BETA, 1,\n", "", [90, 95, 99]),
    ],
)
def test_one_slip_in_hurdat2_costs_a_line_at_most(write, old, new, winds):
    tracks, notes = heard(io.read_tracks, write(HURDAT.replace(old, new)))
    assert tracks.wind_kt.tolist() == winds and re.search(r"row\S* \d", notes)


def test_hurdat2_that_is_mostly_wrong_or_given_twice(write):
    assert "not HURDAT2's" in refusal(io.read_tracks, write(HURDAT.replace("N,", ",")))
    assert len(io.read_tracks(write(HURDAT * 2))) == 4
    assert "two places" in refusal(io.read_tracks, write(HURDAT + HURDAT.replace("76.0", "66.0")))


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("time", "2004091106.0"),
        ("year,month,day,hour", "2004,9,11,6"),
        ("year,month,day,time", "2004,9,11,0600"),
        ("date,time", "2004-09-11,06:00"),
        ("date,time", "20040911,600"),
        ("date,hour", "11 Sep 2004,6.0"),
    ],
)
def test_a_time_in_parts(write, headers, cells):
    tracks = io.read_tracks(write(f"id,{headers},x,y,mws\nA,{cells},-77,18,90\n"))
    assert tracks.time.item() == pd.Timestamp("2004-09-11 06:00")


def test_rows_that_only_pad_other_columns_are_no_events(write):
    text = "event_id,event_frequency,at_event,eai_exp\n1,0.5,8,1\n2,0.1,30,2\n,,,4\n"
    assert io.read_run(write(text), 10).rates.moments().aal.item() == 7


def test_noaas_storm_events(write):
    text = (
        "EPISODE_ID,STATE_FIPS,CZ_FIPS,DAMAGE_PROPERTY,DAMAGE_CROPS\n7,6,1,1.5K,2M\n7,6,3,,0.00K\n"
    )
    columns = {"event": "EPISODE_ID", "region": "CZ_FIPS"}
    columns["loss"] = ["DAMAGE_PROPERTY", "DAMAGE_CROPS"]
    found = io.read_footprints(write(text), columns=columns).aal()
    assert found.to_dict() == {"06001": 2_001_500, "06003": 0}


def test_the_account_of_what_was_read(write):
    text = "Year,Peril,Loss (k),Notes\n1,WS,1.5,\n,,,\n2,EQ,9,\n2,WS,2,x\nTotal,WS,3.5,\n"
    with collected() as ledgers:
        io.read_losses(write(text), 2, where={"Peril": "WS"}, totals="drop")
    read = ledgers[0].summary()
    assert (read["rows_read"], read["rows_used"], read["columns_not_used"]) == (5, 2, ["Notes"])
    assert list(read["rows_set_aside"].values()) == [1, 1, 1]
    columns = {each.pop("column"): list(each.values()) for each in read["columns"]}
    assert columns["Loss (k)"] == ["loss", "thousands, converted", 3500]
    assert columns["Year"][0] == "year" and columns["Peril"][0] == "where: WS"


# The reverse fault: an ordinary file taken for one of the kinds above.


def test_a_first_row_of_round_numbers_is_data(write):
    risks = io.read_risks(write('risk,mean,sd\nPlant,"100,000","1,000,000"\nOffice,4,3\n'))
    assert risks["mean"].tolist() == [100_000, 4]
    assert io.read_risks(write("risk,mean,sd\nN,1m,2k\nS,4,3\n"))["mean"].tolist() == [1e6, 4]
    assert len(io.read_reference_regions(write("place,basin\n1000,N\n2000,1\n"))) == 2
    assert LOSS_READERS["footprints"](write("event,region,loss\nA,B,1000\nC,D,2\n")) == 1002


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        *[(t, 1e3) for t in ("(In thousands)", "Amounts: thousands", "'000 USD")],
        *[(t, 1e6) for t in ('"Losses, in USD millions"', "Millions of dollars", "Units: M€")],
        *[(t, 1) for t in ("Catalog (10000 years)", "The 1 in 1000 year view", "Exhibit 3(b)")],
        *[(t, 1) for t in ("A million years", "Losses in thousands of years")],
    ],
)
def test_a_title_gives_a_scale_only_where_it_says_so(write, title, factor):
    assert LOSS_READERS["losses"](write(f"{title}\nyear,event,loss\n1,1,3\n")) == 3 * factor


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *[(h, 1) for h in ("Loss (Cov B)", "Loss (30 m grid)", "Loss (xs $10 M)", "Loss_M&E")],
        *[(h, 1e6) for h in ("Loss (USD-millions)", "Loss (MUS$)", "Loss (Mill. USD)")],
        *[(h, 1e8) for h in ("Loss (JPY 100m)", "Loss (100 million yen)")],
        ("Loss (T€)", 1e3),
    ],
)
def test_a_label_is_no_scale(write, header, factor):
    path = write(f"year,event,{header}\n1,1,3\n")
    assert LOSS_READERS["losses"](path, columns={"loss": header}) == 3 * factor


@pytest.mark.parametrize("form", ["#,##0.0,,", '#,##0,,.0"M"'])
def test_an_amount_that_excel_only_shows_in_millions_is_not_scaled_again(write, form):
    cells = {"TIV (USD m)": (2.5e6, form), "MDR": (0.1, "General")}
    assert io.read_locations(write(sheet(**cells)))["value"].item() == 2.5e6


def test_rates_in_other_units(write):
    for header, rate in [('"rate (per 100,000 years)"', 0.002), ("rate (x 10^-3)", 0.2)]:
        run = io.read_run(write(f"event,{header},loss\n1,200,5\n"), 10)
        assert run.rates.rows.rate.item() == pytest.approx(rate)
    assert "return periods" in refusal(io.read_run, write("event,Freq (1 in N),loss\n1,200,5\n"))


def test_kinds_of_loss_that_add_are_not_refused(write):
    total = LOSS_READERS["losses"]
    assert total(write("year,event,loss_type,loss\n1,1,Wind,10\n2,2,Flood,5\n")) == 15
    assert total(write("year,event,model,perils,loss\n1,1,Quake,All,10\n2,2,Wind,WS,5\n")) == 15
    assert total(write("year,event,loss,note,note\n1,1,10,a,b\n1,1,5,c,d\n")) == 15


def test_one_sample_chosen_from_several_is_the_only_one(write):
    path = write("Period,EventId,SummaryId,SampleId,Loss\n1,1,1,1,4\n1,1,1,3,10\n")
    assert io.read_losses(path, 10, where={"SampleId": 3}).aal().item() == 1


@pytest.mark.parametrize(("old", "new"), [("19990901, 0600", "19980901, 0600"), ("77.0W", "77.0E")])
def test_a_fix_far_from_its_storm_is_set_aside(write, old, new):
    assert io.read_tracks(write(HURDAT.replace(old, new))).wind_kt.tolist() == [90, 99, 40]
