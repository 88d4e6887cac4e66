"""A measurement model reads the hypothesis, and changes neither that nor itself."""

from collections import Counter, defaultdict
from dataclasses import replace
from inspect import isabstract

import numpy as np
from support import robots, rooms
from support.ultrasound import HALL, readings_at

from indoor_loc import Localizer, RangeReading, RangeSet, TdoaSet
from indoor_loc.evaluation import localize
from indoor_loc.forkable import Forkable
from indoor_loc.fusion.core import Model
from indoor_loc.measurements import Heading
from indoor_loc.simulation import gait, sensors, simulate
from indoor_loc.simulation.scenario import ORIGIN
from indoor_loc.site import Site


def contents(value):
    """A deep copy that can be compared. What is not part of the filter counts by its identity."""
    if isinstance(value, Forkable):
        # `_output` is a cache, which follows from the covariance.
        return {name: contents(part) for name, part in vars(value).items() if name != "_output"}
    if isinstance(value, dict):
        return {key: contents(part) for key, part in value.items()}
    if isinstance(value, tuple | list):
        return [contents(part) for part in value]
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return repr(value) if isinstance(value, float | complex | int | str) else id(value)


def kinds_of(base):
    return {kind for each in base.__subclasses__() for kind in (each, *kinds_of(each))}


def meet_every_sensor():
    rng, motion = np.random.default_rng(0), robots.drive((2, 0, 0), (2, 1, 0.3))
    hall = replace(rooms.KNOWN_POSITIONS, floor_plan=rooms.plan((0, 20, 0, 12)), datum=ORIGIN)
    t, poses = motion.times(2.0), [replace(p, z=0.0) for p in robots.poses(motion, 2.0, 0.5)]
    robots.follow(
        robots.imu(motion),
        robots.wheels(motion),
        robots.fixes(motion, 1.0),
        poses,
        [Heading(pose.t, pose.yaw) for pose in poses],
        sensors.gnss_velocities(rng, motion, t),
        sensors.cell_fixes(rng, motion, t),
        sensors.air_pressures(rng, motion),
        sensors.magnetic_samples(rng, motion, 10.0),
        site=replace(hall, floor_plan=None),
    )
    straight = robots.drive((1, 0, 0), (10, 3, 0))
    robots.follow(robots.oriented(robots.imu(straight), straight), robots.wheels(straight))
    robots.follow(*robots.braking_in_an_outage(), profile="vehicle")
    on_a_line = simulate("tram", duration=5.0, imu_rate=10.0, start_at_speed=True, route=True)
    localize(on_a_line.records, {"profile": "tag"}, on_a_line.site)
    walk = gait.walk(rng, [(2, 3), (7, 3)])
    carried = (*gait.phone_samples(rng, walk), rooms.FIELD.scans(rng, walk.body))
    robots.follow(*carried, site=hall, profile="handheld", particles=100)
    sets = [TdoaSet(time, readings_at((1.0, 1.0, 1.0))) for time in t.tolist()]
    robots.follow(sets, site=replace(hall, ultrasound=HALL), profile="tag", height=1.0)
    ranges = [RangeSet(time, (RangeReading(1, 5.0), RangeReading(2, 5.0))) for time in t.tolist()]
    robots.follow(ranges, site=Site(anchors={1: (0, 0, 2), 2: (6, 0, 2)}), profile="tag")
    restarted = Localizer("robot")
    restarted.restore({"gyro_scale": (1.01, 0.002)})
    for sample in robots.until(2, robots.imu(motion)):
        restarted.add(sample)
    restarted.finish()


def test_observing_changes_nothing(monkeypatch):
    verdicts, changes = Counter(), defaultdict(set)

    def watched(kind, observe):
        def watch(model, state, record):
            if verdicts[kind] >= 20:
                return observe(model, state, record)
            before = contents(state) | {"model": contents(vars(model))}
            verdict = observe(model, state, record)
            after = contents(state) | {"model": contents(vars(model))}
            for name in before | after:
                if before.get(name) != after.get(name):
                    changes[kind.__name__].add(name)
            verdicts[kind] += isinstance(verdict, tuple)
            return verdict

        return watch

    kinds = {kind: kind.observe for kind in kinds_of(Model) if not isabstract(kind)}
    for kind, observe in kinds.items():
        monkeypatch.setattr(kind, "observe", watched(kind, observe))
    meet_every_sensor()
    assert not changes
    assert {kind for kind in kinds if not verdicts[kind]} == set(), "extend meet_every_sensor"
