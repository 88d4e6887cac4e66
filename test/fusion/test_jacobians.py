"""The hand-written Jacobians of the INS and the measurement models, against finite differences."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.hypotheses import LEVER_ARM, LINEARIZED, differences, driving, prepared

from indoor_loc.fusion.input.sensor_buffer import Interval
from indoor_loc.fusion.motion.ins_errors import GYRO_SCALE, MOUNT_PITCH, MOUNT_YAW
from indoor_loc.measurements import WheelSpeed
from indoor_loc.rotations import inverse, multiply
from indoor_loc.signals.preintegration import Increment

LEFT_OUT = {
    "gnss velocity": [MOUNT_PITCH, MOUNT_YAW],
    "second gnss velocity": [MOUNT_PITCH, MOUNT_YAW],
    "level ground": [MOUNT_PITCH, MOUNT_YAW],
    "zaru": [GYRO_SCALE],
    "wheel turn rate": [GYRO_SCALE, MOUNT_PITCH, MOUNT_YAW],
}
"""The errors whose small share a model leaves out on purpose."""


@pytest.fixture
def hypothesis():
    return driving()


def rotation_between(a, b):
    return Rotation.from_quat(multiply(b, inverse(a))).as_rotvec()


def errors_between(nominal, true):
    turn = rotation_between(nominal.attitude, true.attitude)
    velocity = true.velocity - Rotation.from_rotvec(turn).apply(nominal.velocity)
    return np.r_[np.subtract(true.position, nominal.position), velocity, turn]


@pytest.mark.parametrize("force", [(0.15, 0.3, 0.9), None], ids=["driven", "gyro alone"])
@pytest.mark.parametrize("with_imu", [True, False])
def test_transition(hypothesis, with_imu, force):
    imu = Increment(0.1, (0.004, 0.01, 0.03), force) if with_imu else None
    interval = Interval(0.1, 0.1, imu, WheelSpeed(0.0, 9.0, 0.3))
    nominal = hypothesis.motion.fork()
    transition, _ = nominal.predict(interval, hypothesis.context)

    def moved(twin):
        twin.motion.predict(interval, twin.context)
        return errors_between(nominal, twin.motion)

    assert transition[:9] == pytest.approx(differences(hypothesis, moved), abs=0.012)


def test_outputs(hypothesis):
    hypothesis.motion.angular_velocity = (0.0, 0.0, 0.0)
    hypothesis.motion.fix_lag_s = 0.1
    start = hypothesis.motion.orientation

    def outputs(twin):
        state = twin.motion.kinematics()
        return np.r_[state.position, state.velocity, rotation_between(start, state.orientation)]

    assert hypothesis.motion.output_jacobian() == pytest.approx(
        differences(hypothesis, outputs), abs=1e-6
    )


def test_point_and_its_velocity(hypothesis):
    position = differences(hypothesis, lambda twin: twin.motion.point(LEVER_ARM)[0])
    assert hypothesis.motion.point(LEVER_ARM)[1] == pytest.approx(position, abs=1e-6)
    velocity = differences(hypothesis, lambda twin: twin.motion.point_velocity(LEVER_ARM)[0])
    # The mounting's share in the lever arm's swing is left out as second order.
    assert hypothesis.motion.point_velocity(LEVER_ARM)[1][:, :15] == pytest.approx(
        velocity[:, :15], abs=1e-6
    )


@pytest.mark.parametrize(
    "case",
    list(LINEARIZED),
)
def test_measurement_models(case):
    hypothesis, model, record = prepared(case)
    jacobian = model.observe(hypothesis, record).jacobian
    expected = -differences(hypothesis, lambda twin: model.observe(twin, record).residual)
    expected[:, LEFT_OUT.get(case, [])] = 0.0
    assert expected.any(axis=1).all()
    # A yaw is taken for a turn about the vertical, which holds to within the slope.
    tolerance = 0.03 if case in ("pose yaw", "heading") else 1e-5
    assert jacobian == pytest.approx(expected, abs=tolerance)
