"""The `anchors` section of a site: the fixed ends of two-way ranges."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..measurements import Vector, anchor_id, anchor_name
from .fields import mapping_of, number, numbers, shown


def parse_anchors(value: Any, where: str) -> tuple[dict[int, Vector], dict[int, float]]:
    """The positions by id, and the biases of the anchors that give one."""
    if not isinstance(value, list):
        raise InputError(
            f"{where} must be a list of entries such as {{id: 1, position: [0, 3, 1]}}, "
            f"not {shown(value)}"
        )
    positions: dict[int, Vector] = {}
    biases: dict[int, float] = {}
    for index, item in enumerate(value, 1):
        place = f"{where}, entry {index}"
        entry = mapping_of(item, ("id", "position", "bias"), place)
        if not {"id", "position"} <= entry.keys():
            raise InputError(f"{place} needs an id and a position")
        try:
            anchor = anchor_id(str(entry["id"]))
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if anchor in positions:
            raise InputError(f"{place}: id {entry['id']} occurs twice; give each anchor its own")
        x, y, z = numbers(entry["position"], (3,), f"{place}: position")
        positions[anchor] = (x, y, z)
        if "bias" in entry:
            biases[anchor] = number(entry["bias"], f"{place}: bias (metres)")
    return positions, biases


def anchor_entries(
    positions: Mapping[int, Vector], biases: Mapping[int, float]
) -> list[dict[str, Any]]:
    """The section as `parse_anchors` reads it."""
    entries = []
    for anchor, position in positions.items():
        name = anchor_name(anchor)
        entry = {"id": int(name) if name.isdecimal() else name, "position": [*map(float, position)]}
        entries.append(entry | ({"bias": float(biases[anchor])} if anchor in biases else {}))
    return entries
