"""What is known of a place: its datum, floors, plans, transmitters, anchors and radio maps."""

from .floor_plan import FloorPlan
from .site import Floor, Site
from .site_file import load_site, save_site
from .transmitters import Transmitter

__all__ = ["Floor", "FloorPlan", "Site", "Transmitter", "load_site", "save_site"]
