"""The colours of the report and the plots."""

from itertools import cycle

from ..measurements import source_of

BLUE, GREEN, ORANGE, PURPLE, TEAL = "#2563eb", "#16a34a", "#f08c1a", "#8b46d6", "#0d9488"
PINK, BROWN, RED, GREY, INK = "#db3f9c", "#92652c", "#dc2626", "#94a3b8", "#1e293b"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, PINK, BROWN, TEAL, RED, INK, GREY)
SMOOTHED_COLOUR = TEAL
SET_ASIDE_COLOUR = "#b6c0cf"
ROUTE_COLOUR = "#cbd5e1"
STATUS_COLOURS = {
    "unplaced": GREY,
    "tracking": GREEN,
    "dead_reckoning": ORANGE,
    "conflict": "#c026d3",
    "lost": RED,
}
_METHOD_COLOURS = ("#9f1239", "#a3a31b", "#38bdf8", "#64748b", "#fb7185", "#312e81", "#5eead4")
"""None is a source's, since both meet on the map."""
_SOURCE_COLOURS = {
    "gnss": BLUE,
    "gnss_velocity": BLUE,
    "cell": BROWN,
    "ble": PURPLE,
    "wifi": GREEN,
    "tdoa": PINK,
    "range": "#4f46e5",
    "pose": "#4d7c0f",
    "dead reckoning": ORANGE,
}


def colour_of(name: str) -> str:
    """A source has one colour throughout, and its further sensors have paler tints of it."""
    source = source_of(name) or name
    tint = 0.6 * (1 - 1 / int(name.removeprefix(source) or 1))
    channels = bytes.fromhex(_SOURCE_COLOURS.get(source, "#64748b")[1:])
    return "#" + bytes(round(each + tint * (255 - each)) for each in channels).hex()


def method_colours(names: list[str]) -> dict[str, str]:
    """For the methods that the run is compared with."""
    return dict(zip(names, cycle(_METHOD_COLOURS)))
