"""From a log's columns to the model's values: offsets, ids, tables of aux values, and local metres."""

import re

import numpy as np
import pytest

from hil.replay.geodesy import local_axes
from hil.replay.samples import Samples, merge
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from mcuf_nb import InputError
from mcuf_nb.models import builtin_model
from tests.replay.cases import STORED, TRUTH, replay, statuses, write_csv, write_walk

RADIUS, POLE = 6378137.0, 6356752.314245  # the semi-axes of WGS 84
GEODETIC = {"latitude": "lat", "longitude": "lon", "height": "alt"}
BEACONS = {"A1": [1, 2, 3], "5": {"anchor_z": 6, "anchor_x": 4, "anchor_y": 5}}


def read(path, keys):
    with open_source(load_scenario(path, keys)) as source:
        return Samples.join(list(source.blocks())), source


@pytest.fixture
def ranges(tmp_path):
    write_csv(tmp_path / "log.csv", t=[0, 1, 2, 3], who=["5.0", "A1", "5", "A1"], range=[9, 9, 9, 9])
    (tmp_path / "ranges.toml").write_text("""
        model = "range_2d"
        stream = { file = "log.csv", time = "t", outputs = { range = "range" }, id = "who" }""")
    return tmp_path / "ranges.toml"


def test_an_offset_is_added_after_the_scale_and_leaves_the_deviation_alone(tmp_path):
    path = write_walk(tmp_path, [32, 212], std=[9, 18], true=[273.15, 373.15])
    keys = {"stream.scale.y": 5 / 9, "stream.offset.y": -160 / 9, "stream.std.y": "std"}
    samples, _ = read(path, keys | TRUTH | {"truth.offset.level": -273.15})
    np.testing.assert_allclose(np.c_[samples.values, samples.truth], [[0, 0], [100, 100]], atol=1e-12)
    np.testing.assert_allclose(samples.variance[:, 0], [25, 100])


def test_each_sample_knows_its_file_and_line(walk):
    (walk.parent / "a.csv").write_text("t,y\n0,1\n\n2,3\n")
    (walk.parent / "b.csv").write_text("A title\nt,y\n1,2\n")
    samples, source = read(walk, {"stream.file": ["a.csv", "b.csv"]})
    places = [(source.files[file].name, line) for file, line in zip(samples.file, samples.line, strict=True)]
    assert places == [("a.csv", 2), ("b.csv", 3), ("a.csv", 4)]


def test_aux_values_are_looked_up_in_a_table_in_the_scenario_or_in_a_file(ranges):
    write_csv(ranges.parent / "beacons.csv", name=[5, "A1", "B"], x=[400, 100, 0], y=[5, 2, 0], z=[6, 3, 0])
    in_file = {"file": "beacons.csv", "id": "name", "aux": {"anchor_z": "z", "anchor_y": "y", "anchor_x": "x"}}
    for table in (BEACONS, in_file | {"scale": {"anchor_x": 0.01}}):
        samples, source = read(ranges, {"stream.aux_by_id": table})
        assert samples.aux.tolist() == [[4, 5, 6], [1, 2, 3]] * 2
        assert ([source.ids[each] for each in samples.id], source.warnings) == (["5", "A1"] * 2, [])
    assert ranges.parent / "beacons.csv" in load_scenario(ranges, {"stream.aux_by_id": in_file}).files()


def test_a_table_fills_only_what_the_stream_leaves_open(ranges):
    samples, _ = read(ranges, {"stream.aux_by_id": {"A1": [1, 3], "5": [4, 6]}, "stream.constants.anchor_y": 7})
    assert samples.aux[:2].tolist() == [[4, 7, 6], [1, 7, 3]]


def test_ids_need_no_table_and_are_shared_between_files(walk):
    write_csv(walk.parent / "a.csv", t=[0, 2], y=[0, 0], who=["G1", "G2"])
    write_csv(walk.parent / "b.csv", t=[1, 3], y=[0, 0], who=["G2", ""])
    samples, source = read(walk, {"stream.file": ["a.csv", "b.csv"], "stream.id": "who"})
    assert (source.ids, samples.id.tolist()) == (["G1", "G2"], [0, 1, 1, -1])


@pytest.mark.parametrize("table", [{"5": [9]}, {"file": "beacons.csv", "id": "name", "aux": {"anchor_y": "y"}}])
def test_an_id_with_no_values_in_the_table_is_skipped_and_named(ranges, table):
    write_csv(ranges.parent / "beacons.csv", name=[5, "A1"], x=[0, 0], y=[9, ""])
    keys = {"stream.aux_by_id": table, "stream.constants": {"anchor_x": 0, "anchor_z": 0}, "filter.kind": "ukf"}
    summary, batch = replay(ranges, keys)
    assert statuses(batch)[1::2] == ["skipped"] * 2
    assert "aux_by_id has no values for 'A1'" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"7": [0, 0, 0]}, "aux_by_id has the ids '7', but the log has '5', 'A1'"),
        ({"5": [0, 0]}, "id '5': it has 2 values, but needs one for each of anchor_x, anchor_y, anchor_z"),
        ({"5": {"anchor_x": 0}}, "anchor_y is missing"),
        ({"5": [0, 0, 0], "05": [1, 1, 1]}, "it is the id 5 again"),
        ({"file": "log.csv", "id": "t", "aux": {"anchor_x": "range"}}, "the sensor needs anchor_y"),
        ("beacons.csv", "it must be a table of ids"),
    ],
)
def test_a_mistake_in_a_table_is_named(ranges, table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(ranges, {"stream.aux_by_id": table})


def test_a_sensors_R_that_a_column_overrides_gets_a_message():
    def messages(keys):
        return load_scenario(STORED / "logged.toml", keys).warnings

    assert "[sensor.tape] R has no effect on length where a column of [[stream]] 1" in messages({})[0]
    assert messages({"stream.1.std": {}}) == messages({"sensor": {}}) == ()


def test_local_metres_follow_from_the_axes_of_the_ellipsoid():
    points = np.array([[0, 100, 0], [90, 0, 0], [0, 10, 50], [0, -170, 0]], float)
    axes = local_axes(points, (0, 10, 0))
    expected = [[0, RADIUS, -RADIUS], [POLE, 0, -RADIUS], [0, 0, 50], [0, 0, -2 * RADIUS]]
    np.testing.assert_allclose(np.c_[axes["north"], axes["east"], axes["up"]], expected, atol=1e-6)
    np.testing.assert_array_equal(axes["down"], -axes["up"])


@pytest.mark.parametrize("origin", [(48.1, 11.6, 500), (-33.9, -70.7, 0), (65, 180, -20)])
def test_small_steps_follow_the_radii_of_curvature(origin):
    sine, cosine = np.sin(np.radians(origin[0])), np.cos(np.radians(origin[0]))
    across = RADIUS**2 / np.hypot(RADIUS * cosine, POLE * sine)
    along = across**3 * POLE**2 / RADIUS**4
    point = np.add(origin, [1e-5, 2e-5, 0.5])
    point[1] = (point[1] + 180) % 360 - 180
    axes = local_axes(point[None], origin)
    expected = [np.radians(1e-5) * (along + origin[2]), np.radians(2e-5) * (across + origin[2]) * cosine, 0.5]
    np.testing.assert_allclose(np.r_[axes["north"], axes["east"], axes["up"]], expected, atol=2e-6)


def test_streams_and_truth_share_the_first_fix_as_their_origin(walk):
    write_csv(walk.parent / "fixes.csv", t=[0, 1, 2, 3], lat=[0, 10**7, 10**7, 10**7], lon=[0] * 4, alt=[0, 70, 75, ""])
    write_csv(walk.parent / "true.csv", t=[0, 3], lat=[1, 1], lon=[0, 0], alt=[72, 72])
    keys = {"stream.file": "fixes.csv", "stream.geodetic": GEODETIC, "stream.outputs.y": "up"}
    keys |= {"stream.scale.latitude": 1e-7}
    keys["truth"] = {"file": "true.csv", "time": "t", "geodetic": GEODETIC, "states": {"level": "up"}}
    samples, source = read(walk, keys)
    np.testing.assert_allclose(samples.values[:, 0], [np.nan, 0, 5, np.nan], atol=1e-6)
    np.testing.assert_allclose(samples.truth, 2, atol=1e-6)
    assert source.origin == (1, 0, 70)
    assert "1 positions are 0, 0 or out of range" in source.warnings[0]

    samples, _ = read(walk, keys | {"origin": {"latitude": 1, "longitude": 0, "height": 0}})
    np.testing.assert_allclose(np.c_[samples.values, samples.truth][2], [75, 72], atol=1e-6)
    np.testing.assert_allclose(read(walk, keys | {"stream.outputs.y": "north"})[0].values[1:], 0, atol=1e-6)
    for change, message in (
        ({"stream.scale": {}}, "no row has a latitude within"),
        ({"stream.outputs.y": "alt"}, "none is used"),
        ({"stream.geodetic": {"latitude": "lat", "longitude": "lon"}}, "geodetic: height is missing"),
    ):
        with pytest.raises(InputError, match=message):
            read(walk, keys | change)


def test_the_drives_degrees_give_the_metres_beside_them(data, walk):
    keys = {"stream.file": data.parent / "corpus/data/drive/drive_gnss.csv", "stream.outputs.y": "n"}
    geodetic = {"stream.geodetic": GEODETIC | {"height": "height"}}
    for column, axis in (("n", "north"), ("e", "east"), ("d", "down")):
        logged, made = (
            read(walk, keys | more)[0].values
            for more in ({"stream.outputs.y": column}, geodetic | {"stream.outputs.y": axis})
        )
        np.testing.assert_allclose(made, logged, atol=0.1)


def test_merging_keeps_the_order_of_sources_and_sorts_each_row_a_few_times(monkeypatch):
    model, random, sorted_rows = builtin_model("altimeter"), np.random.default_rng(3), []
    times = np.sort(random.integers(0, 2000, (300, 30)))
    sources = [iter([Samples.blank(model, part, n, 0) for part in np.split(own, 3)]) for n, own in enumerate(times)]
    join = Samples.join
    monkeypatch.setattr(Samples, "join", lambda parts: sorted_rows.append(sum(map(len, parts))) or join(parts))
    merged = join(list(merge(sources)))
    assert list(zip(merged.stamp, merged.stream, strict=True)) == sorted((t, n) for n in range(300) for t in times[n])
    assert sum(sorted_rows) < 4 * times.size
