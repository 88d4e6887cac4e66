"""`indoor_loc import-config`: a robot_localization parameter file as one of ours."""

import argparse
import os
import sys
import textwrap

from ..errors import InputError
from ..parameters.loading import parameter_file_text, write_parameter_file
from ..ros.robot_localization import translate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file, and where the result goes."""
    parser.add_argument("file", metavar="FILE", help="parameters of ekf_node, ukf_node or navsat")
    parser.add_argument("--out", metavar="FILE", help="where to write (default: standard output)")


def run(arguments: argparse.Namespace) -> None:
    """Write the file, which ends up with a list of what was left out at its top."""
    translation = translate(arguments.file)
    lines = _listed("Not carried over:", translation.left_out) or ["Nothing is missing."]
    left_out = "\n".join(lines + _listed("Not needed:", translation.not_needed))
    comments = {
        name: text for name, text in translation.remarks.items() if name in translation.values
    }
    comments[""] = left_out
    if arguments.out is None:
        sys.stdout.write(parameter_file_text(translation.values, comments))
        return
    if os.path.exists(arguments.out) and os.path.samefile(arguments.out, arguments.file):
        raise InputError(f"{arguments.out}: is the input file; give --out another name")
    write_parameter_file(arguments.out, translation.values, comments)
    print(f"Wrote {arguments.out}\n{left_out}")


def _listed(title: str, names_by_reason: dict[str, list[str]]) -> list[str]:
    entries = [
        textwrap.fill(
            f"{', '.join(names)}: {reason}.", 96, initial_indent="- ", subsequent_indent="  "
        )
        for reason, names in names_by_reason.items()
    ]
    return [title, *entries] if entries else []
