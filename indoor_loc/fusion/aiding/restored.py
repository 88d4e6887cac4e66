"""Biases and scales from an earlier run, as measurements of the states of the same names."""

from typing import Any

import numpy as np

from ...estimates import Update
from ..core import Model, Observation, State
from ..input.sensor_buffer import Epoch


class RestoredCalibration(Model):
    """One in each epoch, as soon as its state exists. It remembers which it has offered.

    The σ is doubled, since a sensor has changed a little by the time that it is restarted.
    """

    evidence, is_counted = 0.0, False

    def observe(self, state: State, epoch: Epoch) -> Observation | None:
        for name, (value, sigma) in state.context.learnt.items():
            if name not in (state.memory(self) or ()) and name in (known := state.calibration()):
                column, present = known[name]
                jacobian, noise = (
                    np.eye(1, state.kalman.size, column),
                    np.array([[(2 * sigma) ** 2]]),
                )
                return Observation(np.array([value - present]), jacobian, noise, detail=name)
        return None

    def learn(self, state: State, epoch: Epoch, verdict: Any, update: Update | None) -> Any:
        return (*(state.memory(self) or ()), verdict.detail) if verdict else state.memory(self)
