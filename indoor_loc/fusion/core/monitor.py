"""How a measurement reaches the hypotheses: align, gate, fuse, score, reset.

A measurement passes the gate if its normalised innovation squared (NIS), taken with the stated
noise, is at most gate² + rows − 2. `recovery` decides what follows when it does not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import hypot, inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from ...estimates import Update
from ...rotations import TINY
from . import conflicts, recovery, sensor_noise
from .aid_status import RELAPSE_S, AidStatus, Standalone
from .dispute import Dispute
from .hypothesis import Hypothesis
from .kalman import Innovation
from .measurement_model import Likelihood, Model, Observation, Verdict
from .particles import effective_size
from .resets import Alignment, Quantity

MIN_EFFECTIVE_PARTICLES = 50
"""Derived: fewer would give a standard deviation that is uncertain by more than 10 %."""


class Score(NamedTuple):
    """How well a whole Gaussian sum has predicted a measurement."""

    cost: float
    """The negative log likelihood."""
    is_used: bool
    test_ratio: float


@dataclass(slots=True)
class _Outcome:
    update: Update | None = None
    cost: float | None = None
    """The negative log likelihood; None from a hypothesis that the model says nothing of."""
    outlier_cost: float = inf
    """What it would be at the edge of the gate."""
    weight: float = 1.0


_NO_OUTCOME = _Outcome()


def apply(
    hypotheses: Sequence[Hypothesis],
    models: Sequence[Model],
    record: Any,
    count: int = 1,
    overrules: bool = False,
    is_sound: bool | None = None,
) -> Score | None:
    """Offer a record, which stands for `count` messages, to each model in each hypothesis.

    With `overrules`, the state is reset to it whatever else is known. `is_sound` is a second
    opinion on a position. If true, it is the prediction's fault if it fails the gate.
    """
    first, outcomes, passed = models[0], [], []
    for hypothesis in hypotheses:
        outcome = _offer(hypothesis, first, record, overrules, is_sound)
        update = outcome.update
        is_used = update is not None and not update.rejection
        outcomes.append(outcome)
        passed.append(is_used)
        if first.means_rest:
            hypothesis.standing = is_used
        if update and count and first.is_counted and (is_used or not first.means_rest):
            update.count = count
            hypothesis.report(update)
    score = None if first.is_constraint else _marginal(hypotheses, outcomes)
    if len(hypotheses) > 1:
        _score(hypotheses, first, outcomes)
    for model in models[1:] if True in passed else ():
        outcomes = [
            _offer(each, model, record, overrules) if is_used else _NO_OUTCOME
            for each, is_used in zip(hypotheses, passed, strict=True)
        ]
        if len(hypotheses) > 1:
            _score(hypotheses, model, outcomes)
    return score


def _marginal(hypotheses: Sequence[Hypothesis], outcomes: list[_Outcome]) -> Score | None:
    """The likeliest term stands for the sum."""
    best = outcomes[0].update
    pairs = zip(hypotheses, outcomes, strict=True)
    costs = [
        each.cost - hypothesis.log_weight for hypothesis, each in pairs if each.cost is not None
    ]
    if not (best and costs) or best.rejection not in (None, "outlier"):
        return None
    return Score(min(costs), not best.rejection, best.test_ratio or 0.0)


def _score(hypotheses: Sequence[Hypothesis], model: Model, outcomes: list[_Outcome]) -> None:
    """Bayes' rule on the weights. An outlier costs every hypothesis the same."""
    scored = [each for each in outcomes if each.cost is not None]
    if not (scored and model.evidence):
        return
    costs = [each.cost for each in scored if each.cost is not None]
    floor = max(each.outlier_cost for each in scored)
    least, most = min(*costs, floor), min(max(costs), floor)
    # A hypothesis must not gain by escaping a measurement. A constraint may just not apply to it.
    unscored = least if model.is_constraint else most
    for hypothesis, outcome in zip(hypotheses, outcomes, strict=True):
        cost = unscored if outcome.cost is None else min(outcome.cost, floor)
        hypothesis.log_weight -= model.evidence * scored[0].weight * (cost - least)


def _offer(
    hypothesis: Hypothesis, model: Model, record: Any, overrules: bool, is_sound: bool | None = None
) -> _Outcome:
    status = hypothesis.statuses.get(model)
    if status is None:
        status = hypothesis.statuses[model] = AidStatus(model.name, model.quantity, model.timeout_s)
    for states in model.states(hypothesis, record):
        hypothesis.declare(states)
    verdict, outcome = model.observe(hypothesis, record), _NO_OUTCOME
    if verdict is not None:
        if not isinstance(verdict, str):
            verdict = _aligned(hypothesis, model, status, record, verdict, overrules)
        outcome = _use(hypothesis, model, status, verdict)
    is_in_run = status.run and status.run.last_t == hypothesis.t
    if is_in_run and (
        recovery.inflate_for(hypothesis, model, status, outcome.update, is_sound)
        or recovery.resolve(hypothesis, model, status)
    ):
        verdict = model.observe(hypothesis, record)
        # The score stays that of the prediction, or a hypothesis would gain by being reset.
        outcome = replace(outcome, update=_use(hypothesis, model, status, verdict).update)
    if outcome.update:
        status.heard_t = hypothesis.t
    status.memory = model.learn(hypothesis, record, verdict, outcome.update)
    return outcome


def _aligned(
    hypothesis: Hypothesis,
    model: Model,
    status: AidStatus,
    record: Any,
    verdict: Observation | Likelihood | Standalone,
    overrules: bool,
) -> Verdict:
    """The verdict once the state and the sensor have a common zero."""
    standalone = verdict if isinstance(verdict, Standalone) else verdict.standalone
    status.newest = standalone
    if standalone is None or (isinstance(verdict, Observation) and verdict.veto):
        return verdict
    restarts = isinstance(verdict, Observation) and verdict.restarts
    changed = recovery.align(hypothesis, model, status, standalone, overrules or restarts)
    if isinstance(changed, str):
        return changed
    return model.observe(hypothesis, record) if changed else verdict


def _use(hypothesis: Hypothesis, model: Model, status: AidStatus, verdict: Verdict) -> _Outcome:
    if isinstance(verdict, Observation):
        return _fuse(hypothesis, model, status, verdict)
    if isinstance(verdict, Likelihood):
        return _reweight(hypothesis, model, status, verdict)
    if isinstance(verdict, Standalone):
        recovery.note_rejection(status, hypothesis.t, verdict)
        return _Outcome(Update(hypothesis.t, model.name, "outlier", position=verdict.position))
    return _Outcome(Update(hypothesis.t, model.name, verdict) if verdict else None)


def _fuse(
    hypothesis: Hypothesis, model: Model, status: AidStatus, observation: Observation
) -> _Outcome:
    residual, jacobian, noise, standalone, correlation_s, consider, given, veto = observation[:8]
    if observation.inflation:
        hypothesis.inflate(observation.inflation)
    if standalone and status.noise_scale > 1:
        noise = noise * status.noise_scale
        standalone = standalone._replace(sigma=standalone.sigma * sqrt(status.noise_scale))
    innovation = hypothesis.kalman.innovation(residual, jacobian, noise, given)
    gate = model.sensor(hypothesis).settings["gate"] if observation.is_gated else inf
    limit = nis_limit(gate, len(residual))
    update = _summary(hypothesis.t, model.name, innovation, limit)
    update.position = standalone and standalone.position
    repeats = 1.0
    if correlation_s:
        repeats = max(1.0, correlation_s / max(hypothesis.t - status.heard_t, TINY**0.5))
    # The spread that a constraint expects is the hypothesis's own, so it is no merit.
    spread = 0.0 if model.is_constraint else innovation.log_determinant
    outcome = _Outcome(update, (innovation.nis + spread) / 2, (limit + spread) / 2, 1 / repeats)
    if veto or not innovation.nis <= limit:
        update.rejection, update.gain = veto or "outlier", 0.0
        if model.is_constraint and model.evidence and model.quantity is None:
            hypothesis.constraint_failed_t = hypothesis.t
        if standalone and not veto:
            scale = status.noise_scale
            recovery.note_rejection(status, hypothesis.t, standalone)
            is_young = (
                model.quantity is Quantity.POSITION and status.confirmations < recovery.MIN_RUN
            )
            if is_young and status.noise_scale > scale:
                # The track rests on a few of these fixes, so it is no better than their scatter.
                hypothesis.inflate(dict.fromkeys((0, 1), update.innovation or 0.0))
        return outcome
    nis_per_row, quantity = innovation.nis / len(residual), model.quantity
    if standalone:
        is_manoeuvring = hypothesis.motion.is_manoeuvring
        sensor_noise.note_used(status, standalone, nis_per_row, update.gain or 0.0, is_manoeuvring)
        if (
            model.advice
            and hypothesis.keeps_constraints
            and (notice := sensor_noise.warning(status))
        ):
            hypothesis.report(notice)
    if repeats > 1:
        innovation = hypothesis.kalman.innovation(residual, jacobian, noise * repeats, given)
    prior = hypothesis.kalman.covariance
    if quantity is Quantity.POSITION:
        prior_sigma = hypothesis.position_sigma
        correction = _update_position(hypothesis, innovation)
        _note_position(hypothesis, model.name, prior_sigma)
        hypothesis.motion.note_fix(nis_per_row, hypothesis.position_sigma)
    else:
        if model.is_constraint and (held := hypothesis.kalman.columns_needing_fixes):
            consider = (*consider, *held)
        correction = hypothesis.update(innovation, consider)
    # The errors of heights and compasses outlast their models, so they say nothing of the IMU.
    if quantity is not Quantity.HEIGHT and model.authority is Alignment.FULL:
        hypothesis.motion.note_update(correction, prior, hypothesis.kalman.covariance)
    if not hypothesis.velocity_known:
        if model.means_rest or (model.is_constraint and model.quantity is Quantity.VELOCITY):
            hypothesis.velocity_known = True
        elif model.quantity in (Quantity.POSITION, Quantity.VELOCITY):
            hypothesis.find_velocity(correction)
    recovery.note_agreement(hypothesis, model, status, standalone)
    if observation.bias and status.noise_scale < 2:
        conflicts.note_bias(hypothesis, model, observation.bias)
    if observation.notes:
        hypothesis.report(*observation.notes)
    return outcome


def nis_limit(gate: float, rows: int) -> float:
    """The gate is meant for up to two rows; each further one adds to what is normal."""
    return gate * gate + (rows - 2 if rows > 2 else 0)


def _summary(t: float, name: str, innovation: Innovation, limit: float) -> Update:
    residual, _, noise, _, nis, _, variance = innovation
    gain = 1 - sum(noise.diagonal().tolist()) / variance
    ratio, size = 0.0 if nis < 0 else sqrt(nis / limit), hypot(*residual.tolist())
    return Update(t, name, None, 1, size, sqrt(variance), ratio, gain if gain > 0 else 0.0)


def _update_position(hypothesis: Hypothesis, innovation: Innovation) -> Any:
    """A fix also chooses among the particles, unless it is too sharp or too vague to need them."""
    residual, jacobian, noise, *_ = innovation
    if particles := hypothesis.particles:
        to_measurement = jacobian @ particles.transition
        spread = (to_measurement @ particles.spread @ to_measurement.T).trace()
        if spread * MIN_EFFECTIVE_PARTICLES > innovation.variance:
            update = hypothesis.importance_update()
            weights, _ = update.reweighted(update.condition(residual, jacobian, noise))
            if effective_size(weights) > MIN_EFFECTIVE_PARTICLES:
                return hypothesis.reweight(update, weights)
    return hypothesis.update(innovation)


def _reweight(
    hypothesis: Hypothesis, model: Model, status: AidStatus, likelihood: Likelihood
) -> _Outcome:
    particles, log_likelihood, power, is_comparable, update, standalone, *_ = likelihood
    weights, log_evidence = particles.reweighted(log_likelihood)
    update = update or Update(hypothesis.t, model.name)
    if power:
        prior_sigma = hypothesis.position_sigma
        weights = weights if power == 1 else particles.reweighted(power * log_likelihood)[0]
        hypothesis.reweight(particles, weights)
        hypothesis.report(*likelihood.notes)
        if standalone:
            update.gain = _note_position(hypothesis, model.name, prior_sigma)
            hypothesis.motion.note_scan()
    if standalone and likelihood.contradicts:
        recovery.note_rejection(status, hypothesis.t, standalone)
    elif standalone and power:
        recovery.note_agreement(hypothesis, model, status, standalone)
    _note_doubt(hypothesis, model.name, likelihood.doubt_m)
    return _Outcome(update, -log_evidence if is_comparable else None)


def _note_doubt(hypothesis: Hypothesis, sensor: str, sigma_m: float) -> None:
    """It is held as a dispute with no offset. That replaces the sensor's last, but no conflict."""
    t, held = hypothesis.t, hypothesis.dispute_at(hypothesis.t)
    if (held.sensor == sensor and not held.is_conflict) if held else sigma_m:
        doubt = Dispute(t, t + RELAPSE_S, np.zeros(2), 0.0, sensor, False, sigma_m)
        hypothesis.dispute = doubt if sigma_m else None


def _note_position(hypothesis: Hypothesis, name: str, prior_sigma: float) -> float:
    gain = max(1 - (hypothesis.position_sigma / prior_sigma) ** 2, 0.0)
    hypothesis.active = hypothesis.active.noted(name, hypothesis.t, gain)
    return gain
