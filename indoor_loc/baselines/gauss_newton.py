"""A hyperbolic fix from each set of time differences."""

from dataclasses import replace

from ..estimates import Update
from ..fusion.aiding.ranging.multilateration import unique_fix
from ..fusion.aiding.ranging.ranges import Ranges, Reading
from ..fusion.input.context import Context
from ..fusion.input.records import MapFix
from ..measurements import TdoaSet
from .method import lacking
from .snapshot import Snapshot


def require_beacons(context: Context) -> None:
    """Raise an InputError if the site has no ultrasonic beacons."""
    if context.site.tdoa_beacons is None:
        raise lacking(context, "the beacons' positions; give a site file with `ultrasound`")


def differences_of(context: Context, table: TdoaSet) -> Ranges | Update:
    """With the thesis's one σ for all, or the record of why there are none."""
    ultrasound = context.site.tdoa_beacons
    assert ultrasound is not None
    readings = [
        replace(reading, stddev=None)
        for reading in table.readings
        if reading.id != reading.ref_id and {reading.id, reading.ref_id} <= set(ultrasound.beacons)
    ]
    if not readings:
        return Update(table.t, "tdoa", "unknown beacon")
    sigma = context.parameters["step_ekf.range_sigma"]
    rows = [Reading.of_tdoa(reading, ultrasound.speed, sigma) for reading in readings]
    return Ranges.of(rows, {n: beacon.position for n, beacon in ultrasound.beacons.items()})


def locate(context: Context, table: TdoaSet) -> MapFix | Update:
    """The fix of one set, or the record of why it gives none."""
    differences = differences_of(context, table)
    if isinstance(differences, Update):
        return differences
    solution = unique_fix(differences, context.parameters["height"])
    if solution is None:
        return Update(table.t, "tdoa", "too few differences")
    x, y, z = solution.position.tolist()
    return MapFix(table.t, "tdoa", (x, y, z), solution.covariance[:2, :2], None)


class GaussNewton(Snapshot):
    """It takes the receiver to stand still while the beacons send."""

    sources = ("tdoa",)
    needs = "time differences from four beacons of the site"

    def start(self) -> None:
        require_beacons(self.context)
        super().start()

    def take(self, table: TdoaSet) -> None:
        fix = locate(self.context, table)
        if isinstance(fix, Update):
            self.report(fix)
        else:
            self.adopt(fix)


METHOD = GaussNewton
