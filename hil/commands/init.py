"""Write a model and a scenario to start from, for a log of your own or a simulation."""

import os
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from hil.commands import arguments
from hil.logs import LogFormat, survey
from hil.output.folder import Staging
from hil.output.text import printable
from hil.scenario.overrides import assign
from hil.starter.choice import read_choice
from hil.starter.files import NAMES, logged_files, simulated_files
from hil.starter.findings import contents, findings
from mcuf_nb.errors import InputError
from mcuf_nb.model import MAX_OUTPUTS
from mcuf_nb.validation.tables import check_keys

_KEYS = [field.name for field in fields(LogFormat)]
_HOW = "To mcuf init, give columns with --time and --value, and any other key as --set KEY=VALUE."


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("log", nargs="?", type=Path, metavar="LOG", help="text, ULog or .npz (default: simulate)")
    parser.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="where to write (default: here)")
    parser.add_argument("--time", metavar="COLUMN", help="the time column, by name or number (default: a guess)")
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
        help=f"how to read the log, as in time_unit=ms or where.id=3; may be repeated. Keys: {', '.join(_KEYS)}",
    )


def run(args: Namespace) -> int:
    if args.log is None and (args.time or args.value or args.set):
        raise InputError("--time, --value and --set say how to read a log. Name the log: mcuf init LOG")
    files = simulated_files() if args.log is None else _from_log(args)
    # This comes after the findings, so that a log can be looked into from a folder that has a model.
    if taken := [str(args.out / name) for name in NAMES if os.path.lexists(args.out / name)]:
        raise InputError(f"nothing was written, so as to keep {' and '.join(taken)}. Choose another folder with --out")
    with Staging(args.out, NAMES) as staging:
        for name, text in files.items():
            staging.write(name, text)
        staging.commit()
    model, scenario = (str(args.out / name) for name in NAMES)
    print(printable(f"Wrote {model} and {scenario}. Next:"))
    print(printable(f"  mcuf replay {shlex.quote(scenario)} --out {shlex.quote(str(args.out / 'results'))}"))
    return 0


def _from_log(args: Namespace) -> dict[str, str]:
    if len(args.value) > MAX_OUTPUTS:
        raise InputError(f"--value is given {len(args.value)} times, and a sensor's limit is {MAX_OUTPUTS} outputs")
    if not os.path.isfile(args.log):
        raise InputError(f"{args.log}: there is no such file. Name one log, or none for a simulation")
    keys: dict[str, Any] = {}
    for key, value in arguments.overrides(args).items():
        assign(keys, key.removeprefix("stream."), value)
    found = None
    try:
        given = LogFormat(**check_keys("--set", keys, _KEYS))
        found = survey(args.log, given)
        reading = read_choice(found, given, args.time, args.value)
    except InputError as error:
        if found:
            print(contents(found, found.tables[0]), end="\n\n", flush=True)
        raise InputError(f"{error}\n{_HOW}") from None
    print(contents(found, reading.choice.table), findings(reading), sep="\n\n", end="\n\n")
    if not (args.time and args.value):
        print("If a guess is wrong, run this again with --time COLUMN, --value COLUMN or --set time_unit=UNIT,")
        print("and with another --out or after deleting the two files.", flush=True)
    return logged_files(reading, args.out)
