"""Other people's files in the formats of robotics tools, against each library's own reading."""

import datetime
import operator

import numpy as np
import pytest

from hil.logs import read_lookup
from mcuf_nb.errors import InputError


@pytest.mark.parametrize(
    ("name", "topic", "field"),
    [
        ("ros1.bag", "/fix", "latitude"),
        ("ros2_sqlite", "/imu", "linear_acceleration.z"),
        ("turtlebot.mcap", "/amcl_pose", "pose.pose.position.y"),
    ],
)
def test_bags(read, formats, name, topic, field):
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.LATEST)
    with pytest.importorskip("rosbags.highlevel").AnyReader([formats / name], default_typestore=store) as bag:
        own = [each for each in bag.connections if each.topic == topic]
        messages = [(time, bag.deserialize(data, each.msgtype)) for each, time, data in bag.messages(own)]
    log = read(formats / name, None, [field], topic=topic)
    assert log.y == [operator.attrgetter(field)(message) for _, message in messages]
    assert log.ns == [message.header.stamp.sec * 10**9 + message.header.stamp.nanosec for _, message in messages]
    # The turtlebot's stamps are a simulator's.
    assert log.arrivals == (log.ns if name == "turtlebot.mcap" else [time for time, _ in messages])
    assert not log.warnings


@pytest.mark.parametrize(("name", "topic"), [("turtlebot.mcap", "/odom"), ("ros2_sqlite/rosbag2_test_0.db3", "/pose")])
def test_half_of_a_real_bag_gives_about_half_of_its_rows(read, formats, name, topic):
    pytest.importorskip("rosbags")
    content = (formats / name).read_bytes()
    whole, half = (read(part, None, [], topic=topic) for part in (content, content[: len(content) // 2]))
    assert half.ns == whole.ns[: max(len(half.ns), len(whole.ns) // 3)]
    assert "cut off" in half.warnings


@pytest.mark.parametrize(("topic", "time", "field"), [("BARO", "TimeMS", "Temp"), ("GPS", "T", "Lat")])
def test_ardupilot(read, formats, topic, time, field):
    path = formats / "ardupilot_flight.bin"
    with pytest.importorskip("pymavlink.DFReader").DFReader_binary(str(path)) as own:
        messages = list(iter(lambda: own.recv_match(type=topic, strict=True), None))
    log = read(path, None, [field], topic=topic)
    assert log.y == [getattr(message, field) for message in messages]
    assert log.ns == [getattr(message, time) * 10**6 for message in messages]


def test_nmea(read, formats):
    with open(formats / "track.nmea", "rb") as file:
        fixes = [each for _, each in pytest.importorskip("pynmeagps").NMEAReader(file) if each.msgID == "GGA"]
    log = read(formats / "track.nmea", None, ["lat", "lon", "alt"], topic="GGA")
    assert log.values.tolist() == [[fix.lat, fix.lon, fix.alt] for fix in fixes]
    day = datetime.date(2019, 3, 28)
    assert log.t == [datetime.datetime.combine(day, fix.time, datetime.UTC).timestamp() for fix in fixes]


def test_candump(read, formats):
    database = pytest.importorskip("cantools").database.load_file(formats / "candump.dbc", strict=False)
    with pytest.importorskip("can").CanutilsLogReader(formats / "candump.log") as own:
        frames = [frame for frame in own if frame.arbitration_id == 208]
    log = read(formats / "candump.log", None, ["STEER_ANGLE"], topic="ID_D0", dbc=formats / "candump.dbc")
    assert log.y == [database.decode_message(208, frame.data)["STEER_ANGLE"] for frame in frames]
    assert log.t == [frame.timestamp for frame in frames]


def test_rtklib(read, formats):
    log = read(formats / "drive.pos", "GPST", ["height(m)"])
    assert log.y == np.loadtxt(formats / "drive.pos", comments="%", usecols=4).tolist()
    assert (log.typical_dt, log.warnings) == (0.25, "")


def test_matlab(read, data):
    from scipy.io import loadmat

    path = data.parent / "corpus/data/plaza/Plaza1_.mat"
    if not path.exists():
        pytest.skip("there is no corpus beside MCUF_DATA")
    own, log = loadmat(path), read(path, "GT[0]", ["GT[1]", "GT[2]"])
    np.testing.assert_array_equal(log.values, own["GT"][:, 1:3])
    np.testing.assert_allclose(log.t, own["GT"][:, 0], rtol=0, atol=1e-9)
    beacons = read_lookup(path, "TL[0]", ["TL[1]", "TL[2]"])
    assert {id: list(place) for id, place in beacons.items()} == {f"{id:.0f}": [x, y] for id, x, y in own["TL"]}


def test_blackbox_is_refused_by_name(read, formats):
    with pytest.raises(InputError, match=r"binary Blackbox.*blackbox_decode"):
        read(formats / "blackbox.bfl")
    with pytest.raises(InputError, match="binary"):
        read((formats / "blackbox.bfl").read_bytes()[1:])
