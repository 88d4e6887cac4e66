import pytest

from indoor_loc.errors import InputError
from indoor_loc.site.ultrasound import parse_ultrasound


def section(second=None, **keys):
    beacons = [
        {"id": 1, "position": [0, 0, 3], "code": 0},
        {"id": 2, "position": [0.5, 0, 3], "code": "01" * 40} | (second or {}),
    ]
    return {"units": [{"name": "hall", "beacons": beacons}]} | keys


def test_a_section_survives_a_round_trip():
    ultrasound = parse_ultrasound(section(speed=340), "site.yaml")
    assert ultrasound.beacons[2].position == (0.5, 0.0, 3.0)
    assert [beacon.code for beacon in ultrasound.units[0].beacons] == [0, "01" * 40]
    assert parse_ultrasound(ultrasound.to_mapping(), "site.yaml") == ultrasound


@pytest.mark.parametrize(
    ("keys", "speed"),
    [({}, 343.0), ({"temperature": 0}, 331.3), ({"temperature": 20}, 343.2)],
)
def test_the_speed_of_sound_follows_temperature(keys, speed):
    assert parse_ultrasound(section(**keys), "site.yaml").speed == pytest.approx(speed, abs=0.05)


def test_radio_anchors_need_no_code():
    anchors = [{"id": n, "position": [n, 0, 2]} for n in range(4)]
    ultrasound = parse_ultrasound({"speed": "2.99792458e8", "units": [{"beacons": anchors}]}, "")
    assert ultrasound.speed == 299792458
    assert ultrasound.beacons[3].code is None


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        (section(speed=343, temperature=20), "not both"),
        (section(temperature=293), "temperature in °C"),
        (section(sped=343), "nearest is 'speed'"),
        (section({"id": 1}), "beacon id 1 occurs twice"),
        (section({"code": 0}), "code 0 occurs twice"),
        (section({"code": 16}), "from 0 to 15"),
        (section({"code": int("10" * 127)}), "without quotes"),
        (section({"code": None}), "only some beacons"),
        (section({"position": [1, 2]}), "unit 'hall', beacon 2: position"),
        (section({"position": [1, 2, float("nan")]}), "position must be a number"),
        ({"units": []}, "at least 1"),
        ("hall", "must hold keys"),
    ],
)
def test_a_faulty_section_is_refused_with_place_and_cause(mapping, message):
    with pytest.raises(InputError, match=f"^site.yaml.*{message}"):
        parse_ultrasound(mapping, "site.yaml")
