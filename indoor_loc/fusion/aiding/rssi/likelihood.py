"""The likelihood of BLE or WiFi signal strengths, from a radio map or a path-loss model."""

from math import hypot, inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from ....estimates import SINGLE_READINGS, Update
from ....measurements import RADIOS, source_of
from ....rotations import TINY, ZERO, Array, yaw_of
from ....site import Site
from ...core import (
    SIGNIFICANT_SIGMAS,
    GaussMarkov,
    Likelihood,
    Model,
    Quantity,
    Standalone,
    State,
    identity,
)
from ...core.measurement_model import MAP_PERIOD_S
from ...core.particles import systematic_choice
from ...input.context import TIMEOUT_S
from ..maps.registration import lasting_error_m, mapped_point, registration_states
from ..maps.walls import CROSSING_NATS
from .coverage import WINDOW_S, Coverage, RssiObservation
from .fading import UNMAPPED_SHADOW_M, Fading, aged, weigh
from .search import GRID_NODES_PER_REACH, log_likelihood, search, tempering

BIAS = GaussMarkov(("radio_bias_x_sigmas", "radio_bias_y_sigmas"), (1.0, 1.0), 400.0, 12.0)
"""A map is wrong in the same way for some metres, and even at rest the surroundings change. The
unit is the map's lasting error. Fitted on the malls and `office`, as are all that follow."""
SECOND_SOURCE_WEIGHT = 0.4
"""The same walls and the same body shade BLE and WiFi, so the second adds little. Fitted."""
VAGUE_REACHES = 0.6
"""A track this vague has too few particles where it matters, so they are drawn anew. Fitted."""
CONTRADICTION_NATS = 5.0
"""A window that fits another place this much better contradicts the track. Fitted."""
OUTSIDE = "outside the covered area"

_STAR = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]) * SIGNIFICANT_SIGMAS / 2


class Batch(NamedTuple):
    """Readings that are applied together."""

    heard: RssiObservation
    age_s: float
    window: RssiObservation
    """These readings, with those of the other `batches` of the last window."""
    batches: int
    long_window: RssiObservation | None = None
    """All that was heard in the last three windows; None before then, and with a radio map."""
    doubt_m: float = 0.0
    """How far off the map may put it, if the scans lately resemble nothing that was surveyed."""


class _Memory(NamedTuple):
    fading: Fading = Fading()
    t: float = -inf
    travelled_m: float = 0.0
    checked_t: float = -inf
    better_place: Standalone | None = None
    """The better place that the last check has found, if it found one."""


class SignalStrengths(Model):
    """The map's bias is a state, so that the ellipse stays honest however many scans come."""

    quantity = Quantity.POSITION
    advice = "the site's transmitters and floor plan, or survey again"

    def __init__(self, name: str, coverage: Coverage, site: Site) -> None:
        super().__init__(name)
        self._coverage = coverage
        own_m = coverage.calibration.bias_m if coverage.index else 0.0
        self._bias_m = min(own_m, lasting_error_m(site) or inf)
        self._second_weight = 1.0
        if self._bias_m < own_m:
            self._second_weight = SECOND_SOURCE_WEIGHT * (self._bias_m / own_m) ** 2

    def is_second(self, state: State) -> bool:
        """Whether a source with a better map holds the track too."""
        others = [source_of(name) for name in state.active.at(state.t) if name != self.name]
        return self._second_weight < 1 and any(source in RADIOS for source in others)

    def states(self, state: State, batch: Batch) -> tuple[GaussMarkov, ...]:
        return (BIAS, *registration_states(state.context.site))

    def observe(self, state: State, batch: Batch) -> Likelihood | Standalone | str:
        verdict = self._verdict(state, batch)
        if batch.doubt_m and isinstance(verdict, Likelihood) and self._holds_track(state):
            return verdict._replace(doubt_m=batch.doubt_m)
        return verdict

    def _holds_track(self, state: State) -> bool:
        return _only_radio_holds(state) and not self.is_second(state)

    def _verdict(self, state: State, batch: Batch) -> Likelihood | Standalone | str:
        calibration, yaw = self._coverage.calibration, _walkers_yaw(state)
        batch = batch._replace(heard=batch.heard._replace(yaw=yaw))
        batch = batch._replace(window=batch.window._replace(yaw=yaw))
        power, is_second = (
            tempering(calibration.sharpness, len(batch.window.dbm)),
            self.is_second(state),
        )
        if self._is_in_the_street(state, batch.window):
            return OUTSIDE
        if not state.anchored:
            return self._best_place(state, batch.window)[0]
        if state.position_sigma > VAGUE_REACHES * calibration.reach_m and not is_second:
            return self._drawn(state, batch, min(power, 0.5))
        memory = state.memory(self) or _Memory()
        if is_second or (not _only_radio_holds(state) and state.position_sigma < self._sigma_m):
            memory = memory._replace(better_place=None)
        elif state.t - memory.checked_t > WINDOW_S - MAP_PERIOD_S / 2:
            place, gap_nats = self._best_place(state, batch.window)
            gap_nats *= min(power, batch.batches**0.5) if self._coverage.map else power
            # The shadows soon take up part of a misfit, so less is needed to uphold one.
            least_nats = CONTRADICTION_NATS / (2 if memory.better_place else 1)
            contradicts = gap_nats + self._stray_nats(state, batch) > least_nats
            memory = memory._replace(checked_t=state.t, better_place=place if contradicts else None)
        power *= batch.heard.window_share * (self._second_weight if is_second else 1.0)
        own = Standalone(np.zeros(2), inf if is_second else self._sigma_m)
        likelihood = self._weighed(state, batch, min(power, 1.0), memory)
        if memory.better_place is None or memory.better_place.position is None:
            return likelihood._replace(standalone=own)
        offset = np.subtract(memory.better_place.position, state.motion.position)[:2]
        return likelihood._replace(standalone=own._replace(offset=offset), contradicts=True)

    def learn(self, state: State, batch: Batch, verdict: Any, update: Update | None) -> Any:
        return verdict.detail if isinstance(verdict, Likelihood) else state.memory(self)

    @property
    def _sigma_m(self) -> float:
        """Of the place that one window gives by itself."""
        return self._coverage.calibration.reach_m / 3

    def _sigma_db(self, state: State) -> float:
        is_given = f"{self.name}.sigma" in state.context.parameters.given
        if self._coverage.map is None or is_given:
            return float(self.sensor(state).settings["sigma"])
        return self._coverage.calibration.sigma_db

    def _is_in_the_street(self, state: State, window: RssiObservation) -> bool:
        """GNSS alone could be wrong, and so could the level of another phone; but hardly both."""
        coverage = self._coverage
        if window.dbm.max() >= coverage.faint_dbm:
            return False
        had_gnss = state.active.were_used(("gnss",), state.t)
        if had_gnss and coverage.is_far_from(state.motion.position[:2], 0.0):
            return True
        return any(
            coverage.is_far_from(each.newest.position[:2], sqrt(2) * each.newest.sigma)
            for each in state.statuses.values()
            if source_of(each.sensor) == "gnss" and state.t - each.heard_t < TIMEOUT_S
            if each.newest and each.newest.position
        )

    def _stray_nats(self, state: State, batch: Batch) -> float:
        """Loud readings tell against a track that dead reckoning alone has taken outside.

        Without this, a receiver that reads high would excuse any distance.
        """
        coverage = self._coverage
        if batch.window.dbm.max() < coverage.faint_dbm or state.active.were_used(
            ("gnss",), state.t
        ):
            return 0.0
        is_outside = coverage.remoteness(np.array([state.motion.position[:2]]))[0] > 2
        return CONTRADICTION_NATS * is_outside

    def _best_place(self, state: State, window: RssiObservation) -> tuple[Standalone, float]:
        """The place on a coarse grid that fits best, and by how much it beats the track."""
        x, y, z = state.motion.position
        nearby = np.add((x, y), hypot(state.position_sigma, self._bias_m) * _STAR)
        seeds = self._coverage.seeds(window)
        points = np.concatenate((nearby, seeds))
        fit = log_likelihood(self._coverage, window, points, self._sigma_db(state))
        near, far = fit[: len(nearby)], fit[len(nearby) :]
        best = seeds[far.argmax()]
        place = Standalone(best - (x, y), self._sigma_m, (best.item(0), best.item(1), z))
        return place, float(far.max() - near.max())

    def _receiver(self, state: State, age_s: float) -> tuple[Array, Array]:
        """Where the map would put the receiver at the time of the readings, and the Jacobian."""
        column, bias = state.augmented(BIAS.names)
        lever_arm = self.sensor(state).lever_arm
        point, jacobian = mapped_point(state, lever_arm)
        velocity, velocity_jacobian = state.motion.point_velocity(lever_arm)
        jacobian -= age_s * state.widened(velocity_jacobian[:2])
        jacobian[(0, 1), (column, column + 1)] = self._bias_m
        return point - np.multiply(velocity[:2], age_s) + np.multiply(bias, self._bias_m), jacobian

    def _weighed(self, state: State, batch: Batch, power: float, memory: _Memory) -> Likelihood:
        name, coverage, gate = self.name, self._coverage, self.sensor(state).settings["gate"]
        centre, jacobian = self._receiver(state, batch.age_s)
        particles = state.importance_update()
        points = centre + particles.sample(jacobian)
        fading, values = memory.fading, particles.per_particle.get(name)
        if values is None:
            fading, values = Fading(), np.zeros((len(Fading().keys), len(points)), np.float32)
        creep_m = (state.t - memory.t) * BIAS.length_m / BIAS.time_constant_s
        metres = state.travelled_m - memory.travelled_m + creep_m
        known = (*aged(fading, values, metres), particles.weights)
        prediction = coverage.predict(points, batch.heard)
        result = weigh(coverage, batch.heard, prediction, self._sigma_db(state), known, gate)
        particles.per_particle[name] = result.values
        fit = power * result.log_likelihood
        remoteness = coverage.remoteness(points, prediction.distance_m)
        if batch.long_window:
            # The same shadow keeps a transmitter silent, so only a new place tells more.
            offset_db = float(batch.heard.dbm.mean()) - prediction.level_dbm.mean(axis=1)
            share = min(2 * metres / UNMAPPED_SHADOW_M, 1.0)
            fit += coverage.log_silence(points, batch.long_window, offset_db) * share
        if _only_radio_holds(state) and not state.active.were_used(("gnss",), state.t):
            fit += coverage.log_prior(remoteness) * min(metres / coverage.prior_length_m, 1.0)
        # Far from all data the map has no say, or it would drag a walker in from the street.
        third = len(points) // 3
        trust = min(2 - np.partition(remoteness, third).item(third), 1.0)
        if trust <= 0:
            return Likelihood(
                particles, fit, 0.0, True, Update(state.t, name, OUTSIDE), detail=memory
            )
        ratio = sqrt(result.sigmas_off.dot(result.sigmas_off) / len(result.sigmas_off)) / gate
        update = Update(state.t, name, None, 1, result.residual_db, result.sigma_db, ratio)
        outliers = int(np.count_nonzero(result.sigmas_off > gate))
        notes = (Update(state.t, name, SINGLE_READINGS + "outlier", outliers),) * bool(outliers)
        memory = memory._replace(fading=result.fading, t=state.t, travelled_m=state.travelled_m)
        return Likelihood(particles, fit, trust, True, update, notes=notes, detail=memory)

    def _drawn(self, state: State, batch: Batch, power: float) -> Likelihood | str:
        """New particles, drawn from the product of the track and the likelihood on a grid."""
        coverage, settings = self._coverage, state.context.parameters
        nodes, fit, log_prior = search(coverage, batch.heard, self._sigma_db(state), power)
        centre, jacobian = self._receiver(state, batch.age_s)
        inverse = np.linalg.inv(jacobian @ state.kalman.covariance @ jacobian.T)
        squared_sigmas = np.einsum("ni,ij,nj->n", nodes - centre, inverse, nodes - centre)
        if squared_sigmas.min() > self.sensor(state).settings["gate"] ** 2:
            return OUTSIDE
        log_weights = power * fit + log_prior - squared_sigmas / 2
        weights = np.exp(log_weights - log_weights.max())
        particles = state.importance_update(afresh=True)
        count, random = len(particles.weights), particles.random
        points = nodes[systematic_choice(weights / weights.sum(), count, random.random())]
        points += (
            coverage.calibration.reach_m / GRID_NODES_PER_REACH * (random.random((count, 2)) - 0.5)
        )
        particles.condition(points - centre, jacobian, identity(2) * TINY)
        cost = np.zeros(count)
        if plan := state.context.site.floor_plan:
            point, point_jacobian = mapped_point(state, ZERO)
            is_off = ~plan.is_free(point + particles.sample(point_jacobian))
            cost = CROSSING_NATS * settings["floor_plan.weight"] * is_off
        x, y = points.mean(axis=0).tolist()
        update = Update(state.t, self.name, position=(x, y, state.motion.position[2]))
        memory = _Memory(t=state.t, travelled_m=state.travelled_m)
        own = Standalone(np.zeros(2), self._sigma_m)
        return Likelihood(particles, -cost, 1.0, False, update, own, detail=memory)


def _walkers_yaw(state: State) -> float | None:
    is_walker = state.context.parameters["profile"] == "handheld"
    is_clear = is_walker and state.heading and state.motion.oriented
    return yaw_of(state.motion.orientation) if is_clear else None


def _only_radio_holds(state: State) -> bool:
    return all(source_of(name) in (*RADIOS, "cell") for name in state.active.at(state.t))
