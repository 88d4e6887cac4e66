"""Hypotheses in mid-journey, and each measurement model with a record that it can observe."""

from cmath import rect
from dataclasses import replace
from functools import partial

import numpy as np

from indoor_loc.fusion.aiding.barometer import PressureHeight
from indoor_loc.fusion.aiding.cell import CellPosition
from indoor_loc.fusion.aiding.gnss.buildings import Buildings
from indoor_loc.fusion.aiding.gnss.models import GnssDoppler, position_source
from indoor_loc.fusion.aiding.heading import TrueHeading
from indoor_loc.fusion.aiding.height import FloorHeight
from indoor_loc.fusion.aiding.magnetic.compass import CarriedCompass, DeviceHeading, FixedCompass
from indoor_loc.fusion.aiding.pdr import PdrSpeed, PdrSteps
from indoor_loc.fusion.aiding.pose import PoseHeight, PosePosition, PoseYaw
from indoor_loc.fusion.aiding.vehicle.nhc import Nhc
from indoor_loc.fusion.aiding.vehicle.slope import LevelGround
from indoor_loc.fusion.aiding.vehicle.turn_rate import WheelTurnRate
from indoor_loc.fusion.aiding.vehicle.wheel import ForwardSpeed
from indoor_loc.fusion.aiding.vehicle.zupt import Zaru, Zupt
from indoor_loc.fusion.core import Alignment, Quantity
from indoor_loc.fusion.core.hypothesis import Hypothesis
from indoor_loc.fusion.input.context import Context
from indoor_loc.fusion.input.pdr_front_end import PdrIncrement
from indoor_loc.fusion.input.records import MapFix
from indoor_loc.fusion.input.sensor_buffer import Epoch
from indoor_loc.fusion.motion.ins import Ins
from indoor_loc.fusion.motion.pdr import Pdr
from indoor_loc.measurements import GnssVelocity, Heading, Imu, MagneticField, Pose, WheelSpeed
from indoor_loc.parameters import Parameters
from indoor_loc.rotations import from_rpy, inverse, multiply, rotate
from indoor_loc.signals.barometer import Altitude
from indoor_loc.signals.compass import Bearing
from indoor_loc.signals.preintegration import Increment
from indoor_loc.signals.stationarity import Vibration
from indoor_loc.simulation.scenario import ORIGIN, START_TIME
from indoor_loc.simulation.sensors import EARTH_FIELD_T
from indoor_loc.site import Site

NOW = START_TIME
STEP = 1e-6
LEVER_ARM = (1.0, -0.4, 1.5)
SETTINGS = {
    **{f"{name}.mount_xyz": LEVER_ARM for name in ("gnss", "pose", "cell", "wheel")},
    "gnss2.mount_xyz": (-0.8, 0.3, 1.2),
    "ble.mount_xyz": (0.2, 0.5, 0.9),
    "mag2.mount_rpy": (0.1, 0.2, -1.0),
}


def aligned(motion, settings):
    hypothesis = Hypothesis(Context(Parameters(SETTINGS | settings), Site(), ORIGIN), NOW, motion)
    for quantity in Quantity:
        hypothesis.align(quantity, Alignment.FULL)
    hypothesis.velocity_known = True
    return hypothesis


def driving(**settings):
    """In a bend on a slope, with an IMU that sits askew."""
    motion = Ins("imu", from_rpy((0.3, -0.2, 2.0)), (2.0, 3.0, 9.0), (0.3, 0.2, 0.5))
    motion.turn(0.7)
    motion.velocity = rotate(motion.orientation, (9.0, 0.3, -0.2))
    motion.angular_velocity = (0.05, -0.04, 0.3)
    motion.acceleration = (1.0, 0.0, 0.0)
    return aligned(motion, settings)


def far_from_the_start():
    hypothesis = driving()
    hypothesis.travelled_m = 1000.0
    return hypothesis


def walking(oriented=True):
    motion = Pdr(senses_acceleration=False)
    hypothesis = aligned(motion, {"profile": "handheld"})
    motion.take(PdrIncrement(NOW - 0.1, 0.4, 1.1, False, True, False), hypothesis.context)
    motion.factor, motion.oriented, motion.velocity = rect(0.9, 2.0), oriented, (-0.7, 0.6, 0.0)
    motion.correct([0.0] * motion.size)  # which brings the orientation into line
    return hypothesis


def shifted(hypothesis, error):
    """A copy with that error added to its state."""
    twin = hypothesis.fork()
    twin.kalman.replace(error, twin.kalman.covariance)
    twin.motion.correct(error[: twin.motion.size].tolist())
    return twin


def differences(hypothesis, function):
    """The derivative of `function(hypothesis)` by each error."""
    columns = [
        np.subtract(function(shifted(hypothesis, error)), function(shifted(hypothesis, -error)))
        for error in STEP * np.eye(hypothesis.kalman.size)
    ]
    return np.column_stack(columns) / (2 * STEP)


def _receiver(name):
    return position_source(name, driving().context).models


def _field(mount):
    orientation = multiply(driving().motion.orientation, mount)
    return MagneticField(NOW, rotate(inverse(orientation), EARTH_FIELD_T))


_FIX = MapFix(NOW, "gnss", (3.0, 2.0, 1.0), np.array(((4.0, 1.0), (1.0, 2.0))), 3.0)
_VELOCITY = GnssVelocity(NOW, 7.0, 5.0, 0.1, 0.2)
_POSE = Pose(NOW, 3.0, 2.0, 1.0, 0.5, (0.1, 0.2, 0.3), 0.1)
_IMU = Increment(0.1, (0.001, 0.002, -0.003), (0.0, 0.0, 0.98))
_ROLLING = Epoch(NOW, 0.1, _IMU, Vibration(2.5), WheelSpeed(NOW, 9.0, 0.3))
_STOPPED = _ROLLING._replace(wheel=WheelSpeed(NOW, 0.0, 0.0))
_STRAIGHT = _ROLLING._replace(wheel=WheelSpeed(NOW, 9.0, 0.01))
_ORIENTED = _ROLLING._replace(sample=Imu(NOW, None, None, driving().motion.attitude))
_STEP = PdrIncrement(NOW, 0.6, 1.3, False, True, False, placed_t=NOW - 0.3)
_UNORIENTED = partial(walking, oriented=False)

LINEARIZED = {
    "gnss": (driving, _receiver("gnss")[:1], _FIX),
    "gnss height": (driving, _receiver("gnss"), _FIX),
    "second gnss": (driving, _receiver("gnss2")[:1], _FIX),
    "second gnss height": (driving, _receiver("gnss2"), _FIX),
    "gnss on foot": (walking, _receiver("gnss")[:1], _FIX),
    "gnss velocity": (driving, [GnssDoppler("gnss_velocity", Buildings(Site()))], _VELOCITY),
    "second gnss velocity": (
        driving,
        [GnssDoppler("gnss_velocity2", Buildings(Site()))],
        _VELOCITY,
    ),
    "cell": (driving, [CellPosition("cell")], _FIX),
    "pose": (driving, [PosePosition("pose")], _POSE),
    "pose height": (driving, [PoseHeight("pose")], _POSE),
    "pose yaw": (driving, [PoseYaw("pose")], _POSE),
    "pose yaw on foot": (walking, [PoseYaw("pose")], _POSE),
    "heading": (driving, [TrueHeading("heading")], Heading(NOW, 0.5, 0.01)),
    "given height": (partial(driving, height=1.0), [FloorHeight("height")], _ROLLING),
    "barometer": (driving, [PressureHeight("baro")], Altitude(1.0, 0.0, 0.0, 0.0, False)),
    "late barometer": (walking, [PressureHeight("baro")], Altitude(1.0, 2.0, 0.0, 0.0, False)),
    "wheel": (driving, [ForwardSpeed("wheel")], WheelSpeed(NOW, 9.0, sigma=0.1)),
    "nhc": (driving, [Nhc("sideslip")], _ROLLING),
    "wheel turn rate": (driving, [WheelTurnRate("turn_rate")], _STRAIGHT),
    "level ground": (far_from_the_start, [LevelGround("slope")], _ROLLING),
    "zupt": (driving, [Zupt("standstill")], _STOPPED),
    "zaru": (driving, [Zaru(Zupt("standstill"), "imu")], _STOPPED),
    "compass in the imu": (driving, [FixedCompass("mag")], _field(driving().motion.mount)),
    "compass apart": (driving, [FixedCompass("mag2")], _field(from_rpy((0.1, 0.2, -1.0)))),
    "device heading": (driving, [DeviceHeading("imu")], _ORIENTED),
    "carried compass": (walking, [CarriedCompass("mag")], replace(_STEP, bearing=Bearing(1.5))),
    "pdr speed": (walking, [PdrSpeed("standstill")], _STEP),
    "pdr speed without a heading": (_UNORIENTED, [PdrSpeed("standstill")], _STEP),
    "pdr steps": (walking, [PdrSteps("steps")], _STEP),
    "pdr steps without a heading": (_UNORIENTED, [PdrSteps("steps")], _STEP),
}
"""What makes the hypothesis, a sensor's models up to the one in question, and the record."""


def prepared(case):
    """The hypothesis, model and record of a case, with the augmented states declared."""
    create, models, record = LINEARIZED[case]
    hypothesis = create()
    for model in models:
        for states in model.states(hypothesis, record):
            hypothesis.declare(states)
    return hypothesis, models[-1], record
