"""The site file, which names everything that is known of a place."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..files.atomic import atomic_write
from ..files.yaml_documents import read_yaml
from ..geodesy import Datum
from ..measurements import RADIOS
from .anchors import anchor_entries, parse_anchors
from .fields import existing_file, mapping_of, number, shown
from .floor_plan import load_floor_plan, save_floor_plan
from .radio_map_file import load_radio_map, save_radio_map
from .route_files import parse_routes, save_routes
from .site import Floor, Site
from .transmitters import parse_transmitters
from .ultrasound import parse_ultrasound

FORMATS = (1, 2)
SIGNATURE = "# Written by indoor_loc, which may replace this file.\n"
_CONTENT_KEYS = ("floor_plan", "radio_map", "ble", "wifi", "ultrasound", "anchors")
_KEYS = ("format", "datum", *_CONTENT_KEYS, "floors", "routes")
_KEYS_OF_FORMAT_2 = ("anchors", "floors", "routes")
_DATUM_LIMITS = {"latitude": 90.0, "longitude": 180.0, "altitude": 1e5, "yaw": 6.3}


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site file, or the site.yaml in a folder, and all that it refers to."""
    path = Path(path)
    if path.is_dir():
        path /= "site.yaml"
    document = read_yaml(path)
    _check_format(document, path)
    entries = mapping_of(document, _KEYS, str(path))
    parts = _parse_contents(entries, path.parent, f"{path}: ")
    if "datum" in entries:
        parts["datum"] = _parse_datum(entries["datum"], f"{path}: datum")
    parts["routes"] = parse_routes(entries.get("routes", []), path.parent, f"{path}: routes")
    site = Site(**parts, floors=_parse_floors(entries.get("floors", []), path))
    check_floors(site, path)
    return site


def _parse_contents(entries: Mapping[str, Any], folder: Path, prefix: str) -> dict[str, Any]:
    """The fields of a `Site` that a floor may have too."""
    parts: dict[str, Any] = {}
    for key, value in entries.items():
        where = prefix + key
        if key == "floor_plan":
            parts[key] = load_floor_plan(existing_file(value, folder, where))
        elif key == "radio_map":
            parts[key] = load_radio_map(existing_file(value, folder, where))
        elif key in RADIOS:
            parts[key] = parse_transmitters(value, folder, where)
        elif key == "ultrasound":
            parts[key] = parse_ultrasound(value, where)
        elif key == "anchors":
            parts[key], parts["anchor_biases"] = parse_anchors(value, where)
    return parts


def _parse_floors(value: Any, path: Path) -> tuple[Floor, ...]:
    if not isinstance(value, list):
        raise InputError(f"{path}: floors must be a list such as [{{name: F1}}, {{name: F2}}]")
    floors: dict[str, Floor] = {}
    for index, item in enumerate(value, start=1):
        where = f"{path}: floors[{index}]"
        entries = mapping_of(item, ("name", "height", *_CONTENT_KEYS), where)
        given = entries.get("name", "")
        name = str(given).strip()
        if not name or isinstance(given, bool | list | dict):
            raise InputError(f'{where} needs a name, such as name: "F1"')
        if name in floors:
            raise InputError(f"{where}: two floors are named {shown(name)}; give each its own name")
        height = entries.get("height")
        height = None if height is None else number(height, f"{where}.height", -1e4, 1e4)
        contents = Site(**_parse_contents(entries, path.parent, f"{where}."))
        floors[name] = Floor(name, contents, height)
    return tuple(floors.values())


def check_floors(site: Site, path: Path) -> None:
    """Refuse floors that contradict each other."""
    for (lower, below_m), (upper, above_m) in pairwise(site.elevations.items()):
        if above_m < below_m:
            raise InputError(
                f"{path}: floor {shown(upper)} is stacked above {shown(lower)} by its name, which "
                "the heights contradict; give every floor a height"
            )
    units = site.whole.ultrasound.units if site.whole.ultrasound else ()
    ids = Counter(beacon.id for unit in units for beacon in unit.beacons)
    for beacon, count in ids.items():
        if count > 1:
            raise InputError(
                f"{path}: the ultrasonic beacon id {beacon} is used on two floors; give each "
                "beacon its own"
            )


def save_site(site: Site, folder: str | PathLike[str]) -> Path:
    """Write site.yaml and all that it refers to into `folder`; return the path of site.yaml."""
    path = Path(folder) / "site.yaml"
    path.parent.mkdir(parents=True, exist_ok=True)
    document: dict[str, Any] = {"format": 1}
    if site.datum:
        document["datum"] = {key: float(value) for key, value in asdict(site.datum).items()}
    document |= _saved_contents(site, path.parent, "")
    for floor, subfolder in zip(site.floors, floor_folders(site), strict=True):
        entry = {"name": floor.name} | ({} if floor.height is None else {"height": floor.height})
        contents = _saved_contents(floor.contents, path.parent, f"{subfolder}/")
        document.setdefault("floors", []).append(entry | contents)
    if site.routes:
        document["routes"] = "routes.geojson"
        save_routes(site.routes, path.with_name(document["routes"]))
    # The oldest format that holds it, so that an older indoor_loc can read it.
    document["format"] += any(key in document for key in _KEYS_OF_FORMAT_2)
    with atomic_write(path) as file:
        file.write(SIGNATURE)
        yaml.safe_dump(document, file, sort_keys=False, default_flow_style=None)
    return path


def floor_folders(site: Site) -> list[str]:
    """The folder of each floor's files: its name, made safe and distinct on any file system."""
    folders: list[str] = []
    for floor in site.floors:
        folder = re.sub(r"[^\w-]", "_", floor.name)[:60]
        while folder.casefold() in map(str.casefold, folders):
            folder += "_"
        folders.append(folder)
    return folders


def _saved_contents(site: Site, folder: Path, prefix: str) -> dict[str, Any]:
    document: dict[str, Any] = {}
    if site.floor_plan or site.radio_map:
        (folder / prefix).mkdir(exist_ok=True)
    if site.floor_plan:
        document["floor_plan"] = f"{prefix}floor_plan.yaml"
        save_floor_plan(site.floor_plan, folder / document["floor_plan"])
    if site.radio_map:
        document["radio_map"] = f"{prefix}radio_map.npz"
        save_radio_map(site.radio_map, folder / document["radio_map"])
    for key, transmitters in (("ble", site.ble), ("wifi", site.wifi)):
        if transmitters:
            document[key] = [transmitter.to_mapping() for transmitter in transmitters]
    if site.ultrasound:
        document["ultrasound"] = site.ultrasound.to_mapping()
    if site.anchors:
        document["anchors"] = anchor_entries(site.anchors, site.anchor_biases)
    return document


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
    for key in _KEYS_OF_FORMAT_2:
        if entries.get(key) and float(version) < 2:
            raise InputError(f"{path}: {key} belong to format 2; write 'format: 2' in this file")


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
