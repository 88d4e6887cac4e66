"""Who gives way when a sensor and the state disagree. The rules are the same for every sensor.

1. A sensor aligns a quantity that is unknown.
2. Rejected measurements that scatter to all sides show a noise that is larger than stated.
3. A run of rejected measurements that agree with each other resets it, once no sensor of about
   the same accuracy backs the state any more.
4. A sensor that may not reset the quantity takes the difference as its own offset, if it has one.
5. A position that runs away, or that needs a second reset soon, means that more is wrong: the
   hypothesis is lost, and the platform starts a new one.

While a run lasts, and for a while after it has overturned a state that was well backed, the data
allow two stories. The hypothesis then holds a `Dispute`.
"""

from math import hypot, inf, sqrt

import numpy as np

from ...estimates import Update
from ..input.context import TIMEOUT_S
from .adaptation import LEARNING_RATE, SIGNIFICANT_SIGMAS, adapted
from .aid_status import AidStatus, Run, Standalone
from .dispute import Dispute
from .hypothesis import RESET_SIGMAS, Hypothesis
from .measurement_model import Model
from .resets import Quantity

MIN_RUN = 4
"""Multipath gives up to three false fixes in a row. Fitted on the simulated faults."""
VAGUER_BY = 1.5
"""A measurement whose σ is this many times another's cannot vouch against it. Fitted on the
simulated echoes of ultrasonic units."""
MAX_NOISE_SCALE = 1e5
"""Physical limit: a receiver that has lost its carrier phase is hundreds of times worse."""
RELAPSE_S = 30.0
"""Two resets within this time have one cause. Fitted on the simulated faults."""

_UNITS = {Quantity.VELOCITY: "m/s", Quantity.YAW: "rad"}


def align(
    hypothesis: Hypothesis, model: Model, status: AidStatus, standalone: Standalone, at_once: bool
) -> bool | str:
    """Give the state and the sensor a common zero if they lack one. Says whether anything changed.

    With `at_once`, they are taken to lack one. A string is why the measurement must wait.
    """
    quantity = model.quantity
    if quantity is None:
        return False
    alignment = hypothesis.alignment[quantity]
    is_outranked = alignment > model.authority and (at_once or status.heard_t == -inf)
    if (is_outranked or not status.has_offset) and model.offset_columns(hypothesis):
        if not alignment:
            return "disagrees with the motion"
        _open_offset(hypothesis, model, status, standalone)
        return True
    # A motion model that senses no turns only remembers the last heading that it was told.
    at_once |= quantity is Quantity.YAW and not hypothesis.motion.senses_turns
    parts = _parts(quantity, standalone)
    due = [each for each in parts if at_once or hypothesis.alignment[each] < model.authority]
    _reset(hypothesis, model, status, standalone, due)
    return bool(due)


def note_agreement(
    hypothesis: Hypothesis, model: Model, status: AidStatus, standalone: Standalone | None
) -> None:
    """A measurement has passed the gate. That ends a run, unless the run's are much sharper."""
    run, t, sigma = status.run, hypothesis.t, standalone.sigma if standalone else inf
    if not (run and t - run.last_t < model.timeout_s and sigma > VAGUER_BY * run.last.sigma):
        status.confirm(t, sigma)
        if run and hypothesis.dispute and hypothesis.dispute.sensor == model.name:
            hypothesis.dispute = None
            # The gate may have grown until it let the run in, which settles nothing.
            if (
                standalone
                and 2 * _size(standalone) > _size(run.first)
                and status.confirmations > MIN_RUN
            ):
                _dispute(hypothesis, model, run._replace(last=run.first), t + RELAPSE_S, None)


def note_excess(hypothesis: Hypothesis, model: Model, excess: Standalone) -> None:
    """A bias far beyond what a sensor claims may just as well be the error of the track."""
    sigmas, t, dispute = (
        _size(excess) / excess.sigma,
        hypothesis.t,
        hypothesis.dispute_at(hypothesis.t),
    )
    if dispute and dispute.sensor != model.name:
        return
    is_conflict = sigmas > model.sensor(hypothesis).settings["gate"]
    if sigmas > SIGNIFICANT_SIGMAS:
        until = t + model.timeout_s / 2
        hypothesis.dispute = Dispute(t, until, excess.offset, 0.0, model.name, is_conflict)


def learn_noise(
    hypothesis: Hypothesis,
    status: AidStatus,
    standalone: Standalone,
    nis_per_row: float,
    gain: float,
) -> None:
    """A sensor's noise follows the innovations of used measurements, in so far as they are its own.

    A motion model that chases noise overshoots, so that each innovation undoes the last.
    """
    share, previous, status.used = 1 - gain, status.used, standalone
    if hypothesis.motion.is_agitated and previous and not _are_alike(previous, standalone, -0.5):
        status.noise_scale *= SIGNIFICANT_SIGMAS**2
    elif nis_per_row * SIGNIFICANT_SIGMAS**4 < 1:
        share = 0.5 / LEARNING_RATE  # what has risen in leaps must also come down quickly
    status.noise_scale = adapted(status.noise_scale, nis_per_row / 2, share, most=MAX_NOISE_SCALE)


def _are_alike(one: Standalone, other: Standalone, cosine: float) -> bool:
    return bool(one.offset[:2] @ other.offset[:2] > cosine * _size(one) * _size(other))


def note_objection(
    hypothesis: Hypothesis, model: Model, status: AidStatus, standalone: Standalone
) -> None:
    """A measurement contradicts the state. It joins the run, or else starts a new one."""
    run, t = status.run, hypothesis.t
    last_t, last = status.objection or (-inf, standalone)
    is_alike = _are_alike(last, standalone, 0.5)
    if run and is_alike and t - last_t < RELAPSE_S:
        status.run = Run(run.first_t, run.first, t, standalone, run.length + 1)
    else:
        status.run = Run(t, standalone, t, standalone, 1)
    if not is_alike and t - last_t < TIMEOUT_S:
        status.noise_scale = min(status.noise_scale * SIGNIFICANT_SIGMAS**2, MAX_NOISE_SCALE)
    status.objection = (t, standalone)


def resolve(
    hypothesis: Hypothesis, model: Model, status: AidStatus, update: Update | None, is_vouched: bool
) -> bool:
    """End the run if it has become convincing. Says whether the state or the offset gave way."""
    run, quantity, t = status.run, model.quantity, hypothesis.t
    assert run is not None
    if update and update.test_ratio and update.innovation_sigma and quantity is Quantity.POSITION:
        # A near miss by a fix that is sharper than the prediction is the prediction's fault too.
        is_near = (
            update.test_ratio < 2 and update.innovation_sigma > SIGNIFICANT_SIGMAS * run.last.sigma
        )
        if is_vouched or (is_near and status.backs_state(t)):
            _dispute_loosening(hypothesis, status, run.last, is_near)
            status.objection = None
            sigmas_off = update.test_ratio * model.sensor(hypothesis).settings["gate"]
            hypothesis.loosen(sigmas_off**2 / 2, _size(run.last) / SIGNIFICANT_SIGMAS)
            return True
    statuses = hypothesis.statuses.values()
    peers = (
        [status] if quantity is None else [each for each in statuses if each.quantity is quantity]
    )
    confirmations = sum(each.confirmations for each in peers)
    witnesses = [each for each in peers if each.backs_state(t)]
    # A position that another sensor keeps confirming also vouches for velocity and heading.
    is_outvoted = quantity in (Quantity.VELOCITY, Quantity.YAW) and any(
        each.quantity is Quantity.POSITION and each.sensor != model.name and each.backs_state(t)
        for each in statuses
    )
    is_outdone = any(
        each is not status and VAGUER_BY * each.sigma < run.last.sigma for each in witnesses
    )
    if run.length > 1 and not (is_outvoted or is_outdone):
        _dispute(hypothesis, model, run, t + model.timeout_s, model.name)
    # What a single measurement has set, two can overturn.
    if run.length < min(MIN_RUN, (confirmations or MIN_RUN) + 1):
        return False
    if any(each.sigma <= VAGUER_BY * run.last.sigma for each in witnesses):
        if t - run.first_t > 2 * model.timeout_s:
            _warn(hypothesis, model, run, "it is not used meanwhile")
        return False
    if quantity is None or is_outvoted or hypothesis.alignment[quantity] > model.authority:
        if model.offset_columns(hypothesis):
            _open_offset(hypothesis, model, status, run.last)
            return True
        if t - run.first_t > model.timeout_s:
            _warn(hypothesis, model, run, "it is not used meanwhile")
        return False
    _warn(hypothesis, model, run, "the track was moved to it")
    hypothesis.dispute = None
    was_backed = any(each.backs_state(run.first_t) for each in peers)
    if confirmations >= MIN_RUN and was_backed:
        _dispute(hypothesis, model, run, t + RELAPSE_S, None)
    if quantity is Quantity.POSITION:
        sigma = hypot(sqrt(2) * run.last.sigma, hypothesis.velocity_sigma * (t - run.first_t))
        drift = hypot(*(run.last.offset - run.first.offset)[:2])
        runs_away = drift > sigma * model.sensor(hypothesis).settings["gate"]
        hypothesis.lost = runs_away or t - status.reset_t < RELAPSE_S
    status.reset_t = t
    _reset(hypothesis, model, status, run.last, _parts(quantity, run.last))
    return True


def _dispute_loosening(
    hypothesis: Hypothesis, status: AidStatus, standalone: Standalone, is_near: bool
) -> None:
    """Unless a constraint has also shown the IMU to be wrong, it may be the fixes that are.

    Inertial navigation that keeps its constraints remains a story as the jumps add up.
    """
    t, old = hypothesis.t, hypothesis.dispute_at(hypothesis.t)
    if t - hypothesis.misfit_t > RELAPSE_S:
        if old and not old.sensor and hypothesis.motion.has_attitude:
            hypothesis.dispute = Dispute(t, t + RELAPSE_S, old.offset[:2] + standalone.offset[:2])
        elif not is_near and t - status.reset_t > RELAPSE_S:
            hypothesis.dispute = Dispute(t, t + RELAPSE_S, standalone.offset)
    status.reset_t = status.reset_t if is_near else t


def _dispute(
    hypothesis: Hypothesis, model: Model, run: Run, until: float, sensor: str | None
) -> None:
    if model.quantity is Quantity.POSITION:
        hypothesis.dispute = Dispute(run.first_t, until, run.last.offset, 0.0, sensor)
    elif model.quantity is Quantity.VELOCITY and run.length >= MIN_RUN:
        hypothesis.dispute = Dispute(run.first_t, until, np.zeros(2), _size(run.last), sensor)


def _parts(quantity: Quantity, standalone: Standalone) -> list[Quantity]:
    has_height = quantity is Quantity.POSITION and len(standalone.offset) == 3
    return [quantity, Quantity.HEIGHT] if has_height else [quantity]


def _reset(
    hypothesis: Hypothesis,
    model: Model,
    status: AidStatus,
    standalone: Standalone,
    quantities: list[Quantity],
) -> None:
    for quantity in quantities:
        hypothesis.reset(quantity, standalone, model.authority)
    status.has_offset = True


def _open_offset(
    hypothesis: Hypothesis, model: Model, status: AidStatus, standalone: Standalone
) -> None:
    sigma = hypot(*standalone.offset, RESET_SIGMAS * standalone.sigma)
    hypothesis.inflate(dict.fromkeys(model.offset_columns(hypothesis), sigma))
    status.has_offset, status.run = True, None


def _size(standalone: Standalone) -> float:
    return hypot(*standalone.offset[:2])


def _warn(hypothesis: Hypothesis, model: Model, run: Run, consequence: str) -> None:
    if model.advice and model.quantity is not None:
        size = f"{_size(run.last):.1f} {_UNITS.get(model.quantity, 'm')}"
        seconds = run.last_t - run.first_t
        hypothesis.warn(
            f"{model.name} recovery",
            f"{model.name} disagreed with the track by {size} for {seconds:.0f} s, "
            f"so {consequence}. If this recurs, check {model.advice.format(name=model.name)}.",
        )
