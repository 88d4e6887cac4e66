"""How the error grows with the time between fixes."""

from functools import partial

import numpy as np

from ...errors import InputError
from ..colours import BLUE, GREEN, ORANGE
from .bench import Bench, Trial
from .result import Result, column, error_columns, logarithmic, new_figure
from .schedules import holding, thinned

PERIODS_S = (1, 2, 3, 5, 10, 15, 20, 30, 45, 60)


def study(bench: Bench) -> Result:
    """Periods shorter than the source's own, or longer than the recording, are left out."""
    source = bench.source
    fixes = bench.measurements(source)
    own_period = float(np.median(np.diff([t for t, _ in fixes]))) if len(fixes) > 1 else np.inf
    periods = [p for p in PERIODS_S if 0.9 * own_period <= p <= bench.end - bench.start + 1]
    if not periods:
        raise InputError(f"{source} has too few fixes, or they are over {PERIODS_S[-1]} s apart")
    edits = [partial(thinned, {source: period}) for period in periods]
    trials = list(map(Trial, edits))
    found = list(map(bench.errors, bench.tracks(trials + bench.without_routes(trials))))
    rows = []
    for period, edit, own in zip(periods, edits, found, strict=False):
        kept = list(edit(fixes))
        held = error_columns(bench.errors(holding(kept, bench.datum, bench.end)))
        row = {"period_s": period, "fixes": len(kept), **error_columns(own)}
        rows.append(row | {f"hold_{key}": held[key] for key in ("rms_m", "mean_m", "median_m")})
    for row, unmapped in zip(rows, map(error_columns, found[len(rows) :]), strict=False):
        row |= {f"no_map_{key}": unmapped[key] for key in ("rms_m", "median_m", "inside_95")}

    figure, (panel,) = new_figure(f"Error against the time between {source} fixes")
    own_curve = ("filter on the route map", GREEN) if "route" in bench.used else ("filter", BLUE)
    curves = {"hold_": ("last fix held", ORANGE), "no_map_": ("filter", BLUE), "": own_curve}
    for prefix, (name, colour) in curves.items():
        if rows[0].get(f"{prefix}rms_m") is not None:
            for key, style, label in (("rms_m", "o-", "RMS"), ("median_m", ":", "median")):
                values = column(rows, prefix + key)
                panel.plot(periods, values, style, color=colour, label=f"{name}, {label}")
    panel.set(xlabel="time between fixes, s", ylabel="horizontal error, m")
    logarithmic(panel, "y")
    figure.legend(frameon=False, fontsize=9, loc="outside right center")
    return Result(rows, figure)
