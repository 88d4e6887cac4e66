"""Publishes ultrasound/tdoa from a serial sampler, a sound card or a WAV file."""

from ...devices import sound_card
from ...devices.microphone import Microphone
from ...devices.sampler import SerialSampler
from ...devices.samples import SAMPLE_FORMATS
from ...parameters import DECLARED, Parameters
from ...parameters.declaration import Parameter
from ...recordings import Recording, open_recording
from ...site import Site, load_site
from .driver_node import DriverNode, baud_parameter, driver_parameters

SOURCES = ("tdoa",)
SAMPLER_RATE_HZ, SOUND_CARD_RATE_HZ = 100_000, 96_000
PARAMETERS = (
    *driver_parameters(SOURCES, "A serial port, a pyserial URL, sound:default or sound:NAME."),
    DECLARED["site"],
    baud_parameter(3_000_000),
    Parameter(
        "sample_rate",
        "real",
        None,
        f"{SAMPLER_RATE_HZ} for a sampler and {SOUND_CARD_RATE_HZ} for a sound card, when unset.",
        "Hz",
    ),
    Parameter(
        "sample_format", "text", "int16le", "A sampler's samples.", choices=tuple(SAMPLE_FORMATS)
    ),
    Parameter(
        "buffer_size",
        "integer",
        None,
        "Samples in each buffer, for a sampler that records them apart; unset for a stream.",
        limits=(4096, 2**20),
    ),
    Parameter("channel", "integer", 0, "A sound card's channel, from 0.", limits=(0, 63)),
)


class UltrasoundNode(DriverNode):
    """The site tells which codes to listen for."""

    sources = SOURCES

    def __init__(self) -> None:
        super().__init__("ultrasound_node", PARAMETERS)

    def create_device(self, name: str) -> Microphone:
        settings, units = self.settings, self._site().whole.ultrasound
        if name.startswith(sound_card.PREFIX):
            rate_hz = settings["sample_rate"] or SOUND_CARD_RATE_HZ
            return sound_card.SoundCard(name, units, rate_hz, settings["channel"])
        rate_hz = settings["sample_rate"] or SAMPLER_RATE_HZ
        return SerialSampler(
            name,
            settings["baud"],
            units,
            rate_hz,
            settings["sample_format"],
            settings["buffer_size"],
        )

    def create_recording(self, path: str, parameters: Parameters) -> Recording:
        return open_recording(path, parameters, self._site())

    def _site(self) -> Site:
        return load_site(self.settings["site"]) if self.settings["site"] else Site()
