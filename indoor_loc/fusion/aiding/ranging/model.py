"""The measurement model of two-way ranges and of time differences of arrival (TDOA)."""

from abc import abstractmethod
from math import hypot, sqrt
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ....estimates import SINGLE_READINGS, Update
from ....measurements import anchor_name
from ....rotations import Array
from ...core import SIGNIFICANT_SIGMAS, GaussMarkov, Observation, Quantity, Standalone, State
from ...core.measurement_model import FILTERED_S
from ...core.monitor import nis_limit
from ...input.context import TIMEOUT_S
from ...input.records import Notice
from ..point import PointModel
from . import mirror
from .anchor_errors import RADIO, SOUND, AnchorErrors, Levels, Medium, Slots
from .linearization import Fit, Receiver, horizontal_sigma
from .multilateration import Solution, usual_height
from .ranges import Ranges

RADIO_SPEED_M_S, RADIO_TDOA_SIGMA_M, ROUND_TRIP_SIGMA_M = 1e5, 0.15, 1.0
"""Physical limits: no sound is as fast; UWB is seldom noisier, and nor is WiFi. Noise is learnt
more safely from above."""
SOUND_BIAS_SHARE = 0.3
"""The least σ of a beacon's bias, as a share of `tdoa.anchor_sigma`, the least white noise.
Fitted on the simulated ultrasonic units."""
NARROW_PRIOR_M = 0.15
"""Within this, the surfaces are flat enough to need no search for a start. Fitted on the simulated
ultrasonic units."""
MISPLACED_SHARE, MAX_BIAS_SIGMAS = 0.03, 10.0
"""Physical limits of a healthy system's biases: as a share of the distance between its anchors, and
in units of its noise. Those beyond both get a warning."""
MAX_FIX_SIGMA_M, MAX_DILUTION = 2.0, 10.0
"""A fix that is vaguer than this, and so many times vaguer than its readings, is too bent to be
described by an ellipse. Fitted on the simulated ultrasonic units."""

NO_FIX, DISAGREE = "no first fix yet", "readings disagree"


class Batch(NamedTuple):
    """What a source hands to its model."""

    fresh: Ranges
    window: Ranges
    """The same; or, if they may be only part of a round, with the last of other anchors."""
    stated_sigma: float
    """Of one path, as the sensor usually has it. It sizes the lasting errors of every anchor, which
    one poor reading must not do."""
    slots: Slots


class _Memory(NamedTuple):
    levels: Levels
    first_t: float
    slots: Slots = ()
    is_ambiguous: bool = False
    """Whether the track's mirror image fits all that has been heard."""
    exclusions: dict[int, int] = {}  # noqa: RUF012 (replaced, never changed)
    """By anchor: how often in a row it was left out."""
    held: Array | None = None
    """Where the last Jacobian was taken."""
    obstacle: str | None = None
    """Why there is no first fix."""


class _Detail(NamedTuple):
    fit: Fit
    ranges: Ranges
    is_ambiguous: bool
    contradicts: bool = False


class Ranging(PointModel):
    """Tightly coupled: the readings themselves are fused, in an iterated update.

    Readings that do not fit the state either agree with each other, and then contradict the state,
    or they do not. Then single paths are doubted, as in receiver autonomous integrity monitoring.
    """

    noun: ClassVar[str]
    cure: ClassVar[str]
    """For readings that do not fit each other."""
    suspect_after: ClassVar[int]
    """An anchor that is left out so often in a row is more than blocked in passing."""

    @abstractmethod
    def medium(self, state: State) -> Medium:
        """What is known of the signal."""

    def is_given(self, state: State, key: str) -> bool:
        """Whether the user has set that parameter of this sensor."""
        return f"{self.name}.{key}" in state.context.parameters.given

    def given_sigma(self, state: State) -> float:
        """The user's word for readings that state no σ; else zero, and all of it is learnt."""
        return self.sensor(state).settings["sigma"] if self.is_given(state, "sigma") else 0.0

    def _memory(self, state: State, batch: Batch) -> _Memory:
        if memory := state.memory(self):
            return memory  # type: ignore[no-any-return]
        return _Memory(Levels.first(self.medium(state), batch.stated_sigma), state.t)

    def _errors(self, state: State, batch: Batch) -> AnchorErrors:
        return AnchorErrors(state, self.name, batch.slots, self._memory(state, batch).levels)

    def _receiver(self, state: State, batch: Batch) -> Receiver:
        return Receiver(
            state,
            self.sensor(state),
            self.point(state),
            self.swing_noise(state),
            self._errors(state, batch),
            self.medium(state).tail_sigmas,
            self._memory(state, batch).held,
        )

    def states(self, state: State, batch: Batch) -> tuple[GaussMarkov, ...]:
        errors = self._errors(state, batch).states(not batch.fresh.are_differences)
        return (*super().states(state, batch), *errors)

    def observe(self, state: State, batch: Batch) -> Observation | Standalone | str:
        receiver = self._receiver(state, batch)
        if not state.anchored:
            return self._first_fix(state, batch, receiver)[0]
        if receiver.height is None and not state.alignment[Quantity.HEIGHT]:
            height, sigma = usual_height(batch.window)
            return Standalone(np.array((0.0, 0.0, height - receiver.position[2])), sigma)
        return self._against_track(state, batch, receiver)

    def _against_track(
        self, state: State, batch: Batch, receiver: Receiver
    ) -> Observation | Standalone:
        memory, (ranges, window, stated, _) = self._memory(state, batch), batch
        sigma = memory.levels.total(stated)
        is_vague = receiver.sigma > max(NARROW_PRIOR_M, SIGNIFICANT_SIGMAS * sigma)
        # Readings that agree only without one of them may place a track, but not overrule it.
        is_lost = receiver.sigma > max(MAX_FIX_SIGMA_M, MAX_DILUTION * sigma)
        searches = is_vague or memory.is_ambiguous
        found = self._fixes(state, batch, receiver, is_lost) if searches else []
        if found and receiver.sigma > SIGNIFICANT_SIGMAS * horizontal_sigma(found[0]):
            ranges = window  # the track holds next to nothing of the older ones
        fit = receiver.fit(ranges, found if is_vague else ())
        fix = receiver.fix_near(window, fit.position, fit.doubts if ranges is window else None)
        limit = nis_limit(self.sensor(state).settings["gate"], len(ranges))
        fits = fit.nis <= limit and len(fit.doubts.left_out) < len(ranges)
        if not searches and (not fits or fit.doubts.left_out or receiver.is_far_from(fix)):
            found = self._fixes(state, batch, receiver, may_leave_out=False)
        nearest = min(found, key=receiver.sigmas_to, default=None)
        is_far = receiver.is_far_from(nearest)
        restarts = is_far and memory.is_ambiguous and len(found) == 1
        contradicts = restarts or (is_far and receiver.redundancy(window) > 0)
        if contradicts or not fits:
            fit = receiver.fit(ranges, (), is_robust=False)
            # An offset within the noise would tell the monitor only that the sensor scatters.
            fix = nearest if nearest and receiver.sigmas_to(nearest) > SIGNIFICANT_SIGMAS else None
        standalone = fix and self._standalone(state, batch, receiver, fix)
        if standalone and contradicts and not restarts and fit.nis <= limit:
            return standalone  # the newest readings fit by chance
        image = None if contradicts else mirror.image(window, sigma, fit.position, found)
        is_ambiguous = mirror.is_open(state, self, receiver, image, memory.is_ambiguous)
        observation = Observation(
            fit.residual,
            fit.jacobian,
            fit.noise,
            standalone,
            restarts=restarts,
            notes=self._notes(state, batch, ranges, fit),
            detail=_Detail(fit, ranges, is_ambiguous, contradicts),
        )
        return mirror.covering(observation, self, receiver, image) if is_ambiguous else observation

    def _fixes(
        self, state: State, batch: Batch, receiver: Receiver, may_leave_out: bool = True
    ) -> list[Solution]:
        return mirror.on_the_floor_plan(state, receiver.fixes(batch.window, may_leave_out))

    def _first_fix(
        self, state: State, batch: Batch, receiver: Receiver
    ) -> tuple[Standalone | str, str]:
        """Or the rejection; and then also its cause, in words that follow the sensor's name."""
        window, noun = batch.window, self.noun
        if (spare := receiver.redundancy(window)) < 0:
            heard = len(set(window.ids))
            cure = ", or the parameter height" * (len(window) == 2)
            return NO_FIX, f"hears {heard} of the site's {noun}s and needs {heard - spare}{cure}"
        found = self._fixes(state, batch, receiver)
        if not found:
            return DISAGREE, f"has readings that fit no place. {self.cure}"
        if len(found) > 1 and state.t - self._memory(state, batch).first_t < FILTERED_S:
            return NO_FIX, "fits two places"  # until further anchors have had their turn
        return self._standalone(state, batch, receiver, found[0]) or NO_FIX, (
            f"places the receiver only to {horizontal_sigma(found[0]):.0f} m, since its {noun}s "
            "all lie in one direction. Spread them out, or set initial_pose"
        )

    def _standalone(
        self, state: State, batch: Batch, receiver: Receiver, fix: Solution
    ) -> Standalone | None:
        noise = sqrt(batch.window.covariance.diagonal().max())
        sigma = self._memory(state, batch).levels.total(noise)
        if horizontal_sigma(fix) > max(MAX_FIX_SIGMA_M, MAX_DILUTION * sigma):
            return None
        offset = (fix.position - receiver.position)[: 3 if receiver.height is None else 2]
        return Standalone(offset, horizontal_sigma(fix), tuple(fix.position.tolist()))

    def _notes(
        self, state: State, batch: Batch, ranges: Ranges, fit: Fit
    ) -> tuple[Update | Notice, ...]:
        memory = self._memory(state, batch)
        notes: list[Update | Notice] = []
        if left_out := fit.doubts.left_out:
            notes.append(Update(state.t, self.name, SINGLE_READINGS + "outlier", len(left_out)))
        for anchor in {ranges.ids[path] for path in left_out}:
            if memory.exclusions.get(anchor, 0) >= self.suspect_after:
                text = (
                    f"{self.noun.capitalize()} {anchor_name(anchor)} keeps disagreeing with the "
                    "others, so it is left out. Check its position in the site file, its line of "
                    "sight and the parameter height."
                )
                notes.append(Notice(f"{self.name} {self.noun} {anchor}", text))
        levels, biases = memory.levels, self._errors(state, batch).biases()
        worst = max(biases, key=lambda anchor: abs(biases[anchor]), default=0)
        healthy_m = max(
            MISPLACED_SHARE * float(np.ptp(batch.window.anchors, axis=0).max()),
            MAX_BIAS_SIGMAS * hypot(levels.white, batch.stated_sigma),
            SIGNIFICANT_SIGMAS * self.medium(state).bias_sigma,
        )
        if abs(biases.get(worst, 0.0)) > healthy_m and state.t > memory.first_t + TIMEOUT_S:
            text = (
                f"{self.name} has lasting errors of up to {abs(biases[worst]):.2f} m, most at "
                f"{self.noun} {anchor_name(worst)}, so it counts for less. {self.cure}."
            )
            notes.append(Notice(f"{self.name} lasting errors", text))
        return tuple(notes)

    def why_unplaced(self, state: State) -> Notice | None:
        """Once it has tried for a while."""
        memory: _Memory | None = state.memory(self)
        if state.anchored or not (memory and memory.obstacle):
            return None
        text = f"There is no position yet, because {self.name} {memory.obstacle}."
        return Notice(f"{self.name} unplaced", text)

    def learn(self, state: State, batch: Batch, verdict: Any, update: Update | None) -> _Memory:
        memory, medium = self._memory(state, batch), self.medium(state)
        stated = batch.stated_sigma
        levels = memory.levels.restated(stated)
        if isinstance(verdict, str):
            if verdict == DISAGREE:
                levels = levels.after_misfit(medium, stated, is_placed=False)
            if not memory.obstacle and state.t - memory.first_t > TIMEOUT_S / 2:
                obstacle = self._first_fix(state, batch, self._receiver(state, batch))[1]
                memory = memory._replace(obstacle=obstacle)
        elif isinstance(verdict, Observation) and update:
            fit, ranges, is_ambiguous, contradicts = verdict.detail
            if update.rejection and not contradicts:
                levels = levels.after_misfit(medium, stated, is_placed=True)
            elif not update.rejection:
                left_out = {ranges.ids[path] for path in fit.doubts.left_out}
                residuals = fit.residuals(ranges, memory.exclusions)
                levels = levels.after_residuals(residuals, medium, stated)
                exclusions = {n: k for n, k in memory.exclusions.items() if n not in ranges.ids}
                exclusions |= {n: memory.exclusions.get(n, 0) + 1 for n in left_out}
                memory = memory._replace(
                    held=fit.held, is_ambiguous=is_ambiguous, exclusions=exclusions
                )
        levels = self._errors(state, batch).learnt(levels, medium, stated, batch.fresh)
        return memory._replace(levels=levels, slots=batch.slots)

    def internals(self, state: State) -> dict[str, float]:
        if not (memory := state.memory(self)):
            return {}
        name, levels = self.name, memory.levels
        biases = AnchorErrors(state, name, memory.slots, levels).biases()
        return {
            f"{name}_noise_m": levels.white,
            f"{name}_multipath_m": levels.multipath,
            **{f"{name}_{self.noun}_{anchor_name(n)}_bias_m": each for n, each in biases.items()},
        }


class TwoWayRanges(Ranging):
    """h = |p − a| + the common bias + the anchor's bias + its multipath."""

    noun, suspect_after = "anchor", 200
    cure = (
        "Check the anchors' ids and positions, that ranges are in metres, and the parameter height"
    )
    advice = "the anchors' positions, {name}.delay and the mountings"

    def medium(self, state: State) -> Medium:
        least = self.sensor(state).settings["anchor_sigma"]
        return RADIO._replace(first_sigma=ROUND_TRIP_SIGMA_M, bias_sigma=least)


class TimeDifferences(Ranging):
    """The difference of two such ranges, in which the common bias cancels."""

    noun, suspect_after, timeout_s = "beacon", 30, FILTERED_S
    cure = (
        "Check the beacons' ids and positions, the site's speed, the sign and unit of the "
        "differences, and the parameter height"
    )
    advice = "the beacons' positions, {name}.delay and the mountings"

    def medium(self, state: State) -> Medium:
        ultrasound, settings = state.context.site.tdoa_beacons, self.sensor(state).settings
        least = settings["anchor_sigma"]
        if ultrasound and ultrasound.speed > RADIO_SPEED_M_S:
            least = least if self.is_given(state, "anchor_sigma") else RADIO.bias_sigma
            return RADIO._replace(first_sigma=RADIO_TDOA_SIGMA_M / sqrt(2), bias_sigma=least)
        first = settings["sigma"] / sqrt(2)
        return SOUND._replace(
            first_sigma=first, least_sigma=least, bias_sigma=SOUND_BIAS_SHARE * least
        )
