"""Vehicles and robots: how inertial navigation aligns itself, at rest or in motion."""

from math import dist, hypot, inf, log, pi

import numpy as np

from ...measurements import Vector
from ...rotations import (
    IDENTITY,
    ZERO,
    add_scaled,
    angle_between,
    difference,
    rotate,
    wrap_angle,
    yaw_of,
)
from ..aiding.magnetic.compass import DeviceHeading, compass_source
from ..aiding.routes.labels import apart_from_routes, longest_off_the_map
from ..aiding.vehicle.direction import DirectionOfTravel
from ..aiding.vehicle.nhc import Nhc
from ..aiding.vehicle.slope import LevelGround
from ..aiding.vehicle.turn_rate import WheelTurnRate
from ..aiding.vehicle.wheel import wheel_source
from ..aiding.vehicle.zupt import CREEP_M_S, MAX_GYRO_BIAS_RAD_S, Zaru, Zupt, is_quiet
from ..core import SIGNIFICANT_SIGMAS, Alignment, Quantity, identity
from ..core.gaussian_sum import PRUNE_NATS, SECTORS, reduced, split_heading
from ..core.hypothesis import Hypothesis
from ..core.measurement_model import SHARP_SIGMA
from ..input.context import TIMEOUT_S, Context, Sensor
from ..input.sensor_buffer import WHEEL_TIMEOUT_S, Epoch
from ..motion.constant_velocity import ConstantVelocity
from ..motion.ins import Ins
from ..motion.ins_errors import ATTITUDE, GYRO_BIAS, VELOCITY
from . import diagnosis, mounting
from .base import Hypotheses, Platform
from .cross_check import CLEAR_TURN_RAD, CrossCheck
from .mounting import UNLIKELY

QUIET_CRUISE_NATS_PER_S = 0.3
"""Lasting quiet counts this much against a smooth cruise. Fitted on the simulated smooth rides."""


class Wheeled(Platform):
    """Constant velocity until an IMU or wheels report; then a hypothesis for each start."""

    uses_imu = True
    has_abrupt_wheels = True
    """Whether its speed can step between two IMU samples. With no position, its wheels decide."""
    PARTS = ("_cross_check",)
    sources = {**Platform.sources, "wheel": wheel_source, "mag": compass_source}  # noqa: RUF012

    def __init__(self, imu: str, context: Context) -> None:
        super().__init__(imu, context)
        self._zupt = Zupt("standstill")
        self._zaru = Zaru(self._zupt, imu)
        others = (
            Nhc("sideslip"),
            WheelTurnRate("turn_rate"),
            LevelGround("slope"),
            DirectionOfTravel("direction"),
            DeviceHeading(imu),
        )
        self.constraints = ((self._zupt, self._zaru), *zip(others), *self.constraints)
        self._cross_check = CrossCheck()
        self._known_bias: Vector | None = None
        self._started_with: Sensor | None = None
        """The IMU as it was mounted at the start of the running model; None if it has no IMU."""
        self._mount_is_guess = False
        self._tilt_rad = 0.0
        """By how much gravity overruled the mounting, until that has been said."""
        self._wheels_turn: bool | None = None
        """None where there are no wheels to tell."""
        self._started_t = self._wheels_since_t = self._standing_since_t = inf

    def steer(self, hypotheses: Hypotheses, epoch: Epoch) -> Hypotheses:
        best = hypotheses[0]
        motion, imu = best.motion, best.context.sensor(self.imu)
        self._wheels_turn = None if epoch.wheel is None else not is_quiet(best, epoch)
        if not motion.has_attitude:
            _roll_on(best, epoch)
        if epoch.vibration.is_ready and not (isinstance(motion, Ins) and self._still_fits(imu)):
            return self._start_with_imu(best, epoch, imu)
        if not isinstance(motion, Ins):
            return self._start_on_wheels(hypotheses, epoch)
        if motion.undriven_s > TIMEOUT_S and not epoch.wheel:
            best.switch(ConstantVelocity())
            return (best,)
        if epoch.imu and self._started_with:
            hypotheses = self._cross_checked(hypotheses, motion, epoch)
        is_decided = _is_decided(hypotheses)
        # The errors of a route map would be blamed on the IMU, so its noise is learnt without one.
        learner = longest_off_the_map(hypotheses) if self.keeps_to_routes else hypotheses[0]
        for hypothesis in hypotheses:
            self._tend(hypothesis, epoch, imu, is_decided and hypothesis is learner)
        if self.keeps_to_routes:
            _share_the_imu(hypotheses, learner)
        # Under fixes of a few centimetres, users expect the track to lie on them.
        if best.active.at(epoch.t):
            credit = min(max((best.position_sigma / SHARP_SIGMA) ** 2 - 1, 0.0), 1.0)
            motion.lag_credit += (credit - motion.lag_credit) * epoch.dt / TIMEOUT_S
        # A transform may still be on its way.
        if self._tilt_rad and epoch.t - self._started_t > TIMEOUT_S / 2:
            mounting.warn_of_tilt(best, self.imu, self._tilt_rad)
            self._tilt_rad = 0.0
        starts = apart_from_routes(hypotheses)
        if len(starts) == 1 or starts[1].log_weight < -PRUNE_NATS:
            mounting.warn_of_findings(best, motion, bool(epoch.wheel))
        diagnosis.warn_of_cross_check(best, motion, self._cross_check)
        diagnosis.warn_of_jump(best)
        self._known_bias = diagnosis.watch_bias(best, motion, self._known_bias)
        return self._rejoin(hypotheses, epoch)

    def blame(self, best: Hypothesis, fixes: str) -> None:
        diagnosis.blame_motion(best, self.imu if self._started_with else None, fixes)

    def _cross_checked(self, hypotheses: Hypotheses, motion: Ins, epoch: Epoch) -> Hypotheses:
        """Where gyro and wheels turn opposite ways, one hypothesis believes each."""
        assert epoch.imu is not None
        check, mount = self._cross_check, None if self._mount_is_guess else motion.mount
        check.add(epoch, rotate(motion.mount, epoch.imu.rotation)[2] / epoch.imu.dt, mount)
        if abs(check.opposed_rad) < CLEAR_TURN_RAD or "turn" in hypotheses[0].label:
            return hypotheses
        forks = []
        for hypothesis in hypotheses:
            fork, label = hypothesis.fork(), hypothesis.label
            assert isinstance(fork.motion, Ins)
            hypothesis.label, fork.label = {**label, "turn": "gyro"}, {**label, "turn": "wheels"}
            fork.motion.turns_by_wheels = True
            fork.turn(check.opposed_rad, 0.0, is_alignment=False)
            (fork if check.gyro_is_proven else hypothesis).log_weight += log(UNLIKELY)
            forks.append(fork)
        return reduced((*hypotheses, *forks))

    def _still_fits(self, imu: Sensor) -> bool:
        """A mounting that changes by no more than its own error needs no new start."""
        old = self._started_with
        if old is None or old.rotation == imu.rotation:
            return old is not None
        if old.rotation is None or imu.rotation is None:
            return False
        return bool(angle_between(old.rotation, imu.rotation) < imu.settings["mount_sigma"])

    def _tend(self, hypothesis: Hypothesis, epoch: Epoch, imu: Sensor, learns: bool) -> None:
        motion, zaru = hypothesis.motion, hypothesis.statuses.get(self._zaru)
        assert isinstance(motion, Ins)
        if self._started_with and motion.lever_arm != imu.lever_arm:
            motion.move_mount(imu.lever_arm)
        is_on_its_own = self.has_abrupt_wheels and not hypothesis.anchored
        motion.follows_wheels = is_on_its_own or not self._cross_check.accelerometer_is_proven
        # A wrong hypothesis would survive by blaming the IMU.
        if learns:
            motion.noise.step(epoch.dt)
        else:
            motion.noise.clear()
        if zaru and zaru.confirmed_t == epoch.t and self._zupt.parked_columns(hypothesis):
            # Whatever turning was summed in this epoch was noise.
            motion.turn(motion.parked_rad - hypothesis.turned_rad)
            hypothesis.turned_rad = motion.parked_rad
        motion.parked_rad = hypothesis.turned_rad
        if not epoch.wheel:
            nats = mounting.reverse_nats(hypothesis, motion)
            hypothesis.log_weight -= nats - motion.reverse_nats
            motion.reverse_nats = nats

    def _start_on_wheels(self, hypotheses: Hypotheses, epoch: Epoch) -> Hypotheses:
        hypothesis = hypotheses[0]
        self._wheels_since_t = min(self._wheels_since_t, epoch.t) if epoch.wheel else inf
        # An IMU that started with the wheels would be ready by now.
        if epoch.wheel and epoch.t - self._wheels_since_t >= WHEEL_TIMEOUT_S / 2:
            _limit_speed(hypothesis, abs(epoch.wheel.speed))
            motion = Ins(
                self.imu, hypothesis.context.sensor(self.imu).rotation or IDENTITY, None, ZERO
            )
            sigmas = motion.initial_sigmas(hypothesis.context)
            if not epoch.imu:
                sigmas[ATTITUDE.start :] = 0.0  # there is no IMU whose errors could be learnt
            hypothesis.switch(motion, sigmas)
            self._started_with, self._mount_is_guess = None, False
            return (hypothesis,)
        return hypotheses

    def _start_with_imu(self, resting: Hypothesis, epoch: Epoch, imu: Sensor) -> Hypotheses:
        is_remounted = self._started_with and resting.motion.is_driven
        if resting.anchored and (is_remounted or resting.yaw_sigma > 2 * pi / SECTORS):
            resting.forget_heading()
        mount, self._tilt_rad = mounting.choose_mount(imu.rotation, epoch.vibration.force)
        self._mount_is_guess = imu.rotation is None or self._tilt_rad > 0
        self._started_with, self._started_t = imu, epoch.t
        motion, quiet = (
            Ins(imu.name, mount, epoch.vibration.force, imu.lever_arm),
            is_quiet(resting, epoch),
        )
        if epoch.wheel:
            _limit_speed(resting, abs(epoch.wheel.speed))
            motion.gyro_bias = _as_bias(epoch.vibration.rate) if quiet else ZERO
            motion.velocity = rotate(motion.orientation, (epoch.wheel.speed, 0.0, 0.0))
        cruising = resting.fork()
        sigmas, motion.follows_wheels = motion.initial_sigmas(resting.context), True
        self._known_bias = None
        if not quiet and (bias := _unexpected_bias(epoch, sigmas[GYRO_BIAS.start])):
            sigmas[GYRO_BIAS], self._known_bias = bias, ZERO
        cruising.switch(motion.fork(), sigmas)
        if epoch.wheel or not quiet or not _limit_speed(resting, 0.0):
            return (cruising,)
        sigmas = motion.initial_sigmas(resting.context)
        sigmas[VELOCITY] = _resting_sigma(resting)
        motion.gyro_bias = _as_bias(epoch.vibration.rate)
        resting.switch(motion, sigmas)
        resting.velocity_known = resting.standing = True
        cruising.log_weight += log(UNLIKELY)
        return (resting, cruising)

    def split(self, hypotheses: Hypotheses) -> Hypotheses:
        """At rest all headings and mountings behave alike, so one hypothesis serves until then."""
        is_aligned = len(hypotheses) == 1 and hypotheses[0].heading is Alignment.FULL
        if is_aligned and not self._mount_is_guess:
            return hypotheses
        return tuple([part for each in hypotheses for part in self._parts(each)])

    def _parts(self, hypothesis: Hypothesis) -> list[Hypothesis]:
        needs_mount = self._mount_is_guess and "mount" not in hypothesis.label
        needs_heading = hypothesis.anchored and hypothesis.heading < Alignment.FULL
        parts = [hypothesis]
        if not (hypothesis.motion.has_attitude and (needs_mount or needs_heading)):
            return parts
        is_under_way = self._is_under_way(hypothesis)
        if needs_mount and is_under_way:
            # Without wheels, an IMU that faces backwards cannot be told from reversing.
            quarters = (0, 1, 3) if self._wheels_turn is None else range(4)
            parts = [mounting.with_mount_turned(hypothesis, quarter) for quarter in quarters]
        if needs_heading and (is_under_way or _has_baseline(hypothesis)):
            parts = [sector for part in parts for sector in _with_any_heading(part)]
        return parts

    def _is_under_way(self, hypothesis: Hypothesis) -> bool:
        if self._wheels_turn is not None:
            return self._wheels_turn
        is_moving = not hypothesis.standing and hypot(*hypothesis.motion.velocity) > CREEP_M_S / 2
        return is_moving or not hypothesis.velocity_known

    def _rejoin(self, hypotheses: Hypotheses, epoch: Epoch) -> Hypotheses:
        """Undo a split that was set off by a door being shut, and not by driving."""
        best = hypotheses[0]
        for rival in hypotheses[1:] if best.standing else ():
            rival.log_weight -= 0.0 if rival.standing else QUIET_CRUISE_NATS_PER_S * epoch.dt
        if any(each.standing and each.heading < Alignment.FULL for each in hypotheses):
            # A cruising start that has turned out to stand adds nothing to the resting one.
            moving = [
                each for each in hypotheses if not each.standing or each.heading < Alignment.FULL
            ]
            hypotheses, best = tuple(moving), moving[0]
        headings = len(apart_from_routes(hypotheses)) if best.standing else 0
        is_undecided = best.anchored and headings > SECTORS // 2
        self._standing_since_t = min(self._standing_since_t, epoch.t) if is_undecided else inf
        if epoch.t - self._standing_since_t < TIMEOUT_S:
            return hypotheses
        survivor = next((each for each in hypotheses if not each.label.get("mount")), best)
        survivor.label = {}
        survivor.forget_heading()
        return (survivor,)


class Vehicle(Wheeled):
    """Too heavy to change its motion much in a fifth of a second."""

    epochs_per_s, has_abrupt_wheels = 5, False


def _roll_on(hypothesis: Hypothesis, epoch: Epoch) -> None:
    """Until inertial navigation has started, the wheels move a track that nothing else holds."""
    motion = hypothesis.motion
    motion.odom_speed = epoch.wheel.speed if epoch.wheel else None
    if epoch.wheel and (hypothesis.heading or not hypothesis.anchored):
        way = rotate(motion.orientation, (epoch.wheel.speed, epoch.wheel.lateral or 0.0, 0.0))
        motion.position = add_scaled(motion.position, difference(way, motion.velocity), epoch.dt)


def _share_the_imu(hypotheses: Hypotheses, learner: Hypothesis) -> None:
    """Rival routes last, so they take the learnt noise; and for `odom`, one sum of turning."""
    turned_rad = hypotheses[0].turned_rad
    for each in hypotheses:
        assert isinstance(each.motion, Ins) and isinstance(learner.motion, Ins)
        each.turned_rad = each.motion.parked_rad = turned_rad
        if each is not learner:
            each.motion.noise = learner.motion.noise.fork()


def _is_decided(hypotheses: Hypotheses) -> bool:
    best = yaw_of(hypotheses[0].motion.orientation)
    return all(
        each.log_weight < -PRUNE_NATS / 2
        or abs(wrap_angle(yaw_of(each.motion.orientation) - best)) < pi / SECTORS
        for each in hypotheses
    )


def _as_bias(resting_rate: Vector) -> Vector:
    return resting_rate if hypot(*resting_rate) < MAX_GYRO_BIAS_RAD_S else ZERO


def _unexpected_bias(epoch: Epoch, usual: float) -> float:
    """On a straight, a steady rate that the wheels do not have is a bias, however large."""
    if epoch.wheel is None or epoch.wheel.turn_rate is None:
        return 0.0
    rate = max(map(abs, _as_bias(epoch.vibration.rate)))
    noise = hypot(epoch.vibration.rate_spread, epoch.wheel.turn_rate, usual)
    return rate if rate > SIGNIFICANT_SIGMAS * noise else 0.0


def _resting_sigma(hypothesis: Hypothesis) -> float:
    return float(SIGNIFICANT_SIGMAS * hypothesis.context.parameters["standstill.sigma"])


def _limit_speed(hypothesis: Hypothesis, speed: float) -> bool:
    """Tell the outgoing model that it has moved no faster than about this; False if it has."""
    velocity, jacobian = hypothesis.motion.point_velocity(ZERO)
    noise = identity(3) * hypot(speed, _resting_sigma(hypothesis)) ** 2
    innovation = hypothesis.kalman.innovation(
        -np.array(velocity), hypothesis.widened(jacobian), noise
    )
    if is_plausible := innovation.nis < 2 * SIGNIFICANT_SIGMAS**2:
        hypothesis.update(innovation)
    return is_plausible


def _has_baseline(hypothesis: Hypothesis) -> bool:
    """Whether two position sensors are so far apart that they show the heading at rest."""
    context, pivot = hypothesis.context, hypothesis.pivot
    return any(
        dist(context.sensor(each.sensor).lever_arm[:2], pivot[:2]) > SIGNIFICANT_SIGMAS * each.sigma
        for each in hypothesis.statuses.values()
        if each.quantity is Quantity.POSITION and each.backs_state(hypothesis.t)
    )


def _with_any_heading(hypothesis: Hypothesis) -> list[Hypothesis]:
    sectors = split_heading(hypothesis)
    if hypothesis.heading is Alignment.COARSE:
        for sector in sectors:
            sector.log_weight += log(UNLIKELY * SECTORS / 2)
        hypothesis.alignment = {**hypothesis.alignment, Quantity.YAW: Alignment.FULL}
        sectors.append(hypothesis)
    return sectors
