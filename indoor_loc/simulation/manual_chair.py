"""How a manual wheelchair moves: push strokes, coasting, slaloms and pivots."""

from collections.abc import Callable
from math import pi, radians
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..rotations import Array
from .motion import Motion, eased, integral
from .noise import gauss_markov
from .route import KNOT_RATE_HZ
from .scenario import START_TIME

_HALF_TRACK_M = 0.3
_ROLLING_RESISTANCE_M_S2 = 0.12
_PUSH_SHARE = 0.35


class _Style(NamedTuple):
    stroke_hz: float
    surge_m_s: float
    """How much each stroke, with the swing of the trunk, raises the speed."""
    pitch_rad: float


_EASY, _ATHLETIC = _Style(1.0, 0.25, 0.008), _Style(2.0, 0.7, 0.025)


class _Driver:
    """Strings manoeuvres together. Each carries on from the speed at which the last one ended."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self._speed = rng, 0.0
        self.pieces: list[Array] = []
        """Rows of speed, turn rate, and whether the wheels are being pushed."""

    def go(self, seconds: float, speed: float, turn: float = 0.0, pushes: bool = True) -> None:
        """Change evenly to that speed, while turning by `turn`."""
        share = self._share(seconds)
        rate = turn / seconds * 2 * np.sin(pi * share) ** 2
        self._add(self._speed + (speed - self._speed) * share, rate, pushes)

    def coast(self, seconds: float) -> None:
        self.go(seconds, self._speed - _ROLLING_RESISTANCE_M_S2 * seconds, pushes=False)

    def stop(self, braking_s: float, rest_s: float = 0.0) -> None:
        self.go(braking_s, 0.0, pushes=False)
        if rest_s:
            self.go(rest_s, 0.0, pushes=False)

    def slalom(self, cones: int, spacing_m: float, swerve: float) -> None:
        """Weave by `swerve` to either side of the line."""
        seconds = cones * spacing_m / self._speed
        share = self._share(seconds)
        heading = swerve * np.sin(pi * cones * share) * np.tanh(4 * np.sin(pi * share))
        self._add(self._speed + 0 * share, np.gradient(heading) * KNOT_RATE_HZ, True)

    def pivot(self, degrees: float, least_deg_s: float, most_deg_s: float) -> None:
        """To either side, and about any point between the wheels."""
        peak = radians(self.rng.uniform(least_deg_s, most_deg_s))
        rate = peak * np.sin(pi * self._share(2 * radians(degrees) / peak)) ** 2
        self._add(rate * self.rng.uniform(0, _HALF_TRACK_M), rate * self.rng.choice((-1, 1)), False)

    def _share(self, seconds: float) -> Array:
        return np.linspace(0.0, 1.0, round(seconds * KNOT_RATE_HZ))

    def _add(self, speed: Array, rate: Array, pushes: bool) -> None:
        self.pieces.append(np.column_stack((speed, rate, np.full(len(speed), float(pushes)))))
        self._speed = float(speed[-1])


def _errands(driver: _Driver) -> None:
    uniform = driver.rng.uniform
    for _ in range(4):
        speed = uniform(0.7, 1.5)
        driver.go(uniform(2, 3), speed)
        driver.go(uniform(3, 15), speed, uniform(-0.3, 0.3))
        driver.go(3.0, 0.8 * speed, uniform(-pi / 2, pi / 2))
        driver.coast(uniform(0.5, 3))
        driver.stop(1.0, uniform(0.2, 4))
        driver.go(0.8, -0.3, pushes=False)
        driver.stop(0.8)
        driver.pivot(uniform(60, 180), 60, 160)


def _slalom(driver: _Driver) -> None:
    for _ in range(2):
        driver.go(2.0, driver.rng.uniform(1.0, 2.2))
        driver.slalom(6, 1.8, driver.rng.uniform(0.5, 0.9))
        driver.stop(0.8)
        driver.pivot(180, 140, 300)


def _pivots(driver: _Driver) -> None:
    for _ in range(6):
        driver.go(1.3, driver.rng.uniform(1.5, 2.5))
        driver.stop(0.7)
        driver.pivot(driver.rng.choice((90, 180, 360)), 140, 450)


def _sprints(driver: _Driver) -> None:
    for _ in range(2):
        top = driver.rng.uniform(3.0, 5.0)
        driver.go(1.5, 0.6 * top)
        driver.go(4.0, top)
        driver.coast(1.0)
        driver.stop(1.5)
        driver.pivot(180, 200, 450)


COURSES: dict[str, tuple[Callable[[_Driver], None], _Style]] = {
    "errands": (_errands, _EASY),
    "slalom": (_slalom, _ATHLETIC),
    "pivots": (_pivots, _ATHLETIC),
    "sprints": (_sprints, _ATHLETIC),
}


def ride(rng: Generator, course: str) -> Motion:
    """The point on the floor between the wheels, from rest to rest. The occupant is never still."""
    (drive, style), driver = COURSES[course], _Driver(rng)
    driver.stop(rng.uniform(1.0, 4.0))
    drive(driver)
    driver.stop(2.0)
    rows = np.concatenate(driver.pieces)
    t = np.arange(len(rows)) / KNOT_RATE_HZ

    def wander(seconds: float) -> Array:
        return eased(t, gauss_markov(rng, t, seconds, 1)[:, 0], seconds)

    cycle = integral(t, style.stroke_hz * (1 + 0.1 * wander(2.0))) % 1
    stroke = eased(t, np.interp(cycle, (0, _PUSH_SHARE, 1), (-0.5, 0.5, -0.5)), 0.15)
    stroke *= eased(t, rows[:, 2], 0.5) * np.tanh(2 * rows[:, 0])
    fidget = rng.uniform(0.0, 0.01)
    speed = eased(t, rows[:, 0], 0.2) + style.surge_m_s * stroke + fidget * wander(0.5)
    # No two arms push alike, and the tyres creep sideways in a fast turn.
    rate = eased(t, rows[:, 1], 0.1) + 0.3 * stroke * wander(1.0) + 2 * fidget * wander(0.5)
    heading = integral(t, rate)
    velocity = speed * np.exp(1j * (heading - 0.015 * speed * rate))
    way = integral(t, np.column_stack((velocity.real, velocity.imag, 0 * t)))
    roll = 0.004 * speed * rate + 0.3 * fidget * wander(0.7)
    pitch = -style.pitch_rad * stroke + 0.3 * fidget * wander(0.7)
    return Motion(START_TIME + t, way, np.column_stack((roll, pitch, heading)))
