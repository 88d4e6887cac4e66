"""What accuracy costs in battery: measured errors beside a model of the consumption."""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from math import inf, sqrt
from operator import itemgetter

import numpy as np

from ...errors import InputError
from ...measurements import CellFix
from ...simulation.noise import gauss_markov
from ..colours import BLUE, GREEN, ORANGE
from ..metrics import interpolated
from ..runner import Records
from .bench import Arrivals, Bench, Trial
from .result import Result, column, error_columns, logarithmic, new_figure
from .schedules import holding, thinned, without

GNSS_PERIODS_S = (5, 10, 20, 30, 60)
CELL_PERIODS_S = (5, 20, 60)
MIXED_GNSS_PERIODS_S = (30, 60, 120)
MIXED_CELL_PERIOD_S = 20
SIMULATED_CELL_SIGMA_M = sqrt(1500)
NO_MAP = "filter without the map"
_STYLES = {"filter": "o-", NO_MAP: "^--", "last fix": "s:"}
_LABEL_OFFSETS = {"GNSS": (3, 6), "cell": (-22, 4), "cell and GNSS": (-8, -13)}
_COLOURS = {"GNSS": BLUE, "cell": ORANGE, "cell and GNSS": GREEN}


@dataclass(frozen=True)
class Battery:
    """Per cent an hour. The defaults are published figures for a phone; each fix costs the same."""

    gnss_every_5_s: float = 7.25
    cell_every_20_s: float = 0.6
    fusion: float = 1.5

    def use(self, periods: Mapping[str, float], fused: bool) -> float:
        """Of one schedule."""
        gnss = self.gnss_every_5_s * 5 / periods["gnss"]
        return gnss + self.cell_every_20_s * 20 / periods.get("cell", inf) + self.fusion * fused


def study(bench: Bench, battery: Battery) -> Result:
    """Each schedule fused with the other sensors, the same without a route map, and unfused."""
    if "gnss" not in bench.used:
        raise InputError("this study needs GNSS fixes, and the run used none")
    added = [] if bench.measurements("cell") else _simulated_cell_fixes(bench)
    fixes = [*bench.measurements("gnss"), *bench.measurements("cell")]
    fixes.sort(key=itemgetter(0))
    schedules: list[tuple[str, dict[str, float]]]
    schedules = [("GNSS", {"gnss": period}) for period in GNSS_PERIODS_S]
    # One GNSS fix starts a cell schedule, and costs nothing in the long run.
    schedules += [("cell", {"gnss": inf, "cell": period}) for period in CELL_PERIODS_S]
    schedules += [
        ("cell and GNSS", {"gnss": period, "cell": MIXED_CELL_PERIOD_S})
        for period in MIXED_GNSS_PERIODS_S
    ]
    edits = [partial(_scheduled, periods, added) for _, periods in schedules]
    trials = list(map(Trial, edits))
    found = list(map(bench.errors, bench.tracks(trials + bench.without_routes(trials))))
    rows = []
    for index, ((name, periods), edit) in enumerate(zip(schedules, edits, strict=True)):
        by_estimator = dict(zip(("filter", NO_MAP), found[index :: len(trials)], strict=False))
        by_estimator["last fix"] = bench.errors(holding(edit(fixes), bench.datum, bench.end))
        for estimator, errors in by_estimator.items():
            row = {
                "schedule": name,
                "estimator": estimator,
                "gnss_period_s": None if periods["gnss"] == inf else periods["gnss"],
                "cell_period_s": periods.get("cell"),
                "cell_fixes": ("simulated" if added else "recorded") if "cell" in periods else None,
                "battery_percent_h": battery.use(periods, estimator != "last fix"),
            }
            rows.append(row | error_columns(errors))
    return _plotted(rows, bool(added))


def _scheduled(periods: Mapping[str, float], added: Arrivals, records: Records) -> Records:
    if "cell" not in periods:
        return thinned(periods, without("cell", -inf, records))
    return thinned(periods, heapq.merge(records, added, key=itemgetter(0)))


def _simulated_cell_fixes(bench: Bench) -> Arrivals:
    """Around the unaltered track, since a reference must not reach the estimator."""
    assert bench.datum is not None
    rng, sigma = np.random.default_rng(0), SIMULATED_CELL_SIGMA_M
    t = np.arange(bench.start + 1, bench.end, CELL_PERIODS_S[0], dtype=float)
    error = (gauss_markov(rng, t, 30.0) + rng.standard_normal((len(t), 3))) / sqrt(2)
    position = interpolated(t, bench.clean.t, bench.clean.position) + (sigma, sigma, 0) * error
    rows = np.column_stack((t, bench.datum.to_geodetic(position)[:, :2])).tolist()
    return [(t, CellFix(t, lat, lon, sigma=(sigma, sigma, 0.0))) for t, lat, lon in rows]


def _plotted(rows: list[dict], cell_is_simulated: bool) -> Result:
    title = "Error against modelled battery use"
    figure, (panel,) = new_figure(title + (" (cell fixes simulated)" if cell_is_simulated else ""))
    for name, colour in _COLOURS.items():
        for estimator, style in _STYLES.items():
            own = [row for row in rows if (row["schedule"], row["estimator"]) == (name, estimator)]
            if not own:
                continue
            x, y = column(own, "battery_percent_h"), column(own, "rms_m")
            fill = colour if estimator == "filter" else "white"
            panel.plot(x, y, style, color=colour, mfc=fill, label=f"{name}, {estimator}")
            # The points between lie too close for labels.
            for row, point in ((own[0], (x[0], y[0])), (own[-1], (x[-1], y[-1]))):
                text = f"{row['gnss_period_s'] or row['cell_period_s']} s"
                offset = _LABEL_OFFSETS[name]
                panel.annotate(
                    text, point, offset, textcoords="offset points", size=8, color=colour
                )
    panel.margins(x=0.1)
    panel.set(xlabel="battery use, % an hour", ylabel="RMS error, m")
    logarithmic(panel, "y")
    if min(column(rows, "battery_percent_h")) > 0:
        logarithmic(panel, "x")
    figure.legend(frameon=False, fontsize=9, loc="outside right center")
    return Result(rows, figure)
