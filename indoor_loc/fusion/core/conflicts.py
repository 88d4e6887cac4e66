"""When a hypothesis holds a `Dispute`: where the data allow two stories of the position."""

import numpy as np

from .adaptation import SIGNIFICANT_SIGMAS
from .aid_status import MIN_RUN, RELAPSE_S, AidStatus, Run, Standalone
from .dispute import Dispute
from .hypothesis import Hypothesis
from .measurement_model import SHARP_SIGMA, Model
from .resets import Quantity


def note_run(hypothesis: Hypothesis, model: Model, run: Run, has_won: bool = False) -> None:
    """The other story is the run's. Once the run has won it is the old state's, for a while."""
    until = hypothesis.t + (RELAPSE_S if has_won else model.timeout_s)
    sensor = None if has_won else model.name
    if model.quantity is Quantity.POSITION:
        offset = -run.last.offset if has_won else run.last.offset
        hypothesis.dispute = Dispute(run.first_t, until, offset, 0.0, sensor)
    elif model.quantity is Quantity.VELOCITY and run.length >= MIN_RUN:
        hypothesis.dispute = Dispute(run.first_t, until, np.zeros(2), run.last.size, sensor)


def note_end_of_run(
    hypothesis: Hypothesis, model: Model, run: Run, used: Standalone | None
) -> None:
    """The sensor agrees again. If it is only that the gate has grown, nothing is settled."""
    if hypothesis.dispute and hypothesis.dispute.sensor == model.name:
        hypothesis.dispute = None
        if (
            used
            and 2 * used.size > run.first.size
            and hypothesis.statuses[model].confirmations > MIN_RUN
        ):
            if model.quantity is Quantity.POSITION:
                _note_jump(hypothesis, model.name, run.first)
            else:
                note_run(hypothesis, model, run._replace(last=run.first), has_won=True)


def note_bias(hypothesis: Hypothesis, model: Model, bias: Standalone) -> None:
    """A bias far beyond what a sensor claims may just as well be the error of the track."""
    t, sigmas = hypothesis.t, bias.size / bias.sigma
    other = hypothesis.dispute_at(t)
    is_free = other is None or other.sensor == model.name or bias.size > 2 * other.size
    if sigmas > SIGNIFICANT_SIGMAS and is_free:
        is_conflict = sigmas > model.sensor(hypothesis).settings["gate"] * SIGNIFICANT_SIGMAS / 2
        until = t + model.timeout_s / 2
        hypothesis.dispute = Dispute(t, until, bias.offset, 0.0, model.name, is_conflict)


def note_inflation(
    hypothesis: Hypothesis, status: AidStatus, fix: Standalone, is_near: bool
) -> None:
    """The prediction is made to give way. Unless a constraint has failed too, it may be right."""
    if not is_near and hypothesis.keeps_constraints and hypothesis.t - status.reset_t > RELAPSE_S:
        _note_jump(hypothesis, status.sensor, fix)


def _note_jump(hypothesis: Hypothesis, sensor: str, fix: Standalone) -> None:
    """It is no conflict within the sensor's own error, or the decimetres that a sound IMU errs."""
    t, gate = hypothesis.t, hypothesis.context.sensor(sensor).settings["gate"]
    is_conflict = fix.size > max(SHARP_SIGMA, gate * fix.sigma)
    hypothesis.dispute = Dispute(t, t + RELAPSE_S, -fix.offset, is_conflict=is_conflict)
