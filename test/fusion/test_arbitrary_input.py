"""Whatever is thrown at a Localizer, its state stays finite and its covariance positive."""

from math import inf, nan

import numpy as np
import pytest
from support.ultrasound import HALL

from indoor_loc import (
    BleScan,
    CellFix,
    Datum,
    GnssFix,
    GnssVelocity,
    Imu,
    Localizer,
    MagneticField,
    Mounting,
    Pose,
    RssiReading,
    TdoaReading,
    TdoaSet,
    WheelSpeed,
    WifiScan,
)
from indoor_loc.measurements import SOURCES
from indoor_loc.parameters.general import PROFILES
from indoor_loc.site import Site, Transmitter

MACS = [f"00:00:00:00:00:0{index}" for index in range(5)]
BEACONS = tuple(Transmitter(mac, (3.0 * i, 4.0 * (i % 2), 2.0)) for i, mac in enumerate(MACS[:4]))
SITE = Site(datum=Datum(40.0, -3.0), ble=BEACONS, wifi=BEACONS, ultrasound=HALL)


def arbitrary_records(rng, count):
    wildness = rng.choice([0.01, 0.05, 0.3])

    def number(scale=1.0, mean=0.0):
        if rng.random() > wildness:
            return float(rng.normal(mean, scale))
        return float(
            rng.choice([0.0, nan, inf, -inf, 1e300, 1e-300, mean + 30 * scale, -900 * scale])
        )

    def vector(scale, z=0.0):
        return (number(scale), number(scale), number(scale, z))

    def maybe(value):
        return value if rng.random() < 0.9 else None

    def scan():
        return tuple(
            RssiReading(mac, number(10, -70), abs(number())) for mac in MACS[: rng.integers(6)]
        )

    def differences():
        ids = rng.integers(1, 7, (rng.integers(6), 2)).tolist()
        return tuple(TdoaReading(a, b, number(3e-4), maybe(number(1e-5))) for a, b in ids)

    makers = [
        lambda t: GnssFix(
            t, number(1e-4, 40), number(1e-4, -3), maybe(number(5)), maybe(vector(3))
        ),
        lambda t: CellFix(t, number(1e-3, 40), number(1e-3, -3), None, maybe(vector(100))),
        lambda t: GnssVelocity(t, number(3), number(3), maybe(number()), maybe(number())),
        lambda t: WheelSpeed(t, number(2), maybe(number()), maybe(number(0.1))),
        lambda t: MagneticField(t, vector(2e-5, -4e-5)),
        lambda t: Pose(t, number(5), number(5), maybe(number()), maybe(number()), maybe(vector(1))),
        lambda t: BleScan(t, scan()),
        lambda t: WifiScan(t, scan()),
        lambda t: TdoaSet(t, differences()),
    ]
    makers = [maker for maker in makers if rng.random() < 0.6] or makers
    now, imu_share = 1000.0, rng.choice([0.0, 0.5, 0.9])
    for _ in range(count):
        now += rng.choice([0.02, 0.0, 1.0, 700.0, -3.0], p=[0.95, 0.038, 0.01, 0.001, 0.001])
        t = now - abs(number(0.01))
        if rng.random() < 0.003:
            yield now, Mounting(t, str(rng.choice(SOURCES)), vector(1), vector(1))
        elif rng.random() < imu_share:
            orientation = (*vector(0.3), number(0.1, 1)) if rng.random() < 0.1 else None
            yield now, Imu(t, maybe(vector(2, 9.8)), maybe(vector(0.3)), orientation)
        else:
            yield now, makers[rng.integers(len(makers))](t)


def assert_sound(estimate):
    state = (*estimate.position, *estimate.velocity, *estimate.orientation, *estimate.odom_position)
    assert np.isfinite([*state, *estimate.attitude_sigma, *estimate.velocity_sigma]).all()
    assert np.linalg.eigvalsh(estimate.covariance).min() > 0


def check(profile, seed):
    rng = np.random.default_rng(seed)
    localizer, times = Localizer(profile, site=SITE if seed % 3 else None, smooth=True), []
    for index, (received, record) in enumerate(arbitrary_records(rng, 300)):
        localizer.add(record, received)
        if (
            index % 5 == 0
            and not isinstance(record, Mounting)
            and (estimate := localizer.estimate())
        ):
            assert_sound(estimate)
            times.append(estimate.t)
    for estimate in localizer.smoothed(sorted(times)):
        assert_sound(estimate)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("profile", PROFILES)
def test_arbitrary_measurements(profile, seed):
    check(profile, seed)
