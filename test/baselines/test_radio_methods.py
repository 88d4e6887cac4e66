import math
from dataclasses import replace

import numpy as np
import pytest
from support.methods import HEIGHT_M, TRANSMITTERS, phone_walk, scan_at, surveyed_site

from indoor_loc.baselines import create_localizer
from indoor_loc.errors import InputError
from indoor_loc.evaluation import localize, score
from indoor_loc.measurements import BleScan, Imu, MagneticField, RssiReading, WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.site import Floor, Site, Transmitter

WALKER = {"profile": "handheld", "height": HEIGHT_M, "frequency": 5}


def position_after(method, site, scans, t, **given):
    localizer = create_localizer(Parameters({**WALKER, "method": method, **given}), site)
    for scan in scans:
        localizer.add(scan)
    return (estimate := localizer.estimate(t)) and estimate.position[:2]


def test_the_centroid_of_the_published_example():
    places, weights = [(1, 1), (1, 4.5), (5.5, 1.2), (6, 4)], [80, 30, 18, 15]
    beacons = tuple(
        Transmitter(t.mac, (*xy, 2)) for t, xy in zip(TRANSMITTERS, places, strict=False)
    )
    levels = 10 * np.log10(weights) - 80
    scan = BleScan(0.5, tuple(map(RssiReading, [each.mac for each in beacons], levels)))
    found = position_after("centroid", Site(ble=beacons), [scan], 1.5)
    assert found == pytest.approx((2.091, 2.074), abs=5e-4)


def test_a_window_averages_in_db_and_shares_nothing_with_the_next():
    a, b = (
        Transmitter(each.mac, (x, 0, 2)) for each, x in zip(TRANSMITTERS, (0, 11), strict=False)
    )
    site = Site(ble=(a, b))
    heard = [(0.1, a, -50), (0.9, a, -70), (1.9, b, -70), (2.1, b, -80)]
    scans = [BleScan(t, (RssiReading(beacon.mac, rssi),)) for t, beacon, rssi in heard]
    two_seconds = {"methods.rssi_window": 2.0}
    assert position_after("centroid", site, scans, 1.95, **two_seconds) is None
    assert position_after("centroid", site, scans, 3.9, **two_seconds) == pytest.approx((1, 0))
    assert position_after("centroid", site, scans, 4.4, **two_seconds) == pytest.approx((11, 0))


@pytest.mark.parametrize("spot", [(5.0, 5.0), (19.5, 11.0), (-3.0, 8.0)])
def test_trilateration_is_exact_without_noise(spot):
    scan = scan_at(1.0, spot, kind=WifiScan)
    assert position_after("trilateration", Site(wifi=TRANSMITTERS), [scan], 1.0) == pytest.approx(
        spot, abs=1e-4
    )


def test_trilateration_counts_a_scan_of_two_transmitters():
    scan = scan_at(1.0, (5, 5), kind=WifiScan, transmitters=TRANSMITTERS[:2])
    run = localize([(1.0, scan)], {"method": "trilateration"}, Site(wifi=TRANSMITTERS))
    assert run.localizer.health["wifi"].rejected == {"fewer than three known transmitters": 1}
    assert "gave no position" in run.warnings[0]


def test_a_fingerprint_finds_its_own_point_and_one_between():
    for spot, tolerance in (((6, 10), 0.01), ((13, 5), 1.0)):
        scan = scan_at(1.0, spot, kind=WifiScan)
        assert (
            math.dist(position_after("fingerprint", surveyed_site(), [scan], 1), spot) < tolerance
        )


def test_stale_readings_do_not_move_a_fingerprint():
    old = scan_at(3.0, (20, 12), kind=WifiScan)
    old = replace(old, readings=tuple(replace(each, age=30.0) for each in old.readings))
    scans = [scan_at(1.0, (6, 10), kind=WifiScan), old]
    assert math.dist(position_after("fingerprint", surveyed_site(), scans, 3.0), (6, 10)) < 0.01


@pytest.mark.parametrize("is_surveyed", [True, False])
def test_wifi_ekf_follows_a_walk_and_takes_fixes_only_when_in_doubt(is_surveyed):
    site = surveyed_site() if is_surveyed else Site(wifi=TRANSMITTERS)
    fused = localize(phone_walk(), {**WALKER, "method": "wifi_ekf"}, site)
    assert score(fused.causal, fused.references).mean < 2
    health = fused.localizer.health["wifi"]
    assert 10 < health.used < health.rejected["not needed yet"]


def test_wifi_ekf_starts_from_the_mean_and_spread_of_ten_fixes():
    localizer = create_localizer(
        Parameters({**WALKER, "method": "wifi_ekf"}), Site(wifi=TRANSMITTERS)
    )
    spots = np.random.default_rng(0).uniform(4, 12, (10, 2))
    for t, spot in enumerate(spots, 1):
        for n in range(10 * t - 9, 10 * t + 1):
            localizer.add(Imu(n / 10, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))
        localizer.add(scan_at(t, spot, kind=WifiScan))
    estimate = localizer.estimate()
    assert estimate.position[:2] == pytest.approx(spots.mean(axis=0), abs=1e-3)
    assert estimate.covariance.diagonal()[:2] == pytest.approx(spots.var(axis=0, ddof=1), abs=1e-2)


def test_centroid_kalman_moves_with_the_accelerometer_between_centroids():
    settings = Parameters({"method": "centroid_kalman", "profile": "wheelchair"})
    localizer = create_localizer(settings, Site(ble=TRANSMITTERS))
    localizer.add(scan_at(0.5, (10, 8)))
    for n in range(526):
        # A flat phone whose top edge points north is pushed that way for the last half second.
        localizer.add(Imu(n / 50, (0.0, float(n > 500), 9.8), (0.0, 0.0, 0.0)))
        localizer.add(MagneticField(n / 50, (0.0, 25e-6, -37e-6)))
    assert localizer.estimate().velocity == pytest.approx((0, 0.5, 0), abs=0.1)


def test_centroid_kalman_steadies_the_centroid():
    rng = np.random.default_rng(0)
    scans = [(t + 0.5, scan_at(t + 0.5, (9, 6), rng, 6.0)) for t in range(60)]
    raw, filtered = (
        localize(scans, {**WALKER, "method": name}, Site(ble=TRANSMITTERS)).causal.position[:, :2]
        for name in ("centroid", "centroid_kalman")
    )
    assert filtered.std(axis=0).sum() < 0.9 * raw.std(axis=0).sum()


def test_a_method_stays_on_the_floor_that_it_is_told():
    floors = (Floor("1", Site(ble=TRANSMITTERS[:4])), Floor("2", Site(ble=TRANSMITTERS[4:5]), 5.0))
    site, given = Site(floors=floors), {**WALKER, "method": "centroid"}
    with pytest.raises(InputError, match=r"set initial_floor to one of the site's floors \(1, 2\)"):
        create_localizer(Parameters(given), site)
    localizer = create_localizer(Parameters({**given, "initial_floor": "2"}), site)
    localizer.add(scan_at(0.5, (3, 3)))
    estimate = localizer.estimate(1.5)
    assert estimate.floor == "2" and estimate.position == pytest.approx((12, 15, 5 + HEIGHT_M))
    assert create_localizer(Parameters({"method": "gps_kalman"}), site).estimate(0.0) is None
