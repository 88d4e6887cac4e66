"""Parameters of time differences."""

from .declaration import Parameter, noise
from .general import source_parameters

PARAMETERS = (
    *source_parameters(
        "tdoa",
        0.005,
        "m",
        "Error of a range difference that gives none. Unset, it is 0.15 m for radio anchors.",
    ),
    noise(
        "tdoa.anchor_sigma",
        0.001,
        "m",
        "Error of each beacon's range that the receiver cannot know of, such as of its position.",
    ),
    Parameter(
        "tdoa.wav_start",
        "real",
        0.0,
        "Time of a WAV file's first sample, on the clock of the other inputs.",
        "s",
        (0, 1e10),
    ),
    Parameter(
        "tdoa.wav_channel",
        "integer",
        None,
        "Channel of a WAV file, from 0. Unset, it is the first to hear a unit.",
        limits=(0, 63),
    ),
)
