"""Our step against a tuned and a textbook C UKF, FilterPy and dynamax, as ratios from one run.

    pip install ".[bench]" && python benchmarks/peers.py [steps] [batches] [growth]

Contestants take turns, and each one's best round counts. A UKF that does not agree with ours stops the run.
"""

import argparse
import platform
import time
from importlib.metadata import version

import contestants
import numpy as np
import problems

from hil.output.text import aligned, figure
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import PRECISIONS, Settings

BATCH = 256
# Root mean square difference, in standard deviations. Rounding in float32 acts on the track as a little more noise.
AGREEMENT = {"float64": 1e-3, "float32": 0.3}


def race(field: dict[str, contestants.Contestant], steps: int, seconds: float) -> dict[str, float]:
    """Microseconds a step."""
    best, end = dict.fromkeys(field, np.inf), time.perf_counter() + seconds
    rounds = 0
    while rounds < 3 or time.perf_counter() < end:
        rounds += 1
        for name, run in field.items():
            # A quick contestant runs several times a round, so that it is timed warm.
            until = time.perf_counter() + 0.02
            while (start := time.perf_counter()) < until:
                run()
                best[name] = min(best[name], time.perf_counter() - start)
    return {name: value * 1e6 / steps for name, value in best.items()}


def disagreement(problem: problems.Problem, precision: str, name: str, run: contestants.Contestant) -> str:
    """From our UKF in float64, on the first run."""
    exact = Engine(problem.model, Settings("ukf")).run(problem.runs(0)[0])
    x = run()[: problems.STEPS]
    states = slice(x.shape[1])
    apart = float(np.sqrt(np.mean((x - exact.x[:, states]) ** 2 / exact.variance[:, states])))
    if not apart <= AGREEMENT[precision]:
        raise SystemExit(f"{name} is {apart:.2g} standard deviations from our UKF on {problem.name} in {precision}")
    return f"{apart:.0e}"


def cases() -> list[tuple[problems.Problem, str]]:
    three = (problems.falling_body(), problems.range_2d(), problems.strapdown())
    return [(problem, precision) for problem in three for precision in reversed(PRECISIONS)]


def steps(seconds: float) -> None:
    for problem, precision in cases():
        field = {kind: contestants.ours(problem, kind, precision) for kind in ("ukf", "mcuf", "guarded")}
        field["mcuf from Python"] = contestants.ours_step_by_step(problem, "mcuf", precision)
        peers = {
            "textbook C": contestants.textbook_c(problem, precision),
            "dynamax": contestants.dynamax(problem, precision),
        }
        if precision == "float64":
            peers["FilterPy"] = contestants.filterpy(problem)
            if problem.macro == "FALLING_BODY":
                peers = {"tuned C": contestants.tuned_c(problem), **peers}
        apart = {
            name: disagreement(problem, precision, name, run) for name, run in {"ukf": field["ukf"], **peers}.items()
        }
        times = race(field | peers, problems.STEPS, seconds)
        table = [[f"{problem.name}, {precision}", "us a step", "sigmas apart", *(f"{peer} / this" for peer in peers)]]
        for name, own in times.items():
            ratios = (figure(times[peer] / own) if name in field else "" for peer in peers)
            table.append([name, figure(own), apart.get(name, ""), *ratios])
        print(aligned(table), end="\n\n", flush=True)


def batches(seconds: float) -> None:
    table = [[f"{BATCH} runs on all cores", "ukf, us a step", "mcuf", "dynamax", "dynamax / ukf", "dynamax / mcuf"]]
    for problem, precision in cases():
        field = {kind: contestants.ours_batch(problem, kind, precision, BATCH) for kind in ("ukf", "mcuf")}
        field["dynamax"] = contestants.dynamax(problem, precision, BATCH)
        for name in ("ukf", "dynamax"):
            disagreement(problem, precision, name, field[name])
        ukf, mcuf, peer = race(field, BATCH * problems.STEPS, seconds).values()
        table.append([f"{problem.name}, {precision}", *map(figure, (ukf, mcuf, peer, peer / ukf, peer / mcuf))])
    print(aligned(table), end="\n\n", flush=True)


def growth(seconds: float) -> None:
    table = [["float64", "ukf, us a step", "guarded", "C UKF", "C / ukf", "C / guarded"]]
    for problem in map(problems.chain, (2, 4, 6, 8, 16, 24, 32)):
        field = {kind: contestants.ours(problem, kind, "float64") for kind in ("ukf", "guarded")}
        field["C UKF"] = contestants.textbook_c(problem, "float64")
        disagreement(problem, "float64", "C UKF", field["C UKF"])
        ukf, guarded, peer = race(field, problems.STEPS, seconds).values()
        table.append([problem.name, *map(figure, (ukf, guarded, peer, peer / ukf, peer / guarded))])
    print(aligned(table), end="\n\n", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, batches, growth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default, all three")
    parser.add_argument("--seconds", type=float, default=3.0, help="of racing for each table or row")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"choose from {', '.join(parts)}, not {', '.join(unknown)}")
    print(
        platform.machine(), *(f"{name} {version(name)}" for name in ("numba", "filterpy", "dynamax", "jax")), end="\n\n"
    )
    for name in args.parts or parts:
        parts[name](args.seconds)
