"""Every source has all its parts. A failure here names the part that a new sensor still lacks."""

import pytest

import indoor_loc
from indoor_loc import measurements
from indoor_loc.codec.decoding import CONVERSIONS
from indoor_loc.codec.encoding import _BUILDERS
from indoor_loc.fusion.platforms import PLATFORMS
from indoor_loc.measurements import SOURCES
from indoor_loc.parameters import DECLARED

each_source = pytest.mark.parametrize("source", SOURCES)


def record_class(source):
    (kind,) = [k for k in vars(measurements).values() if getattr(k, "source", None) == source]
    return kind


@each_source
def test_it_has_parameters(source):
    assert f"{source}.delay" in DECLARED, "call source_parameters in a module under parameters/"


@each_source
def test_it_is_read_from_a_message(source):
    assert source in CONVERSIONS, "add it to codec/direct.py, or else to codec/decoding.py"


@each_source
def test_it_is_written_to_a_message(source):
    is_built = issubclass(record_class(source), tuple(_BUILDERS))
    assert is_built, "add it to codec/direct.py, or else to codec/encoding.py"


@each_source
def test_its_record_is_public(source):
    assert record_class(source).__name__ in indoor_loc.__all__, "add it to indoor_loc/__init__.py"


def test_some_platform_fuses_it():
    unfused = (
        set(SOURCES) - {"imu"} - {name for each in PLATFORMS.values() for name in each.sources}
    )
    assert not unfused, "list it in the `SOURCES` of its module under fusion/aiding/"
