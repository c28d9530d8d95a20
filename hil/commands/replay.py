"""Run a scenario's samples through the filter, and check its budgets."""

import sys
from argparse import ArgumentParser, Namespace

from hil.commands import arguments
from hil.output.text import printable
from hil.replay.baseline import DEFAULT_MARGIN
from hil.scenario.overrides import parse_value
from hil.verdict import run_scenario


def configure(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument("--out", metavar="DIR", help="write steps.csv, summary.json, report.html and junit.xml there")
    parser.add_argument("--compare", default=(), metavar="KINDS", help="also run these filters, as in ukf,mcuf,guarded")
    parser.add_argument("--baseline", metavar="FILE", help="fail on a regression from this earlier summary.json")
    parser.add_argument(
        "--margin",
        type=parse_value,
        default=DEFAULT_MARGIN,
        metavar="SHARE",
        help="by which a figure may exceed the baseline's (default: %(default)s)",
    )
    parser.add_argument("--strict", action="store_true", help="fail on a budget that could not be checked")
    parser.add_argument("--smooth", action="store_true", help="also estimate each step from all the samples")
    parser.add_argument(
        "--interactive",
        action="store_true",
        help="also write interactive.html, which zooms and pans; needs the extra interactive",
    )
    arguments.add_target(parser)
    parser.add_argument(
        "--source",
        dest="sources",
        action="append",
        type=arguments.absolute,
        metavar="FILE",
        help="a C file of your own port, run in place of the generated one; may be repeated",
    )
    parser.add_argument("--port", help="a board's device, or a pyserial URL; implies --target serial")
    parser.add_argument("--baud", type=int, metavar="N", help="for --target serial (default: 115200)")
    parser.add_argument("--realtime", action="store_true", default=None, help="release each sample at its own time")
    parser.add_argument("--speed", type=float, metavar="FACTOR", help="for --realtime: 2 is twice as fast as the log")
    parser.add_argument(
        "--overrun", choices=("queue", "drop"), help="for a sample that finds the filter busy (default: queue)"
    )
    parser.add_argument(
        "--depth", type=int, metavar="N", help="how many may queue before one is dropped (default: any number)"
    )


def run(args: Namespace) -> int:
    tables = dict.fromkeys(("realtime", "speed", "overrun", "depth"), "clock")
    tables |= {"compiler": "firmware", "sources": "firmware", "port": "serial", "baud": "serial"}
    verdict = run_scenario(
        args.scenario,
        target=args.target or ("serial" if args.port else None),
        out=args.out,
        overrides=arguments.overrides(args, **tables),
        baseline=args.baseline,
        margin=args.margin,
        compare=args.compare,
        strict=args.strict,
        smooth=args.smooth,
        interactive=args.interactive,
    )
    print(verdict)
    print(f"Results are in {verdict.folder}." if verdict.folder else "Add --out DIR for the report and every step.")
    if error := verdict.summary.get("error"):
        print(f"mcuf: stopped after {verdict.summary['steps']:,} steps: {printable(error)}", file=sys.stderr)
    return int(not verdict.passed)
