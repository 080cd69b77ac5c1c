import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

from catlib import InputError, datasets, pricing

MAPS, CURVES = datasets.DepthMaps(600), datasets.depth_damage()
RISKS = datasets.simulate_book(60, km=6)


def test_losses_match_scipys_interpolation_of_one_whole_map():
    risks = RISKS[RISKS.unit == "NJ"]
    east, north, depths = MAPS(-74.2, 40.6, -73.95, 40.85)
    water = RegularGridInterpolator((north, east), depths.astype(float))(
        risks[["latitude", "longitude"]]
    )
    losses = pricing.risk_losses(risks, MAPS, CURVES)
    for depth, (name, risk) in zip(water, risks.iterrows(), strict=True):
        damage = np.interp(depth - risk.floor, CURVES.index, CURVES[risk.kind])
        np.testing.assert_allclose(
            losses[name], np.minimum(damage * risk.value, risk.limit), rtol=1e-5, atol=0.05
        )
    assert 0.01 < (losses > 0).mean(axis=None) < 0.1


def test_the_book_equals_the_dense_answer_however_it_is_split():
    losses = pricing.risk_losses(RISKS, MAPS, CURVES)
    fine = pricing.accumulate(RISKS, MAPS, CURVES, 0.01)
    coarse = pricing.accumulate(RISKS, MAPS, CURVES, 0.2)
    assert len(fine.polygons) > 5 * len(coarse.polygons)
    pd.testing.assert_frame_equal(
        fine.risks.iloc[:, 1:], coarse.risks.iloc[:, 1:], check_exact=True
    )
    np.testing.assert_allclose(fine.risks.iloc[:, 1:], pricing.price_losses(losses), atol=1e-6)
    tiers = list(fine.tiers([0.05, 1, np.inf]))
    assert (tiers[-1] == losses.sum(axis=1).to_numpy()).all()
    assert (np.diff([tier.std(axis=1).sum() for tier in tiers]) < 0).all()
    inside = coarse.risks[coarse.risks.polygon == coarse.polygons.risks.idxmax()]
    rho, sd = coarse.polygons.loc[inside.polygon.iloc[0], ["correlation", "sd"]]
    assert pricing.premium(0 * inside.sd, inside.sd, rho) == pytest.approx(sd)
    resampled = pricing.standard_error(
        lambda x: (x.mean(axis=0) + x.std(axis=0)).sum(), losses, 300
    )
    assert fine.standalone_error == pytest.approx(resampled, rel=0.2)


@pytest.mark.parametrize("loading", [0, 3])
def test_the_standard_error_is_the_jackknifes_at_any_loading(loading):
    maps = datasets.DepthMaps(600, flood_frequency=0.4)
    losses = pricing.risk_losses(RISKS, maps, CURVES).to_numpy()
    without_each = [np.delete(losses, year, axis=0) for year in range(600)]
    premiums = [(each.mean(axis=0) + loading * each.std(axis=0)).sum() for each in without_each]
    book = pricing.accumulate(RISKS, maps, CURVES, loading=loading)
    assert book.standalone_error == pytest.approx(np.sqrt(599 * np.var(premiums)), rel=0.03)


def test_a_curve_may_list_its_depths_in_any_order():
    in_order, backwards = (pricing.risk_losses(RISKS, MAPS, c) for c in (CURVES, CURVES[::-1]))
    assert in_order.equals(backwards)


def test_a_bad_risk_is_named():
    with pytest.raises(InputError, match="row 2"):
        pricing.accumulate(RISKS.assign(kind=["house"] * 2 + ["tent"] * 58), MAPS, CURVES)
