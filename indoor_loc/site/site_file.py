"""The site file, which names everything that is known of a place."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..files.atomic import atomic_write
from ..files.yaml_documents import read_yaml
from ..geodesy import Datum
from ..measurements import RADIOS, Vector
from .anchors import anchor_entries, parse_anchors
from .fields import existing_file, mapping_of, number, shown
from .floor_plan import FloorPlan, load_floor_plan, save_floor_plan
from .radio_map import RadioMap
from .radio_map_file import load_radio_map, save_radio_map
from .transmitters import Transmitter, parse_transmitters
from .ultrasound import SPEED_OF_LIGHT, Beacon, Ultrasound, Unit, parse_ultrasound

FORMATS = (1, 2)
SIGNATURE = "# Written by indoor_loc, which may replace this file.\n"
_KEYS = ("format", "datum", "floor_plan", "radio_map", "ble", "wifi", "ultrasound", "anchors")
_UNSUPPORTED_KEYS = ("floors", "routes")
_DATUM_LIMITS = {"latitude": 90.0, "longitude": 180.0, "altitude": 1e5, "yaw": 6.3}


@dataclass(frozen=True)
class Site:
    """A place. `Site()` is one of which nothing is known."""

    datum: Datum | None = None
    floor_plan: FloorPlan | None = None
    radio_map: RadioMap | None = None
    ble: tuple[Transmitter, ...] = ()
    wifi: tuple[Transmitter, ...] = ()
    ultrasound: Ultrasound | None = None
    anchors: Mapping[int, Vector] = field(default_factory=dict, hash=False)
    """The positions of the anchors of two-way ranges, by id."""
    anchor_biases: Mapping[int, float] = field(default_factory=dict, hash=False)
    """How many metres too long an anchor's ranges read, for those that are calibrated."""

    @cached_property
    def tdoa_beacons(self) -> Ultrasound | None:
        """What time differences name: the `ultrasound` section, or else the anchors, by radio."""
        if self.ultrasound or not self.anchors:
            return self.ultrasound
        beacons = tuple(Beacon(*anchor) for anchor in self.anchors.items())
        return Ultrasound((Unit("anchors", beacons),), SPEED_OF_LIGHT)

    @property
    def has_own_frame(self) -> bool:
        """Whether it places things in a map frame of its own."""
        beacons = self.ble or self.wifi or self.ultrasound or self.anchors
        return bool(beacons or self.radio_map or self.floor_plan)


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site file, or the site.yaml in a folder, and all that it refers to."""
    path = Path(path)
    if path.is_dir():
        path /= "site.yaml"
    document = read_yaml(path)
    _check_format(document, path)
    entries = mapping_of(document, _KEYS, str(path))
    parts: dict[str, Any] = {}
    for key, value in entries.items():
        where = f"{path}: {key}"
        if key == "datum":
            parts[key] = _parse_datum(value, where)
        elif key == "floor_plan":
            parts[key] = load_floor_plan(existing_file(value, path.parent, where))
        elif key == "radio_map":
            parts[key] = load_radio_map(existing_file(value, path.parent, where))
        elif key in RADIOS:
            parts[key] = parse_transmitters(value, path.parent, where)
        elif key == "ultrasound":
            parts[key] = parse_ultrasound(value, where)
        elif key == "anchors":
            parts[key], parts["anchor_biases"] = parse_anchors(value, where)
    return Site(**parts)


def save_site(site: Site, folder: str | PathLike[str]) -> Path:
    """Write site.yaml and all that it refers to into `folder`; return the path of site.yaml."""
    path = Path(folder) / "site.yaml"
    path.parent.mkdir(parents=True, exist_ok=True)
    # The oldest format that holds it, so that an older indoor_loc can read it.
    document: dict[str, Any] = {"format": 2 if site.anchors else 1}
    if site.datum:
        document["datum"] = {key: float(value) for key, value in asdict(site.datum).items()}
    if site.floor_plan:
        document["floor_plan"] = "floor_plan.yaml"
        save_floor_plan(site.floor_plan, path.with_name(document["floor_plan"]))
    if site.radio_map:
        document["radio_map"] = "radio_map.npz"
        save_radio_map(site.radio_map, path.with_name(document["radio_map"]))
    for key, transmitters in (("ble", site.ble), ("wifi", site.wifi)):
        if transmitters:
            document[key] = [transmitter.to_mapping() for transmitter in transmitters]
    if site.ultrasound:
        document["ultrasound"] = site.ultrasound.to_mapping()
    if site.anchors:
        document["anchors"] = anchor_entries(site.anchors, site.anchor_biases)
    with atomic_write(path) as file:
        file.write(SIGNATURE)
        yaml.safe_dump(document, file, sort_keys=False, default_flow_style=None)
    return path


def _check_format(document: Any, path: Path) -> None:
    items = document.items() if isinstance(document, dict) else ()
    entries = {str(key).strip().lower(): value for key, value in items}
    version = entries.get("format")
    if version is None:
        raise InputError(f"{path}: a site file starts with the line 'format: 1' or 'format: 2'")
    if str(version).removesuffix(".0") not in map(str, FORMATS):
        raise InputError(
            f"{path}: format is {shown(version)}, and this version of indoor_loc reads formats "
            "1 and 2; correct it, or upgrade indoor_loc"
        )
    if entries.get("anchors") and float(version) < 2:
        raise InputError(f"{path}: anchors belong to format 2; write 'format: 2' in this file")
    for key in filter(entries.__contains__, _UNSUPPORTED_KEYS):
        raise InputError(
            f"{path}: this version of indoor_loc cannot use {key}; remove that key, or upgrade "
            "indoor_loc"
        )


def _parse_datum(value: Any, where: str) -> Datum:
    if isinstance(value, list) and len(value) <= len(_DATUM_LIMITS):
        value = dict(zip(_DATUM_LIMITS, value, strict=False))
    entries = mapping_of(value, _DATUM_LIMITS, where)
    if not {"latitude", "longitude"} <= entries.keys():
        raise InputError(f"{where} needs latitude and longitude, in degrees")
    return Datum(
        **{
            key: number(entries[key], f"{where}.{key}{' (radians)' * (key == 'yaw')}", -most, most)
            for key, most in _DATUM_LIMITS.items()
            if key in entries
        }
    )
