import numpy as np
import pytest

from catlib import InputError, datasets, pricing

RISKS, CURVES = datasets.simulate_book(40, km=6), datasets.depth_damage()
MAPS = [datasets.DepthMaps(500, seed, flood_frequency=0.1) for seed in (0, 1)]


def by_hand(losses):
    """Each rule's premiums, from the table of years."""
    mean, sd, total = losses.mean(axis=0), losses.std(axis=0), losses.sum(axis=1)
    premium = total.mean() + total.std()
    tail = losses[np.argsort(total)[-5:]].mean(axis=0)
    covariance = np.cov(losses.T, ddof=0).sum(axis=1)
    return {
        "Equation 11": premium * sd / sd.sum(),
        "Mean first": mean + total.std() * sd / sd.sum(),
        "Euler": mean + covariance / total.std(),
        "TVaR": premium * tail / tail.sum(),
    }


def test_the_scores_equal_those_from_the_dense_years():
    scores = pricing.compare_rules(*(pricing.accumulate(RISKS, maps, CURVES) for maps in MAPS))
    first, fresh = (pricing.risk_losses(RISKS, maps, CURVES).to_numpy() for maps in MAPS)
    refitted = {rule: each / each.sum() for rule, each in by_hand(fresh).items()}
    for rule, charged in by_hand(first).items():
        share = charged / charged.sum()
        assert scores.loc[rule].to_dict() == pytest.approx(
            {
                "above_standalone": (charged > fresh.mean(axis=0) + fresh.std(axis=0)).sum(),
                "below_mean": (charged < fresh.mean(axis=0)).sum(),
                "tail_misplaced": np.maximum(share - refitted["TVaR"], 0).sum(),
                "moved": np.maximum(share - refitted[rule], 0).sum(),
            }
        )


def test_two_different_books_are_refused():
    books = [pricing.accumulate(risks, MAPS[0], CURVES) for risks in (RISKS, RISKS[:30])]
    with pytest.raises(InputError, match="same risks"):
        pricing.compare_rules(*books)


def test_equation_11_overcharges_the_danish_profits_cover():
    months = datasets.danish_fire_losses()
    years = months.groupby(months.index.year).sum()
    profits = pricing.price_losses(years, p=0.5).loc["Profits"] / 1e6
    assert (round(profits.premium_sd), round(profits.standalone)) == (123, 74)
    assert profits.premium_euler < profits.standalone
