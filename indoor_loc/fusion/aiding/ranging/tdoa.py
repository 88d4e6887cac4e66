"""Time differences of arrival (TDOA) from beacons of known position: ultrasound, or UWB."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from ....estimates import SINGLE_READINGS, Update
from ....measurements import TdoaReading, TdoaSet
from ...core import AidingSource, Model, Observation, Quantity, Standalone, State, adapted
from ...core.measurement_model import FILTERED_S
from ...core.monitor import nis_limit
from ...input.context import Context
from ...input.records import Notice
from ...input.validation import MAX_DISTANCE_M
from .hyperbolic import Solution
from .linearization import TdoaGeometry, chi_squared_limit, horizontal_sigma
from .range_differences import RangeDifferences

RADIO_SPEED_M_S, RADIO_SIGMA_M = 1e5, 0.15
"""Physical limits: no sound is as fast, and UWB is no more exact."""
MAX_FIX_SIGMA_M = 2.0
"""A vaguer fix is too bent to be described by an ellipse. Fitted on the simulated units."""
EXCLUSION_CHANCE = 0.01
"""Derived: with a try for each of five beacons, a fit must be this likely to count."""
SUSPECT_AFTER = 30
"""Derived: two seconds of sets, which a passer-by does not block."""


class _Memory(NamedTuple):
    anchor_scale: float = 1.0
    """The factor on `tdoa.anchor_sigma`."""
    excluded: int | None = None
    exclusions: int = 0
    """How often in a row that beacon was left out."""


class TimeDifferences(Model):
    """Tightly coupled: the differences themselves are fused, in an iterated update.

    A set that does not fit the state either agrees with itself, and then contradicts the state, or
    it does not. Then one beacon is left out, as in receiver autonomous integrity monitoring.
    """

    quantity, timeout_s = Quantity.POSITION, FILTERED_S
    advice = "the beacons' positions, {name}.delay and the mountings"

    def observe(self, state: State, readings: list[TdoaReading]) -> Observation | Standalone | str:
        geometry, memory = TdoaGeometry(state, self.sensor(state)), state.memory(self) or _Memory()
        whole = self._differences(state, readings, memory).moving(geometry.velocity)
        has_height = geometry.height is not None or state.alignment[Quantity.HEIGHT]
        if not (state.anchored and has_height):
            fix = geometry.consistent_fix(whole) or _fix_without_one(geometry, whole)
            return _standalone(geometry, fix) or "no first fix yet"
        point = geometry.most_probable(whole)
        if point.cost <= nis_limit(self.sensor(state).settings["gate"], len(whole)):
            return _observation(geometry, whole, point)
        fix = geometry.consistent_fix(whole)
        is_checked = fix is not None and geometry.redundancy(whole) > 0
        if not is_checked and (reduced := self._without_one(state, geometry, whole, memory)):
            return reduced
        misfit = inf if fix is None and geometry.redundancy(whole) > 0 else None
        standalone = _standalone(geometry, fix or _fix_without_one(geometry, whole))
        return Observation(*geometry.linearized(whole, point), standalone, detail=(misfit, None))

    def _differences(
        self, state: State, readings: list[TdoaReading], memory: _Memory
    ) -> RangeDifferences:
        ultrasound, settings = state.context.site.ultrasound, self.sensor(state).settings
        assert ultrasound is not None
        is_given = f"{self.name}.sigma" in state.context.parameters.given
        is_radio = ultrasound.speed > RADIO_SPEED_M_S and not is_given
        sigma = RADIO_SIGMA_M if is_radio else settings["sigma"]
        sigmas = (sigma, settings["anchor_sigma"] * memory.anchor_scale)
        return RangeDifferences.of(readings, ultrasound.beacons, ultrasound.speed, *sigmas)

    def _without_one(
        self, state: State, geometry: TdoaGeometry, whole: RangeDifferences, memory: _Memory
    ) -> Observation | None:
        parts = {beacon: whole.without(beacon) for beacon in sorted(set(whole.ids))}
        points = {
            beacon: geometry.most_probable(part) for beacon, part in parts.items() if len(part)
        }
        beacon = min(points, key=lambda beacon: points[beacon].cost, default=None)
        if beacon is None:
            return None
        if points[beacon].cost > chi_squared_limit(len(parts[beacon]), EXCLUSION_CHANCE):
            return None
        notes: tuple[Update | Notice, ...] = (
            Update(state.t, self.name, SINGLE_READINGS + "outlier"),
        )
        if beacon == memory.excluded and memory.exclusions >= SUSPECT_AFTER:
            text = (
                f"Beacon {beacon} keeps disagreeing with the others, so it is left out. Check its "
                "position in the site file, its line of sight and the parameter height."
            )
            notes += (Notice(f"tdoa beacon {beacon}", text),)
        return _observation(geometry, parts[beacon], points[beacon], beacon)._replace(notes=notes)

    def learn(self, state: State, record: Any, verdict: Any, update: Update | None) -> _Memory:
        scale, excluded, exclusions = state.memory(self) or _Memory()
        misfit, beacon = verdict.detail if isinstance(verdict, Observation) else (inf, None)
        if misfit is not None:
            scale = adapted(scale, misfit)
        return _Memory(scale, beacon, exclusions + 1 if beacon == excluded else 1)


def _observation(
    geometry: TdoaGeometry,
    differences: RangeDifferences,
    point: Solution,
    excluded: int | None = None,
) -> Observation:
    fix, redundancy = (
        geometry.fix_near(differences, point.position),
        geometry.redundancy(differences),
    )
    detail = (fix.cost / redundancy if fix and redundancy else None, excluded)
    linearized = geometry.linearized(differences, point)
    return Observation(*linearized, _standalone(geometry, fix), detail=detail)


def _fix_without_one(geometry: TdoaGeometry, whole: RangeDifferences) -> Solution | None:
    parts = [whole.without(beacon) for beacon in sorted(set(whole.ids))]
    fixes = [geometry.consistent_fix(part) for part in parts if geometry.redundancy(part) > 0]
    return min(filter(None, fixes), key=lambda fix: fix.cost, default=None)


def _standalone(geometry: TdoaGeometry, fix: Solution | None) -> Standalone | None:
    if fix is None or horizontal_sigma(fix) > MAX_FIX_SIGMA_M:
        return None
    offset = (fix.position - geometry.position)[: 3 if geometry.height is None else 2]
    return Standalone(offset, horizontal_sigma(fix), tuple(fix.position.tolist()))


class TdoaSource(AidingSource):
    """Leaves out the readings that no hypothesis could use, and counts them."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(TimeDifferences(name))

    def take(
        self, table: TdoaSet, state: State, report: Callable[[Any], None]
    ) -> tuple[list[TdoaReading], int] | None:
        ultrasound, name = state.context.site.ultrasound, table.sensor
        beacons, speed = (ultrasound.beacons, ultrasound.speed) if ultrasound else ({}, 0.0)
        # A reference's own row of zero is no reading.
        readings = [reading for reading in table.readings if reading.id != reading.ref_id]
        known = [r for r in readings if r.id in beacons and r.ref_id in beacons]
        usable = [r for r in known if abs(r.tdoa) * speed < MAX_DISTANCE_M]
        if strangers := {n for r in readings for n in (r.id, r.ref_id)} - beacons.keys():
            text = (
                f"{name} names beacon {min(strangers)}, which the site lacks, so it is not used. "
                "Give a site file with every beacon under `ultrasound`."
            )
            report(Notice("tdoa beacon", text))
        reason = "unknown beacon" if strangers else "impossible" if readings else "empty"
        if not usable:
            report(Update(table.t, name, reason))
        elif dropped := len(readings) - len(usable):
            report(Update(table.t, name, SINGLE_READINGS + reason, dropped))
        return (usable, 1) if usable else None
