import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from catlib import InputError, InputWarning, datasets, io
from catlib.parametric import calibrate, damage_ratio, wind_damage, wind_radius
from catlib.parametric.cover.wind import peak_winds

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
    winds = peak_winds(storm([-77.0]), np.full(4, -77.0), 18 + km / KM, "surface")
    np.testing.assert_allclose(winds[0] * KNOT, expected)


def test_the_wind_aloft_is_in_gradient_balance_with_hollands_pressure():
    km, top = np.array([10, 25, 60, 200]), 120 * KNOT
    radius = 46.4 * np.exp(-0.0155 * top + 0.0169 * 18)
    coriolis = 2 * 7.292e-5 * np.sin(np.radians(18))

    def balanced(r, b):  # V²/r + fV = (dp/dr)/ρ, solved for V
        metres, x = 1000 * r, (radius / r) ** b
        pull = 7000 * b * x * np.exp(-x) / metres / 1.15
        return 0.9 * max(np.roots([1 / metres, coriolis, -pull]))

    b = optimize.brentq(lambda b: balanced(radius, b) - top, 1, 2.5)
    winds = peak_winds(storm([-77.0]), np.full(4, -77.0), 18 + km / KM)
    np.testing.assert_allclose(winds[0] * KNOT, [balanced(r, b) for r in km], rtol=1e-6)


def test_the_radius_is_where_the_wind_has_fallen_to_64_knots_and_grows_with_its_factor():
    radius = wind_radius(storm([-77.0])).item()
    assert peak_winds(storm([-77.0]), -77, 18 + radius / KM).item() == pytest.approx(64, abs=1)
    wider = wind_radius(storm([-77.0]).assign(radius_factor=1.5)).item()
    assert wider / radius == pytest.approx(1.5, rel=0.06)


@pytest.mark.filterwarnings("ignore::catlib.InputWarning")
def test_the_reach_of_hurricane_wind_against_hurdat2(shared):
    path = shared / "tracks" / "hurdat2-1851-2024-040425.txt"
    lines = pd.DataFrame(
        line.split(",") for line in path.read_text().splitlines() if line[0] != "A"
    )
    radii = 1.852 * lines[[16, 17, 18, 19]].astype(float)
    tracks = io.read_tracks(path).assign(measured=radii.mean(axis=1))
    usable = (radii >= 0).all(axis=1) & (lines[3] == " HU") & (tracks.latitude < 30)
    recent = tracks[tracks.year >= 2004]
    recent = recent.assign(ours=wind_radius(recent))[usable[recent.index]]

    quoted = datasets.jamaica_record().attrs["radius_km"]
    for knots, most in [(64, 1.2), (96, 1.15)]:
        means = recent.loc[recent.wind_kt >= knots, ["measured", "ours"]].mean()
        assert means["measured"] == pytest.approx(quoted[knots], abs=0.05)
        assert 0.85 < means["ours"] / means["measured"] < most


def test_a_damage_curve_of_ones_own():
    place = pd.DataFrame({"longitude": [-77], "latitude": [18.9], "value": [1]})
    wind = peak_winds(storm([-76.0, -78]), -77, 18.9).item()
    damage = wind_damage(storm([-76.0, -78]), place, damage_curve={20: 0, 120: 0.5})
    assert 20 < wind < 50 and damage.item() == pytest.approx((wind - 20) / 200)
    with pytest.raises(InputError, match="damage_curve"):
        wind_damage(storm([-76.0, -78]), place, damage_curve={50: 0, 100: 30})


def test_damage_by_place_is_each_places_own():
    places = pd.DataFrame({"longitude": -77, "latitude": [18.2, 18.5], "value": [1, 3]}, ["a", "b"])
    tracks, curve = storm([-76.0, -78]), {20: 0, 120: 0.5}
    by_place = wind_damage(tracks, places, damage_curve=curve, by_place=True)
    winds = peak_winds(tracks, places["longitude"], places["latitude"])
    assert list(by_place) == ["a", "b"] and by_place.min(axis=None) > 0
    assert by_place.to_numpy() == pytest.approx((winds - 20) / 200)


def test_exposure_has_the_census_of_each_parish():
    people = datasets.jamaica_exposure()
    by_parish = people.groupby("parish")["value"].sum()
    assert by_parish.sum() == pytest.approx(2_697_983) and people["value"].min() >= 0
    assert by_parish[["Kingston and St Andrew", "St James"]].tolist() == pytest.approx(
        [662_426, 183_811]
    )
    assert people["value"].max() < 0.06 * by_parish.sum()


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
