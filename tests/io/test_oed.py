"""OED files: what is counted once, what is refused, and that each mend works."""

import subprocess
import sys

import pytest

from catlib import InputError, InputWarning, io

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")

LOCATIONS = """PortNumber,AccNumber,LocNumber,BuildingTIV,ContentsTIV,LocDed6All,LocPeril
1,A,1,100,20,10,WTC
1,A,2,50,,0,WTC
2,A,1,70,0,0,WTC
"""
ACCOUNTS = """\
PortNumber,AccNumber,PolNumber,LayerNumber,LayerAttachment,LayerLimit,LayerParticipation
1,A,P,1,0,100,50%
1,A,P,2,100,0,0.1
2,A,Q,1,0,0,
"""


@pytest.fixture
def paid(write):
    """What each account of two files is paid when everything is destroyed."""

    def read(locations=LOCATIONS, accounts=ACCOUNTS, **options):
        files = write(locations, "loc.csv"), accounts and write(accounts, "acc.csv")
        book = io.read_insured(*files, **{"damage_ratio": 1} | options)
        return book.by_account()["mean"].tolist()

    return read


def with_column(text, header, first, rest=0):
    head, one, *others = text.splitlines()
    return "\n".join([f"{head},{header}", f"{one},{first}", *(f"{row},{rest}" for row in others)])


def test_an_account_is_its_portfolio_and_number_and_its_layers_add(paid):
    assert paid() == pytest.approx([56, 70])


def test_without_accounts_only_the_locations_terms_apply(paid):
    with pytest.warns(InputWarning, match="no policy terms"):
        assert paid(accounts=None) == [160, 70]


def test_rows_that_repeat_count_once(paid):
    again = LOCATIONS + "1,A,1,100,20,10,WSS\n"
    assert paid(again, ACCOUNTS + "1,A,P,2,100,0,0.1\n") == pytest.approx([56, 70])


@pytest.mark.parametrize("blank", ["n/a", "#N/A", "None"])
def test_every_spelling_of_a_blank_leaves_a_term_unused(paid, blank):
    assert paid(with_column(LOCATIONS, "LocMinDed6All", blank)) == pytest.approx([56, 70])


def test_terms_that_differ_by_peril_need_a_choice(paid):
    two = LOCATIONS + "1,A,1,100,20,30,WSS\n"
    with pytest.raises(InputError, match=r"parameter peril\. Choose from: WSS, WTC"):
        paid(two)
    assert paid(two, peril="WTC") == pytest.approx([56, 70])
    assert paid(two, peril="wss") == pytest.approx([54, 70])
    assert paid(two, where={"LocPeril": "WTC"}) == pytest.approx([56, 70])
    assert paid(where={"LayerNumber": 2}) == pytest.approx([6])
    assert paid(where={"PortNumber": 2}) == [70]


@pytest.mark.parametrize(
    ("folder", "wind", "surge"),
    [("surge_sublimit", 1e6, 1e5), ("term_by_peril_rows", 1.98e6, 1.94e6)],
)
def test_books_whose_terms_depend_on_the_peril(shared, folder, wind, surge):
    def total(peril):
        files = (shared / "oasis/perils" / folder / f"{n}.csv" for n in ["location", "account"])
        return io.read_insured(*files, damage_ratio=1, peril=peril).total().mean

    assert [total("WTC"), total("WSS")] == pytest.approx([wind, surge])
    for open_choice in [None, "WW1"]:
        with pytest.raises(InputError, match="Choose from: WEC, WSS, WTC"):
            total(open_choice)
    with pytest.raises(InputError, match="no location is covered for QEQ"):
        total("QEQ")


SITES = """AccNumber,LocNumber,LocPerilsCovered,BuildingTIV,LocPeril,LocDed6All
A,1,WTC,100,QEQ,40
B,1,AA1,200,WW1,0
B,1,AA1,200,WSS,30
B,2,QQ1;WSS,400,,5
"""
LAYERS = """\
AccNumber,PolNumber,PolPerilsCovered,PolPeril,PolLimit6All,LayerLimit,CondPeril,CondDed6All
A,P,QEQ,QEQ,0,0,,0
B,P,WW1,WSS,500,550,QEQ,7
B,Q,QQ1,QFF,1,300,,0
"""


@pytest.mark.parametrize(
    ("peril", "expected"), [("WTC", [0, 200]), ("WSS", [500]), ("QEQ", [300]), ("QFF", [1])]
)
def test_only_the_perils_locations_policies_and_terms_apply(paid, peril, expected):
    assert paid(SITES, LAYERS, peril=peril) == pytest.approx(expected)


def test_a_book_of_one_peril_needs_no_choice(paid):
    one_site = "".join(SITES.splitlines(keepends=True)[:2])
    assert paid(one_site, None) == [100]
    with pytest.warns(InputWarning, match="do not cover WTC, and pay nothing"):
        assert paid(one_site, LAYERS) == [0]


def test_mistakes_about_perils(paid):
    with pytest.raises(InputError, match=r"not 'WCT'\. Did you mean"):
        paid(SITES, LAYERS, peril="WCT")
    with pytest.warns(InputWarning, match="OED has no peril WIND"):
        paid(SITES.replace("A,1,WTC", "A,1,Wind"), LAYERS, peril="WTC")
    with pytest.raises(InputError, match="listed twice"):
        paid(SITES.replace("WW1,0", "WW1,9"), LAYERS, peril="WSS")
    with pytest.raises(InputError, match="uses CondDed6All"):
        paid(SITES, LAYERS.replace("QEQ,7", "WW2,7"), peril="WTC")


def test_a_plain_file_follows_its_perils(write):
    path = write("location,value,mdr,limit,LocPeril\n1,9,1,5,WSS\n1,9,1,7,QEQ\n2,8,1,3,WW1\n")
    assert io.read_locations(path, peril="WSS")["limit"].tolist() == [5, 3]
    assert io.read_insured(path, peril="WTC").total().mean == 9 + 3


def test_a_waiting_period_matters_only_with_business_interruption(paid):
    waiting = with_column(LOCATIONS, "BIWaitingPeriod", 3, 3)
    assert paid(waiting) == pytest.approx([56, 70])
    with pytest.raises(InputError, match=r"leaves nothing.*BIWaitingPeriod.*1/A, 2/A"):
        paid(with_column(waiting, "BITIV", 5, 5), unsupported="drop")


def test_layers_need_their_own_numbers(paid):
    with pytest.raises(InputError, match="LayerNumber of its own"):
        paid(accounts=ACCOUNTS.replace("P,2", "P,1"))


@pytest.mark.parametrize(
    ("file", "header", "in_use", "harmless"),
    [
        ("locations", "LocMinDed6All", 5, 0),
        ("locations", "LocMaxDed1Building", 5, ""),
        ("locations", "LocDedCode6All", 2, 0),
        ("locations", "LocParticipation", 0.5, 1),
        ("accounts", "PolDed1Building", 5, 0),
        ("accounts", "AccLimit6All", 5, 0),
        ("accounts", "AccParticipation", "50%", "100%"),
        ("accounts", "CondLimit6All", 5, 0.0),
        ("accounts", "CondClass", 1, 0),
        ("accounts", "StepTriggerType", 1, ""),
        ("accounts", "LayerAggLimit", 5, 0),
    ],
)
def test_another_term_is_refused_only_in_use_and_can_be_left_out(
    paid, file, header, in_use, harmless
):
    text = {"locations": LOCATIONS, "accounts": ACCOUNTS}[file]
    assert paid(**{file: with_column(text, header, harmless, harmless)}) == pytest.approx([56, 70])
    used = {file: with_column(text, header, in_use, harmless)}
    refusal = f"row 2: PortNumber 1, AccNumber A uses {header}.*unsupported to drop"
    with pytest.raises(InputError, match=refusal):
        paid(**used)
    with pytest.warns(InputWarning, match=f"1 account.*{header}"):
        assert paid(**used, unsupported="drop") == [70]
    assert paid(**used, where={"PortNumber": 2}) == [70]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"locations": LOCATIONS + "3,Z,1,5,0,0,WTC\n"}, "row 5.*'Z' has no policy in acc.csv"),
        ({"locations": with_column(LOCATIONS, "LocDedType6All", 2)}, "write 5% as 0.05"),
        ({"locations": with_column(LOCATIONS, "LocDedType6All", 7)}, "is no type of term"),
        ({"accounts": ACCOUNTS.replace("0.1", "10")}, "must be at most 1"),
        ({"locations": "AccNumber,PortNumber,value\nA,1,5\n"}, "needs OED's values"),
        ({"damage_ratio": None}, "parameter damage_ratio"),
        ({"damage_ratio": 10}, "damage_ratio is a share"),
        (
            {
                "locations": with_column(LOCATIONS, "LocCurrency", "EUR", "EUR"),
                "accounts": with_column(ACCOUNTS, "AccCurrency", "GBP", "GBP"),
            },
            "in EUR, GBP",
        ),
    ],
)
def test_refusals(paid, files, message):
    with pytest.raises(InputError, match=message):
        paid(**files)


def test_the_files_damage_outranks_the_parameters(write):
    path = write(with_column(LOCATIONS, "mean_damage_ratio", 0.5, ""))
    rows = io.read_insured(path, damage_ratio=0.1, damage_sd=0.05).locations
    assert rows["mean_damage_ratio"].tolist() == [0.5, 0.1, 0.1] and set(rows["sd"]) == {0.05}
    with pytest.warns(InputWarning, match="damage_ratio is not used"):
        io.read_insured(write("value,mdr\n5,0.2\n"), damage_ratio=0.1)


def test_a_plain_file_keeps_its_meaning(paid):
    text = "value,deductible,limit\n100,10,\n100,10,50\n100,0,0\n"
    assert paid(text, None) == [140]
    mapped = "BuildingTIV,ContentsTIV,LocLimit6All\n100,900,0\n"
    assert paid(mapped, None) == [1000]
    assert paid(mapped, None, columns={"value": "BuildingTIV"}) == [100]


def test_repeats_are_compared_as_numbers_with_oeds_defaults(paid):
    locations = LOCATIONS + "1,A,2,50.00,0,,WTC\n"
    assert paid(locations, ACCOUNTS + "1,A,P,,0,100,0.5\n1,A,P,1.0,,100,0.5\n") == pytest.approx(
        [56, 70]
    )


def test_a_column_of_total_values_does_not_hide_the_terms(paid):
    text = "BuildingTIV,ContentsTIV,TIV,LocDed1Building\n1000,500,1500,400\n"
    assert paid(text, None) == [1100]


def test_choosing_rows_says_what_it_leaves_out(paid):
    with pytest.warns(InputWarning, match="no row of the chosen LocNumber is left out"):
        paid(where={"LocNumber": 1})


def test_the_command_starts_without_the_compiler():
    code = "import sys, catlib.reports.cli; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_oeds_terms_in_a_plain_table_need_no_compiler(write):
    path = write("value,mdr,sd,LocDed6All,LocDedType6All\n100,0.1,0.1,0.02,2\n")
    code = "import sys, catlib.io as i; i.read_locations(sys.argv[1]); exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == 0
