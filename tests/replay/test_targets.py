"""The commands, from end to end, on targets other than the host."""

import json
import re
import shutil
import subprocess

import pytest

from hil.scenario import load_scenario
from targets.profile import CORES
from tests.link.boards import build_board, host_board
from tests.replay.cases import STORED, assert_keeps_released_outputs, contents, read_steps

pytestmark = pytest.mark.usefixtures("no_plots")
FAULTS = ("--set", 'fault=[{kind="reorder",share=0.2},{kind="spike",size=99},{kind="nan",share=0.1}]')


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def estimates(folder):
    return [list(row.values())[:7] for row in read_steps(folder)]


@pytest.fixture
def on_host(mcuf, walk):
    """The folder of the host's results, with late, rejected and skipped samples."""
    assert mcuf("replay", walk, *FAULTS, "--out", walk.parent / "host")[0] == 0
    assert {"late", "rejected", "skipped"} <= summary_in(walk.parent / "host")["status"].keys()
    return walk.parent / "host"


@pytest.fixture
def filter_of_walk(walk):
    pytest.importorskip("serial")
    scenario = load_scenario(walk)
    return scenario.model, scenario.settings, walk.parent / "board"


def test_the_stored_scenario_runs_on_its_stored_profile(mcuf, tmp_path):
    pytest.importorskip("unicorn")
    status, out, _ = mcuf("replay", STORED / "logged.toml", "--out", tmp_path, "--compare", "ukf")
    summary, rows = summary_in(tmp_path), read_steps(tmp_path)
    assert status == 0
    assert "13 of 13 checked budgets hold" in out
    assert json.loads((STORED / "summary.json").read_text()).keys() <= summary.keys()
    assert_keeps_released_outputs(tmp_path, "logged")
    assert summary["cycles"]["max"] == max(int(row["cycles"]) for row in rows)
    assert [float(row["latency_us"]) for row in rows] == pytest.approx([int(row["cycles"]) / 168 for row in rows], 1e-4)
    assert summary["compare"]["ukf"]["cycles"]["p50"] < summary["cycles"]["p50"]


def test_a_board_on_a_serial_port_gives_the_hosts_estimates(mcuf, walk, on_host, filter_of_walk):
    with host_board(*filter_of_walk) as port:
        assert mcuf("replay", walk, *FAULTS, "--port", port, "--out", walk.parent, "--compare", "ukf")[0] == 0
        status, _, error = mcuf("replay", walk, "--target", "serial", "--port", port, "--set", "filter.kind=ukf")
    summary = summary_in(walk.parent)
    assert estimates(walk.parent) == estimates(on_host)
    assert (summary["target"], summary["compare"]["ukf"]["target"]) == ("serial", "host")
    assert summary["link_us"]["max"] > 0
    assert status == 2
    assert "firmware" in error


def test_a_pulled_cable_keeps_the_finished_steps_beside_the_earlier_results(mcuf, walk, on_host, filter_of_walk):
    program, before = build_board(*filter_of_walk), contents(on_host)
    from tests.link.relay import Relay  # POSIX only, which build_board has checked

    with Relay([program, "--stdio"]) as relay:
        relay.up[21] = lambda frame: (relay.pull(), frame)[1]
        status, _, error = mcuf("replay", walk, *FAULTS, "--target", "serial", "--port", relay.port, "--out", on_host)
    assert status == 1
    assert "stopped after 20 steps" in error
    assert estimates(on_host / "partial") == estimates(on_host)[:20]
    assert summary_in(on_host / "partial")["passed"] is False
    assert before.items() <= contents(on_host).items()


@pytest.mark.skipif(not shutil.which("qemu-system-arm"), reason="qemu-system-arm is not installed")
def test_qemu_gives_the_hosts_estimates_and_checks_no_time(mcuf, walk, on_host):
    pytest.importorskip("serial")
    arguments = ("--target", "qemu", "--set", "budget.deadline=1 ns", "--out", walk.parent)
    status, out, _ = mcuf("replay", walk, *FAULTS, *arguments)
    assert status == 0
    assert "Not checked: deadline" in out
    assert estimates(walk.parent) == estimates(on_host)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_exported_self_test_builds_and_passes(mcuf, tmp_path):
    assert mcuf("export", STORED / "logged.toml", "--out", tmp_path, "--hil", "--prefix", "rail")[0] == 0
    sources = ["rail.c", "example/selftest.c", "example/harness.c"]
    subprocess.run(["cc", "-ffp-contract=off", "-I.", *sources, "-o", "selftest"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "selftest"], capture_output=True).returncode == 0
    assert (tmp_path / "hil" / "hil_loop.c").is_file()


@pytest.mark.parametrize("name", ["mcuf.c", "example/CMakeLists.txt"])
def test_export_replaces_its_own_files_and_no_others(mcuf, walk, name):
    out = walk.parent / "firmware"
    (out / "example").mkdir(parents=True)
    (out / name).write_text("mine")
    status, _, error = mcuf("export", walk, "--out", out)
    assert (status, list(contents(out).values())) == (2, [b"mine"])
    assert "was not generated" in error
    (out / name).unlink()
    assert mcuf("export", walk, "--out", out)[0] == 0
    first = contents(out)
    assert mcuf("export", walk, "--out", out, "--set", "filter.sigma=3")[0] == 0
    assert contents(out)["mcuf.c"] != first["mcuf.c"]


def test_a_port_is_run_in_place_of_the_generated_code(mcuf, walk, monkeypatch):
    pytest.importorskip("unicorn")
    (walk.parent / "elsewhere").mkdir()
    monkeypatch.chdir(walk.parent / "elsewhere")
    for out, scale in (("same", 1), ("wrong", 4)):
        mcuf("export", walk, "--out", out, "--set", f"filter.R_scale={scale}")
    status, out, _ = mcuf("replay", walk, "--target", "cortex-m3", "--source", "same/mcuf.c")
    assert status == 0
    assert "within 0.01 of a standard deviation" in out
    status, out, _ = mcuf("replay", walk, "--target", "cortex-m3", "--source", "wrong/mcuf.c")
    assert status == 1
    assert "Broken: parity" in out


@pytest.mark.slow
def test_fit_lists_each_core_and_precision_with_the_budget_that_fails(mcuf, walk, monkeypatch):
    pytest.importorskip("unicorn")
    status, out, _ = mcuf("fit", walk, "--set", "budget.deadline=50 us")
    rows = {tuple(line.split()[:2]): line for line in out.splitlines() if line.startswith(CORES)}
    assert (status, set(rows)) == (0, {(core, precision) for core in CORES for precision in ("float32", "float64")})
    assert rows["cortex-m0plus", "float64"].endswith("fails deadline")
    assert rows["cortex-m4f", "float32"].endswith("pass")
    monkeypatch.setattr("hil.studies.fit.CORES", ["cortex-m4f"])
    assert mcuf("fit", walk, "--set", "budget.flash=10 B")[0] == 1


@pytest.mark.slow
def test_fit_compares_levels_and_shows_the_bound(mcuf, walk):
    pytest.importorskip("unicorn")
    status, out, _ = mcuf("fit", walk, "--target", "rv32imfc", "--optimize", "O0,2", "--compiler", "gcc")
    header, *rows = (re.split(r"  +", line) for line in out.partition("\n\n")[0].splitlines())
    rows = {(row[1], row[2]): dict(zip(header, row, strict=True)) for row in rows}
    assert (status, set(rows)) == (0, {(real, level) for real in ("float32", "float64") for level in ("-O0", "-O2")})

    def us(level, column):
        return float(rows["float32", level][column].removesuffix(" us"))

    assert us("-O2", "worst step") < us("-O2", "bound") < us("-O0", "bound") / 2
    assert "rv32imfc is built with zig" in out
    assert "unknown optimisation level 'O9'" in mcuf("fit", walk, "--optimize", "O9")[2]
