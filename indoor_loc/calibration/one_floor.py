"""Beacons and anchors are calibrated a floor at a time, and the rest of the site is kept."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..evaluation.truth import Truth
from ..measurements import RADIOS, Measurement, Record, Reference
from ..site import Site
from .findings import Calibration, Evidence, Records


def calibrate_floor(
    calibrate: Callable[[Evidence], Calibration],
    evidence: Evidence,
    chosen: str | None,
    of_anchors: bool,
) -> Calibration:
    """Calibrate the chosen floor, or the only one that the site or the references have."""
    site = evidence.site
    if not site.floors and not chosen:
        return calibrate(evidence)
    has_common_anchors = site.anchors and not any(each.contents.anchors for each in site.floors)
    if of_anchors and has_common_anchors and not chosen:
        # They serve every floor, and their heights are in the map, as the references' are.
        references = [replace(each, floor=None) for each in evidence.references]
        walks = [[(t, _unnamed(r)) for t, r in walk] for walk in evidence.recordings]
        return calibrate(replace(evidence, recordings=walks, references=references))
    walks = [list(recording) for recording in evidence.recordings]
    marks = [[r for _, r in walk if isinstance(r, Reference)] for walk in walks]
    named = {floor for each in (evidence.references, *marks) for floor in Truth(each).floors(site)}
    name = _floor_among(site, sorted(named - {""}), chosen)
    # Marks that all name one floor may name it in their own way.
    wanted = name if len(named - {""}) > 1 else max(named, default="")
    stay = _Stay(site, name, wanted)
    shared = stay.records([(each.t, each) for each in evidence.references], evidence.references)
    result = calibrate(
        replace(
            evidence,
            site=_seen_from(site, name),
            recordings=[
                stay.records(walk, evidence.references or own)
                for walk, own in zip(walks, marks, strict=True)
            ],
            references=[record for _, record in shared if isinstance(record, Reference)],
        )
    )
    if result.site and site.floors:
        result.site = _put_back(site, name, result.site)
    return result


def require_one_floor(floors: Iterable[str | None]) -> None:
    """Refuse references on several floors, whose positions would be taken for one plane."""
    if len(names := sorted(set(filter(None, floors)))) > 1:
        raise InputError(
            f"the references are on the floors {', '.join(names)}; choose one with --floor NAME"
        )


def _unnamed(record: Record) -> Record:
    return replace(record, floor=None) if isinstance(record, Reference) else record


def _floor_among(site: Site, named: list[str], chosen: str | None) -> str:
    known = list(site.elevations) or named
    if not chosen:
        require_one_floor(named)
        chosen = known[0] if len(known) == 1 else next(iter(named), None)
    if chosen not in known or (len(named) > 1 and chosen not in named):
        there = ", ".join(name for name in known if name in named or len(named) < 2)
        raise InputError(
            f"say which floor this is with --floor NAME, one of {there}"
            if there
            else "neither the site nor the references have floors; leave out --floor"
        )
    return chosen


class _Stay:
    """Keeps what was recorded on one floor, with heights that count from it."""

    def __init__(self, site: Site, name: str, marked_as: str) -> None:
        self._site, self._marked_as = site, marked_as
        self._elevation_m = site.elevations.get(name, 0.0)

    def records(self, records: Records, marks: Sequence[Reference]) -> list[tuple[float, Record]]:
        truth = Truth(marks)
        t, floors = truth.table()[:, 0], truth.floors(self._site)
        is_there = (floors == self._marked_as) | (not floors.any())
        kept = []
        for received, record in records:
            # Between a mark on this floor and one on another, the floor is unknown.
            is_timed = isinstance(record, Measurement | Reference) and len(t)
            if not is_timed or np.interp(record.t, t, is_there) == 1:
                kept.append((received, self._lowered(record)))
        return kept

    def _lowered(self, record: Record) -> Record:
        """A z that is nearer to zero than to the floor's height counts from the floor already."""
        if not isinstance(record, Reference) or record.geodetic:
            return record
        x, y, z = record.position
        if z is not None and abs(z - self._elevation_m) < abs(z):
            return replace(record, position=(x, y, z - self._elevation_m))
        return record


def _seen_from(site: Site, name: str) -> Site:
    """The floor and what is common to all, with heights that count from that floor."""
    if not site.floors:
        return site
    anchors = {n: (x, y, z - site.elevations[name]) for n, (x, y, z) in site.anchors.items()}
    return replace(site, anchors=anchors).on_floor(name, 0.0)


def _put_back(site: Site, name: str, found: Site) -> Site:
    """The inverse of `_seen_from`. What is new joins the floor, unless another one lists it."""
    common: dict = {"datum": found.datum}
    own: dict = {}
    for source in RADIOS:
        macs = {each.mac for each in getattr(site, source)}
        elsewhere = {each.mac for each in getattr(site.whole, source)}
        elsewhere -= {each.mac for each in getattr(site.by_floor[name], source)} - macs
        common[source] = tuple(each for each in getattr(found, source) if each.mac in macs)
        own[source] = tuple(each for each in getattr(found, source) if each.mac not in elsewhere)
    taken = site.whole.anchors.keys() - (site.by_floor[name].anchors.keys() - site.anchors.keys())
    up_m = site.elevations[name]
    common["anchors"] = {
        n: (x, y, z + up_m) for n, (x, y, z) in found.anchors.items() if n in site.anchors
    }
    own["anchors"] = {n: position for n, position in found.anchors.items() if n not in taken}
    for part in (common, own):
        part["anchor_biases"] = {
            n: m for n, m in found.anchor_biases.items() if n in part["anchors"]
        }
    floors = tuple(
        replace(floor, contents=replace(floor.contents, **own)) if floor.name == name else floor
        for floor in site.floors
    )
    return replace(site, floors=floors, **common)
