"""From placed readings to a site with a radio map."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..site import Site
from ..site.radio_map import RadioMap, SignalMap
from .fingerprints import MIN_SCANS, find_transmitters
from .fitting import fit_signal_map
from .readings import Collector
from .validation import Validation, validate


@dataclass
class Survey:
    """The site with its new radio map, and by source how good that is."""

    site: Site
    validations: dict[str, Validation | None]

    def layer(self, source: str) -> SignalMap:
        """The map of one source."""
        assert self.site.radio_map is not None
        return self.site.radio_map.layers[source]


Surveys = dict[str | None, Survey]
"""By floor. A site without floors has the one key None."""


class NothingHeardError(InputError):
    """No transmitter was heard often enough at known positions."""


def map_site(collector: Collector, site: Site, floors: Collection[str] | None = None) -> Survey:
    """Fit and validate a map for each source. A source that was not heard keeps its old map.

    `site` has no floors. The readings are those whose marks name one of `floors`, or all.
    """
    layers, validations = dict(site.radio_map.layers) if site.radio_map else {}, {}
    for source, readings in collector.readings(floors).items():
        transmitters = find_transmitters(readings, has_twins=source == "wifi")
        if not len(transmitters.macs):
            continue
        positions = {
            int(each.mac.replace(":", ""), 16): np.array(each.position)
            for each in getattr(site, source)
        }
        layer, smoothness = fit_signal_map(readings, transmitters, positions)
        validation = validate(layer, readings, transmitters, positions, smoothness)
        layers[source] = replace(layer, calibration=validation.calibration) if validation else layer
        validations[source] = validation
    if not validations:
        skipped = ", ".join(f"{n} {why}" for why, n in collector.skipped.items() if n) or "none"
        raise NothingHeardError(
            f"no transmitter was heard in {MIN_SCANS} scans at known positions (readings skipped: "
            f"{skipped}); a survey needs BLE or WiFi, and waypoints or reference poses at the "
            "same times"
        )
    return Survey(replace(site, datum=collector.datum, radio_map=RadioMap(layers)), validations)
