"""Ranges from the log-distance model, then least squares."""

import numpy as np
from scipy.optimize import least_squares

from ..fusion.aiding.rssi.coverage import ASSUMED_HEIGHT_M as RECEIVER_HEIGHT_M
from ..fusion.input.context import Context
from ..rotations import Array
from .centroid import weighted_centroid
from .rssi_window import Locator, RadioSnapshot, known_transmitters

_FEWEST = 3
_VAGUE_M = 100.0
"""Keeps the covariance finite where the transmitters stand in a line."""


class RangeLocator(Locator):
    """An error in dB is an error in proportion, so each residual is divided by its range."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.source, self._transmitters = known_transmitters(context, ("wifi", "ble"))

    def locate(self, levels: dict[str, float]) -> tuple[Array, Array] | str:
        heard = [self._transmitters[mac] for mac in levels if mac in self._transmitters]
        if len(heard) < _FEWEST:
            return "fewer than three known transmitters"
        settings = self._context.parameters
        default = settings[f"{self.source}.power"]
        powers = np.array([default if each.power is None else each.power for each in heard])
        exponents = np.array(
            [each.exponent or settings[f"{self.source}.exponent"] for each in heard]
        )
        rssi = np.array([levels[each.mac] for each in heard])
        ranges = 10 ** np.clip((powers - rssi) / (10 * exponents), -1, 3)
        sigmas = ranges * np.log(10) * settings[f"{self.source}.sigma"] / (10 * exponents)
        points = np.array([each.position for each in heard])
        height = RECEIVER_HEIGHT_M if settings["height"] is None else settings["height"]

        def residuals(xy: Array) -> Array:
            return (np.linalg.norm(points - (*xy, height), axis=1) - ranges) / sigmas

        start, _ = weighted_centroid(points[:, :2], 1 / ranges)
        # Solving for the offset keeps the numerical Jacobian sound far from the origin.
        fit = least_squares(lambda offset: residuals(start + offset), np.zeros(2), method="lm")
        covariance = np.linalg.inv(fit.jac.T @ fit.jac + np.eye(2) / _VAGUE_M**2)
        return start + fit.x, covariance * max(1.0, 2 * fit.cost / (len(heard) - 2))


class Trilateration(RadioSnapshot):
    """It uses each transmitter's `power` and `exponent` where the site gives them."""

    locator = RangeLocator
    needs = "readings of three of the site's transmitters at once"


METHOD = Trilateration
