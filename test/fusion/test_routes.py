"""Short drives on route maps. Unless a test says otherwise, there are wheels and 8 s of fixes."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from support import robots
from support.hypotheses import differences, driving
from support.route_maps import line, way_of

from indoor_loc import Localizer
from indoor_loc.evaluation import errors
from indoor_loc.fusion.aiding.routes.association import as_measurement, associate
from indoor_loc.fusion.aiding.routes.model import SHIFT, SIDE, on_the_map, travel_of
from indoor_loc.fusion.lanes import lane
from indoor_loc.fusion.smoothing.rts import Smoother
from indoor_loc.measurements import Pose
from indoor_loc.simulation import sensors
from indoor_loc.simulation.scenario import ORIGIN, START_TIME, in_arrival_order
from indoor_loc.site import Site
from indoor_loc.site.routes import Routes

START = ((2, 0, 0), (1, 2, 0), (1, 4, 0), (1, 6, 0))
CORNER = robots.drive(*START, (20, 8, 0), (4, 8, np.pi / 2), (6, 8, 0))
STRAIGHT = robots.drive(*START, (39, 8, 0))


def follow(motion, *lines, seed=0, fixes_s=8, scale=1.0, datum=ORIGIN, **options):
    wheels = sensors.wheel_speeds(np.random.default_rng(seed), motion, 5.0)
    return robots.follow(
        robots.imu(motion, seed),
        [replace(wheel, speed=wheel.speed * scale) for wheel in wheels],
        robots.until(fixes_s, robots.fixes(motion, 1.0, seed, rate_hz=1.0)),
        site=Site(datum, routes=Routes(lines) if lines else None),
        **{"profile": "vehicle", "frequency": 2, **options},
    )


def routes(track, start_s, end_s=np.inf):
    seconds = track.t - START_TIME
    return {name for name, t in zip(track.route, seconds, strict=True) if start_s <= t <= end_s}


def worst(track, motion, start_s, end_s=np.inf):
    return robots.misses(track, motion, start_s, end_s)[0].max()


@pytest.mark.parametrize("speed_sigma", [0.01, 30.0], ids=["course", "yaw"])
def test_the_jacobian(speed_sigma):
    state = driving()
    state.motion.angular_velocity = (0.0, 0.0, 0.0)
    state.kalman.covariance = np.eye(state.kalman.size) * 1e-6
    state.inflate({3: speed_sigma})
    for states in (SHIFT, SIDE):
        state.declare(states)

    def predicted(twin):
        return on_the_map(twin, travel_of(twin, True), 1.5, 0.6 + 0.8j)[0]

    def values(twin):
        place, course, _ = predicted(twin)
        return place.real, place.imag, course

    # A yaw is taken for a turn about the vertical, which holds to within the slope.
    tolerance = 1e-5 if speed_sigma < 1 else 0.03
    assert predicted(state).jacobian == pytest.approx(differences(state, values), abs=tolerance)


def test_the_update_has_the_moments_of_the_exact_posterior():
    prior = np.array(((25.0, 1.0, 0.0), (1.0, 1.0, 0.02), (0.0, 0.02, 0.01)))
    noise, angles = np.diag((0.25, 0.25, 0.01)), np.linspace(-1, 1, 121)
    curve = np.column_stack((30 * np.sin(angles), 30 - 30 * np.cos(angles), angles))
    residuals = curve - (2.0, 0.5, 0.2)
    spreads = np.broadcast_to(prior + noise, (len(curve), 3, 3))
    _, bent, _ = associate(residuals, spreads, np.exp(1j * angles), 0.5)
    residual, rows, added = as_measurement(prior, bent)
    gain = prior @ rows.T @ np.linalg.inv(rows @ prior @ rows.T + added)

    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), prior, 20_000)
    weights = np.exp(-((residuals - draws[:, None]) ** 2 / noise.diagonal()).sum(2) / 2).sum(1)
    sampled = np.cov(draws.T, aweights=weights)
    sigmas = np.sqrt(sampled.diagonal())
    assert (abs(gain @ residual - np.average(draws, 0, weights)) < 0.05 * sigmas).all()
    assert (abs(prior - gain @ rows @ prior - sampled) < 0.07 * np.outer(sigmas, sigmas)).all()


def test_a_bend_fixes_the_distance_that_a_straight_leaves_open():
    run = follow(CORNER, line("main", way_of(CORNER)), scale=1.04, fixes_s=6, smooth=True)
    before, after = (run.causal.t.searchsorted(START_TIME + t) for t in (23, 33))
    assert run.causal.covariance[before, 0] > 9 > 1 > run.causal.covariance[before, 2] / 2
    assert worst(run.causal, CORNER, 23, 23) > 4 > 2 > worst(run.causal, CORNER, 31)
    assert worst(run.smoothed, CORNER, 0) < 2.5
    assert routes(run.causal, 8) == routes(run.smoothed, 0) == {"main"}
    gone = np.linalg.norm(CORNER.velocity(run.causal.t), axis=1).cumsum() / 2 - 2
    assert run.causal.chainage[after] == pytest.approx(gone[after], abs=2.5)
    assert run.smoothed.chainage[before] == pytest.approx(gone[before], abs=2.5)
    assert not run.warnings


def test_the_ellipse_holds_the_error_of_the_map():
    found = []
    for seed in range(4):
        rng, nodes = np.random.default_rng(seed), way_of(CORNER, spacing_m=10)
        nodes += (rng.normal(0, 0.3, (len(nodes), 2)) + rng.normal(0, 0.9, 2)) @ (1, 1j)
        run = follow(CORNER, line("main", nodes), seed=seed)
        found.append(errors(run.causal, sensors.references(CORNER, 2.0)[20:]).score().mean_nees)
    assert 0.7 < np.mean(found) < 4


@pytest.mark.parametrize(
    ("name", "profile"),
    [("main", "vehicle"), ("main", "tag"), *(("branch", p) for p in ("vehicle", "robot", "tag"))],
)
def test_a_switch(name, profile):
    motion = CORNER if name == "branch" else STRAIGHT
    lines = line("main", (0, 500), 1), line("branch", way_of(CORNER, 24.5), 1)
    run = follow(motion, *lines, profile=profile, fixes_s=99 if profile == "tag" else 8)
    assert (routes(run.causal, 10, 22), routes(run.causal, 31)) == ({"main"}, {name})
    assert worst(run.causal, motion, 31) < (3 if name == "branch" or profile == "tag" else 12)


def test_a_vehicle_with_fixes_alone_keeps_to_its_line():
    short, site = robots.drive(*START, (6, 8, 0)), Site(routes=Routes((line("main", (0, 500)),)))
    run = robots.follow(robots.fixes(short, 1.0), site=site, profile="vehicle", frequency=2)
    assert (routes(run.causal, 8), run.warnings) == ({"main"}, [])


def test_the_heading_outlasts_a_long_stop_without_a_gyro():
    motion = robots.drive(*START, (4, 8, 0), (1, 4, 0), (25, 0, 0))
    wheels = sensors.wheel_speeds(np.random.default_rng(0), motion, 2.0)
    site = Site(ORIGIN, routes=Routes((line("main", (-200, 500)),)))
    settings = {"profile": "vehicle", "frequency": 1, "motion__turn_sigma": 0.4}
    run = robots.follow(wheels, site=site, initial_pose=[0.0, 0.0, 0.0], **settings)
    assert routes(run.causal, 8) == {"main"}


def test_overlapping_shapes_keep_one_name():
    rng, nodes = np.random.default_rng(0), [way_of(CORNER, spacing_m=20 + n) for n in range(5)]
    nodes = [each + rng.normal(0, 0.3, (len(each), 2)) @ (1, 1j) for each in nodes]
    track = follow(CORNER, *(line(f"s{n}", each, 1) for n, each in enumerate(nodes))).causal
    assert len(routes(track, 8, 23)) == 1


def test_a_terminus_between_one_way_tracks_three_metres_apart():
    back = ((3, -4, 0), (2, -4, -0.38), (2, -4, 0.38), (12, -4, 0))
    motion = robots.drive(*START, (12, 8, 0), (1, 4, 0), (3, 0, 0), *back)
    inbound = np.append(way_of(motion, 20), 3j - 20)
    run = follow(motion, line("in", inbound, 1), line("out", way_of(motion, 0, 20), 1), smooth=True)
    for track in (run.causal, run.smoothed):
        assert (routes(track, 8, 18), routes(track, 30)) == ({"out"}, {"in"})
    assert run.causal.chainage[-1] == pytest.approx(74, abs=3)
    assert not run.warnings


def test_the_chainage_falls_on_the_way_back():
    motion = robots.drive(*START, (8, 8, 0), (1, 4, 0), (2, 0, 0), (10, -4, 0))
    track = follow(motion, line("only", (-50, 300))).causal
    assert routes(track, 8) == {"only"}
    assert track.chainage[16:] == pytest.approx(track.position[16:, 0] + 50, abs=0.1)


def test_a_loop_starts_again_and_a_crossing_is_no_turn():
    motion = robots.drive(*START, (4, 8, 0), (44, 8, 4 * np.pi), (4, 8, 0))
    ring = line("ring", way_of(motion, 9, 31), 1)
    ring.degrees[-1] = ring.degrees[0]
    lines = line("main", (0, 200), 1), ring, line("across", (44 - 50j, 44 + 100j))
    track = follow(motion, *lines).causal
    assert (routes(track, 13, 28), routes(track, 35, 50)) == ({"ring"}, {"ring"})
    laps = track.chainage[track.t.searchsorted(START_TIME + np.array((20, 42)))]
    assert laps == pytest.approx((88, 88), abs=3)
    assert routes(track, 56) == {"main"}


@pytest.mark.parametrize("fixes_s", [8, 99])
def test_a_stretch_that_is_drawn_20_m_off_is_noticed_and_left(fixes_s):
    run = follow(STRAIGHT, line("main", (0, 100, 105 + 20j, 235 + 20j, 240, 500)), fixes_s=fixes_s)
    assert (routes(run.causal, 20, 32), routes(run.causal, 42)) == ({""}, {"main"})
    assert abs(run.causal.position[16:, 1]).max() < 4
    assert ["off the route map" in warning for warning in run.warnings] == [True]


def test_a_vehicle_that_leaves_the_map_keeps_its_track():
    run = follow(CORNER, line("main", (0, 500)), smooth=True)
    assert (routes(run.causal, 8, 25), routes(run.causal, 29)) == ({"main"}, {""})
    assert max(worst(track, CORNER, 8) for track in (run.causal, run.smoothed)) < 6
    assert "off the route map" in run.warnings[0]


def test_a_rival_that_wins_after_a_checkpoint_does_not_go_on_from_the_other_past(monkeypatch):
    # The lines part slowly, so that the branch stays second for some seconds.
    motion = robots.drive(*START, (6, 8, 0), (14, 8, 0.3))
    lines = line("main", (0, 500), 1), line("branch", way_of(motion, 10), 1)
    whole = follow(motion, *lines, smooth=True).smoothed
    nodes, add = [], Smoother.add
    monkeypatch.setattr(lane, "CHECKPOINT_S", 1.0)
    monkeypatch.setattr(
        Smoother, "add", lambda self, entry: (nodes.append(copy(entry)), add(self, entry))
    )
    cut = follow(motion, *lines, smooth=True).smoothed
    nodes = [node for node in nodes if getattr(node, "covariance", None) is not None]
    ends = [node.t - START_TIME for node in nodes if node.lane == "imu" and node.transition is None]
    assert any(8 < t < 20 for t in ends)
    assert cut.position[-8:] == pytest.approx(whole.position[-8:], abs=1e-6)
    assert worst(cut, motion, 5) < 3


def test_a_given_start_needs_no_fix_at_all():
    start = {"initial_pose": [0.0, 0.0, 0.0], "fixes_s": 0}
    run = follow(CORNER, line("main", way_of(CORNER)), scale=1.04, **start)
    assert worst(run.causal, CORNER, 23, 23) > 4 > 2 > worst(run.causal, CORNER, 31)


def test_rival_routes_do_not_turn_odom_or_hide_the_calibration_and_a_set_pose_ends_them():
    localizer = Localizer("vehicle", site=Site(ORIGIN, routes=Routes((line("main", (0, 500)),))))
    wheels = sensors.wheel_speeds(np.random.default_rng(0), STRAIGHT, 5.0)
    streams = robots.imu(STRAIGHT), wheels, robots.until(8, robots.fixes(STRAIGHT, 1.0))
    for received, record in in_arrival_order(*[robots.until(20, each) for each in streams]):
        localizer.add(record, received)
    assert localizer.estimate().route == "main"
    hypotheses = localizer._timeline.engine._bank.lanes["imu"].hypotheses
    assert len(hypotheses) > 1 == len({each.motion.parked_rad for each in hypotheses})
    assert "gyro_scale" in localizer.learnt()
    localizer.set_pose(Pose(0.0, 900.0, 900.0, None, 0.0))
    assert localizer.estimate().route is None


def test_the_first_fix_gives_the_datum_and_the_map_can_be_turned_off():
    short, main = robots.drive(*START, (6, 8, 0)), line("main", (0, 500))
    assert routes(follow(short, main, datum=None).causal, 8) == {"main"}
    off, without = follow(short, main, route__enabled=False), follow(short)
    assert np.array_equal(off.causal.table, without.causal.table, equal_nan=True)
    wrong_way = follow(short, line("main", (500, 0), 1))
    assert routes(wrong_way.causal, 0) == {""}


def test_without_a_datum_or_a_fix_the_user_is_told():
    short = robots.drive(*START)
    site = Site(routes=Routes((line("main", (0, 500)),)))
    run = robots.follow([Pose(START_TIME, 0, 0, None, 0)], robots.wheels(short), site=site)
    assert "Add a datum" in run.warnings[0]
