"""Range differences to beacons of known position: ultrasound, or radio such as UWB."""

from math import hypot, inf, sqrt

import numpy as np
from scipy.special import chdtri

from ...estimates import Update
from ...measurements import TdoaSet
from ...rotations import Array
from ..context import Context
from ..hyperbolic import Solution, gauss_newton, hyperbolic_fix, is_mirrored, spare
from ..range_differences import RangeDifferences
from ..track import Track
from .position import Linearized, PositionAiding

RADIO_SPEED_M_S = 1e5
RADIO_SIGMA_M = 0.15
NARROW_PRIOR_M = 0.15
"""Within this the surfaces are flat enough to need no search for the best place to start from."""
FALSE_ALARM = 1e-4
SMALL_JUMP_M = 0.3
"""An echo's mirror image is further off than this, so a nearer fix is simply right."""
MAX_FIRST_SIGMA_M = 1.0
ARRIVAL_GAP_S = 1.0
ARRIVAL_STREAK = 3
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
        self._suspect = (-1, 0)
        """The beacon that was last left out, and how often in a row."""

    def apply(self, track: Track, table: TdoaSet) -> None:
        differences = self._differences(track, table)
        if differences is None:
            return
        height = _known_height(track.context)
        update = self._fuse(track, differences) if self._is_ready(track, height) else None
        if update is None or update.rejection:
            update = self._resolve(track, differences, height, update)
        else:
            self._suspect = (-1, 0)
        track.report(update)

    def _is_ready(self, track: Track, height: float | None) -> bool:
        return track.anchored and (self._has_height or height is not None)

    def _differences(self, track: Track, table: TdoaSet) -> RangeDifferences | None:
        """The readings of known beacons, for a receiver that moves as the track does."""
        context = track.context
        ultrasound, settings = context.site.ultrasound, context.parameters
        beacons = ultrasound.beacons if ultrasound else {}
        known = [
            r for r in table.readings if r.id != r.ref_id and {r.id, r.ref_id} <= beacons.keys()
        ]
        strangers = {n for r in table.readings for n in (r.id, r.ref_id)} - beacons.keys()
        if strangers:
            track.warn(
                "tdoa beacon",
                f"tdoa names beacon {min(strangers)}, which the site lacks, so it is not used. Give "
                "a site file with every beacon under `ultrasound`.",
            )
        if not known or ultrasound is None:
            track.report(Update(track.t, "tdoa", "unknown beacon" if strangers else "empty"))
            return None
        if strangers:
            count = sum(r.id in strangers or r.ref_id in strangers for r in table.readings)
            track.report(Update(track.t, "tdoa", "single readings: unknown beacon", count))
        is_radio = ultrasound.speed > RADIO_SPEED_M_S and "tdoa.sigma" not in settings.given
        sigma = RADIO_SIGMA_M if is_radio else settings["tdoa.sigma"]
        anchor_sigma = settings["tdoa.anchor_sigma"] * self._anchor_scale
        differences = RangeDifferences.of(known, beacons, ultrasound.speed, sigma, anchor_sigma)
        if not differences.ages.any():
            return differences
        return differences.moving(np.array(track.motion.point_velocity(context.lever("tdoa"))[0]))

    def _fuse(self, track: Track, differences: RangeDifferences) -> Update:
        point = _most_probable(track, differences)
        # The gate is meant for two rows; each further one adds to what is normal.
        gate = sqrt(track.context.parameters["tdoa.gate"] ** 2 + max(len(differences) - 2, 0))
        fix = hyperbolic_fix(
            _as_known(track, differences, point.position),
            _known_height(track.context),
            near=point.position,
        )
        update = track.fuse("tdoa", *_linearized(track, differences, point), gate, "position")
        if fix and _spread_m(fix) < MAX_FIRST_SIGMA_M:
            update.position = tuple(fix.position.tolist())
        if not update.rejection:
            self._used, self._used_t, self._streak = self._used + 1, track.t, 0
            if fix and (freedom := spare(differences, _known_height(track.context))):
                self._learn(fix.cost / freedom)
        return update

    def _resolve(
        self, track: Track, whole: RangeDifferences, height: float | None, failed: Update | None
    ) -> Update:
        """Deal with a set that failed the gate, or that has no track to be compared with."""
        fix = _consistent_fix(track, whole, height)
        if fix and (spare(whole, height) > 0 or failed is None):
            return self._follow(track, whole, fix, failed)
        if failed and (update := self._fuse_without_one(track, whole)):
            return update
        if fix:
            return self._follow(track, whole, fix, failed)
        if spare(whole, height) > 0:
            self._learn(inf)
            parts = [whole.without(beacon) for beacon in set(whole.ids)]
            fixes = [(part, _consistent_fix(track, part, height)) for part in parts]
            checked = [(part, fix) for part, fix in fixes if fix and spare(part, height) > 0]
            if checked:
                return self._follow(track, *min(checked, key=lambda pair: pair[1].cost), failed)
        return failed or Update(track.t, "tdoa", "no first fix yet")

    def _fuse_without_one(self, track: Track, whole: RangeDifferences) -> Update | None:
        parts = {beacon: whole.without(beacon) for beacon in sorted(set(whole.ids))}
        costs = {n: _most_probable(track, part).cost for n, part in parts.items() if len(part)}
        if not costs:
            return None
        beacon = min(costs, key=costs.__getitem__)
        # With so many tries, only a good fit counts.
        if costs[beacon] > chdtri(len(parts[beacon]), 0.01):
            return None
        update = self._fuse(track, parts[beacon])
        if update.rejection:
            return None
        track.report(Update(track.t, "tdoa", "single readings: outlier"))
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
    ) -> Update:
        """Go to a fix that the track lacked or did not expect, at once or after some more."""
        if _spread_m(fix) > MAX_FIRST_SIGMA_M * max(1.0, 10 * _range_sigma(differences)):
            return failed or Update(track.t, "tdoa", "no first fix yet")
        x, y, z = (fix.position - _receiver(track)[0]).tolist()
        is_near = hypot(x, y) < SMALL_JUMP_M and spare(differences, _known_height(track.context))
        if _known_height(track.context) is None and (is_near or not self._has_height):
            track.loosen({2: FRESH_HEIGHT_SIGMA_M}, (0.0, 0.0, z))
        self._has_height = True
        if not track.anchored:
            self._move(track, np.array((x, y)), _spread_m(fix), {})
            track.anchored = True
        elif failed and is_near:
            track.loosen(dict.fromkeys((0, 1), hypot(x, y)))
        elif failed and self._is_overruled(track, "tdoa", np.array((x, y)), _spread_m(fix)):
            self._recover(track, "tdoa", np.array((x, y)), _spread_m(fix))
            if _known_height(track.context) is None:
                track.loosen({2: FRESH_HEIGHT_SIGMA_M}, (0.0, 0.0, z))
        elif failed:
            failed.position = tuple(fix.position.tolist())
            return failed
        return self._fuse(track, differences)

    def _is_overruled(self, track: Track, source: str, residual: Array, sigma: float) -> bool:
        """On arrival under a unit, whatever held the track until then gives way quickly."""
        overruled = super()._is_overruled(track, source, residual, sigma)
        has_arrived = self._first[0] - self._used_t > ARRIVAL_GAP_S
        return overruled or (has_arrived and self._streak >= ARRIVAL_STREAK)

    def _learn(self, cost_per_spare: float) -> None:
        """Trust the beacons' positions less while the differences disagree among themselves."""
        scale = self._anchor_scale * (1 + 0.04 * (min(cost_per_spare, 6.0) - 1))
        self._anchor_scale = min(max(scale, 1.0), MAX_ANCHOR_SCALE)


def _known_height(context: Context) -> float | None:
    height: float | None = context.parameters["height"]
    if height is None:
        return None
    return height + context.lever("tdoa")[2] - context.receiver_lever()[2]


def _receiver(track: Track) -> tuple[Array, Array]:
    position, jacobian = track.motion.point(track.context.lever("tdoa"))
    return np.array(position), jacobian


def _spread(track: Track, jacobian: Array) -> Array:
    size = track.motion.size
    return jacobian @ track.kalman.covariance[:size, :size] @ jacobian.T


def _sway(track: Track) -> Array:
    return np.eye(3) * track.context.parameters["tdoa.sway_sigma"] ** 2


def _spread_m(fix: Solution) -> float:
    return sqrt(fix.covariance[:2, :2].trace())


def _range_sigma(differences: RangeDifferences) -> float:
    return sqrt(differences.covariance.diagonal().min())


def _with_speed_doubt(track: Track, differences: RangeDifferences, near: Array) -> RangeDifferences:
    if not differences.ages.any():
        return differences
    velocity_jacobian = track.motion.point_velocity(track.context.lever("tdoa"))[1]
    return differences.widened(
        _spread(track, differences.velocity_jacobian(near) @ velocity_jacobian)
    )


def _as_known(track: Track, differences: RangeDifferences, near: Array) -> RangeDifferences:
    """With what a fix on its own does not solve for as noise: the velocity and the bobbing."""
    upwards = differences.predict(near)[1][:, 2]
    bobbing = np.outer(upwards, upwards) * _sway(track)[2, 2]
    return _with_speed_doubt(track, differences, near).widened(bobbing)


def _consistent_fix(
    track: Track, differences: RangeDifferences, height: float | None
) -> Solution | None:
    rough = hyperbolic_fix(differences, height)
    if rough is None:
        return None
    fix = hyperbolic_fix(_as_known(track, differences, rough.position), height, rough.position)
    limit = chdtri(max(spare(differences, height), 1), FALSE_ALARM)
    return fix if fix and fix.cost < limit else None


def _most_probable(track: Track, differences: RangeDifferences) -> Solution:
    """Where the track and the differences together put the receiver."""
    mean, jacobian = _receiver(track)
    covariance = _spread(track, jacobian) + _sway(track)
    starts = [mean]
    if covariance.trace() > NARROW_PRIOR_M**2:
        fix = hyperbolic_fix(differences, _known_height(track.context))
        starts += [fix.position] if fix else []
    differences = _with_speed_doubt(track, differences, starts[-1])
    solutions = [gauss_newton(differences, start, mean, covariance) for start in starts]
    return min(solutions, key=lambda s: s.cost + 9 * is_mirrored(differences, s.position))


def _linearized(track: Track, differences: RangeDifferences, point: Solution) -> Linearized:
    position, position_jacobian = _receiver(track)
    predicted, slope = differences.predict(point.position)
    residual = differences.metres - predicted - slope @ (position - point.position)
    jacobian = slope @ position_jacobian
    if differences.ages.any():
        velocity_jacobian = track.motion.point_velocity(track.context.lever("tdoa"))[1]
        jacobian = jacobian + differences.velocity_jacobian(point.position) @ velocity_jacobian
    noise = differences.covariance + slope @ _sway(track) @ slope.T
    noise += differences.bending(point.position, point.covariance)
    return residual, track.widen(jacobian), noise
