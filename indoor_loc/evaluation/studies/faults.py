"""What each fault of each sensor does to the track."""

from collections.abc import Sequence

from ...errors import InputError
from ..colours import BLUE, GREEN, INK, RED
from ..faults.matrix import MAX_RATIO, MIN_INSIDE, Cell, cells, pairs_of
from .bench import Bench
from .result import Result, Row, logarithmic, new_figure


def study(bench: Bench, sensors: Sequence[str] = (), faults: Sequence[str] = ()) -> Result:
    """With filters, only the sensors and faults whose names contain one."""
    pairs = pairs_of(bench, sensors, faults)
    if not pairs:
        known = pairs_of(bench)
        raise InputError(
            "no sensor and fault match; the run used "
            f"{', '.join(dict.fromkeys(sensor for sensor, _ in known))}, whose faults are "
            f"{', '.join(dict.fromkeys(fault for _, fault in known))}"
        )
    found = list(cells(bench, pairs))
    passed = sum(not cell.misses for cell in found)
    figure, (error, inside) = new_figure(f"{passed} of {len(found)} faults pass", panels=2)
    figure.set_figheight(2.2 + 0.22 * len(found))
    for place, cell in enumerate(found):
        colour = RED if cell.misses else GREEN if (cell.ratio or 0) <= MAX_RATIO else BLUE
        error.plot(cell.ratio or float("nan"), place, "o", color=colour)
        inside.plot(100 * cell.inside_95, place, "o", color=colour)
    for label, colour in (("passes", GREEN), ("passes by conflict", BLUE), ("misses", RED)):
        inside.plot([], [], "o", color=colour, label=label)
    inside.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=9)
    for panel, limit in ((error, MAX_RATIO), (inside, 100 * MIN_INSIDE)):
        panel.axvline(limit, color=INK, lw=0.8, ls="--")
        panel.set(ylim=(len(found) - 0.5, -0.5), yticks=range(len(found)), yticklabels=[])
    error.set_yticklabels([f"{cell.sensor} {cell.fault}" for cell in found], fontsize=9)
    error.set_xlabel("RMS error over that of the baseline")
    logarithmic(error, "x")
    inside.set(xlabel="inside the 95 % ellipse, %", xlim=(-3, 103))
    return Result(list(map(row_of, found)), figure)


def row_of(cell: Cell) -> Row:
    """A cell's line of the table."""
    return {
        "sensor": cell.sensor,
        "fault": cell.fault,
        "rms_m": cell.rms,
        "max_m": cell.max,
        "baseline": cell.baseline,
        "baseline_rms_m": cell.baseline_rms,
        "conflict": cell.conflict,
        "inside_95": cell.inside_95,
        "named": "yes" if cell.named else "no",
        "blamed": "+".join(cell.blamed),
        "result": "+".join(cell.misses) or "pass",
    }
