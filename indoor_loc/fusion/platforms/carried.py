"""Walkers and wheelchairs, whose IMU is carried along in no fixed pose."""

from ..aiding.base import Aiding
from ..aiding.paces import Paces
from ..aiding.ride import Ride
from ..context import Context
from ..motion.base import Motion
from ..motion.reckoning import Reckoning
from ..pacing import ChairPacer, FootPacer
from .base import FrontEnd, Platform


class Walker(Platform):
    """Steps from a phone, or from an IMU on the thigh."""

    on_wheels = False

    def front_end(self, context: Context) -> FrontEnd:
        return ChairPacer(context) if self.on_wheels else FootPacer(context)

    def first_motion(self, context: Context) -> Motion:
        return Reckoning(senses_acceleration=self.on_wheels)

    def aiding(self, context: Context) -> tuple[Aiding, ...]:
        return (Ride(self.on_wheels, super().first_motion), Paces(), *super().aiding(context))


class Wheelchair(Walker):
    """No steps: the accelerometer gives the speed between one standstill and the next."""

    on_wheels = True
