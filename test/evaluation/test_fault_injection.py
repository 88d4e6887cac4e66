from dataclasses import replace
from math import inf

import pytest

from indoor_loc.evaluation.faults.blame import blamed
from indoor_loc.evaluation.faults.catalogue import FAULTS, LATE_S
from indoor_loc.evaluation.faults.injection import injected
from indoor_loc.evaluation.faults.matrix import Cell
from indoor_loc.measurements import (
    AirPressure,
    BleScan,
    CellFix,
    GnssFix,
    GnssVelocity,
    Heading,
    Imu,
    MagneticField,
    Pose,
    RangeReading,
    RangeSet,
    RssiReading,
    TdoaReading,
    TdoaSet,
    WheelSpeed,
    WifiScan,
)


def readings(t):
    heard = (RssiReading("B8:27:EB:45:21:B4", -50 - t),)
    return (
        Imu(t, (0.1 * t, 0.2, 9.8), (0.1, 0.2, 0.3)),
        MagneticField(t, (2e-5, 1e-6 * t, -4e-5)),
        GnssFix(t, 40 + 1e-5 * t, -3),
        GnssVelocity(t, t, 1),
        CellFix(t, 40 + 1e-5 * t, -3),
        WheelSpeed(t, t),
        Heading(t, 0.1 * t),
        BleScan(t, heard),
        WifiScan(t, heard),
        TdoaSet(t, (TdoaReading(2, 1, 1e-4 * t),)),
        RangeSet(t, (RangeReading(1, t),)),
        Pose(t, t, 1, yaw=0.5),
        AirPressure(t, 95e3 + t),
    )


RECORDS = [(t, reading) for t in map(float, range(1, 11)) for reading in readings(t)]


@pytest.mark.parametrize("sensor", FAULTS)
def test_each_fault_changes_its_sensor_inside_the_window_and_nothing_else(sensor):
    sound = [(t, r) for t, r in RECORDS if r.sensor != sensor or not 4 <= t < 7]
    for name in FAULTS[sensor]:
        result = injected(sensor, name, (4, 7), RECORDS)
        assert result != RECORDS, name
        assert all(each in result for each in sound), name


def test_what_is_stamped_late_arrives_late():
    result = injected("wheel", "late", (0, inf), RECORDS)
    assert [t for t, _ in result] == sorted(record.t for _, record in result)
    assert all(r.t == r.speed + LATE_S for _, r in result if r.sensor == "wheel")


def test_the_first_sensor_in_a_new_warning_is_the_one_blamed():
    usual = ["wheel slips by 1.5 m"]
    warnings = ["wheel slips by 20 m", "gnss2 is off; check the IMU", "The gyro is off", "Dusk"]
    assert blamed(warnings, usual) == ["gnss2", "imu"]


def test_conflict_excuses_the_error_but_not_the_ellipse():
    cell = Cell("imu", "frozen", 1.5, 3.0, 0.85, 1.0, "without", 0.0, False, ())
    assert cell.misses == []
    assert replace(cell, rms=1.6, conflict=0.3).misses == ["error"]
    assert replace(cell, rms=9.0, conflict=0.4, inside_95=0.8).misses == ["ellipse"]
    assert replace(cell, diverged=True).misses == ["diverged"]
