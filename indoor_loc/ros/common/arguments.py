"""A node's command line, rewritten so that ROS takes what `indoor_loc run` takes.

ROS itself refuses a list such as [0, 0, 1.5], YAML anchors and files saved as UTF-16, and it
does not look for a site beside the parameter file that names it.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from ...errors import InputError
from ...files.yaml_documents import read_yaml


class _Dumper(yaml.SafeDumper):
    """Quotes all text, which ROS would otherwise read as a number or flag where it can."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)


def prepared_arguments(argv: Sequence[str], scratch: Path) -> list[str]:
    """`argv` with each parameter file replaced by a plain copy in `scratch`."""
    arguments = list(argv)
    for index, flag in enumerate(argv[:-1], start=1):
        if flag == "--params-file":
            arguments[index] = str(_plain_copy(Path(argv[index]), scratch / f"{index}.yaml"))
        elif flag in ("-p", "--param"):
            arguments[index] = _plain_assignment(argv[index])
    stray = [word for word in arguments[1:2] if word != "--ros-args"]
    if stray:
        raise InputError(f"unknown argument {stray[0]!r}; write --ros-args -p NAME:=VALUE")
    return arguments


def _plain_copy(path: Path, copy: Path) -> Path:
    document = read_yaml(path)
    if not _has_node_section(document):
        raise InputError(
            f"{path}: no ros__parameters section; put the parameters under "
            "'/**:' and 'ros__parameters:'"
        )
    plain = _plain(document, path.resolve().parent)
    text = yaml.dump(plain, Dumper=_Dumper, allow_unicode=True, sort_keys=False, width=2**30)
    copy.write_text(text, encoding="utf-8")
    return copy


def _has_node_section(document: Any) -> bool:
    return isinstance(document, dict) and any(
        key == "ros__parameters" or _has_node_section(value) for key, value in document.items()
    )


def _plain(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return _of_one_type(value)
    if not isinstance(value, dict):
        return value
    plain = {key: _plain(item, folder) for key, item in value.items() if item is not None}
    site = plain.get("site")
    # Launch hands its arguments over in a temporary file, beside which no site lies.
    if isinstance(site, str) and site and (found := folder / os.path.expanduser(site)).exists():
        plain["site"] = str(found)
    return plain


def _plain_assignment(assignment: str) -> str:
    name, _, text = assignment.partition(":=")
    if not (text.startswith("[") and text.endswith("]")):
        return assignment
    try:
        return f"{name}:={json.dumps([float(item) for item in text[1:-1].split(',')])}"
    except ValueError:
        return assignment


def _of_one_type(items: list[Any]) -> list[Any]:
    if len({type(item) for item in items}) > 1:
        try:
            return [float(item) for item in items]
        except (TypeError, ValueError, OverflowError):
            pass
    return list(items)
