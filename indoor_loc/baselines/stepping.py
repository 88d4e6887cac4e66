"""The EKF on x, y and heading that two theses drive with steps."""

from math import cos, sin

import numpy as np

from ..estimates import UNKNOWN_ANGLE_SIGMA_RAD, Step
from ..fusion.input.admission import FrontEnd
from ..fusion.input.pdr_front_end import PdrIncrement, WalkerFrontEnd
from ..fusion.input.records import MapFix
from ..fusion.input.timeline import Output
from ..rotations import Array, wrap_angle
from .paced import Paced
from .state_filter import StateFilter

HEADING = 2
_SPEED_SIGMA_M_S = 0.5


def stepped(last: StateFilter, t: float, length: float, turn: float, noise: Array) -> StateFilter:
    """Turn, then go straight on. `noise` is the diagonal of Q."""
    heading = last.state[HEADING] + turn
    ahead_x, ahead_y = length * cos(heading), length * sin(heading)
    transition = np.array(((1.0, 0.0, -ahead_y), (0.0, 1.0, ahead_x), (0.0, 0.0, 1.0)))
    return last.moved(t, last.state + np.array((ahead_x, ahead_y, turn)), transition, noise)


class Stepping(Paced):
    """Until the heading is settled, it is the gyro's turned by the mean of the compass."""

    PARTS = (*Paced.PARTS, "filter")

    def front_end(self) -> FrontEnd:
        return WalkerFrontEnd(self.context)

    def start(self) -> None:
        self.filter: StateFilter | None = None
        self.z = self.context.parameters["height"] or 0.0
        self.heading_is_settled = False
        self._pace: PdrIncrement | None = None
        self._level_heading = self._first_heading = self._turned = 0.0
        """In the IMU's level frame: at the last step, at the start, and all turning summed."""

    def process_noise(self) -> Array:
        """The diagonal of Q for one step."""
        return np.full(3, self.context.parameters["step_ekf.process_sigma"] ** 2)

    def take_pace(self, pace: PdrIncrement) -> None:
        if self._pace is None:
            self._level_heading = self._first_heading = pace.heading
        else:
            self._turned += wrap_angle(pace.heading - self._pace.heading)
        self._pace = pace
        if self.filter and not self.heading_is_settled:
            self._follow_compass(self.filter, pace.t)
        for stride in pace.strides:
            turn = wrap_angle(stride.heading - self._level_heading)
            self._level_heading = stride.heading
            if self.filter:
                self.filter = self.step(self.filter, stride.t, stride.length, turn)
                heading = wrap_angle(self.filter.state.item(HEADING))
                self.journal.append(Step(stride.t, stride.length, heading))

    def step(self, last: StateFilter, t: float, length: float, turn: float) -> StateFilter:
        """The filter one step on."""
        return stepped(last, t, length, turn, self.process_noise())

    def _follow_compass(self, now: StateFilter, t: float) -> None:
        if (offset := self.compass_offset(t)) is not None:
            now.state = np.append(now.state[:HEADING], self._level_heading + offset)

    def place(self, fix: MapFix, yaw: float | None) -> None:
        """Start there, with `yaw`, else the heading so far, the one given or the compass's."""
        settings = self.context.parameters
        given, offset = settings["methods.initial_yaw"], self.compass_offset(fix.t)
        variance = self.process_noise()[HEADING]
        if yaw is not None:
            heading = yaw - self._turn_since_step()
        elif self.filter:
            heading, variance = self.filter.state[HEADING], self.filter.sigma(HEADING) ** 2
        elif given is None and offset is not None:
            heading, variance = self._level_heading + offset, settings["mag.sigma"] ** 2
        else:
            heading = (given or 0.0) + self._level_heading - self._first_heading
        self.heading_is_settled |= yaw is not None or given is not None
        covariance = np.diag((0.0, 0.0, variance))
        covariance[:2, :2] = fix.covariance
        self.filter = StateFilter(fix.t, (*fix.position[:2], heading), covariance)

    def _turn_since_step(self) -> float:
        return wrap_angle(self._pace.heading - self._level_heading) if self._pace else 0.0

    def estimate(self, t: float) -> Output | None:
        if self.filter is None:
            return None
        x, y, heading = self.filter.state.tolist()
        yaw = heading + self._turn_since_step()
        is_oriented = self.heading_is_settled or self.compass_offset(t) is not None
        yaw_sigma = self.filter.sigma(HEADING) if is_oriented else UNKNOWN_ANGLE_SIGMA_RAD
        speed = self._pace.odom_speed if self._pace and t - self._pace.t < 1.0 else 0.0
        velocity, covariance = (speed * cos(yaw), speed * sin(yaw)), self.filter.covariance[:2, :2]
        estimate = self.planar_estimate(
            t, (x, y, self.z), covariance, velocity, _SPEED_SIGMA_M_S, (yaw, yaw_sigma)
        )
        return Output(estimate, self._turned)
