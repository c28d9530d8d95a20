"""The `mcuf` command."""

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence

from hil.commands import calibrate, export, fit, init, paper, replay, sweep, tune
from hil.output.text import printable
from mcuf_nb import InputError
from mcuf_nb.internal import VERSION
from targets.base import TargetError

_COMMANDS = {
    "init": init,
    "replay": replay,
    "tune": tune,
    "export": export,
    "fit": fit,
    "calibrate": calibrate,
    "sweep": sweep,
    "paper": paper,
}
_EPILOG = """To begin: mcuf replay falling-body, or mcuf init LOG with a log of your own.
Exit status: 0 all budgets met; 1 a budget broken, or the filter or the target failed; 2 bad input."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mcuf",
        description="Outlier-robust state estimation, from a log to firmware that meets its deadline.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mcuf-nb {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        # No abbreviations: a later flag could make one ambiguous, and break a script.
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    parser = _parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help()
        return 2
    try:
        status: int = _COMMANDS[args.command].run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
        return 141
    except (InputError, OSError, TargetError) as error:
        print("mcuf:", "\n".join(map(printable, str(error).splitlines())), file=sys.stderr)
        return 1 if isinstance(error, TargetError) else 2
    except KeyboardInterrupt:
        print("mcuf: interrupted", file=sys.stderr)
        return 130
