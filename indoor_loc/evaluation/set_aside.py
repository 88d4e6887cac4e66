"""The reasons for not using a measurement that arise in normal operation, and mean no fault."""

SET_ASIDE = {
    "indoors": "satellite fixes are unreliable indoors",
    "no fix": "the receiver had no fix",
    "repeats the last fix": "the receiver repeated its last fix",
    "outside the covered area": "the receiver was outside the area that the site covers",
    "between floors": "the barometer showed a climb, where no floor's radio map fits",
    "on another floor": "the transmitters heard are on another floor",
    "stale": "the readings were old or repeated",
    "empty": "the messages held no readings",
    "not in the site": "the site has no map or transmitters of that kind",
    "unknown transmitter": "the transmitters heard are not in the site",
    "no known transmitter": "the transmitters heard are not in the site",
    "no surveyed transmitter": "the transmitters heard are not in the site",
    "disturbed": "the magnetic field was disturbed, as it is near steel",
    "no bearing": "the compass had no steady bearing",
    "no attitude": "the filter was still starting",
    "before the start": "the filter was still starting",
    "no first fix yet": "the filter was still starting",
    "not needed yet": "the method did not need a fix",
    "unused by this profile": "this profile does not use that sensor",
    "unused by this method": "this method does not use that sensor",
}
"""Each reason, with its explanation."""
