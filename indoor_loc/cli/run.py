"""`indoor_loc run`."""

import argparse
import os
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path

from ..evaluation.drops import Drop
from ..evaluation.job import Job
from ..evaluation.outcome import ERROR_LABELS, Outcome
from ..evaluation.text_table import aligned, score_table
from ..evaluation.track_files import EXPORT_FORMATS
from ..recordings.default_profile import chosen_settings
from .options import add_parameter_options, parameters_from, site_from, warn

_OUT = Path("out")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="bags, logs, tables or WAV files of one journey")
    add("--out", type=Path, metavar="DIR", help="for the results (default: a new folder in out/)")
    add_parameter_options(parser)
    add(
        "--method", action="append", default=[], metavar="NAME", help="repeat it to compare methods"
    )
    add("--smooth", action="store_true", help="also write smoothed.csv, which uses all the data")
    add("--reference", metavar="FILE_OR_TOPIC", help="true positions to score against")
    add(
        "--drop",
        action="append",
        default=[],
        metavar="SOURCE:FROM-TO",
        help="withhold a source, in seconds from its first message, as gnss:120-150 or gnss:20-",
    )
    add("--export", action="append", default=[], choices=EXPORT_FORMATS, help="also write this")
    add("--no-report", action="store_true", help="leave out report.html")


def run(arguments: argparse.Namespace) -> None:
    """Localize, write the results and sum them up."""
    parameters = parameters_from(arguments)
    site = site_from(parameters)
    if "profile" not in parameters.given:
        chosen, reason = chosen_settings(arguments.inputs, parameters, site)
        parameters = parameters.updated(chosen)
        if chosen:
            print(f"Took profile {chosen['profile']}: {reason}. --profile chooses another.\n")
    job = Job(
        arguments.inputs,
        parameters,
        site,
        methods=arguments.method,
        drops=[Drop.parse(text) for text in arguments.drop],
        smooth=arguments.smooth,
        reference=arguments.reference,
        report=not arguments.no_report,
        exports=arguments.export,
    )
    carry_out(job, arguments.out or _new_folder(Path(arguments.inputs[0])))


def _new_folder(first_input: Path) -> Path:
    """One that does not exist yet, so that nothing is replaced."""
    name = Path(os.path.abspath(first_input)).name.lstrip(".").partition(".")[0][:100] or "run"
    names = chain([name], (f"{name}-{number}" for number in count(2)))
    return next(path for each in names if not os.path.lexists(path := _OUT / each))


def carry_out(job: Job, out: Path) -> list[Outcome]:
    """Run a job, and print what came of it."""
    outcomes = job.run(out)
    for warning in dict.fromkeys(text for outcome in outcomes for text in outcome.warnings):
        warn(warning)
    paragraphs = [_counts(outcomes[0]), _reference(outcomes[0]), _errors(outcomes)]
    written = [f"Track:  {out / 'trajectory.csv'}"]
    written += [f"Report: {out / 'report.html'}"] if job.report else []
    print("\n\n".join(filter(None, [*paragraphs, "\n".join(written)])))
    return outcomes


def _counts(outcome: Outcome) -> str:
    run = outcome.run
    start, end = run.span or (0.0, 0.0)
    title = f"{end - start:.1f} s, profile {run.parameters['profile']}"
    title += f", {len(run.steps)} steps" if run.steps else ""
    rows = [["Source", "used", "rejected", "dropped"]]
    reasons = [""]
    for name, health in outcome.health.items():
        counts = (health.used, health.rejected.total(), run.dropper.counts[name])
        label = f"{name} ({outcome.topics[name]})" if name in outcome.topics else name
        rows.append([label, *map(str, counts)])
        reasons.append(", ".join(f"{why}: {n}" for why, n in health.rejected.most_common(3)))
    lines = aligned([row if run.dropper.drops else row[:-1] for row in rows]).splitlines()
    table = [f"{line}  {why}".rstrip() for line, why in zip(lines, reasons, strict=True)]
    return "\n".join([title, "", *table]) if outcome.health else title


def _reference(outcome: Outcome) -> str:
    return outcome.reference_origin and f"Reference: {outcome.reference_origin}"


def _errors(outcomes: Sequence[Outcome]) -> str:
    scores = {
        (f"{outcome.method}, " if len(outcomes) > 1 else "") + ERROR_LABELS[key]: found.score()
        for outcome in outcomes
        for key, found in outcome.errors.items()
    }
    withheld = outcomes[0].scored_against != "reference"
    return (
        score_table("From withheld fixes, m" if withheld else "Error, m", scores) if scores else ""
    )
