"""Arguments that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from hil.scenario import bundled_names
from hil.scenario.overrides import parse_value, split_assignment
from targets.profile import CORES


def add_scenario(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help=f"a TOML file, or a bundled name: {', '.join(bundled_names())}"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a scenario key, as in filter.kind=ukf; may be repeated",
    )


def add_compiler(parser: ArgumentParser) -> None:
    parser.add_argument("--compiler", choices=("gcc", "zig"), help="for a core (default: GCC if it is on the path)")


def add_target(parser: ArgumentParser) -> None:
    cores = ", ".join(CORES)
    parser.add_argument("--target", metavar="T", help=f"host (default), {cores}, a profile file, serial or qemu")
    add_compiler(parser)


def add_campaign(parser: ArgumentParser) -> None:
    parser.add_argument("--runs", type=int, default=100, metavar="N", help="for each setting (default: %(default)s)")
    add_workers(parser)


def add_workers(parser: ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="threads to use (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster; needs the extra cluster")


def overrides(args: Namespace, **flags: str) -> dict[str, Any]:
    """The keys of --set, and of those flags that stand for one: `flags` has each flag's table."""
    pairs = (split_assignment("--set", text) for text in args.set)
    keys = {key: parse_value(value) for key, value in pairs}
    for flag, table in flags.items():
        if (value := getattr(args, flag)) is not None:
            keys[f"{table}.{flag}"] = value
    return keys


def absolute(text: str) -> str:
    """A path from the command line, safe from being read as relative to the scenario."""
    return str(Path(text).absolute())
