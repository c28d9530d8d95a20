"""The serial firmware on QEMU's model of a Cortex-M4F board."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from mcuf_nb import InputError, Model
from mcuf_nb.internal import Settings
from targets.base import Facts, TargetOptions
from targets.filter_build import filter_build
from targets.link.board import BoardTarget
from targets.link.connection import POLL
from targets.link.firmware import hil_files
from targets.profile import load_profile
from targets.toolchain import Compiler, find_compiler

_PROGRAM, _MACHINE = "qemu-system-arm", "mps2-an386"
_SOURCES = ("harness.c", "hil_loop.c", "hil_frame.c", "board_mps2_an386.c", "startup_mps2_an386.c")
_STOP_SECONDS = 10
_TIMING = (
    "Latency is read from QEMU's timer, which is not cycle-accurate: it allows 1 ns for every instruction, "
    "and says nothing of a chip's time."
)


class QemuTarget(BoardTarget):
    """Builds the firmware, starts QEMU and talks over its UART. It needs no pyserial."""

    name = "qemu"

    def __init__(self, model: Model, settings: Settings, options: TargetOptions) -> None:
        program, compiler = _find_qemu(), find_compiler(options.compiler)
        super().__init__(model, settings, options)
        self._compiler = f"{compiler.name} {compiler.version} {options.optimize}"
        # Once it has greeted, QEMU has read the image. Removing it now leaves nothing behind if this process is killed.
        with tempfile.TemporaryDirectory(prefix="mcuf-qemu-") as folder:
            image = _build(model, settings, options, compiler, Path(folder))
            self._connect(_QemuPort(program, image, self._timeout), "QEMU")

    def facts(self) -> Facts:
        return self._facts(_TIMING, False, [], machine=_MACHINE, compiler=self._compiler)


def _find_qemu() -> str:
    if os.name != "posix":
        raise InputError("the qemu target needs Linux or macOS. On Windows, run it in WSL, or use --target cortex-m4f.")
    program = shutil.which(_PROGRAM)
    if program is None:
        raise InputError(
            f"the qemu target needs {_PROGRAM}, which is not on the path. "
            f"On Debian or Ubuntu, run: sudo apt install {_PROGRAM} (on macOS: brew install qemu)"
        )
    return program


def _build(model: Model, settings: Settings, options: TargetOptions, compiler: Compiler, folder: Path) -> Path:
    needs, image = filter_build(model, settings, options, folder), folder / "firmware.elf"
    for name, text in hil_files(model, settings, options.prefix).items():
        (folder / name).write_text(text, encoding="utf-8")
    compiler.build(
        [*needs.sources, *(folder / name for name in _SOURCES)],
        image,
        profile=load_profile("cortex-m4f"),
        script=folder / "mps2_an386.ld",
        includes=needs.includes,
        optimize=options.optimize,
        flags=needs.flags,
    )
    return image


class _QemuPort:
    """QEMU's UART on one end of a socket pair, which has no name that another program could open."""

    def __init__(self, program: str, image: Path, write_seconds: float) -> None:
        self._write_seconds = write_seconds
        with contextlib.ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile())
            self._socket, theirs = socket.socketpair()
            stack.enter_context(self._socket)
            with theirs:
                command = [program, "-machine", _MACHINE, "-nodefaults", "-display", "none", "-icount", "shift=0"]
                command += ["-chardev", f"socket,id=uart,fd={theirs.fileno()}", "-serial", "chardev:uart"]
                watchdog = [
                    sys.executable,
                    "-I",
                    "-S",
                    str(Path(__file__).with_name("watchdog.py")),
                    str(theirs.fileno()),
                ]
                # In a session of its own, so that Ctrl-C reaches this process alone, which decides what to do.
                self._watchdog = subprocess.Popen(
                    [*watchdog, *command, "-kernel", str(image)],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=self._log,
                    stderr=self._log,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
            self._held = stack.pop_all()

    def read(self) -> bytes:
        self._socket.settimeout(POLL)
        try:
            data = self._socket.recv(4096)
        except TimeoutError:
            return b""
        except ConnectionError:
            data = b""
        if not data:
            raise self._stopped()
        return data

    def write(self, data: bytes) -> None:
        self._socket.settimeout(self._write_seconds)
        try:
            self._socket.sendall(data)
        except ConnectionError:
            raise self._stopped() from None

    def _stopped(self) -> OSError:
        self._log.seek(0)
        # Every start warns that the board's Ethernet is not connected.
        lines = [line for line in self._log.read(4096).decode(errors="replace").splitlines() if "no peer" not in line]
        return OSError(f"{_PROGRAM} stopped" + (f", saying {lines[0][:300]!r}" if lines else ""))

    def close(self) -> None:
        with self._held:
            try:
                # A byte as well as the end of the pipe, which a forked child of this process could be holding open.
                self._watchdog.communicate(b"\n", _STOP_SECONDS)
            except subprocess.TimeoutExpired:
                os.killpg(self._watchdog.pid, signal.SIGKILL)
                self._watchdog.wait()
