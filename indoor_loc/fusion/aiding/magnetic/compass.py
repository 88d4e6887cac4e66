"""Heading from a magnetometer: h = yaw + offset + deviation + B·cos(yaw) + C·sin(yaw).

The offset is constant, and is opened when other sensors overrule the compass; it then still shows
the gyro's drift. The deviation is a Gauss-Markov state, for the steel that the platform passes.
B and C are the semicircular deviation, from the hard iron that a vehicle carries with it.
"""

from abc import abstractmethod
from collections.abc import Sequence
from math import atan2, cos, hypot, pi, sin, sqrt
from typing import Any, NamedTuple

import numpy as np

from ....estimates import Update
from ....measurements import MagneticField, source_of
from ....rotations import Array, inverse, normalized, rotate, wrap_angle, yaw_of
from ...core import (
    SIGNIFICANT_SIGMAS,
    AidingSource,
    Alignment,
    GaussMarkov,
    Model,
    Observation,
    Quantity,
    Standalone,
    State,
)
from ...core.aid_status import RELAPSE_S
from ...core.measurement_model import CONSTRAINT_EVIDENCE, MAP_PERIOD_S
from ...input.context import Context
from ...input.pdr_front_end import PdrIncrement, magnetometer_of
from ...input.sensor_buffer import Epoch
from ...motion.pdr import MISALIGNMENT, POSE_SIGMA_RAD, Pdr
from ..point import enu_to_map
from .earth_field import expected_field

NOISE_RAD = 0.08
"""Of one averaged reading. Fitted on `highway` and the mall's survey walks."""
DEVIATION_S, DEVIATION_M = 60.0, 7.0
"""The deviation lasts this long on a vehicle, and this far on foot. Fitted likewise."""


class _Heading(NamedTuple):
    difference: float
    """The heading that the field shows, less the state's."""
    jacobian: Array
    variance: float = NOISE_RAD**2
    restarts: bool = False


class Compass(Model):
    """A subclass says how its record shows the heading."""

    quantity, authority = Quantity.YAW, Alignment.COARSE
    evidence, is_constraint = CONSTRAINT_EVIDENCE, True
    timeout_s = RELAPSE_S

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.offset, self.deviation = (f"{name}_offset_rad",), (f"{name}_deviation_rad",)
        self.hard_iron = (f"{name}_hard_iron_cos_rad", f"{name}_hard_iron_sin_rad")

    @abstractmethod
    def heading(self, state: State, record: Any) -> _Heading | str:
        """What the record says, or why it says nothing."""

    def observe(self, state: State, record: Any) -> Observation | str | None:
        heading = self.heading(state, record)
        if isinstance(heading, str):
            return heading
        difference, jacobian, variance, restarts = heading
        shown = yaw_of(state.motion.orientation) + difference
        terms: dict[tuple[str, ...], tuple[float, ...]]
        terms = {self.offset: (1.0,), self.deviation: (1.0,)}
        if state.motion.has_attitude:
            terms[self.hard_iron] = (cos(shown), sin(shown))
        for names, factors in terms.items():
            column, values = state.augmented(names)
            jacobian[0, column : column + len(names)] = factors
            difference -= np.dot(factors, values)
        residual = np.array([wrap_angle(difference)])
        errors = [names[0] for names in terms if names != self.offset]
        standalone = Standalone(residual, hypot(*map(state.kalman.prior_sigma, errors)))
        return Observation(
            residual, jacobian, np.array([[variance]]), standalone, restarts=restarts
        )

    def offset_columns(self, state: State) -> Sequence[int]:
        return (state.augmented(self.offset)[0],)


class FixedCompass(Compass):
    """A magnetometer on a vehicle or robot. A field of the wrong strength or dip is not used."""

    def states(self, state: State, reading: MagneticField) -> tuple[GaussMarkov, ...]:
        # What an IMU states of its yaw is its data sheet, which knows nothing of steel.
        sigma = state.context.sensor(magnetometer_of(self.name)).settings["sigma"] / sqrt(2)
        return (
            GaussMarkov(self.offset, (0.0,)),
            GaussMarkov(self.deviation, (sigma,), DEVIATION_S),
            GaussMarkov(self.hard_iron, (sigma, sigma)),
        )

    def heading(self, state: State, reading: MagneticField) -> _Heading | str:
        motion, mount = state.motion, self.sensor(state).rotation
        if not motion.has_attitude:
            return "no attitude"
        # A magnetometer that is mounted as the IMU shares the mounting error that was learnt.
        is_in_imu = mount == state.context.sensor(self.name.replace("mag", "imu")).rotation
        x, y, z = field = motion.field_in_map(reading.field, None if is_in_imu else mount)
        expected = expected_field(state.context, state.t, self.name)
        if expected.is_disturbed(field):
            return "disturbed"
        turned_since = motion.angular_velocity[2] * (state.t - reading.t)
        # A tilt error swings the steep field sideways, which looks like a turn.
        jacobian, level = np.zeros((1, state.kalman.size)), x * x + y * y
        swing = (-x * z / level, -y * z / level, 1.0)
        if mount and not is_in_imu:
            jacobian[0, : motion.size] = swing @ motion.attitude_jacobian()
        else:
            jacobian[0, (*motion.tilt_columns, motion.yaw_column)] = swing
        return _Heading(expected.direction - atan2(y, x) + turned_since, jacobian)


class DeviceHeading(FixedCompass):
    """The orientation that an IMU works out itself. Its zero may be east, or anywhere.

    It is left out where a magnetometer speaks for itself.
    """

    is_counted = False

    def is_due(self, epoch: Epoch) -> bool:
        sample = epoch.sample
        return bool(
            epoch.imu and sample and sample.orientation and (sample.yaw_sigma or 0) < pi / 2
        )

    def observe(self, state: State, epoch: Any) -> Observation | str | None:
        if not state.motion.has_attitude or (state.heading and not epoch.ends(MAP_PERIOD_S)):
            return None
        if any(
            source_of(each.sensor) == "mag" and each.confirmations
            for each in state.statuses.values()
        ):
            return None
        return super().observe(state, epoch)

    def heading(self, state: State, epoch: Any) -> _Heading | str:
        motion, sample = state.motion, epoch.sample
        to_imu = inverse(normalized(sample.orientation))
        x, y, _ = motion.field_in_map(rotate(to_imu, (1.0, 0.0, 0.0)), None)
        east, jacobian = enu_to_map(state)[:, 0], np.eye(1, state.kalman.size, motion.yaw_column)
        turned_since = motion.angular_velocity[2] * (state.t - sample.t)
        return _Heading(atan2(east[1], east[0]) - atan2(y, x) + turned_since, jacobian)


class CarriedCompass(Compass):
    """The bearings of a PDR front end. It remembers how the device was taken to point."""

    def states(self, state: State, increment: PdrIncrement) -> tuple[GaussMarkov, ...]:
        bearing, settings = increment.bearing, state.context.parameters
        if bearing is None:
            return ()
        is_guessed = bool(bearing.pose_offset) or not bearing.verified
        sigma = hypot(settings["reckoning.compass_offset_sigma"], POSE_SIGMA_RAD * is_guessed)
        deviation_sigmas = (self.sensor(state).settings["sigma"],)
        deviation = GaussMarkov(self.deviation, deviation_sigmas, length_m=DEVIATION_M)
        return GaussMarkov(self.offset, (sigma,)), deviation

    def heading(self, state: State, increment: PdrIncrement) -> _Heading | str:
        bearing, motion = increment.bearing, state.motion
        assert isinstance(motion, Pdr)
        if bearing is None or bearing.disturbance > SIGNIFICANT_SIGMAS:
            return "disturbed" if bearing else "no bearing"
        north = expected_field(state.context, state.t, self.name).direction
        shown = bearing.yaw + north - pi / 2 + increment.heading
        jacobian = np.zeros((1, state.kalman.size))
        jacobian[0, (motion.yaw_column, MISALIGNMENT)] = 1.0
        excess = self.sensor(state).settings["sigma"] ** 2 * (bearing.disturbance**2 - 1)
        # All readings along one length of the deviation share a disturbance.
        readings = DEVIATION_M / state.context.parameters["step.length"]
        variance = NOISE_RAD**2 + excess * readings * increment.senses_turns
        earlier = state.memory(self)
        is_turned = earlier is not None and abs(wrap_angle(bearing.pose_offset - earlier)) > pi / 4
        difference = shown - yaw_of(motion.orientation) - motion.misalignment
        return _Heading(difference, jacobian, variance, is_turned)

    def is_refuted(self, state: State) -> bool:
        """Whether the track goes another way than the compass's offset can excuse."""
        prior = state.kalman.prior_sigma(self.offset[0])
        return abs(state.augmented(self.offset)[1][0]) > SIGNIFICANT_SIGMAS * hypot(
            prior, state.yaw_sigma
        )

    def learn(self, state: State, record: PdrIncrement, verdict: Any, update: Update | None) -> Any:
        is_new = isinstance(verdict, Observation) and (
            verdict.restarts or state.memory(self) is None
        )
        return record.bearing.pose_offset if is_new and record.bearing else state.memory(self)


def compass_source(name: str, context: Context) -> AidingSource:
    """The model of one magnetometer on a vehicle or robot."""
    return AidingSource(FixedCompass(name))
