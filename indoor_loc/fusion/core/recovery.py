"""Who gives way when a sensor and the state disagree. The rules are the same for every sensor.

1. A sensor aligns a quantity that is unknown.
2. A fix known to be sound, or a sharp one that just misses the gate, inflates the covariance.
3. A run of rejected measurements that agree with each other resets the quantity, once no sensor of
   about the same accuracy backs the state any more.
4. A sensor that may not reset it takes the difference as its own offset, if it has one.
5. A position that runs away, or that needs a second reset soon, means that more is wrong: the
   hypothesis is lost, and its lane starts afresh.
"""

from math import hypot, inf, sqrt

from ...estimates import Update
from . import conflicts, sensor_noise
from .adaptation import SIGNIFICANT_SIGMAS
from .aid_status import MIN_RUN, RELAPSE_S, AidStatus, Run, Standalone
from .hypothesis import RESET_SIGMAS, Hypothesis
from .measurement_model import Model
from .resets import Quantity

VAGUER_BY = 1.5
"""A measurement whose σ is this many times another's cannot vouch against it. Fitted on the
simulated echoes of ultrasonic units."""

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
        if run:
            conflicts.note_end_of_run(hypothesis, model, run, standalone)


def note_rejection(status: AidStatus, t: float, standalone: Standalone) -> None:
    """A measurement contradicts the state. It joins the run, or else starts a new one."""
    run = status.run
    if run and standalone.cosine(run.last) > 0.5 and t - run.last_t < RELAPSE_S:
        status.run = Run(run.first_t, run.first, t, standalone, run.length + 1)
    else:
        status.run = Run(t, standalone, t, standalone, 1)
    sensor_noise.note_rejected(status, t, standalone)


def inflate_for(
    hypothesis: Hypothesis,
    model: Model,
    status: AidStatus,
    update: Update | None,
    is_sound: bool | None,
) -> bool:
    """Let a rejected fix in at once if the prediction is at fault, and say whether it is."""
    if not (status.run and update and update.test_ratio and model.quantity is Quantity.POSITION):
        return False
    fix, spread = status.run.last, update.innovation_sigma or 0.0
    is_near = update.test_ratio < 2 and spread > SIGNIFICANT_SIGMAS * fix.sigma
    if not (is_near and status.backs_state(hypothesis.t) if is_sound is None else is_sound):
        return False
    conflicts.note_inflation(hypothesis, status, fix, is_near)
    status.last_rejected, status.reset_t = None, status.reset_t if is_near else hypothesis.t
    sigmas_off = update.test_ratio * model.sensor(hypothesis).settings["gate"]
    hypothesis.inflate_navigation(sigmas_off**2 / 2, fix.size / SIGNIFICANT_SIGMAS)
    return True


def resolve(hypothesis: Hypothesis, model: Model, status: AidStatus) -> bool:
    """End the run if it has become convincing. Says whether the state or the offset gave way."""
    run, quantity, t = status.run, model.quantity, hypothesis.t
    assert run is not None
    peers = [each for each in hypothesis.statuses.values() if each.quantity is quantity]
    peers = [status] if quantity is None else peers
    backing = [each for each in peers if each.backs_state(t)]
    is_outvoted = _is_outvoted(hypothesis, model)
    others = [each.sigma for each in backing if each is not status]
    if run.length > 1 and not is_outvoted and VAGUER_BY * min(others, default=inf) > run.last.sigma:
        conflicts.note_run(hypothesis, model, run)
    # What a single measurement has set, two can overturn.
    confirmations = sum(each.confirmations for each in peers)
    if run.length < min(MIN_RUN, (confirmations or MIN_RUN) + 1):
        return False
    is_backed = any(each.sigma <= VAGUER_BY * run.last.sigma for each in backing)
    if (
        not is_backed
        and quantity is not None
        and not is_outvoted
        and hypothesis.alignment[quantity] <= model.authority
    ):
        hypothesis.dispute = None
        if confirmations >= MIN_RUN and any(each.backs_state(run.first_t) for each in peers):
            conflicts.note_run(hypothesis, model, run, has_won=True)
        _give_way(hypothesis, model, status, run, quantity)
        return True
    if not is_backed and model.offset_columns(hypothesis):
        _open_offset(hypothesis, model, status, run.last)
        return True
    if t - run.first_t > model.timeout_s * (1 + is_backed):
        _warn(hypothesis, model, run, "it is not used meanwhile")
    return False


def _is_outvoted(hypothesis: Hypothesis, model: Model) -> bool:
    """A position that another sensor keeps confirming also backs the velocity and the heading."""
    return model.quantity in (Quantity.VELOCITY, Quantity.YAW) and any(
        each.quantity is Quantity.POSITION
        and each.sensor != model.name
        and each.backs_state(hypothesis.t)
        for each in hypothesis.statuses.values()
    )


def _give_way(
    hypothesis: Hypothesis, model: Model, status: AidStatus, run: Run, quantity: Quantity
) -> None:
    _warn(hypothesis, model, run, "the track was moved to it")
    t = hypothesis.t
    if quantity is Quantity.POSITION:
        sigma = hypot(sqrt(2) * run.last.sigma, hypothesis.velocity_sigma * (t - run.first_t))
        drift = hypot(*(run.last.offset - run.first.offset)[:2])
        runs_away = drift > sigma * model.sensor(hypothesis).settings["gate"]
        hypothesis.lost = runs_away or t - status.reset_t < RELAPSE_S
    status.reset_t = t
    _reset(hypothesis, model, status, run.last, _parts(quantity, run.last))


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


def _warn(hypothesis: Hypothesis, model: Model, run: Run, consequence: str) -> None:
    if model.advice and model.quantity is not None:
        size = f"{run.last.size:.1f} {_UNITS.get(model.quantity, 'm')}"
        seconds = run.last_t - run.first_t
        hypothesis.warn(
            f"{model.name} recovery",
            f"{model.name} disagreed with the track by {size} for {seconds:.0f} s, "
            f"so {consequence}. If this recurs, check {model.advice.format(name=model.name)}.",
        )
