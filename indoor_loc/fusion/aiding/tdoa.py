"""Range differences to beacons of known position: ultrasound, or radio such as UWB."""

from math import hypot, inf, sqrt

from ...estimates import SINGLE_READINGS, Update
from ...measurements import TdoaReading, TdoaSet
from ...rotations import Array
from ..hyperbolic import Solution
from ..motion.manoeuvring import Manoeuvring
from ..range_differences import RangeDifferences
from ..track import Track
from .position import MIN_STREAK, PositionAiding
from .tdoa_model import Listener, chi_squared_limit, horizontal_sigma

RADIO_SPEED_M_S = 1e5
RADIO_SIGMA_M = 0.15
MAX_DIFFERENCE_M = 1e5
MAX_FIX_SIGMA_M = 2.0
"""A vaguer fix is too bent to be described by an ellipse."""
SHARP_M = 0.05
SMALL_JUMP_M = 0.3
"""An echo's mirror image is further off than this, so a nearer fix is simply right."""
MAX_JUMPS = 8
"""So many in quick succession show that the heading or the speed is wrong too."""
ARRIVAL_GAP_S = 1.0
PATIENCE_S = 2.0
NEARER_RATIO = 1.5
FRESH_HEIGHT_SIGMA_M = 1.0
MAX_ANCHOR_SCALE = 30.0
SUSPECT_AFTER = 30


class TimeDifferences(PositionAiding):
    """Fuses the differences themselves, linearised where they and the track together put it.

    A set that fails the gate either agrees with itself, and then the track is in doubt, or it does
    not, and then one beacon is left out.
    """

    sources = ("tdoa",)

    def __init__(self) -> None:
        super().__init__()
        self._anchor_scale = 1.0
        self._has_height = False
        self._jumps = 0.0
        self._objection_sigma = inf
        self._suspect = (-1, 0)
        """The beacon that was last left out, and how often in a row."""

    def apply(self, track: Track, table: TdoaSet) -> None:
        readings = _usable(track, table)
        if not readings:
            return
        listener = Listener(track)
        differences = self._differences(track, readings).moving(listener.velocity)
        is_placed = track.anchored and (self._has_height or listener.height is not None)
        update = self._fuse(track, differences) if is_placed else None
        if update and not update.rejection:
            self._suspect, self._jumps = (-1, 0), max(self._jumps - 0.5, 0.0)
        else:
            update = self._resolve(track, differences, update) or update
        track.report(update or Update(track.t, "tdoa", "no first fix yet"))

    def _differences(self, track: Track, readings: list[TdoaReading]) -> RangeDifferences:
        ultrasound, settings = track.context.site.ultrasound, track.context.parameters
        assert ultrasound is not None
        is_radio = ultrasound.speed > RADIO_SPEED_M_S and "tdoa.sigma" not in settings.given
        sigma = RADIO_SIGMA_M if is_radio else settings["tdoa.sigma"]
        anchor_sigma = settings["tdoa.anchor_sigma"] * self._anchor_scale
        return RangeDifferences.of(
            readings, ultrasound.beacons, ultrasound.speed, sigma, anchor_sigma
        )

    def _fuse(self, track: Track, differences: RangeDifferences) -> Update:
        listener = Listener(track)
        point = listener.most_probable(differences)
        fix = listener.fix_near(differences, point.position)
        # The gate is meant for two rows; each further one adds to what is normal.
        gate = sqrt(track.context.parameters["tdoa.gate"] ** 2 + max(len(differences) - 2, 0))
        update = track.fuse("tdoa", *listener.linearized(differences, point), gate, "position")
        if update.rejection:
            return update
        sigma = horizontal_sigma(fix) if fix else inf
        self._confirm(track, sigma)
        if fix and sigma < MAX_FIX_SIGMA_M:
            update.position = tuple(fix.position.tolist())
        if fix and listener.spare(differences):
            self._learn(fix.cost / listener.spare(differences))
        if isinstance(track.motion, Manoeuvring) and track.position_variance < SHARP_M**2:
            track.motion.sharpen()
        return update

    def _confirm(self, track: Track, sigma: float) -> None:
        """A used set backs the track, unless a nearer unit objects: this one may be an echo."""
        is_disputed = self._streak and track.t - self._last[0] < ARRIVAL_GAP_S
        if is_disputed and sigma > NEARER_RATIO * self._objection_sigma:
            return
        if track.t - self._used_t > ARRIVAL_GAP_S:
            self._used = 0
        self.note_used(track)

    def _resolve(
        self, track: Track, whole: RangeDifferences, failed: Update | None
    ) -> Update | None:
        """Deal with a set that failed the gate, or that has no track to be compared with."""
        listener = Listener(track)
        fix = listener.consistent_fix(whole)
        is_checked = fix is not None and listener.spare(whole) > 0
        if failed and not is_checked and (update := self._fuse_without_one(track, whole)):
            return update
        if fix:
            return self._follow(track, whole, fix, failed)
        if listener.spare(whole) > 0:
            self._learn(inf)
        parts = [whole.without(beacon) for beacon in sorted(set(whole.ids))]
        fixes = [(p, listener.consistent_fix(p)) for p in parts if listener.spare(p) > 0]
        checked = [(part, fix) for part, fix in fixes if fix]
        if not checked:
            return None
        return self._follow(track, *min(checked, key=lambda pair: pair[1].cost), failed)

    def _fuse_without_one(self, track: Track, whole: RangeDifferences) -> Update | None:
        listener = Listener(track)
        parts = {beacon: whole.without(beacon) for beacon in sorted(set(whole.ids))}
        costs = {n: listener.most_probable(part).cost for n, part in parts.items() if len(part)}
        beacon = min(costs, key=costs.__getitem__, default=None)
        # With so many tries, only a good fit counts.
        if beacon is None or costs[beacon] > chi_squared_limit(len(parts[beacon]), 0.01):
            return None
        update = self._fuse(track, parts[beacon])
        if update.rejection:
            return None
        track.report(Update(track.t, "tdoa", SINGLE_READINGS + "outlier"))
        self._suspect = (beacon, self._suspect[1] + 1 if self._suspect[0] == beacon else 1)
        if self._suspect[1] >= SUSPECT_AFTER:
            track.warn(
                f"tdoa beacon {beacon}",
                f"Beacon {beacon} keeps disagreeing with the others, so it is left out. Check its "
                "position in the site file, its line of sight and the parameter height.",
            )
        return update

    def _follow(
        self, track: Track, differences: RangeDifferences, fix: Solution, failed: Update | None
    ) -> Update | None:
        """Go to a fix that the track lacked or did not expect, at once or after some more."""
        listener, sigma = Listener(track), horizontal_sigma(fix)
        if sigma > MAX_FIX_SIGMA_M:
            return None
        offset = fix.position - listener.position
        jump_m = hypot(offset[0], offset[1])
        if not track.anchored:
            self._move(track, offset[:2], sigma, {})
            track.anchored = True
        elif failed and jump_m < SMALL_JUMP_M and listener.spare(differences) > 0:
            track.loosen(dict.fromkeys((0, 1), jump_m))
            self._jumps += 1
            track.lost = self._jumps > MAX_JUMPS
        elif failed and self._is_overruled(track, "tdoa", offset[:2], sigma):
            self._recover(track, "tdoa", offset[:2], sigma)
        elif failed:
            failed.position, self._objection_sigma = tuple(fix.position.tolist()), sigma
            return None
        if listener.height is None:
            track.loosen({2: FRESH_HEIGHT_SIGMA_M}, (0.0, 0.0, offset.item(2)))
            self._has_height = True
        return self._fuse(track, differences)

    def _is_overruled(self, track: Track, source: str, residual: Array, sigma: float) -> bool:
        """Fixes come fast, and whatever held the track before a unit was reached gives way."""
        overruled = super()._is_overruled(track, source, residual, sigma)
        since_t = self._first[0]
        has_arrived = since_t - self._used_t > ARRIVAL_GAP_S or self._used < MIN_STREAK
        has_waited = has_arrived or track.t - since_t > PATIENCE_S
        return overruled or (has_waited and self._streak >= MIN_STREAK)

    def _learn(self, cost_per_spare: float) -> None:
        """Trust the beacons' positions less while the differences disagree among themselves."""
        scale = self._anchor_scale * (1 + 0.04 * (min(cost_per_spare, 6.0) - 1))
        self._anchor_scale = min(max(scale, 1.0), MAX_ANCHOR_SCALE)


def _usable(track: Track, table: TdoaSet) -> list[TdoaReading]:
    """The usable readings. The others are counted; a reference's own row of zero is not one."""
    ultrasound = track.context.site.ultrasound
    beacons = ultrasound.beacons if ultrasound else {}
    readings = [reading for reading in table.readings if reading.id != reading.ref_id]
    known = [r for r in readings if r.id in beacons and r.ref_id in beacons]
    usable = [r for r in known if ultrasound and abs(r.tdoa) * ultrasound.speed < MAX_DIFFERENCE_M]
    if strangers := {n for r in readings for n in (r.id, r.ref_id)} - beacons.keys():
        track.warn(
            "tdoa beacon",
            f"tdoa names beacon {min(strangers)}, which the site lacks, so it is not used. Give a "
            "site file with every beacon under `ultrasound`.",
        )
    reason = "unknown beacon" if strangers else "impossible" if readings else "empty"
    if not usable:
        track.report(Update(track.t, "tdoa", reason))
    elif dropped := len(readings) - len(usable):
        track.report(Update(track.t, "tdoa", SINGLE_READINGS + reason, dropped))
    return usable
