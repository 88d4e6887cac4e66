"""Puts the text, the data and the scripts together."""

import base64
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timezone
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ... import __version__
from . import tables
from .charts import Chart, Series
from .error_charts import accuracy_charts, comparison_charts
from .findings import findings
from .map_layers import map_data
from .markup import Html, joined, tag
from .place_charts import floor_charts, height_charts, route_charts
from .source_charts import source_charts, ultrasound_charts
from .state_charts import learnt_charts, motion_charts, step_charts
from .subject import Subject
from .wording import Finding

_SCRIPTS = ("canvas.js", "chart.js", "map.js", "map_controls.js", "main.js")
_CALENDAR_TIMES = (1e9, 4e9)
"""A clock within these is taken as Unix time."""

_SECTIONS: dict[str, tuple[Callable[[Subject], Iterable[Chart | Html]], ...]] = {
    "Accuracy": (accuracy_charts, tables.error_table),
    "Floors": (floor_charts,),
    "Methods": (tables.method_table, comparison_charts),
    "Sources": (source_charts, tables.source_table),
    "Ultrasound": (ultrasound_charts,),
    "Motion": (motion_charts, height_charts, route_charts),
    "Steps": (step_charts,),
    "Learnt": (learnt_charts,),
    "Settings": (tables.settings,),
}
"""Each part yields charts or markup. A section to which none yields anything is left out."""


def page(subject: Subject, title: str) -> str:
    """The whole report. With no title, it bears the names of the inputs."""
    charts: list[Chart] = []
    sections = {"Map": [Html(_asset("map.html"))]} if subject.track else {}
    for heading, parts in _SECTIONS.items():
        usable = [part for part in parts if subject.track or part.__module__ == tables.__name__]
        if cards := list(_cards((item for part in usable for item in part(subject)), charts)):
            sections[heading] = cards
    data = {
        "duration": subject.duration,
        "outages": subject.outages,
        "map": map_data(subject) if subject.track else None,
        "charts": charts,
    }
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    return Template(_asset("page.html")).substitute(
        title=joined([title or _title(subject)]),
        subtitle=joined([_subtitle(subject)]),
        links=joined(tag("a", name, href=f"#{name.lower()}") for name in sections),
        figures=joined(tables.headline_figures(subject)),
        findings=joined(map(_finding, findings(subject))),
        sections=joined(
            tag("section", tag("h2", name), tag("div", *cards, class_="cards"), id=name.lower())
            for name, cards in sections.items()
        ),
        version=__version__,
        style=_asset("report.css"),
        data=_as_json(data),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _cards(items: Iterable[Chart | Html], charts: list[Chart]) -> Iterator[Html]:
    """The markup of the items. Each chart is appended to `charts`, for the script to draw."""
    for item in items:
        if isinstance(item, Html):
            yield item
        elif item.series:
            heading = tag("h3", item.title, tag("span", item.unit, class_="unit"))
            yield tag(
                "figure",
                tag("header", heading, tag("div", class_="legend")),
                tag("canvas", role="img", aria_label=item.title),
                tag("figcaption", item.note),
                class_="card chart wide" if item.wide else "card chart",
                data_chart=len(charts),
            )
            charts.append(item)


def _finding(finding: Finding) -> Html:
    parts = [finding.text]
    if finding.window:
        start, end = finding.window
        parts += [" ", tag("button", "Show", type="button", data_from=start, data_to=end)]
    return tag("li", *parts, class_=finding.tone)


def _title(subject: Subject) -> str:
    names = [Path(name).name or name for name in subject.outcome.inputs]
    return ", ".join(names) if len(names) < 4 else f"{names[0]} and {len(names) - 1} more"


def _subtitle(subject: Subject) -> str:
    parts = [f"profile {subject.run.parameters['profile']}", f"method {subject.outcome.method}"]
    if _CALENDAR_TIMES[0] < subject.start < _CALENDAR_TIMES[1]:
        parts.append(f"{datetime.fromtimestamp(subject.start, timezone.utc):%Y-%m-%d %H:%M:%S} UTC")
    return " · ".join(parts)


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _as_json(data: Any) -> str:
    """JSON that cannot end the script element in which it stands."""
    text = json.dumps(data, default=_encoded, separators=(",", ":"), allow_nan=False)
    return re.sub("[<>&]", lambda match: f"\\u{ord(match[0]):04x}", text)


def _encoded(value: Chart | Series | np.ndarray) -> dict[str, Any]:
    if isinstance(value, np.ndarray):
        single = value.clip(-1e30, 1e30).astype("<f4")
        return {"float32": base64.b64encode(single.tobytes()).decode()}
    return vars(value)
