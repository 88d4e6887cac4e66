"""What each source, constraint and map is worth."""

from dataclasses import replace

from ...parameters import find_declaration
from ...site import Site
from ..colours import BLUE, GREY, INK
from ..text_table import metres
from .bench import Bench, Trial
from .result import Result, column, error_columns, logarithmic, new_figure

_NOTHING = "nothing"


def study(bench: Bench) -> Result:
    """Leave out, in turn, each thing that the unaltered run used and that has a switch."""
    switches = {name: f"{name}.enabled" for name in bench.used}
    trials = {n: Trial(parameters={s: False}) for n, s in switches.items() if find_declaration(s)}
    if any(floor.floor_plan for floor in bench.site.by_floor.values()):
        trials["floor_plan"] = Trial(site=_without_plans(bench.site))
    tracks = [bench.clean, *bench.tracks(list(trials.values()))]
    rows = [
        {"left_out": name, **error_columns(bench.errors(track))}
        for name, track in zip([_NOTHING, *trials], tracks, strict=True)
    ]

    figure, (panel,) = new_figure("Error with one source left out")
    labels = ["everything", *(f"without {name.replace('_', ' ')}" for name in trials)]
    errors = column(rows, "rms_m")
    panel.barh(labels, errors, 0.6, color=[GREY, *[BLUE] * len(trials)])
    panel.axvline(errors[0], color=INK, lw=0.8, ls="--")
    known = [row["rms_m"] for row in rows if row["rms_m"]]
    if known and max(known) > 20 * min(known):
        panel.set_xlim(min(known) / 3, 3 * max(known))
        logarithmic(panel, "x")
    else:
        panel.margins(x=0.15)
    for place, row in enumerate(rows):
        text = "no track" if row["rms_m"] is None else f"{metres(row['rms_m'])} m"
        point = (row["rms_m"] or panel.get_xlim()[0], place)
        panel.annotate(text, point, (8, 0), textcoords="offset points", va="center")
    panel.set(xlabel="RMS error, m", ylim=(len(rows) - 0.5, -0.5), yticks=range(len(rows)))
    panel.set_yticklabels(labels)
    panel.grid(axis="y", visible=False)
    return Result(rows, figure)


def _without_plans(site: Site) -> Site:
    floors = [replace(floor, contents=_without_plans(floor.contents)) for floor in site.floors]
    return replace(site, floor_plan=None, floors=tuple(floors))
