"""The files in --out."""

import base64
import io
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from hil import run_scenario
from hil.output.canvas import ALARM
from hil.output.recording import Series
from mcuf_nb import InputError
from tests.replay.cases import TRUTH, WALK, contents, read_steps, replay, use_latencies, write_csv, write_walk

FILES = {"steps.csv", "summary.json", "junit.xml", "report.html"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pictures, self.text = set(), [], {}, ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            self.pictures[attributes["alt"]] = base64.b64decode(attributes["src"].partition(",")[2])

    def handle_data(self, data):
        self.text += data


def test_steps_are_written_at_full_precision_and_twice_the_same(walk, no_plots):
    steps = replay(walk)[1].measured.steps
    one, two = (read_steps(run_scenario(walk, out=walk.parent / name).folder) for name in "ab")
    assert list(one[0])[:8] == ["t", "sensor", "level", "var_level", "iterations", "status", "nis", "latency_us"]
    for name, values in {"t": np.arange(60) / 10, "level": steps.x, "var_level": steps.P, "nis": steps.nis}.items():
        assert [float(row[name]) for row in one] == values.ravel().tolist()
    assert [int(row["iterations"]) for row in one] == steps.iterations.tolist()
    assert [list(row.values())[:7] for row in one] == [list(row.values())[:7] for row in two]


def test_a_unix_time_keeps_its_nanoseconds(tmp_path, no_plots):
    run_scenario(write_walk(tmp_path, [0, 0], [1734501485317590607, 1734501486000000001]), out=tmp_path)
    assert [row["t"] for row in read_steps(tmp_path)] == ["1734501485.317590607", "1734501486.000000001"]


def test_summary_and_junit_have_each_budget(walk, no_plots):
    keys = TRUTH | {"budget": {"iterations": 4, "rmse": 0.001, "flash": "1 KiB"}}
    verdict = run_scenario(walk, overrides=keys, out=walk.parent / "new" / "out")
    summary = json.loads((verdict.folder / "summary.json").read_text())
    assert set(contents(verdict.folder)) == FILES
    assert summary == verdict.summary
    assert (summary["format"], summary["passed"], summary["steps"]) == (1, False, 60)
    assert {"p50", "p99", "max"} <= summary["latency_us"].keys()
    (suite,) = ElementTree.parse(verdict.folder / "junit.xml").getroot()
    cases = {case.get("name"): case[0].tag for case in suite}
    assert cases == {"iterations": "system-out", "flash": "skipped", "rmse level": "failure"}
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["3", "1", "1"]


def test_names_that_clash_with_columns_lose_no_state(tmp_path, no_plots):
    path, states = write_walk(tmp_path, [0]), ("t", "state_t", "var_t")
    source = WALK.replace('("level",)', repr(states)).replace("x0=[0]", "x0=[0, 2, 3]")
    (tmp_path / "model.py").write_text(source)
    (row,) = read_steps(run_scenario(path, overrides={"filter.kind": "ukf"}, out=tmp_path).folder)
    assert [float(row[name]) for name in ("state_state_t", "state_t", "state_var_t")] == [0, 2, 3]
    assert float(row["var_t"]) == pytest.approx(0.5)


def test_names_stay_text_and_the_report_needs_no_network(tmp_path):
    state, sensor = "=<script>$\\x$&\x1b", '@"a,b"<img src=//x>\n'
    path = write_walk(tmp_path, [0, 1, 500, 0], true=[0] * 4).rename(tmp_path / "<b>$body.toml")
    (tmp_path / "model.py").write_text(WALK.replace('"level"', repr(state)).replace('"gauge"', repr(sensor)))
    keys = TRUTH | {"truth.states": {state: "true"}, "budget": {"rmse": 0, "deadline": "1 s"}}
    verdict = run_scenario(path, overrides=keys | {"fault.kind": "duplicate"}, out=tmp_path, compare=["ukf"])
    page, shown = Page(tmp_path / "report.html"), "=<script>$\\x$&\\x1b"
    assert not page.tags & {"script", "b", "link", "iframe"}
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 7
    assert not re.search(r"url\(|@import", page.text)
    assert "<b>$body.toml" in page.text
    assert page.text.index("FAILED") < page.text.index("marginresult") < page.text.index("Estimates")
    assert f"rmse {shown}" in page.text
    assert f"rmse {shown}" in [case.get("name") for case in ElementTree.parse(tmp_path / "junit.xml").iter()]
    row = read_steps(tmp_path)[0]
    assert (list(row)[2], row["sensor"]) == (f"'{shown}", '\'@"a,b"<img src=//x>\\n')
    assert "\x1b" not in str(verdict)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("y", [[1.0], [1e300, -1e300, "inf", 1e300]])
def test_one_row_or_wild_values_still_give_every_file(tmp_path, y):
    path = write_walk(tmp_path, y, true=np.zeros(len(y)))
    verdict = run_scenario(path, overrides=TRUTH | {"filter.kind": "ukf", "budget.cpu_load": 1}, out=tmp_path / "out")
    assert len(read_steps(verdict.folder)) == len(y)
    assert json.loads((verdict.folder / "summary.json").read_text(), parse_constant=pytest.fail)["steps"] == len(y)
    assert len(Page(verdict.folder / "report.html").pictures) == 7
    assert verdict.checks[0].passed is (None if len(y) == 1 else True)


def test_thinning_keeps_the_highest_and_lowest_of_every_column():
    t, values, series = np.arange(100_000.0), np.random.default_rng(9).standard_cauchy(100_000), Series()
    for rows in np.array_split(np.arange(100_000), 13):
        series.add(t[rows], values[rows], 100, 2000)
    columns = values.reshape(-1, 100)
    assert set(series.values) == {*columns.min(axis=1), *columns.max(axis=1)}
    np.testing.assert_array_equal(series.values, values[series.t.astype(int)])


def test_the_report_of_a_million_steps_is_small_and_shows_its_one_spike(tmp_path, monkeypatch):
    y = np.random.default_rng(10).uniform(-1, 1, 10**6)
    y[250_001] = 50
    np.savez(tmp_path / "log.npz", t=np.arange(10**6) / 10, y=y)
    monkeypatch.setattr("hil.output.steps.StepsFile.add", lambda *_: None)  # most of the time, and not the point
    run_scenario(write_walk(tmp_path, [0]), overrides={"stream.file": "log.npz"}, out=tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 1_000_000
    picture = imread(io.BytesIO(Page(tmp_path / "report.html").pictures["Measurements"]))[:, :600, :3]
    rows, columns = np.nonzero(np.abs(picture - to_rgb(ALARM)).max(axis=2) < 0.1)
    assert 300 < columns.min() <= columns.max() < 400  # a quarter of the way along
    assert rows.max() < len(picture) / 3


@pytest.mark.parametrize("failure", ["log", "interrupt", "disk"])
def test_a_failed_run_leaves_earlier_results_whole(mcuf, walk, no_plots, monkeypatch, failure):
    def latencies():
        yield from [1] * 30
        raise KeyboardInterrupt

    def full(_):
        raise OSError(28, "No space left on device")

    out = walk.parent / "out"
    assert mcuf("replay", walk, "--out", out)[0] == 0
    before = contents(out)
    if failure == "log":
        write_csv(walk.parent / "log.csv", t=[0], other=[1])
    elif failure == "disk":
        monkeypatch.setattr("hil.output.results.json_text", full)
    else:
        monkeypatch.setattr("hil.replay.play.BLOCK", 5)
        use_latencies(monkeypatch, latencies())
    assert mcuf("replay", walk, "--out", out)[0] == (130 if failure == "interrupt" else 2)
    assert (contents(out), len(list(out.iterdir()))) == (before, 4)


def test_a_failed_run_leaves_no_new_folder(walk):
    with pytest.raises(InputError, match="no column"):
        run_scenario(walk, overrides={"stream.time": "when"}, out=walk.parent / "new" / "out")
    assert not (walk.parent / "new").exists()


def test_results_never_replace_a_log_or_go_into_a_file(walk):
    log = (walk.parent / "log.csv").rename(walk.parent / "steps.csv")
    before = contents(walk.parent)
    for out, message in ((walk.parent, "an input of this run"), (log, "cannot write to the folder")):
        with pytest.raises(InputError, match=message):
            run_scenario(walk, overrides={"stream.file": log}, out=out)
    assert contents(walk.parent) == before
