"""What is known of a place: datum, floor plan, transmitters, radio map, anchors and ultrasound."""

from .floor_plan import FloorPlan
from .site_file import Site, load_site, save_site
from .transmitters import Transmitter

__all__ = ["FloorPlan", "Site", "Transmitter", "load_site", "save_site"]
