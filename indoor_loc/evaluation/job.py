"""From recordings on disk to the files that `run` leaves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..measurements import source_of
from ..parameters import Parameters
from ..parameters.general import ON_FOOT
from ..recordings import Recording, is_topic, open_recording, read_reference
from ..recordings.clock_offsets import lags_between, offsets_among
from ..recordings.motion_signals import MotionLog
from ..site import Site
from .drops import Drop
from .journal import Journal
from .outcome import Outcome, write_json
from .output_folder import replacing_outputs
from .progress import watched
from .runner import Run
from .track import Track
from .track_files import export_track, write_steps, write_track
from .truth import Truth

_CLOCK_CHECK_S = 600.0
"""Clocks are compared over this much only, so that memory does not grow with the recording."""
_PHONE_LOGS = ("mall_trace", "get_sensor_data")


@dataclass
class Job:
    """Everything that `indoor_loc run` is told."""

    inputs: Sequence[str]
    parameters: Parameters
    site: Site
    methods: Sequence[str] = ()
    """If there are none, the `method` parameter decides."""
    drops: Sequence[Drop] = ()
    smooth: bool = False
    reference: str | None = None
    report: bool = True
    exports: Iterable[str] = ()
    other_tracks: Mapping[str, Track] = field(default_factory=dict)
    """Made elsewhere. Each is written and compared as another method's would be."""
    title: str = ""

    def run(self, out: Path) -> list[Outcome]:
        """Run each method and write its files."""
        methods = dict.fromkeys(self.methods or [self.parameters["method"]])
        runs = [self._prepared(method) for method in methods]
        recording, truth = open_inputs(self.inputs, self.reference, self.parameters, self.site)
        protected = [*self.inputs, *filter(None, (self.reference, self.parameters["site"]))]
        with replacing_outputs(out, protected) as folder:
            outcomes: list[Outcome] = []
            motion = MotionLog(self.parameters, _CLOCK_CHECK_S)
            for run in runs:
                label = run.parameters["method"] if len(runs) > 1 else "Localizing"
                arrivals = watched(recording, label, lambda _: recording.progress, every=20)
                run.process(arrivals if outcomes else motion.watched(arrivals))
                notes = (recording.topics, dict(recording.skipped), list(recording.warnings))
                origin = self.reference or recording.reference_origin
                outcomes.append(Outcome(run, list(self.inputs), *notes, truth, origin))
            if not any(run.span for run in runs) and set(recording.formats.values()) != {"wav"}:
                raise InputError(self._why_empty(outcomes[0]))
            offsets = offsets_among(lags_between(motion))
            for outcome in outcomes:
                outcome.warnings[:0] = [offset.advice(self.parameters) for offset in offsets]
                outcome.warnings += self._doubts_of_profile(recording, outcome)
                own_folder = folder if outcome is outcomes[0] else folder / outcome.method
                self._write_tracks(own_folder, outcome)
                self._write_account(own_folder, outcome, [o for o in outcomes if o is not outcome])
            for name, track in self.other_tracks.items():
                write_track(folder / name / "trajectory.csv", [track])
        return outcomes

    def _prepared(self, method: str) -> Run:
        parameters = self.parameters.updated({"method": method})
        journal = Journal() if self.report else None
        return Run(parameters, self.site, self.drops, self.smooth, journal)

    def _doubts_of_profile(self, recording: Recording, outcome: Outcome) -> list[str]:
        """A walk that is taken for a drive gives a poor track, and no other sign of it."""
        sources = set(map(source_of, outcome.health))
        is_from_phone = not set(_PHONE_LOGS).isdisjoint(recording.formats.values())
        is_drive = not is_from_phone and not sources.isdisjoint(("gnss", "wheel", "pose"))
        if is_drive or "imu" not in sources or "profile" in self.parameters.given:
            return []
        return [
            "no profile was given, so this was taken for a vehicle; for a walker, add --profile "
            "handheld. `indoor_loc inspect` suggests one"
        ]

    def _write_tracks(self, folder: Path, outcome: Outcome) -> None:
        run = outcome.run
        write_track(folder / "trajectory.csv", run.causal_rows.chunks())
        if run.smoothed_rows is not None:
            write_track(folder / "smoothed.csv", run.smoothed_rows.chunks())
        if run.steps or run.parameters["profile"] in ON_FOOT:
            write_steps(folder / "steps.csv", run.steps)
        for kind in self.exports:
            for name, track in (("trajectory", run.causal), ("smoothed", run.smoothed)):
                try:
                    if track:
                        export_track(folder / f"{name}.{kind}", track, kind)
                except InputError as error:
                    outcome.warnings.append(f"{name}.{kind} is not written: {error}")

    def _write_account(self, folder: Path, outcome: Outcome, others: list[Outcome]) -> None:
        summary = outcome.summary()
        if others:
            summary["other_methods"] = {o.method: o.summary()["errors"] for o in others}
        write_json(folder / "summary.json", summary)
        if self.report:
            from .report import write_report

            tracks = {other.method: other.run.causal for other in others} | dict(self.other_tracks)
            write_report(folder / "report.html", outcome, tracks, self.title)

    def _why_empty(self, outcome: Outcome) -> str:
        causes = [
            f"{name}: {count} × {reason}"
            for name, health in outcome.health.items()
            for reason, count in health.rejected.items()
        ]
        advice = "`indoor_loc inspect` shows what it holds"
        return f"{', '.join(self.inputs)}: " + "; ".join([*outcome.warnings, *causes, advice])


def open_inputs(
    inputs: Sequence[str], reference: str | None, parameters: Parameters, site: Site
) -> tuple[Recording, Truth | None]:
    """The recording, and the references in the file or topic that the user has named."""
    if reference is None:
        return open_recording(inputs, parameters, site), None
    warnings: list[str] = []
    truth = Truth(read_reference(reference, inputs, parameters, warnings.append))
    if is_topic(reference):
        # So that no source is read from it.
        parameters = parameters.updated({"reference.topic": reference})
    recording = open_recording(inputs, parameters, site)
    recording.warnings.extend(text for text in warnings if text not in recording.warnings)
    return recording, truth
