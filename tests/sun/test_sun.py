import datetime
import warnings

import erfa
import numpy as np
import pytest
import shapely
from pytest import approx
from samples import ALL, random_points

import gridatlas as ga
from gridatlas import sun

NOON = "1981-09-29T12:00"


@pytest.mark.parametrize(
    ("time", "lon", "date", "ascension"),
    [
        ("1981-03-21T12:00", 0, 2444685.0, 358.92),
        ("1981-01-01", 0, 2444605.5, 100.56),
        (NOON, -75, 2444877.0, 113.16),
        ("1981-09-29T13:00", -75, 2444877.041667, 128.20),
    ],
)
def test_the_longra_samples(time, lon, date, ascension):
    assert round(sun.julian_date(time), 6) == date
    assert round(sun.right_ascension(time, lon), 2) == ascension
    assert sun.longitude(time, ascension) == approx(lon, abs=0.005)


@pytest.mark.parametrize(
    ("time", "lon", "lat", "angle", "cosine"),
    [
        (NOON, 0, 37, 39.5511, 0.7711),
        ("1981-09-29T13:00", -75, 37, 66.3318, 0.4014),
        ("1981-03-21T12:00", 0, 0, 1.8376, 0.9995),
    ],
)
def test_the_zenith_samples(time, lon, lat, angle, cosine):
    assert round(sun.zenith(time, lon, lat), 4) == angle
    assert round(sun.cos_zenith(time, lon, lat), 4) == cosine


def test_within_a_fiftieth_of_a_degree_of_erfa_from_1950_to_2050():
    seconds = np.random.default_rng(0).integers(0, 101 * 365 * 86400, 3000)
    times = np.datetime64("1950-01-01") + seconds.astype("m8[s]")
    ut = 2433282.5 + seconds / 86400
    tt = ut + np.interp(ut, [2433282, 2451545, 2469807], [29, 64, 90]) / 86400
    heliocentric, barycentric = erfa.epv00(tt, 0)
    distance = np.linalg.norm(heliocentric["p"], axis=1)
    speed = barycentric["v"] / erfa.DC
    seen = erfa.ab(
        -heliocentric["p"] / distance[:, None], speed, distance, np.sqrt(1 - (speed**2).sum(1))
    )
    seen = erfa.rxp(erfa.pnm06a(tt, 0), seen)
    ascension, declination = erfa.c2s(seen)
    assert np.degrees(erfa.sepp(seen, sun.direction(times))).max() < 0.02
    position = sun.position(times)
    assert np.degrees(erfa.seps(ascension, declination, *np.radians(position[:2]))).max() < 0.02
    assert position.distance == approx(distance, abs=1e-4)

    lon, lat = random_points(3000)
    hour_angle = erfa.gst06a(ut, 0, tt, 0) + np.radians(lon) - ascension
    bearing, height = erfa.hd2ae(hour_angle, declination, np.radians(lat))
    ours = np.radians([sun.azimuth(times, lon, lat), 90 - sun.zenith(times, lon, lat)])
    assert np.degrees(erfa.seps(bearing, height, *ours)).max() < 0.02
    assert (
        np.abs((sun.solar_time(times, lon) - np.degrees(hour_angle) / 15) % 24 - 12).max()
        < 0.02 / 15
    )

    place, velocity = sun.earth_state(times)
    to_ecliptic = erfa.ecm06(tt, 0)
    assert np.abs(place - erfa.rxp(to_ecliptic, heliocentric["p"]) * erfa.DAU / 1e3).max() < 4e4
    assert (
        np.abs(velocity - erfa.rxp(to_ecliptic, heliocentric["v"]) * erfa.DAU / 1e3 / 86400).max()
        < 0.025
    )


def test_clock_and_solar_time():
    assert sun.local_hour(NOON, [-75, 285, -7.5, 7.5, 180, -172.5]).tolist() == [7, 7, 12, 13, 0, 1]
    assert sun.equation_of_time(["2000-02-12", "2000-11-03"]) == approx([-14.25, 16.4], abs=0.1)
    assert sun.solar_time(NOON, 0) == approx(12 + sun.equation_of_time(NOON) / 60)


def test_forms_of_time():
    eastern = datetime.timezone(datetime.timedelta(hours=-5))
    forms = [
        datetime.datetime(1981, 9, 29, 12),
        datetime.datetime(1981, 9, 29, 7, tzinfo=eastern),
        np.datetime64(NOON, "ns"),
        "1981-09-29 12:00:00Z",
        "1981-09-29T07:00-05:00",
        "19810929T1200",
        " 1981-09-29 12:00 UTC",
    ]
    assert (
        [sun.julian_date(form) for form in forms]
        == sun.julian_date(forms).tolist()
        == [2444877.0] * 7
    )
    assert sun.zenith(np.array([NOON] * 3, "M8[s]")[:, None], [0, 1], 37).shape == (3, 2)
    for bad in (
        "81-09-29",
        "810929",
        "29/09/81",
        np.datetime64("81-09-29"),
        datetime.datetime(81, 9, 29),
    ):
        with pytest.raises(ga.InputError, match="two-digit"):
            sun.julian_date(bad)
    for bad in ("noon", 2444877.0, "1981-02-30"):
        with pytest.raises(ga.InputError, match="ISO 8601"):
            sun.julian_date(bad)


def test_degenerate_cases_are_quiet():
    lon, lat = sun.subsolar_point(NOON)
    nat = np.datetime64("NaT", "s")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sun.zenith(NOON, lon, lat) == approx(0, abs=1e-5)
        assert sun.azimuth(NOON, lon, lat) == sun.azimuth(NOON, lon + 180, -lat) == 0
        assert (
            sun.relative_azimuth(NOON, lon, lat, 10, 10)
            == sun.relative_azimuth(NOON, 10, 10, 10, 10)
            == 0
        )
        assert sun.viewing_zenith(10, 10, 10, 10, 6e5) == 0
        nothing = [
            sun.julian_date(nat),
            sun.local_hour(nat, 0),
            sun.zenith(nat, 0, 0),
            sun.azimuth(nat, 0, 0),
            *sun.position(nat),
        ]
        assert np.isnan(
            [*nothing, sun.insolation(nat, 0, 0), sun.insolation(nat, 0, 0, daily=True)]
        ).all()


def test_the_observer():
    lon, _ = sun.subsolar_point(NOON)
    assert sun.relative_azimuth(NOON, lon, 40, lon, [35, 45]) == approx([0, 180], abs=1e-9)
    assert sun.relative_azimuth(NOON, lon, 0, [lon + 5, lon - 5], 0) == approx([90, 90])
    horizon = np.degrees(np.arccos(6371 / 6971))
    assert sun.viewing_zenith(0, 0, horizon, 0, 6e5) == approx(90)


def test_insolation():
    flux = 1361 / sun.position(NOON).distance ** 2
    for daily in (False, True):
        assert ga.global_mean(sun.insolation_field(NOON, "isccp-2.5", daily=daily)) == approx(
            flux / 4, rel=1e-3
        )
    lats = np.array([-90, -70, 0, 45, 70, 90])
    turn = sun.insolation("2000-06-21T12:00", np.arange(0, 360, 0.05)[:, None], lats).mean(0)
    assert sun.insolation("2000-06-21T03:00", 0, lats, daily=True) == approx(turn, abs=1e-3)


def test_fields():
    grid = ga.get("nmc-octagon")
    times = np.array([NOON, "1981-12-21"], "M8[s]")
    field = sun.zenith_field(times, grid)
    assert np.allclose(field.data[1], sun.zenith(times[1], *grid.center()), equal_nan=True)
    assert np.array_equal(np.isnan(field.data[0]), ~grid.is_valid())
    with pytest.raises(ga.BodyMismatchError, match="Mars"):
        sun.zenith_field(NOON, ALL["sharad-north"])


@pytest.mark.parametrize(
    "time",
    ["2000-06-21", "2000-12-21T12:00", "2000-03-20T07:30", "2000-03-20T07:35", "2000-09-22T17:30"],
)
@pytest.mark.parametrize("limit", [90, 60, 108])
def test_the_daylit_region(time, limit):
    region = sun.daylit(time, limit)
    lon, lat = random_points(5000)
    angle = sun.zenith(time, lon, lat)
    clear = np.abs(angle - limit) > 0.002
    assert np.array_equal(shapely.contains_xy(region, lon, lat)[clear], (angle < limit)[clear])
    grid = ga.get("erbe-10")
    cells, shares = grid.coverage(region)
    assert shares @ grid.area(cells) / grid.area().sum() == approx(
        (1 - np.cos(np.radians(limit))) / 2, abs=2e-5
    )
