"""A walking body, and the raw samples of a phone or a thigh-worn IMU that it carries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import pi

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ..measurements import Imu, MagneticField
from ..rotations import Array
from . import sensors
from .motion import Motion, eased, integral
from .noise import gauss_markov
from .route import Route, route

_USUAL_SPEED = 1.3
_USUAL_STEP_M = 0.70
_HIP_HEIGHT_M = 0.9
_WOBBLE_RAD = (0.06, 0.08, 0.1)
CALIBRATED_GYRO = sensors.ImuErrors(gyro_bias=5e-4)
"""A phone removes most of its gyro's bias by itself."""


@dataclass
class Walk:
    """One person's walk. The arrays are over `route.t`."""

    body: Motion
    """The trunk, at the receiver's height: the truth. It surges, sways and bobs with each step."""
    route: Route
    steps: Array
    """Steps taken so far. A heel strikes at each whole number, the right one at even numbers."""
    step_length: Array
    vigour: Array
    """From 0 at rest to 1 in full stride."""


def walk(
    rng: Generator,
    waypoints: Sequence[tuple[float, float]],
    speed: float = 1.2,
    pauses: Mapping[float, float] | None = None,
    height: float = 1.0,
) -> Walk:
    """A person of random build walks through the waypoints. See `route` for `pauses`."""
    way = route(rng, waypoints, speed, pauses)
    t = way.t
    # People walk faster by longer and by quicker steps in equal parts, and no two steps are alike.
    length = _USUAL_STEP_M * rng.normal(1.0, 0.05) * np.sqrt((way.speed + 0.1) / _USUAL_SPEED)
    length *= 1 + 0.035 * eased(t, gauss_markov(rng, t, 0.5, 1)[:, 0], 0.6)
    steps = integral(t, way.speed / length) + rng.integers(2) + 0.5
    vigour = np.tanh(2.5 * way.speed / speed)
    cycle = 2 * pi * steps
    # The body vaults over the leg: lowest and fastest just after the heel strikes.
    vault = 0.42 * (_HIP_HEIGHT_M - np.sqrt(_HIP_HEIGHT_M**2 - (length / 2) ** 2))
    up = height - vigour * vault * (np.cos(cycle - 0.5) + 0.06 * np.cos(2 * cycle))
    ahead, left = 0.012 * vigour * np.sin(cycle - 0.3), -0.02 * vigour * np.sin(cycle / 2)
    sway = (ahead + 1j * left) * np.exp(1j * way.heading)
    position = np.column_stack((way.xy[:, 0] + sway.real, way.xy[:, 1] + sway.imag, up))
    rpy = np.column_stack((0 * t, 0 * t, way.heading))
    return Walk(Motion(t, position, rpy), way, steps, length, vigour)


def thigh_samples(
    rng: Generator,
    walk: Walk,
    leg: str = "right",
    angle: float = 0.0,
    rate_hz: float = 128.0,
    errors: sensors.ImuErrors = sensors.MEMS,
    followed: float = 1.0,
) -> list[Imu]:
    """An IMU strapped on a little askew, `angle` around the thigh from its front.

    It swings by the share `followed` of what the thigh does: about 0.7 in a loose pocket.
    """
    position, rpy = _thigh(rng, walk, leg, angle, followed)
    roll, pitch = rng.normal(0.0, 0.08, 2).tolist()
    mount = (pi / 2 + roll, pitch, pi / 2 + angle)
    return sensors.imu_samples(rng, Motion(walk.route.t, position, rpy), rate_hz, errors, mount)


def phone_samples(
    rng: Generator,
    walk: Walk,
    pocketed_s: float | None = None,
    rate_hz: float = 50.0,
    disturbance_t: float = 4e-6,
    absorbed: float = 0.0,
) -> tuple[list[Imu], list[MagneticField]]:
    """A phone in Android's axes, held in front, and from `pocketed_s` on in a trouser pocket.

    The arm takes up the share `absorbed` of the body's bounce: 0.8 if it carries with care.
    """
    t, cycle = walk.route.t, 2 * pi * walk.steps
    wobble = 0.03 * eased(t, gauss_markov(rng, t, 8.0), 1.5)
    wobble += 0.025 * walk.vigour[:, None] * np.sin(np.outer(cycle, (1, 0.5, 0.5)) + np.arange(3))
    grip = (rng.uniform(0.1, 0.6), 0.0, rng.normal(-pi / 2, 0.06))
    rpy = wobble + grip + np.outer(walk.route.heading, (0, 0, 1))
    position = walk.body.position(t) + walk.body.attitude(t).apply((0.3, 0.0, 0.0))
    position[:, 2] -= absorbed * (position[:, 2] - position[0, 2])
    if pocketed_s is not None:
        angle = rng.uniform(-0.9, 0.0)
        pocket, thigh_rpy = _thigh(rng, walk, "right", angle)
        top_down = Rotation.from_euler("xyz", (-pi / 2, 0.0, angle - pi / 2))
        pocket_rpy = (Rotation.from_euler("xyz", thigh_rpy) * top_down).as_euler("xyz")
        pocket_rpy = np.unwrap(pocket_rpy, axis=0)
        pocket_rpy -= 2 * pi * np.round((pocket_rpy[0] - rpy[0]) / (2 * pi))
        moved = eased(t, (t - t[0] >= pocketed_s).astype(float), 2.0)[:, None]
        position, rpy = position + moved * (pocket - position), rpy + moved * (pocket_rpy - rpy)
    phone = Motion(t, position, rpy)
    return (
        sensors.imu_samples(rng, phone, rate_hz, CALIBRATED_GYRO),
        sensors.magnetic_samples(rng, phone, rate_hz, disturbance_t),
    )


def _thigh(
    rng: Generator, walk: Walk, leg: str, angle: float, followed: float = 1.0
) -> tuple[Array, Array]:
    """The position of a point on the thigh, and the attitude of the thigh."""
    t, side = walk.route.t, 1 if leg == "left" else -1
    cycle = pi * (walk.steps + (leg == "left"))
    # Two legs of this effective length span a step. It differs from person to person.
    reach = followed * walk.vigour * np.arcsin(walk.step_length / (2 * rng.normal(1.03, 0.08)))
    # The leg trails for over half of the cycle, and then swings ahead quickly.
    flexion = reach * (0.3 + np.cos(cycle + 0.1) - 0.19 * np.cos(2 * cycle - 0.9))
    adduction = 0.06 * walk.vigour * np.sin(cycle + 0.4)
    twist = 0.08 * walk.vigour * np.sin(cycle + 0.9)
    fidget = 0.004 * eased(t, gauss_markov(rng, t, 2.0), 1.0)
    rpy = np.column_stack((side * adduction, -flexion, walk.route.heading + side * twist)) + fidget
    hip = walk.body.position(t) + walk.body.attitude(t).apply((0.0, 0.09 * side, 0.0))
    strap = (0.07 * np.cos(angle), 0.07 * np.sin(angle), -0.22)
    position = hip + Rotation.from_euler("xyz", rpy).apply(strap)
    since_strike = cycle / (2 * pi) % 1
    jolt = since_strike**2 * np.exp(-since_strike / 0.03) * np.sin(2 * pi * 11 * since_strike)
    position[:, 2] += 2.0 * walk.vigour * jolt
    # The strike sets the flesh under the IMU wobbling, by some degrees about every axis.
    strike = (since_strike / 0.06) ** 2 * np.exp(2 - since_strike / 0.03) * walk.vigour
    rpy += np.outer(strike * np.sin(2 * pi * 6 * since_strike), _WOBBLE_RAD)
    return position, rpy
