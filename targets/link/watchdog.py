"""Run a command until this script's standard input has a byte or ends: `python watchdog.py FD COMMAND...`.

The kernel closes a pipe however its writer dies, so the command cannot outlive whoever started this script. That needs
no signal handler there, and unlike a parent-death signal it does not depend on the thread that did the starting.
FD is a descriptor to hand on. This runs in a bare interpreter, so it imports the standard library only.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading

_PR_SET_PDEATHSIG = 1


def _die_with_parent() -> None:
    """In case this script is itself killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def main(descriptor: int, command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[descriptor], preexec_fn=_die_with_parent)

    def watch() -> None:
        os.read(0, 1)
        child.kill()

    threading.Thread(target=watch, daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
