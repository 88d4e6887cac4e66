"""Loosely coupled GNSS: the antenna's position, height and velocity."""

from math import inf, sqrt
from typing import Any

import numpy as np

from ....estimates import Update
from ....measurements import GnssVelocity
from ....rotations import ZERO
from ...core import (
    AidingSource,
    GaussMarkov,
    Model,
    Observation,
    Quantity,
    Standalone,
    State,
    identity,
)
from ...core.measurement_model import FILTERED_S
from ...input.context import Context
from ...input.records import MapFix
from ..point import PointModel, PointSource, enu_to_map, standalone_fix
from .buildings import MULTIPATH_VARIANCES, Buildings
from .noise import FIRST_WHITE, GnssNoise


class GnssPosition(PointModel):
    """The error of a fix is white noise plus a Gauss-Markov bias, in units of its stated σ.

    More fixes average the white part away but not the bias, so a high rate earns no false trust.
    """

    def __init__(self, name: str, buildings: Buildings) -> None:
        super().__init__(name)
        self._buildings = buildings
        self.bias = tuple([f"{name}_bias_{axis}_sigmas" for axis in "xyz"])

    def noise(self, state: State) -> GnssNoise:
        """What has been learnt of the receiver."""
        return state.memory(self) or GnssNoise()

    def states(self, state: State, fix: MapFix) -> tuple[GaussMarkov, ...]:
        noise, time_constant_s = self.noise(state), self.sensor(state).settings["correlation_time"]
        bias = GaussMarkov(self.bias, (sqrt(noise.bias),) * 3, time_constant_s / noise.speed_up)
        return (bias, *super().states(state, fix))

    def observe(self, state: State, fix: MapFix) -> Observation:
        column, bias = state.augmented(self.bias)
        antenna, jacobian = self.point(state)
        (xx, xy), (_, yy) = fix.covariance.tolist()
        a, b, c = sqrt(xx), xy / sqrt(xx), sqrt(max(yy - xy * xy / xx, 0.0))
        jacobian[0, column], jacobian[1, column], jacobian[1, column + 1] = a, b, c
        offset = np.array((a * bias[0], b * bias[0] + c * bias[1]))
        residual = fix.position[:2] - antenna[:2] - offset
        standalone = standalone_fix(residual, fix.covariance, fix.position)
        shade = self._buildings.shade(state, self.name, standalone.sigma)
        noise = fix.covariance * (self.noise(state).white + MULTIPATH_VARIANCES * shade**2)
        if swing := self.swing_noise(state):
            noise += identity(2) * swing
        return Observation(
            residual,
            jacobian[:2],
            noise,
            standalone,
            veto="indoors" if shade == 1 else None,
            bias=None if shade else Standalone(offset, standalone.sigma, fix.position),
            detail=shade,
        )

    def internals(self, state: State) -> dict[str, float]:
        noise, status = self.noise(state), state.statuses[self]
        variances = noise.bias + noise.white * status.noise_scale
        return (
            {f"{self.name}_sigma_m": status.newest.sigma * sqrt(variances)} if status.newest else {}
        )

    def learn(self, state: State, fix: MapFix, verdict: Any, update: Update | None) -> GnssNoise:
        # While the monitor scales the noise, learning it here too would count it twice.
        if verdict.detail or update is None or state.statuses[self].noise_scale > 2:
            return self.noise(state)
        gate, stated = self.sensor(state).settings["gate"], fix.covariance.item(0, 0)
        return self.noise(state).after(update, verdict.residual, gate, stated)


class GnssHeight(PointModel):
    """Gated apart from the horizontal, so that a bad altitude costs no fix."""

    quantity, evidence, advice = Quantity.HEIGHT, 0.0, None

    def __init__(self, horizontal: GnssPosition, buildings: Buildings) -> None:
        super().__init__(horizontal.name)
        self._horizontal, self._buildings = horizontal, buildings

    def observe(self, state: State, fix: MapFix) -> Observation | None:
        sigma, is_given = fix.vertical_sigma, state.context.parameters["height"] is not None
        if sigma is None or is_given or self._buildings.shade(state, self.name, sigma / 2):
            return None
        column, bias = state.augmented(self._horizontal.bias)
        antenna, jacobian = self.point(state)
        jacobian[2, column + 2] = sigma
        residual = np.array([fix.position[2] - antenna.item(2) - sigma * bias[2]])
        white = max(self._horizontal.noise(state).white, FIRST_WHITE)
        noise = np.array([[sigma * sigma * white]])
        return Observation(residual, jacobian[2:], noise, Standalone(residual, sigma))


class GnssDoppler(Model):
    """The antenna's velocity: h = v + R·(ω × l). Near a building it is no better than the fixes."""

    quantity = Quantity.VELOCITY

    def __init__(self, name: str, buildings: Buildings) -> None:
        super().__init__(name)
        self._receiver, self._buildings = name.replace("_velocity", ""), buildings

    def observe(self, state: State, reading: GnssVelocity) -> Observation:
        assert reading.sigma is not None
        context, lever_arm = state.context, self.sensor(state).lever_arm
        if lever_arm == ZERO:
            # Drivers often give the velocity no frame of its own, yet it is the antenna's.
            lever_arm = context.sensor(self._receiver).lever_arm
        velocity, jacobian = state.motion.point_velocity(lever_arm)
        measured = enu_to_map(state) @ (reading.east, reading.north, reading.up or 0.0)
        rows = 2 if reading.up is None else 3
        residual = np.subtract(measured, velocity)[:rows]
        noise = np.diag(np.square((1.0, 1.0, 2.0)[:rows]) * reading.sigma**2)
        fixes = [each.newest for each in state.statuses.values() if each.sensor == self._receiver]
        shade = self._buildings.shade(
            state, self._receiver, fixes[0].sigma if fixes and fixes[0] else inf
        )
        return Observation(
            residual,
            state.widened(jacobian[:rows]),
            noise * (1 + MULTIPATH_VARIANCES * shade**2),
            Standalone(residual[:2], reading.sigma),
            FILTERED_S,
            veto="indoors" if shade == 1 else None,
        )


def position_source(name: str, context: Context) -> AidingSource:
    """The models of one receiver's fixes."""
    buildings = Buildings(context.site)
    horizontal = GnssPosition(name, buildings)
    return PointSource(horizontal, GnssHeight(horizontal, buildings))


def velocity_source(name: str, context: Context) -> AidingSource:
    """The model of one receiver's velocities."""
    return AidingSource(GnssDoppler(name, Buildings(context.site)))
