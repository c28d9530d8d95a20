"""Compare settings over many seeded runs, and name the best that meets the budgets."""

from argparse import ArgumentParser, Namespace

from hil.commands import arguments
from hil.scenario.overrides import parse_value, split_assignment, split_values
from hil.studies.sweep import run_sweep
from mcuf_nb import InputError


def configure(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="values for a scenario key, as in filter.sigma=1,2,4; repeat it for a grid",
    )
    parser.add_argument(
        "--out",
        default="mcuf-sweep",
        metavar="DIR",
        help="for sweep.csv, sweep.png, and the chunks that an interrupted sweep resumes from (default: %(default)s)",
    )
    arguments.add_campaign(parser)
    arguments.add_target(parser)


def run(args: Namespace) -> int:
    vary = {}
    for key, text in (split_assignment("--vary", text) for text in args.vary):
        parts = split_values(text)
        if key in vary or not all(part.strip() for part in parts):
            raise InputError(f"give --vary {key} once, with a value between each two commas")
        vary[key] = [parse_value(part) for part in parts]
    sweep = run_sweep(
        args.scenario,
        vary,
        runs=args.runs,
        target=args.target,
        out=args.out,
        overrides=arguments.overrides(args, compiler="firmware"),
        workers=args.workers,
        scheduler=args.scheduler,
    )
    print(sweep)
    print(f"Results are in {sweep.folder}.")
    return int(sweep.best is None)
