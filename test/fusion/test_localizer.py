"""The public API, as a user without ROS meets it."""

import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from math import dist, pi
from pathlib import Path

import numpy as np
import pytest
from support.rides import ride, run, score_of, spoilt, without, yaw_error

import indoor_loc
from indoor_loc import GnssFix, Imu, InputError, Localizer, MagneticField, Mounting, Pose
from indoor_loc.measurements import Reference
from indoor_loc.rotations import wrap_angle, yaw_of
from indoor_loc.simulation.scenario import START_TIME


def estimates(records, localizer, period_s=0.05):
    due = START_TIME
    for received, record in records:
        while due < received:
            if estimate := localizer.estimate(due):
                yield estimate
            due += period_s
        if not isinstance(record, Reference):
            localizer.add(record, received)


def test_every_public_name_resolves_and_the_estimator_needs_no_ros():
    code = "import sys; from indoor_loc import *; Localizer(); sys.exit('rclpy' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=indoor_loc.__path__[0] + "/..").returncode
        == 0
    )


def test_one_fix_gives_a_position_on_the_earth():
    localizer = Localizer("tag")
    assert localizer.estimate() is None
    localizer.add(GnssFix(10.0, 40.5, -3.3, 600.0, (2.0, 2.0, 4.0)))
    estimate = localizer.estimate()
    assert estimate.geodetic == pytest.approx((40.5, -3.3, 600.0))
    assert estimate.covariance[0, 0] == pytest.approx(4.0, rel=0.05)
    assert estimate.sources == ("gnss",)


def test_a_reference_cannot_be_fused():
    with pytest.raises(TypeError, match="Reference"):
        Localizer().add(Reference(0.0, (0.0, 0.0, 0.0)))


def test_a_recording_cut_short_gives_the_same_rows():
    tram = ride(wheel=True, compass=True)
    short = run(tram, tram.records[: len(tram.records) // 2]).causal.table[:-1]
    assert np.array_equal(short, run(tram).causal.table[: len(short)], equal_nan=True)


def test_odom_never_jumps_when_a_late_fix_ends_an_outage():
    tram = ride(duration=80.0)
    records = without(tram.records, GnssFix, 20, 55)
    late = sorted(
        ((t + 0.4 * isinstance(r, GnssFix), r) for t, r in records), key=lambda each: each[0]
    )
    pairs = list(pairwise(estimates(late, Localizer())))
    assert max(dist(a.position, b.position) for a, b in pairs) > 3
    assert max(dist(a.odom_position, b.odom_position) for a, b in pairs) < 16 * 0.05
    turns = [wrap_angle(yaw_of(b.odom_orientation) - yaw_of(a.odom_orientation)) for a, b in pairs]
    assert np.abs(turns).max() < 0.02
    assert sum(turns) == pytest.approx(wrap_angle(pairs[-1][1].yaw + 0.9), abs=0.05)


def test_cell_fixes_alone_bound_the_error():
    tram = ride(duration=180.0, cell_period=10.0)
    result = run(tram, without(tram.records, GnssFix))
    assert result.localizer.health["cell"].used > 10
    assert score_of(result, start_s=30).rms < 100
    assert score_of(result, start_s=30).inside_95 > 0.8


def test_an_external_pose_gives_position_and_heading():
    robot, rng = ride("robot", gnss=False, heading=2.0), np.random.default_rng(0)
    records = []
    for received, record in robot.records:
        records.append((received, record))
        if isinstance(record, Reference) and round(record.t * 10) % 10 == 0:
            x, y = rng.normal(record.position[:2], 0.05).tolist()
            pose = Pose(
                record.t, x, y, None, record.yaw + rng.normal(0, 0.02), (0.05, 0.05, 0), 0.02
            )
            records.append((received, pose))
    result = run(robot, records)
    assert score_of(result, start_s=1).rms < 0.07
    assert yaw_error(result, robot, row=10) < 0.05


@pytest.mark.parametrize("before_data", [True, False])
def test_set_pose_moves_and_turns_the_track(before_data):
    robot, localizer = ride("robot", gnss=False, heading=0.0, duration=20.0), Localizer("robot")
    start = 0 if before_data else 100
    list(estimates(robot.records[:start], localizer))
    localizer.set_pose(Pose(0.0, 10.0, 20.0, yaw=pi / 2))
    for received, record in robot.records[start:]:
        if isinstance(record, Reference):
            travelled = record.position[0]
        else:
            localizer.add(record, received)
    assert travelled > 5
    assert localizer.estimate().position[:2] == pytest.approx((10, 20 + travelled), abs=0.7)


def test_reset_forgets_the_track_and_keeps_the_datum():
    localizer = Localizer("tag")
    localizer.add(GnssFix(1.0, 40.0, -3.0))
    localizer.reset()
    assert localizer.estimate() is None
    localizer.add(GnssFix(2.0, 40.001, -3.0))
    assert localizer.estimate().position[1] == pytest.approx(111, abs=1)


def test_noises_can_change_while_running_and_the_rest_cannot():
    localizer = Localizer("tag")
    localizer.reconfigure({"gnss.sigma": 10})
    with pytest.raises(InputError, match="profile"):
        localizer.reconfigure({"gnss.sigma": 1, "profile": "robot"})
    localizer.add(GnssFix(1.0, 40.0, -3.0))
    assert localizer.estimate().covariance[0, 0] == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gnss.sigmaa": 1}, "nearest name is 'gnss.sigma'"),
        ({"gnss.sigma": -1}, "between"),
        ({"gnss.sigma": "wide"}, "a number"),
        ({"profile": "boat"}, "one of vehicle"),
        ({"imu.mount_rpy": [0, 180, 0]}, "rad"),
        ({"datum": [100, 0]}, "latitude"),
        ({"two_d_mode": 1}, "true or false"),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(parameters, message):
    with pytest.raises(InputError, match=message):
        Localizer(parameters=parameters)


def test_two_d_mode_is_flat():
    result = run(ride(duration=30.0), two_d_mode=True)
    assert not result.causal.columns("z", "vz", "roll", "pitch").any()


def test_every_message_is_accounted_for():
    tram = ride(wheel=True, compass=True, gnss_velocity=True, cell_period=7.0, duration=20.0)
    records = spoilt(
        tram.records, Imu, lambda sample: replace(sample, acceleration=(np.nan,) * 3), 5, 5.1
    )
    health = run(tram, records, cell__enabled=False).localizer.health
    for source in ("imu", "mag", "gnss", "gnss_velocity", "cell", "wheel"):
        sent = sum(
            isinstance(r, indoor_loc.measurements.Measurement) and r.source == source
            for _, r in records
        )
        assert health[source].used + sum(health[source].rejected.values()) == sent, source


def test_numpy_arrays_serve_as_vectors():
    def outcome(vector):
        localizer = Localizer("robot")
        localizer.add(Mounting(0.0, "imu", vector((0.5, 0.0, 0.2)), vector((0.0, 0.0, 0.1))))
        localizer.set_pose(Pose(0.0, 1.0, 2.0, sigma=vector((0.5, 0.5, 0.5))))
        for t in (k / 20 for k in range(40)):
            for _ in range(2):
                localizer.add(Imu(t, vector((0.0, 0.0, 9.8)), vector((0.0, 0.0, 0.0))))
                localizer.add(MagneticField(t, vector((0.0, 2.5e-5, -3.7e-5))))
                localizer.add(GnssFix(t, 40.0, -3.0, sigma=vector((1.0, 1.0, 2.0))))
        localizer.finish()
        return localizer.estimate().position, localizer.health

    position, health = outcome(np.array)
    assert (position, health) == outcome(tuple)
    assert [health[name].rejected["duplicate"] for name in ("imu", "mag", "gnss")] == [40] * 3


def test_a_mounting_of_no_source_is_refused():
    with pytest.raises(InputError, match=r"cannot mount 'gps'.*gnss"):
        Localizer().add(Mounting(0.0, "gps", (1.0, 0.0, 0.0)))


def test_the_example_in_the_manual_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out.endswith("10 []\n")
    assert all(f"`{name}" in page or f" {name}" in page for name in indoor_loc.__all__)
