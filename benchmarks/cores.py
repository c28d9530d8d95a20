"""The figures of docs/timing.md: what a step costs on emulated cores, and how near its proven bound is.

    python -m benchmarks.cores [replay] [search] [models]

The replay needs MCUF_DATA. All are counts, which are the same on any computer, but for the seconds of each proof.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.corpus.real import uwb
from benchmarks.costly import Search, walk_past_anchors
from hil.output.text import Table, aligned, figure
from mcuf_nb import builtin_model
from mcuf_nb.events import Events
from mcuf_nb.settings import Settings
from targets.base import TargetOptions
from targets.choose import open_target
from targets.profile import CORES, load_profile

RANGING, SINGLE = builtin_model("range_2d"), Settings(precision="float32")


def replay() -> Table:
    run = uwb(Path(os.environ["MCUF_DATA"]) / "uwb" / "NLOS_A1")
    count = len(run.t)
    dt, none = np.diff(run.t, prepend=run.t[0]), np.zeros((count, 0))
    events = Events(run.t, dt, np.zeros(count, int), none, run.y[:, None], run.given["aux"])
    table = [["filter", "build", "instructions", "worst", "cycles", "worst", "bound", "flash", "ram", "stack"]]
    builds = [("guarded", "gcc", level) for level in ("-O2", "-O3", "-Os")]
    for kind, compiler, level in [*builds, ("guarded", "zig", "-O2"), ("ekf", "gcc", "-O2")]:
        options = TargetOptions(compiler=compiler, optimize=level)
        with open_target("cortex-m4f", RANGING, replace(SINGLE, kind=kind), options) as target:
            measured, facts = target.run(events), target.facts()
        counts = [each(counted) for counted in (measured.instructions, measured.cycles) for each in (np.median, np.max)]
        figures = *counts, facts.bound.cycles, facts.memory["flash"], facts.memory["ram"], facts.bound.stack
        table.append([kind, f"{facts.details['compiler']} {level}", *map(figure, figures)])
    return table


def search() -> Table:
    table = [["core", "filter", "bound", "by inputs", "ratio", "from any state", "ratio", "stack bound", "found"]]
    cases = [("cortex-m4f", "guarded", 10_000), ("cortex-m4f", "ekf", 1000), ("cortex-m4f", "mcuf", 1000)]
    for core, kind, changes in [*cases, *((core, "guarded", 400) for core in CORES if core != "cortex-m4f")]:
        hunt = Search(core, RANGING, replace(SINGLE, kind=kind), TargetOptions())
        (by_inputs, _), (cycles, stack) = hunt.costliest(walk_past_anchors(100), changes // 50, changes), hunt.bound()
        found = by_inputs, hunt.costliest_from_any_state(changes)
        shown = [text for most in found for text in (figure(most), f"{cycles / most:.3f}")]
        table.append([core, kind, figure(cycles), *shown, str(stack), str(hunt.machine.stack)])
    return table


def models() -> Table:
    table = [["model", "core", "bound", "time", "stack", "flash", "seconds to prove"]]
    late = replace(SINGLE, max_delay=0.25, history=64)
    cases = [("falling_body", core, SINGLE) for core in ("cortex-m0plus", "cortex-m4f", "rv32imfc")]
    cases += [("attitude", "cortex-m4f", SINGLE), ("gnss_ins", "cortex-m4f", SINGLE), ("gnss_ins", "cortex-m3", SINGLE)]
    for name, core, settings in [*cases, ("gnss_ins", "cortex-m4f", late), ("gnss_ins", "rv32imc", late)]:
        hunt, start = Search(core, builtin_model(name), settings, TargetOptions()), time.process_time()
        cycles, stack = hunt.bound()
        seconds, flash = time.process_time() - start, hunt.machine.image.flash_size
        label = f"{name}, history {settings.history}" if settings.max_delay else name
        figures = figure(cycles), figure(load_profile(core).microseconds(cycles), "us"), figure(stack), figure(flash)
        table.append([label, core, *figures, f"{seconds:.1f}"])
    return table


def main() -> None:
    parts = {part.__name__: part for part in (replay, search, models)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as empty:
            if name == "models":  # a bound that was kept takes no time
                os.environ["MCUF_CACHE"] = empty
            print(aligned(parts[name]()), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
