"""The firmware on QEMU's mps2-an386."""

import contextlib
import importlib.util
import os
import select
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from mcuf_nb.errors import InputError
from targets.base import TargetError
from targets.export import library_files
from targets.link import QemuTarget
from targets.link.connection import Connection
from targets.profile import load_profile
from targets.toolchain import find_compiler
from tests.link.boards import LOOP, STRICT, export
from tests.link.cases import BODY, BODY_SETTINGS, MODEL, SETTINGS, assert_as_on_host, options, radar, ranges

HAS = {"gcc": shutil.which("arm-none-eabi-gcc"), "zig": importlib.util.find_spec("ziglang")}
COMPILERS = [pytest.param(name, marks=pytest.mark.skipif(not HAS[name], reason=f"no {name} for Arm")) for name in HAS]
needs_qemu = pytest.mark.skipif(
    not (shutil.which("qemu-system-arm") and any(HAS.values())),
    reason="needs qemu-system-arm (apt install qemu-system-arm) and a compiler for Arm",
)
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds QEMU's process through /proc")
QUICK = {"optimize": "-O0"}  # to build


def descendants(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found += [int(stat.parent.name), *descendants(int(stat.parent.name))]
    return found


def qemu_of(pid):
    return [each for each in descendants(pid) if Path(f"/proc/{each}/comm").read_text().startswith("qemu")]


def port_with(tmp_path, statement):
    """The generated filter as a user's port, with a statement at the start of its predict."""
    source = library_files(MODEL, SETTINGS)["mcuf.c"]
    brace = source.index("{", source.index("mcuf_status mcuf_predict(")) + 1
    path = tmp_path / "my port.c"
    path.write_text(source[:brace] + statement + source[brace:])
    return options(sources=(path,), **QUICK)


def test_a_missing_qemu_gets_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install qemu-system-arm"):
        QemuTarget(MODEL, SETTINGS, options())


@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_exported_board_files_build_without_a_warning(compiler, tmp_path):
    hil = export(MODEL, SETTINGS, tmp_path)
    sources = [hil / name for name in ("../mcuf.c", "harness.c", *LOOP, "board_mps2_an386.c", "startup_mps2_an386.c")]
    image, place = tmp_path / "a.elf", {"script": hil / "mps2_an386.ld", "includes": [tmp_path]}
    find_compiler(compiler).build(sources, image, profile=load_profile("cortex-m4f"), flags=STRICT, **place, **QUICK)
    assert image.read_bytes().startswith(b"\x7fELF")


@needs_qemu
@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("case", [(MODEL, SETTINGS, ranges(100)), (BODY, BODY_SETTINGS, radar())], ids=["f32", "f64"])
def test_estimates_equal_the_hosts_and_the_timer_is_labelled(compiler, case, monkeypatch):
    model, settings, events = case
    monkeypatch.setitem(sys.modules, "serial", None)
    with QemuTarget(model, settings, options(compiler=compiler, prefix="nav")) as target:
        measured, facts = target.run(events), target.facts()
    assert_as_on_host(measured.steps, events, model, settings)
    assert (facts.parity, facts.mismatch, facts.timing_is_valid) == ("bit for bit", None, False)
    assert "not cycle-accurate" in facts.timing
    assert 0.1 < np.median(measured.latency_us) < 1e4  # at 1 ns an instruction


@needs_qemu
@pytest.mark.parametrize(("offset", "differs"), [("1e-5f", False), ("0.5f", True)])
def test_a_port_runs_in_place_of_the_generated_filter(tmp_path, offset, differs):
    with QemuTarget(MODEL, SETTINGS, port_with(tmp_path, f"kf->x[0] += {offset};")) as target:
        target.run(ranges())
        assert target.facts().parity.startswith("within 0.01")
        assert (target.facts().mismatch is not None) == differs


@needs_qemu
def test_a_port_may_be_a_folder_with_its_own_header(tmp_path):
    for name, text in library_files(MODEL, SETTINGS).items():
        (tmp_path / name).write_text(text.replace("typedef struct {", "typedef struct { int mine[9];"))
    with QemuTarget(MODEL, SETTINGS, options(sources=(tmp_path,), **QUICK)) as target:
        assert_as_on_host(target.run(ranges()).steps, ranges())


@needs_qemu
def test_a_fault_in_the_firmware_ends_with_a_message_and_the_finished_steps(tmp_path):
    with QemuTarget(MODEL, SETTINGS, port_with(tmp_path, "if (dt < 0) __builtin_trap();")) as target:
        with pytest.raises(TargetError, match=r"step 4 .*reset.*fault") as caught:
            target.run(ranges())
        assert_as_on_host(caught.value.done.steps, ranges()[:3])


@needs_qemu
def test_a_missing_source_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.c does not exist"):
        QemuTarget(MODEL, SETTINGS, options(sources=(tmp_path / "absent.c",)))


@needs_qemu
def test_a_qemu_that_cannot_start_is_quoted(monkeypatch):
    monkeypatch.setattr("targets.link.qemu._MACHINE", "no-such-board")
    with pytest.raises(TargetError, match=r"qemu-system-arm stopped, saying .*machine"):
        QemuTarget(MODEL, SETTINGS, options(**QUICK))


@needs_qemu
@needs_linux
def test_qemu_outlives_the_thread_that_started_it_and_ends_with_the_target():
    targets = []
    thread = threading.Thread(target=lambda: targets.append(QemuTarget(MODEL, SETTINGS, options(**QUICK))))
    thread.start()
    thread.join()
    with targets[0] as target:
        assert len(target.run(ranges())) == 12
        (qemu,) = qemu_of(os.getpid())
    assert not Path(f"/proc/{qemu}").exists()


@needs_qemu
@needs_linux
def test_ctrl_c_in_the_constructor_stops_qemu(monkeypatch):
    greet, started = Connection.greet, []

    def interrupted(self):
        greet(self)
        started.extend(qemu_of(os.getpid()))
        raise KeyboardInterrupt

    monkeypatch.setattr(Connection, "greet", interrupted)
    with pytest.raises(KeyboardInterrupt):
        QemuTarget(MODEL, SETTINGS, options(**QUICK))
    assert [Path(f"/proc/{qemu}").exists() for qemu in started] == [False]


@needs_qemu
@needs_linux
@pytest.mark.parametrize("victim", ["program", "watchdog"])
def test_qemu_ends_when_what_started_it_is_killed(victim, tmp_path):
    # The program installs no handler, so SIGTERM ends it in the same way.
    script = (
        "from targets.link import QemuTarget; from tests.link.cases import *;"
        "target = QemuTarget(MODEL, SETTINGS, options(optimize='-O0')); print(flush=True); input()"
    )
    how = {"cwd": Path(__file__).parents[2], "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, **how
    ) as program:
        try:
            program.stdout.readline()
            watchdog, qemu = descendants(program.pid)
            with open(os.pidfd_open(qemu)) as ended:
                os.kill(program.pid if victim == "program" else watchdog, signal.SIGKILL)
                assert select.select([ended], [], [], 120)[0]
        finally:
            program.kill()
    assert list(tmp_path.iterdir()) == []
