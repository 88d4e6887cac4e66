"""Parameters of time differences."""

from .declaration import Parameter, noise
from .general import source_parameters

PARAMETERS = (
    *source_parameters(
        "tdoa",
        "ultrasound/tdoa",
        0.05,
        "m",
        "Least noise of a difference that gives none. Unset, it is learnt, starting from the "
        "default for sound and from 0.15 m for radio.",
    ),
    noise(
        "tdoa.anchor_sigma",
        0.001,
        "m",
        "Least error of a beacon's range on top of that, as from its position. More is learnt. "
        "Unset, it is 0.1 m for radio.",
    ),
    noise(
        "tdoa.sway_sigma",
        0.002,
        "m",
        "How far the receiver sways and bobs about where the motion model has it.",
        handheld=0.01,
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
