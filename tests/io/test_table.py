"""Files as people save them give the clean file's result, or a message that says what to set."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from catlib import InputError, InputWarning
from catlib.io import read_losses, read_tracks, write_table
from catlib.io._table import files, units
from catlib.io._table.values import written_numbers

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")
CLEAN = "year,event,region,loss\n1,7,NA,1234.5\n1,8,Zürich,0.25\n3,7,NA,2000000\n"
FRAME = pd.read_csv(io.StringIO(CLEAN), keep_default_na=False)


def summary(catalog):
    return catalog.aal().to_dict(), catalog.years.tolist(), catalog.events.tolist()


def with_losses(*losses, delimiter=","):
    return FRAME.assign(loss=losses).to_csv(index=False, sep=delimiter)


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Parquet": FRAME.to_parquet(),
    "Parquet with categories": FRAME.astype({"region": "category", "year": float}).to_parquet(),
    "Excel": workbook(Notes=pd.DataFrame({"read me": ["x"]}), Losses=FRAME),
    "decimal commas": with_losses("1234,5", "0,25", "2000000", delimiter=";"),
    "points for thousands": with_losses("1.234,5", "0,25", "2.000.000 €", delimiter=";"),
    "spaces for thousands": with_losses("1\u202f234,5", "25 %", "2 000 000", delimiter="\t"),
    "dollars": with_losses("$1,234.50", " $ 0.25 ", "$2,000,000"),
    "Swiss and Indian": with_losses("1'234.5", ".25", "20,00,000"),
    "title and blank rows": "Losses, by year\n\n" + CLEAN.replace("\n3", "\n\n,,,\n  \n3") + "\n\n",
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "headers": CLEAN.replace("year,event,region,loss", " Year ID,EVENT_ID,Zone,Loss (USD)"),
    "Verisk": CLEAN.replace("year,event,region,loss", "YearID,EventID,Region,GroundUpLoss"),
    "spaces and quotes": CLEAN.replace(",", ", ").replace("Zürich", '"Zürich"'),
    "whole numbers with a point": FRAME.astype({"year": float, "event": float}).to_csv(),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "trailing commas": CLEAN.replace("5\n", "5,\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(write, form):
    expected = {"NA": 2001234.5 / 4, "Zürich": 0.0625}, [1, 1, 3], [7, 8, 7]
    assert summary(read_losses(write(FORMS[form]), 4)) == expected


@pytest.mark.parametrize(
    ("content", "message", "options", "total"),
    [
        (with_losses("1,234", "5", "6"), "row 2.*parameter decimal", {"decimal": "."}, 1245),
        (
            with_losses("1.234", "5", "6", delimiter=";"),
            "parameter decimal",
            {"decimal": ","},
            1245,
        ),
        (
            FRAME.assign(net_loss=1).to_csv(),
            "loss, net_loss.*parameter columns",
            {"columns": {"loss": "Net loss"}},
            3,
        ),
        (
            CLEAN.replace("loss", "Schaden"),
            "no loss column",
            {"columns": {"loss": "Schaden"}},
            2001234.75,
        ),
        (CLEAN + "Total,,,9\n", "row 5.*parameter totals", {"totals": "drop"}, 2001234.75),
        (CLEAN + "1,7,Total,9\n", "parameter totals", {"totals": "keep"}, 2001243.75),
        (workbook(A=FRAME, B=FRAME.assign(loss=1)), "A or B.*parameter sheet", {"sheet": "B"}, 3),
    ],
    ids=[
        "1,234",
        "1.234",
        "two losses",
        "other header",
        "totals",
        "region called Total",
        "two sheets",
    ],
)
def test_an_ambiguous_form_names_the_parameter_that_settles_it(
    write, content, message, options, total
):
    with pytest.raises(InputError, match=message):
        read_losses(write(content), 4)
    assert read_losses(write(content), 4, **options).losses.sum() == total


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_losses("1.5", "2.5", "3,5"), "row 4, column loss: '3,5'"),
        (with_losses("$1", "€2", "$3"), "row 3.*another currency"),
        (with_losses("1", "(2)", "3"), r"row 3.*at least 0"),
        (with_losses("1", "12,34,5", "3"), "row 3.*not a number"),
        (CLEAN.replace("Zürich", '"Zürich'), "row 3"),
        (workbook(A=FRAME.assign(loss=[1, "x", 3])), "row 5, column loss: 'x'"),
        (FRAME.assign(loss=[1, 1e999, 3]).to_parquet(), "row 2, column loss: 'inf'"),
        (FRAME.to_parquet()[:100], "cannot be read"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be read"),
        (b"\x80\x04\x95\x00\x00\x81", "not text"),
    ],
    ids=range(10),
)
def test_a_bad_value_is_located(write, content, message):
    with pytest.raises(InputError, match=message):
        read_losses(write(content), 4)


def test_every_row_set_aside_is_counted(write):
    with pytest.warns(InputWarning) as notes:
        read_losses(write("A title\n" + CLEAN + "\n\nTotal,,,9\n"), 4, totals="drop")
    assert [str(note.message).split(": ")[1][:14] for note in notes] == [
        "1 row(s) above",
        "2 blank row(s)",
        "1 row(s) of to",
    ]


@pytest.mark.parametrize(
    ("header", "labels"), [("ZIP", ["00501", "90210"]), ("zone", ["00501", "501", "90210"])]
)
def test_only_us_codes_get_their_zeros_back(write, header, labels):
    catalog = read_losses(
        write(f"year,event,{header},loss\n1,007,501,1\n1,7,00501,1\n1,7,90210,1"), 1
    )
    assert (catalog.regions.tolist(), catalog.events.tolist()) == (labels, ["007", "7"])


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_amount_survives_its_grouping(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert written_numbers(pd.Series([text]), marks[1]).item() == cents / 100


def track(*dates):
    return "id,date,x,y,mws\n" + "".join(f'A,"{date}",-77,18,50\n' for date in dates)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y%m%d%H",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %H:%M",
    ],
)
def test_dates(write, form):
    times = pd.to_datetime(["2004-09-11 18:00", "2004-09-13 06:00"])
    assert read_tracks(write(track(*times.strftime(form)))).time.tolist() == times.tolist()


def test_a_date_that_reads_two_ways(write):
    with pytest.raises(InputError, match=r"row 2.*parameter dayfirst"):
        read_tracks(write(track("03/04/2020")))
    assert [
        read_tracks(write(track("03/04/2020")), dayfirst=x).time[0].month for x in (True, False)
    ] == [4, 3]
    with pytest.raises(InputError, match=r"row 3.*not a time"):
        read_tracks(write(track("13/04/2020", "04/14/2020")))


@pytest.mark.parametrize(
    "change", [str, lambda text: text.replace("\n9,", "\n\n9,"), lambda text: text + "Total,,,1\n"]
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_the_fast_path_agrees_with_a_dense_sum(write, monkeypatch, change, shuffled):
    monkeypatch.setattr(files, "_LARGE", 500)
    rng = np.random.default_rng(0)
    event = np.sort(rng.integers(1, 100, 400))
    rows = pd.DataFrame(
        {"year": event // 10 + 1, "event": event, "region": rng.choice(["b", "a", "01"], 400)}
    )
    rows = rows.assign(loss=rng.random(400)).iloc[rng.permutation(400) if shuffled else slice(None)]
    catalog = read_losses(write(change(rows.to_csv(index=False))), 10, totals="drop")
    dense = rows.pivot_table("loss", "event", "region", "sum", 0).loc[rows.event.unique()]
    assert (catalog.events.tolist(), catalog.regions.tolist()) == (
        dense.index.tolist(),
        ["01", "a", "b"],
    )
    np.testing.assert_allclose(catalog.losses.toarray(), dense)


@pytest.mark.parametrize(
    ("late", "options"),
    [
        ("1,007,a,5,x\n", {}),
        ("1,+7,a,5,x\n1,0x7,a,5,x\n", {}),
        ('1,7, "a",5,x\n', {}),
        ('1,8,"a,5,x\n1,9,a,5,x\n', {}),
        ("1,8,a,50,Total\n" + "".join(f"1,{n},a,1,x\n" for n in range(9, 30)), {}),
        ("1,8,a,50,Total\n", {"totals": "drop"}),
        ("1,8,b,5,y\n", {"where": {"note": "x"}}),
        ("1,8,é,5,x\n", {}),
    ],
)
def test_late_rows_are_read_alike_in_a_small_file_and_a_large_one(write, late, options):
    def outcome(n_rows):
        filler = "".join(f"2,{1_000 + row},a,1.25,x\n" for row in range(n_rows))
        file = write(("year,event,region,loss,note\n1,7,a,1,x\n" + filler + late).encode("cp1252"))
        try:
            catalog = read_losses(file, 2, **options)
        except InputError as error:
            return re.sub(r"\d+", "", str(error))
        own = catalog.table().query("year == 1")
        return list(catalog.regions), own[["event", "region", "loss"]].astype(
            str
        ).to_numpy().tolist()

    assert outcome(110_000) == outcome(3)


@pytest.mark.parametrize(
    ("quantity", "ours", "theirs"),
    [
        (
            units.WIND,
            constants.knot,
            {"ft/s": constants.foot, "mph": constants.mph, "km/h": constants.kmh, "m/s": 1},
        ),
        (
            units.PRESSURE,
            constants.bar / 1_000,
            {"hPa": 100, "kPa": 1_000, "Pa": 1, "inHg": 25.4 * constants.mmHg},
        ),
        (
            units.AREA,
            constants.mile**2,
            {
                "km2": 1e6,
                "ha": constants.hectare,
                "acres": constants.acre,
                "m2": 1,
                "sq ft": constants.foot**2,
            },
        ),
        (units.LATITUDE, constants.degree, {"radians": 1}),
        (units.SHARE, 1, {"%": 0.01, "per mille": 0.001, "bps": 0.0001}),
    ],
)
def test_each_unit_has_the_size_that_scipy_gives_it(quantity, ours, theirs):
    factors = {name: units.in_header(f"Amount ({name})", quantity).factor for name in theirs}
    assert factors == pytest.approx({name: size / ours for name, size in theirs.items()}, rel=1e-5)


def test_names_survive_the_trip_through_a_spreadsheet_safe_file(tmp_path):
    names = ["$a$", "+1", "<script>", "=1+1", "@x"]
    write_table(
        pd.DataFrame({"year": 1, "event": 1, "region": names, "loss": 1}), tmp_path / "t.csv"
    )
    assert pd.read_csv(tmp_path / "t.csv").region.tolist() == [
        "$a$",
        "'+1",
        "<script>",
        "'=1+1",
        "'@x",
    ]
    assert read_losses(tmp_path / "t.csv", 1).regions.tolist() == names


def test_sizes_past_the_limits_are_refused_at_once(write):
    with pytest.raises(InputError, match="the most is 10,000,000"):
        read_losses(write(CLEAN), 10**12)
    with pytest.raises(InputError, match="n_samples"):
        read_losses(write("Period,EventId,SampleId,Loss\n1,1,999999999,5"), 1000)
