"""A summary's tables and sentences, which the terminal and the report share."""

import math
from typing import Any

from hil.output.text import Table, figure

Summary = dict[str, Any]
RESULTS = {True: "ok", False: "BROKEN", None: "not checked"}
_PROVABLE = ("worst_case", "stack")  # their detail says whether the figure is proven or only measured
_SPREADS = (
    ("latency_us", "latency", "us"),
    ("raw_latency_us", "latency, first pass", "us"),
    ("response_us", "response time", "us"),
    ("release_jitter_us", "release jitter", "us"),
    ("link_us", "link time", "us"),
    ("instructions", "instructions", ""),
    ("cycles", "cycles, estimated", ""),
    ("iterations", "iterations", ""),
)


def headline(summary: Summary) -> str:
    settings = summary["settings"]
    what = f"{settings['kind']} in {settings['precision']} on {summary['target']}"
    return f"{summary['scenario']}: {what}, {summary['steps']:,} steps"


def shown(value: float | None, unit: str = "") -> str:
    """As `figure`, and an angle in degrees."""
    return f"{figure(math.degrees(value))} deg" if unit == "rad" and value is not None else figure(value, unit)


def result(summary: Summary) -> str:
    """The verdict in a word: failed, doubtful, unchecked or passed."""
    results = [check["passed"] for check in summary["checks"]]
    if False in results:
        return "failed"
    if _doubts(summary):
        return "doubtful"
    return "passed" if True in results else "unchecked"


def outcome(summary: Summary) -> str:
    """The verdict in a sentence or two."""
    checks, findings = summary["checks"], _doubts(summary)
    held = sum(check["passed"] is True for check in checks)
    broken = [check["name"] for check in checks if check["passed"] is False and check["measured"] is not None]
    unchecked = [check["name"] for check in checks if check["measured"] is None]
    budgets = f"{held} of {held} checked budgets hold" if held else "no budget was checked"
    doubt = f"{findings} finding{'' if findings == 1 else 's'} of the health checks"
    match result(summary):
        case "failed":
            sentences = ["FAILED.", f"Broken: {'; '.join(broken)}." if broken else "The run is strict."]
            if findings:
                sentences.append(f"See the {doubt}.")
        case "doubtful":
            sentences = [f"DOUBTFUL: {doubt}; {budgets}."]
        case "unchecked":
            sentences = [f"NO VERDICT: {budgets}."]
        case _:
            sentences = [f"PASSED: {budgets}."]
    if allowed := [finding["kind"] for finding in summary.get("findings", ()) if finding["allowed"]]:
        sentences.append(f"Found, but allowed: {', '.join(dict.fromkeys(allowed))}.")
    if unchecked:
        sentences.append(f"Not checked: {', '.join(unchecked)}.")
    return " ".join(sentences)


def _doubts(summary: Summary) -> int:
    return sum(not finding["allowed"] for finding in summary.get("findings", ()))


def other_warnings(summary: Summary) -> list[str]:
    """The warnings that are not findings."""
    texts = {finding["text"] for finding in summary.get("findings", ())}
    return [warning for warning in summary["warnings"] if warning not in texts]


def margin(check: dict[str, Any]) -> float | None:
    """The share of the limit that is left."""
    return None if check["measured"] is None or not check["limit"] else 1 - check["measured"] / check["limit"]


def checks_table(summary: Summary, all_details: bool) -> Table:
    table = [["budget", "limit", "measured", "margin", "result", ""]]
    for check in summary["checks"]:
        left = margin(check)
        room = "-" if left is None else f"{left:.1%}" if left > -9 else f"{figure(1 - left)} times over"
        figures = (shown(check[name], check["unit"]) for name in ("limit", "measured"))
        telling = all_details or not check["passed"] or check["name"] in _PROVABLE
        detail = check["detail"] if telling else ""
        table.append([check["name"], *figures, room, RESULTS[check["passed"]], detail])
    return table


def steps_table(summary: Summary) -> Table:
    rows = [
        [label, *(figure(summary[key][name], unit) for name in ("mean", "p50", "p99", "max"))]
        for key, label, unit in _SPREADS
        if key in summary
    ]
    return [["per step", "mean", "median", "p99", "worst"], *rows]


def faults_table(summary: Summary) -> Table:
    table = [["fault", "injected", "rejected", "longest recovery"]]
    for number, fault in enumerate(summary.get("faults", ()), 1):
        recovery = "not recovered" if fault["recovery_s"] is None else f"{fault['recovery_s']:.4g} s"
        table.append([f"{number} {fault['kind']}", f"{fault['injected']:,}", f"{fault['rejected']:,}", recovery])
    return table


def compare_table(summary: Summary) -> Table:
    runs, groups = summary.get("compare", {}), list(summary["rmse"])
    costs = ["iterations", "rejected", "median step", "worst step", "findings", "budgets broken"]
    table = [["filter", *(f"rmse {name}" for name in groups), *costs]]
    for kind, run in runs.items():
        elsewhere = "" if run["target"] == summary["target"] else f" (on {run['target']})"
        errors = (shown(run["rmse"].get(name), _rmse_unit(summary, name)) for name in groups)
        times = (figure(run.get("latency_us", {}).get(name), "us") for name in ("p50", "max"))
        counts = figure(run.get("iterations", {}).get("mean")), figure(run["shares"]["rejected"], "share")
        found = ", ".join(dict.fromkeys(finding["kind"] for finding in run.get("findings", ()))) or "none"
        table.append([kind + elsewhere, *errors, *counts, *times, found, "; ".join(run["broken"]) or "none"])
    return table


def _rmse_unit(summary: Summary, group: str) -> str:
    return str(summary.get("rmse_units", {}).get(group, ""))


def sources_table(summary: Summary) -> Table:
    def by_output(values: dict[str, float]) -> str:
        return (
            ", ".join(
                figure(value) if len(values) == 1 else f"{name} {figure(value)}" for name, value in values.items()
            )
            or "-"
        )

    table = [["sensor", "id", "samples", "rejected", "late", "mean innovation", "RMS innovation"]]
    for source in summary.get("sources", ()):
        shares = (figure(source[name] / source["samples"], "share") for name in ("rejected", "late"))
        innovations = (by_output(source[name]) for name in ("innovation_mean", "innovation_rms"))
        table.append([source["sensor"], source["source"], f"{source['samples']:,}", *shares, *innovations])
    return table


def functions_table(summary: Summary, most: int = 1000) -> Table:
    cycles = list(summary.get("cycles_by_function", {}).items())
    total = sum(mean for _, mean in cycles)
    if rest := cycles[most:]:
        cycles[most:] = [(f"{len(rest)} more", sum(mean for _, mean in rest))]
    rows = [[name, figure(mean), figure(mean / total, "share")] for name, mean in cycles]
    return [["function", "cycles per step", "share"], *rows]


def rows_table(summary: Summary) -> Table:
    table = [["log", "rows", "first line", "what"]]
    for log in summary.get("logs", ()):
        for key, word in (("skipped", "skipped"), ("noted", "used")):
            for why, noted in log[key].items():
                row = [log["file"], f"{noted['count']:,}", str(noted["first_line"]), f"{word}: {why}"]
                if row not in table:  # several streams may read one file
                    table.append(row)
    return table


def facts(summary: Summary) -> list[str]:
    """Short sentences on what the tables leave out."""
    statuses = ", ".join(f"{count:,} {name}" for name, count in summary["status"].items())
    lines = [f"Status: {statuses or 'nothing was measured'}.", *_health(summary)]
    for title, key in (("RMSE", "rmse"), ("RMSE of the smoothed estimate", "smoothed_rmse")):
        if summary.get(key):
            errors = (f"{name} {shown(value, _rmse_unit(summary, name))}" for name, value in summary[key].items())
            lines.append(f"{title}: {'; '.join(errors)}.")
    if origin := summary.get("origin"):
        place = "latitude {latitude:.9g}, longitude {longitude:.10g}, height {height:.7g} m".format(**origin)
        lines.append(f"Positions are in metres from {place}.")
    clock, misses = summary["clock"], summary["deadline_misses"]
    kind = f"real, at {clock['speed']:g} times the log's speed" if clock["realtime"] else "virtual"
    missed = "" if misses is None else f", {misses:,} deadlines missed"
    lines.append(f"Clock: {kind}. CPU load {figure(summary['cpu_load'], 'share')}{missed}.")
    if inputs := summary.get("input_samples"):
        lines.append(f"Times and cycles also count the predicts of {inputs:,} input samples, each as a step.")
    if memory := summary.get("memory"):
        lines.append("Memory: " + ", ".join(f"{name} {figure(size, 'bytes')}" for name, size in memory.items()) + ".")
    lines += _worst_case(summary)
    if (parity := summary.get("parity")) and not parity["mismatch"]:
        lines.append(f"Parity: every step equals the host's, {parity['rule']}.")
    return [*lines, summary["timing"]]


def _health(summary: Summary) -> list[str]:
    if not (health := summary.get("health")):
        return ["Health: not reported by this target."] if "health" in summary else []
    shares = ", ".join(f"{figure(share, 'share')} {name}" for name, share in health["shares"].items() if share)
    resets = f"{health['resets']:,} reset{'' if health['resets'] == 1 else 's'}"
    return [f"Health: {shares}; {resets}; ends {health['last']}."]


def _worst_case(summary: Summary) -> list[str]:
    def cost(step: dict[str, float]) -> str:
        return f"{figure(step['cycles'])} cycles, {figure(step['latency_us'], 'us')}"

    lines, bound = [], summary.get("bound")
    if forced := summary.get("forced"):
        advice = "" if bound else " It is measured, not proven, and other inputs may take longer."
        lines.append(f"Worst step with every iteration forced: {cost(forced)}.{advice}")
    if bound:
        stack = figure(bound["stack"], "bytes")
        lines.append(f"Proven bound: {cost(bound)}, {stack} of stack. Size a deadline by this. {bound['assumes']}")
    elif why := summary.get("no_bound"):
        lines.append(f"No bound is proven: {why}.")
    return lines
