"""Policy terms, against Oasis's own test, plain arithmetic and sampling."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from catlib import InputError, io
from catlib.convolution import Book, LossDistribution, aggregate
from catlib.losses import tvar

pytestmark = pytest.mark.filterwarnings("ignore::catlib.InputWarning")

LOCATIONS = pd.DataFrame(
    {
        "AccNumber": ["A", "B", "A", "C", "A", "C"],
        "BuildingTIV": [1000, 300, 400, 200, 600, 100],
        "ContentsTIV": [200, 0, 100, 50, 0, 0],
        "BITIV": [100, 50, 0, 0, 0, 0],
        "LocDed1Building": [0.02, 0, 10, 0, 0, 0],
        "LocDedType1Building": [2, 0, 0, 0, 0, 0],
        "LocDed5PD": [0.1, 0, 0, 0, 0, 5],
        "LocDedType5PD": [1, 0, 0, 0, 0, 0],
        "LocLimit6All": [500, 0.5, 0, 0, 0.8, 0],
        "LocLimitType6All": [0, 2, 0, 0, 1, 0],
        "mean_damage_ratio": [0.2, 0.3, 0.15, 0.1, 0.05, 0.4],
        "sd": [0.2, 0.25, 0.2, 0.05, 0.1, 0.3],
    }
)
POLICIES = pd.DataFrame(
    {
        "AccNumber": ["A", "A", "B", "C"],
        "PolDed6All": [20, 20, 30, 0],
        "LayerAttachment": [0, 300, 0, 0],
        "LayerLimit": [300, 400, 0, 0],
        "LayerParticipation": [0.5, 0.25, 1, 0.4],
    }
)


def paid_by_hand(damage):
    """The accounts above, for an array of damage ratios for each location."""
    building = np.maximum(1000 * damage[0] - 20, 0)
    first = np.minimum(0.9 * (building + 200 * damage[0]) + 100 * damage[0], 500)
    second = np.maximum(400 * damage[2] - 10, 0) + 100 * damage[2]
    after_policy = np.maximum(first + second + 0.8 * 600 * damage[4] - 20, 0)
    a = 0.5 * np.minimum(after_policy, 300) + 0.25 * np.clip(after_policy - 300, 0, 400)
    b = np.maximum(np.minimum(350 * damage[1], 175) - 30, 0)
    c = 0.4 * (250 * damage[3] + np.maximum(100 * damage[5] - 5, 0))
    return np.column_stack([a, b, c])


def beta(mean, sd):
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


def test_oasiss_240_accounts(shared):
    folder = shared / "oasis" / "terms"
    files = folder / "location.csv", folder / "account.csv"
    book = io.read_insured(*files, damage_ratio=1, damage_sd=0, unsupported="drop")
    ours = book.by_account().set_index(["PortNumber", "AccNumber"])
    summary = pd.read_csv(folder / "loc_summary.csv", dtype={"AccNumber": str})
    theirs = summary.groupby(["PortNumber", "AccNumber"])["loss_il"].sum()[ours.index]

    assert len(ours) == 240 and ours["sd"].max() == 0
    for figures in (ours["mean"], ours["tvar"], book.settle(np.ones(len(book.locations)))[0]):
        np.testing.assert_allclose(figures, theirs, rtol=2e-6)
    assert book.total().mean == pytest.approx(theirs.sum(), rel=2e-6)


def test_known_damage_is_settled_as_by_hand():
    damage = np.random.default_rng(0).random((500, 6)) ** 2
    assert Book(LOCATIONS, POLICIES).settle(damage) == pytest.approx(paid_by_hand(damage.T))


@pytest.mark.parametrize("correlation", [0, 0.3, 1])
def test_uncertain_damage_against_sampling(correlation):
    points = stats.qmc.MultivariateNormalQMC(np.zeros(7), seed=0).random(2**18).T
    scores = np.sqrt(correlation) * points[0] + np.sqrt(1 - correlation) * points[1:]
    grid = np.linspace(-7, 7, 4_001)
    damage = [
        np.interp(own, grid, beta(row.mean_damage_ratio, row.sd).ppf(stats.norm.cdf(grid)))
        for own, row in zip(scores, LOCATIONS.itertuples(), strict=True)
    ]
    paid = paid_by_hand(damage)

    def measures(draws):
        return [draws.mean(), draws.std(), tvar(draws, 0.05)]

    book = Book(LOCATIONS, POLICIES)
    ours = book.by_account(0.05, correlation)
    assert ours["AccNumber"].tolist() == ["A", "B", "C"]
    expected = np.array([measures(each) for each in paid.T])
    assert ours[["mean", "sd", "tvar"]].to_numpy() == pytest.approx(expected, rel=0.002)
    total = book.total(correlation=correlation)
    assert [total.mean, total.std, total.tvar(0.05)] == pytest.approx(
        measures(paid.sum(axis=1)), rel=0.002
    )
    assert total.losses[-1] == pytest.approx(paid_by_hand(np.ones((6, 1))).sum())


@pytest.mark.parametrize(("mean", "sd"), [(0.1, 0.05), (0.02, 0.07), (0.6, 0.3)])
def test_one_site_against_the_betas_integral(mean, sd):
    site = {"BuildingTIV": 1, "LocDed6All": 0.15, "LocLimit6All": 0.3}
    book = Book(pd.DataFrame([site | {"mean_damage_ratio": mean, "sd": sd}]))
    expected, _ = integrate.quad(beta(mean, sd).sf, 0.15, 0.45)
    assert book.by_account()["mean"].item() == pytest.approx(expected, rel=0.001)


def test_a_large_books_stated_error_covers_the_cutting_of_its_betas():
    n = 50_000
    site = {"BuildingTIV": 1, "LocDed6All": 0.05, "mean_damage_ratio": 0.02, "sd": 0.01}
    total = Book(pd.DataFrame(site, range(n))).total()
    miss = total.mean / (n * integrate.quad(beta(0.02, 0.01).sf, 0.05, 0.5)[0]) - 1
    assert abs(miss) < min(0.005, 2 * total.tvar_error)


def test_an_account_keeps_its_price_in_a_book_of_many():
    def first_account(n):
        site = {"BuildingTIV": 1, "mean_damage_ratio": 0.2, "sd": 0.1}
        sites = pd.DataFrame({"AccNumber": np.arange(5 * n) // 5} | site)
        layers = pd.DataFrame({"AccNumber": range(n), "LayerAttachment": 1.6, "LayerLimit": 0.5})
        return Book(sites, layers).by_account().loc[0, "mean"]

    assert first_account(210) == pytest.approx(first_account(1), rel=0.005)


def many_accounts(seed, n=14):
    """Accounts of three sites in no order, with a deductible and two layers each."""
    rng = np.random.default_rng(seed)
    values, means = rng.lognormal(0, 1.5, 3 * n), rng.uniform(0.02, 0.3, 3 * n)
    sites = pd.DataFrame({"AccNumber": rng.permutation(3 * n) // 3, "BuildingTIV": values})
    sites = sites.assign(mean_damage_ratio=means, sd=means**0.5 / 3, LocDed6All=values / 100)
    whole = sites.groupby("AccNumber")["BuildingTIV"].sum()
    low = pd.DataFrame({"PolDed6All": whole / 50, "LayerLimit": whole / 10})
    high = pd.DataFrame({"LayerAttachment": whole / 4, "LayerParticipation": 0.5})
    return sites, pd.concat([low, high]).reset_index()


@pytest.mark.parametrize("correlation", [0, 0.3, 0.9])
def test_accounts_on_grids_match_each_added_alone(correlation):
    sites, layers = many_accounts(1)
    book = Book(sites, layers)
    assert book._steps(correlation).all()
    together = book.by_account(0.01, correlation).set_index("AccNumber")
    for account in range(4):
        alone = Book(sites[sites["AccNumber"] == account], layers).by_account(0.01, correlation)
        measures = ["mean", "sd", "tvar"]
        assert together.loc[str(account), measures].tolist() == pytest.approx(
            alone.loc[0, measures].tolist(), rel=0.002
        )


def test_a_book_of_accounts_on_grids_against_sampling():
    sites, layers = many_accounts(2)
    points = stats.qmc.MultivariateNormalQMC(np.zeros(len(sites) + 1), seed=0).random(2**17).T
    scores = 0.3**0.5 * points[0] + 0.7**0.5 * points[1:]
    grid = np.linspace(-7, 7, 2_001)
    damage = [
        np.interp(own, grid, beta(row.mean_damage_ratio, row.sd).ppf(stats.norm.cdf(grid)))
        for own, row in zip(scores, sites.itertuples(), strict=True)
    ]
    book = Book(sites, layers)
    paid = book.settle(np.transpose(damage)).sum(axis=1)
    total = book.total(correlation=0.3)
    assert [total.mean, total.std, total.tvar(0.05)] == pytest.approx(
        [paid.mean(), paid.std(), tvar(paid, 0.05)], rel=0.003
    )


@pytest.mark.parametrize("layer_limit", [0, 1.5e5])
def test_accounts_of_houses_and_a_plant_keep_both_scales(layer_limit):
    n, values, hit = 20, np.array([1e5, 1.3e5, 0.7e5, 5e9]), np.array([0.1, 0.1, 0.1, 1e-4])
    sites = pd.DataFrame({"AccNumber": np.arange(4 * n) // 4, "BuildingTIV": np.tile(values, n)})
    layers = pd.DataFrame({"AccNumber": range(n), "PolDed6All": 8e4, "LayerLimit": layer_limit})
    book = Book(sites, layers, np.tile(np.column_stack([1 - hit, hit]), (n, 1)))

    outcomes = np.array(list(product([0, 1], repeat=4)))
    paid = (outcomes @ values - 8e4).clip(0, layer_limit or np.inf)
    exact = LossDistribution(paid, np.where(outcomes, hit, 1 - hit).prod(axis=1))
    found = book.by_account(0.01).loc[0, ["mean", "sd", "tvar"]]
    assert found.tolist() == pytest.approx([exact.mean, exact.std, exact.tvar(0.01)], rel=0.002)
    assert book.total().var(0.1) == pytest.approx(aggregate([exact] * n).var(0.1), rel=0.01)


def test_each_view_has_its_own_mean():
    book = Book(LOCATIONS, POLICIES)
    value = LOCATIONS.filter(like="TIV").sum(axis="columns")
    means = [book.total(view).mean for view in ("ground-up", "locations", "policies")]
    assert means[0] == pytest.approx(value @ LOCATIONS["mean_damage_ratio"])
    assert means[0] > means[1] > means[2]
    assert Book(LOCATIONS).total().mean == pytest.approx(means[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Book(LOCATIONS.assign(LocMinDed6All=5)), "LocMinDed6All is a term that is not"),
        (lambda: Book(LOCATIONS.assign(LocParticipation=0.5)), "not supported"),
        (lambda: Book(LOCATIONS.assign(LayerLimit=5)), "LayerLimit is not read in locations"),
        (lambda: Book(LOCATIONS, POLICIES.assign(layerlimit=5)), "spell it as OED does"),
        (lambda: Book(LOCATIONS, POLICIES.assign(LayerParticipation=25)), "at most 1"),
        (
            lambda: Book(LOCATIONS.assign(LocDedType1Building=[3, 0, 0, 0, 0, 0])),
            "must be 0, 1 or 2",
        ),
        (lambda: Book(LOCATIONS, POLICIES.assign(LayerLimit=-1)), "LayerLimit must be 0 or more"),
        (lambda: Book(LOCATIONS, POLICIES.head(3)), "AccNumber C has locations but no policy"),
        (lambda: Book(LOCATIONS.drop(columns="sd")), "mean_damage_ratio and sd"),
        (lambda: Book(LOCATIONS).total("policy"), "Did you mean policies"),
        (lambda: Book(LOCATIONS).settle([0.5]), "6 columns"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
