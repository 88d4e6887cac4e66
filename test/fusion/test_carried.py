"""The profiles handheld, thigh and wheelchair, from raw simulated samples to the track."""

from cmath import rect
from dataclasses import replace
from math import pi

import numpy as np
import pytest

from indoor_loc.evaluation import Errors, errors, localize, score
from indoor_loc.fusion.localizer import Localizer
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import Imu, MagneticField, Mounting, Pose, WheelSpeed
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.rotations import from_rpy, inverse, rotate, wrap_angle, yaw_of
from indoor_loc.simulation import gait, sensors, simulate, wheelchair
from indoor_loc.simulation.motion import Motion, eased, integral
from indoor_loc.simulation.scenario import ORIGIN, START_TIME, in_arrival_order
from indoor_loc.site import Site


def corner_walk(seed, heading=2.0, legs=(20, 15), **options):
    rng = np.random.default_rng(seed)
    corners = [z * rect(1, heading) for z in (0, legs[0], complex(*legs))]
    return rng, gait.walk(rng, [(z.real, z.imag) for z in corners], **options)


def fixes(rng, body, rate_hz, sigma, until_s=np.inf):
    """Independent ones. The filter takes poses within a second to share their error."""
    t = body.times(rate_hz)
    t = t[t - body.start < until_s]
    stated = (sigma / max(rate_hz, 1) ** 0.5,) * 3
    rows = np.column_stack((t, rng.normal(body.position(t)[:, :2], sigma))).tolist()
    return [Pose(*row, sigma=stated) for row in rows]


def run(profile, body, *streams, smooth=False, site=None, **parameters):
    records = in_arrival_order(*streams, sensors.references(body))
    return localize(
        records, {"profile": profile, "frequency": 10, **parameters}, site, smooth=smooth
    )


def yaw_error(result, body, index=-1):
    return abs(wrap_angle(result.causal.yaw[index] - body.yaw(result.causal.t[index])))


def handheld(seed):
    rng, walk = corner_walk(seed, heading=seed, pauses={12: 3})
    imus, fields = gait.phone_samples(rng, walk, pocketed_s=20 if seed % 3 == 2 else None)
    return walk.body, imus, fields * (seed % 2), fixes(rng, walk.body, 0.5, 2.0)


def thigh(seed):
    rng, walk = corner_walk(seed, heading=seed, pauses={12: 3})
    imus = gait.thigh_samples(rng, walk, "left" if seed % 2 else "right", angle=seed)
    return walk.body, imus, fixes(rng, walk.body, 15, 0.01, until_s=9)


def chair(seed):
    rng = np.random.default_rng(seed)
    body = wheelchair.ride(rng, 1, 0.5)
    imus, fields = wheelchair.phone_samples(rng, body)
    return body, imus, fields * (seed % 2), fixes(rng, body, 1, 1.0)


@pytest.mark.parametrize(
    ("profile", "case", "most_m"),
    [("handheld", handheld, 1.9), ("thigh", thigh, 0.6), ("wheelchair", chair, 0.7)],
)
def test_the_covariance_is_honest_and_smoothing_helps(profile, case, most_m):
    results = [run(profile, *case(seed), smooth=True) for seed in range(6)]
    causal = Errors.pooled(errors(r.causal, r.references) for r in results).score()
    smoothed = Errors.pooled(errors(r.smoothed, r.references) for r in results).score()
    assert smoothed.mean < causal.mean < most_m
    for each in (causal, smoothed):
        assert each.inside_95 > 0.85
        # The noises allow for a real strap, which slips. The simulated one does not.
        assert (0.4 if profile == "thigh" else 0.6) < each.mean_nees < 3.5


def test_smoothing_carries_a_late_heading_back_to_the_start():
    yaw_errors, distances = [], []
    for seed in range(1, 4):
        rng, walk = corner_walk(seed)
        poses = [pose for pose in fixes(rng, walk.body, 5, 0.05) if pose.t > START_TIME + 10]
        result = run("thigh", walk.body, gait.thigh_samples(rng, walk), poses, smooth=True)
        yaw_errors.append(abs(wrap_angle(result.smoothed.yaw[0] - 2.0)))
        distances.append(np.hypot(*result.smoothed.position[0, :2]))
    # About one walk in six is off by 0.2 to 0.3 rad, and the others by under 0.05.
    assert np.median(yaw_errors) < 0.1
    assert max(yaw_errors) < 0.4
    assert np.median(distances) < 2.0


@pytest.mark.parametrize(("name", "most_m"), [("walker", 2.0), ("wheelchair", 0.75)])
def test_the_indoor_scenarios_are_followed_from_an_unknown_start(name, most_m):
    scene = simulate(name)
    result = localize(scene.records[:7000], {**scene.parameters, "frequency": 5}, scene.site)
    assert score(result.causal, result.references, [(START_TIME + 5, np.inf)]).mean < most_m
    assert not result.localizer.warnings


def test_without_an_absolute_source_the_track_is_the_sum_of_the_steps():
    rng, walk = corner_walk(0, heading=0.0, pauses={5: 2, 12: 1, 25: 4})
    result = run("handheld", walk.body, gait.phone_samples(rng, walk)[0])
    end = sum(rect(step.length, step.heading) for step in result.steps)
    assert complex(*result.causal.position[-1, :2]) == pytest.approx(end, abs=0.5)
    assert end == pytest.approx(20 + 15j, abs=5)
    assert result.localizer.internals()["stride_scale"] == pytest.approx(1.0, abs=0.002)
    assert result.localizer.health["steps"].used == len(result.steps)


@pytest.mark.parametrize("length_m", [0.5, 0.85])
def test_a_wrong_stride_is_learnt(length_m):
    rng, walk = corner_walk(0, legs=(50, 40))
    imus, fields = gait.phone_samples(rng, walk)
    poses = fixes(rng, walk.body, 1, 1.0)
    result = run("handheld", walk.body, imus, fields, poses, **{"step.length": length_m})
    step_m = np.mean([step.length for step in result.steps[-30:-3]])
    assert step_m == pytest.approx(np.median(walk.step_length), rel=0.06)


@pytest.mark.parametrize("slope", [0.7, 3.5])
def test_a_stride_model_that_is_wrong_by_half_is_overruled(slope):
    rng, walk = corner_walk(1, legs=(15, 8))
    poses = fixes(rng, walk.body, 15, 0.01, until_s=10)
    imus = gait.thigh_samples(rng, walk)
    result = run("thigh", walk.body, imus, poses, **{"step.swing_slope": slope})
    assert score(result.causal, result.references).max < 1.0


@pytest.mark.parametrize("profile", ["handheld", "thigh", "wheelchair"])
def test_wild_samples_leave_the_estimate_finite(profile):
    rng, t = np.random.default_rng(0), 0.0
    localizer = Localizer(profile, {"imu.max_turn_rate": 1e3})
    for _ in range(40):
        size, hz, parts = 10 ** rng.uniform(-3, 2), rng.uniform(0, 4), rng.random(3) < 0.7
        for _ in range(50):
            t += rng.choice([0.0, 0.02, 0.05, 1.0], p=[0.02, 0.8, 0.175, 0.005])
            force = rng.normal((0, 0, 9.8 + 5 * np.sin(2 * pi * hz * t)), size).tolist()
            rate, orientation = (
                rng.normal(0, size / 9, 3).tolist(),
                from_rpy(rng.normal(0, size, 3)),
            )
            localizer.add(
                Imu(t, force, rate if parts[0] else None, orientation if parts[1] else None)
            )
            if parts[2]:
                localizer.add(MagneticField(t, tuple(rng.normal(3e-5, size * 1e-6, 3))))
        localizer.add(Pose(t, *rng.normal(0, size, 2), yaw=size if parts[0] else None))
        estimate = localizer.estimate()
        assert np.isfinite(
            [*estimate.position, *estimate.orientation, *estimate.odom_position]
        ).all()
        assert np.linalg.eigvalsh(estimate.covariance).min() > 0


def test_between_steps_the_track_keeps_to_a_fast_exact_source():
    rng, walk = corner_walk(1, pauses={10: 3})
    poses = fixes(rng, walk.body, 15, 0.01)
    result = run("thigh", walk.body, gait.thigh_samples(rng, walk), poses)
    assert score(result.causal, result.references).mean < 0.025
    assert not result.localizer.health["pose"].rejected


def test_the_compass_allows_for_declination_and_the_map_axes():
    rng, walk = corner_walk(0)
    samples = gait.phone_samples(rng, walk, disturbance_t=0.0)
    plain = run("handheld", walk.body, *samples).causal.yaw[-1]
    site = Site(datum=Datum(ORIGIN.latitude, ORIGIN.longitude, yaw=0.5))
    turned = run("handheld", walk.body, *samples, site=site, **{"mag.declination": 0.2})
    assert wrap_angle(turned.causal.yaw[-1] - plain) == pytest.approx(-0.7, abs=0.01)


@pytest.mark.parametrize("error", [1.2, pi, -2.0])
def test_a_compass_that_is_far_off_is_overruled(error):
    means_m = []
    for seed in range(2):
        rng, walk = corner_walk(seed, legs=(40, 30))
        samples, poses = gait.phone_samples(rng, walk), fixes(rng, walk.body, 1, 2.0)
        result = run("handheld", walk.body, *samples, poses, **{"mag.declination": error})
        assert yaw_error(result, walk.body) < 0.25
        means_m.append(score(result.causal, result.references, [(START_TIME + 35, np.inf)]).mean)
    assert np.mean(means_m) < 1.8


def test_a_magnet_beside_the_phone_does_not_turn_the_track():
    rng, walk = corner_walk(0)
    imus, fields = gait.phone_samples(rng, walk, disturbance_t=1e-6)
    bent = [
        MagneticField(s.t, np.add(s.field, (30e-6, 0, 20e-6))) if 15 < s.t - START_TIME < 25 else s
        for s in fields
    ]
    clean, disturbed = (run("handheld", walk.body, imus, each) for each in (fields, bent))
    assert np.abs(disturbed.causal.position - clean.causal.position).max() < 1.0
    counts = disturbed.localizer.health["mag"]
    assert counts.rejected["disturbed"] > 100
    assert counts.used + counts.rejected.total() == len(fields)


def test_a_given_mounting_says_which_way_is_ahead():
    rng, walk = corner_walk(0)
    imus, fields = gait.phone_samples(rng, walk, disturbance_t=0.0)
    to_sensor = inverse(from_rpy((0, 0, pi)))
    imus = [
        Imu(s.t, rotate(to_sensor, s.acceleration), rotate(to_sensor, s.angular_velocity))
        for s in imus
    ]
    mountings = [
        Mounting(START_TIME, "imu", rpy=(0, 0, pi / 2)),
        Mounting(START_TIME, "mag", rpy=(0, 0, -pi / 2)),
    ]
    assert yaw_error(run("handheld", walk.body, mountings, imus, fields), walk.body, 20) < 0.25


def test_a_set_pose_gives_the_heading():
    rng, walk = corner_walk(0, heading=-2.5)
    localizer = Localizer("thigh")
    localizer.set_pose(Pose(0.0, 0.0, 0.0, yaw=-2.5))
    for imu in gait.thigh_samples(rng, walk):
        localizer.add(imu)
    assert localizer.estimate().position[:2] == pytest.approx(walk.route.xy[-1], abs=3.5)


@pytest.mark.parametrize("profile", ["handheld", "thigh", "wheelchair"])
def test_ten_minutes_at_rest_move_nothing(profile):
    rng = np.random.default_rng(0)
    body = gait.walk(rng, [(0, 0), (1, 0)], pauses={0.0: 610}).body
    imus = sensors.imu_samples(rng, body, 10.0)[:6000]
    result = localize(in_arrival_order(imus), {"profile": profile, "frequency": 1})
    assert not result.steps
    assert np.abs(result.causal.position).max() < 0.1
    assert np.degrees(np.ptp(result.causal.yaw)) < 1


@pytest.mark.parametrize("profile", ["handheld", "wheelchair"])
@pytest.mark.parametrize("enabled", [True, False])
def test_standstill_can_be_turned_off(profile, enabled):
    imus = [Imu(START_TIME + k / 50, (0.0, 0.0, 9.81), (0.0, 0.0, 0.0)) for k in range(100)]
    result = localize(in_arrival_order(imus), {"profile": profile, "standstill.enabled": enabled})
    assert ("standstill" in result.localizer.health) == enabled


@pytest.mark.parametrize("profile", ["handheld", "wheelchair"])
def test_samples_out_of_order_are_counted_and_a_looped_log_starts_afresh(profile):
    imus = [Imu(START_TIME + k / 50, (0.0, 0.0, 9.81), (0.0, 0.0, 0.0)) for k in range(300)]
    imus[100], imus[101] = imus[101], imus[100]
    localizer = Localizer(profile)
    for imu in imus + imus[:50]:
        localizer.add(imu)
        localizer.estimate()
    localizer.finish()
    health = localizer.health["imu"]
    assert (health.used, health.rejected) == (344, {"out of order": 1, "too late": 5})
    assert "Time jumped back" in localizer.warnings[0]


@pytest.mark.parametrize("profile", ["handheld", "wheelchair"])
def test_carried_by_a_tram_the_track_follows_the_fixes(profile):
    ride = simulate("tram", duration=60.0)
    result = localize(ride.records, {"profile": profile}, ride.site)
    plain = localize(ride.records, {"profile": "tag"}, ride.site)
    assert not result.steps
    assert (
        score(result.causal, result.references).rms < score(plain.causal, plain.references).rms + 2
    )


def test_after_a_ride_the_steps_carry_the_track_again():
    rng, walk = corner_walk(0, legs=(40, 15), pauses={8: 25})
    t = walk.route.t
    ridden = integral(t, eased(t, 8.0 * (abs(t - START_TIME - 23) < 7), 6.0))
    body = Motion(t, walk.body.position(t) + np.outer(ridden, (1, 0, 0)), np.zeros((len(t), 3)))
    fix_times = body.times(1.0)[:50]
    gnss = sensors.gnss_fixes(rng, body, fix_times, 1.0)
    result = run("handheld", body, *gait.phone_samples(rng, walk), gnss, site=Site(ORIGIN))
    assert score(result.causal, result.references).max < 16
    assert result.causal.position[-1, :2] == pytest.approx(body.position(t[-1])[:2], abs=8)
    assert len(result.steps) == pytest.approx(walk.steps[-1] - walk.steps[0], abs=3)


def test_false_fixes_are_no_ride():
    rng, walk = corner_walk(0)
    samples = gait.phone_samples(rng, walk)
    good = sensors.gnss_fixes(rng, walk.body, walk.body.times(1.0), 2.0)
    bad = [
        replace(f, latitude=f.latitude + 0.002) if 15 <= i < 18 else f for i, f in enumerate(good)
    ]
    clean, hit = (run("handheld", walk.body, *samples, f, site=Site(ORIGIN)) for f in (good, bad))
    assert np.abs(hit.causal.position - clean.causal.position)[:, :2].max() < 1.0


@pytest.mark.parametrize("gap_s", [0.3, 2.0, 8.0])
def test_a_gap_in_the_imu_is_bridged_with_more_doubt(gap_s):
    rng, walk = corner_walk(0, legs=(40, 15))
    imus, fields = gait.phone_samples(rng, walk)
    cut = [imu for imu in imus if not 0 < imu.t - START_TIME - 12 < gap_s]
    start = fixes(rng, walk.body, 1, 0.1, until_s=8)
    clean, bridged = (run("handheld", walk.body, each, fields, start) for each in (imus, cut))
    assert len(bridged.causal.t) == len(clean.causal.t)
    assert np.abs(bridged.causal.position - clean.causal.position).max() < 1.0 + 0.5 * gap_s
    assert score(bridged.causal, bridged.references).inside_95 > 0.9
    if gap_s > 1:
        assert bridged.causal.covariance[-1, 0] > clean.causal.covariance[-1, 0]


def test_odom_is_smooth_and_complete_while_the_map_is_corrected():
    rng, walk = corner_walk(0, pauses={10: 12})
    imus, _ = gait.phone_samples(rng, walk)
    localizer, poses = Localizer("handheld"), []
    for t, record in in_arrival_order(imus, fixes(rng, walk.body, 0.5, 3.0)):
        localizer.add(record)
        if isinstance(record, Imu):
            estimate = localizer.estimate(t)
            poses.append((*estimate.odom_position[:2], yaw_of(estimate.odom_orientation)))
    poses = np.array(poses)
    assert np.hypot(*np.diff(poses[:, :2], axis=0).T).max() < 0.02 * 3.0
    assert np.abs(np.diff(poses[:, 2])).max() < 0.4
    assert poses[-1] == pytest.approx((20, 15, pi / 2), rel=0.17)


def test_a_late_fix_gives_the_same_end_as_a_prompt_one():
    _, imus, poses = thigh(1)
    prompt = in_arrival_order(imus, poses)
    late = sorted(((t + 0.3 * isinstance(r, Pose), r) for t, r in prompt), key=lambda row: row[0])
    first, second = (localize(each, {"profile": "thigh"}) for each in (prompt, late))
    assert second.causal.position[-1] == pytest.approx(first.causal.position[-1], abs=0.02)
    assert len(first.steps) == len(second.steps) > 0


def from_the_origin(profile, walk, imus, **parameters):
    x, y, _ = walk.body.position(imus[0].t).tolist()
    result = run(profile, walk.body, imus, initial_pose=[x, y, 0.0], frequency=2, **parameters)
    return result, score(result.causal, result.references, [(imus[0].t, np.inf)])


def test_the_bounce_makes_up_for_a_pocket_that_follows_only_part_of_the_swing():
    rng, walk = corner_walk(2, heading=0.0, legs=(30, 2))
    imus = gait.thigh_samples(rng, walk, rate_hz=50.0, followed=0.6)
    result, scored = from_the_origin("thigh", walk, imus)
    assert result.causal.position[-1, 0] == pytest.approx(30, rel=0.12)
    assert scored.inside_95 > 0.95
    # A model that the user has given is taken at its word.
    result, _ = from_the_origin("thigh", walk, imus, **{"step.swing_offset": 0.232})
    assert result.causal.position[-1, 0] < 0.8 * 30


@pytest.mark.parametrize("profile", ["thigh", "handheld"])
def test_a_gyro_bias_that_no_rest_has_shown_widens_the_ellipse(profile):
    rng, walk = corner_walk(2, heading=0.0, legs=(40, 2))
    sound = gait.thigh_samples(rng, walk, rate_hz=50.0, errors=gait.CALIBRATED_GYRO)
    biased = [replace(s, angular_velocity=tuple(np.add(s.angular_velocity, 0.025))) for s in sound]
    (_, rested), (_, unrested) = (from_the_origin(profile, walk, biased[n:]) for n in (0, 200))
    assert unrested.max > 8 > rested.max
    assert unrested.inside_95 > 0.9


def test_a_phone_held_out_in_front_is_found_to_swing_wide_of_the_turns():
    rng = np.random.default_rng(0)
    walk = gait.walk(rng, [(0, 0), (8, 0), (8, 4), (0, 4), (0, 8), (8, 8), (8, 12), (0, 12)])
    hand = walk.body.at_offset((0.6, 0.0, 0.0))
    result = run("handheld", hand, gait.phone_samples(rng, walk)[0], fixes(rng, hand, 1, 0.01))
    assert result.localizer.internals()["lever_arm_m"] == pytest.approx(0.6, abs=0.25)


def test_a_recorded_gentle_walk_is_followed_better_than_without_the_imu(data):
    result = localize(open_recording(data / "walking" / "yard"), {"profile": "handheld"})
    scored = score(result.causal, read_reference(data / "walking" / "yard.reference.csv"))
    assert len(result.steps) == pytest.approx(190, rel=0.08)
    assert scored.rms < 0.2
    assert 0.85 < scored.inside_95 < 0.99
    assert "conflict" not in result.causal.status


def ridden(scene, keeps=lambda record: True, **parameters):
    """The run, its score, and its distance as a share of the true one."""
    records = [arrival for arrival in scene.records if keeps(arrival[1])]
    result = localize(records, {**scene.parameters, "frequency": 10, **parameters})
    ways = result.causal.position, [mark.position for mark in scene.references]
    found_m, true_m = (np.linalg.norm(np.diff(way, axis=0), axis=1).sum() for way in ways)
    return result, score(result.causal, result.references), found_m / true_m


@pytest.mark.parametrize("course", ["slalom", "pivots", "sprints"])
def test_a_manual_chair_is_followed_by_its_imu_alone(course):
    runs = [ridden(simulate("wheelchair", seed, course=course, compass=False)) for seed in (0, 1)]
    assert [share for *_, share in runs] == pytest.approx([1, 1], abs=0.15)
    assert np.mean([scored.inside_95 for _, scored, _ in runs]) > 0.9


def test_a_chair_says_when_its_speed_is_a_guess():
    scene = simulate("wheelchair", 0, course="errands", compass=False, wheel=True)
    start_t = START_TIME + 6
    result, *_ = ridden(scene, lambda r: start_t < r.t < start_t + 9 and type(r) is not WheelSpeed)
    assert "wheel odometry" in result.localizer.warnings[0]
    assert not ridden(scene, lambda r: start_t < r.t < start_t + 9)[0].localizer.warnings


@pytest.mark.parametrize(
    "is_lost",
    [
        lambda record: False,
        lambda record: type(record) is Imu,
        lambda record: type(record) is Imu and 8 < record.t - START_TIME < 16,
        lambda record: type(record) is WheelSpeed and 8 < record.t - START_TIME < 14,
    ],
    ids=["nothing", "the IMU", "the IMU for a while", "the wheels for a while"],
)
def test_a_chair_uses_its_odometry_whatever_else_is_lost(is_lost):
    scene = simulate("wheelchair", 3, course="sprints", compass=False, wheel=True)
    result, scored, share = ridden(scene, lambda record: not is_lost(record))
    readings = sum(type(r) is WheelSpeed and not is_lost(r) for _, r in scene.records)
    assert share == pytest.approx(1, abs=0.08)
    assert scored.inside_95 > 0.9
    assert result.localizer.health["wheel"].used == readings
