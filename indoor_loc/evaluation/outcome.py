"""A finished run with its errors and warnings: what summary.json and the report are made from."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from math import isfinite
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..estimates import SourceHealth
from ..files.atomic import atomic_write
from ..files.text import PathLike
from ..measurements import source_of
from .metrics import Errors, Window, errors
from .runner import Run
from .truth import Truth

SUMMARY_FORMAT = 1
_MANY_OUTLIERS = 10
ERROR_LABELS = {
    "causal": "causal",
    "causal_after_first_fix": "causal, from the first fix",
    "causal_in_drops": "causal, in the drops",
    "smoothed": "smoothed",
    "smoothed_in_drops": "smoothed, in the drops",
}


@dataclass
class Outcome:
    """A run, what was read for it, and how it compares with the truth."""

    run: Run
    inputs: list[str]
    topics: Mapping[str, str] = field(default_factory=dict)
    skipped: Mapping[str, int] = field(default_factory=dict)
    reading_warnings: list[str] = field(default_factory=list)
    reference: Truth | None = None
    """Else those in the recording are used, else the withheld fixes."""
    reference_origin: str = ""
    """Where the reference came from, in words; empty if there is none."""

    def __post_init__(self) -> None:
        self.warnings = [*self.reading_warnings, *warnings_of(self.run, self.topics)]
        self.truth = self.reference or self.run.references or self.run.withheld
        self.errors: dict[str, Errors] = {}
        """By the keys of `ERROR_LABELS`."""
        if self.run.span is None:
            self.warnings.append("no measurement gave a position, so the track is empty")
        elif self.truth:
            try:
                self._compare()
            except InputError as error:
                self.warnings.append(f"not scored against the {self.scored_against}: {error}")

    @property
    def method(self) -> str:
        """The estimator's name."""
        return self.run.parameters["method"]

    @property
    def scored_against(self) -> str:
        """What `truth` is, in words."""
        return "withheld fixes" if self.truth is self.run.withheld else "reference"

    @property
    def health(self) -> dict[str, SourceHealth]:
        """Of each sensor and constraint that had anything to say."""
        health = dict.fromkeys(self.run.dropper.counts, SourceHealth())
        health |= {name: h for name, h in self.run.localizer.health.items() if h.used or h.rejected}
        return health

    def name_of(self, source: str) -> str:
        """What the user calls a source: its topic, if it has one."""
        return self.topics.get(source, source.replace("_", " "))

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        run, localizer = self.run, self.run.localizer
        start, end = run.span or (None, None)
        sources = {
            name: {
                "used": health.used,
                "rejected": health.rejected.total(),
                "reasons": dict(health.rejected),
                "dropped": run.dropper.counts[name],
            }
            for name, health in self.health.items()
        }
        return {
            "format": SUMMARY_FORMAT,
            "version": __version__,
            "inputs": self.inputs,
            "method": self.method,
            "start": start,
            "end": end,
            "datum": localizer.datum and asdict(localizer.datum),
            "scored_against": self.scored_against if self.errors else None,
            "reference": self.reference_origin or None,
            "errors": {key: asdict(found.score()) for key, found in self.errors.items()},
            "status": run.status_shares,
            "warnings": self.warnings,
            "sources": sources,
            "skipped": dict(self.skipped),
            "topics": dict(self.topics),
            "drops": list(map(str, run.dropper.drops)),
            "steps": len(run.steps),
            "learnt": localizer.internals(),
            "parameters": dict(run.parameters),
        }

    def _compare(self) -> None:
        run, site = self.run, self.run.localizer.site
        windows: dict[str, list[Window] | None] = {"": None}
        if run.dropped_windows and self.truth is not run.withheld:
            windows["_in_drops"] = run.dropped_windows
        for kind, track in (("causal", run.causal), ("smoothed", run.smoothed)):
            for suffix, selection in windows.items():
                if track and len((found := errors(track, self.truth, selection, site)).t):
                    self.errors[kind + suffix] = found
        # Until its first fix a track may be anywhere, which says little of the estimator.
        first_fix, t = run.causal.first_fix_time, self.errors["causal"].t
        if first_fix is not None and t[0] < first_fix < t[-1]:
            after = errors(run.causal, self.truth, [(first_fix, np.inf)], site)
            self.errors["causal_after_first_fix"] = after
        self.errors = {key: self.errors[key] for key in ERROR_LABELS if key in self.errors}
        if site.floors and (advice := unknown_floors(self.truth, site.elevations, "site")):
            self.warnings.append(advice)


def unknown_floors(truth: Truth, known: Collection[str], owner: str) -> str | None:
    """A warning if the reference names floors in another way, so that they can never be right."""
    if names := sorted(set(truth.floors()) - {"", *known}):
        return (
            f"the reference is on floors that the {owner} lacks ({', '.join(names)}, against "
            f"{', '.join(known)}), which count as wrong; give each floor the same name in both"
        )
    return None


def warnings_of(run: Run, topics: Mapping[str, str] | None = None) -> list[str]:
    """The run's own warnings, and those that its final counts call for."""
    return [*run.warnings, *_overruled(run.localizer.health, topics or {})]


def _overruled(counts: Mapping[str, SourceHealth], topics: Mapping[str, str]) -> Iterator[str]:
    """A source that is mostly rejected is set up wrongly, or the one that overrules it is."""
    sources = {source_of(name) for name, health in counts.items() if health.used or health.rejected}
    for name, health in counts.items():
        outliers = health.rejected["outlier"]
        if source_of(name) and outliers >= _MANY_OUTLIERS and outliers > health.used:
            cure = f"check {name}.sigma, {name}.delay and its mounting"
            if source_of(name) in ("gnss", "pose") and {"gnss", "pose"} <= sources:
                cure = "gnss and pose share a map only if the datum is that of the poses' map"
            yield (
                f"{topics.get(name, name)} disagrees with the track in {outliers} of "
                f"{health.used + health.rejected.total()} messages; {cure}, or set "
                f"{name}.enabled:=false"
            )


def write_json(path: PathLike, document: Any) -> None:
    """Write strict JSON, in which what is not finite becomes null."""
    with atomic_write(path) as file:
        file.write(json.dumps(_finite(document), indent=2) + "\n")


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not isfinite(value) else value
