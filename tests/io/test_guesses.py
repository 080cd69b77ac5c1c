"""A guess from a header is checked against the values, and the user can overrule it."""

import numpy as np
import pandas as pd
import pytest
from messages import advice, heard, refusal

from catlib import io
from catlib.reports.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")


def total(path, **options):
    return io.read_losses(path, 4, **options).losses.sum()


def largest(path, **options):
    return io.read_losses(path, 4, **options).losses.sum(axis=1).max()


# Scales


@pytest.mark.parametrize(
    ("title", "header", "factor"),
    [
        ("Storm losses in Kent (in thousands)", "Loss", 1e3),
        ("Storm losses (millions)", "Loss", 1e6),
        ("Unit: 100 million yen", "Loss", 1e8),
        ("Billion-dollar disasters; costs are in millions of dollars", "Loss", 1e6),
        ("Claims above $1 million", "Loss", 1),
        ("Mill Street portfolio", "Loss", 1),
        ("", "Loss B USD", 1e9),
        ("", "Pertes (milliers d'euros)", 1e3),
        ("", "Coverage B EUR", 1),
        ("", "Loss (>$1m)", 1),
        ("", "Loss within 50 Km", 1),
    ],
)
def test_text_that_is_certain_gives_no_doubt(write, title, header, factor):
    path = write(f"{title}\nyear,event,{header}\n1,1,3\n")
    found, notes = heard(total, path, columns={"loss": header})
    assert found == 3 * factor and "may give a scale" not in notes
    if factor > 1:
        assert total(path, columns={"loss": header}, **advice(notes, "column_units")) == 3


@pytest.mark.parametrize(
    ("title", "header"),
    [
        *[("", h) for h in ("Loss (THB m)", "Loss (KESm)", "Loss (Rp juta)", "Loss (USD mlrd)")],
        *[("", h) for h in ("Loss (万元)", "Loss per million", "Class M USD")],
        *[(t, "Loss") for t in ("Losses (m)", "Losses (USD 1m)", "Floods that hit thousands")],
        ("Exposure in millions; losses in USD", "Loss"),
        ("Losses in millions, premiums in thousands", "Loss"),
    ],
)
def test_a_doubtful_scale_leaves_the_numbers_alone_and_says_so(write, title, header):
    path, columns = write(f"{title}\nyear,event,{header}\n1,1,3\n"), {"loss": header}
    found, notes = heard(total, path, columns=columns)
    assert found == 3
    assert heard(total, path, columns=columns, **advice(notes, "column_units")) == (3e6, "")


@pytest.mark.parametrize("key", ["loss", "Loss (USD m)", "losses"])
@pytest.mark.parametrize(("unit", "factor"), [(1000, 1e3), ("1e3", 1e3), ("bn", 1e9), (1, 1)])
def test_column_units_overrides_the_header(write, key, unit, factor):
    path = write("year,event,Loss (USD m)\n1,1,3\n")
    assert heard(total, path, column_units={key: unit, "wind_kt": "m/s"}) == (3 * factor, "")


def test_column_units_that_cannot_apply(write):
    path = write("year,event,loss\n1,1,3\n")
    assert "Did you mean loss?" in heard(total, path, column_units={"los": 1000})[1]
    assert "not applied" in heard(total, path, column_units={"value": 1000})[1]
    assert "thousands, millions" in refusal(total, path, column_units={"loss": "m/s"})
    assert "other than 0" in refusal(total, path, column_units={"loss": 0})
    assert "takes names and values" in refusal(total, path, column_units=1000)


def test_column_units_in_a_wide_table_and_beside_an_sd(write):
    path = write("year,Mill,Shop\n1,1,2\n2,0,0\n")
    found = io.read_risk_losses(path, column_units={"loss": 1000, "Shop": 10})
    assert found.sum().tolist() == [1000, 20]
    path = write("event,rate,loss,sd\n1,0.1,5,2\n")
    assert "sd does not" in heard(io.read_run, path, 9, column_units={"loss": 1000})[1]


# Weak names


@pytest.mark.parametrize(
    ("text", "before"),
    [
        ("id,year,cat_no,loss\n1,1,K,4\n2,1,K,3\n3,2,L,5\n", 5),
        ("id,year,Ereignis,loss\n1,1,K,4\n2,1,K,3\n3,2,L,5\n", 5),
        ("year,event,date,loss\n1,K,2015-03-04,4\n1,K,2015-03-05,3\n2,L,2016-01-01,5\n", 5),
        ("year,event,day,loss\n1,K,63,4\n1,K,64,3\n2,L,1,5\n", 5),
        ("year,sim,event,loss\n1,1,K,4\n2,1,K,3\n1,2,L,5\n", 5),
    ],
)
def test_a_weak_name_is_doubted_with_a_mend_that_works(write, text, before):
    found, notes = heard(largest, write(text))
    assert found == before and largest(write(text), **advice(notes, "columns")) == 7


@pytest.mark.parametrize(
    "text",
    [
        "id,year,peril,loss\n1,1,WS,4\n2,1,FL,3\n3,2,WS,5\n",
        "year,event,day,loss\n1,K,63,4\n1,K,264,3\n",
        "year,event,year_built,loss\n1,K,1950,4\n2,L,1990,3\n",
        "year,event,stat,CAP,cur,loss\n1,K,Open,20121,Y,4\n2,L,Closed,00184,N,3\n",
        "year,event,Excess applied,Payment frequency,loss\n1,K,Yes,Monthly,4\n",
    ],
)
def test_an_ordinary_file_gets_no_caution(write, text):
    assert heard(total, write(text))[1] == ""


def test_a_header_that_the_values_bear_out_still_counts(write):
    assert "statistics" in refusal(total, write("year,event,stat,loss\n1,1,mean,4\n1,1,std,3\n"))
    assert "like a limit" in heard(total, write("year,event,Cap,loss\n1,1,50000,4\n"))[1]


def test_a_total_loss_is_no_row_of_totals(write):
    text = "year,event,extent,loss\n1,a,Partial,4\n2,b,Total,90\n3,c,Partial,7\n"
    assert total(write(text)) == total(write(text), totals="drop") == 101
    for row in ",,Total,101", "3,d,Total,101", "3,c,Total,7":
        assert "totals" in refusal(total, write(text.replace("Total", "Full") + row))


def test_null_leaves_a_field_or_a_header_unread(write):
    path = write("year,event,state,limit,loss\n1,1,A,5,4\n")
    catalog, notes = heard(io.read_losses, path, 1, columns={"region": None, "limit": None})
    assert catalog.regions.tolist() == ["total"] and notes == ""
    assert "no loss column" in refusal(total, path, columns={"loss": None})


def test_a_unit_or_an_area_that_groups_nothing(write):
    path = write("risk,unit,mean,sd\na,USD m,1,2\nb,USD m,3,5\n")
    assert "unit" not in io.read_risks(path, **advice(heard(io.read_risks, path)[1], "columns"))
    assert heard(io.read_risks, write("risk,unit,mean,sd\na,East,1,2\nb,M,3,5\n"))[1] == ""
    assert "measurements" in heard(total, write("year,event,area,loss\n1,1,12.5,4\n"))[1]


def test_a_policys_limit_and_a_further_value_are_not_passed_over(write):
    text = "Account,TIV,MDR,SD,Limit\nA,90,0.5,0.1,50\nA,80,0.5,0.1,{}\n"
    assert "policy's limit" in heard(io.read_locations, write(text.format(50)))[1]
    assert heard(io.read_locations, write(text.format(40)))[1] == ""
    path = write("Building,Stock,BI Value,Sum of values,MDR,SD\n5,3,9,8,0.1,0.1\n")
    notes = heard(io.read_locations, path, columns={"value": ["Building", "Stock"]})[1]
    assert "BI Value looks like" in notes and "Sum of values looks" not in notes
    path = write("LocNumber,BuildingTIV,BITIV,MDR,SD\n1,,,0.1,0.1\n2,,5,0.1,0.1\n")
    assert "1 location(s) have only blank values" in heard(io.read_insured, path)[1]


# Wide tables


@pytest.mark.parametrize("index", ["Unnamed: 0", "", "index"])
def test_a_saved_index_is_no_risk(write, index):
    path = write(f"{index},year,Plant No 1,Policy 7\n0,1,10,20\n1,2,0,5\n")
    assert io.read_risk_losses(path).sum().to_dict() == {"Plant No 1": 10, "Policy 7": 25}


@pytest.mark.parametrize("header", ["claim_count", "n_events", "AccountId", "month"])
def test_ids_and_counts_are_not_priced(write, header):
    path = write(f"year,{header},paid\n1,7,40\n2,8,30\n")
    found = io.read_risk_losses(path, **advice(refusal(io.read_risk_losses, path), "columns"))
    assert found.sum().to_dict() == {"7": 40, "8": 30}
    assert io.read_risk_losses(path, columns={header: None}).columns.tolist() == ["paid"]
    assert io.read_risk_losses(path, columns={"risk": None}).shape == (2, 2)


@pytest.mark.parametrize("values", [(7001, 7002, 7001), (2, 1, 4)])
def test_values_alone_can_look_like_ids_or_counts(write, values):
    rows = "".join(f"{year},{value},{900 * year}\n" for year, value in enumerate(values, 1))
    assert (
        "'Vertrag' is priced" in heard(io.read_risk_losses, write("year,Vertrag,A\n" + rows), 3)[1]
    )


def test_norway_and_idaho_are_risks(write):
    assert heard(io.read_risk_losses, write("year,SE,NO\n1,9,8\n2,0,0\n"), 2)[1] == ""
    path = write("year,CA,ID\n1,9,8\n2,0,0\n")
    assert list(io.read_risk_losses(path, columns={"risk": None})) == ["CA", "ID"]


# Tracks


def track(headers, *cells):
    rows = [f"A,2031-09-01 {6 * n:02}:00,{row}\n" for n, row in enumerate(cells)]
    return f"storm,time,{headers}\n{''.join(rows)}"


@pytest.mark.parametrize(("knots", "mb"), [(45, 998), (80, 975), (130, 930), (160, 895)])
@pytest.mark.parametrize("factor", [0.514444, 1.852])
def test_winds_are_checked_against_pressures_at_every_strength(write, knots, mb, factor):
    def read(wind, **options):
        path = write(track("lat,lon,wind,pressure", f"18,-77,{wind},{mb}"))
        return heard(io.read_tracks, path, **options)

    assert read(knots)[1] == ""
    try:
        message = read(knots * factor)[1]
    except ValueError as error:  # past any wind in knots
        message = str(error).replace("its unit", "km/h")
    tracks, notes = read(knots * factor, **advice(message, "column_units"))
    assert tracks.wind_kt.item() == pytest.approx(knots, 1e-4) and notes == ""


@pytest.mark.parametrize("headers", ["NS,lon,EW", "LatHem,lon,LonHem", ",lon,"])
def test_hemisphere_columns(write, headers):
    tracks = io.read_tracks(write(track(f"lat,{headers},wind", "1,N,77,W,90", "1,S,77,E,90")))
    assert tracks[["latitude", "longitude"]].to_numpy().tolist() == [[1, -77], [-1, 77]]


def test_a_hemisphere_in_words(write):
    for word in "Southern", "SH":
        path = write(track("lat,lon,hemisphere,wind", f"17,148,{word},90"))
        assert io.read_tracks(path).latitude.item() == -17


def test_a_heading_is_not_taken_for_a_hemisphere(write):
    tracks, notes = heard(io.read_tracks, write(track("lat,lon,moving,wind", "18,130,W,90")))
    assert tracks.longitude.item() == 130 and "moving gives its hemisphere" in notes
    assert "hemisphere" in refusal(io.read_tracks, write(track("lat,lon,EW,wind", "1,-7,E,9")))


def test_agencies_winds(write):
    rows = "18,130,88,950,tokyo", "18,131,88,950,atcf", "18,132,88,950,newdelhi"
    tracks, notes = heard(
        io.read_tracks, write(track("lat,lon,WMO_WIND,WMO_PRES,WMO_AGENCY", *rows))
    )
    assert tracks.wind_kt.tolist() == [100, 88, 88] and (tracks.pressure_mb == 950).all()
    assert "divided by 0.88" in notes and "does not seem to be" in notes
    path, columns = write(track("lat,lon,BOM_WIND", "-18,130,88")), {"wind_kt": "BOM_WIND"}
    for unit, knots in (None, 100), (1, 88), ("10-minute m/s", 194.38):
        tracks = io.read_tracks(path, columns=columns, column_units={"wind_kt": unit})
        assert tracks.wind_kt.item() == pytest.approx(knots, 1e-4)


def test_tracks_in_other_layouts(write):
    frame = pd.DataFrame({"time": ["'2031-09-01'"], "usa_lat": 18, "usa_lon": -77, "usa_wind": 90})
    path = write(frame.assign(geometry=b"\xcd\xcc", radii=[[1, 2]]).to_parquet())
    assert io.read_tracks(path).longitude.item() == -77
    assert len(io.read_tracks(write("id  date  x y mws\nA  2031-09-01  -77 18 90\n"))) == 1
    serial = io.read_tracks(write("id,time,x,y,mws\nA,38241.25,-77,18,90\n"))
    assert serial.time.item() == pd.Timestamp("2004-09-11 06:00")

    storm = "0,9,0,0,1,17.7,284.8,960,44,30,3,0,100\n"
    header = "Year,Month,TC,Time step,Basin,Lat,Lon,Pressure,Wind,RMW,Category,Land,Distance\n"
    pd.testing.assert_frame_equal(
        io.read_tracks(write(header + storm)), io.read_tracks(write(storm))
    )
    assert io.read_tracks(write(storm), column_units={"wind_kt": "kt"}).wind_kt.item() == 44
    assert "the wind" in refusal(io.read_tracks, write("AL, 21, 2031090100, , BEST, 0, 177N, 752W"))


def test_a_row_number_is_no_storm(write):
    rows = "".join(f"{n},Ada,2031-09-0{n},{-75 - n},18,90\n" for n in (1, 2, 3))
    path = write("id,name,date,x,y,mws\n" + rows)
    tracks = io.read_tracks(path, **advice(heard(io.read_tracks, path)[1], "columns"))
    assert tracks.storm_id.tolist() == ["Ada"] * 3


def test_settle_states_what_it_assumed(write, tmp_path, capsys):
    from catlib.parametric import Cover, Grid

    grid = Grid(-78, 17, -76, 19, 2)
    cover = Cover(grid, "wind", (100,), np.array([[0, 7.0]]), 7, 7, 1, 2)
    io.write_cover(cover, tmp_path / "cover.json")

    def settled(sign, *options):
        rows = [f"18.5,{sign * degrees},60" for degrees in (75, 79)]
        main(
            ["settle", str(tmp_path / "cover.json"), str(write(track("y,x,mws", *rows))), *options]
        )
        return capsys.readouterr().out

    text = settled(-1)
    assert "Wind: 1-minute knots" in text and "pays nothing" in text
    assert "cover was 56 km" in text and "strongest wind was 60 kt" in text  # half a degree
    assert "pays 7." in settled(-1, "-p", "column_units", "{wind_kt: m/s}")
    assert "degrees west" in settled(1)
    assert "pays 7." in settled(1, "-p", "column_units", "{wind_kt: m/s, longitude: west}")
