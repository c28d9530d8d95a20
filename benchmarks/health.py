"""The figures of docs/health.md: what the health checks find on the corpus without a truth, and what they cost.

    python -m benchmarks.health

The real runs need MCUF_DATA.
"""

import os
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.corpus.carts import CASES, cart
from benchmarks.corpus.everyday import everyday_runs
from benchmarks.corpus.real import further_runs, real_runs
from benchmarks.corpus.run import Run
from hil.output.text import aligned, figure
from mcuf_nb import Finding, HealthWarning

FILTERS: dict[str, dict[str, Any]] = {
    "guarded": {"kind": "guarded"},
    "ukf": {"kind": "ukf"},
    "hukf": {"kind": "hukf"},
    "mcuf": {"kind": "mcuf"},
    "gated ukf": {"kind": "ukf", "gate": 3},
}
# The truth sorts the results, by their RMSE over that of the best filter on the same run. The checks do not see it.
GRADES = {"within 1.5": 1.5, "1.5 to 3": 3.0, "3 to 10": 10.0, "over 10": float("inf")}


def judged(run: Run, **settings: Any) -> tuple[float, list[Finding]]:
    """The RMSE and the findings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        steps = run.filter(**settings).run(run.t, run.y, start=run.t[0], **run.given)
    return run.score(steps), [each.message.finding for each in caught if isinstance(each.message, HealthWarning)]


def survey(runs: dict[str, Run]) -> None:
    table, results, found = [["RMSE and findings", *FILTERS]], Counter[str](), Counter[str]()
    for name, run in runs.items():
        errors, findings = zip(*(judged(run, **settings) for settings in FILTERS.values()), strict=True)
        kinds = [dict.fromkeys(each.kind for each in own) for own in findings]
        table.append([name, *(" ".join([figure(error), *own]) for error, own in zip(errors, kinds, strict=True))])
        for error, own in zip(errors, kinds, strict=True):
            grade = next(grade for grade, most in GRADES.items() if error <= most * min(errors))
            results.update([grade])
            found.update([grade] if own else [])
    totals = [[grade, str(results[grade]), str(found[grade])] for grade in GRADES]
    print(
        aligned(table), aligned([["RMSE over the best", "results", "with a finding"], *totals]), sep="\n\n", end="\n\n"
    )


def cost(runs: dict[str, Run], repeats: int = 25) -> None:
    """The least CPU time of `run` with the checks, over the least without."""

    def seconds(run: Run, check: bool) -> float:
        kf, began = run.filter(), time.thread_time()
        kf.run(run.t, run.y, start=run.t[0], check=check, **run.given)
        return time.thread_time() - began

    table = [["run", "steps", "time with the checks, over without"]]
    for name, run in runs.items():
        with warnings.catch_warnings(action="ignore"):
            checked, bare = map(
                min, zip(*((seconds(run, True), seconds(run, False)) for _ in range(repeats)), strict=True)
            )
        table.append([name, f"{len(run.t):,}", f"{checked / bare:.2f}"])
    print(aligned(table))


def main() -> None:
    runs = {name: cart(0, **case) for name, case in CASES.items()}
    survey(runs)
    if data := os.environ.get("MCUF_DATA"):
        real = {name: read() for name, read in (real_runs(Path(data)) | further_runs(Path(data))).items()}
        survey(real)
        survey({name: read() for name, read in everyday_runs(Path(data)).items()})
        runs |= real
    cost({name: runs[name] for name in ("clean", "uwb LOS_A1", "drive, 5% spikes") if name in runs})


if __name__ == "__main__":
    main()
