"""The status, and an ellipse that holds the truth while a receiver is at fault."""

from functools import cache
from math import inf

import numpy as np
import pytest
from support import robots
from support.rides import warned
from support.runs import DATUM, estimates, located, recorded, rows, scored, with_fault

from indoor_loc import GnssFix
from indoor_loc.evaluation import score
from indoor_loc.evaluation.faults.blame import blamed
from indoor_loc.measurements import Reference
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order


@cache
def patrol():
    return robots.drive((2, 0, 0), (8, 1, 0), (3, 1, 1.5), (17, 1, 0))


def records_with_fixes(sigma=0.3):
    motion = patrol()
    return recorded(motion, robots.imu(motion), robots.wheels(motion), robots.fixes(motion, sigma))


def parked(*fixes, seconds=14):
    motion = robots.drive((seconds, 0, 0))
    return in_arrival_order(robots.imu(motion), robots.wheels(motion), fixes)


def test_the_status_follows_a_receiver_that_comes_and_goes():
    fixes = [GnssFix(START_TIME + t, *DATUM) for t in (2, 3, 4)]
    found = estimates(parked(*fixes), 17, {"datum": DATUM})
    statuses = [found[t].status for t in (1.9, 4.0, 14.0, 17.0)]
    assert statuses == ["unplaced", "tracking", "dead_reckoning", "lost"]


@pytest.mark.parametrize(
    ("parameters", "fixes", "status"),
    [
        ({}, [], "dead_reckoning"),
        ({"pose.topic": "amcl_pose"}, [], "unplaced"),
        ({}, [GnssFix(START_TIME + 1, 0.0, 0.0, valid=False)], "unplaced"),
    ],
    ids=["no source", "a named topic", "a receiver without a fix"],
)
def test_it_is_unplaced_only_where_a_position_is_expected(parameters, fixes, status):
    assert estimates(parked(*fixes, seconds=2), 2, parameters)[2.0].status == status


@pytest.mark.parametrize(("limit_m", "status"), [(2.0, "lost"), (20.0, "tracking")])
def test_it_is_lost_when_the_position_is_too_vague(limit_m, status):
    fix = GnssFix(START_TIME + 1, *DATUM, sigma=(8.0, 8.0, 8.0))
    found = estimates(parked(fix, seconds=2), 2, {"max_position_sigma": limit_m})
    assert found[2.0].status == status


def test_sound_sensors_give_no_conflict_and_no_warning():
    run = located(records_with_fixes())
    assert set(run.causal.status) == {"tracking"}
    assert not run.warnings


def test_a_lasting_step_of_the_fixes_is_a_conflict_whose_ellipse_covers_both_stories():
    run = located(with_fault(records_with_fixes(), "gnss", "bias_step", 16))
    assert set(rows(run, 0, 16).status) == {"tracking"}
    assert set(rows(run, 17).status) == {"conflict"}
    t = rows(run, 17, 30).t
    for offset in ((0, 0, 0), (6, 8, 0)):
        story = map(Reference, t.tolist(), map(tuple, (patrol().position(t) + offset).tolist()))
        assert score(run.causal, list(story)).inside_95 == 1
    assert blamed(run.warnings) == ["gnss"]


def test_a_frozen_receiver_is_left_out_and_named():
    run = located(with_fault(records_with_fixes(), "gnss", "frozen", 15, 25))
    assert scored(run, 15).max < 1.5
    assert scored(run, 15).inside_95 >= 0.85
    assert run.localizer.health["gnss"].rejected["repeats the last fix"] == 20
    assert warned(run, "gnss stays the same")
    assert run.causal.status[-1] == "tracking"


def test_a_receiver_that_overstates_its_accuracy_has_its_noise_learnt():
    """It errs by 3 m along each axis, and claims 3 cm."""
    run = located(with_fault(records_with_fixes(0.02), "gnss", "overstated", 0, inf))
    result = scored(run, 10)
    assert result.rms < 3 * np.sqrt(2)
    assert result.inside_95 >= 0.85
    assert 1.5 < run.localizer.internals()["gnss_sigma_m"] < 6
    assert warned(run, "gnss scatters")
