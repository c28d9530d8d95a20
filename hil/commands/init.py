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
from hil.output.terminal import wrapped
from hil.output.text import printable
from hil.progress import Progress
from hil.scenario.model_file import load_model
from hil.scenario.overrides import assign, parse_value, split_assignment
from hil.starter.choice import Given, read_choice
from hil.starter.files import SCENARIO, first_tunings, logged_files, simulated_files
from hil.starter.findings import contents, findings, guesses
from hil.starter.given_model import mapped, scenario_text
from hil.starter.mapping import IN_SI, Wishes, map_streams
from hil.starter.refining import refined
from mcuf_nb import InputError, Model
from mcuf_nb.internal import BUILTIN, MAX_OUTPUTS, check_keys, number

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
        "--model",
        metavar="NAME",
        help=f"the model to feed from the log (default: write one): a .py file, or {', '.join(BUILTIN)}",
    )
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="NAME=COLUMN",
        help="with --model: the column of an input, output or aux value (default: by name); may be repeated",
    )
    parser.add_argument(
        "--constant",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="with --model: an input or aux value that has no column; may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"how to read the log, as in time_unit=ms or where.id=3; may be repeated. Keys: {', '.join(FORMAT_KEYS)}",
    )


def run(args: Namespace) -> int:
    if args.log is None and (args.time or args.rate or args.value or args.set or args.map or args.constant):
        raise InputError("all flags but --out and --model say how to read a log. Name the log: mcuf init LOG")
    if args.model is None and (args.map or args.constant):
        raise InputError("--map and --constant give the names of a model. Name it with --model, or use --value")
    model = None if args.model is None else load_model(args.model, Path())
    if args.log is not None:
        files = _from_log(args, model)
    else:
        files = {SCENARIO: scenario_text(args.model, model, [], args.out)} if model else simulated_files()
    # This comes after the findings, so that a log can be looked into from a folder that has a model.
    if taken := [str(args.out / name) for name in files if os.path.lexists(args.out / name)]:
        raise InputError(f"nothing was written, so as to keep {' and '.join(taken)}. Choose another folder with --out")
    with Staging(args.out, tuple(files)) as staging:
        for name, text in files.items():
            staging.write(name, text)
        folder = staging.commit()
    print(printable(f"Wrote {' and '.join(str(folder / name) for name in files)}. Next:"))
    print(printable(f"  mcuf replay {_quoted(folder / SCENARIO)} --out {_quoted(folder / 'results')}"))
    return 0


def _quoted(place: Path) -> str:
    """As this system's shell takes it. cmd.exe keeps single quotes, and a path on Windows has no double ones."""
    path = os.path.join(os.curdir, place) if str(place).startswith("-") else str(place)
    if sys.platform != "win32":
        return shlex.quote(path)
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'


def _from_log(args: Namespace, model: Model | None) -> dict[str, str]:
    if len(args.value) > MAX_OUTPUTS:
        raise InputError(f"--value is given {len(args.value)} times, and a sensor's limit is {MAX_OUTPUTS} outputs")
    if not os.path.isfile(args.log) and not os.path.isdir(args.log):
        raise InputError(f"{args.log}: there is no such file. Name one log, or none for a simulation")
    found = None
    try:
        given = _given(args)
        found = _survey(args.log, given)
        return _own_model(found, given, args) if model is None else _given_model(model, found, given, args)
    except InputError as error:
        if found:
            print(contents(found, found.tables[0]), end="\n\n", flush=True)
        raise InputError(f"{error}\n{_HOW}") from None


def _own_model(found: Survey, given: Given, args: Namespace) -> dict[str, str]:
    reading = read_choice(found, given, args.value)
    advice = "" if args.value else "To track another column, run this again with --value COLUMN and another --out."
    _show(guesses([reading]), contents(found, reading.choice.table), findings(reading), advice)
    tunings, origin = refined(first_tunings(reading), reading)
    _show(wrapped(origin))
    return logged_files(reading, tunings, args.out)


def _given_model(model: Model, found: Survey, given: Given, args: Namespace) -> dict[str, str]:
    outputs = [name for sensor in model.sensors.values() for name in sensor.outputs]
    if len(args.value) > len(outputs):
        raise InputError(f"--value is given {len(args.value)} times, and the model's outputs are {', '.join(outputs)}")
    columns = dict(zip(outputs, args.value, strict=False)) | dict(split_assignment("--map", each) for each in args.map)
    texts = (split_assignment("--constant", each) for each in args.constant)
    constants = {name: number(name, parse_value(text)) for name, text in texts}
    streams = map_streams(model, found, given, Wishes(columns, constants, args.model in IN_SI))
    readings = [stream.reading for stream in streams]
    _show(
        guesses(readings), contents(found, readings[0].choice.table), *map(findings, readings), mapped(model, streams)
    )
    return {SCENARIO: scenario_text(args.model, model, streams, args.out)}


def _show(*parts: str) -> None:
    print(*filter(None, parts), sep="\n\n", end="\n\n", flush=True)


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
