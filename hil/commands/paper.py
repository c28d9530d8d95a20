"""Reproduce the paper's tables and figures, beside its own values."""

from argparse import ArgumentParser, Namespace
from itertools import groupby
from pathlib import Path

from hil.commands import arguments
from hil.output.folder import Staging
from hil.output.text import aligned, csv_text
from hil.progress import Progress
from hil.studies.paper import CASES, Entry, figures, name_of, reproduce
from mcuf_nb.internal import MAX_RUNS, Checkpoints, open_workers, whole_number

_FILES = ("tables.csv", *(f"figure{number}.png" for number in range(1, 7)))
_NOT_REPRODUCED = """The MCUF rows of Tables 1 to 4, the growth model, do not reproduce from the algorithm as printed.
The paper finds MCUF better than the UKF under mixture noise there, and these runs do not. No setting was tuned to fit.
The paper's own MSEs come from 100 runs, and carry about 10% sampling error on the falling body."""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="for tables.csv and the six figures")
    arguments.add_campaign(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise (default: 0)")


def run(args: Namespace) -> int:
    runs, checkpoints = whole_number("runs", args.runs, 1, MAX_RUNS), Checkpoints(args.out / "chunks")
    with Staging(args.out, _FILES) as staging:
        with open_workers(args.workers, args.scheduler) as workers, Progress("Running the paper's cases") as progress:
            entries = reproduce(runs, args.seed, workers, checkpoints, progress.show)
        staging.write("tables.csv", csv_text([entry.row() for entry in entries]))
        for name, png in figures(entries):
            staging.write(name, png)
        folder = staging.commit()
    checkpoints.clear()
    for table, own in groupby(entries, key=lambda entry: entry.table):
        print(f"Table {table}: {CASES[table].title}, {runs:,} runs")
        print(
            aligned([["filter", "quantity", "paper", "ours", "standard error", "difference", ""], *map(_line, own)]),
            end="\n\n",
        )
    print(_NOT_REPRODUCED)
    print(f"Results are in {folder}.")
    return 0


def _line(entry: Entry) -> list[str]:
    row = entry.row()
    known_miss = CASES[entry.table].model == "ungm" and entry.settings.kind == "mcuf"
    numbers = f"{entry.paper:.5g}", f"{row['measured']:.5g}", f"{row['standard_error']:.3g}"
    apart = f"{row['measured'] / entry.paper - 1:+.1%}"
    return [name_of(entry.settings), entry.quantity, *numbers, apart, "does not reproduce" * known_miss]
