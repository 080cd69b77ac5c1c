import pytest

from catlib import InputError, InputWarning
from catlib.io import read_losses, read_run
from catlib.losses import exceedance_table

SPLT = "Period,PeriodWeight,EventId,SummaryId,SampleId,Loss\n"
quiet = pytest.mark.filterwarnings("ignore::catlib.InputWarning")


def test_regions_and_one_event_id_in_several_years(write):
    text = "year,event,region,loss\n1,7,NA,10\n1,7,EU,5\n3,7,NA,10\n3,8,NA,2\n"
    catalog = read_losses(write(text), 4)
    assert catalog.aal().to_dict() == {"EU": 1.25, "NA": 5.5}
    assert catalog.annual_total().tolist() == [15, 0, 12, 0]
    assert catalog.annual_total(largest=True).tolist() == [15, 0, 10, 0]


def test_the_number_of_years_is_never_guessed(write):
    with pytest.raises(InputError, match="Give n_years"):
        read_losses(write("year,event,loss\n1,1,10\n2,2,5\n"))


@quiet
@pytest.mark.parametrize(
    ("weight", "n_years"), [("0.001000", 1000), ("0.000100", 10_000), ("0.001431", 699)]
)
def test_equal_weights_tell_the_years_and_keep_the_last_point(write, weight, n_years):
    run = read_run(write(SPLT + f"2,{weight},1,1,-1,50\n"))
    assert run.mean.n_years == n_years
    assert exceedance_table(run, [n_years]).Loss.tolist() == [50] * 4


@quiet
@pytest.mark.parametrize("weight", ["0.000333", "0.000001", "0.000000"])
def test_weights_too_rounded_to_tell_the_years(write, weight):
    with pytest.raises(InputError, match="Give n_years"):
        read_run(write(SPLT + f"2,{weight},1,1,-1,50\n"))


def test_absent_years_share_the_remaining_weight(write):
    text = "year,event,loss,weight\n1,1,100,0.02\n2,2,50,0.18\n3,3,20,0.2\n4,4,10,0.2\n"
    catalog = read_losses(write(text), 5)
    assert catalog.tvar(0.2).item() == pytest.approx(55)
    assert catalog.aal().item() == pytest.approx(17)


def test_repeated_rows_are_counted_unless_a_day_parts_them(write):
    with pytest.warns(InputWarning, match="1 rows repeat"):
        assert read_losses(write("year,event,loss\n1,1,3\n1,1,4\n"), 1).annual_total(True) == 7
    assert read_losses(write("year,event,day,loss\n1,1,9,3\n1,1,80,4\n"), 1).annual_total(True) == 4


def test_an_occurrence_file_repeats_events(write):
    selt = write("EventId,SummaryId,SampleId,Loss\n1,1,-1,10\n1,1,-4,1\n1,1,2,6\n2,1,-1,99\n")
    occurrence = write("event_id,period_no,occ_year\n1,1,1990\n1,1,1990\n1,3,1992\n", "occ.csv")
    with pytest.warns(InputWarning) as notes:
        run = read_run(selt, 3, occurrence=occurrence, n_samples=3)
    assert "1 events are not in the occurrence file" in str([note.message for note in notes])
    assert run.mean.annual_total().tolist() == [20, 0, 10]
    assert run.mean.annual_total(largest=True).tolist() == [10, 0, 10]
    assert [sample.aal().item() for sample in run.samples] == pytest.approx([0, 6, 0])


def test_a_header_alone_is_a_catalog_without_loss(write):
    assert read_losses(write("year,event,loss\n"), 5).aal().tolist() == [0]


@quiet
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,event,loss\n1,1,5\n\n2,2,lots\n", "input.csv, row 4, column loss: 'lots'"),
        ("year,event,loss\n1,1,\n", "row 2, column loss: a blank"),
        ("year,event,loss\n1,1,-5\n", "at least 0"),
        ("year,event,loss\n1,1,inf\n", "not a number"),
        ("year,event,loss\n19,1,5\n", "'19' is outside 1 to n_years=10"),
        ("year,event,loss\n1.5,1,5\n", "whole number"),
        ("year,event,loss\n1,1,5\n2,2,1,500\n", "row 3: 4 cells"),
        ("year,event,cost of it\n1,1,5\n", "no loss column"),
        ("event,loss\n1,5\n", "give occurrence"),
        ("year,event,loss,weight\n1,1,5,0.1\n1,2,5,0.2\n", "row 3, column weight"),
        ("year,event,loss,weight\n1,1,5,0.9\n2,2,5,0.2\n", "add up to 1.1"),
        (SPLT + "1,0.001,1,1,-1,5\n", "contradicts n_years=10"),
        ("", "is empty"),
    ],
)
def test_bad_files_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_losses(write(text), 10)
