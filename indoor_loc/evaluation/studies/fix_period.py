"""How the error grows with the time between fixes."""

from functools import partial

import numpy as np

from ...errors import InputError
from ..colours import BLUE, ORANGE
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
    rows = []
    for period, edit, track in zip(
        periods, edits, bench.tracks(list(map(Trial, edits))), strict=True
    ):
        kept = list(edit(fixes))
        held = error_columns(bench.errors(holding(kept, bench.datum, bench.end)))
        row = {"period_s": period, "fixes": len(kept), **error_columns(bench.errors(track))}
        rows.append(row | {f"hold_{key}": held[key] for key in ("rms_m", "mean_m", "median_m")})

    figure, (panel,) = new_figure(f"Error against the time between {source} fixes")
    for prefix, name, colour in (("hold_", "last fix held", ORANGE), ("", "filter", BLUE)):
        if rows[0][f"{prefix}rms_m"] is not None:
            for key, style, label in (("rms_m", "o-", "RMS"), ("median_m", ":", "median")):
                values = column(rows, prefix + key)
                panel.plot(periods, values, style, color=colour, label=f"{name}, {label}")
    panel.set(xlabel="time between fixes, s", ylabel="horizontal error, m")
    logarithmic(panel, "y")
    panel.legend(frameon=False)
    return Result(rows, figure)
