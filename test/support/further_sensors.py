"""A robot at rest that has two of each sensor."""

from support.bags import START, write_rosbag2

from indoor_loc.codec.encoding import to_message
from indoor_loc.codec.message_types import bag_types
from indoor_loc.measurements import GnssFix, GnssVelocity, Imu, MagneticField, Pose, WheelSpeed

FURTHER_TOPICS = {
    "imu2.topic": "imu/data2",
    "mag2.topic": "imu/mag2",
    "gnss2.topic": "gps/fix2",
    "gnss_velocity2.topic": "gps/vel2",
    "wheel2.topic": "wheel/odometry2",
    "pose2.topic": "pose2",
}


def twice_each(t):
    for number, value in (("", 1.0), ("2", 2.0)):
        yield Imu(t, (value, 0.0, 9.8), (0.0, 0.0, 0.0), sensor=f"imu{number}")
        yield MagneticField(t, (value * 1e-5, 0.0, 0.0), sensor=f"mag{number}")
        yield GnssFix(t, 40.0, value, 600.0, (1.0, 1.0, 2.0), sensor=f"gnss{number}")
        yield GnssVelocity(t, value, 0.0, sensor=f"gnss_velocity{number}")
        yield WheelSpeed(t, value, sensor=f"wheel{number}")
        yield Pose(t, value, 0.0, sensor=f"pose{number}")


def fix(t):
    return GnssFix(t, 40.0, -3.0, 600.0, (1.0, 1.0, 2.0))


def write_topics(path, topics, seconds=10):
    """`topics` maps each name to its frame and to a function from a time to a record. At 4 Hz."""
    messages = [
        (topic, START + i / 4, to_message(record_at(START + i / 4), bag_types, frame))
        for i in range(4 * seconds)
        for topic, (frame, record_at) in topics.items()
    ]
    return write_rosbag2(path, messages)


def write_two_antennas(path):
    return write_topics(path, {"/gps/fix": ("front", fix), "/gps/rear": ("rear", fix)})
