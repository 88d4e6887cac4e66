"""BLE and WiFi signal strengths, against a radio map or a path-loss model."""

from dataclasses import replace
from math import exp, hypot, inf, sqrt
from statistics import median

import numpy as np

from ...estimates import SINGLE_READINGS, Update
from ...measurements import RADIOS, RssiReading, RssiScan
from ...rotations import ZERO, Array, yaw_of
from ...signals.rssi import RssiHistory
from ..cloud import Draw
from ..context import Context
from ..kalman import Nuisance
from ..motion.constant_velocity import ConstantVelocity
from ..radio.coverage import WINDOW_S, Coverage, Hearing, merged
from ..radio.fading import Fading, aged, weigh
from ..radio.search import NODES_PER_REACH, log_likelihood, search, tempering
from ..records import MapFix
from ..senses import Epoch
from ..track import Track
from .base import Aiding
from .placing import let_go, scatter
from .registration import lasting_error_m, mapped_point

BATCH_S = 0.4
"""Readings that come faster are weighed together."""
FULL_BATCH, SLIGHT_BATCH_S = 4, 0.95
"""Fewer readings than this, or those of a second source, may wait this long."""
BIAS = Nuisance(("radio_bias_x_sigmas", "radio_bias_y_sigmas"), (1.0, 1.0))
SECOND_SOURCE_WEIGHT = 0.4
"""The same walls and the same body shade BLE and WiFi, so the second adds little."""
BIAS_LENGTH_M = 12.0
CREEP_M_S = 0.03
"""Even at rest the surroundings change, as if one moved this fast."""
MAX_FIRST_POWER = 0.5
VAGUE_REACHES = 0.6
"""A track this vague has too few particles where it matters, so they are drawn from the scan."""
USUAL_GAP_NATS, MAX_GAP_NATS, LOST_NATS = 3.0, 9.0, 8.0
GNSS_MEMORY_S, STREET_FIXES = 10.0, 8
OUTSIDE = "outside the covered area"
CLEAR_YAW_SIGMA_RAD = 0.6


class SignalStrengths(Aiding):
    """Weighs the particles by one source's readings, and finds the place when it is unknown.

    A map is wrong in the same way for some metres. That bias is a state, as for GNSS, so that the
    ellipse stays honest however many scans come.
    """

    def __init__(self, source: str, context: Context) -> None:
        self.sources = (source, "gnss")  # type: ignore[misc]
        self._source, self._coverage = source, Coverage(context.site, source, context.parameters)
        own_m = self._coverage.calibration.bias_m if self._coverage.index else 0.0
        self._bias_m = min(own_m, lasting_error_m(context.site) or inf)
        self._second_weight = 1.0
        """While the other source holds the track too, if that one has the better map."""
        if self._bias_m < own_m:
            self._second_weight = SECOND_SOURCE_WEIGHT * (self._bias_m / own_m) ** 2
        self._history = RssiHistory()
        self._waiting: tuple[tuple[float, RssiReading], ...] = ()
        """Readings with the time at which each was heard."""
        self._waiting_scans = 0
        self._recent: tuple[tuple[float, Hearing], ...] = ()
        """The hearings of the last window, with their times."""
        self._fixes: tuple[tuple[float, bool], ...] = ()
        """The times of the last GNSS fixes, and whether each lay clearly outside."""
        self._fading = Fading()
        self._weighed_t = self._searched_t = -inf
        self._metres = self._lost_nats = 0.0

    def apply(self, track: Track, record: RssiScan | MapFix) -> None:
        if isinstance(record, RssiScan):
            self._queue(track, record)
        elif self._coverage.index:
            is_far = self._coverage.is_far_from(
                record.position[:2], sqrt(record.covariance.trace())
            )
            self._fixes = (*self._fixes[1 - STREET_FIXES :], (track.t, is_far))

    def _queue(self, track: Track, scan: RssiScan) -> None:
        source, index = self._source, self._coverage.index
        max_age_s = track.context.parameters[f"{source}.max_age"]
        fresh, self._history = self._history.sifted(scan, max_age_s)
        known = tuple([(scan.t - max(r.age, 0.0), r) for r in fresh if r.mac in index])
        if not known:
            reason = "unknown transmitter" if fresh else "stale"
            track.report(Update(scan.t, source, reason if index else "not in the site"))
            if not index and not track.holds.at(track.t):
                track.warn(
                    f"{source} unknown",
                    f"{source} is heard, but no site says where, so it is not used. Give a site "
                    "file with the transmitters' positions, or make one with indoor_loc survey.",
                )
            return
        self._count(track, "stale", len(scan.readings) - len(fresh))
        self._count(track, "unknown transmitter", len(fresh) - len(known))
        self._waiting, self._waiting_scans = self._waiting + known, self._waiting_scans + 1
        if self._is_due(track, slack=1.0):
            self._use_waiting(track)

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        if self._weighed_t == -inf:
            return
        speed = hypot(*track.motion.kinematics().velocity[:2])
        self._metres += (speed + CREEP_M_S) * epoch.dt
        if self._waiting and self._is_due(track, slack=1.5):
            self._use_waiting(track)

    def finish(self, track: Track) -> None:
        if self._waiting:
            self._use_waiting(track)

    def _is_second(self, track: Track) -> bool:
        others = set(track.holds.at(track.t)) - {self._source}
        return self._second_weight < 1 and not others.isdisjoint(RADIOS)

    def _is_due(self, track: Track, slack: float) -> bool:
        is_slight = len(self._waiting) < FULL_BATCH or self._is_second(track)
        return track.t - self._weighed_t >= slack * (SLIGHT_BATCH_S if is_slight else BATCH_S)

    def _count(self, track: Track, reason: str, readings: int) -> None:
        if readings:
            track.report(Update(track.t, self._source, SINGLE_READINGS + reason, readings))

    def _use_waiting(self, track: Track) -> None:
        age_s = track.t - median([t for t, _ in self._waiting])
        hearing = self._coverage.hearing([reading for _, reading in self._waiting])._replace(
            window_share=min((track.t - self._weighed_t) / WINDOW_S, 1.0), yaw=_walkers_yaw(track)
        )
        self._recent = (
            *[e for e in self._recent if track.t - e[0] < 0.9 * WINDOW_S],
            (track.t, hearing),
        )
        power = tempering(self._coverage.calibration.sharpness, len(self._window().dbm))
        if self._is_second(track):
            power *= self._second_weight
        update = self._use(track, hearing, age_s, power)
        track.report(replace(update, count=self._waiting_scans))
        self._waiting, self._waiting_scans, self._weighed_t, self._metres = (), 0, track.t, 0.0

    def _use(self, track: Track, hearing: Hearing, age_s: float, power: float) -> Update:
        calibration = self._coverage.calibration
        if self._is_in_the_street(track):
            return Update(track.t, self._source, OUTSIDE)
        spread = track.position_variance if track.anchored else inf
        self._age_bias(track)
        if not track.anchored or self._is_lost(track, power):
            update = self._find(track, hearing, age_s, min(power, MAX_FIRST_POWER), is_lost=True)
        elif spread > 2 * (VAGUE_REACHES * calibration.reach_m) ** 2 and not self._is_second(track):
            update = self._find(track, hearing, age_s, min(power, MAX_FIRST_POWER), is_lost=False)
        else:
            update = self._follow(track, hearing, age_s, min(power * hearing.window_share, 1.0))
        if not update.rejection:
            update.gain = max(1 - track.position_variance / spread, 0.0)
            track.holds = track.holds.noted(self._source, track.t, update.gain)
            if isinstance(track.motion, ConstantVelocity) and _only_radio_holds(track):
                track.motion.roam()
        return update

    def _is_in_the_street(self, track: Track) -> bool:
        """GNSS alone could be wrong, and so could the level of another phone; but hardly both."""
        votes = [is_far for t, is_far in self._fixes if track.t - t < GNSS_MEMORY_S]
        is_outside = sum(votes) > 0.7 * len(votes) or (
            _had_gnss(track) and self._coverage.is_far_from(track.motion.position[:2], 0.0)
        )
        return is_outside and self._window().dbm.max() < self._coverage.faint_dbm

    def _window(self) -> Hearing:
        return merged([each for _, each in self._recent])

    def _sigma_db(self, track: Track) -> float:
        settings, name = track.context.parameters, f"{self._source}.sigma"
        is_surveyed = self._coverage.map is not None and name not in settings.given
        return self._coverage.calibration.sigma_db if is_surveyed else settings[name]

    def _age_bias(self, track: Track) -> None:
        """Both sources share the bias, so each ages it by its part."""
        radios = sum(source in RADIOS for source in track.holds.at(track.t))
        track.fade(BIAS, exp(-self._metres / BIAS_LENGTH_M / max(radios, 1)))

    def _listener(self, track: Track, age_s: float) -> tuple[Array, Array]:
        """Where the map would put the receiver at the time of hearing, and the Jacobian."""
        column, bias = track.nuisance(BIAS)
        lever = track.context.lever(self._source)
        point, jacobian = mapped_point(track, lever)
        velocity, velocity_jacobian = track.motion.point_velocity(lever)
        jacobian -= age_s * track.widen(velocity_jacobian[:2])
        jacobian[(0, 1), (column, column + 1)] = self._bias_m
        return point - np.multiply(velocity[:2], age_s) + np.multiply(bias, self._bias_m), jacobian

    def _follow(self, track: Track, hearing: Hearing, age_s: float, power: float) -> Update:
        source, coverage = self._source, self._coverage
        centre, jacobian = self._listener(track, age_s)
        draw = Draw(track)
        points = centre + draw.sample(jacobian)
        # Far from all data the map has no say, or it would drag a walker in from the street.
        remoteness = coverage.remoteness(points)
        trust = min(2 - float(np.quantile(remoteness, 0.3)), 1.0)
        if trust <= 0:
            return Update(track.t, source, OUTSIDE)
        if source not in draw.luggage:
            self._fading = Fading()
            draw.luggage[source] = np.zeros((len(points), len(self._fading.keys)), np.float32)
        known = (*aged(self._fading, draw.luggage[source], self._metres), draw.weights)
        gate = track.context.parameters[f"{source}.gate"]
        forecast = coverage.forecast(points, hearing)
        result = weigh(coverage, hearing, forecast, self._sigma_db(track), known, gate)
        self._fading, draw.luggage[source] = result.fading, result.values
        fit = power * result.log_likelihood
        if _only_radio_holds(track) and not _had_gnss(track):
            fit += coverage.log_prior(remoteness) * min(self._metres / coverage.prior_length_m, 1.0)
        track.log_weight += draw.commit(trust * fit)
        self._count(track, "outlier", int((result.sigmas_off > gate).sum()))
        ratio = sqrt(np.square(result.sigmas_off).mean()) / gate
        return Update(track.t, source, None, 1, result.residual_db, result.sigma_db, ratio)

    def _is_lost(self, track: Track, power: float) -> bool:
        """Whether scan after scan fits some other place far better than anywhere near the track."""
        if track.t - self._searched_t < WINDOW_S * 0.9 or _sharper_source_holds(track):
            return False
        if self._is_second(track):
            return False
        self._searched_t, coverage = track.t, self._coverage
        hearing = self._window()
        power = min(power, len(self._recent) ** 0.5)
        sigma_m = hypot(sqrt(track.position_variance / 2), self._bias_m)
        nearby = np.add(track.motion.point(ZERO)[0][:2], sigma_m * _STAR)
        points = np.concatenate((nearby, coverage.seeds(hearing)))
        fit = power * log_likelihood(coverage, hearing, points, self._sigma_db(track))
        gap = min(fit[len(nearby) :].max() - fit[: len(nearby)].max(), MAX_GAP_NATS)
        self._lost_nats = max(self._lost_nats + gap - USUAL_GAP_NATS, 0.0)
        if self._lost_nats < LOST_NATS:
            return False
        self._lost_nats = 0.0
        track.warn(
            f"{self._source} recovery",
            f"{self._source} kept pointing to another place, so the track was moved there. If this "
            "recurs, check the site's transmitters and floor plan, or survey again.",
        )
        return True

    def _find(
        self, track: Track, hearing: Hearing, age_s: float, power: float, is_lost: bool
    ) -> Update:
        """Draw a new cloud from the hearing itself."""
        coverage = self._coverage
        nodes, fit, log_prior = search(coverage, hearing, self._sigma_db(track), power)
        log_weights = power * fit + log_prior
        if is_lost:
            let_go(track, nodes[log_weights.argmax()])
        centre, jacobian = self._listener(track, age_s)
        inverse = np.linalg.inv(jacobian @ track.kalman.covariance @ jacobian.T)
        squared_sigmas = np.einsum("ni,ij,nj->n", nodes - centre, inverse, nodes - centre)
        if squared_sigmas.min() > track.context.parameters[f"{self._source}.gate"] ** 2:
            return Update(track.t, self._source, OUTSIDE)
        log_weights -= squared_sigmas / 2
        spacing_m = coverage.calibration.reach_m / NODES_PER_REACH
        scatter(track, jacobian, nodes - centre, log_weights, spacing_m)
        return Update(track.t, self._source, position=track.motion.point(ZERO)[0])


_STAR = np.array([(x, y) for x in (-1.5, 0, 1.5) for y in (-1.5, 0, 1.5)])


def _walkers_yaw(track: Track) -> float | None:
    is_walking = track.context.parameters["profile"] == "handheld" and track.oriented
    is_clear = is_walking and track.heading != "unknown" and track.yaw_sigma < CLEAR_YAW_SIGMA_RAD
    return yaw_of(track.motion.orientation) if is_clear else None


def _had_gnss(track: Track) -> bool:
    return track.t - track.holds.last_used(("gnss",)) < GNSS_MEMORY_S


def _only_radio_holds(track: Track) -> bool:
    return all(source in (*RADIOS, "cell") for source in track.holds.at(track.t))


def _sharper_source_holds(track: Track) -> bool:
    return not _only_radio_holds(track) and track.position_variance < 2 * 5.0**2
