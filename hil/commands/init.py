"""Write a model and a scenario to start from, for a log of your own or a simulation."""

import os
import re
import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from hil.commands import arguments
from hil.logs import FORMAT_KEYS, READING_KEYS, Survey, parse_reading, survey
from hil.output.folder import Staging
from hil.output.text import printable
from hil.progress import Progress
from hil.scenario.overrides import assign, parse_value
from hil.starter.choice import Given, read_choice
from hil.starter.files import NAMES, logged_files, simulated_files
from hil.starter.findings import contents, findings, guesses
from mcuf_nb.errors import InputError
from mcuf_nb.model import MAX_OUTPUTS
from mcuf_nb.validation.tables import check_keys

_HOW = "To mcuf init, give columns with --time and --value, and any other key as --set KEY=VALUE."


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("log", nargs="?", type=Path, metavar="LOG", help="a log, in any format (default: simulate)")
    parser.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="where to write (default: here)")
    parser.add_argument(
        "--time",
        action="append",
        default=[],
        metavar="COLUMN",
        help="the time column, by name or number (default: a guess); twice for a time in two columns",
    )
    parser.add_argument("--rate", help='for a log with no time: how fast its rows come, as in "100 Hz"')
    parser.add_argument(
        "--value",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a column to track (default: a guess); may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"how to read the log, as in time_unit=ms or where.id=3; may be repeated. Keys: {', '.join(FORMAT_KEYS)}",
    )


def run(args: Namespace) -> int:
    if args.log is None and (args.time or args.rate or args.value or args.set):
        raise InputError("--time, --rate, --value and --set say how to read a log. Name the log: mcuf init LOG")
    files = simulated_files() if args.log is None else _from_log(args)
    # This comes after the findings, so that a log can be looked into from a folder that has a model.
    if taken := [str(args.out / name) for name in NAMES if os.path.lexists(args.out / name)]:
        raise InputError(f"nothing was written, so as to keep {' and '.join(taken)}. Choose another folder with --out")
    with Staging(args.out, NAMES) as staging:
        for name, text in files.items():
            staging.write(name, text)
        folder = staging.commit()
    model, scenario = (str(folder / name) for name in NAMES)
    print(printable(f"Wrote {model} and {scenario}. Next:"))
    print(printable(f"  mcuf replay {_quoted(scenario)} --out {_quoted(str(folder / 'results'))}"))
    return 0


def _quoted(path: str) -> str:
    """As this system's shell takes it. cmd.exe keeps single quotes, and a path on Windows has no double ones."""
    path = os.path.join(os.curdir, path) if path.startswith("-") else path
    if sys.platform != "win32":
        return shlex.quote(path)
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'


def _from_log(args: Namespace) -> dict[str, str]:
    if len(args.value) > MAX_OUTPUTS:
        raise InputError(f"--value is given {len(args.value)} times, and a sensor's limit is {MAX_OUTPUTS} outputs")
    if not os.path.isfile(args.log) and not os.path.isdir(args.log):
        raise InputError(f"{args.log}: there is no such file. Name one log, or none for a simulation")
    found = None
    try:
        given = _given(args)
        found = _survey(args.log, given)
        reading = read_choice(found, given, args.value)
    except InputError as error:
        if found:
            print(contents(found, found.tables[0]), end="\n\n", flush=True)
        raise InputError(f"{error}\n{_HOW}") from None
    parts = guesses([reading]), contents(found, reading.choice.table), findings(reading)
    print(*filter(None, parts), sep="\n\n", end="\n\n")
    if not args.value:
        print("To track another column, run this again with --value COLUMN, and with another --out", flush=True)
        print("or after deleting the two files.", flush=True)
    return logged_files(reading, args.out)


def _given(args: Namespace) -> Given:
    keys: dict[str, Any] = {"time": args.time} if args.time else {}
    if args.rate is not None:
        keys["rate"] = parse_value(args.rate)
    for key, value in arguments.overrides(args).items():
        assign(keys, key.removeprefix("stream."), value)
    return Given(*parse_reading(check_keys("--set", keys, READING_KEYS), Path()))


def _survey(log: Path, given: Given) -> Survey:
    with Progress(f"Looking into {log.name}") as progress:
        return survey(log, given.format, progress.show)
