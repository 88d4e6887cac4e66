"""The profile for a recording that was given none, so that a phone's export runs as it is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ..measurements import Imu
from ..parameters import Parameters
from ..parameters.general import ON_FOOT
from ..site import Site
from .folders import formats_of
from .formats import BAG
from .inspection import Inspection
from .likely_profile import likely_phone_settings, likely_profile
from .reading import Arrival
from .recording import Recording, open_recording

_LONGEST_S, _WAIT_FOR_IMU_S = 900.0, 120.0


def chosen_settings(
    inputs: Sequence[str], given: Parameters, site: Site
) -> tuple[dict[str, str | bool], str]:
    """Parameters to add, and why.

    A phone may be on any platform. Other logs keep the default unless they show steps, and so do
    bags, which must run as they would in `fusion_node`.
    """
    if not {BAG, "wav"}.isdisjoint(formats_of(map(Path, inputs)).values()):
        return {}, ""
    recording = open_recording(inputs, given, site)
    is_phone = recording.is_from_phone
    found = Inspection(_start_of(recording, is_phone))
    if is_phone:
        settings, reason = likely_phone_settings(found)
        return {name: value for name, value in settings.items() if name not in given.given}, reason
    profile, reason = likely_profile(found)
    return ({"profile": profile}, reason) if profile in ON_FOOT else ({}, "")


def _start_of(recording: Recording, is_phone: bool) -> Iterator[Arrival]:
    start, longest_s = None, _LONGEST_S if is_phone else _WAIT_FOR_IMU_S
    for received, record in recording:
        start = received if start is None else start
        longest_s = _LONGEST_S if isinstance(record, Imu) else longest_s
        if received - start > longest_s:
            return
        yield received, record
