"""Who gives way when a sensor and the state disagree. The rules are the same for every sensor.

1. A sensor aligns a quantity that is unknown.
2. A run of rejected measurements that agree with each other resets it, once no sensor of about
   the same accuracy backs the state any more.
3. A sensor that may not reset the quantity takes the difference as its own offset, if it has one.
4. A position that runs away, or that needs a second reset soon, means that more is wrong: the
   hypothesis is lost, and the platform starts a new one.
"""

from math import hypot, inf, sqrt

import numpy as np

from .aid_status import AidStatus, Run, Standalone
from .hypothesis import RESET_SIGMAS, Hypothesis
from .measurement_model import Model
from .resets import Quantity

MIN_RUN = 4
"""Multipath gives up to three false fixes in a row. Fitted on the simulated faults."""
VAGUER_BY = 1.5
"""A measurement whose σ is this many times another's cannot vouch against it. Fitted on the
simulated echoes of ultrasonic units."""
MAX_SPEED_M_S = 70.0
"""Physical limit of the platforms that the profiles cover."""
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


def note_agreement(hypothesis: Hypothesis, model: Model, status: AidStatus, sigma: float) -> None:
    """A measurement has passed the gate. That ends a run, unless the run's are much sharper."""
    run, t = status.run, hypothesis.t
    if not (run and t - run.last_t < model.timeout_s and sigma > VAGUER_BY * run.last.sigma):
        status.confirm(t, sigma)


def note_objection(
    hypothesis: Hypothesis, model: Model, status: AidStatus, standalone: Standalone
) -> None:
    """A measurement contradicts the state. It joins the run, or else starts a new one."""
    run, t = status.run, hypothesis.t
    if run and _distance(run.last, standalone) < (
        _tolerance(hypothesis, model, standalone) + MAX_SPEED_M_S * (t - run.last_t)
    ):
        status.run = Run(run.first_t, run.first, t, standalone, run.length + 1)
    else:
        status.run = Run(t, standalone, t, standalone, 1)


def resolve(hypothesis: Hypothesis, model: Model, status: AidStatus) -> bool:
    """End the run if it has become convincing. Says whether the state or the offset gave way."""
    run, quantity, t = status.run, model.quantity, hypothesis.t
    assert run is not None
    others = hypothesis.statuses.values()
    peers = (
        [each for each in others if each.quantity is quantity] if quantity is not None else [status]
    )
    confirmations = sum(each.confirmations for each in peers)
    # What a single measurement has set, two can overturn.
    if run.length < min(MIN_RUN, (confirmations or MIN_RUN) + 1):
        return False
    if any(each.backs_state(t) and each.sigma <= VAGUER_BY * run.last.sigma for each in peers):
        return False
    # A position that another sensor keeps confirming also vouches for velocity and heading.
    is_vouched = quantity in (Quantity.VELOCITY, Quantity.YAW) and any(
        each.quantity is Quantity.POSITION and each.sensor != model.name and each.backs_state(t)
        for each in others
    )
    if quantity is None or is_vouched or hypothesis.alignment[quantity] > model.authority:
        if model.offset_columns(hypothesis):
            _open_offset(hypothesis, model, status, run.last)
            return True
        if t - run.first_t > model.timeout_s:
            _warn(hypothesis, model, run, "it is not used meanwhile")
        return False
    _warn(hypothesis, model, run, "the track was moved to it")
    if quantity is Quantity.POSITION:
        drift_sigma = hypothesis.velocity_sigma * (t - run.first_t)
        tolerance = _tolerance(hypothesis, model, run.last, drift_sigma)
        runs_away = _distance(run.first, run.last) > tolerance
        hypothesis.lost = runs_away or t - status.reset_t < RELAPSE_S
    status.reset_t = t
    _reset(hypothesis, model, status, run.last, _parts(quantity, run.last))
    return True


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


def _distance(one: Standalone, other: Standalone) -> float:
    return float(np.linalg.norm(one.offset[:2] - other.offset[:2]))


def _tolerance(
    hypothesis: Hypothesis, model: Model, standalone: Standalone, other_sigma: float = 0.0
) -> float:
    """How far apart two such measurements may lie by chance."""
    gate: float = model.sensor(hypothesis).settings["gate"]
    return gate * hypot(sqrt(2) * standalone.sigma, other_sigma)


def _warn(hypothesis: Hypothesis, model: Model, run: Run, consequence: str) -> None:
    if model.advice and model.quantity is not None:
        size = f"{hypot(*run.last.offset[:2]):.1f} {_UNITS.get(model.quantity, 'm')}"
        seconds = run.last_t - run.first_t
        hypothesis.warn(
            f"{model.name} recovery",
            f"{model.name} disagreed with the track by {size} for {seconds:.0f} s, "
            f"so {consequence}. If this recurs, check {model.advice.format(name=model.name)}.",
        )
