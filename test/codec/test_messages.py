import struct
from math import isnan, nan, pi
from types import SimpleNamespace

import pytest
from support.bags import START, cdr, read, write_rosbag1, write_rosbag2

from indoor_loc import InputError, read_rssi_table, read_tdoa_table, rssi_table
from indoor_loc import measurements as m
from indoor_loc.codec.decoding import Converter
from indoor_loc.codec.encoding import to_message, to_transforms
from indoor_loc.codec.message_types import bag_types, header, ros_types
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.recordings.bags.writer import write_bag

BEACON = m.RssiReading("B8:27:EB:45:21:B4", -70.0, 0.5, bytes(range(16)), 1, 65535, -59.0)
ACCESS_POINT = m.RssiReading("00:11:22:33:44:55", -48.0, frequency=5.18e9)
ONE_OF_EACH = [
    m.Imu(START, (1, 2, 9.8), (0.1, 0.2, 0.3), (0.0, 0.6, 0.0, 0.8), 0.25),
    m.Imu(START + 0.25, (1.0, 2.0, 9.8)),
    m.MagneticField(START + 0.5, (2e-5, 0.0, -4e-5)),
    m.GnssFix(START + 1, 40.5, -3.25, 600.0, (1.0, 2.0, 4.0)),
    m.GnssFix(START + 2, 40.5, -3.25, valid=False),
    m.CellFix(START + 3, 40.5, -3.25, None, (500.0, 500.0, 0.0)),
    m.GnssVelocity(START + 4, 1.0, 2.0, 0.5, 0.25),
    m.GnssVelocity(START + 5, 1.0, 2.0),
    m.WheelSpeed(START + 6, -1.5, 0.25, 0.5, 0.75, 0.125, 0.0625),
    m.WheelSpeed(START + 7, 2.0),
    m.BleScan(START + 8, (BEACON, m.RssiReading("00:00:00:00:00:01", -90.0))),
    m.WifiScan(START + 9, (ACCESS_POINT,)),
    m.WifiScan(START + 10, ()),
    m.TdoaSet(START + 11, (m.TdoaReading(2, 1, -1e-3, 1e-5, 0.02, 0.04), m.TdoaReading(3, 1, 0.0))),
    m.Pose(START + 12, 1.0, 2.0, 3.0, 0.0, (0.5, 0.25, 1.0), 0.125),
    m.Pose(START + 13, 1.0, 2.0),
    m.Reference(START + 14, (1.0, 2.0, 3.0), yaw=0.0),
]
IMU, _, MAG, FIX, _, CELL, VELOCITY, _, WHEEL, _, BLE, WIFI, _, TDOA, POSE, _, TRUTH = ONE_OF_EACH


def convert(source, message):
    return Converter(Parameters(), print).records(source, message)[-1]


@pytest.mark.parametrize("frame", ["", "a", "/imu_link", "a_long_frame"])
@pytest.mark.parametrize("record", ONE_OF_EACH, ids=lambda record: type(record).__name__)
def test_objects_and_bytes_give_the_record_back(record, frame):
    if isinstance(record, m.Pose):
        frame = "/map" if frame else ""
    source, message = getattr(record, "source", "reference"), to_message(record, bag_types, frame)
    assert convert(source, message) == record
    decode = Converter(Parameters(), print).decoder(source, message.__msgtype__)
    for data in (cdr(to_message(record, bag_types, "map")), cdr(message), cdr(message, False)):
        assert decode(data)[-1] == record


def test_ros_classes_give_the_same():
    serialization = pytest.importorskip("rclpy.serialization")
    for record in ONE_OF_EACH:
        source, message = getattr(record, "source", "reference"), to_message(record)
        kind = to_message(record, bag_types).__msgtype__
        assert type(message) is ros_types(kind)
        assert convert(source, message) == record
        decode = Converter(Parameters(), print).decoder(source, kind)
        assert decode(serialization.serialize_message(message))[-1] == record


def test_a_driver_builds_a_table_from_its_node_s_time():
    now = pytest.importorskip("rclpy.time").Time(seconds=5, nanoseconds=7)
    table = rssi_table([m.RssiReading("b827eb4521b4", -70)], now, "ble_link")
    assert (table.header.stamp, table.header.frame_id) == (now.to_msg(), "ble_link")
    assert read_rssi_table(table) == (m.RssiReading(BEACON.mac, -70),)


def test_a_written_bag_reads_back_with_its_mountings(tmp_path):
    mountings = [m.Mounting(START, "imu", (1, 2, 3), (0.1, 0.2, 3)), m.Mounting(START, "gnss")]
    write_bag(tmp_path / "bag", [(r.t, r) for r in mountings + ONE_OF_EACH])
    records, recording = read(tmp_path / "bag")
    assert (records, recording.warnings) == (ONE_OF_EACH, [])
    found = {r.source: r.xyz + r.rpy for _, r in recording if isinstance(r, m.Mounting)}
    assert found["imu"] == found["mag"] == pytest.approx((1, 2, 3, 0.1, 0.2, 3))
    with open(tmp_path / "bag" / "bag.mcap", "rb") as file:
        channels = pytest.importorskip("mcap.reader").make_reader(file).get_summary().channels
    static = next(channel for channel in channels.values() if channel.topic == "/tf_static")
    assert "durability: 1" in static.metadata["offered_qos_profiles"]


def test_a_bag_replaces_only_one_of_ours_and_only_when_whole(tmp_path):
    bag = tmp_path / "bag"
    write_bag(bag, [(FIX.t, FIX)])
    write_bag(bag, [(IMU.t, IMU)])
    with pytest.raises(InputError, match="does not fit a ROS stamp"):
        write_bag(bag, [(FIX.t, FIX), (-1.0, FIX)])
    assert [r for _, r in open_recording(bag)] == [IMU]
    assert list(tmp_path.iterdir()) == [bag]
    (bag / "notes.txt").touch()
    for taken in (bag, bag / "notes.txt", bag_of(tmp_path, {"/fix": FIX})):
        with pytest.raises(InputError, match="already exists"):
            write_bag(taken, [(FIX.t, FIX)])


@pytest.mark.parametrize(
    ("first", "kind"), [(0.0, 2), (1.0, 0), (-1.0, 2), (nan, 2), (float("inf"), 2)]
)
def test_a_covariance_that_says_nothing_leaves_the_profile_its_say(first, kind):
    message = to_message(FIX, bag_types)
    message.position_covariance[[0, 4, 8]] = first
    message.position_covariance_type = kind
    assert convert("gnss", message).sigma is None


@pytest.mark.parametrize(("latitude", "valid"), [(40.5, True), (0.0, False), (nan, False)])
def test_a_fix_of_unknown_status_needs_a_sane_position(latitude, valid):
    message = to_message(m.GnssFix(START, latitude, 0.0), bag_types)
    message.status.status = -2
    assert convert("gnss", message).valid is valid


def test_absent_parts_are_absent():
    imu, mag, pose = (to_message(record, bag_types) for record in (IMU, MAG, POSE))
    imu.angular_velocity_covariance[0] = mag.magnetic_field_covariance[0] = -1
    imu.orientation.y = imu.orientation.w = 0.0
    assert convert("imu", imu) == m.Imu(IMU.t, IMU.acceleration)
    assert isnan(convert("mag", mag).field[0])
    pose.pose.pose.position.z = pose.pose.covariance[14] = 0.0
    assert convert("pose", pose).z is None


def test_a_heading_comes_in_either_type():
    assert convert("heading", to_message(m.Heading(START, -2.0), bag_types)).yaw == pytest.approx(
        -2
    )
    imu = to_message(m.Imu(START, None, None, (0.0, 0.0, 1.0, 0.0), 0.25), bag_types)
    assert convert("heading", imu) == m.Heading(START, pi, 0.25)
    imu.orientation_covariance[0] = -1
    assert isnan(convert("heading", imu).yaw)


def twist_stamped(frame):
    twist = to_message(VELOCITY, bag_types).twist.twist
    return bag_types("geometry_msgs/msg/TwistStamped")(header(bag_types, VELOCITY.t, frame), twist)


def test_a_twist_without_covariance():
    assert convert("gnss_velocity", twist_stamped("gps")) == m.GnssVelocity(VELOCITY.t, 1, 2, 0.5)


def cloud(layout, fields, *rows, **changes):
    size = struct.calcsize(layout)
    values = {"height": 1, "width": len(rows), "point_step": size, "row_step": 0} | changes
    return SimpleNamespace(
        fields=[SimpleNamespace(name=n, offset=o, datatype=d, count=c) for n, o, d, c in fields],
        data=b"".join(struct.pack(layout, *row) for row in rows),
        is_bigendian=layout[0] == ">",
        **values,
    )


def test_tables_in_any_type_order_and_padding():
    fields = [("RSSI", 1, 3, 1), ("extra", 3, 7, 1), ("mac", 7, 4, 6), ("frequency", 19, 4, 0)]
    row = (-48, 1.0, 0, 0x11, 0x22, 0x33, 0x44, 0x55, 5180)
    assert read_rssi_table(cloud(">xhf6HH3x", fields, row, row)) == (ACCESS_POINT,) * 2
    fields = [("tdoa", 0, 7, 1), ("ref_id", 4, 2, 1), ("id", 5, 8, 1)]
    padded_rows = cloud("<fBd", fields, (0.5, 1, 2), (9, 9, 9), (0.25, 1, 3), height=2, width=1)
    padded_rows.row_step = 26
    assert read_tdoa_table(padded_rows) == (m.TdoaReading(2, 1, 0.5), m.TdoaReading(3, 1, 0.25))
    with pytest.raises(InputError, match="needs the fields mac, rssi"):
        read_rssi_table(padded_rows)
    with pytest.raises(InputError, match="has 13 bytes"):
        read_tdoa_table(cloud("<fBd", fields, (0.5, 1, 2), width=2**31))


def link(parent, child, xyz=(0, 0, 0), rpy=(0, 0, 0)):
    message = to_transforms([m.Mounting(START, "", xyz, rpy)], bag_types, parent)
    message.transforms[0].child_frame_id = child
    return message


def test_a_mounting_follows_the_chain_whenever_the_transforms_come():
    converter = Converter(Parameters(), print)
    assert converter.records("imu", to_message(IMU, bag_types, "/imu")) == [IMU]
    assert converter.records("mag", to_message(MAG, bag_types, "")) == [MAG]
    add = converter.mountings.add_transforms
    assert add(0, link("mast", "imu", (1, 0, 0))) == []
    assert add(0, link("/footprint", "base_link", (0, 0, 0.5))) == []
    assert "imu's frame '/imu'" in converter.mountings.unconnected()[0]
    imu, mag = add(0, link("footprint", "/mast", (2, 0, 2), (0, 0, pi / 2)))
    assert imu.xyz + imu.rpy == mag.xyz + mag.rpy == pytest.approx((2, 1, 1.5, 0, 0, pi / 2))
    assert (mag.source, converter.mountings.unconnected()) == ("mag", [])


def test_a_loop_of_transforms_joins_nothing():
    converter = Converter(Parameters(), print)
    converter.records("imu", to_message(IMU, bag_types, "a"))
    for parent, child in ("ab", "ba"):
        assert converter.mountings.add_transforms(0, link(parent, child)) == []


def test_mag_shares_a_mounting_that_a_parameter_gives_the_imu():
    converter = Converter(Parameters({"imu.mount_rpy": (3, 0, 0)}), print)
    converter.records("imu", to_message(IMU, bag_types))
    assert converter.records("mag", to_message(MAG, bag_types))[0].rpy == (3, 0, 0)


def bag_of(tmp_path, topics):
    messages = [
        (topic, START, item if hasattr(item, "__msgtype__") else to_message(item, bag_types))
        for topic, item in topics.items()
    ]
    return write_rosbag2(tmp_path / "topics", messages)


def lidar():
    message = to_message(BLE, bag_types)
    for field, name in zip(message.fields, "xyz", strict=False):
        field.name = name
    return message


@pytest.mark.parametrize(
    ("topics", "expected"),
    [
        ({"/fix": FIX}, {"gnss": "/fix"}),
        ({"/cell/fix": CELL}, {"cell": "/cell/fix"}),
        ({"/gps/fix": FIX, "/phone/fix": FIX}, {"gnss": "/gps/fix"}),
        ({"/r1/imu/data": IMU, "/r1/imu/raw": IMU}, {"imu": "/r1/imu/data"}),
        ({"/odom": WHEEL, "/odometry/filtered": WHEEL, "/gps/filtered": FIX}, {"wheel": "/odom"}),
        ({"/odom": WHEEL, "/navsat/odom": WHEEL}, {"wheel": "/odom"}),
        ({"/amcl_pose": POSE, "/initialpose": POSE}, {"pose": "/amcl_pose"}),
        ({"/r1/reference/pose": POSE}, {"reference": "/r1/reference/pose"}),
        ({"/points": lidar(), "/scan": BLE, "/uwb": TDOA}, {"ble": "/scan", "tdoa": "/uwb"}),
        ({"/gnss/heading": IMU, "/xsens": IMU}, {"heading": "/gnss/heading", "imu": "/xsens"}),
        ({"/filter/quaternion": m.Heading(START, 1.0), "/a": IMU}, {"imu": "/a"}),
        ({"/wlan0": WIFI}, {"wifi": "/wlan0"}),
        (
            {"/cmd_vel": twist_stamped(""), "/twist": twist_stamped("base_link"), "/a": IMU},
            {"imu": "/a"},
        ),
        ({"/vel": twist_stamped("gps")}, {"gnss_velocity": "/vel"}),
    ],
)
def test_topics_are_chosen(tmp_path, topics, expected):
    assert open_recording(bag_of(tmp_path, topics)).topics == expected


def test_doubt_is_left_to_the_user(tmp_path):
    bag = bag_of(tmp_path, {"/a/fix": FIX, "/b/fix": FIX, "/imu": IMU})
    with pytest.raises(InputError, match=r"/a/fix, /b/fix; choose with -p gnss\.topic"):
        read(bag)
    assert read(bag, gnss__topic="b/fix")[1].topics == {"imu": "/imu", "gnss": "/b/fix"}
    assert read(bag, gnss__enabled=False)[0] == [IMU]
    with pytest.raises(InputError, match="/c has no messages in the bag; choose one of /a/fix"):
        read(bag, gnss__topic="/c")
    with pytest.raises(InputError, match="is a sensor_msgs/msg/Imu, not"):
        read(bag, gnss__topic="/imu")
    with pytest.raises(InputError, match="no topic suits an enabled source among /a/fix"):
        read(bag, gnss__enabled=False, imu__enabled=False)


def test_the_reference_topic_is_never_fused(tmp_path):
    bag = bag_of(tmp_path, {"/gps/fix": FIX, "/imu": IMU})
    truth = m.Reference(FIX.t, (40.5, -3.25, 600.0), geodetic=True)
    assert read(bag, reference__topic="/gps/fix")[0] == [truth, IMU]
    assert read_reference("gps/fix", [bag]) == read_reference(bag) == [truth]
    with pytest.raises(InputError, match="has no reference topic /reference/pose; choose among"):
        read_reference("/reference/pose", [bag])
    with pytest.raises(InputError, match="already the reference"):
        read(bag, reference__topic="fix", gnss__topic="fix")


def test_ros1_static_transforms(tmp_path):
    messages = [
        ("/imu", START, to_message(IMU, bag_types, "imu")),
        ("/tf_static", START + 1, link("base_link", "imu", (1, 0, 0))),
    ]
    arrivals = list(open_recording(write_rosbag1(tmp_path / "a.bag", messages)))
    assert arrivals == [(START, IMU), (START + 1, m.Mounting(START + 1, "imu", (1, 0, 0)))]
