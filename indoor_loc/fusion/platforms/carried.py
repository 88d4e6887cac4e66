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
LEAST_SHORTFALL_M = 0.1
"""Resource limit: less is not worth a step of the filter."""
SECOND_SCALE_SIGMA = 0.12
"""Of the step length that a thigh's swing and its bounce give together. Derived: the bounce's 8 %
in the mall, and as much again for the place on the leg."""


class Walker(Platform):
    """Steps from a phone, or from an IMU on the thigh. It needs only one hypothesis."""

    uses_imu, on_wheels = True, False
    fallback_agility = 4.0  # a passenger accelerates as a vehicle does

    def __init__(self, imu: str, context: Context) -> None:
        super().__init__(imu, context)
        self._compass = CarriedCompass(magnetometer_of(imu))
        self._speed, self._steps = PdrSpeed("standstill"), PdrSteps("steps")
        self._settled_scale, self._rejected_steps = 1.0, 0.0
        self._shortfall_m = self._allowed_m = 0.0
        self._pose_changed_t, self._has_second_scale = -inf, False

    @classmethod
    def front_end(cls) -> FrontEnd:
        return FrontEndPerImu(
            WheelchairFrontEnd if cls.on_wheels else WalkerFrontEnd, cls.on_wheels
        )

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
            self._has_second_scale = False
        motion = hypothesis.motion
        assert isinstance(motion, Pdr)
        dt = motion.undriven_s
        hypothesis.drive(lambda: motion.take(increment, hypothesis.context))
        if increment.pose_changed:
            # A device that keeps being turned over is being waved, and its steps are false.
            since_s, self._pose_changed_t = increment.t - self._pose_changed_t, increment.t
            if since_s < 2 * TIMEOUT_S and hypothesis.active.at(increment.t):
                hypothesis.inflate(dict.fromkeys((0, 1), abs(increment.speed) * since_s))
        if increment.bearing or increment.field_count:
            monitor.apply([hypothesis], [self._compass], increment, increment.field_count)
        self._apply_motion(hypothesis, motion, increment, dt)
        for stride in increment.strides:
            heading = wrap_angle(phase(motion.factor) + stride.heading)
            hypothesis.report(Step(stride.t, stride.length * motion.scale, heading))

    def _apply_motion(
        self, hypothesis: Hypothesis, motion: Pdr, increment: PdrIncrement, dt: float
    ) -> None:
        if motion.oriented and hypothesis.anchored:
            self._check_heading(hypothesis, motion)
        if motion.oriented:
            self._allow_for_bend(hypothesis, abs(increment.speed) * dt)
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
            self._settle_heading(hypothesis, motion, increment)
        self._has_second_scale &= motion.oriented
        if motion.oriented and increment.scale and not self._has_second_scale:
            self._expect_scale(hypothesis, motion, increment.scale, SECOND_SCALE_SIGMA)
            self._has_second_scale = True

    def _allow_for_bend(self, hypothesis: Hypothesis, way_m: float) -> None:
        """A heading error δ also shortens the way by δ²/2, which a linear filter misses."""
        if hypothesis.active.at(hypothesis.t):
            self._shortfall_m = self._allowed_m = 0.0
            return
        # For a normal δ, the RMS of δ²/2 is 0.87 σ².
        self._shortfall_m += 0.87 * min(hypothesis.yaw_sigma, 1.0) ** 2 * way_m
        if self._shortfall_m > self._allowed_m + LEAST_SHORTFALL_M:
            sigma = (self._shortfall_m**2 - self._allowed_m**2) ** 0.5
            hypothesis.inflate(dict.fromkeys((0, 1), sigma))
            self._allowed_m = self._shortfall_m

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

    def _settle_heading(self, hypothesis: Hypothesis, motion: Pdr, increment: PdrIncrement) -> None:
        sigma = (hypothesis.kalman.covariance[FACTOR, FACTOR].trace() / 2) ** 0.5
        if abs(motion.factor) < max(SIGNIFICANT_SIGMAS * sigma, 1 / MAX_SCALE):
            return
        hypothesis.reorient(motion.settle_heading, 0.0)
        hypothesis.align(Quantity.YAW, Alignment.FULL)
        # Only now can it count that strides are about as long as the model says.
        if not increment.scale:
            sigma = hypothesis.context.parameters["reckoning.scale_sigma"]
            self._expect_scale(hypothesis, motion, 1.0, sigma)

    def _expect_scale(
        self, hypothesis: Hypothesis, motion: Pdr, scale: float, sigma: float
    ) -> None:
        residual, noise = np.array([log(scale / motion.scale)]), np.array([[sigma * sigma]])
        jacobian = np.eye(1, hypothesis.kalman.size, SCALE)
        innovation = hypothesis.kalman.innovation(residual, jacobian, noise)
        if innovation.nis < SIGNIFICANT_SIGMAS**2:
            hypothesis.update(innovation)
        self._settled_scale = motion.scale


class Wheelchair(Walker):
    """No steps: the speed comes from odometry, or else from the accelerometer."""

    on_wheels = True

    def drive(self, hypotheses: Hypotheses, increment: PdrIncrement) -> None:
        super().drive(hypotheses, increment)
        (hypothesis,) = hypotheses
        for name, count in increment.wheel_counts:
            hypothesis.report(Update(increment.t, name, None, count))
        if increment.is_speed_guessed and not hypothesis.active.at(increment.t):
            hypothesis.warn(
                "chair speed",
                "No stop or turn has shown the wheelchair's speed for a while, so the distance "
                "is partly a guess. Add wheel odometry, or a source of positions.",
            )
