"""A place, and its floors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from ..errors import InputError
from ..geodesy import Datum
from ..measurements import Vector
from .floor_plan import FloorPlan
from .floors import elevations, stacked
from .radio_map import RadioMap
from .routes import Routes
from .transmitters import Transmitter
from .ultrasound import SPEED_OF_LIGHT, Beacon, Ultrasound, Unit


@dataclass(frozen=True)
class Floor:
    """One storey. The heights of what stands on it count from the floor itself."""

    name: str
    contents: "Site"
    height: float | None = None
    """In the map, where it is known."""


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
    floors: tuple[Floor, ...] = ()
    """From the bottom up. What the fields above hold is then common to all floors."""
    routes: Routes | None = None
    """The rails or roads that a vehicle keeps to."""

    def __post_init__(self) -> None:
        by_name = {floor.name: floor for floor in self.floors}
        order = stacked({name: floor.height for name, floor in by_name.items()})
        object.__setattr__(self, "floors", tuple(by_name[name] for name in order))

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
        has_own = bool(beacons or self.radio_map or self.floor_plan)
        return has_own or any(floor.contents.has_own_frame for floor in self.floors)

    @cached_property
    def elevations(self) -> dict[str, float]:
        """The given or assumed height of each floor, from the bottom up."""
        return elevations({floor.name: floor.height for floor in self.floors})

    @cached_property
    def by_floor(self) -> dict[str | None, "Site"]:
        """Each floor as a site of one floor. A site without floors has the one key None."""
        views: dict[str | None, Site] = {name: self.on_floor(name) for name in self.elevations}
        return views or {None: self}

    @cached_property
    def whole(self) -> "Site":
        """The transmitters, anchors and ultrasonic units of all floors together."""
        lifted = [_lifted(floor.contents, self.elevations[floor.name]) for floor in self.floors]
        site = reduce(_joined, lifted, self)
        return replace(site, floor_plan=self.floor_plan, radio_map=self.radio_map, floors=())

    def require_floor(self, name: str | None, what: str) -> None:
        """Refuse a name that none of the floors has. `what` is who gave it, for the message."""
        if name is not None and str(name) not in self.elevations:
            known = f"the floors {', '.join(self.elevations)}" if self.floors else "no floors"
            raise InputError(f"{what} is {name!r}, but the site has {known}")

    def on_floor(self, name: str, elevation_m: float | None = None) -> "Site":
        """That floor, with what is common to all, as a site of one floor.

        Anchors and ultrasonic beacons get their heights in the map. Those of BLE and WiFi
        transmitters still count from the floor, as the parameter `height` does.
        """
        (floor,) = [floor for floor in self.floors if floor.name == name]
        elevation_m = self.elevations[name] if elevation_m is None else elevation_m
        return _joined(self, _lifted(floor.contents, elevation_m))


def _lifted(site: Site, metres: float) -> Site:
    def up(position: Vector) -> Vector:
        return (position[0], position[1], position[2] + metres)

    ultrasound = site.ultrasound
    if ultrasound:
        units = [
            Unit(unit.name, tuple(replace(b, position=up(b.position)) for b in unit.beacons))
            for unit in ultrasound.units
        ]
        ultrasound = replace(ultrasound, units=tuple(units))
    anchors = {anchor: up(position) for anchor, position in site.anchors.items()}
    return replace(site, ultrasound=ultrasound, anchors=anchors)


def _joined(common: Site, own: Site) -> Site:
    ultrasound = own.ultrasound or common.ultrasound
    if own.ultrasound and common.ultrasound:
        ultrasound = replace(own.ultrasound, units=common.ultrasound.units + own.ultrasound.units)
    return replace(
        common,
        floor_plan=own.floor_plan or common.floor_plan,
        radio_map=own.radio_map or common.radio_map,
        ble=common.ble + own.ble,
        wifi=common.wifi + own.wifi,
        ultrasound=ultrasound,
        anchors={**common.anchors, **own.anchors},
        anchor_biases={**common.anchor_biases, **own.anchor_biases},
        floors=(),
    )
