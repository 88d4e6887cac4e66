"""What walls tell the filter, with nothing else to hold the position."""

from math import pi

import numpy as np
import pytest
from support import robots, rooms
from support.robots import drive, follow, misses

from indoor_loc import Pose
from indoor_loc.simulation.scenario import START_TIME
from indoor_loc.site import Site


def from_one_pose(motion, plan, start, yaw=None, sigma=(0.3, 0.3, 0.3)):
    """The track of a robot that starts at `start` on the plan, in the frame of its motion."""
    pose = Pose(START_TIME, *start, None, yaw, sigma, 0.01)
    streams = ([pose], robots.imu(motion), robots.wheels(motion))
    track = follow(*streams, site=Site(floor_plan=plan), particles=300).causal
    return track, track.position[-1, :2] - start - motion.position(motion.end)[:2]


@pytest.mark.parametrize(
    ("heading", "corridor"), [(pi / 2, (9, 11, 9, 20)), (pi, (0, 11, 9, 11))], ids=["north", "west"]
)
def test_walls_choose_the_heading(heading, corridor):
    motion = drive((2, 0, 0), (7, 1, 0), heading=heading)
    track, error = from_one_pose(motion, rooms.plan(corridor, size=(20, 20)), (10, 10))
    assert np.hypot(*error) < 1.0
    assert misses(track, motion, 8)[1].max() < 15


def test_particles_that_pass_through_a_thin_wall_lose_their_weight():
    # Starting anywhere around x = 5, it drives 3 m east. Those from x < 5 meet a wall on the way.
    motion = drive((2, 0, 0), (2, 1.5, 0), (1, 0, 0))
    open_hall, divided = rooms.plan((0, 20, 0, 12)), rooms.plan((0, 5, 0, 12), (5.1, 20, 0, 12))
    free, held = (
        from_one_pose(motion, plan, (5, 6), 0.0, (0.8, 0.3, 0.3))[1][0]
        for plan in (open_hall, divided)
    )
    assert free == pytest.approx(0, abs=0.15)
    # The mean of the half of a normal distribution is 0.8 σ.
    assert held - free == pytest.approx(0.8 * 0.8, abs=0.2)
