"""ROS parameter files and `name:=value` assignments."""

import os
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..files.atomic import atomic_write
from ..files.text import PathLike, read_text
from ..files.yaml_documents import MAX_YAML_CHARACTERS, parse_yaml
from . import DECLARED, declaration, find_declaration

FORMAT = 1
_FORMAT_COMMENT = re.compile(r"^# indoor_loc parameters, format (\d{1,9})\b", re.MULTILINE)
_BLOCK_KEY = "ros__parameters"
_OWN_NODES = ("pose_publisher", "indoor_loc", "fusion_node")
"""The nodes that take the estimator's parameters; a later one's block wins."""
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def parse_assignment(text: str) -> tuple[str, Any]:
    """The name and the value of `name:=value`. The value is YAML, as on a ROS command line."""
    name, separator, value = (part.strip() for part in text.partition(":="))
    if not (name and separator and value):
        raise InputError(f"{text!r} does not set a parameter; write NAME:=VALUE, as in height:=1.2")
    if (declared := find_declaration(name)) and declared.kind == "text" and value[0] not in "'\"":
        return name, value
    return name, parse_yaml(value, f"parameter {name}")


def read_parameter_file(path: PathLike) -> dict[str, Any]:
    """The estimator's parameters in a ROS parameter file, checked, by dotted name."""
    text = read_text(path, MAX_YAML_CHARACTERS)
    version = _FORMAT_COMMENT.search(text)
    if version and int(version[1]) > FORMAT:
        raise InputError(f"{path}: has format {version[1]}, which needs a newer indoor_loc")
    values = _values_for_estimator(node_blocks(parse_yaml(text, path), path), path)
    for name, value in values.items():
        try:
            declaration(name).checked(value)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if values.get("site"):
        values["site"] = os.path.join(Path(path).parent, os.path.expanduser(values["site"]))
    return values


def write_parameter_file(
    path: PathLike, values: Mapping[str, Any], comments: Mapping[str, str] | None = None
) -> None:
    """Write a file that both `--config` and ROS take."""
    with atomic_write(path) as file:
        file.write(parameter_file_text(values, comments))


def parameter_file_text(
    values: Mapping[str, Any], comments: Mapping[str, str] | None = None
) -> str:
    """The content of a parameter file.

    A comment goes above the parameter that it is keyed by; any other goes at the top.
    """
    comments = comments or {}
    given = {name: value for name, value in values.items() if value is not None}
    lines = [f"# indoor_loc parameters, format {FORMAT}"]
    for name, comment in comments.items():
        if name not in given:
            lines += _comment_lines(f"{name}: {comment}" if name else comment, "")
    # ROS refuses a block with nothing after its key.
    lines += ["/**:", f"  {_BLOCK_KEY}:" + ("" if given else " {}")]
    for name, value in given.items():
        lines += _comment_lines(comments.get(name, ""), "    ")
        lines.append(f"    {name}: {_spelt_for_ros(name, value)}")
    return "\n".join(lines) + "\n"


def node_blocks(document: Any, path: PathLike) -> dict[str, dict[str, Any]]:
    """Each node's parameters by dotted name. A file without nodes counts as one for `/**`."""
    if not isinstance(document, dict | None):
        raise InputError(f"{path}: not a parameter file; start it with /**: and {_BLOCK_KEY}:")
    blocks: dict[str, dict[str, Any]] = {}
    for node, block in _nested_blocks(document or {}, "", path):
        blocks.setdefault(node, {}).update(block)
    if not blocks:
        blocks["/**"] = dict(_flattened(document or {}))
        for name in blocks["/**"]:
            if "ros_param" in name.replace("__", "_").lower():
                raise InputError(f"{path}: in {name}, write {_BLOCK_KEY} with two underscores")
    return blocks


def _comment_lines(comment: str, indent: str) -> list[str]:
    return [f"{indent}# {line}".rstrip() for line in comment.splitlines()]


def _spelt_for_ros(name: str, value: Any) -> str:
    if declared := find_declaration(name):
        value = declared.checked(value)  # ROS refuses a list that mixes 1 and 1.5.
    value = list(value) if isinstance(value, tuple) else value
    style = '"' if isinstance(value, str) else None
    in_brackets = yaml.safe_dump(
        [value], default_flow_style=True, default_style=style, width=2**30, allow_unicode=True
    )
    return in_brackets.strip()[1:-1]


def _values_for_estimator(blocks: dict[str, dict[str, Any]], path: PathLike) -> dict[str, Any]:
    shared = [node for node in blocks if node.endswith("*")]
    own = [node for name in _OWN_NODES for node in blocks if node.rpartition("/")[2] == name]
    others = [node for node in blocks if node not in shared + own]
    if not any(node.endswith("/fusion_node") for node in own):
        # A fusion_node that a launch file renamed is known by its parameters.
        own += [n for n in others if "profile" in blocks[n] or (not shared and _fits(blocks[n]))]
    if not shared + own:
        raise InputError(
            f"{path}: has parameters for {', '.join(others)} only; put ours under /** or "
            "fusion_node, or convert a robot_localization file with `indoor_loc import-config`"
        )
    if len({node.rpartition("/")[0] for node in own if "*" not in node}) > 1:
        raise InputError(f"{path}: configures several robots ({', '.join(own)}); keep one")
    values = {name: value for node in shared + own for name, value in blocks[node].items()}
    # Under a wildcard, a name that we do not know may be meant for another node in the file.
    foreign = {name for node in shared for name in blocks[node]} if others else set()
    foreign.update(*(blocks[node] for node in own if node.endswith("/pose_publisher")))
    return {n: v for n, v in values.items() if n not in foreign or _is_meant_for_us(n)}


def _fits(block: dict[str, Any]) -> bool:
    return bool(block) and all(map(_is_meant_for_us, block))


def _is_meant_for_us(name: str) -> bool:
    """Whether it is one of our names, or a likely misspelling of one."""
    return bool(
        find_declaration(name) or get_close_matches(name.lower(), DECLARED, n=1, cutoff=0.8)
    )


def _nested_blocks(
    mapping: dict[Any, Any], node: str, path: PathLike
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's full name and parameters. Namespaces may be nested or joined with slashes."""
    if _BLOCK_KEY in mapping:
        block = mapping[_BLOCK_KEY] or {}
        if not isinstance(block, dict):
            raise InputError(f"{path}: under {_BLOCK_KEY}, write `name: value`, one to a line")
        yield node or "/**", dict(_flattened(block))
    found = {
        key: list(_nested_blocks(value, f"{node}/{str(key).strip('/')}", path))
        if isinstance(value, dict)
        else []
        for key, value in mapping.items()
        if key != _BLOCK_KEY
    }
    for key, blocks in found.items():
        if not blocks and (_BLOCK_KEY in mapping or any(found.values())):
            raise InputError(f"{path}: {key} is outside {_BLOCK_KEY}; indent it under that key")
        yield from blocks


def _flattened(mapping: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        name = f"{prefix}{key}"
        if name.partition(".")[0] in _ROS_OWN or value is None:
            continue
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
        else:
            yield name, value
