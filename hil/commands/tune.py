"""Fit the scales of Q and R, and any parameters, to a log, and write the tuned scenario."""

from argparse import ArgumentParser, Namespace

from hil.commands import arguments
from hil.output.text import printable
from hil.tuning.knobs import Range
from hil.tuning.tune import run_tuning
from mcuf_nb import InputError


def configure(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument(
        "--out", default="mcuf-tuned", metavar="DIR", help="where to write scenario.toml (default: %(default)s)"
    )
    parser.add_argument(
        "--parameter",
        action="append",
        default=[],
        metavar="NAME[=LOW,HIGH]",
        help="also fit this parameter of the model, within a range if one is given; may be repeated",
    )
    parser.add_argument(
        "--kinds",
        default=(),
        metavar="KINDS",
        help="tune each of these, as in ekf,hukf,guarded, and choose the best that meets the budgets",
    )
    parser.add_argument(
        "--also",
        action="append",
        default=[],
        metavar="SCENARIO",
        help="fit to this scenario's log too; may be repeated",
    )
    parser.add_argument(
        "--hold-out",
        action="append",
        default=[],
        metavar="SCENARIO",
        help="judge the result by this scenario's log (default: by the end of each log); may be repeated",
    )
    parser.add_argument("--no-truth", action="store_true", help="fit by likelihood, even though there is a truth")
    arguments.add_workers(parser)
    arguments.add_target(parser)


def run(args: Namespace) -> int:
    tuning = run_tuning(
        args.scenario,
        out=args.out,
        parameters=dict(map(_parameter, args.parameter)),
        kinds=args.kinds,
        also=args.also,
        hold_out=args.hold_out,
        use_truth=not args.no_truth,
        target=args.target,
        overrides=arguments.overrides(args, compiler="firmware"),
        workers=args.workers,
        scheduler=args.scheduler,
    )
    print(tuning)
    print(printable(f"Wrote {tuning.file}."))
    return 1 if args.kinds and tuning.broken else 0


def _parameter(text: str) -> tuple[str, Range | None]:
    name, equals, limits = text.partition("=")
    if not equals:
        return name.strip(), None
    try:
        low, high = map(float, limits.split(","))
    except ValueError:
        raise InputError(f"--parameter takes NAME or NAME=LOW,HIGH, as in drag=0.1,2, not {text!r}") from None
    return name.strip(), (low, high)
