"""Find which cores, precisions and optimisation levels meet the scenario's budgets."""

from argparse import ArgumentParser, Namespace

from hil.commands import arguments
from hil.output.terminal import wrapped
from hil.output.text import aligned
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from hil.studies.fit import PASS, fit
from targets.choose import core_or_file
from targets.toolchain import LEVELS, level_named

_ESTIMATED = "Times are estimated from cycle tables at each profile's clock. The M7's is rough, and RISC-V's unchecked."
_DEADLINE = (
    "The deadline is checked on the worst response, which includes waiting for the steps before. "
    "The budget worst_case is checked on the bound: size a deadline by that."
)


def configure(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    arguments.add_compiler(parser)
    parser.add_argument(
        "--target",
        dest="cores",
        action="append",
        default=[],
        metavar="CORE",
        help="only this core or profile file; may be repeated (default: every core)",
    )
    parser.add_argument(
        "--optimize",
        metavar="LEVELS",
        help="compare these levels, as in O2,O3,Os, or all (default: the scenario's)",
    )


def run(args: Namespace) -> int:
    scenario = load_scenario(args.scenario, arguments.overrides(args, compiler="firmware"))
    cores = [core_or_file(name) for name in args.cores]
    with open_source(scenario) as source:
        found = fit(scenario, source, cores, _levels(args.optimize))
        print(aligned(found.table))
        for warning in source.warnings:
            print(f"Warning: {warning}")
    notes = [_ESTIMATED, *found.notes, _DEADLINE]
    if not (scenario.budget.limits or scenario.budget.rmse):
        notes.append("The scenario has no [budget], so a pass says only that the filter ran and fits the chip.")
    print("", *map(wrapped, notes), sep="\n")
    return int(not any(row[-1] == PASS for row in found.table))


def _levels(text: str | None) -> list[str]:
    if text is None:
        return []
    return list(LEVELS if text == "all" else dict.fromkeys(map(level_named, text.split(","))))
