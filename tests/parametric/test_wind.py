import numpy as np
import pandas as pd
import pytest

from catlib import InputError, InputWarning, datasets
from catlib.parametric.wind import calibrate, damage_ratio, peak_winds, wind_damage

KNOT, KM = 1852 / 3600, 111.195


def storm(longitudes, latitude=18.0, wind=120.0, pressure=940.0):
    time = pd.date_range("2000-09-01", periods=len(longitudes), freq="6h")
    fixes = {
        "longitude": longitudes,
        "latitude": latitude,
        "wind_kt": wind,
        "pressure_mb": pressure,
    }
    return pd.DataFrame({"storm_id": "A", "time": time} | fixes)


def test_a_storm_at_rest_has_hollands_profile():
    km, top = np.array([10, 25, 60, 200]), 120 * KNOT
    radius = 46.4 * np.exp(-0.0155 * top + 0.0169 * 18)
    # Holland's equation 5, cyclostrophic, from the pressure and not from the peak wind.
    b = 1.15 * np.e * top**2 / 7000
    expected = np.sqrt(b * 7000 / 1.15 * (radius / km) ** b * np.exp(-((radius / km) ** b)))
    winds = peak_winds(storm([-77.0]), np.full(4, -77.0), 18 + km / KM)
    np.testing.assert_allclose(winds[0] * KNOT, expected)


@pytest.mark.parametrize("hemisphere", [1, -1])
@pytest.mark.parametrize("middle", [-77, 180])
def test_a_westward_storm_peaks_at_its_stated_wind_on_its_poleward_side(hemisphere, middle):
    track = storm((middle + np.array([2, 0.4, -1.2]) + 180) % 360 - 180, 18 * hemisphere)
    offsets = np.linspace(-0.5, 0.5, 101)
    winds = peak_winds(track, np.full(101, middle), hemisphere * (18 + offsets))[0]
    speed = 1.6 * KM * np.cos(np.radians(18)) / 6 / 1.852
    assert winds[offsets > 0].max() == pytest.approx(120, abs=0.5)
    assert winds[offsets < -0.2].max() == pytest.approx(120 - speed, abs=2)


def test_damage_is_the_value_weighted_ratio():
    places = pd.DataFrame({"longitude": [-77, -77], "latitude": [18.2, 18.7], "value": [3, 1]})
    tracks = pd.concat([storm([-40.0, -41]).assign(storm_id="far"), storm([-76.0, -78])])
    ratios = damage_ratio(peak_winds(tracks, places.longitude, places.latitude))
    assert wind_damage(tracks, places).tolist() == pytest.approx([0, ratios[1] @ [0.75, 0.25]])
    assert ratios[1, 0] > ratios[1, 1] > 0


def test_missing_pressure_has_a_fallback_and_missing_wind_a_warning():
    assert peak_winds(storm([-76.0, -78], pressure=np.nan), -77, 18.22).item() > 115
    with pytest.warns(InputWarning, match="before any wind"):
        assert peak_winds(storm([-76.0, -78], wind=np.nan), -77, 18.2).item() == 0


def test_calibration_leaves_each_storm_out():
    scale, left_out = calibrate(pd.Series([1.0, 2, 0, 9]), pd.Series([2.0, 6, 1]))
    assert (scale, left_out.tolist()) == (3, [3.5, 6, 0])
    with pytest.raises(InputError):
        calibrate(pd.Series([1.0]), pd.Series([1.0, 2]))


def test_reported_losses_are_the_published_ones(shared):
    published = pd.read_csv(shared / "tracks" / "jamaica_losses.csv")
    ours = datasets.jamaica_losses()
    assert ours["name"].str.upper().tolist() == published["name"].tolist()
    given = published.pct_gdp.notna().to_numpy()
    np.testing.assert_allclose(ours.share[given] * 100, published.pct_gdp[given])
    seasons = datasets.atlantic_tracks().groupby("storm_id").year.first()
    assert seasons[ours.index[:-1]].tolist() == published.year[:-1].tolist()
