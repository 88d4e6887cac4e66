"""YAML without its traps: no code, no base-60 or octal numbers, no alias bombs."""

import re
from typing import Any, ClassVar, cast

import yaml

from ..errors import InputError
from .text import PathLike, read_text

MAX_YAML_CHARACTERS = 8 * 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 1_000_000
"""Counted with every alias expanded."""

_TAG = "tag:yaml.org,2002:"
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]*|0x[0-9a-fA-F]+)$")
# Twelve hexadecimal digits, such as 1234567890E1, are a MAC address.
_REAL = re.compile(
    r"(?![0-9a-fA-F]{12}$)"
    r"([-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.(inf|Inf|INF))"
    r"|\.(nan|NaN|NAN))$"
)


class _Loader(_SafeLoader):
    """Reads decimal numbers only, so that MACs, bit strings and dates stay text."""

    yaml_implicit_resolvers: ClassVar = {
        first: [(tag, rule) for tag, rule in rules if tag.endswith((":bool", ":null", ":merge"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        if isinstance(node, yaml.MappingNode):
            node.value = _without_repeated_keys(node.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(_TAG + "int", _INTEGER, list("-+0123456789"))
_Loader.add_implicit_resolver(_TAG + "float", _REAL, list("-+0123456789."))


def _without_repeated_keys(pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Joins sections of the same name, as ROS does; any other repeat would lose a value."""
    kept: dict[Any, tuple[Any, Any]] = {}
    for key, value in pairs:
        name = key.value if isinstance(key, yaml.ScalarNode) else id(key)
        if name in kept:
            earlier = kept[name][1]
            if isinstance(earlier, yaml.MappingNode) and isinstance(value, yaml.MappingNode):
                value = yaml.MappingNode(value.tag, earlier.value + value.value, value.start_mark)
            elif earlier.value != value.value:
                raise yaml.MarkedYAMLError(
                    problem=f"{name!r} is given twice; keep one", problem_mark=key.start_mark
                )
        kept[name] = (key, value)
    return list(kept.values())


def _check_limits(text: str) -> None:
    """Measures the document from its events, before anything recursive is built."""
    anchored: dict[str | None, tuple[int, int]] = {}
    open_collections: list[list[Any]] = [[None, 0, 0]]  # anchor, values before it, levels in it
    values = 0
    for event in yaml.parse(text, _Loader):
        levels = 0
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append([event.anchor, values, 0])
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, inner_levels = open_collections.pop()
            levels = inner_levels + 1
            anchored[anchor] = (values - before, levels)
        elif isinstance(event, yaml.AliasEvent):
            contains_itself = any(event.anchor == anchor for anchor, _, _ in open_collections)
            size, levels = anchored.get(event.anchor, (1, 0))
            values += MAX_YAML_VALUES if contains_itself else size
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        open_collections[-1][2] = max(open_collections[-1][2], levels)
        if len(open_collections) - 1 + levels > MAX_YAML_DEPTH:
            problem = f"nested deeper than the limit of {MAX_YAML_DEPTH} levels; flatten it"
        elif values > MAX_YAML_VALUES:
            problem = f"more than the limit of {MAX_YAML_VALUES:,} values, with aliases expanded"
        else:
            continue
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=cast(yaml.Mark, event.start_mark))


def parse_yaml(text: str, where: object) -> Any:
    """The one document in `text`; `where` names it in errors."""
    try:
        _check_limits(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        shown = "".join(text.split("\n")[line : line + 1])
        cure = "; indent with spaces, not tabs" if "\t" in shown else ""
        raise InputError(
            f"{where}, line {line + 1}: unusable YAML at {shown.strip()[:60]!r}: "
            f"{error.problem}{cure}"
        ) from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        # PyYAML lets Python's own errors through when a tag does not fit its value.
        cause = str(error).split("\n")[0][:120]
        raise InputError(f"{where}: not YAML ({cause}); is this the right file?") from None


def read_yaml(path: PathLike) -> Any:
    """The document in a YAML file; None if it is empty."""
    return parse_yaml(read_text(path, MAX_YAML_CHARACTERS), path)
