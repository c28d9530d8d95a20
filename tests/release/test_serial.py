"""An exchange between a release's host and its firmware. Today's host and today's firmware each take one side."""

import ast
import shutil
import subprocess

import numpy as np
import pytest

from mcuf_nb import InputError, Model, Sensor, builtin_model
from mcuf_nb.events import Events
from mcuf_nb.model import programs, with_noise, with_parameters, with_start
from mcuf_nb.settings import Settings
from mcuf_nb.tracing.graph import Program
from targets.base import TargetOptions
from targets.link import SerialTarget
from targets.link.frames import decode
from targets.link.protocol import Match, recognise, release_of
from targets.link.released import released_hash, released_traces
from tests.link.boards import LOOP, build, build_board, export
from tests.link.cases import options
from tests.link.relay import Relay
from tests.release.cases import EXPORTED_KINDS, RELEASES, STEPWISE, STORED, hashed_filters, stored

MODEL = builtin_model("range_2d")
EVENTS = Events(**{name: np.array(column) for name, column in stored("serial/events").items()})
RECORD = np.dtype([("counts", "<i4", 3), ("ticks", "<u4"), ("nis", "<f4"), ("x", "<f4", 4), ("P", "<f4", (4, 4))])
OTHER_FILTERS = {
    "model": {"model": builtin_model("radar_2d")},
    "noise": {"model": with_noise(MODEL, "uwb", R=0.03)},
    "start": {"model": with_start(MODEL, x0=[0, -3, 0, 0])},
    "parameter": {"model": with_parameters(MODEL, {"tag_height": 1.1})},
    "variance": {"model": with_parameters(MODEL, {"range_variance": 0.03})},
    "sensor's scale": {"model": with_noise(MODEL, "uwb", R_scale=2)},
    "plain sensor": {"model": with_noise(MODEL, "uwb", robust=False)},
    "sigma": {"sigma": 3},
    "linearise": {"linearise": "jacobian"},
    "Q_scale": {"Q_scale": 2},
    "max_delay": {"max_delay": 0.1},
}


def exchange(release, kind):
    """The answer to each request, as they were on the wire."""
    lines = (STORED / RELEASES[release] / f"serial/{kind}.txt").read_text().splitlines()
    frames = [bytes.fromhex(line[2:]) for line in lines]
    return dict(zip(frames[::2], frames[1::2], strict=True))


def messages(frames):
    return [decode(piece) for piece in b"".join(frames).split(b"\0") if piece]


def records(answers):
    return np.frombuffer(b"".join(message.body for message in answers[1:]), RECORD)


class Recording:
    """A port that knows only the very bytes that the release's host sent."""

    def __init__(self, release, kind):
        self._answers, self._due = exchange(release, kind), b""

    def write(self, data):
        self._due = self._answers[data]

    def read(self):
        return self._due

    def close(self):
        pass


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def released_board(monkeypatch, release):
    def connect(kind, model=MODEL, **settings):
        monkeypatch.setattr("secrets.randbits", lambda bits: 2**32 - 4)
        monkeypatch.setattr("targets.link.serial_target._SerialPort", lambda *arguments: Recording(release, kind))
        return SerialTarget(model, Settings(kind, precision="float32", **settings), TargetOptions(port="recording"))

    return connect


@pytest.mark.parametrize("kind", EXPORTED_KINDS)
def test_released_firmware_connects_and_runs(released_board, release, kind):
    with released_board(kind) as target:
        steps = target.run(EVENTS).steps
    assert steps.x.tolist() == records(messages(exchange(release, kind).values()))["x"].tolist()
    assert (steps.health, steps.resets, target.facts().details["bytes_per_step"]) == (None, None, 160)
    assert target.facts().mismatch is None


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    return build_board(MODEL, Settings("mcuf", precision="float32"), tmp_path_factory.mktemp("board"))


def test_todays_firmware_answers_the_released_hosts_bytes(board, release):
    recorded = exchange(release, "mcuf")
    done = subprocess.run([board, "--stdio"], input=b"".join(recorded), capture_output=True, check=True)
    got, expected = messages([done.stdout]), messages(recorded.values())
    assert [message[:2] for message in got] == [message[:2] for message in expected]
    # All but the model hash, and what has been added at the end.
    assert got[0].body[:8] + got[0].body[16:32] == expected[0].body[:8] + expected[0].body[16:]
    # The first seven steps have every kind of sample. After them the track is lost, and rounding decides the rest.
    for name in ("x", "P", "nis"):
        assert records(got)[name][:7] == pytest.approx(records(expected)[name][:7], rel=1e-3, abs=1e-4)


def test_a_released_export_under_todays_main_loop_runs_with_no_health(tmp_path, release):
    settings = Settings("mcuf", precision="float32")
    hil = export(MODEL, settings, tmp_path)
    shutil.copytree(STORED / RELEASES[release] / "export/mcuf", tmp_path, dirs_exist_ok=True)
    program = build(hil, "board", ["../mcuf.c", "harness.c", *LOOP, "board_posix.c"])
    # The host is not told of the port, so it asks for the health. The refusal comes again before the result.
    refusals = []

    def refuse(frame):
        refusals.append(frame)
        relay.down[1] = lambda result: frame + result
        return frame

    with (
        Relay([program, "--stdio"], down={1: refuse}) as relay,
        SerialTarget(MODEL, settings, options(relay.port)) as target,
    ):
        steps = target.run(EVENTS).steps
    assert messages(refusals)[0][::2] == (0xFF, b"\4")
    assert (steps.health, steps.resets) == (None, None)
    assert steps.x == pytest.approx(records(messages(exchange(release, "mcuf").values()))["x"], rel=1e-6)


def test_its_paper_filters_are_compared_within_the_tolerance(released_board, release):
    with released_board("mcuf") as target:
        assert {"0.1.0": "first release", "0.2.0": "release 0.2.0"}[release] in target.facts().warnings[0]
        assert target.facts().parity == STEPWISE


def test_its_guarded_filter_is_never_said_to_agree_with_the_host(released_board):
    with released_board("guarded") as target:
        target.run(EVENTS)
    assert target.facts().parity is None
    assert "cannot be compared" in target.facts().warnings[0]


@pytest.mark.parametrize("kind", EXPORTED_KINDS)
@pytest.mark.parametrize("other", OTHER_FILTERS.values(), ids=OTHER_FILTERS)
def test_it_is_refused_for_any_other_filter(released_board, kind, other):
    with pytest.raises(InputError, match="another model or other filter settings"):
        released_board(kind, **other)


@pytest.mark.parametrize(("release", "name"), [(each, name) for each in RELEASES for name in stored("hashes", each)])
def test_the_released_hash_of_each_model_is_known(release, name):
    model, tunings = hashed_filters(release, name)
    for released, settings in zip(stored("hashes", release)[name], tunings, strict=True):
        assert recognise(int(released, 16), model, settings) == Match.RELEASED
        assert release_of(int(released, 16), model, settings) == release


def test_the_second_releases_firmware_is_known_though_its_numbers_differ_in_their_last_bit():
    released = int(stored("hashes", "0.2.0")["range_2d"][0], 16)
    for height, release in ((np.nextafter(1, 2), "0.2.0"), (1 + 1e-8, None)):
        assert release_of(released, with_parameters(MODEL, {"tag_height": height}), Settings("ekf")) == release


@pytest.mark.parametrize(("name", "traces"), released_traces().items(), ids=released_traces())
def test_each_built_in_model_still_computes_what_it_did(name, traces):
    model, random = builtin_model(name), np.random.default_rng(0)
    today, others = programs(model), {each: random.uniform(0.1, 2, (3, 20)) for each in ("dt", "t", "u", "aux")}
    x = random.multivariate_normal(model.x0, model.P0, 20).T
    arguments = {"x": x, "p": list(model.parameters.values()), **others}
    for program, old in zip((today.motion, today.process_noise, *today.sensing), ast.literal_eval(traces), strict=True):
        for got, expected in zip(program.evaluate(arguments), Program(*old).evaluate(arguments), strict=True):
            np.testing.assert_allclose(got, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "newer",
    [
        {"bounds": {"a": (0, 9)}},
        {"rotations": ["a", "b", "c", "d"]},
        {"input_noise": 1},
        {"start": lambda x, u: x + u[0]},
        {"constraints": {"still": Sensor(lambda x: x[0], "a", 1)}},
        {"sensors": {"s": Sensor(lambda x: x[0], "a", lambda aux: aux[0], aux="noise")}},
        {"sensors": {"s": Sensor(lambda x: x, ("a", "b", "c", "d"), 1, rotations=["a", "b", "c", "d"])}},
    ],
    ids=lambda newer: next(iter(newer)),
)
def test_a_model_that_the_release_could_not_state_has_no_released_hash(newer):
    plain = {"x0": [1, 0, 0, 0], "P0": 1, "Q": 1, "inputs": "u", "sensors": {"s": Sensor(lambda x: x[0], "a", 1)}}
    assert released_hash(Model(("a", "b", "c", "d"), lambda x: x, **plain), Settings()) is not None
    assert released_hash(Model(("a", "b", "c", "d"), lambda x: x, **plain | newer), Settings()) is None
