"""Fit a core's wait-state factor to a board, by one serial replay, and write a profile."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from hil.commands import arguments
from hil.output.terminal import wrapped
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from hil.studies.calibrate import calibrate, profile_text
from mcuf_nb import InputError
from mcuf_nb.internal import frequency
from targets.choose import core_or_file
from targets.profile import load_profile


def configure(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument("--core", required=True, help="the board's core, or a profile file to start from")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the profile to write; must be new")
    parser.add_argument("--clock", metavar="RATE", help="of the board's core, as in '72 MHz' (default: the profile's)")
    parser.add_argument("--port", help="the board's device, or a pyserial URL (default: the scenario's)")
    parser.add_argument("--baud", type=int, metavar="N", help="(default: the scenario's, or 115200)")
    arguments.add_compiler(parser)


def run(args: Namespace) -> int:
    overrides = arguments.overrides(args, compiler="firmware", port="serial", baud="serial")
    scenario, core = load_scenario(args.scenario, overrides), core_or_file(args.core)
    clock_hz = load_profile(core).clock_hz if args.clock is None else frequency("--clock", args.clock)
    if args.out.exists() or not args.out.absolute().parent.is_dir():
        raise InputError(f"--out must name a new file in a folder that exists, and {args.out} does not")
    with open_source(scenario) as source:
        found = calibrate(scenario, source, core, clock_hz)
    with args.out.open("x", encoding="utf-8") as file:
        file.write(profile_text(core, clock_hz, found))
    low, high = 100 * np.percentile(found.errors, [5, 95])
    lines = [
        f"At {clock_hz / 1e6:g} MHz the board took {found.factor:g} times the table's cycles, over {found.steps:,} "
        f"steps. With that factor, nine steps in ten are estimated within {low:+.1f} to {high:+.1f}%, and the most by "
        f"which one is underestimated is {max(-100 * found.errors.min(), 0):.1f}%.",
        f"The factor holds only if the board's firmware was built as the emulator's was, with {found.built_with}.",
        *(f"Warning: {warning}" for warning in found.warnings),
        f"The profile is in {args.out}. Give that as the target.",
    ]
    print(*map(wrapped, lines), sep="\n")
    return 0
