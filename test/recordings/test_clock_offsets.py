from dataclasses import replace
from math import nan, sin

import pytest
from support.command_line import indoor_loc, summary_of

from indoor_loc.measurements import GnssFix, Imu, Measurement, WheelSpeed
from indoor_loc.parameters import Parameters
from indoor_loc.parameters.loading import read_parameter_file
from indoor_loc.recordings import open_recording
from indoor_loc.recordings.bags.writer import write_bag
from indoor_loc.recordings.clock_offsets import lags_in, offsets_among
from indoor_loc.simulation import simulate


@pytest.fixture(scope="module")
def patrol():
    return simulate("robot", duration=100.0, imu_rate=25.0, gnss_sigma=0.02).records


def shifted(records, **seconds):
    def moved(t, record):
        by = seconds.get(record.sensor, 0) if isinstance(record, Measurement) else 0
        return t + by, replace(record, t=record.t + by)

    return sorted((moved(*each) for each in records), key=lambda arrival: arrival[0])


def cures(records, given=None):
    parameters = Parameters(given)
    return dict(lag.cure(parameters) for lag in offsets_among(lags_in(records, parameters)))


@pytest.mark.parametrize(
    "seconds", [{}, {"gnss": -29.0}, {"imu": 3.0}, {"wheel": 1.5}, {"wheel": 4.0, "gnss": -6.0}]
)
def test_the_sensors_that_are_off_are_named_and_their_delays_cure_it(patrol, seconds):
    records = shifted(patrol, **seconds)
    found = cures(records)
    assert found == pytest.approx({f"{name}.delay": s for name, s in seconds.items()}, abs=0.2)
    assert not cures(records, found)


def test_a_disabled_sensor_is_not_compared(patrol):
    assert not cures(shifted(patrol, wheel=5), {"wheel.enabled": False})


def test_motion_that_repeats_itself_tells_nothing():
    records = [
        (t, record)
        for t in (i / 10 for i in range(900))
        for record in (Imu(t, (0, 0, 9.8), (0, 0, sin(t))), WheelSpeed(t, 1.0, sin(t - 1.5)))
    ]
    assert lags_in(records, Parameters()) == []


def test_readings_without_meaning_tell_nothing():
    records = [
        (t, record)
        for t in map(float, range(60))
        for record in (Imu(t, (0, 0, 0)), WheelSpeed(nan, 1e300), GnssFix(t, 40, nan))
    ]
    assert lags_in(records, Parameters()) == []


def test_inspect_calibrate_and_run_give_the_cure(patrol, tmp_path):
    bag, cure = tmp_path / "bag", tmp_path / "clocks.yaml"
    write_bag(bag, shifted(patrol, wheel=3.0))
    assert "-p wheel.delay:=" in indoor_loc("inspect", bag).stdout.splitlines()[-1]
    indoor_loc("calibrate", "clocks", bag, "--out", cure)
    assert read_parameter_file(cure)["wheel.delay"] == pytest.approx(3.0, abs=0.1)
    assert "is stamped" not in indoor_loc("inspect", bag, "--config", cure).stdout
    quick = ("--profile", "tag", "--no-report", "-p", "frequency:=1")
    indoor_loc("run", bag, "--out", tmp_path / "out", *quick)
    assert summary_of(tmp_path / "out")["warnings"][0].startswith("wheel is stamped")


def test_the_real_offset_is_found_and_sound_recordings_have_none(data):
    found = cures(open_recording(data / "vehicle/circles"))
    assert found == pytest.approx({"gnss.delay": -4.7}, abs=0.1)
    for name in ("vehicle/highway", "vehicle/city", "vehicle/motorbike", "walking/yard"):
        assert not cures(open_recording(data / name)), name
