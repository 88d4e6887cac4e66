"""Every hand-written Jacobian of inertial navigation, against finite differences."""

from math import atan2

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from indoor_loc.fusion.aiding.gnss.models import GnssPosition
from indoor_loc.fusion.aiding.magnetic.compass import Compass
from indoor_loc.fusion.aiding.vehicle.nhc import NoSideslip
from indoor_loc.fusion.aiding.vehicle.wheel import Wheel
from indoor_loc.fusion.core.hypothesis import Hypothesis
from indoor_loc.fusion.input.context import Context
from indoor_loc.fusion.input.records import MapFix
from indoor_loc.fusion.input.sensor_buffer import Interval
from indoor_loc.fusion.motion.ins import Ins
from indoor_loc.fusion.output.statistics import Statistics
from indoor_loc.measurements import WheelSpeed
from indoor_loc.parameters import Parameters
from indoor_loc.rotations import from_rpy, inverse, multiply, rotate
from indoor_loc.signals.preintegration import Increment
from indoor_loc.signals.stationarity import Vibration
from indoor_loc.site import Site

STEP = 1e-6
LEVER = (1.0, -0.4, 1.5)


@pytest.fixture
def track():
    context = Context(Parameters({"gnss.mount_xyz": LEVER}), Site(), Statistics(None))
    motion = Ins(from_rpy((0.3, -0.2, 2.0)), (2.0, 3.0, 9.0), (0.3, 0.2, 0.5))
    motion.turn(0.7, (0.0, 0.0, 0.0))
    motion.velocity = rotate(motion.orientation, (9.0, 0.3, -0.2))
    motion.angular_velocity = (0.05, -0.04, 0.3)
    motion.acceleration = (1.0, 0.0, 0.0)
    return Hypothesis(context, 0.0, motion, ())


def rotation_between(a, b):
    return Rotation.from_quat(multiply(b, inverse(a))).as_rotvec()


def differences(track, function):
    """The derivative of `function(track)` by each error."""
    columns = []
    for index in range(track.kalman.size):
        values = []
        for sign in (1, -1):
            twin = track.fork()
            twin.replace(sign * STEP * np.eye(track.kalman.size)[index], track.kalman.covariance)
            values.append(np.array(function(twin), dtype=float))
        columns.append((values[0] - values[1]) / (2 * STEP))
    return np.column_stack(columns)


def errors_between(nominal, true):
    turn = rotation_between(nominal.attitude, true.attitude)
    velocity = true.velocity - Rotation.from_rotvec(turn).apply(nominal.velocity)
    return np.r_[np.subtract(true.position, nominal.position), velocity, turn]


@pytest.mark.parametrize("force", [(0.15, 0.3, 0.9), None], ids=["driven", "gyro alone"])
@pytest.mark.parametrize("with_imu", [True, False])
def test_transition(track, with_imu, force):
    imu = Increment(0.1, (0.004, 0.01, 0.03), force) if with_imu else None
    interval = Interval(0.1, 0.1, imu, WheelSpeed(0.0, 9.0, 0.3), Vibration())
    nominal = track.motion.fork()
    transition, _ = nominal.predict(interval, track.context)

    def moved(twin):
        twin.motion.predict(interval, twin.context)
        return errors_between(nominal, twin.motion)

    assert transition[:9] == pytest.approx(differences(track, moved), abs=0.012)


def test_outputs(track):
    track.motion.angular_velocity = (0.0, 0.0, 0.0)
    track.motion.fix_lag_s = 0.1
    start = track.motion.orientation

    def outputs(twin):
        state = twin.motion.kinematics()
        return np.r_[state.position, state.velocity, rotation_between(start, state.orientation)]

    assert track.motion.output_jacobian() == pytest.approx(differences(track, outputs), abs=1e-6)


def test_point_and_its_velocity(track):
    position = differences(track, lambda twin: twin.motion.point(LEVER)[0])
    assert track.motion.point(LEVER)[1] == pytest.approx(position, abs=1e-6)
    velocity = differences(track, lambda twin: twin.motion.point_velocity(LEVER)[0])
    # The mounting's share in the lever's swing is left out as second order.
    assert track.motion.point_velocity(LEVER)[1][:, :15] == pytest.approx(
        velocity[:, :15], abs=1e-6
    )


def compass(track):
    field = rotate(track.motion.attitude, (10e-6, 20e-6, -30e-6))
    return Compass.linearize(track, field, 1.0 - atan2(field[1], field[0]), 0.2)


FIX = MapFix(0.0, "gnss", (3.0, 2.0, 1.0), np.array(((4.0, 1.0), (1.0, 2.0))), 3.0)
SOURCES = {
    "gnss": lambda track: GnssPosition(track.context).horizontal(track, FIX),
    "altitude": lambda track: GnssPosition(track.context).vertical(track, FIX),
    "wheel": lambda track: Wheel.linearize(track, track.motion, WheelSpeed(0.0, 9.0)),
    "sideslip": lambda track: NoSideslip.linearize(track, track.motion, 0.2),
    "compass": compass,
}


@pytest.mark.parametrize("source", SOURCES)
def test_aiding(track, source):
    _, jacobian, _ = SOURCES[source](track)
    assert -jacobian == pytest.approx(
        differences(track, lambda twin: SOURCES[source](twin)[0]), abs=1e-5
    )
