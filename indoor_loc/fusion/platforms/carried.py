"""Walkers and wheelchairs, whose IMU is carried along in no fixed pose."""

from cmath import phase
from math import inf, log

import numpy as np

from ...estimates import Step, Update
from ...rotations import wrap_angle
from ..aiding.magnetic.compass import CarriedCompass
from ..aiding.pdr import PdrSpeed, PdrSteps
from ..core import SIGNIFICANT_SIGMAS, Alignment, Quantity, monitor
from ..core.aid_status import MIN_RUN
from ..core.hypothesis import Hypothesis
from ..core.motion_model import Motion
from ..input.admission import FrontEnd
from ..input.context import TIMEOUT_S, Context
from ..input.pdr_front_end import (
    FrontEndPerImu,
    PdrIncrement,
    WalkerFrontEnd,
    WheelchairFrontEnd,
    magnetometer_of,
)
from ..input.sensor_buffer import Epoch
from ..motion.pdr import FACTOR, MAX_SCALE, SCALE, SIZE, Pdr
from .base import Hypotheses, Platform

MAX_SCALE_CHANGE = 0.45
"""Of the logarithm. More shows a heading that is far off. Fitted on the simulated walkers."""


class Walker(Platform):
    """Steps from a phone, or from an IMU on the thigh. It needs only one hypothesis."""

    uses_imu, on_wheels = True, False
    fallback_agility = 4.0  # a passenger accelerates as a vehicle does

    def __init__(self, imu: str, context: Context) -> None:
        super().__init__(imu, context)
        self._compass = CarriedCompass(magnetometer_of(imu))
        self._speed, self._steps = PdrSpeed("standstill"), PdrSteps("steps")
        self._settled_scale, self._rejected_steps = 1.0, 0.0
        self._pose_changed_t = -inf

    @classmethod
    def front_end(cls) -> FrontEnd:
        return FrontEndPerImu(WheelchairFrontEnd if cls.on_wheels else WalkerFrontEnd)

    def first_motion(self, context: Context) -> Motion:
        return Pdr(senses_acceleration=self.on_wheels)

    def steer(self, hypotheses: Hypotheses, epoch: Epoch) -> Hypotheses:
        for hypothesis in hypotheses:
            if hypothesis.motion.undriven_s > TIMEOUT_S:
                hypothesis.switch(super().first_motion(hypothesis.context))
        return hypotheses

    def drive(self, hypotheses: Hypotheses, increment: PdrIncrement) -> None:
        (hypothesis,) = hypotheses
        if not hypothesis.motion.senses_turns:
            hypothesis.switch(self.first_motion(hypothesis.context))
        motion = hypothesis.motion
        assert isinstance(motion, Pdr)
        hypothesis.drive(lambda: motion.take(increment, hypothesis.context))
        if increment.pose_changed:
            # A device that keeps being turned over is being waved, and its steps are false.
            since_s, self._pose_changed_t = increment.t - self._pose_changed_t, increment.t
            if since_s < 2 * TIMEOUT_S and hypothesis.active.at(increment.t):
                hypothesis.inflate(dict.fromkeys((0, 1), abs(increment.speed) * since_s))
        if increment.bearing or increment.field_count:
            monitor.apply([hypothesis], [self._compass], increment, increment.field_count)
        self._apply_motion(hypothesis, motion, increment)
        for stride in increment.strides:
            heading = wrap_angle(phase(motion.factor) + stride.heading)
            hypothesis.report(Step(stride.t, stride.length * motion.scale, heading))

    def _apply_motion(self, hypothesis: Hypothesis, motion: Pdr, increment: PdrIncrement) -> None:
        if motion.oriented and hypothesis.anchored:
            self._check_heading(hypothesis, motion)
        hypothesis.standing = increment.still
        monitor.apply([hypothesis], [self._speed], increment)
        if increment.still:
            hypothesis.report(Update(increment.t, "standstill"))
        if increment.placed_t is not None:
            monitor.apply([hypothesis], [self._steps], increment, len(increment.strides))
            is_rejected = hypothesis.statuses[self._steps].confirmed_t != hypothesis.t
            if is_rejected:
                hypothesis.drive(lambda: motion.forget_lead(np.eye(SIZE), np.zeros(SIZE)))
            if increment.strides:
                self._rejected_steps = max(0, self._rejected_steps + (1 if is_rejected else -0.5))
        if not motion.oriented and increment.senses_turns:
            self._settle_heading(hypothesis, motion)

    def _check_heading(self, hypothesis: Hypothesis, motion: Pdr) -> None:
        """A linear filter cannot undo a heading that is far off. It bends other states instead."""
        is_wrong = abs(log(motion.scale / self._settled_scale)) > MAX_SCALE_CHANGE
        is_wrong |= self._rejected_steps >= MIN_RUN - 1
        if hypothesis.heading is Alignment.COARSE:
            is_wrong |= self._compass.is_refuted(hypothesis)
        if is_wrong or not hypothesis.heading:
            hypothesis.forget_heading()
            self._settled_scale, self._rejected_steps = 1.0, 0.0
        if is_wrong:
            hypothesis.align(Quantity.YAW, Alignment.NONE)

    def _settle_heading(self, hypothesis: Hypothesis, motion: Pdr) -> None:
        sigma = (hypothesis.kalman.covariance[FACTOR, FACTOR].trace() / 2) ** 0.5
        if abs(motion.factor) < max(SIGNIFICANT_SIGMAS * sigma, 1 / MAX_SCALE):
            return
        hypothesis.reorient(motion.settle_heading, 0.0)
        hypothesis.align(Quantity.YAW, Alignment.FULL)
        # Only now can it count that strides are about as long as the model says.
        noise = np.array([[hypothesis.context.parameters["reckoning.scale_sigma"] ** 2]])
        jacobian = np.eye(1, hypothesis.kalman.size, SCALE)
        innovation = hypothesis.kalman.innovation(np.array([-log(motion.scale)]), jacobian, noise)
        if innovation.nis < SIGNIFICANT_SIGMAS**2:
            hypothesis.update(innovation)
        self._settled_scale = motion.scale


class Wheelchair(Walker):
    """No steps: the accelerometer gives the speed between one standstill and the next."""

    on_wheels = True
