"""Faults from the field, each injected into a clean run."""

from dataclasses import replace
from math import degrees, inf, nan

import numpy as np
import pytest
from support.rides import distances, fixes_moved, ride, run, score_of, spoilt, warned, without

from indoor_loc import Datum, Localizer
from indoor_loc.evaluation import localize
from indoor_loc.measurements import GnssFix, Imu, MagneticField, Measurement, Reference, WheelSpeed
from indoor_loc.rotations import from_rpy, rotate, scaled
from indoor_loc.simulation.scenario import START_TIME


@pytest.fixture(scope="module")
def tram():
    return ride()


@pytest.fixture(scope="module")
def clean(tram):
    return run(tram, smooth=True)


def rejected(result, source):
    return dict(result.localizer.health[source].rejected)


@pytest.mark.parametrize("sigma", [None, (0.0, 0.0, 0.0), (-1.0, -1.0, -1.0), (nan, nan, nan)])
def test_a_missing_covariance_takes_the_profiles(tram, clean, sigma):
    result = run(
        tram, spoilt(tram.records, GnssFix, lambda f: replace(f, sigma=sigma)), gnss__sigma=2
    )
    assert distances(result.causal, clean.causal).max() < 0.2


@pytest.mark.parametrize(
    "fault",
    [{"latitude": nan}, {"longitude": inf}, {"valid": False}, {"latitude": 0, "longitude": 0}],
)
def test_a_void_fix_is_skipped_and_counted(tram, fault):
    result = run(tram, spoilt(tram.records, GnssFix, lambda fix: replace(fix, **fault), 30, 33))
    expected = run(tram, without(tram.records, GnssFix, 30, 33))
    assert distances(result.causal, expected.causal).max() == 0
    assert sum(rejected(result, "gnss").values()) == 3


def test_a_nan_altitude_leaves_a_horizontal_fix(tram):
    result = run(tram, spoilt(tram.records, GnssFix, lambda fix: replace(fix, altitude=nan)))
    assert not rejected(result, "gnss")
    assert score_of(result).rms < 4


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        (Imu, {"acceleration": (nan, 0.0, 9.8)}),
        (Imu, {"angular_velocity": (0.0, inf, 0.0)}),
        (WheelSpeed, {"speed": nan}),
        (MagneticField, {"field": (nan, 0.0, 0.0)}),
    ],
)
def test_a_nan_sample_is_skipped_and_counted(kind, fault):
    tram = ride(wheel=True, compass=True, duration=40.0)
    result = run(tram, spoilt(tram.records, kind, lambda m: replace(m, **fault), 30, 30.1))
    assert rejected(result, kind.source)["not finite or impossible"] >= 1
    assert distances(result.causal, run(tram).causal).max() < 0.5


@pytest.mark.parametrize("profile", ["vehicle", "tag"])
@pytest.mark.parametrize("count", [1, 3])
def test_false_fixes_are_rejected(tram, count, profile):
    result = run(tram, fixes_moved(tram.records, 200, 28, 28 + count), profile=profile)
    assert rejected(result, "gnss") == {"outlier": count}
    expected = run(tram, without(tram.records, GnssFix, 28, 28 + count), profile=profile)
    assert distances(result.causal, expected.causal).max() < 0.05


@pytest.mark.parametrize("profile", ["vehicle", "tag"])
@pytest.mark.parametrize("wrong_until_s", [1, 30], ids=["false first fix", "carried away"])
def test_recovers_within_ten_seconds(tram, wrong_until_s, profile):
    result = run(tram, fixes_moved(tram.records, 200, 0, wrong_until_s), profile=profile)
    assert score_of(result, start_s=wrong_until_s + 10).max < 10


def test_recovers_from_a_tunnel_in_which_the_gyro_lied():
    tram = ride(duration=160.0)

    def lie(sample):
        x, y, z = sample.angular_velocity
        return replace(sample, angular_velocity=(x, y, z + 0.1))

    result = run(tram, spoilt(tram.records, Imu, lie, 100, 115))
    assert score_of(result, 121, 122).rms > 30
    assert score_of(result, start_s=132).max < 10


@pytest.mark.parametrize(
    ("force", "rate", "cure"),
    [
        (1 / 9.80665, 1.0, {"imu.acceleration_unit": "g"}),
        (1.0, degrees(1), {"imu.angular_velocity_unit": "deg/s"}),
    ],
)
def test_a_wrong_unit_is_named_with_its_cure(tram, clean, force, rate, cure):
    def convert(sample):
        return Imu(
            sample.t, scaled(sample.acceleration, force), scaled(sample.angular_velocity, rate)
        )

    records = spoilt(tram.records, Imu, convert)
    result = run(tram, records)
    assert warned(result, *cure)
    assert score_of(result, start_s=45).rms < 8
    assert distances(run(tram, records, **cure).causal, clean.causal).max() < 1e-3


def test_removed_gravity_is_named_with_its_cure(tram):
    def remove(sample):
        x, y, z = sample.acceleration
        return replace(sample, acceleration=(x, y, z - 9.80665))

    records = spoilt(tram.records, Imu, remove)
    assert warned(run(tram, records), "imu.gravity_removed")
    cured = run(tram, records, imu__gravity_removed=True)
    assert not cured.localizer.warnings
    assert score_of(cured).rms < 4


@pytest.mark.parametrize("gyro_bias", [0.004, 0.06])
def test_parked_for_ten_minutes_with_no_fix(gyro_bias):
    rng = np.random.default_rng(1)
    times = START_TIME + np.arange(600 * 20) / 20
    forces = rng.normal((0.3, -0.2, 9.85), 0.04, (len(times), 3)).tolist()
    rates = rng.normal((0.002, -0.003, gyro_bias), 0.001, (len(times), 3)).tolist()
    samples = zip(times.tolist(), forces, rates, strict=True)
    track = localize(
        [(t, Imu(t, tuple(f), tuple(w))) for t, f, w in samples], {"frequency": 1}
    ).causal
    assert np.abs(track.position - track.position[0]).max() < 0.1
    assert degrees(np.ptp(track.yaw[5:])) < 1


def test_late_fixes_are_applied_at_their_own_time(tram, clean):
    rng = np.random.default_rng(0)
    late = [
        (t + rng.uniform(0.3, 1.6) * (isinstance(record, GnssFix) and t < START_TIME + 58), record)
        for t, record in tram.records
    ]
    result = run(tram, sorted(late, key=lambda each: each[0]), smooth=True)
    assert result.localizer.health == clean.localizer.health
    assert distances(result.smoothed, clean.smoothed).max() < 1e-6


def test_a_fix_later_than_the_limit_is_counted(tram):
    late = [
        (t + 9 * (isinstance(r, GnssFix) and 20 <= t - START_TIME < 21), r) for t, r in tram.records
    ]
    assert rejected(run(tram, sorted(late, key=lambda each: each[0])), "gnss") == {"too late": 1}


@pytest.mark.parametrize("kind", [Imu, GnssFix])
@pytest.mark.parametrize(
    "stamp",
    [lambda t: 0.0, lambda t: START_TIME, lambda t: t - 86400, lambda t: t + 18],
    ids=["zero", "repeated", "behind", "ahead"],
)
def test_bad_stamps_give_way_to_the_time_of_arrival(tram, kind, stamp):
    prompt = sorted(((record.t, record) for _, record in tram.records), key=lambda each: each[0])
    result = run(tram, spoilt(prompt, kind, lambda record: replace(record, t=stamp(record.t))))
    assert distances(result.causal, run(tram, prompt).causal).max() < 0.01
    assert len(result.localizer.warnings) == 1
    assert warned(result, kind.source, "arrival")


def test_a_known_delay_is_taken_off(tram):
    records = spoilt(tram.records, GnssFix, lambda fix: replace(fix, t=fix.t + 0.25))
    result = run(tram, without(records, GnssFix, 59.9), smooth=True, gnss__delay=0.25)
    expected = run(tram, without(tram.records, GnssFix, 59.6), smooth=True)
    assert distances(result.smoothed, expected.smoothed).max() < 0.01


def test_an_unknown_delay_is_learnt_and_named():
    tram = ride(duration=180.0, gnss_sigma=0.02, gnss_period=0.5, tunnel=False)
    records = [
        (t + 0.2, replace(r, t=r.t + 0.2)) if isinstance(r, GnssFix) else (t, r)
        for t, r in tram.records
    ]
    result = run(tram, sorted(records, key=lambda each: each[0]))
    assert result.localizer.internals()["fix_lag_s"] == pytest.approx(0.2, abs=0.03)
    assert warned(result, "gnss.delay")


@pytest.mark.parametrize("gap_s", [0.3, 3.0, 15.0])
def test_a_gap_in_the_imu_is_bridged(tram, clean, gap_s):
    result = run(tram, without(tram.records, Imu, 35, 35 + gap_s))
    assert len(result.causal) == len(clean.causal)
    assert score_of(result, start_s=35).max < 12
    assert score_of(result, start_s=35).inside_95 > 0.8


def test_uncertainty_grows_while_all_sensors_are_silent(tram):
    result = run(tram, without(tram.records, Measurement, 30, 40))
    silent = (result.causal.t > START_TIME + 30.5) & (result.causal.t < START_TIME + 40)
    assert (np.diff(result.causal.covariance[silent, 0]) > 0).all()
    assert score_of(result, 30, 40).inside_95 > 0.9
    assert score_of(result, start_s=48).max < 10


@pytest.mark.parametrize("with_arrival", [True, False])
def test_a_looped_bag_resets_and_keeps_the_datum(tram, with_arrival):
    localizer, ends = Localizer(), []
    for _ in range(2):
        for received, record in tram.records:
            if not isinstance(record, Reference):
                localizer.add(record, received if with_arrival else None)
        ends.append(localizer.estimate())
    assert ends[1].datum is ends[0].datum
    assert ends[1].position[:2] == pytest.approx(ends[0].position[:2], abs=1.0)
    assert localizer.warnings == ["Time jumped back, so the filter started afresh."]


@pytest.mark.parametrize(
    "place", [(-0.0005, 179.9995), (45.0, 5.9995)], ids=["date line", "UTM zone"]
)
def test_crossing_a_border_makes_no_jump(tram, place):
    old, new = tram.site.datum, Datum(*place, tram.site.datum.altitude, 1.5)

    def transplant(fix):
        in_map = old.to_map(fix.latitude, fix.longitude, fix.altitude)
        latitude, longitude, altitude = new.to_geodetic(in_map).tolist()
        return replace(fix, latitude=latitude, longitude=longitude, altitude=altitude)

    records = spoilt(tram.records, GnssFix, transplant)
    result = run(tram, records, datum=[new.latitude, new.longitude, new.altitude, new.yaw])
    assert score_of(result).rms < 4
    longitudes = result.causal.columns("lon")
    assert np.nanmin(longitudes) < 6 < np.nanmax(longitudes)


def test_far_from_the_datum_gravity_still_points_down():
    tram = ride(duration=125.0)
    datum = tram.site.datum
    near, far = run(tram), run(tram, datum=[datum.latitude + 0.45, datum.longitude, 0.0])
    difference = (far.causal.columns("lat", "lon") - near.causal.columns("lat", "lon"))[100:]
    assert np.abs(difference).max() * 111_200 < 3
    tilts = [
        rotate(from_rpy(tuple(each.causal.columns("roll", "pitch", "yaw")[-1])), (0, 0, 1))
        for each in (near, far)
    ]
    # Fifty kilometres south of the datum, up leans south by the angle that they span.
    assert tilts[1][1] - tilts[0][1] == pytest.approx(-np.radians(0.45), abs=0.002)


def test_spinning_wheels_are_rejected():
    tram = ride(wheel=True)
    result = run(
        tram, spoilt(tram.records, WheelSpeed, lambda w: replace(w, speed=w.speed + 5), 25, 28)
    )
    assert rejected(result, "wheel")["outlier"] > 10
    assert distances(result.causal, run(tram).causal).max() < 1


def test_fixes_republished_on_a_timer_count_once(tram):
    fixes = [(t, r) for t, r in tram.records if isinstance(r, GnssFix) and t < START_TIME + 58]
    copies = [(t + k / 10, replace(r, t=r.t + k / 10)) for t, r in fixes[1:] for k in range(1, 10)]
    result = run(tram, sorted([*tram.records, *copies], key=lambda each: each[0]))
    assert rejected(result, "gnss")["repeats the last fix"] > 0.9 * len(copies)
    assert score_of(result).rms < 4
