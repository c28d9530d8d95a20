"""interactive.html: what it holds, and how it behaves in a browser."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from hil import run_scenario
from mcuf_nb import InputError
from tests.replay.cases import WALK, write_walk

pytest.importorskip("plotly")
EKF = {"filter.kind": "ekf"}
# Zooms one plot as a drag would, and then writes down what the first two show.
PROBE = """<script>setTimeout(async () => {
  const seen = () => plots.slice(0, 2).map(({element}) => [element.layout.xaxis.range, element.data.at(-1).y]);
  const before = seen();
  await Plotly.relayout(plots[0].element, {"xaxis.range": [100.05, 110.05]});
  document.body.textContent = "SEEN" + JSON.stringify([before, seen()]) + "SEEN";
}, 2000)</script>"""


def contents_of(path):
    """The panels by title, and the arrays."""
    text = path.read_text(encoding="utf-8")
    page = json.loads(re.search(r'id="page">(.*?)</script>', text)[1])
    blocks = re.findall(r'data-bytes="(\d)">(.*?)</script>', text)
    panels = {panel["title"]: panel for group in page["groups"][:3] for panel in group["panels"]}
    return panels, [np.frombuffer(base64.b64decode(content), f"<f{size}") for size, content in blocks]


def readings(folder, name="gauge"):
    panels, arrays = contents_of(folder / "interactive.html")
    layer = panels[f"{name}: y"]["layers"][-1]
    return arrays[layer["x"]], arrays[layer["y"]]


@pytest.mark.parametrize("origin", [0, 6e6])
def test_the_page_holds_every_step_with_enough_digits_and_names_stay_text(tmp_path, no_plots, origin):
    y, name = origin + np.random.default_rng(0).normal(size=50), "</script><b>$page"
    path = write_walk(tmp_path, y)
    (tmp_path / "model.py").write_text(WALK.replace('"gauge"', repr(name)))
    run_scenario(path, overrides=EKF, out=tmp_path, interactive=True)
    np.testing.assert_allclose(readings(tmp_path, name), [np.arange(50) / 10, y], atol=1e-5, rtol=0)
    assert name not in (tmp_path / "interactive.html").read_text(encoding="utf-8")
    strip = contents_of(tmp_path / "interactive.html")[0]["health"]
    assert (strip["lanes"], strip["layers"][-1]["style"]) == (["starting", "tracking", "coasting", "lost"], "stairs")


def test_a_run_that_is_too_long_is_thinned_with_its_peaks_and_says_so(tmp_path, no_plots, monkeypatch):
    monkeypatch.setattr("hil.output.interactive.MOST_VALUES", 3000)
    y = np.random.default_rng(0).normal(size=2000)
    run_scenario(write_walk(tmp_path, y), overrides=EKF, out=tmp_path, interactive=True)
    _, kept = readings(tmp_path)
    assert len(kept) < 300
    assert (kept.min(), kept.max()) == pytest.approx((y.min(), y.max()))
    assert "The run is long" in (tmp_path / "interactive.html").read_text(encoding="utf-8")


def test_the_page_of_an_earlier_run_goes_but_a_users_own_stays(walk, no_plots):
    page = run_scenario(walk, out=walk.parent, interactive=True).folder / "interactive.html"
    run_scenario(walk, out=walk.parent)
    assert not page.exists()
    page.write_text("mine")
    run_scenario(walk, out=walk.parent)
    assert page.read_text() == "mine"


def test_it_needs_a_folder_and_its_extra(walk, monkeypatch):
    with pytest.raises(InputError, match="Add --out"):
        run_scenario(walk, interactive=True)
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(InputError, match="needs the extra 'interactive'"):
        run_scenario(walk, out=walk.parent / "out", interactive=True)
    assert not (walk.parent / "out").exists()


@pytest.mark.slow
def test_in_a_browser_a_zoom_moves_every_plot_and_brings_out_every_step(tmp_path, no_plots):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no Chromium is installed")
    y = np.random.default_rng(0).normal(size=20_000)
    run_scenario(write_walk(tmp_path, y), overrides=EKF, out=tmp_path, interactive=True)
    page = tmp_path / "interactive.html"
    page.write_text(page.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom virtual-time-budget=10000 window-size=1200,1500"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"  # it does not start as root without
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'user'}", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    before, after = json.loads(shown.split("SEEN")[1])
    assert [span for span, _ in before] == [[0, 1999.9]] * 2
    assert [span for span, _ in after] == [[100.05, 110.05]] * 2
    assert max(len(values) for _, values in before) < 1500
    assert [len(values) for _, values in after] == [102, 102]
